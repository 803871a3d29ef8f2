"""Round the cells and totals of tables so that they still add up.

In units of the base, each figure is its floor plus y, where y is 0 or 1, and is 0 if the figure is
whole. Its distance from the true figure is then linear in y, and so the nearest rounding that keeps
every sum is an integer programme. For one two-way table its linear relaxation is whole already.

Reference: Cox and Ernst (1982), INFOR 20, 423-432.
"""

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from wassily.analysis.arrays import Array, Mask

_ARITHMETIC_ERROR = 1e-13
"""Of the largest figure. One that is so near a multiple of the base is that multiple."""
_LEAST_FRACTION = 1e-9
_PRICE_OF_A_DISCREPANCY = 100.0
"""In bases. Many figures are moved further before a table is left not adding up."""
_NEAR_ENOUGH = 1e-3
"""The search ends once no rounding can be nearer by this share of the programme's objective."""
_MOST_BRANCHES = 2000
"""It ends the search as a time limit would, but gives the same answer on every machine."""


def controlled_rounding(
    values: Array, sums: sparse.csr_array, base: float, is_discrepancy: Mask
) -> Array | None:
    """Return the nearest multiples of the base that keep every sum, or None if none are found.

    Each row of `sums` gives zero when it multiplies the values. Each figure goes to one of the two
    multiples beside it. A discrepancy that is smaller than the base goes to zero if it can.
    """
    units = values / base
    noise = max(_LEAST_FRACTION, _ARITHMETIC_ERROR * np.abs(units).max(initial=0))
    floors = np.floor(units + noise)
    fractions = units - floors
    is_open = fractions > noise
    prices = 1 - 2 * fractions
    prices[is_discrepancy & (floors == 0)] = _PRICE_OF_A_DISCREPANCY
    prices[is_discrepancy & (floors == -1)] = -_PRICE_OF_A_DISCREPANCY

    shortfalls = -(sums @ floors)
    if is_open.any():
        solution = milp(
            prices[is_open],
            constraints=LinearConstraint(sums[:, np.flatnonzero(is_open)], shortfalls, shortfalls),
            integrality=np.ones(is_open.sum(), dtype=int),
            bounds=Bounds(0, 1),
            options={"mip_rel_gap": _NEAR_ENOUGH, "node_limit": _MOST_BRANCHES},
        )
        if solution.x is None:
            return None
        floors[is_open] += np.round(solution.x)
    if (sums @ floors).any():
        return None
    if base < 1:  # 3 / 10 is the float that prints as 0.3, and 3 * 0.1 is not
        return np.asarray(floors / (1 / base))
    return np.asarray(floors * base)
