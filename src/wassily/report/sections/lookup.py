"""The section in which a reader picks a sector, to see its multipliers, effects and suppliers."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from operator import attrgetter
from typing import Any

import numpy as np
import pandas as pd

from wassily.analysis.suppliers import MAIN_SUPPLIERS, main_suppliers
from wassily.report.blocks import Heading, Paragraph, Picker, Section, Table
from wassily.report.digits import Bounded, decimals, figure, with_bounds
from wassily.report.measures import PER_UNIT, main_measures
from wassily.report.sections.multipliers import has_bounds, multiplier_name
from wassily.report.tables import Column, folded, plain
from wassily.report.view import View
from wassily.store.runs import SUPPLIERS
from wassily.store.stored import StoredRun

_MOST_EFFECTS = 20_000
"""Sectors times measures. Each takes some 30 bytes, and a world table's report must stay small."""
_FEWEST_MEASURES, _MOST_MEASURES = 2, 12

Cells = Sequence[str | int]
"""One cell of a table, for each sector that can be picked."""


@dataclass(frozen=True)
class _Sheet:
    """A table with every sector's cells. A row has a fixed name, or none."""

    caption: str
    headings: Sequence[str]
    rows: Sequence[tuple[str | None, Sequence[Cells]]]
    style: str = "fixed"

    def of(self, sector: int, names: Sequence[str]) -> Table:
        def text(cell: str | int) -> str:
            return names[cell] if isinstance(cell, int) else cell

        rows = [
            [*([] if name is None else [name]), *(text(own[sector]) for own in cells)]
            for name, cells in self.rows
        ]
        return Table(self.caption, self.headings, rows, style=self.style)


def section(view: View) -> Section:
    """Return the picker. It starts at the sector with most output."""
    found = _suppliers(view)
    sectors = view.leading("multipliers").merge(view.result("sectors"), on="code")
    sectors = with_bounds(sectors, view.basis.is_estimate)
    sectors["rank"] = sectors["output_multiplier"].rank(method="min", ascending=False)
    sectors = sectors.iloc[found["buyers"]]
    sheets = [_multipliers(view, sectors), _effects(view, sectors), _inputs(view, sectors, found)]
    sheets = [sheet for sheet in sheets if sheet.rows]
    names, first = view.names(sectors["code"]), int(sectors["output"].fillna(0).argmax())
    columns = [own for sheet in sheets for _, cells in sheet.rows for own in cells]
    picker = Picker(
        view.noun.capitalize(),
        names,
        list(zip(*columns, strict=True)),
        first,
        [sheet.of(first, names) for sheet in sheets],
    )
    some = Paragraph(f"The list has the {len(names):,} with most output.", "muted")
    heading = Heading(f"The multipliers, effects and main suppliers of any {view.noun}")
    return Section(
        f"One {view.noun} at a time",
        [heading, *[some] * (len(names) < len(view.labels)), picker],
        [_every_buyer(view, names, found)],
    )


def _suppliers(view: View) -> dict[str, Any]:
    if view.run.rules.stores_what_it_shows or not isinstance(view.run, StoredRun):
        return view.run.document(SUPPLIERS)
    output = view.result("sectors")["output"].to_numpy(dtype=float)  # an older run kept none
    return main_suppliers(view.run.matrix(f"{view.basis.prefix}coefficients"), output)


def _shown(values: "pd.Series[Any]", show: Callable[[Any], str]) -> list[str]:
    return list(map(show, values.tolist()))


def _multipliers(view: View, sectors: pd.DataFrame) -> _Sheet:
    name, count = multiplier_name(view).capitalize(), len(view.labels)
    lines: list[tuple[str, str, Callable[[Any], str]]] = [
        (f"Output, {view.release.in_unit}", "output", figure),
        (f"{name}, type I", "bounded", lambda own: Bounded.shown(own, 3)),
        *[("Its bounds, from rounding", "bounded", attrgetter("span"))] * has_bounds(view, sectors),
        (f"Its rank, of {count:,}", "rank", decimals(0)),
        (f"{name}, type II", "type_ii_output_multiplier", decimals(2)),
        ("Backward linkage", "backward_linkage", decimals(2)),
        ("Forward linkage", "forward_linkage", decimals(2)),
        ("Key sector", "key_sector", plain),
    ]
    rows = [
        (heading, [_shown(sectors[key], show)])
        for heading, key, show in lines
        if key in sectors and sectors[key].notna().any()
    ]
    return _Sheet("Output and multipliers", ["Figure", "Value"], rows)


def _effects(view: View, sectors: pd.DataFrame) -> _Sheet:
    most = int(np.clip(_MOST_EFFECTS // len(sectors), _FEWEST_MEASURES, _MOST_MEASURES))
    columns = [("Direct", "I", "direct"), ("Type I effect", "I", "effect")]
    columns += [("Type I multiplier", "I", "multiplier")]
    columns += [("Type II effect", "II", "effect")] * ("type_ii_output_multiplier" in sectors)

    def cells(effects: pd.DataFrame) -> Iterator[Cells]:
        for _, kind, key in columns:
            own = effects[effects["type"] == kind].set_index("code")[key]
            yield _shown(own.reindex(sectors["code"]), figure)

    rows = [
        (
            measure.label + f", {measure.unit}" * (measure.unit != PER_UNIT),
            list(cells(measure.effects)),
        )
        for measure in main_measures(view, most)
    ]
    return _Sheet(f"Effects, {PER_UNIT}", ["Measure", *(heading for heading, *_ in columns)], rows)


def _inputs(view: View, sectors: pd.DataFrame, found: dict[str, Any]) -> _Sheet:
    codes, listed = list(view.labels), {buyer: k for k, buyer in enumerate(found["buyers"])}
    has_output = bool(sectors["output"].notna().all())

    def row(rank: int, suppliers: list[int], shares: list[float], output: float) -> Cells:
        if rank >= len(suppliers):
            return ["" if rank else "None", *[""] * (1 + has_output)]
        supplier, share = suppliers[rank], shares[rank]
        name = listed[supplier] if supplier in listed else view.name(codes[supplier])
        return [name, figure(share), *[figure(share * output)] * has_output]

    buyers = list(zip(found["suppliers"], found["coefficients"], sectors["output"], strict=True))
    rows = [
        (None, list(zip(*(row(rank, *buyer) for buyer in buyers), strict=True)))
        for rank in range(MAIN_SUPPLIERS)
    ]
    kind = "domestic " * bool(view.basis.prefix)
    amounts = [f"Purchases, {view.release.in_unit}"] * has_output
    return _Sheet(
        f"Main {kind}suppliers" + ", imports included" * view.basis.is_total,
        ["Supplier", "Input per unit of output", *amounts],
        rows,
        "fixed suppliers",
    )


def _every_buyer(view: View, names: Sequence[str], found: dict[str, Any]) -> Table:
    """Return the suppliers as a plain table, for a reader with no script."""
    codes = list(view.labels)
    suppliers = [[codes[k] for k in own] for own in found["suppliers"]]
    return folded(
        f"The main suppliers of each {view.noun}, largest first",
        pd.DataFrame({"name": names, "suppliers": suppliers}),
        Column(view.noun.capitalize(), "name"),
        Column("Suppliers", "suppliers"),
    )
