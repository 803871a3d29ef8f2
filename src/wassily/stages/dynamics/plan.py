"""Solve the dynamic model for its path: the bounded one, or one from a given start."""

import math
from collections.abc import Mapping
from contextlib import suppress
from functools import partial

import numpy as np

from wassily.analysis.arrays import Array
from wassily.analysis.dynamics.changing import solve_changing
from wassily.analysis.dynamics.demand import Demand
from wassily.analysis.dynamics.initial import path_from
from wassily.analysis.dynamics.plan import (
    CONTINUOUS_TOLERANCE,
    Plan,
    bounded_plan,
    output_path,
    plan,
)
from wassily.analysis.dynamics.refusals import RoughDemandError
from wassily.analysis.dynamics.states import roots
from wassily.analysis.dynamics.system import System
from wassily.errors import InputError
from wassily.gates import plans
from wassily.gates.measurement import Measurement, Skipped
from wassily.job.dynamic import Dynamic
from wassily.job.schema import Job
from wassily.phrases import count_of
from wassily.readers.lists.dynamics import DynamicInputs
from wassily.stages.dynamics.capacity import plan_from_capacity
from wassily.stages.dynamics.liberties import liberties_taken
from wassily.stages.dynamics.paths import output_noise, path_frame, path_results
from wassily.stages.dynamics.programme import programme_effects
from wassily.stages.dynamics.structure import describe_technology, free_of_units
from wassily.stages.findings import Findings
from wassily.stages.stage import stage
from wassily.tables.table import Table

_LARGEST_EXPONENT = 500
"""Demand may grow by exp of this. Floating-point numbers end near exp(709)."""
_RUNAWAY_FACTOR = 1e15
"""A path that has grown so many times is all rounding error of its start."""


@stage(
    "plan",
    doing="solving the dynamic model",
    applies=lambda inputs: inputs.job.dynamic is not None,
    needs=["job", "problem", "systems"],
    gates=["nonnegative_output"],
)
def solve_plan(job: Job, problem: DynamicInputs, systems: Mapping[float, System]) -> Findings:
    """Solve for the path of output, and describe the roots and lead times of the technology."""
    settings = job.dynamic
    assert settings is not None
    system = systems[0]
    times = _times_to_report(settings, system)
    _require_finite_demand(settings, problem)
    technology = describe_technology(problem.table.codes, system, problem.demand)
    if problem.table.is_physical:
        technology = free_of_units(technology)
    if settings.method == "capacity":
        return _plan_from_capacity(problem, systems, times) + technology
    if problem.initial is not None:
        findings = _plan_from_initial_values(settings, problem, system, times)
    else:
        findings = _bounded_plan(problem, systems, times)
    if not system.discrete:
        findings += Findings(tolerances=dict.fromkeys(findings.residuals, CONTINUOUS_TOLERANCE))
    return findings + technology


def _bounded_plan(
    problem: DynamicInputs, systems: Mapping[float, System], times: Array
) -> Findings:
    bounded = _solve_bounded(problem, systems, times)
    finer_times, finer_plan = _solve_between_times(problem, systems, times, bounded)
    findings = (
        path_results(problem, times, bounded)
        + Findings(measurements=[_measure_signs(problem.table, finer_times, finer_plan)])
        + liberties_taken(problem, systems[0], finer_times, finer_plan)
    )
    if problem.has_programme:
        baseline = _solve_bounded(problem.without_programme(), systems, times)
        findings += programme_effects(problem.table, times, bounded, baseline)
    return findings


def _plan_from_capacity(
    problem: DynamicInputs, systems: Mapping[float, System], times: Array
) -> Findings:
    findings = plan_from_capacity(problem, systems, times)
    with suppress(InputError):  # this plan stands, even where the bounded one does not exist
        bounded = _solve_bounded(problem, systems, times)
        findings += _bounded_for_comparison(problem.table, times, bounded)
        findings += Findings(liberties_taken(problem, systems[0], times, bounded).frames)
    return findings


def _times_to_report(settings: Dynamic, system: System) -> Array:
    steps = math.floor(settings.periods / settings.step + 1e-9)  # 0.3 / 0.1 falls short of 3
    times = (np.arange(steps + 1) * settings.step).round(12)
    return times.astype(int if system.discrete else float)


def _require_finite_demand(settings: Dynamic, problem: DynamicInputs) -> None:
    exponent = problem.demand.exponent
    reach = max((term.profile.reach(exponent) for term in problem.terms), default=0)
    if abs(exponent) * (settings.periods + reach) > _LARGEST_EXPONENT:
        raise InputError(
            "Over this horizon and these lead times, demand grows beyond the range of numbers. "
            "Lower dynamic.periods or dynamic.growth."
        )


