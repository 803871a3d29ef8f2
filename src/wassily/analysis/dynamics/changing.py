"""Solve in discrete time when the coefficients change from one period to another."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import linalg

from wassily.analysis.arrays import Array, Matrix, dense
from wassily.analysis.dynamics.demand import Demand
from wassily.analysis.dynamics.substitution import step_weights
from wassily.analysis.dynamics.system import System, Term, with_terms
from wassily.errors import InputError

_MOST_CELLS = 100_000_000


def change_times(terms: Sequence[Term]) -> list[float]:
    """Return the periods in which a new technology starts."""
    return sorted(
        {time for term in terms for time in (term.start, term.end + 1) if math.isfinite(time)}
    )


def flows_at(matrix: Matrix, terms: Sequence[Term], time: float) -> Matrix:
    """Return A for one period, given that for period 0; the same object if it has not changed."""
    flows = [term for term in terms if not term.is_capital]
    # The factor is 1 for a term that has started since period 0, and -1 for one that has ended.
    factors = [np.diff(term.holds(np.array([0, time])))[0] for term in flows]
    return with_terms(matrix, flows, factors)


def solve_changing(
    matrix: Matrix, terms: Sequence[Term], first: System, last: System, demand: Demand, times: Array
) -> Array:
    """Return the path that joins the first technology's balanced growth to the last one's.

    Over a long window the equations leave the path free at its far end. The solution that is
    nearest to balanced growth tends to the one that grows no faster than demand, so the window
    is widened until the result stops changing.
    """
    known = np.concatenate([times, demand.knots, change_times(terms)])
    end = known.max()
    before = first.steady_output(demand.growth, demand.base)
    final_base = demand.at(np.array([end + 1]))[0] / (1 + demand.growth) ** (end + 1)
    after = last.steady_output(demand.growth, final_base)
    width = max(len(step_weights(term, demand.exponent)) + _extra_lead(term) for term in terms)
    previous = None
    margin = 16 + width
    while True:
        window = np.arange(known.min() - margin, end + margin)
        if len(window) * width * len(before) ** 2 * 2 > _MOST_CELLS:
            break
        reference = np.where(np.arange(window[0], window[-1] + width)[:, None] <= 0, before, after)
        rise = np.exp(demand.exponent * window)[:, None]
        blocks = _equation_blocks(dense(matrix), terms, demand, window, width)
        path = _nearest_solution(blocks, demand.at(window) / rise, reference)
        path = path[np.searchsorted(window, times)]
        if previous is not None and np.abs(path - previous).max() <= 1e-9 * np.abs(path).max():
            return np.asarray(path * np.exp(demand.exponent * times)[:, None])
        previous = path
        margin = 2 * margin
    raise InputError(
        f"The path with changing coefficients could not be settled within memory: {len(before):,} "
        f"sectors and leads of up to {width - 1} periods are too many, or a root lies very near "
        "the dividing line. Aggregate the table, shorten the profiles, or keep the coefficients "
        "constant."
    )


def _extra_lead(term: Term) -> int:
    """Return one for capital, which serves the change of output up to the next period."""
    return 1 if term.is_capital else 0


def _equation_blocks(
    matrix: Array, terms: Sequence[Term], demand: Demand, window: Array, width: int
) -> Array:
    """Return the blocks, by period and lead, that multiply output with its growth divided out."""
    blocks = np.zeros((len(window), width, *matrix.shape))
    blocks[:, 0] = np.eye(len(matrix)) - matrix
    for term in terms:
        if term.is_in_table:
            blocks[:, 0, term.rows] += term.cells
        for lead, weight in enumerate(step_weights(term, demand.exponent).tolist()):
            served = lead + _extra_lead(term)
            cells = np.multiply.outer(weight * term.holds(window + served), term.cells)
            blocks[:, served, term.rows] -= cells
            if term.is_capital:
                worn = term.depreciation * weight * term.holds(window + lead)
                blocks[:, lead, term.rows] += cells - np.multiply.outer(worn, term.cells)
    blocks *= np.exp(demand.exponent * np.arange(width))[:, None, None]
    return blocks


def _nearest_solution(blocks: Array, sides: Array, path: Array) -> Array:
    """Return the solution nearest to a path, by banded normal equations with refinement."""
    periods, width, n, _ = blocks.shape
    band = np.zeros((width * n, periods * n), order="F")
    below, across = np.indices((width * n, n))
    for t in range(periods):
        column = np.zeros(((width + 1) * n, n))
        for k in range(min(width, periods - t)):
            column[k * n : (k + 1) * n] = (
                np.hstack(list(blocks[t + k, : width - k])) @ np.hstack(list(blocks[t, k:])).T
            )
        band[:, t * n : (t + 1) * n] = column[below + across, across]
    try:
        factor = linalg.cholesky_banded(band, lower=True, overwrite_ab=True, check_finite=False)
    except linalg.LinAlgError as error:
        raise InputError(
            "The changing coefficients leave no path that grows as slowly as demand. Check the "
            "capital terms on either side of each change."
        ) from error
    path = path.copy()
    for _ in range(3):
        by_lead = [
            np.einsum("tij,tj->ti", blocks[:, k], path[k : k + periods]) for k in range(width)
        ]
        errors = sides - np.sum(by_lead, axis=0)
        prices = linalg.cho_solve_banded((factor, True), errors.ravel(), check_finite=False)
        prices = prices.reshape(periods, n)
        for k in range(width):
            path[k : k + periods] += np.einsum("tij,ti->tj", blocks[:, k], prices)
    return path
