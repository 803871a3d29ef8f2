"""The footprints of a multi-regional table, and the value added in each region's exports."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from wassily.analysis.arrays import Array, Indices, ratio
from wassily.analysis.footprints import (
    CANCELLED,
    Footprints,
    Tracer,
    arising_in,
    gross_exports,
    members_of,
)
from wassily.analysis.solver import Leontief
from wassily.errors import InputError
from wassily.gates import footprints as gates
from wassily.gates.measurement import Skipped
from wassily.gates.solution import left_residual
from wassily.job.schema import Job
from wassily.phrases import listed, shortened
from wassily.progress import by_quarters
from wassily.readers import limits
from wassily.readers.layout.hints import says
from wassily.readers.lists.names import CodeBook
from wassily.regions import World
from wassily.stages.findings import Findings
from wassily.stages.measures import Measures, measures_of, of_final_users
from wassily.stages.tidy import tidy
from wassily.table import Table

_RESIDUAL = "Value added"


def trace_footprints(
    job: Job,
    table: Table,
    leontief: Leontief,
    world: World,
    frames: Mapping[str, pd.DataFrame],
    domestic: Table | None = None,
    domestic_leontief: Leontief | None = None,
) -> Findings:
    """Return the footprints with their gates. Those of a total table are of its domestic part."""
    solved = "demand_output"
    if domestic is not None and domestic_leontief is not None:
        table, leontief, solved = domestic, domestic_leontief, "domestic_demand_output"
    world = world.with_uses(table.final_demand)
    if reason := _obstacle(table, world):
        return _not_traced(job, world, reason)
    measures = _chosen(job, table, _with_value_added(table, measures_of(table)))
    is_whole = np.isfinite(measures.amounts).all(axis=1)
    found = Findings(
        skipped={
            f"the footprints of {shortened(name, 40)}": "A sector's figure is missing."
            for name in measures.frame["measure"].iloc[np.flatnonzero(~is_whole)]
        }
    )
    if not is_whole.any():
        return _not_traced(job, world, "No value added or satellite has all its figures.")
    by_use = frames[solved]["output"].to_numpy().reshape(-1, len(table.codes)).T
    outputs = world.by_consumer(
        pd.DataFrame(by_use, columns=table.final_demand.columns, copy=False)
    )
    whole = _only(measures, np.flatnonzero(is_whole))
    return found + _traced(job.name, table, leontief, world, whole, outputs.to_numpy())


def _obstacle(table: Table, world: World) -> str:
    if not world.has_demand_by_region:
        return "The table does not give final demand by region."
    if table.output is None:
        return "The table gives no output."
    if table.flows == "total":
        return "The flows include imports, and their domestic part is not known."
    if lacking := list(table.final_demand.columns[table.final_demand.isna().any()]):
        return f"Final demand lacks a figure in {listed(lacking)}."
    return ""


def _not_traced(job: Job, world: World, reason: str) -> Findings:
    if job.footprints is not None:
        raise InputError(f"[footprints] cannot be had. {reason} Correct that, or remove it.")
    skipped = {"footprints": reason} if world.has_demand_by_region else {}
    return Findings(measurements=[Skipped("footprint_balance", reason)], skipped=skipped)


def _with_value_added(table: Table, measures: Measures) -> Measures:
    """Where no input is value added, take a satellite of that name, or else what output leaves."""
    if measures.value_added is not None:
        return measures
    frame = measures.frame
    for name in frame["measure"][frame["role"] == "satellite"]:
        if says("whole_value_added", name) and not says("part", name):
            return replace(measures, value_added=name)
    if len(table.flow_units) > 1:  # tonnes and money cannot be subtracted
        return measures
    left = table.scale - table.purchases - table.primary_inputs.sum(axis=1).to_numpy(dtype=float)
    left = (left * (table.scale != 0))[None]
    name = _RESIDUAL + " (residual)" * (_RESIDUAL in set(frame["measure"]))
    row = [name, f"{_RESIDUAL} (output less inputs)", "residual", True, frame["unit"][0]]
    return Measures(
        pd.concat([frame, pd.DataFrame([row], columns=frame.columns)], ignore_index=True),
        np.vstack([measures.amounts, left]),
        np.vstack([measures.direct, ratio(left, table.scale, 0)]),
        name,
    )


def _chosen(job: Job, table: Table, measures: Measures) -> Measures:
    """Return value added, then the job's measures: by default its parts, and every satellite."""
    frame, names = measures.frame, list(measures.frame["measure"])
    # A database lists taxes and wages among its satellites, each with a unit.
    wanted = (frame["role"] == "satellite") | frame["measure"].isin(
        [*table.value_added, *table.units]
    )
    places = np.flatnonzero(wanted).tolist()
    if job.footprints is not None and job.footprints.measures:
        book = CodeBook(names, list(frame["label"]))
        if strangers := [name for name in job.footprints.measures if not book.has(name)]:
            raise InputError(
                f"footprints.measures names {book.unknown(strangers)}, but the table has no such "
                f"measure. Choose from {listed(names, 30)}, or add it in table.vectors."
            )
        places = [book.find(name) or 0 for name in job.footprints.measures]
    first = [] if measures.value_added is None else [names.index(measures.value_added)]
    return _only(measures, np.array(list(dict.fromkeys(first + places)), dtype=np.intp))


def _only(measures: Measures, places: Indices) -> Measures:
    frame = measures.frame.iloc[places].reset_index(drop=True)
    kept = measures.value_added if measures.value_added in set(frame["measure"]) else None
    return Measures(frame, measures.amounts[places], measures.direct[places], kept)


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
    trade = _Trade(table, world, demand)
    progress = by_quarters(f"{name}: tracing the footprints", len(table.codes) ** 2)
    for region, arising in enumerate(arising_in(leontief, measures.direct, regions)):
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


class _Trade:
    """Splits gross exports by where their value was added: v L e, for each exporter's e."""

    def __init__(self, table: Table, world: World, demand: Array) -> None:
        self._codes, self._world = list(table.codes), world
        self._exports = gross_exports(table.matrix, table.scale, demand, world.homes)
        for sector, column in table.idle_inputs.items():
            self._exports += column * (world.homes != world.homes[sector])
        self._domestic, self._foreign = np.zeros((2, len(table.codes)))
        self._origins: list[Array] = []

    def add(self, region: int, arising: Array) -> None:
        """Take in the value added that arises in a region, per unit of each sector's demand."""
        content, is_home = arising * self._exports, self._world.homes == region
        self._domestic += content * is_home
        self._foreign += content * ~is_home
        self._origins.append(np.bincount(self._world.homes, content).astype(float))

    def frames(self) -> dict[str, pd.DataFrame]:
        """Return the split by exporting region, by exporting sector, and by origin."""
        names, homes = self._world.names, self._world.homes
        parts = {
            "gross_exports": self._exports,
            "domestic": self._domestic,
            "foreign": self._foreign,
        }
        rest = self._exports - self._domestic - self._foreign
        parts["other"] = np.where(np.abs(rest) > CANCELLED * np.abs(self._exports), rest, 0)
        by_region = {name: np.bincount(homes, values) for name, values in parts.items()}
        return {
            "value_added_in_exports": pd.DataFrame({"region": names, **by_region}),
            "value_added_in_exports_by_sector": pd.DataFrame(
                {"code": self._codes, "region": list(self._world.regions), **parts}
            ),
            "value_added_origins": tidy(
                {"origin": names, "exporter": names}, value=np.array(self._origins)
            ),
        }
