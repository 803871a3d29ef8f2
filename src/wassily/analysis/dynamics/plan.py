"""The planning problem: the output and investment that deliver a path of final demand."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wassily.analysis.arrays import Array, ratio
from wassily.analysis.dynamics.demand import Demand
from wassily.analysis.dynamics.fourier import solve_on_line
from wassily.analysis.dynamics.rational import solve_rational
from wassily.analysis.dynamics.recursion import work_backwards
from wassily.analysis.dynamics.states import MOST_STATES, state_count
from wassily.analysis.dynamics.substitution import Path, substitute
from wassily.analysis.dynamics.system import System, Term

CONTINUOUS_TOLERANCE = 1e-4
"""The residual allowed in continuous time, where the check itself is by quadrature."""


@dataclass(frozen=True, eq=False)
class Plan:
    """Each array has a row for every time and a column for every sector."""

    output: Array
    investment: Array
    demand: Array
    residual: float
    """The largest error in the equation, relative to the size of its terms."""


def output_path(system: System, demand: Demand) -> Path:
    """Return x as a function of time, for constant coefficients and growth below the maximum."""

    def extra(times: Array) -> Array:
        exact = work_backwards(system, demand, times) if system.terms else None
        if exact is not None:
            return exact
        static = demand.extra(times) @ system.inverse[:, demand.sectors].T
        if not system.terms:
            return static
        is_rational = not (system.discrete or any(term.profile.delay for term in system.terms))
        solve = (
            solve_rational if is_rational and state_count(system) <= MOST_STATES else solve_on_line
        )
        return np.asarray(static + solve(system, demand, times) @ system.spread.T)

    def path(times: Array) -> Array:
        steady = np.outer(
            np.exp(demand.exponent * times), system.balanced(demand.growth, demand.base)
        )
        return steady + extra(times) if demand.sectors.size else steady

    return path


def plan(path: Path, matrix: Array, terms: Sequence[Term], demand: Demand, times: Array) -> Plan:
    """Return the path at these times, with its investment, checked by substitution."""
    shown = demand.settled(times)
    # A difference cannot be taken across a jump, so the check steps aside from each end.
    is_near = (np.abs(np.subtract.outer(times, demand.ends)) < 1e-3).any(axis=1) & (
        not demand.discrete
    )
    moments = np.concatenate([shown, times[is_near] - 0.01, times[is_near] + 0.01])
    checked = np.append(~is_near, np.ones(2 * is_near.sum(), dtype=bool))
    for fineness in (1, 6):
        uses, wanted = (
            substitute(path, matrix, terms, demand, moments, fineness),
            demand.at(moments),
        )
        left = uses.output - uses.inputs - wanted
        sizes = np.max(
            [np.abs(part).max(axis=1) for part in (uses.output, uses.investment, wanted)], axis=0
        )
        rise = np.exp(demand.exponent * moments)
        scale = np.maximum(sizes, 0.1 * max(demand.peak, (sizes / rise).max() * rise.min()))
        residual = float(ratio(np.abs(left - uses.investment).max(axis=1), scale, 0)[checked].max())
        if (
            residual <= CONTINUOUS_TOLERANCE / 10
            or demand.discrete
            or not any(t.profile.has_density for t in terms)
        ):
            break
    investment = uses.investment
    for term in terms if not demand.discrete else ():
        if term.is_capital:  # what output leaves over is more exact than a difference of it
            investment[:, term.rows] = left[:, term.rows]
    return Plan(uses.output[: len(times)], investment[: len(times)], wanted[: len(times)], residual)
