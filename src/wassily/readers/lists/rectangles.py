"""Read a matrix whose columns are a table's sectors, and whose rows are some of them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from wassily.analysis.arrays import Array, Indices
from wassily.errors import InputError
from wassily.job.schema import Location
from wassily.phrases import listed
from wassily.readers.blocks import block_cells
from wassily.readers.cells import AMBIGUOUS, DECISIVE
from wassily.readers.grid import Grid, is_number
from wassily.readers.layout.hints import fold, is_only_hints
from wassily.readers.layout.precision import precision_of
from wassily.readers.lists.records import (
    CodeBook,
    Records,
    ambiguous_number,
    code_book,
    read_records,
)
from wassily.readers.long.listing import BUYER, SELLER, VALUE
from wassily.readers.sheets import prepared, sheets
from wassily.table import Origin, Precision, Table

_LABEL_LINES = 30


@dataclass(frozen=True, eq=False)
class Rectangle:
    """Some rows of a matrix, in the table's order. The origin takes positions within them."""

    rows: Indices
    values: Array
    precision: Precision
    origin: Origin


def read_rectangle(at: Location, table: Table) -> Rectangle:
    """Return the rows that a wide file, or a list of row, column and value, gives."""
    book = code_book(table)
    grids = [
        prepared(grid, at)
        for grid in sheets(at, columnar=False)
        if isinstance(grid, Grid) and grid.kinds.size
    ]
    found = [(grid, *_header(grid, at, book)) for grid in grids]
    wide = (
        [item for item in found if item[3] >= min(len(table.codes), 3)]
        or [max(found, key=lambda item: item[3])]
        if found
        else []
    )
    if not wide:
        raise InputError(f"{at.file.name} is empty. Export it again.")
    if len(wide) > 1:
        raise InputError(
            f"{at.file.name} has matrices on the sheets "
            f"{listed((repr(w[0].sheet) for w in wide), 20)}. Pick one with sheet."
        )
    grid, columns, header, _ = wide[0]
    if grid.kinds.shape[1] <= 8 and is_number(grid.kinds).any() and at.block is None:
        records = read_records(at.model_copy(update={"transpose": None, "sheet": grid.sheet}))
        named = [h for h in records.headings if VALUE.fullmatch(fold(h)) and book.find(h) is None]
        if named and len(records.headings) == 3:
            return _from_list(records, named[0], book, bool(at.transpose))
    return _from_grid(grid, at, table, header, columns)


def _header(grid: Grid, at: Location, book: CodeBook) -> tuple[Indices, int, int]:
    """Return the columns to look at, the row that names most sectors, and how many it names."""
    top, columns = 0, np.arange(grid.kinds.shape[1])
    if at.block is not None:
        rows, columns = grid.within(at.block, "block")
        top = max(0, min(rows.tolist(), default=0) - _LABEL_LINES + 1)
    lines = range(top, min(len(grid.kinds), top + _LABEL_LINES))
    counts = []
    for row in lines:
        counts.append(
            len({book.find(grid.text(row, column)) for column in columns.tolist()} - {None})
        )
        if counts[-1] == len(book.codes):
            break
    return columns, top + int(np.argmax(counts)), max(counts)


