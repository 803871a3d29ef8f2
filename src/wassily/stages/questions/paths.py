"""Find the supply chains that carry most of an effect or of a footprint."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from wassily.analysis.arrays import Array
from wassily.analysis.structural_paths import PathSearch, StructuralPath
from wassily.analysis.suppliers import main_buyers
from wassily.errors import InputError
from wassily.job.questions import Paths
from wassily.job.schema import Job
from wassily.phrases import ARROW
from wassily.readers.lists.named_lines import find_line, require_all_figures
from wassily.readers.lists.names import CodeBook, code_book
from wassily.report.measures import jobs_first
from wassily.stages.economy import Economy
from wassily.stages.findings import Findings
from wassily.stages.stage import is_economy, stage
from wassily.stages.static.measures import Measures, measures_of, with_value_added
from wassily.store.files import json_bytes
from wassily.store.runs import MAIN_PATHS
from wassily.tables.regions import World
from wassily.tables.table import Table

_DEFAULT_SATELLITES = 2
_DEFAULT_PHYSICAL_MEASURES = 3
_MOST_ROWS = 2_000_000
"""So many paths take about a minute, and a gigabyte."""
_PATHS_IN_PICKER = 5
_MEASURES_IN_PICKER = 3
_MOST_SEARCHES_FOR_PICKER = 2000
"""Sectors times measures. Each takes a fifth of a millisecond, and 200 bytes of the report."""
_COLUMN_TYPES = {
    **dict.fromkeys(("code", "measure"), "str"),
    "rank": "int64",
    "path": "str",
    **dict.fromkeys(("value", "share", "remainder"), "float64"),
    "label": "str",
    "sectors": "object",
}


class _Start(NamedTuple):
    """What some paths are traced from: a sector, a final use, or a region's final demand."""

    code: str
    label: str
    sector: int | None = None
    final_uses: Sequence[str] = ()

    def demand_in(self, table: Table) -> Array:
        """Return the final demand that it stands for. That of a sector is one unit."""
        if self.sector is None:
            return table.final_demand[list(self.final_uses)].sum(axis=1).to_numpy(dtype=float)
        return np.eye(1, len(table.codes), self.sector).ravel()


@stage(
    "paths",
    doing="tracing the supply chains",
    applies=lambda inputs: inputs.job.paths is not None,
    needs=["job", "economy"],
    may_use=["domestic", "world"],
    judged_with_next=True,
)
def trace_paths(
    job: Job, economy: Economy, domestic: Economy | None, world: World | None
) -> Findings:
    """Find the job's paths, and again in the domestic part of a total table."""
    assert job.paths is not None
    buyers = {} if world is None else world.buyers
    findings = path_results(domestic or economy, job.paths, buyers)
    if domestic is None:
        return findings
    try:
        return path_results(economy, job.paths, buyers) + findings
    except InputError:
        # The same names have just worked, so one is of a line that only the domestic part has.
        reason = "The job names a line that total flows lack. See domestic_paths."
        return findings + Findings(skipped={"paths": reason})


def path_results(economy: Economy, settings: Paths, buyers: Mapping[str, str | None]) -> Findings:
    """Return the largest paths in one economy. `buyers` has the region of each final use."""
    table = economy.table
    measures = with_value_added(table, measures_of(table))
    wanted = _measures_wanted(settings.measures, table, measures)
    starts = _starts(settings.codes, table, buyers)
    if len(starts) * len(wanted) * settings.top > _MOST_ROWS:
        raise InputError(
            f"[paths] asks for {len(starts) * len(wanted) * settings.top:,} paths, and "
            f"{_MOST_ROWS:,} is the most. Name fewer in paths.codes, or lower paths.top."
        )
    effects = measures.direct[wanted] @ economy.leontief
    searches = [PathSearch(table.matrix, measures.direct[k], settings.top) for k in wanted]
    names = list(measures.frame["measure"].iloc[wanted])
    rows: list[tuple[object, ...]] = []
    for start in starts:
        demand = start.demand_in(table)
        for name, search, effect in zip(names, searches, effects @ demand, strict=True):
            rows += _rows(table, start, name, search.from_demand(demand), float(effect))
    frame = pd.DataFrame(rows, columns=list(_COLUMN_TYPES)).astype(_COLUMN_TYPES)
    return Findings({economy.result_name("paths"): frame})


def _rows(
    table: Table, start: _Start, measure: str, paths: Sequence[StructuralPath], effect: float
) -> Iterator[tuple[object, ...]]:
    remainder = effect
    for rank, path in enumerate(paths, 1):
        codes = [table.codes[sector] for sector in path.sectors]
        text = ARROW.join(codes if start.sector is not None else [start.code, *codes])
        share = path.value / effect if effect else np.nan
        remainder -= path.value
        yield start.code, measure, rank, text, path.value, share, remainder, start.label, codes


