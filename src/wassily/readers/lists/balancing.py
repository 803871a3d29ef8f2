"""Read what `[balance]` names: a later year's totals, the fixed cells and the reliabilities."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from wassily.analysis.arrays import Array, Mask
from wassily.errors import InputError
from wassily.job.preparation import Balance
from wassily.job.schema import Location
from wassily.phrases import list_of
from wassily.questions import PossibleAnswer
from wassily.readers.lists.axes import Axes
from wassily.readers.lists.keys import FILE_KEYS, refuse_other_keys
from wassily.readers.lists.kinds import NAMED_CELLS, TOTALS
from wassily.readers.lists.names import CodeBook
from wassily.readers.lists.reader import read_list
from wassily.readers.lists.rectangles import is_list, which_side_supplies
from wassily.readers.lists.remarks import Remarks
from wassily.readers.lists.units import require_units_of_table
from wassily.readers.lists.vectors import read_vectors
from wassily.readers.supply_use.overlays import read_overlay
from wassily.tables.table import Table
from wassily.tables.uses import Uses


@dataclass(frozen=True, eq=False)
class BalanceInputs:
    """The matrices are over the block, with primary inputs below it and final demand beside it."""

    totals: pd.DataFrame | None
    """By sector: the columns that the totals file has, and the table's lines that it replaces."""
    is_fixed: Mask
    known: Array
    """The value of each fixed cell that is given one; NaN elsewhere."""
    reliabilities: Array | None


class _Axes(NamedTuple):
    """The names of the rows and of the columns that are balanced."""

    rows: CodeBook
    columns: CodeBook

    def unknown_matrix(self) -> Array:
        return np.full((len(self.rows.codes), len(self.columns.codes)), np.nan)

    def name_of_first(self, is_meant: Mask) -> str:
        i, j = np.argwhere(is_meant)[0]
        return f"{self.rows.codes[i]} to {self.columns.codes[j]}"


def read_balance(settings: Balance, table: Table, uses: Uses, remarks: Remarks) -> BalanceInputs:
    """Return the inputs. `uses` is what is to be balanced: the table's own, or its use table's."""
    axes = _axes(uses)
    known = axes.unknown_matrix()
    is_fixed = np.zeros(known.shape, dtype=bool)
    for cell in settings.fixed:
        cells = _fixed(cell.row, axes.rows, "row"), _fixed(cell.column, axes.columns, "column")
        is_fixed[cells] = True
        if cell.value is not None:
            known[cells] = cell.value
    if settings.known is not None:
        listed = _read_cells(settings.known, axes, remarks)
        differs = np.abs(listed - known) > 0
        if differs.any():
            raise InputError(
                f"{axes.name_of_first(differs)} has one value in balance.fixed, and another in "
                f"{settings.known.file.name}. Remove one of them."
            )
        known = np.where(np.isnan(listed), known, listed)
    if not np.isnan(known[len(uses.products) :, len(uses.industries) :]).all():
        raise InputError("[balance] fixes a primary input of a final use, which no sum holds.")

    totals = None
    if settings.totals is not None:
        totals = _read_totals(settings.totals, table, remarks)
    reliabilities = None
    if settings.reliabilities is not None:
        reliabilities = _read_reliabilities(settings.reliabilities, uses, axes, remarks)
    return BalanceInputs(totals, is_fixed | ~np.isnan(known), known, reliabilities)


def _axes(uses: Uses) -> _Axes:
    margins = uses.margins
    inputs = {name: margins.label_of(name) for name in margins.primary_inputs.names}
    final = {name: margins.final_demand.label_of(name) for name in margins.final_demand.names}
    return _Axes(
        CodeBook([*uses.products, *inputs], [*uses.products.values(), *inputs.values()]),
        CodeBook(
            [*uses.industries, *final],
            [*(uses.origin.column_codes or uses.industries), *final],
            [*uses.industries.values(), *final.values()],
        ),
    )


