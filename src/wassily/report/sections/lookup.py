"""The section in which a reader picks a sector, to see its multipliers, effects and suppliers."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from operator import attrgetter
from typing import Any

import numpy as np
import pandas as pd

from wassily.analysis.suppliers import MAIN_SUPPLIERS, main_suppliers
from wassily.phrases import ARROW
from wassily.report.blocks import Block, Heading, Paragraph, Picker, Section, Table
from wassily.report.digits import Bounded, decimals, figure, percent
from wassily.report.measures import PER_UNIT, main_measures, measure_labels
from wassily.report.sections.multipliers import has_bounds, leading_multipliers, multiplier_name
from wassily.report.tables import Column, folded_table
from wassily.report.view import View
from wassily.store.runs import MAIN_PATHS, SUPPLIERS
from wassily.store.stored import StoredRun

_MOST_EFFECTS = 20_000
"""Sectors times measures. Each takes some 30 bytes, and a world table's report must stay small."""
_FEWEST_MEASURES = 2
_MOST_MEASURES = 12
_MOST_SECTORS_WITH_LABELLED_CHAINS = 200
"""A larger table's chains are given by codes, which take a tenth of the room."""

Cell = str | int
"""A text, or a position in the list of names, which stands for that name and takes less room."""


@dataclass(frozen=True)
class _Row:
    """One row of a table, with its cells for every sector that can be picked."""

    name: str | None
    """The first cell, if it is the same for every sector."""
    cells: Sequence[Sequence[Cell]]
    """For each column, its cell for each sector."""


@dataclass(frozen=True)
class _PickerTable:
    """A table whose cells depend on the sector that is picked."""

    caption: str
    headings: Sequence[str]
    rows: Sequence[_Row]
    style: str = "fixed"

    def for_sector(self, sector: int, names: Sequence[str]) -> Table:
        """Return the table as it is shown when the sector at this position is picked."""
        rows = []
        for row in self.rows:
            texts = [] if row.name is None else [row.name]
            for by_sector in row.cells:
                cell = by_sector[sector]
                texts.append(names[cell] if isinstance(cell, int) else cell)
            rows.append(texts)
        return Table(self.caption, self.headings, rows, style=self.style)


def section(view: View) -> Section:
    """Return the picker. It starts at the sector with most output."""
    supplies = _read_main_suppliers(view)
    sectors = leading_multipliers(view)
    sectors["rank"] = sectors["output_multiplier"].rank(method="min", ascending=False)
    sectors = sectors.iloc[supplies["buyers"]]
    names = view.names(sectors["code"])

    tables = [
        _multipliers_table(view, sectors),
        _effects_table(view, sectors),
        _suppliers_table(view, sectors, supplies),
        *_paths_tables(view, supplies["buyers"]),
    ]
    tables = [table for table in tables if table.rows]
    cells = [by_sector for table in tables for row in table.rows for by_sector in row.cells]
    largest = int(sectors["output"].fillna(0).argmax())
    picker = Picker(
        prompt=view.noun.capitalize(),
        names=names,
        cells=list(zip(*cells, strict=True)),
        chosen=largest,
        tables=[table.for_sector(largest, names) for table in tables],
    )

    heading = f"The multipliers, effects and main suppliers of any {view.noun}"
    findings: list[Block] = [Heading(heading)]
    if len(names) < len(view.labels):
        findings.append(Paragraph(f"The list has the {len(names):,} with most output.", "muted"))
    findings.append(picker)
    detail = [_all_suppliers_table(view, names, supplies)]
    return Section(f"One {view.noun} at a time", findings, detail)


def _read_main_suppliers(view: View) -> dict[str, Any]:
    """Return the `buyers` that can be picked, each with its `suppliers` and `coefficients`."""
    if view.run.rules.stores_what_it_shows or not isinstance(view.run, StoredRun):
        return view.run.document(SUPPLIERS)
    output = view.result("sectors")["output"].to_numpy(dtype=float)
    return main_suppliers(view.run.matrix(f"{view.basis.prefix}coefficients"), output)


def _format_each(values: "pd.Series[Any]", show: Callable[[Any], str]) -> list[str]:
    return list(map(show, values.tolist()))


def _multipliers_table(view: View, sectors: pd.DataFrame) -> _PickerTable:
    name = multiplier_name(view).capitalize()
    lines = [
        Column(f"Output, {view.release.in_unit}", "output", figure),
        Column(f"{name}, type I", "bounded", lambda multiplier: Bounded.text(multiplier, 3)),
    ]
    if has_bounds(view, sectors):
        lines.append(Column("Its bounds, from rounding", "bounded", attrgetter("span")))
    lines += [
        Column(f"Its rank, of {len(view.labels):,}", "rank", decimals(0)),
        Column(f"{name}, type II", "type_ii_output_multiplier", decimals(2)),
        Column("Backward linkage", "backward_linkage", decimals(2)),
        Column("Forward linkage", "forward_linkage", decimals(2)),
        Column("Key sector", "key_sector"),
    ]
    rows = [
        _Row(line.heading, [_format_each(sectors[line.key], line.show)])
        for line in lines
        if line.key in sectors and sectors[line.key].notna().any()
    ]
    return _PickerTable("Output and multipliers", ["Figure", "Value"], rows)


