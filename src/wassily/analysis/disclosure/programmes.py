"""Solve a linear programme with equations and bounds."""

from typing import Any, NamedTuple

from scipy.optimize import linprog

from wassily.analysis.arrays import Array

_UNBOUNDED = 3  # the status that linprog gives


class Solution(NamedTuple):
    """What came of a programme."""

    unknowns: Array | None
    """None if no least cost was found."""
    is_unbounded: bool


def minimise(costs: Array, equations: Any, targets: Array, bounds: Array) -> Solution:
    """Return the cheapest x for which `equations @ x` is `targets`. `equations` is sparse.

    `bounds` has a row for each unknown, with the least and the most that it may be.
    """
    limits: Any = bounds
    # Presolving takes longer than the few pivots, and cannot tell infeasible from unbounded.
    solution = linprog(
        costs,
        A_eq=equations,
        b_eq=targets,
        bounds=limits,
        method="highs-ds",
        options={"presolve": False},
    )
    return Solution(solution.x if solution.success else None, solution.status == _UNBOUNDED)
