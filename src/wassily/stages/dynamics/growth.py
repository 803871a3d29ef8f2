"""Pose the planning problem, and find how fast the economy can grow."""

import math
from dataclasses import replace

from wassily.analysis.dynamics.changing import change_times, flows_at
from wassily.analysis.dynamics.demand import Demand
from wassily.analysis.dynamics.system import System
from wassily.gates import growth
from wassily.gates.measurement import Measurement, Skipped
from wassily.job.dynamic import Dynamic
from wassily.job.schema import Job
from wassily.readers.lists.dynamics import DynamicInputs, pose_again
from wassily.stages.economy import Economy, economy_of
from wassily.stages.findings import Findings
from wassily.stages.stage import stage
from wassily.stages.static.screen import measure_viability
from wassily.tables.groups import Grouping
from wassily.tables.table import Origin


@stage(
    "growth",
    doing="finding the maximum growth rate",
    applies=lambda inputs: inputs.job.dynamic is not None,
    needs=["job", "economy", "dynamic"],
    may_use=["grouping"],
    gives=["problem"],
    gives_unless_blocked=["systems"],
    gates=["growth_feasible"],
)
def bound_growth(
    job: Job, economy: Economy, dynamic: DynamicInputs, grouping: Grouping | None
) -> Findings:
    """Find the maximum growth rate of each period's technology, and hold demand to the lowest."""
    settings = job.dynamic
    assert settings is not None
    problem = pose_again(dynamic, settings, economy.table, grouping)
    if settings.aggregated:
        economy = economy_of(problem.table, "aggregated").with_solver()
    systems, measurements = _systems_over_time(settings, problem, economy)

    # Of periods with the same limit, the one nearest to time 0 is named.
    slowest_time = min(systems, key=lambda time: (systems[time].max_growth_rate, abs(time), time))
    lowest_max_growth = systems[slowest_time].max_growth_rate
    measurements += [
        growth.growth_feasible(settings.growth, lowest_max_growth, slowest_time),
        growth.double_count(problem.capital_formation),
    ]
    stock_rests_on_growth = any(
        term.holds == "investment" and term.growth is None for term in settings.capital
    )
    if settings.growth + 1e-9 * abs(settings.growth) < lowest_max_growth:  # as in the gate
        measurements.append(_measure_start(settings, problem, systems[0], stock_rests_on_growth))
        if systems[0].terms:
            measurements += _measure_path_end(settings, problem.demand)

    figures = {
        "growth_rate": settings.growth,
        "max_growth_rate": systems[0].max_growth_rate,
        "capital_rank": systems[0].capital_rank,
        "capital_formation": problem.capital_formation,
        "time": settings.time,
        "plan_method": settings.method,
        "plan_level": int(settings.aggregated),
        "plan_demand": _kind_of_demand(settings, problem.demand),
        "stock_rests_on_growth": stock_rests_on_growth,
        "lowest_max_growth_rate": lowest_max_growth,
    }
    return Findings({}, figures, measurements, given={"problem": problem, "systems": systems})


def _systems_over_time(
    settings: Dynamic, problem: DynamicInputs, economy: Economy
) -> tuple[dict[float, System], list[Measurement | Skipped]]:
    """Return the system at time 0 and around each change, and the viability of any new flows."""
    table = problem.table
    changes = change_times(problem.terms)
    times = {0.0, *changes}
    if changes:
        times.add(changes[0] - 1)  # the technology before any change

    systems = {}
    measurements: list[Measurement | Skipped] = []
    for time in sorted(times):
        matrix = flows_at(table.matrix, problem.terms, time)
        if matrix is table.matrix or not (matrix != table.matrix).sum():
            dated = economy
        else:
            dated_table = replace(table, matrix=matrix, origin=Origin(table.origin.name))
            dated = economy_of(dated_table, f"period_{time:.0f}")
            measurements.append(measure_viability(dated))
            if not dated.is_viable:
                continue
            dated = dated.with_solver()
        terms = [term for term in problem.terms if term.start <= time <= term.end]
        is_discrete = settings.time == "discrete"
        systems[time] = System(dated.table.matrix, dated.leontief, terms, is_discrete)
    return systems, measurements


def _kind_of_demand(settings: Dynamic, demand: Demand) -> str:
    if settings.demand:
        return "path"
    return "extra" if demand.sectors.size else "steady"


def _measure_start(
    settings: Dynamic, problem: DynamicInputs, system: System, stock_rests_on_growth: bool
) -> Measurement | Skipped:
    """Measure how the plan's steady growth joins the table's year."""
    steady_output = system.steady_output(settings.growth, problem.demand.steady_at(0))
    treatment = "path" if problem.demand.persists else problem.capital_formation
    has_other_growth = any(term.growth not in (None, settings.growth) for term in settings.capital)
    if treatment == "removed" and has_other_growth:
        treatment = "other growth"
    assumed_growth = settings.growth if stock_rests_on_growth else None
    return growth.base_year(
        problem.table, steady_output, problem.unfunded, treatment, assumed_growth
    )


def _measure_path_end(settings: Dynamic, demand: Demand) -> list[Measurement]:
    """Measure how a whole path of demand joins the growth after it, if it has a rate at its end."""
    if not demand.persists or len(demand.knots) < 2:
        return []
    before, last = demand.at(demand.knots[-2:]).sum(axis=1)
    if not before * last > 0:
        return []
    exponent = math.log(last / before) / (demand.knots[-1] - demand.knots[-2])
    rate = math.expm1(exponent) if demand.discrete else exponent
    return [growth.path_end(demand.knots[-1], rate, settings.growth)]
