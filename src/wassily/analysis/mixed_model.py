"""The mixed model, in which some sectors' outputs or prices are given and the rest follow.

See Miller and Blair, Input-Output Analysis, on mixed exogenous and endogenous variables.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from wassily.analysis.arrays import Array
from wassily.analysis.solver import units


class MixedSolution(NamedTuple):
    """Both arrays have a row for each case, and a column for each sector."""

    causes: Array
    """The change in final demand, or in costs. For a fixed sector, it is the implied one."""
    results: Array
    """The change in output, or in price."""


def solve_mixed(respond: Callable[[Array], Array], causes: Array, fixed: Array) -> MixedSolution:
    """Return the results of some causes, while the results of some sectors are held fixed.

    `respond` is the linear model: y -> L y for outputs, or c -> c L for prices, on each row.
    `fixed` is NaN for each sector that is free. The fixed sectors S get the further cause d that
    solves L[S, S] d = fixed[S] - (L y)[S]. Every principal minor of a viable table's L is positive,
    so there is just one. It takes one solve for each sector that any case fixes.
    """
    is_fixed = ~np.isnan(fixed)
    causes = np.where(is_fixed, 0.0, causes)
    results = np.array(respond(causes))
    ever_fixed = np.flatnonzero(is_fixed.any(axis=0))
    if not len(ever_fixed):
        return MixedSolution(causes, results)

    unit_responses = respond(units(ever_fixed, causes.shape[1]))
    for case in np.flatnonzero(is_fixed.any(axis=1)):
        sectors = np.flatnonzero(is_fixed[case])
        responses = unit_responses[is_fixed[case, ever_fixed]]
        shortfall = fixed[case, sectors] - results[case, sectors]
        causes[case, sectors] = np.linalg.solve(responses[:, sectors].T, shortfall)
        results[case] += causes[case, sectors] @ responses
        results[case, sectors] = fixed[case, sectors]  # as given, to the last digit
    return MixedSolution(causes, results)
