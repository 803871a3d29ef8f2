"""Pose the planning problem, and find how fast the economy can grow."""

import math
from dataclasses import replace

from wassily.analysis.dynamics.changing import change_times, flows_at
from wassily.analysis.dynamics.demand import Demand
from wassily.analysis.dynamics.system import System
from wassily.gates import growth
from wassily.gates.measurement import Measurement, Skipped
from wassily.job.dynamic import CapitalSource, Dynamic
from wassily.job.schema import Job
from wassily.readers.lists.dynamics import DynamicInputs, pose_again, wants_domestic_flows
from wassily.readers.lists.plan_tables import plan_tables
from wassily.stages.economy import Economy, economy_of
from wassily.stages.findings import Findings
from wassily.stages.stage import stage
from wassily.stages.static.screen import measure_viability
from wassily.tables.groups import Grouping
from wassily.tables.regions import World
from wassily.tables.supply_use import SupplyUse
from wassily.tables.table import Origin
from wassily.tables.uses import Uses


@stage(
    "growth",
    doing="finding the maximum growth rate",
    applies=lambda inputs: inputs.job.dynamic is not None,
    needs=["job", "economy", "dynamic"],
    may_use=["world", "weighted_groups", "supply_use", "domestic", "domestic_uses"],
    gives=["problem"],
    gives_unless_blocked=["systems"],
    gates=["growth_feasible"],
)
def bound_growth(
    job: Job,
    economy: Economy,
    dynamic: DynamicInputs,
    world: World | None,
    weighted_groups: Grouping | None,
    supply_use: SupplyUse | None,
    domestic: Economy | None,
    domestic_uses: Uses | None,
) -> Findings:
    """Find the maximum growth rate of each period's technology, and hold demand to the lowest."""
    settings = job.dynamic
    assert settings is not None
    tables = plan_tables(job, economy.table, supply_use, world)
    if domestic is not None and wants_domestic_flows(settings, dynamic.rules):
        tables = replace(tables, domestic=domestic.table, domestic_uses=domestic_uses)
        economy = domestic
    problem = pose_again(dynamic, settings, tables, weighted_groups)
    if settings.aggregated:
        economy = economy_of(problem.table, economy.result_name("aggregated"))
        if not economy.is_viable:
            return Findings(measurements=[measure_viability(economy)])
        economy = economy.with_solver()
    systems, measurements = _systems_over_time(settings, problem, economy)

    # Of periods with the same limit, the one nearest to time 0 is named.
    slowest_time = min(systems, key=lambda time: (systems[time].max_growth_rate, abs(time), time))
    lowest_max_growth = systems[slowest_time].max_growth_rate
    measurements += [
        growth.growth_feasible(settings.growth, lowest_max_growth, slowest_time),
        growth.plan_capital(problem.terms, settings.has_estimated_capital, problem.table),
        growth.double_count(problem.capital_formation),
    ]
    stock_rests_on_growth = any(
        term.figures == "investment" and term.growth is None for term in settings.capital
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
        "capital_is_estimate": settings.has_estimated_capital,
        "capital_terms": [_describe(term, settings) for term in settings.capital],
        "time": settings.time,
        "plan_basis": problem.table.flows,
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


def _describe(term: CapitalSource, settings: Dynamic) -> dict[str, object]:
    """Return what the report says of a term of capital."""
    return {
        "source": term.holds if term.estimate is None else f"estimate from {term.estimate}",
        "growth": settings.growth if term.growth is None else term.growth,
        "depreciation": term.depreciation or 0.0,
    }


def _kind_of_demand(settings: Dynamic, demand: Demand) -> str:
    if settings.demand:
        return "path"
    return "extra" if demand.sectors.size else "steady"


def _measure_start(
    settings: Dynamic, problem: DynamicInputs, system: System, stock_rests_on_growth: bool
) -> Measurement | Skipped:
    """Measure how the plan's steady growth joins the table's year."""
    steady_output = system.steady_output(settings.growth, problem.demand.steady_at(0))
    treatment = problem.capital_formation
    if problem.demand.persists:
        treatment = "domestic path" if problem.is_domestic_part else "path"
    elif settings.method == "capacity" and problem.rules.plans_from_base_year:
        steady_output = problem.base_year_output(system)  # the plan starts from this one
    elif treatment == "removed" and settings.has_other_growth:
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
