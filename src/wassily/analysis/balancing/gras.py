"""GRAS: scale each positive cell by r_i s_j, and each negative one by the reciprocal."""

import numpy as np

from wassily.analysis.arrays import Array, ratio
from wassily.analysis.balancing.cells import GAP_TOLERANCE, Cells, Weights
from wassily.analysis.balancing.reach import (
    Totals,
    reconcile,
    require_no_bottleneck,
    require_signs,
)

_MOST_ROUNDS = 120  # a cell that the totals force to nothing falls by a factor of e in each
_SUSPECT_AFTER = 6  # rounds. Totals that can be reached seldom take more
_LONGEST_STEP = 2.0  # in a factor's logarithm. Further off, the quadratic model says little
_MOST_STEPS = 300
_MOST_HALVINGS = 12
_FAST_CONVERGENCE = 0.05  # while scaling in turn cuts the gap to this share, it is the cheaper way


def gras(prior: Array, totals: Totals) -> Array:
    """Return the matrix nearest to the totals that keeps every zero and every sign.

    The logarithms of the factors minimise a convex function, whose gradient is the lines' gaps.
    Each round scales the rows and the columns in turn, and takes a Newton step if that is slow.
    """
    cells, sizes = _without_emptied_lines(prior, totals)
    totals = reconcile(totals, cells, sizes)
    height = cells.height
    factors = np.ones(len(sizes))
    previous_worst = np.inf
    # These are views, so that a change to them is a change to the factors.
    rows = factors[:height]
    columns = factors[height:]
    across = cells.across(columns)
    for count in range(1, _MOST_ROUNDS):
        rows[:] = _line_factors(*across, totals.values[:height])
        columns[:] = _line_factors(*cells.down(rows), totals.values[height:])
        across = cells.across(columns)
        positive_sums = across[0] * rows
        negative_sums = across[1] / rows
        gaps = np.nan_to_num(positive_sums - negative_sums - totals.values[:height])
        worst = float(np.abs(ratio(gaps, positive_sums + negative_sums, 0)).max())
        if not worst > GAP_TOLERANCE:
            break
        if count % _SUSPECT_AFTER == 0:
            require_no_bottleneck(totals, cells, np.log(factors))
        if worst > _FAST_CONVERGENCE * previous_worst:
            factors *= _newton_step(cells, totals, factors, worst)
            across = cells.across(columns)
            worst = 0.0
        previous_worst = worst
    scaled = cells.positive * rows[:, None]
    scaled *= columns
    negative = cells.negative.tocoo()
    scaled[negative.row, negative.col] = -negative.data / rows[negative.row] / columns[negative.col]
    return scaled


def _without_emptied_lines(prior: Array, totals: Totals) -> tuple[Cells, Array]:
    """Clear the lines of one sign whose total is nothing, since no finite factor would."""
    while True:
        cells = Cells.of(prior)
        positive_sums, negative_sums = cells.sums(np.ones(len(totals.values)))
        require_signs(totals, positive_sums > 0, negative_sums > 0)
        has_one_sign = (positive_sums > 0) != (negative_sums > 0)
        is_emptied = has_one_sign & ((positive_sums - negative_sums) * totals.values <= 0)
        if not is_emptied.any():
            return cells, positive_sums + negative_sums
        prior = prior * np.outer(~is_emptied[: cells.height], ~is_emptied[cells.height :])


def _line_factors(positive: Array, negative: Array, totals: Array) -> Array:
    """Solve k positive - negative / k = total for each line's k. A free line has k = 1.

    The quadratic's root is taken in the form that does not cancel.
    """
    root = np.hypot(totals, 2 * np.sqrt(positive) * np.sqrt(negative))
    for_positive_total = ratio(totals + root, 2 * positive)
    for_other_total = ratio(2 * negative, root - totals)
    factors = np.where(totals > 0, for_positive_total, for_other_total)
    return np.where(factors > 0, factors, 1.0)


def _newton_step(cells: Cells, totals: Totals, factors: Array, worst: float) -> Array:
    """Return what to multiply the factors by: Newton's step, shortened until it does no harm."""
    rows, columns = np.split(factors, [cells.height])

    def times(v: Array) -> Array:
        return np.asarray(
            rows * (cells.positive @ (columns * v)) + cells.negative @ (v / columns) / rows
        )

    def transposed_times(v: Array) -> Array:
        return np.asarray(
            columns * ((rows * v) @ cells.positive) + cells.negative.T @ (v / rows) / columns
        )

    positive_sums, negative_sums = cells.sums(factors)
    gaps = np.nan_to_num(totals.values - positive_sums + negative_sums)
    weights = Weights(cells.height, times, transposed_times, positive_sums + negative_sums)
    accuracy = min(0.03, max(worst, 0.03 * GAP_TOLERANCE / worst))
    step = weights.shifts(gaps, totals.is_bound, accuracy, _MOST_STEPS)
    step *= _LONGEST_STEP / max(_LONGEST_STEP, np.abs(step).max())
    # A cell's curvature at most doubles within such a step, so the function cannot rise.
    for _ in range(_MOST_HALVINGS):
        if np.abs(step).max() < np.log(2) / 2:
            break
        positive_sums, negative_sums = cells.sums(factors * np.exp(step))
        gaps = np.nan_to_num(totals.values - positive_sums + negative_sums)
        if gaps @ step >= 0:  # still going downhill
            break
        step /= 2
    return np.asarray(np.exp(step))