def _fixed(name: str | None, book: CodeBook, side: str) -> int | slice:
    """Return the row or column that an entry of `fixed` names, or all if it names none."""
    if name is None:
        return slice(None)
    if not book.has(name):
        raise InputError(
            f"balance.fixed names the {side} {book.unknown([name])}, which the table lacks. "
            "Use its codes."
        )
    return book.position(name)


def _read_cells(at: Location, axes: _Axes, remarks: Remarks) -> Array:
    """Return a list of cells as a matrix, with NaN for those that it leaves out."""
    records = read_list(at, NAMED_CELLS, remarks, lambda text: any(a.has(text) for a in axes))
    if {"row", "column"} <= set(records.guessed):
        answers = [
            PossibleAnswer({"headings.row": heading}, f'"{heading}" supplies.', at)
            for heading in (records["row"], records["column"])
        ]
        raise which_side_supplies(records, answers)
    rows = records.positions(records["row"], axes.rows)
    columns = records.positions(records["column"], axes.columns)
    records.distinct(list(zip(rows, columns, strict=True)), records["value"], "row and column")
    values = axes.unknown_matrix()
    values[rows, columns] = records.numbers(records["value"], blank=False)
    return values


def _read_reliabilities(at: Location, uses: Uses, axes: _Axes, remarks: Remarks) -> Array:
    codes = CodeBook([*uses.industries, *uses.products])
    if at.block is None and is_list(at, Axes(codes, codes)):
        values = _read_cells(at, axes, remarks)
    else:
        key = "balance.reliabilities"
        refuse_other_keys(at, (*FILE_KEYS, "select", "exclude"), key, remarks)
        as_flows = at.model_copy(update={"kind": "flows"})
        cells = remarks.taking(read_overlay(as_flows, uses, key)).values
        count = len(uses.industries)
        values = axes.unknown_matrix()
        values[: len(cells), :count] = np.where(uses.cells != 0, cells[:, :count], np.nan)
    is_wrong = values <= 0
    if is_wrong.any():
        raise InputError(
            f"In {at.file.name}, the reliability of {axes.name_of_first(is_wrong)} is "
            f"{values[is_wrong][0]:g}. Give one above zero, also where it is blank; the usual one "
            "is 1."
        )
    return np.asarray(np.nan_to_num(values, nan=1.0))


def _read_totals(at: Location, table: Table, remarks: Remarks) -> pd.DataFrame:
    axes = Axes.of_table(table)
    vectors = read_vectors(at, axes.suppliers, axes.left_out, remarks, TOTALS)
    if vectors.units is not None:  # an updated table keeps its unit
        require_units_of_table(vectors.units, axes, remarks)
    totals = vectors.by_sector
    names = [*table.final_demand.columns, *table.primary_inputs.columns, *table.satellites.columns]
    book = CodeBook(names, [table.margins.label_of(name) for name in names])
    total_names = TOTALS.names_holding("figures")
    lines = [name for name in totals.columns if name not in total_names]
    if unknown := [name for name in lines if not book.has(name)]:
        raise InputError(
            f"{at.file.name} has the column {book.unknown(unknown)}, which is no total and no "
            f"line of the table. Use {list_of([*total_names, *names], 30)}; or delete it."
        )
    totals = totals.rename(columns={name: names[book.position(name)] for name in lines})
    if totals.columns.has_duplicates:
        twice = list_of(totals.columns[totals.columns.duplicated()])
        raise InputError(f"{at.file.name} has two columns for {twice}. Keep one.")
    for parts in (
        ["intermediate_sales", "final_demand"],
        ["intermediate_purchases", "primary_inputs"],
    ):
        if "output" not in totals and set(parts) <= set(totals):
            totals["output"] = totals[parts].sum(axis=1)
    if "output" not in totals:
        raise InputError(
            f"{at.file.name} has no column output, and no coefficient can be had without that "
            "year's. Add it."
        )
    if totals["output"].min() < 0:
        code = table.codes[int(totals["output"].argmin())]
        raise InputError(f"In {at.file.name}, {code} has a negative output. Correct it.")
    return totals.set_axis(table.index)
