"""The planning problem: the output and investment that deliver a path of final demand."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wassily.analysis.arrays import Array, ratio
from wassily.analysis.dynamics.demand import Demand
from wassily.analysis.dynamics.fourier import solve_on_line
from wassily.analysis.dynamics.rational import solve_rational
from wassily.analysis.dynamics.recursion import work_backwards
from wassily.analysis.dynamics.refusals import ImpulseError, RoughDemandError
from wassily.analysis.dynamics.states import has_state_form
from wassily.analysis.dynamics.steps import smoothed_demand, smoothed_path, solve_steps
from wassily.analysis.dynamics.substitution import Path, Uses, substitute
from wassily.analysis.dynamics.system import System, Term

CONTINUOUS_TOLERANCE = 1e-4
"""The residual allowed in continuous time, where the check itself is by quadrature."""
_STEP_ASIDE = 0.0137  # no round number, so that it does not land on another knot


@dataclass(frozen=True, eq=False)
class Plan:
    """Each array has a row for every time and a column for every sector."""

    output: Array
    investment: Array
    """The capital goods that each sector delivers for new capacity."""
    replacement: Array
    demand: Array
    residual: float
    """The largest error in the equation, relative to the size of its terms."""


def bounded_plan(system: System, terms: Sequence[Term], demand: Demand, times: Array) -> Plan:
    """Return the plan that grows no faster than demand, for constant coefficients."""
    can_solve_as_steps = bool(demand.sectors.size and system.terms) and not system.discrete
    try:
        smooth_plan = plan(output_path(system, demand), system.matrix, terms, demand, times)
    except ImpulseError:
        raise
    except RoughDemandError:
        return _plan_of_steps(system, demand, times)
    is_doubtful = can_solve_as_steps and smooth_plan.residual > CONTINUOUS_TOLERANCE
    return _plan_of_steps(system, demand, times) if is_doubtful else smooth_plan


def _is_rational(system: System) -> bool:
    """Say whether every profile has a rational transform, so that the exact solver applies."""
    has_delay = system.discrete or any(term.profile.delay for term in system.terms)
    return not has_delay and has_state_form(system)


def balanced_path(system: System, demand: Demand, times: Array) -> Array:
    """Return the output for the steady part of demand."""
    return np.outer(
        np.exp(demand.exponent * times), system.steady_output(demand.growth, demand.base)
    )


def output_path(system: System, demand: Demand) -> Path:
    """Return x as a function of time, for constant coefficients and growth below the maximum."""

    def extra_output(times: Array) -> Array:
        exact = work_backwards(system, demand, times) if system.terms else None
        if exact is not None:
            return exact
        static = demand.extra_at(times) @ system.leontief.columns(demand.sectors).T
        if not system.terms:
            return static
        solve = solve_rational if _is_rational(system) else solve_on_line
        return np.asarray(static + solve(system, demand, times) @ system.spread.T)

    def path(times: Array) -> Array:
        steady = balanced_path(system, demand, times)
        return steady + extra_output(times) if demand.sectors.size else steady

    return path


def plan(path: Path, matrix: Array, terms: Sequence[Term], demand: Demand, times: Array) -> Plan:
    """Return the path at these times, with its investment, checked by substitution."""
    shown = demand.nudge_inside(times)
    moments = shown
    is_checked = np.ones(len(times), dtype=bool)
    if not demand.discrete:  # a difference cannot be taken across a jump, so the check steps aside
        breaks = np.append(demand.ends, demand.corners)
        is_near = (np.abs(np.subtract.outer(times, breaks)) < 1e-3).any(axis=1)
        moments = np.concatenate(
            [shown, times[is_near] - _STEP_ASIDE, times[is_near] + _STEP_ASIDE]
        )
        is_checked = np.append(~is_near, np.ones(2 * is_near.sum(), dtype=bool))
    wanted = demand.at(moments)
    uses_quadrature = not demand.discrete and any(term.profile.has_density for term in terms)
    for fineness in (1, 6):
        uses = substitute(path, matrix, terms, demand, moments, fineness)
        residual = float(_relative_errors(uses, wanted, demand, moments)[is_checked].max())
        if residual <= CONTINUOUS_TOLERANCE / 10 or not uses_quadrature:
            break
    investment = uses.investment
    if not demand.discrete:  # what output leaves over is more exact than a difference of it
        left_over = uses.output - uses.inputs - uses.replacement - wanted
        for term in terms:
            if term.is_capital:
                investment[:, term.rows] = left_over[:, term.rows]
    asked = slice(len(times))
    return Plan(
        uses.output[asked], investment[asked], uses.replacement[asked], wanted[asked], residual
    )


def _relative_errors(uses: Uses, wanted: Array, demand: Demand, times: Array) -> Array:
    """Return the largest error in the equation at each time, relative to the size of its terms."""
    gaps = uses.output - uses.inputs - uses.replacement - wanted - uses.investment
    sizes = np.max(
        [np.abs(part).max(axis=1) for part in (uses.output, uses.investment, wanted)], axis=0
    )
    rise = np.exp(demand.exponent * times)
    scale = np.maximum(sizes, 0.1 * max(demand.peak, (sizes / rise).max() * rise.min()))
    return ratio(np.abs(gaps).max(axis=1), scale, 0)


def _plan_of_steps(system: System, demand: Demand, times: Array) -> Plan:
    """Return the plan for a rough demand. Having no derivative, it is smoothed to be checked."""
    static = system.leontief.columns(demand.sectors).T
    rise = np.exp(demand.exponent * times)
    dynamic, new, replaced = solve_steps(system, demand, times)
    output = balanced_path(system, demand, times)
    steady = system.steady_output(demand.growth, demand.base)
    steady_investment, steady_replacement = system.deliveries(demand.growth, steady)
    investment = np.outer(rise, steady_investment)
    replacement = np.outer(rise, steady_replacement)
    output += demand.extra_at(times) @ static + dynamic @ system.spread.T
    investment += new @ system.basis.T
    replacement += replaced @ system.basis.T

    def smooth_output(at: Array) -> Array:
        extra = smoothed_path(system, demand, at) @ system.spread.T
        return np.asarray(
            balanced_path(system, demand, at) + smoothed_demand(demand, at) @ static + extra
        )

    uses = substitute(smooth_output, system.matrix, system.terms, demand, times)
    wanted = np.outer(rise, demand.base)
    wanted[:, demand.sectors] += smoothed_demand(demand, times)
    residual = float(_relative_errors(uses, wanted, demand, times).max())
    return Plan(output, investment, replacement, demand.at(times), residual)
