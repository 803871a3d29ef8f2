"""Solve the dynamic model for its path: the bounded one, or one from a given start."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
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
from wassily.stages.dynamics.capacity import from_capacity
from wassily.stages.dynamics.paths import ROUNDING, by_time, path_findings, path_frame
from wassily.stages.dynamics.structure import structure
from wassily.stages.findings import Findings
from wassily.stages.stage import stage
from wassily.tables.table import Table

_LARGEST_EXPONENT = 500
_RUNAWAY = 1e15  # a path that has grown so many times is all rounding error of its start


@stage(
    "plan",
    doing="solving the dynamic model",
    applies=lambda inputs: inputs.job.dynamic is not None,
    needs=["job", "problem", "systems"],
    gates=["nonnegative_output"],
)
def solve_plan(job: Job, problem: DynamicInputs, systems: Mapping[float, System]) -> Findings:
    """Return the path, with the roots and the lead times of the technology at time 0."""
    settings, system, demand, table = job.dynamic, systems[0], problem.demand, problem.table
    assert settings is not None
    times = np.arange(math.floor(settings.periods / settings.step + 1e-9) + 1) * settings.step
    times = times.round(12).astype(int if system.discrete else float)
    reach = max((term.profile.reach(demand.exponent) for term in problem.terms), default=0)
    if abs(demand.exponent) * (settings.periods + reach) > _LARGEST_EXPONENT:
        raise InputError(
            "Over this horizon and these lead times, demand grows beyond the range of numbers. "
            "Lower dynamic.periods or dynamic.growth."
        )
    described = structure(table.codes, system, demand)
    if settings.method == "capacity":
        found = from_capacity(problem, systems, times)
        with suppress(InputError):  # this plan stands, even where the bounded one does not exist
            bounded = _bounded(problem, systems, times)
            found += _beside(table, times, bounded) + replace(
                _strains(problem, system, times, bounded), measurements=()
            )
        return found + described
    bounded = _bounded(problem, systems, times)
    if problem.initial is not None:
        found = _from_initial(settings, problem, system, times, bounded) + _beside(
            table, times, bounded
        )
    else:
        moments, seen = _between_times(problem, systems, times, bounded)
        found = path_findings(table, times, bounded) + _signs(table, moments, seen)
        found += _strains(problem, system, moments, seen)
    tolerances = {} if system.discrete else dict.fromkeys(found.residuals, CONTINUOUS_TOLERANCE)
    return found + described + Findings(tolerances=tolerances)


def _bounded(dynamic: DynamicInputs, systems: Mapping[float, System], times: Array) -> Plan:
    matrix, terms, demand = dynamic.table.matrix, dynamic.terms, dynamic.demand
    if len(systems) == 1:
        return bounded_plan(systems[0], terms, demand, times.astype(float))
    first, *_, last = systems.values()
    _require_same_split(first, last, demand.growth)
    path = partial(solve_changing, matrix, terms, first, last, demand)
    return plan(path, matrix, terms, demand, times.astype(float))


def _between_times(
    dynamic: DynamicInputs, systems: Mapping[float, System], times: Array, found: Plan
) -> tuple[Array, Plan]:
    """Return the plan also at each whole period and each turn of demand, for the gates to see."""
    demand = dynamic.demand
    turns = np.concatenate([np.arange(times[-1]), demand.ends, demand.corners])
    moments = np.union1d(times, turns[(turns > 0) & (turns < times[-1])].round(12))
    with suppress(RoughDemandError):
        if len(moments) > len(times):
            return moments, _bounded(dynamic, systems, moments)
    return times, found


def _signs(table: Table, times: Array, found: Plan) -> Findings:
    gate: Measurement | Skipped = Skipped(
        "nonnegative_output", "Neither the table nor the job gives any demand, so the plan is zero."
    )
    if found.demand.any() or found.output.any():
        gate = plans.nonnegative_output(table, times, found.output)
    return Findings(measurements=[gate])


def _beside(table: Table, times: Array, bounded: Plan) -> Findings:
    return Findings(
        {"bounded_path": path_frame(table, times, bounded)},
        residuals={"the bounded path": bounded.residual},
    )


def _strains(dynamic: DynamicInputs, system: System, times: Array, found: Plan) -> Findings:
    """Return what the bounded plan builds before time 0 and hands back, by who holds it."""
    table, demand, output = dynamic.table, dynamic.demand, found.output
    held = np.zeros_like(output)
    for term in (term for term in dynamic.terms if term.is_capital):
        held += np.outer(term.holds(times), term.cells.sum(axis=0))
    if not (held.any() and output.any()):
        return Findings()
    steady = system.steady_output(demand.growth, demand.steady_at(0))
    under_way = np.maximum(np.outer(np.expm1(demand.exponent * times), steady), 0)
    available, peaks = steady / dynamic.utilisation + under_way, np.maximum.accumulate(output)
    lead = (
        math.ceil(longest_lead(dynamic.terms)) if system.discrete else longest_lead(dynamic.terms)
    )

    def beyond_rounding(gaps: Array) -> Array:
        return np.where((gaps > ROUNDING * np.abs(output).max()) & (held > 0), gaps, 0.0)

    lacking = beyond_rounding((output - available) * (times <= lead)[:, None])
    falls = beyond_rounding(-np.diff(output, axis=0, prepend=output[:1]))
    early = by_time(table, times, output=output, capacity=available, capital=lacking * held)
    released = by_time(table, times, fall=falls, capital=falls * held)
    return Findings(
        {
            "early_building": early[lacking.ravel() > 0],
            "released_capital": released[falls.ravel() > 0],
        },
        measurements=[
            plans.start_capacity(table, times, lacking, available),
            plans.disinvestment(table, times, beyond_rounding(peaks - output), peaks),
        ],
    )


def _from_initial(
    settings: Dynamic, dynamic: DynamicInputs, system: System, times: Array, bounded: Plan
) -> Findings:
    table, demand, start = dynamic.table, dynamic.demand, dynamic.initial
    assert start is not None
    is_net = settings.initial_net_output is not None
    asked, start = start, system.leontief @ start if is_net else start
    every = roots(system, demand.growth)
    unstable = every.values[every.anticipate]
    path = path_from(system, output_path(system, demand), start)
    with np.errstate(all="ignore"):
        found = plan(path, table.matrix, dynamic.terms, demand, times.astype(float))
    if not np.abs(found.output).max() < _RUNAWAY * (np.abs([start, *bounded.output]).max() or 1):
        raise InputError(
            "The path from the initial values runs away along its unstable roots, "
            f"{plans.named_roots(unstable[::-1])}, until it means nothing. Lower dynamic.periods, "
            'or start from given capacity with method = "capacity", in discrete time.'
        )
    departure = float(np.abs(found.output - bounded.output)[-1].max())
    departure *= departure > ROUNDING * np.abs(found.output).max()
    first = found.output[0]
    gates = [
        plans.initial_values(table, asked, first - is_net * (table.matrix @ first), is_net),
        plans.unstable_roots(unstable, departure, times[-1]),
    ]
    return (
        path_findings(table, times, found)
        + _signs(table, times, found)
        + Findings(figures={"plan_method": "initial"}, measurements=gates)
    )


def _require_same_split(first: System, last: System, rate: float) -> None:
    before, after = (int((~roots(system, rate).anticipate).sum()) for system in (first, last))
    if before != after:
        raise InputError(
            f"The first technology has {count_of(before, 'root')} carrying the past, and the last "
            f"has {after}, as when a lead changes. So no bounded path joins them. Set "
            'dynamic.method = "capacity", or keep the leads as they are.'
        )