def _solve_bounded(problem: DynamicInputs, systems: Mapping[float, System], times: Array) -> Plan:
    """Return the one plan that does not run away, either into the future or into the past."""
    terms = problem.terms
    demand = problem.demand
    if len(systems) == 1:
        return bounded_plan(systems[0], terms, demand, times.astype(float))
    first, *_, last = systems.values()
    _require_same_past_roots(first, last, demand.growth)
    matrix = problem.table.matrix
    path = partial(solve_changing, matrix, terms, first, last, demand)
    return plan(path, matrix, terms, demand, times.astype(float))


def _require_same_past_roots(first: System, last: System, growth: float) -> None:
    """Refuse two technologies that differ in how many of their roots carry the past."""
    first_count = int((~roots(first, growth).anticipate).sum())
    last_count = int((~roots(last, growth).anticipate).sum())
    if first_count != last_count:
        raise InputError(
            f"The first technology has {count_of(first_count, 'root')} carrying the past, and the "
            f"last has {last_count}, as when a lead changes. So no bounded path joins them. Set "
            'dynamic.method = "capacity", or keep the leads as they are.'
        )


def _solve_between_times(
    problem: DynamicInputs, systems: Mapping[float, System], times: Array, bounded: Plan
) -> tuple[Array, Plan]:
    """Return the plan also at each whole period and each turn of demand, for the gates to see."""
    demand = problem.demand
    extra_times = np.concatenate([np.arange(times[-1]), demand.ends, demand.corners])
    is_within_horizon = (extra_times > 0) & (extra_times < times[-1])
    finer_times = np.union1d(times, extra_times[is_within_horizon].round(12))
    if len(finer_times) > len(times):
        with suppress(RoughDemandError):
            return finer_times, _solve_bounded(problem, systems, finer_times)
    return times, bounded


def _measure_signs(table: Table, times: Array, solution: Plan) -> Measurement | Skipped:
    if solution.demand.any() or solution.output.any():
        return plans.nonnegative_output(table, times, solution.output)
    return Skipped(
        "nonnegative_output", "Neither the table nor the job gives any demand, so the plan is zero."
    )


def _bounded_for_comparison(table: Table, times: Array, bounded: Plan) -> Findings:
    """Return the bounded plan as a second result, for a job that asks for another plan."""
    return Findings(
        {"bounded_path": path_frame(table, times, bounded)},
        residuals={"the bounded path": bounded.residual},
    )


def _plan_from_initial_values(
    settings: Dynamic, problem: DynamicInputs, system: System, times: Array
) -> Findings:
    """Return the path from the job's initial output, and how far it strays from the bounded one."""
    table = problem.table
    demand = problem.demand
    initial = problem.initial
    assert initial is not None
    is_net = settings.initial_net_output is not None
    initial_output = system.leontief @ initial if is_net else initial
    all_roots = roots(system, demand.growth)
    unstable_roots = all_roots.values[all_roots.anticipate]

    def solve_for(demand: Demand) -> Plan:
        path = path_from(system, output_path(system, demand), initial_output)
        with np.errstate(all="ignore"):
            return plan(path, table.matrix, problem.terms, demand, times.astype(float))

    bounded = bounded_plan(system, problem.terms, demand, times.astype(float))
    solution = solve_for(demand)
    ordinary_size = np.abs([initial_output, *bounded.output]).max() or 1
    if not np.abs(solution.output).max() < _RUNAWAY_FACTOR * ordinary_size:
        raise InputError(
            "The path from the initial values runs away along its unstable roots, "
            f"{plans.named_roots(unstable_roots[::-1])}, until it means nothing. Lower "
            'dynamic.periods, or start from given capacity with method = "capacity", in discrete '
            "time."
        )
    final_gap = float(np.abs(solution.output - bounded.output)[-1].max())
    if final_gap <= output_noise(problem.table, solution).min():
        final_gap = 0.0
    actual_start = solution.output[0]
    if is_net:
        actual_start = actual_start - table.matrix @ actual_start
    measurements = [
        _measure_signs(table, times, solution),
        plans.initial_values(table, initial, actual_start, is_net),
        plans.unstable_roots(unstable_roots, final_gap, times[-1]),
    ]
    findings = (
        path_results(problem, times, solution)
        + Findings(figures={"plan_method": "initial"}, measurements=measurements)
        + _bounded_for_comparison(table, times, bounded)
    )
    if problem.has_programme:
        baseline = solve_for(problem.without_programme().demand)
        findings += programme_effects(table, times, solution, baseline)
    return findings