def _effects_table(view: View, sectors: pd.DataFrame) -> _PickerTable:
    # Under each heading: the type of the effects, and their column.
    columns = {
        "Direct": ("I", "direct"),
        "Type I effect": ("I", "effect"),
        "Type I multiplier": ("I", "multiplier"),
    }
    if "type_ii_output_multiplier" in sectors:
        columns["Type II effect"] = ("II", "effect")

    most = int(np.clip(_MOST_EFFECTS // len(sectors), _FEWEST_MEASURES, _MOST_MEASURES))
    rows = []
    for measure in main_measures(view, most):
        cells = []
        for effect_type, key in columns.values():
            effects = measure.effects[measure.effects["type"] == effect_type].set_index("code")
            cells.append(_format_each(effects[key].reindex(sectors["code"]), figure))
        name = measure.label if measure.unit == PER_UNIT else f"{measure.label}, {measure.unit}"
        rows.append(_Row(name, cells))
    return _PickerTable(f"Effects, {PER_UNIT}", ["Measure", *columns], rows)


def _suppliers_table(view: View, sectors: pd.DataFrame, supplies: dict[str, Any]) -> _PickerTable:
    caption = "Main domestic suppliers" if view.basis.is_domestic else "Main suppliers"
    if view.basis.is_total:
        caption += ", imports included"
    headings = ["Supplier", "Input per unit of output"]
    has_output = bool(sectors["output"].notna().all())
    if has_output:
        headings.append(f"Purchases, {view.release.in_unit}")

    codes = list(view.labels)
    position_in_list = {buyer: k for k, buyer in enumerate(supplies["buyers"])}

    def cells_at(rank: int, suppliers: list[int], shares: list[float], output: float) -> list[Cell]:
        """Return one buyer's cells for its supplier of this rank, counted from 0."""
        cells: list[Cell]
        if rank >= len(suppliers):
            cells = [""] * len(headings)
            if rank == 0:
                cells[0] = "None"
            return cells
        supplier = suppliers[rank]
        if supplier in position_in_list:
            cells = [position_in_list[supplier]]
        else:
            cells = [view.name(codes[supplier])]
        cells.append(figure(shares[rank]))
        if has_output:
            cells.append(figure(shares[rank] * output))
        return cells

    buyers = list(
        zip(supplies["suppliers"], supplies["coefficients"], sectors["output"], strict=True)
    )
    rows = []
    for rank in range(MAIN_SUPPLIERS):
        by_buyer = [cells_at(rank, *buyer) for buyer in buyers]
        by_column = list(zip(*by_buyer, strict=True))
        rows.append(_Row(None, by_column))
    return _PickerTable(caption, headings, rows, "fixed suppliers")


def _paths_tables(view: View, buyers: Sequence[int]) -> Iterator[_PickerTable]:
    """Yield each sector's main supply chains, for each measure whose chains the run has."""
    if not view.run.has(MAIN_PATHS):
        return
    names = list(view.labels)
    if len(names) <= _MOST_SECTORS_WITH_LABELLED_CHAINS:
        names = [view.label(code) for code in names]

    def texts_of(paths: Sequence[Mapping[str, Any]], most: int) -> list[tuple[str, str]]:
        """Return a chain and its share for each row, and what all other chains carry."""
        texts = []
        for path in paths:
            chain = ARROW.join(names[sector] for sector in path["sectors"][1:])
            texts.append((chain or "Its own production", percent(path["share"])))
        rest = 1 - sum(path["share"] for path in paths)
        texts.append(("All other chains", percent(rest)) if paths else ("None", ""))
        return texts + [("", "")] * (most + 1 - len(texts))

    labels = measure_labels(view)
    for measure, by_buyer in view.run.document(MAIN_PATHS).items():
        most = max(map(len, by_buyer.values()))
        by_row = zip(*(texts_of(by_buyer[str(buyer)], most) for buyer in buyers), strict=True)
        rows = [_Row(None, list(zip(*cells, strict=True))) for cells in by_row]
        caption = f"Main supply chains: {labels[measure]}"
        headings = ["Supplier ← its supplier", "Share of the effect"]
        yield _PickerTable(caption, headings, rows, "fixed suppliers")


def _all_suppliers_table(view: View, names: Sequence[str], supplies: dict[str, Any]) -> Table:
    """Return the suppliers as a plain table, for a reader with no script."""
    codes = list(view.labels)
    supplier_codes = [[codes[k] for k in suppliers] for suppliers in supplies["suppliers"]]
    return folded_table(
        f"The main suppliers of each {view.noun}, largest first",
        pd.DataFrame({"name": names, "suppliers": supplier_codes}),
        Column(view.noun.capitalize(), "name"),
        Column("Suppliers", "suppliers"),
    )
