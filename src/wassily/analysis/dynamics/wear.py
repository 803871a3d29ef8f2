"""How fast a sector can give up capacity by letting its capital wear out unreplaced."""

from collections.abc import Sequence

import numpy as np

from wassily.analysis.arrays import Array
from wassily.analysis.dynamics.system import Term


def least_depreciation(terms: Sequence[Term], times: Array, size: int) -> Array:
    """Return the lowest rate of depreciation among each sector's capital, by time and sector.

    Capacity can fall at this rate without any kind of capital being handed back. It is zero for a
    sector with no capital, and in the period before a dated term starts.
    """
    rates = np.full((len(times), size), np.inf)
    for term in terms:
        if not term.is_capital:
            continue
        is_held = np.outer(term.holds(times + 1), term.cells.any(axis=0)) > 0
        own_rates = term.depreciation * term.holds(times)[:, None]
        rates = np.where(is_held, np.minimum(rates, own_rates), rates)
    return np.where(np.isinf(rates), 0.0, rates)


def worn_shares(rates: Array | float, times: Array, discrete: bool) -> Array:
    """Return the share of capital that wears out from each of these times to the next."""
    if discrete:
        return np.asarray(np.ones((len(times), 1)) * rates)
    steps = np.diff(times, append=times[-1])[:, None]
    return np.asarray(-np.expm1(-steps * rates))


def capacity_kept(output: Array, worn: Array) -> Array:
    """Return the capacity that a path leaves at each time, if none is ever handed back.

    It rises with output. It falls only as the capital in use wears out.
    """
    kept = output.copy()
    for time in range(1, len(output)):
        left = kept[time - 1] - worn[time - 1] * np.maximum(output[time - 1], 0)
        kept[time] = np.maximum(output[time], left)
    return kept
