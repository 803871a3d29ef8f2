"""Read what `[balance]` names: a later year's totals, the fixed cells and the reliabilities."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from wassily.analysis.arrays import Array, Mask
from wassily.errors import InputError
from wassily.job.preparation import Balance, FixedCell
from wassily.job.schema import Location
from wassily.phrases import list_of
from wassily.readers.lists.kinds import NAMED_CELLS, TOTALS
from wassily.readers.lists.names import CodeBook, code_book
from wassily.readers.lists.reader import read_list
from wassily.readers.lists.rectangles import is_list
from wassily.readers.lists.remarks import Remarks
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


def read_balance(settings: Balance, table: Table, uses: Uses, remarks: Remarks) -> BalanceInputs:
    """Return the inputs. `uses` is what is to be balanced: the table's own, or its use table's."""
    books = _books(uses)
    shape = len(books[0].codes), len(books[1].codes)
    is_fixed, known = np.zeros(shape, dtype=bool), np.full(shape, np.nan)
    for cell in settings.fixed:
        at = tuple(_lines(cell, books))
        is_fixed[at] = True
        known[at] = known[at] if cell.value is None else cell.value
    if settings.known is not None:
        listed_cells = _cells(settings.known, books, remarks)
        for i, j in np.argwhere(np.abs(listed_cells - known) > 0)[:1]:
            raise InputError(
                f"{books[0].codes[i]} to {books[1].codes[j]} has one value in balance.fixed, and "
                f"another in {settings.known.file.name}. Remove one of them."
            )
        known = np.where(np.isnan(listed_cells), known, listed_cells)
    if not np.isnan(known[len(uses.products) :, len(uses.industries) :]).all():
        raise InputError("[balance] fixes a primary input of a final use, which no sum holds.")
    at_file = settings.reliabilities
    return BalanceInputs(
        None if settings.totals is None else _totals(settings.totals, table, remarks),
        is_fixed | ~np.isnan(known),
        known,
        None if at_file is None else _reliabilities(at_file, uses, books, remarks),
    )


def _books(uses: Uses) -> tuple[CodeBook, CodeBook]:
    margins = uses.margins
    rows = {
        **uses.products,
        **{n: margins.label_of(n) for n in margins.primary_inputs.names},
    }
    final = {name: margins.final_demand.label_of(name) for name in margins.final_demand.names}
    return (
        CodeBook([*uses.products, *margins.primary_inputs.names], list(rows.values())),
        CodeBook(
            [*uses.industries, *final],
            [*(uses.origin.column_codes or uses.industries), *final],
            [*uses.industries.values(), *final.values()],
        ),
    )


def _lines(cell: FixedCell, books: tuple[CodeBook, CodeBook]) -> Iterator[int | slice]:
    for noun, name, book in zip(("row", "column"), (cell.row, cell.column), books, strict=True):
        if name is None:
            yield slice(None)
        elif (found := book.find(name)) is None:
            raise InputError(
                f"balance.fixed names the {noun} {book.unknown([name])}, which the table lacks. "
                "Use its codes."
            )
        else:
            yield found


def _cells(at: Location, books: tuple[CodeBook, CodeBook], remarks: Remarks) -> Array:
    """Return a list of cells as a matrix, with NaN for those that it leaves out."""
    records = read_list(at, NAMED_CELLS, remarks, lambda text: any(b.has(text) for b in books))
    rows, columns = map(records.positions, (records["row"], records["column"]), books)
    if {"row", "column"} <= set(records.guessed):
        raise InputError(
            f"In {records.grid.title}, no heading says which sector supplies and which buys. Head "
            "its columns row, column and value."
        )
    records.distinct(list(zip(rows, columns, strict=True)), records["value"], "row and column")
    values = np.full([len(book.codes) for book in books], np.nan)
    values[rows, columns] = records.numbers(records["value"], blank=False)
    return values


def _reliabilities(
    at: Location, uses: Uses, books: tuple[CodeBook, CodeBook], remarks: Remarks
) -> Array:
    if at.block is None and is_list(at, CodeBook([*uses.industries, *uses.products])):
        values = _cells(at, books, remarks)
    else:
        plain = at.model_copy(update={"kind": "flows"})
        cells = remarks.taking(read_overlay(plain, uses, "balance.reliabilities")).values
        count = len(uses.industries)
        values = np.full([len(book.codes) for book in books], np.nan)
        values[: len(cells), :count] = np.where(uses.cells != 0, cells[:, :count], np.nan)
    for i, j in np.argwhere(values <= 0)[:1]:
        raise InputError(
            f"In {at.file.name}, the reliability of {books[0].codes[i]} to {books[1].codes[j]} is "
            f"{values[i, j]:g}. Give one above zero, also where it is blank; the usual one is 1."
        )
    return np.asarray(np.nan_to_num(values, nan=1.0))


def _totals(at: Location, table: Table, remarks: Remarks) -> pd.DataFrame:
    totals = read_vectors(at, code_book(table), table.origin.left_out, remarks, TOTALS).by_sector
    names = [*table.final_demand.columns, *table.primary_inputs.columns, *table.satellites.columns]
    book = CodeBook(names, [table.margins.label_of(name) for name in names])
    own = [column.name for column in TOTALS.columns[1:]]
    if strangers := [name for name in totals.columns if name not in own and not book.has(name)]:
        raise InputError(
            f"{at.file.name} has the column {book.unknown(strangers)}, which is no total and no "
            f"line of the table. Use {list_of([*own, *names], 30)}; or delete it."
        )
    totals = totals.rename(columns=lambda n: n if n in own else names[book.find(n) or 0])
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
