"""The footprints of a multi-regional table, and the value added in each region's exports."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from wassily.analysis.arrays import Array, members_of
from wassily.analysis.footprints import Footprints, Tracer, multipliers_by_origin
from wassily.errors import InputError
from wassily.gates import footprints as gates
from wassily.gates.measurement import Skipped
from wassily.gates.physical import ADDS_UNLIKE_UNITS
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
from wassily.stages.trade.exports import ValueAddedInExports
from wassily.stages.trade.footprint_measures import measures_to_trace
from wassily.tables.regions import World
from wassily.tables.table import Table

_BYTES_PER_CELL = 32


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
    """Trace each region's footprints, in the domestic part of the table if it includes imports."""
    if domestic is not None:
        economy = domestic
    table = economy.table
    world = world.with_uses(table.final_demand)
    reason = _reason_not_to_trace(table, world)
    if reason:
        return _skip_or_refuse(job, world, reason)
    measures, incomplete_names = measures_to_trace(job, table)
    if measures.frame.empty:
        return _skip_or_refuse(job, world, "No value added or satellite has all its figures.")

    outputs = _output_by_consumer(table, world, demand_output[economy.scope])
    skipped = {
        f"the footprints of {shorten(name, 40)}": "A sector's figure is missing."
        for name in incomplete_names
    }
    return _trace(job, economy, world, measures, outputs) + Findings(skipped=skipped)


def _reason_not_to_trace(table: Table, world: World) -> str | None:
    if not world.has_demand_by_region:
        return "The table does not give final demand by region."
    if table.output is None:
        return "The table gives no output."
    if table.flows == "total":
        return "The flows include imports, and their domestic part is not known."
    incomplete_uses = list(table.final_demand.columns[table.final_demand.isna().any()])
    if incomplete_uses:
        return f"Final demand lacks a figure in {list_of(incomplete_uses)}."
    return None


def _skip_or_refuse(job: Job, world: World, reason: str) -> Findings:
    """Report the footprints as skipped, or raise an error if the job asks for them."""
    if job.footprints is not None:
        raise InputError(f"[footprints] cannot be had. {reason} Correct that, or remove it.")
    skipped = {"footprints": reason} if world.has_demand_by_region else {}
    return Findings(measurements=[Skipped("footprint_balance", reason)], skipped=skipped)


def _output_by_consumer(table: Table, world: World, demand_output: pd.DataFrame) -> Array:
    """Return L Y with a column for each consumer, from the output that each final use requires."""
    by_use = demand_output["output"].to_numpy().reshape(-1, len(table.codes)).T
    frame = pd.DataFrame(by_use, columns=table.final_demand.columns, copy=False)
    return world.by_consumer(frame).to_numpy()


def _trace(
    job: Job, economy: Economy, world: World, measures: Measures, outputs: Array
) -> Findings:
    """Trace the measures and the value added in exports, one region of origin at a time."""
    table = economy.table
    names = list(measures.frame["measure"])
    regions = members_of(world.homes)
    cells = len(names) * (len(regions) * len(world.consumers) + 4 * len(table.codes))
    doing = f"Tracing {len(names):,} measures, which footprints.measures can make fewer,"
    limits.require_memory(_BYTES_PER_CELL * cells, doing)

    demand = world.by_consumer(table.final_demand).to_numpy()
    product_numbers, products = pd.factorize(pd.Series(world.products))
    tracer = Tracer(measures.direct, demand, world.homes, product_numbers)
    exports = ValueAddedInExports(table, world, demand)
    progress = progress_reporter(f"{job.name}: tracing the footprints", len(table.codes) ** 2)
    by_origin = multipliers_by_origin(economy.leontief, measures.direct, regions)
    for region, multipliers in enumerate(by_origin):
        tracer.add(region, multipliers)
        exports.add(region, multipliers[0])  # value added is the first measure, if there is any
        progress(region / len(regions))
    footprints = tracer.footprints(outputs)

    frames = _footprint_frames(table, world, measures, footprints, list(products))
    if measures.value_added is not None:
        frames |= exports.frames()
    consumption = footprints.consumption.sum(axis=(1, 2))
    measurements = [
        gates.footprint_balance(table, names, measures.amounts, tracer.effects, consumption),
        Skipped("footprint_regions", ADDS_UNLIKE_UNITS)
        if table.is_physical
        else gates.footprint_regions(table, world, demand),
    ]
    residual = left_residual(table.matrix, tracer.effects, measures.direct)
    figures = {"footprint_value_added": measures.value_added}
    return Findings(frames, figures, measurements, residuals={"the footprints": residual})


def _footprint_frames(
    table: Table, world: World, measures: Measures, footprints: Footprints, products: list[str]
) -> dict[str, pd.DataFrame]:
    names = list(measures.frame["measure"])
    consumers = world.consumers
    # By measure, producer and consumer. A consumer outside the table produces nothing.
    outside_count = len(consumers) - len(world.names)
    flows = np.pad(footprints.flows, ((0, 0), (0, outside_count), (0, 0)))
    is_abroad = ~np.eye(len(consumers), dtype=bool)
    direct = world.by_consumer(of_final_users(table, names).T).to_numpy()
    return {
        "footprint_measures": measures.frame.drop(columns="is_total").assign(
            consumption=flows.sum(axis=(1, 2)),
            recorded=measures.amounts.sum(axis=1),
            direct=direct.sum(axis=1),
        ),
        "footprints": tidy(
            {"measure": names, "region": consumers},
            consumption=flows.sum(axis=1),
            production=flows.sum(axis=2),
            imports=flows.sum(axis=1, where=is_abroad),
            exports=flows.sum(axis=2, where=is_abroad),
            direct=direct,
        ),
        "footprint_flows": tidy(
            {"measure": names, "producer": world.names, "consumer": consumers},
            value=footprints.flows,
        ),
        "footprint_products": tidy(
            {"measure": names, "region": consumers, "product": products},
            consumption=footprints.consumption,
            imports=footprints.imports,
        ),
        "footprint_sectors": _footprints_by_sector(table, world, measures, footprints),
    }


def _footprints_by_sector(
    table: Table, world: World, measures: Measures, footprints: Footprints
) -> pd.DataFrame:
    names = list(measures.frame["measure"])
    frame = tidy(
        {"measure": names, "code": table.codes},
        production=footprints.production,
        exports=footprints.exports,
        recorded=measures.amounts,
    )
    regions = pd.Index(world.names, dtype="str").take(np.tile(world.homes, len(names)))
    columns = ["measure", "code", "region", "production", "exports", "recorded"]
    return frame.assign(region=regions)[columns]