def _measures_wanted(texts: Sequence[str], table: Table, measures: Measures) -> list[int]:
    """Return the positions of the measures that a job names, or else of the main ones."""
    key = "paths.measures"
    positions = []
    for text in texts:
        positions.append(measures.position_of(text, table, key))
        require_all_figures(pd.Series(measures.direct[positions[-1]]), text, table, key)
    positions = list(dict.fromkeys(positions)) or _main_measures(table, measures)
    if not positions:
        raise InputError(
            "[paths] needs an input or a satellite to trace, and the table has none with all its "
            "figures. Add one in table.vectors, or remove [paths]."
        )
    return positions


def _main_measures(table: Table, measures: Measures) -> list[int]:
    """Return the positions of output, of value added and of the first satellites, jobs first."""
    frame = measures.frame.iloc[np.flatnonzero(np.isfinite(measures.direct).all(axis=1))]
    if table.is_physical:
        return list(frame.index[:_DEFAULT_PHYSICAL_MEASURES])
    satellites = jobs_first(frame[frame["role"] == "satellite"]).index
    value_added = frame.index[frame["measure"] == measures.value_added]
    return [0, *value_added, *satellites[:_DEFAULT_SATELLITES]]


def _starts(texts: Sequence[str], table: Table, buyers: Mapping[str, str | None]) -> list[_Start]:
    """Return what a job's codes name. With none, that is every sector, the largest first."""
    if not texts:
        order = np.argsort(-table.scale, kind="stable").tolist()
        return [_Start(table.codes[k], table.labels[k], k) for k in order]
    book = code_book(table)
    starts = [_start_named(text, table, book, buyers) for text in texts]
    return list({start.code: start for start in starts}.values())


def _start_named(
    text: str, table: Table, book: CodeBook, buyers: Mapping[str, str | None]
) -> _Start:
    key = "paths.codes"
    sector = book.find(text)
    if sector is not None:
        return _Start(table.codes[sector], table.labels[sector], sector)

    uses = table.margins.final_demand
    lines = [*map(uses.line, uses.names), *table.margins.use_totals]
    regions = CodeBook(list(dict.fromkeys(filter(None, buyers.values()))))
    position = find_line(text, lines, key)
    if position is not None:
        line = lines[position]
        start = _Start(
            line.name, line.label or line.name, final_uses=list(line.parts or [line.name])
        )
    elif regions.has(text):
        region = regions.codes[regions.position(text)]
        start = _Start(region, region, final_uses=[use for use in buyers if buyers[use] == region])
    else:
        known = CodeBook([*table.codes, *uses.names, *regions.codes])
        raise InputError(
            f"{key} names {known.unknown([text])}, which is no sector, final use or region of the "
            "table. Use one of the table's codes."
        )
    # The domestic part of a total table has no column of imports.
    start = start._replace(final_uses=[use for use in start.final_uses if use in uses.names])
    for use in start.final_uses:
        require_all_figures(uses.figures[use], text, table, key)
    return start


@stage(
    "main_paths",
    doing="finding each sector's main supply chains",
    applies=lambda inputs: is_economy(inputs) and not inputs.table.is_physical,
    needs=["job", "economy"],
    may_use=["domestic"],
    judged_with_next=True,
    only_describes=True,
)
def find_main_paths(job: Job, economy: Economy, domestic: Economy | None) -> Findings:
    """Find a few paths of every sector, for the report's picker.

    A very large table has them only if its job has `[paths]`.
    """
    table = (domestic or economy).table
    size = len(table.codes)
    if size > _MOST_SEARCHES_FOR_PICKER and job.paths is None:
        return Findings()
    measures = with_value_added(table, measures_of(table))
    wanted = _measures_wanted(() if job.paths is None else job.paths.measures, table, measures)
    wanted = wanted[: np.clip(_MOST_SEARCHES_FOR_PICKER // size, 1, _MEASURES_IN_PICKER)]
    buyers = main_buyers(table.scale)
    effects = measures.direct[wanted] @ (domestic or economy).leontief
    by_measure = {}
    for position, effect in zip(wanted, effects, strict=True):
        search = PathSearch(table.matrix, measures.direct[position], _PATHS_IN_PICKER)
        by_measure[measures.frame["measure"][position]] = {
            str(buyer): [
                {"sectors": path.sectors, "share": path.value / effect[buyer]}
                for path in search.from_sector(buyer)
                if effect[buyer]
            ]
            for buyer in buyers
        }
    return Findings(files={MAIN_PATHS: json_bytes(by_measure, None)})
