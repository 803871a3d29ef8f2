"""Find the prices and the totals whose movement in one period is far outside their own history.

Each array has a row for each period, and a column for each line. It holds factors, such as 1.03
for a rise of 3%, and NaN where there is none.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from wassily.analysis.arrays import Array
from wassily.analysis.series.history import third_largest

_TIMES_USUAL = 4.0
"""No movement in the published series of Germany, Spain and Brazil is so many times the usual."""
_NEXT_TO_NOTHING = 1e-6
"""It stands for a factor that is zero or negative, which has no logarithm."""
_LEAST_PERIODS_FOR_A_MEDIAN = 3


class Movement(NamedTuple):
    """A movement that stands out."""

    period: int
    line: int
    times: float
    """How many times the usual factor it is, up or down. So it is above one."""


def among_lines(factors: Array, least: float) -> list[Movement]:
    """Return the movements that stand out from the median line's, by more than a factor."""
    logarithms = _logarithms(factors)
    changes = logarithms - _medians(logarithms)[:, None]
    background = [third_largest(np.abs(row)) for row in np.nan_to_num(changes)]
    return _outstanding(changes, least, background)


def against_whole(factors: Array, of_whole: Array, least: ArrayLike) -> list[Movement]:
    """Return the movements that stand out from that of the whole economy."""
    return _outstanding(_logarithms(factors) - _logarithms(of_whole)[:, None], least)


def over_time(of_whole: Array, least: float) -> list[Movement]:
    """Return the periods in which the whole economy moves otherwise than in the median period."""
    logarithms = _logarithms(of_whole)
    if np.isfinite(logarithms).sum() < _LEAST_PERIODS_FOR_A_MEDIAN:
        return []
    return _outstanding((logarithms - np.nanmedian(logarithms))[:, None], least)


def _logarithms(factors: Array) -> Array:
    return np.log(np.maximum(factors, _NEXT_TO_NOTHING))


def _medians(rows: Array) -> Array:
    return np.array([np.nanmedian(row) if np.isfinite(row).any() else np.nan for row in rows])


def _outstanding(changes: Array, least: ArrayLike, background: ArrayLike = 0.0) -> list[Movement]:
    """Return the changes that are far beyond both the line's own and their period's background."""
    sizes = np.abs(np.nan_to_num(changes))
    of_periods = np.broadcast_to(background, len(sizes))
    movements = []
    for period, line in np.argwhere(sizes > np.log(least)).tolist():
        # A wrong figure shows twice, as a rise and as a fall, so the largest other is passed over.
        in_other_periods = np.sort(np.delete(sizes[:, line], period))
        second_largest = in_other_periods[:-1].max(initial=0)
        if sizes[period, line] > _TIMES_USUAL * max(second_largest, of_periods[period]):
            movements.append(Movement(period, line, float(np.exp(sizes[period, line]))))
    return movements
