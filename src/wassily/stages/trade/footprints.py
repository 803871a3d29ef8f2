"""The footprints of a multi-regional table, and the value added in each region's exports."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from wassily.analysis.arrays import Array, members_of
from wassily.analysis.footprints import (
    Footprints,
    Tracer,
    multipliers_by_origin,
)
from wassily.analysis.solver import Leontief
from wassily.errors import InputError
from wassily.gates import footprints as gates
from wassily.gates.measurement import Skipped
from wassily.gates.solution import left_residual
from wassily.job.schema import Job
from wassily.phrases import list_of, shorten
from wassily.progress import progress_reporter
from wassily.readers import limits
from wassily.stages.economy import Economy
from wassily.stages.findings import Findings
from wassily.stages.frames import tidy
from wassily.stages.stage import stage
from wassily.stages.static.measures import Measures, of_final_users
from wassily.stages.trade.exports import Trade
from wassily.stages.trade.footprint_measures import traced_measures
from wassily.tables.regions import World
from wassily.tables.table import Table


@stage(
    "footprints",
    doing="tracing the footprints",
    applies=lambda inputs: inputs.world is not None,
    needs=["job", "world", "economy", "demand_output"],
    may_use=["domestic"],
    gates=["footprint_balance"],
    judged_with_next=True,
)
def trace_footprints(
    job: Job,
    world: World,
    economy: Economy,
    demand_output: Mapping[str, pd.DataFrame],
    domestic: Economy | None,
) -> Findings:
    """Return the footprints with their gates. Those of a total table are of its domestic part."""
    economy = domestic or economy
    table = economy.table
    world = world.with_uses(table.final_demand)
    if reason := _obstacle(table, world):
        return _not_traced(job, world, reason)
    measures, lacking = traced_measures(job, table)
    if measures.frame.empty:
        return _not_traced(job, world, "No value added or satellite has all its figures.")
    by_use = demand_output[economy.scope]["output"].to_numpy().reshape(-1, len(table.codes)).T
    outputs = world.by_consumer(
        pd.DataFrame(by_use, columns=table.final_demand.columns, copy=False)
    )
    names = [f"the footprints of {shorten(name, 40)}" for name in lacking]
    found = _traced(job.name, table, economy.leontief, world, measures, outputs.to_numpy())
    return found + Findings(skipped=dict.fromkeys(names, "A sector's figure is missing."))


def _obstacle(table: Table, world: World) -> str:
    if not world.has_demand_by_region:
        return "The table does not give final demand by region."
    if table.output is None:
        return "The table gives no output."
    if table.flows == "total":
        return "The flows include imports, and their domestic part is not known."
    if lacking := list(table.final_demand.columns[table.final_demand.isna().any()]):
        return f"Final demand lacks a figure in {list_of(lacking)}."
    return ""


def _not_traced(job: Job, world: World, reason: str) -> Findings:
    if job.footprints is not None:
        raise InputError(f"[footprints] cannot be had. {reason} Correct that, or remove it.")
    skipped = {"footprints": reason} if world.has_demand_by_region else {}
    return Findings(measurements=[Skipped("footprint_balance", reason)], skipped=skipped)


def _traced(
    name: str, table: Table, leontief: Leontief, world: World, measures: Measures, outputs: Array
) -> Findings:
    """`outputs` is L Y, with a column for each consumer."""
    names, regions = list(measures.frame["measure"]), members_of(world.homes)
    cells = len(names) * (len(regions) * len(world.consumers) + 4 * len(table.codes))
    what = f"Tracing {len(names):,} measures, which footprints.measures can make fewer,"
    limits.require_memory(32 * cells, what)
    demand = world.by_consumer(table.final_demand).to_numpy()
    numbers, products = pd.factorize(pd.Series(world.products))
    tracer = Tracer(measures.direct, demand, world.homes, numbers)
    trade = Trade(table, world, demand)
    progress = progress_reporter(f"{name}: tracing the footprints", len(table.codes) ** 2)
    for region, arising in enumerate(multipliers_by_origin(leontief, measures.direct, regions)):
        tracer.add(region, arising)
        trade.add(region, arising[0])
        progress(region / len(regions))
    found = tracer.footprints(outputs)
    frames = _frames(table, world, measures, found, list(products))
    consumed = found.consumption.sum(axis=(1, 2))
    return Findings(
        frames | (trade.frames() if measures.value_added is not None else {}),
        {"footprint_value_added": measures.value_added},
        [
            gates.footprint_balance(table, names, measures.amounts, tracer.effects, consumed),
            gates.footprint_regions(table, world, demand),
        ],
        {"the footprints": left_residual(table.matrix, tracer.effects, measures.direct)},
    )


def _frames(
    table: Table, world: World, measures: Measures, found: Footprints, products: list[str]
) -> dict[str, pd.DataFrame]:
    names, consumers = list(measures.frame["measure"]), world.consumers
    square = np.pad(found.flows, ((0, 0), (0, len(consumers) - len(world.names)), (0, 0)))
    is_abroad = ~np.eye(len(consumers), dtype=bool)
    direct = world.by_consumer(of_final_users(table, names).T).to_numpy()
    sectors = tidy(
        {"measure": names, "code": table.codes},
        production=found.production,
        exports=found.exports,
        recorded=measures.amounts,
    )
    return {
        "footprint_measures": measures.frame.drop(columns="is_total").assign(
            consumption=square.sum(axis=(1, 2)),
            recorded=measures.amounts.sum(axis=1),
            direct=direct.sum(axis=1),
        ),
        "footprints": tidy(
            {"measure": names, "region": consumers},
            consumption=square.sum(axis=1),
            production=square.sum(axis=2),
            imports=square.sum(axis=1, where=is_abroad),
            exports=square.sum(axis=2, where=is_abroad),
            direct=direct,
        ),
        "footprint_flows": tidy(
            {"measure": names, "producer": world.names, "consumer": consumers}, value=found.flows
        ),
        "footprint_products": tidy(
            {"measure": names, "region": consumers, "product": products},
            consumption=found.consumption,
            imports=found.imports,
        ),
        "footprint_sectors": sectors.assign(
            region=pd.Index(world.names, dtype="str").take(np.tile(world.homes, len(names)))
        )[["measure", "code", "region", "production", "exports", "recorded"]],
    }
