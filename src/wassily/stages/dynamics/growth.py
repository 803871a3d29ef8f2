"""Pose the planning problem, and find how fast the economy can grow."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from wassily.analysis.dynamics.changing import change_times, flows_at
from wassily.analysis.dynamics.system import System
from wassily.analysis.radius import spectral_radius
from wassily.analysis.solver import Leontief, solver_of
from wassily.analysis.viability import hawkins_simon
from wassily.gates import growth, stability
from wassily.gates.measurement import Measurement, Skipped
from wassily.job.dynamic import Dynamic
from wassily.job.schema import Job
from wassily.readers.lists.dynamics import DynamicInputs, read_dynamic
from wassily.readers.lists.remarks import Remarks
from wassily.stages.findings import Findings
from wassily.tables.groups import Grouping
from wassily.tables.table import Origin, Table


def bound_growth(
    job: Job,
    table: Table,
    leontief: Leontief,
    dynamic: DynamicInputs,
    grouping: Grouping | None = None,
) -> Findings:
    """Find the maximum growth rate of each technology. Gives `dynamic` and `systems`."""
    settings = job.dynamic
    assert settings is not None
    if job.balance is not None or (settings.aggregated and dynamic.table.merged_counts is None):
        # The files were read before the table was balanced, or its groups were found.
        dynamic = read_dynamic(settings, table, Remarks(is_replay=True), grouping)
    table, starts = dynamic.table, change_times(dynamic.terms)
    if settings.aggregated:
        leontief = solver_of(table.matrix)
    systems, measurements = {}, []
    for time in sorted({0.0, *starts, *(start - 1 for start in starts[:1])}):
        technology = table.matrix, leontief
        own = flows_at(table.matrix, dynamic.terms, time)
        if own is not table.matrix and (own != table.matrix).sum():
            verdict = hawkins_simon(own)
            changed = replace(table, matrix=own, origin=Origin(table.origin.name))
            measurements.append(
                replace(
                    stability.hawkins_simon(changed, verdict, spectral_radius(own)),
                    scope=f"period_{time:.0f}",
                )
            )
            if not verdict.viable:
                continue
            technology = own, solver_of(own, np.asarray(verdict.certificate))
        terms = [term for term in dynamic.terms if term.start <= time <= term.end]
        systems[time] = System(*technology, terms, settings.time == "discrete")
    system = systems[0]
    slowest, _, since = min(
        (each.max_growth_rate, abs(time), time) for time, each in systems.items()
    )
    gates: list[Measurement | Skipped] = [
        *measurements,
        growth.growth_feasible(settings.growth, slowest, since),
        growth.double_count(dynamic.capital_formation),
    ]
    is_assumed = any(s.holds == "investment" and s.growth is None for s in settings.capital)
    if settings.growth + 1e-9 * abs(settings.growth) < slowest:
        gates += _start_and_end(settings, dynamic, system, settings.growth if is_assumed else None)
    kind = "extra" if dynamic.demand.sectors.size else "steady"
    figures = {
        "growth_rate": settings.growth,
        "max_growth_rate": system.max_growth_rate,
        "capital_rank": system.capital_rank,
        "capital_formation": dynamic.capital_formation,
        "time": settings.time,
        "plan_method": settings.method,
        "plan_level": int(settings.aggregated),
        "plan_demand": "path" if settings.demand else kind,
        "stock_rests_on_growth": is_assumed,
        "lowest_max_growth_rate": slowest,
    }
    return Findings({}, figures, gates, given={"dynamic": dynamic, "systems": systems})


def _start_and_end(
    settings: Dynamic, dynamic: DynamicInputs, system: System, rests_on: float | None
) -> Iterator[Measurement | Skipped]:
    """Measure how the plan's demand joins the table's year, and the time after its own path."""
    demand = dynamic.demand
    steady = system.steady_output(settings.growth, demand.steady_at(0))
    treatment = "path" if demand.persists else dynamic.capital_formation
    if treatment == "removed" and any(
        s.growth not in (None, settings.growth) for s in settings.capital
    ):
        treatment = "other growth"
    yield growth.base_year(dynamic.table, steady, dynamic.unfunded, treatment, rests_on)
    if system.terms and demand.persists and len(demand.knots) > 1:
        before, last = demand.at(demand.knots[-2:]).sum(axis=1)
        if before * last > 0:
            exponent = math.log(last / before) / (demand.knots[-1] - demand.knots[-2])
            rate = math.expm1(exponent) if demand.discrete else exponent
            yield growth.path_end(demand.knots[-1], rate, settings.growth)
