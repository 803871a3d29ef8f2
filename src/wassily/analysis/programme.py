"""A sparse linear programme on HiGHS, with a bound on its optimum that is worked out apart."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy
from scipy import sparse

from wassily.analysis.arrays import Array
from wassily.errors import InputError

_SIMPLEX = {
    "presolve": False,  # it finds little to remove from dense blocks, and takes a third of the time
    "simplex_dual_edge_weight_strategy": "devex",  # five times as fast over a long horizon
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
}
_METHODS: tuple[tuple[str, dict[str, object]], ...] = ("highs-ds", _SIMPLEX), ("highs-ipm", {})
"""The second, with HiGHS's own settings, has the last word where the first finds no solution."""
_LEAST_PRICE = 1e-9  # a smaller dual value is rounding, for variables and costs that are about one
_OPTIMAL = 0
_INFEASIBLE = 2  # scipy's status codes
_PENALTIES = 1e5, 1e7, 1e3
_UNBOUNDED_RANGE = 10.0
"""Variables with no bound are taken to stay within this many times the largest found. It
matters only for the rounding error in their dual values."""


class InfeasibleError(InputError):
    """No point meets every constraint."""


@dataclass(frozen=True, eq=False)
class Solution:
    """An optimal vertex."""

    values: Array
    cost: float
    bound: float
    """By weak duality, no point that meets the constraints costs less."""
    prices: Array
    """The fall in the cost for each unit by which an inequality is eased."""
    reduced_costs: Array


@dataclass(frozen=True, eq=False)
class Programme:
    """E v = e and U v <= u, with v between its bounds."""

    equations: "sparse.csr_array"
    sides: Array
    inequalities: "sparse.csr_array"
    limits: Array
    lower: Array
    upper: Array

    def solve(self, costs: Array) -> Solution:
        """Return the cheapest point, by the dual simplex method, or else by interior point."""
        linprog: Any = scipy.optimize.linprog
        constraints = self.inequalities, self.limits, self.equations, self.sides
        bounds = np.column_stack([self.lower, self.upper])
        for method, options in _METHODS:
            outcome = linprog(costs, *constraints, bounds, method, options=options)
            if outcome.status == _OPTIMAL:
                break
            if outcome.status == _INFEASIBLE and not options:
                raise InfeasibleError("The linear programme has no solution.")
        else:
            raise InputError(
                f"HiGHS could not solve the plan ({outcome.message}) Check the units of the "
                "capital terms, or lower dynamic.periods."
            )
        values = np.clip(outcome.x, self.lower, self.upper) + 0.0
        values = np.where(values - self.lower < _LEAST_PRICE, self.lower, values)
        duals = outcome.eqlin.marginals
        prices = np.maximum(-outcome.ineqlin.marginals, 0)
        reduced_costs = costs - duals @ self.equations + prices @ self.inequalities
        reach = _UNBOUNDED_RANGE * max(1, np.abs(values).max())
        lowest = np.where(np.isinf(self.lower), -reach, self.lower)
        highest = np.where(np.isinf(self.upper), reach, self.upper)
        bound = duals @ self.sides - prices @ self.limits
        bound += reduced_costs @ np.where(reduced_costs > 0, lowest, highest)
        return Solution(
            values,
            float(costs @ values),
            float(bound),
            prices * (prices > _LEAST_PRICE),
            reduced_costs,
        )

    def solve_next(
        self, best: Solution, first: Array, costs: Array, scales: Array, aim: float
    ) -> tuple[Solution, float]:
        """Return the cheapest point among those that are `best` by the `first` costs, and its gap.

        That is the larger distance of an objective from its dual bound, each over its scale. The
        best points can form too thin a face for the solver. Unless the gap is within `aim`, the
        first costs are then made a penalty instead.
        """
        attempts = [
            (self._among_the_best(best), costs),
            *((self, costs + weight * first) for weight in _PENALTIES),
        ]
        solutions: list[tuple[Solution, float]] = []
        for programme, objective in attempts:
            with suppress(InputError):
                point = programme.solve(objective)
                first_gap = float(first @ point.values) - best.bound
                second_gap = point.cost - point.bound
                gap = float((np.abs([first_gap, second_gap]) / scales).max())
                solutions.append((point, gap))
                if gap <= aim:
                    break
        return min(solutions, key=lambda pair: pair[1], default=(best, math.inf))

    def _among_the_best(self, best: Solution) -> "Programme":
        """Return the programme of the points that are as cheap: whatever has a price stays tight.

        That is complementary slackness. A cap on the cost would let the next objective buy its
        gains with the cap's tolerance.
        """
        is_tight = best.prices > 0
        is_held = np.abs(best.reduced_costs) > _LEAST_PRICE
        return Programme(
            sparse.vstack([self.equations, self.inequalities[is_tight]], format="csr"),
            np.append(self.sides, self.limits[is_tight]),
            self.inequalities[~is_tight],
            self.limits[~is_tight],
            np.where(is_held, best.values, self.lower),
            np.where(is_held, best.values, self.upper),
        )

    def combine_equations(self, weights: "sparse.csr_array") -> "Programme":
        """Return the same programme, with these independent combinations of its equations."""
        equations = sparse.csr_array(weights @ self.equations)
        return replace(self, equations=equations, sides=weights @ self.sides)

    def least_gaps(self, count: int) -> Array:
        """Return by how little the left sides of the first equations must exceed the right."""
        slack = sparse.eye_array(len(self.sides), count)
        spare = sparse.csr_array((len(self.limits), 2 * count))
        eased = replace(
            self,
            equations=sparse.hstack([self.equations, -slack, slack], format="csr"),
            inequalities=sparse.hstack([self.inequalities, spare], format="csr"),
            lower=np.append(self.lower, np.zeros(2 * count)),
            upper=np.append(self.upper, np.full(2 * count, np.inf)),
        )
        costs = np.append(np.zeros(len(self.lower)), np.ones(2 * count))
        over, under = eased.solve(costs).values[len(self.lower) :].reshape(2, count)
        return np.asarray(over - under)
