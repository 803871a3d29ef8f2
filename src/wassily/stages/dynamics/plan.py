"""Solve the dynamic model for its path: the bounded one, or one from a given start."""

import math
from collections.abc import Mapping
from contextlib import suppress
from functools import partial

import numpy as np

from wassily.analysis.arrays import Array
from wassily.analysis.dynamics.capacity import longest_lead
from wassily.analysis.dynamics.changing import solve_changing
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
from wassily.stages.dynamics.paths import frame_by_time, output_noise, path_frame, path_results
from wassily.stages.dynamics.structure import describe_technology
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
    if settings.method == "capacity":
        findings = plan_from_capacity(problem, systems, times)
        with suppress(InputError):  # this plan stands, even where the bounded one does not exist
            bounded = _solve_bounded(problem, systems, times)
            capital_frames = _capital_results(problem, system, times, bounded).frames
            findings += _bounded_for_comparison(problem.table, times, bounded)
            findings += Findings(capital_frames)
        return findings + technology

    bounded = _solve_bounded(problem, systems, times)
    if problem.initial is not None:
        findings = _plan_from_initial_values(settings, problem, system, times, bounded)
        findings += _bounded_for_comparison(problem.table, times, bounded)
    else:
        finer_times, finer_plan = _solve_between_times(problem, systems, times, bounded)
        findings = (
            path_results(problem.table, times, bounded)
            + Findings(measurements=[_measure_signs(problem.table, finer_times, finer_plan)])
            + _capital_results(problem, system, finer_times, finer_plan)
        )
    if not system.discrete:
        findings += Findings(tolerances=dict.fromkeys(findings.residuals, CONTINUOUS_TOLERANCE))
    return findings + technology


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


def _capital_results(
    problem: DynamicInputs, system: System, times: Array, bounded: Plan
) -> Findings:
    """Return the capital that the bounded plan builds before time 0, and that it hands back."""
    table = problem.table
    output = bounded.output
    capital_per_unit = np.zeros_like(output)
    for term in problem.terms:
        if term.is_capital:
            capital_per_unit += np.outer(term.holds(times), term.cells.sum(axis=0))
    if not (capital_per_unit.any() and output.any()):
        return Findings()

    def material_gaps(gaps: Array) -> Array:
        """Keep the positive gaps that exceed rounding, in the sectors that hold capital."""
        return np.where((gaps > output_noise(bounded)) & (capital_per_unit > 0), gaps, 0.0)

    # Until the longest lead has passed, new capacity would have had to be ordered before time 0.
    lead = longest_lead(problem.terms)
    if system.discrete:
        lead = math.ceil(lead)
    is_early = (times <= lead)[:, None]
    capacity = _capacity_on_steady_growth(problem, system, times)
    excess = material_gaps((output - capacity) * is_early)
    early_building = frame_by_time(
        table, times, output=output, capacity=capacity, capital=excess * capital_per_unit
    )

    falls = material_gaps(-np.diff(output, axis=0, prepend=output[:1]))
    released_capital = frame_by_time(table, times, fall=falls, capital=falls * capital_per_unit)
    peaks = np.maximum.accumulate(output)
    return Findings(
        {
            "early_building": early_building[excess.ravel() > 0],
            "released_capital": released_capital[falls.ravel() > 0],
        },
        measurements=[
            plans.start_capacity(table, times, excess, capacity),
            plans.disinvestment(table, times, material_gaps(peaks - output), peaks),
        ],
    )


def _capacity_on_steady_growth(problem: DynamicInputs, system: System, times: Array) -> Array:
    """Return the capacity of time 0, plus what steady growth adds to it by each time."""
    demand = problem.demand
    steady_output = system.steady_output(demand.growth, demand.steady_at(0))
    additions = np.maximum(np.outer(np.expm1(demand.exponent * times), steady_output), 0)
    return np.asarray(steady_output / problem.utilisation + additions)


def _plan_from_initial_values(
    settings: Dynamic, problem: DynamicInputs, system: System, times: Array, bounded: Plan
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
    path = path_from(system, output_path(system, demand), initial_output)
    with np.errstate(all="ignore"):
        solution = plan(path, table.matrix, problem.terms, demand, times.astype(float))

    ordinary_size = np.abs([initial_output, *bounded.output]).max() or 1
    if not np.abs(solution.output).max() < _RUNAWAY_FACTOR * ordinary_size:
        raise InputError(
            "The path from the initial values runs away along its unstable roots, "
            f"{plans.named_roots(unstable_roots[::-1])}, until it means nothing. Lower "
            'dynamic.periods, or start from given capacity with method = "capacity", in discrete '
            "time."
        )
    final_gap = float(np.abs(solution.output - bounded.output)[-1].max())
    if final_gap <= output_noise(solution):
        final_gap = 0.0
    actual_start = solution.output[0]
    if is_net:
        actual_start = actual_start - table.matrix @ actual_start
    measurements = [
        _measure_signs(table, times, solution),
        plans.initial_values(table, initial, actual_start, is_net),
        plans.unstable_roots(unstable_roots, final_gap, times[-1]),
    ]
    return path_results(table, times, solution) + Findings(
        figures={"plan_method": "initial"}, measurements=measurements
    )
