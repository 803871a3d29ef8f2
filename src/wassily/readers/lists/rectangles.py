"""Read a matrix whose columns are a table's sectors, and whose rows are some of them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from wassily.analysis.arrays import Array, Indices
from wassily.errors import InputError
from wassily.job.schema import Location
from wassily.phrases import count_of, list_of
from wassily.questions import asking_about
from wassily.readers.cells import AMBIGUOUS, BLANK, DECISIVE, NIL
from wassily.readers.grid import Grid, is_number
from wassily.readers.layout.blocks import block_cells
from wassily.readers.layout.precision import precision_of
from wassily.readers.lists.kinds import CELLS
from wassily.readers.lists.names import CodeBook, code_book
from wassily.readers.lists.reader import read_list
from wassily.readers.lists.records import Records, ambiguous_number, find_records
from wassily.readers.lists.remarks import Remarks
from wassily.readers.sheets import prepared, sheets
from wassily.readers.vocabulary import fold, is_only_hints
from wassily.tables.table import Note, Origin, Precision, Table

_LABEL_LINES = 30


@dataclass(frozen=True, eq=False)
class Rectangle:
    """Some rows of a matrix, in the table's order. The origin takes positions within them."""

    rows: Indices
    values: Array
    precision: Precision
    origin: Origin


def read_rectangle(at: Location, table: Table, remarks: Remarks) -> Rectangle:
    """Return the rows that a wide file, or a list of row, column and value, gives."""
    with asking_about(at, remarks.answers):
        return _read_rectangle(at, table, remarks)


def _read_rectangle(at: Location, table: Table, remarks: Remarks) -> Rectangle:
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
            f"{list_of((repr(w[0].sheet) for w in wide), 20)}. Pick one with sheet."
        )
    grid, columns, header, _ = wide[0]
    if (
        grid.kinds.shape[0 if grid.flipped else 1] <= 8
        and is_number(grid.kinds).any()
        and at.block is None
    ):
        plain = at.model_copy(update={"transpose": None, "sheet": grid.sheet})
        if is_list(plain, book):
            return _from_list(plain, table, at.transpose, remarks)
    return _from_grid(grid, at, table, header, columns, remarks)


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


def _from_grid(
    grid: Grid, at: Location, table: Table, header: int, columns: Indices, remarks: Remarks
) -> Rectangle:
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
        strangers, others = [], []
        for line, text, is_filled in zip(lines.tolist(), texts, np.ravel(has_figures), strict=True):
            sector = book.find(text)
            if sector in found and is_filled:
                raise InputError(f'{grid.title} has the {noun} "{text}" twice. Keep one.')
            if sector is not None:
                found.setdefault(sector, line)
            elif is_filled and not (fold(text) in passed_over or is_only_hints(text)):
                strangers.append(text)
            elif is_filled:
                others.append(text)
        if others:
            text = f"In {grid.title}, the {noun}s that are no sectors: {list_of(others, 12)}."
            remarks.notes.append(Note("left out", text))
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
            f"{grid.title} has no column for {list_of(missing, 10)}. Give every sector a column; "
            "only rows may be left out."
        )
    if not down:
        raise InputError(
            f"{grid.title} has no row that names a sector. Put the table's codes in its first "
            "column."
        )
    lines, fields = list(down.values()), list(across.values())
    values, places = complete_block(grid, lines, fields), grid.addresses_only()
    text = (
        f"A matrix in {grid.title}, cells {grid.extent(lines, fields)}: "
        f"{count_of(len(lines), 'supplier')}, in its {'columns' if grid.flipped else 'rows'}."
    )
    if blanks := int(np.isin(grid.kinds[np.ix_(lines, fields)], (BLANK, NIL)).sum()):
        text += f" Blanks and dashes ({blanks:,}) were read as zero."
    remarks.notes.append(Note("found", text))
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


def is_list(at: Location, book: CodeBook) -> bool:
    """Say whether a file has two columns of codes, and none that is headed by one."""
    records = find_records(at, CELLS, book.has)
    coded = [h for h in records.headings if np.mean(list(map(book.has, records.texts(h)))) > 0.5]
    is_valued = any(
        CELLS.columns[-1] in CELLS.spelled(h) and not book.has(h) for h in records.headings
    )
    is_wide = sum(map(book.has, records.headings)) > (len(book.codes) > 1)
    return bool(at.headings) or (not is_wide and (is_valued or len(coded) > 1))


def _from_list(at: Location, table: Table, transpose: bool | None, remarks: Remarks) -> Rectangle:
    book = code_book(table)

    def turned(records: Records) -> Records:
        exchanged = {"row": records["column"], "column": records["row"]}
        return records.taking(exchanged) if transpose else records

    records = read_list(at, CELLS, remarks, book.has, refine=turned)
    sellers, buyers = (records.positions(records[name], book) for name in ("row", "column"))
    if transpose is None and {"row", "column"} <= set(records.guessed) and sellers != buyers:
        remarks.ask(
            InputError(
                f"In {records.grid.title}, no heading says which sector supplies and which buys. "
                f'If "{records["row"]}" supplies, set transpose = false; if not, transpose = true.'
            )
        )
    rows, within = np.unique(sellers, return_inverse=True)
    cells = list(zip(within.tolist(), buyers, strict=True))
    lines = records.distinct(cells, records["value"], "row and column")
    values = np.zeros((len(rows), len(book.codes)))
    values[within, buyers] = records.numbers(records["value"])

    def cell(row: int, column: int) -> str:
        return records.line(lines[row, column]) if (row, column) in lines else "no line"

    return Rectangle(rows, values, precision_of(values), Origin(records.grid.title, cell=cell))
