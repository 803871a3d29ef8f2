"""Fill hidden figures with values that anyone could work out from the published ones.

The values are the most even that keep every sum: those of greatest entropy, with v log v drawn as
straight pieces so that a linear programme finds them. The true values enter only through what the
hidden figures add up to in each sum, which the published figures give.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr

from wassily.analysis.arrays import Array, Mask
from wassily.analysis.disclosure.programmes import minimise

_KEPT_DIGITS = 11
"""Floating point carries 16. The last few of a sum depend on the hidden figures that are in it."""
_NEAR_HALF = 0.5 + np.pi / 1000
"""Decimal figures often lie on exactly one half, where the last bit would decide the rounding."""

_PIECES = 2.0 ** np.arange(-10, 6.5, 0.5)
"""Where the straight pieces end, as multiples of a figure's even share of its smallest sum."""
_LARGEST_SUM = 1e6
"""The sums are scaled to this, which puts the solver's tolerance of 1e-7 below their digits."""
# Both are far above any logarithm, so each is paid only where nothing else is possible.
_PRICE_OF_WRONG_SIGN = 1e3
_PRICE_OF_MISSING_A_SUM = 1e5


def without_last_digits(values: Array, finest: Array | float) -> Array:
    """Return figures to 11 significant digits, and to no finer a unit than about `finest`."""
    with np.errstate(all="ignore"):
        exponents = np.floor(np.log10(np.abs(values) / _NEAR_HALF)) - _KEPT_DIGITS
        exponents = np.fmax(exponents, np.floor(np.log10(finest / _NEAR_HALF)))
        units = np.floor(values / 10.0**exponents + _NEAR_HALF)
        # A power of ten is exact only from 1 up, so divide by such a one.
        rounded = np.where(exponents < 0, units / 10.0**-exponents, units * 10.0**exponents)
    return np.asarray(rounded)


def most_even(sums: sparse.csr_array, targets: Array, is_cell: Mask, usual_signs: Array) -> Array:
    """Return the figures for which `sums @ figures` is `targets`, or is as near as it can be.

    Only the cells are made even, since the other figures are their totals. A cell keeps its usual
    sign unless the sums force the other.
    """
    largest = np.abs(targets).max(initial=0)
    if not largest:
        return np.zeros(sums.shape[1])
    scale = _LARGEST_SUM / largest
    signed = sums @ sparse.diags_array(usual_signs)
    cells = signed.tocsc()[:, np.flatnonzero(is_cell)]
    totals = signed.tocsc()[:, np.flatnonzero(~is_cell)]
    cell_count = cells.shape[1]
    total_count = totals.shape[1]
    sum_count = len(targets)

    shares = _even_shares(sums, scale * targets)[is_cell]
    ends = np.outer(_PIECES, shares)
    widths = np.diff(ends, axis=0, prepend=0)
    slopes = np.log(ends - widths / 2)
    widths[-1] = np.inf
    misses = sparse.eye_array(sum_count)

    # The unknowns: each piece of each cell, each cell's wrong-signed part, the totals, the misses.
    prices = np.concatenate(
        [
            slopes.ravel(),
            np.full(cell_count, _PRICE_OF_WRONG_SIGN),
            np.zeros(total_count),
            np.full(2 * sum_count, _PRICE_OF_MISSING_A_SUM),
        ]
    )
    first_total = widths.size + cell_count
    bounds = np.column_stack([np.zeros(len(prices)), np.full(len(prices), np.inf)])
    bounds[: widths.size, 1] = widths.ravel()
    bounds[first_total : first_total + total_count, 0] = -np.inf
    equations = sparse.hstack([*[cells] * len(_PIECES), -cells, totals, misses, -misses])
    unknowns, _ = minimise(prices, equations, scale * targets, bounds)
    assert unknowns is not None  # the misses make any sums solvable

    pieces, wrong_signed, total_values, _ = np.split(
        unknowns, [widths.size, first_total, first_total + total_count]
    )
    figures = np.zeros(len(is_cell))
    figures[is_cell] = pieces.reshape(widths.shape).sum(axis=0) - wrong_signed
    figures[~is_cell] = total_values
    return np.asarray(usual_signs * figures / scale)


def _even_shares(sums: sparse.csr_array, targets: Array) -> Array:
    """Return each figure's equal part of the smallest sum that it is in, other than zero."""
    parts = np.abs(targets) / np.maximum(1, np.diff(sums.indptr))
    parts[parts == 0] = _LARGEST_SUM
    entries = sums.tocoo()
    shares = np.full(sums.shape[1], _LARGEST_SUM)
    np.minimum.at(shares, entries.col, parts[entries.row])
    return shares


def any_move(sums: sparse.csr_array) -> Array:
    """Return a change that keeps every sum, and moves each figure that the sums leave open.

    It is of the order of one in those figures, and zero in the others.
    """
    start = np.random.default_rng(0).normal(size=sums.shape[1])
    forced_part = lsqr(sums, sums @ start, atol=1e-14, btol=1e-14, iter_lim=100 * len(start))[0]
    move = start - forced_part
    return np.where(np.abs(move) > 1e-8, move, 0.0)  # less is the iteration's error
