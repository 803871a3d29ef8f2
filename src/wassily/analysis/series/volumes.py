"""Work out growth in volume, deflators and chained volumes.

C(t) is a figure at current prices, and P(t) is the same figure at the previous year's prices. Its
volume grows by the factor P(t) / C(t - 1), and its price by the factor C(t) / P(t). These are the
Laspeyres and Paasche indices of the System of National Accounts 2008, chapter 15.

Each array has a row for each period of an unbroken span, and a column for each line.
"""

from typing import NamedTuple

import numpy as np

from wassily.analysis.arrays import Array, Mask, ratio

_MOST_FACTOR = 10.0
"""A level that moves so many times as far as the median line does was near zero before or after,
and its index means nothing. The median allows for inflation, however high."""


class Volumes(NamedTuple):
    """The volume measures of some lines. NaN stands for one that means nothing."""

    growth: Array
    deflator: Array
    chained: Array


def volumes_of(current: Array, previous_prices: Array, reference: int, is_balance: Mask) -> Volumes:
    """Return the growth, deflator and chained volume of each line.

    `reference` is the position of the period at whose prices the chained volumes are. A line that
    `is_balance`, as changes in inventories are, has none of the three.
    """
    factors = _factors(previous_prices, before(current))
    deflators = _factors(current, previous_prices)
    factors[:, is_balance] = np.nan
    deflators[:, is_balance] = np.nan

    chained = np.full(current.shape, np.nan)
    chained[reference] = np.where(is_balance, np.nan, current[reference])
    for period in range(reference + 1, len(current)):
        chained[period] = chained[period - 1] * factors[period]
    for period in reversed(range(reference)):
        chained[period] = chained[period + 1] / factors[period + 1]
    return Volumes(factors - 1, deflators, chained)


def changes_of(current: Array, is_balance: Mask) -> Array:
    """Return each figure's relative change since the period before, prices included."""
    return np.where(is_balance, np.nan, _factors(current, before(current)) - 1)


def contributions_of(current: Array, previous_prices: Array, gdp: Array) -> Array:
    """Return (P(t) - C(t - 1)) / GDP(t - 1). Over the parts of GDP these add up to its growth."""
    return ratio(previous_prices - before(current), before(gdp[:, None]))


def before(values: Array) -> Array:
    """Return the figures of the period before each. The first has none."""
    return np.vstack([np.full_like(values[:1], np.nan), values[:-1]])


def _factors(later: Array, earlier: Array) -> Array:
    """Return later / earlier, or NaN where a level is not positive or is near zero."""
    factors = np.where((earlier > 0) & (later > 0), ratio(later, earlier), np.nan)
    for of_period in factors:
        known = of_period[np.isfinite(of_period)]
        if len(known):
            is_extreme = np.abs(np.log(of_period / np.median(known))) >= np.log(_MOST_FACTOR)
            of_period[is_extreme] = np.nan
    return factors