def _from_grid(grid: Grid, at: Location, table: Table, header: int, columns: Indices) -> Rectangle:
    book = code_book(table)
    rows = np.arange(len(grid.kinds)) if at.block is None else grid.within(at.block, "block")[0]
    rows = rows[rows > header]
    # R writes no field above the row names, so each heading stands one place to the left.
    lengths = (
        [] if grid.lengths is None or grid.flipped else grid.lengths[header : header + 2].tolist()
    )
    shift = int(
        lengths == [len(table.codes), len(table.codes) + 1]
        and book.find(grid.text(header, 0)) is not None
    )

    def heading(column: int) -> str:
        return grid.text(header, column - shift) if column >= shift else ""

    outside = [c for c in range(grid.kinds.shape[1]) if book.find(heading(c)) is None][
        :_LABEL_LINES
    ] or [0]
    key = max(
        outside, key=lambda c: len({book.find(grid.text(row, c)) for row in rows.tolist()} - {None})
    )
    columns = columns[columns != key]
    figures = is_number(grid.kinds[np.ix_(rows, columns)])
    passed_over = set(map(fold, (*table.origin.left_out, *at.exclude)))

    def matched(
        lines: Indices, texts: Sequence[str], has_figures: ArrayLike, noun: str
    ) -> dict[int, int]:
        found: dict[int, int] = {}
        strangers = []
        for line, text, is_filled in zip(lines.tolist(), texts, np.ravel(has_figures), strict=True):
            sector = book.find(text)
            if sector in found and is_filled:
                raise InputError(f'{grid.title} has the {noun} "{text}" twice. Keep one.')
            if sector is not None:
                found.setdefault(sector, line)
            elif is_filled and not (fold(text) in passed_over or is_only_hints(text)):
                strangers.append(text)
        if strangers:
            raise InputError(
                f"The {noun}s of {grid.title} name {book.unknown(strangers)}, but the table has "
                "no such sector. Use the table's codes, or leave lines out with exclude."
            )
        return dict(sorted(found.items()))

    across = matched(columns, [heading(c) for c in columns.tolist()], figures.any(axis=0), "column")
    down = matched(rows, [grid.text(row, key) for row in rows.tolist()], figures.any(axis=1), "row")
    if missing := [code for j, code in enumerate(table.codes) if j not in across]:
        raise InputError(
            f"{grid.title} has no column for {listed(missing, 10)}. Give every sector a column; "
            "only rows may be left out."
        )
    if not down:
        raise InputError(
            f"{grid.title} has no row that names a sector. Put the table's codes in its first "
            "column."
        )
    lines, fields = list(down.values()), list(across.values())
    values, places = complete_block(grid, lines, fields), grid.addresses_only()
    origin = Origin(grid.title, cell=lambda row, column: places.place(lines[row], fields[column]))
    return Rectangle(np.array(list(down)), values, precision_of(values[:200, :200]), origin)


def complete_block(grid: Grid, rows: Sequence[int], columns: Sequence[int]) -> Array:
    """Return a block's figures, refusing a cell that holds no number or a doubtful one."""
    values, kinds = block_cells(grid, rows, columns).values, grid.kinds[np.ix_(rows, columns)]
    for i, j in np.argwhere(~np.isfinite(values))[:1]:
        raise InputError(
            f"In {grid.title}, {grid.place(rows[i], columns[j])} holds "
            f'"{grid.text(rows[i], columns[j])}" and no number. Fill it in, or say how to read it '
            "with marks."
        )
    if grid.decimal and not (kinds == DECISIVE).any():
        for i, j in np.argwhere(kinds == AMBIGUOUS)[:1]:
            raise ambiguous_number(grid, rows[i], columns[j])
    return values


def _from_list(records: Records, value: str, book: CodeBook, transpose: bool) -> Rectangle:
    keys = [heading for heading in records.headings if heading != value]
    if bool(BUYER.search(fold(keys[0])) or SELLER.search(fold(keys[1]))) != transpose:
        keys.reverse()
    sellers, buyers = (book.positions(records, key) for key in keys)
    rows, within = np.unique(sellers, return_inverse=True)
    lines = records.distinct(
        list(zip(within.tolist(), buyers, strict=True)), value, "row and column"
    )
    values = np.zeros((len(rows), len(book.codes)))
    values[within, buyers] = records.numbers(value)

    def cell(row: int, column: int) -> str:
        return records.line(lines[row, column]) if (row, column) in lines else "no line"

    return Rectangle(rows, values, precision_of(values), Origin(records.grid.title, cell=cell))
