"""GRAS: scale each positive cell by r_i s_j, and each negative one by the reciprocal."""

import numpy as np

from wassily.analysis.arrays import Array, ratio
from wassily.analysis.balancing.cells import REACHED, Cells, Weights
from wassily.analysis.balancing.reach import (
    Totals,
    reconciled,
    require_no_bottleneck,
    require_signs,
)

_MOST_ROUNDS = 120  # a cell that the totals force to nothing falls by a factor of e in each
_SUSPECT_AFTER = 6  # rounds. Totals that can be reached seldom take more
_LONGEST_STEP = 2.0  # in a factor's logarithm. Further off, the quadratic model says little
_MOST_STEPS = 300
_HALVINGS = 12
_QUICK = 0.05  # while scaling in turn cuts the gap to this share, it is the cheaper way


def gras(prior: Array, totals: Totals) -> Array:
    """Return the matrix nearest to the totals that keeps every zero and every sign.

    The logarithms of the factors minimise a convex function, whose gradient is the lines' gaps.
    Each round scales the rows and the columns in turn, and takes a Newton step if that is slow.
    """
    cells, sizes = _without_emptied_lines(prior, totals)
    totals = reconciled(totals, cells, sizes)
    height, factors, before = cells.height, np.ones(len(sizes)), np.inf
    rows, columns = factors[:height], factors[height:]  # views
    across = cells.across(columns)
    for count in range(1, _MOST_ROUNDS):
        rows[:] = _roots(*across, totals.values[:height])
        columns[:] = _roots(*cells.down(rows), totals.values[height:])
        across = cells.across(columns)
        above, below = across[0] * rows, across[1] / rows
        gaps = ratio(np.nan_to_num(above - below - totals.values[:height]), above + below, 0)
        if not (worst := float(np.abs(gaps).max())) > REACHED:
            break
        if count % _SUSPECT_AFTER == 0:
            require_no_bottleneck(totals, cells, np.log(factors))
        if worst > _QUICK * before:
            factors *= _newton_step(cells, totals, factors, worst)
            across, worst = cells.across(columns), 0.0
        before = worst
    scaled = cells.positive * rows[:, None]
    scaled *= columns
    negative = cells.negative.tocoo()
    scaled[negative.row, negative.col] = -negative.data / rows[negative.row] / columns[negative.col]
    return scaled


def _without_emptied_lines(prior: Array, totals: Totals) -> tuple[Cells, Array]:
    """Clear the lines of one sign whose total is nothing, since no finite factor would."""
    while True:
        cells = Cells.of(prior)
        above, below = cells.sums(np.ones(len(totals.values)))
        require_signs(totals, above > 0, below > 0)
        is_emptied = ((above > 0) != (below > 0)) & ((above - below) * totals.values <= 0)
        if not is_emptied.any():
            return cells, above + below
        prior = prior * np.outer(~is_emptied[: cells.height], ~is_emptied[cells.height :])


def _roots(above: Array, below: Array, totals: Array) -> Array:
    """Solve k above - below / k = total, in the form that does not cancel. A free line has one."""
    root = np.hypot(totals, 2 * np.sqrt(above) * np.sqrt(below))
    found = np.where(totals > 0, ratio(totals + root, 2 * above), ratio(2 * below, root - totals))
    return np.where(found > 0, found, 1.0)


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

    above, below = cells.sums(factors)
    gaps = np.nan_to_num(totals.values - above + below)
    weights = Weights(cells.height, times, transposed_times, above + below)
    accuracy = min(0.03, max(worst, 0.03 * REACHED / worst))
    step = weights.shifts(gaps, totals.is_bound, accuracy, _MOST_STEPS)
    step *= _LONGEST_STEP / max(_LONGEST_STEP, np.abs(step).max())
    # A cell's curvature at most doubles within such a step, so the function cannot rise.
    for _ in range(_HALVINGS):
        if np.abs(step).max() < np.log(2) / 2:
            break
        above, below = cells.sums(factors * np.exp(step))
        if np.nan_to_num(totals.values - above + below) @ step >= 0:  # still going downhill
            break
        step /= 2
    return np.asarray(np.exp(step))
