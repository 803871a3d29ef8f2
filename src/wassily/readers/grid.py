"""A sheet as a grid of cells that remember their addresses."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, lru_cache
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from wassily.analysis.arrays import Array, Indices, Mask
from wassily.errors import InputError
from wassily.questions import PossibleAnswer
from wassily.readers import limits
from wassily.readers.cells import (
    AMBIGUOUS,
    BLANK,
    MARK,
    NIL,
    NUMBER,
    TEXT,
    Decimal,
    likely_decimal,
    read_cell,
    spell,
)
from wassily.tables.table import Note

Row = Sequence[str | float]
Kinds = NDArray[np.int8]

_RANGE = re.compile(
    r"\$?([A-Z]{1,4})\$?([1-9]\d{0,8})\s*:\s*\$?([A-Z]{1,4})\$?([1-9]\d{0,8})", re.I
)
_WHOLE_ROWS = re.compile(r"\$?([1-9]\d{0,8})\s*:\s*\$?([1-9]\d{0,8})")
_WHOLE_COLUMNS = re.compile(r"\$?([A-Z]{1,4})\s*:\s*\$?([A-Z]{1,4})", re.I)
_EVERY_LINE = range(10**10)


@dataclass(frozen=True, eq=False)
class Grid:
    """The cells of one sheet. Wholly empty rows and columns may be absent."""

    name: str
    numbers: Array
    kinds: Kinds
    written: Mapping[int, Row]
    """Rows as written. A large file keeps only the parts that could be labels."""
    row_numbers: Indices
    """Where each row lies in the file, from zero."""
    column_numbers: Indices
    sheet: str | None = None
    decimal: Decimal | None = None
    """The decimal separator, where it was inferred and the other one is conceivable."""
    lengths: Indices | None = None
    """How many fields each line of a text file has."""
    cut_short: bool = False
    """Whether a text file stops without ending its last line."""
    notes: tuple[Note, ...] = ()
    doubts: tuple[str, ...] = ()
    answers: tuple[PossibleAnswer, ...] = ()
    pins: Mapping[str, object] = field(default_factory=dict)
    source_line: Callable[[int, int], str] | None = None
    """For a grid that was made from a long table, which has lines and no addresses."""
    dimensions: Mapping[str, str] = field(default_factory=dict)
    """For such a grid, the columns that held one value on every line."""
    preamble: tuple[str, ...] = ()
    """Likewise, the words above the columns' headings."""
    units: Mapping[tuple[int, int], str] = field(default_factory=dict)
    """For a physical table, the units that were taken out of cells, by `in_file`."""
    listed_units: Mapping[tuple[int, int], str] = field(default_factory=dict)
    """Likewise, those that a long table lists. They count only once they are among `units`."""
    flagged: frozenset[tuple[int, int]] = frozenset()
    """The cells that a long table flags as confidential, by `in_file`."""
    flipped: bool = False
    original: "Grid | None" = None
    """The sheet that it was made from, if cells were moved or blanked to help a guess."""

    @property
    def as_in_file(self) -> "Grid":
        """The grid with every cell where the file has it."""
        return self.original or self

    @property
    def title(self) -> str:
        """The file and sheet, for messages."""
        return self.name if self.sheet is None else f'{self.name}, sheet "{self.sheet}"'

    def text(self, row: int, column: int) -> str:
        """Return a cell as written, without the space around it."""
        kind = self.kinds.item(row, column)
        if kind == BLANK:
            return ""
        line, at = (column, row) if self.flipped else (row, column)
        written = self.written.get(line, ())
        cell = written[at] if at < len(written) else None
        if isinstance(cell, str):
            return cell.strip().strip("\ufeff\u200b")
        return "-" if kind == NIL else spell(self.numbers.item(row, column))

    def in_file(self, row: int, column: int) -> tuple[int, int]:
        """Return the row and the column that a cell has in the file, from zero."""
        down = int(self.row_numbers[row])
        across = int(self.column_numbers[column])
        return (across, down) if self.flipped else (down, across)

    def address(self, row: int, column: int) -> str:
        """Return a cell's address, such as C7."""
        down, across = self.in_file(row, column)
        return f"{column_letters(across)}{down + 1}"

    def place(self, row: int, column: int) -> str:
        """Return "cell C7", or the line of a long table."""
        if self.source_line is None:
            return f"cell {self.address(row, column)}"
        return self.source_line(*((column, row) if self.flipped else (row, column)))

    def extent(self, rows: Iterable[int], columns: Iterable[int]) -> str:
        """Return the smallest range that holds these rows and columns."""
        rows = list(rows)
        columns = list(columns)
        return f"{self.address(min(rows), min(columns))}:{self.address(max(rows), max(columns))}"

    def holds(self, cells: str, rows: Sequence[int], columns: Sequence[int]) -> bool:
        """Say whether a range holds all of some rows and columns."""
        down, across = self._bounds(cells, "a row or a column")
        if int(self.row_numbers[rows[0]]) not in down:
            return False
        if int(self.column_numbers[columns[0]]) not in across:
            return False
        return all(
            int(numbers.min()) in bounds and int(numbers.max()) in bounds
            for numbers, bounds in (
                (self.row_numbers[rows], down),
                (self.column_numbers[columns], across),
            )
        )

    def within(self, cells: str, key: str) -> tuple[Indices, Indices]:
        """Return the rows and columns that lie in a range given for a job key."""
        down, across = self._bounds(cells, key)
        return (
            np.flatnonzero((self.row_numbers >= down.start) & (self.row_numbers < down.stop)),
            np.flatnonzero(
                (self.column_numbers >= across.start) & (self.column_numbers < across.stop)
            ),
        )

    def _bounds(self, cells: str, key: str) -> tuple[range, range]:
        """Return the file's line numbers that a range covers, down this grid and across it."""
        if self.source_line is not None:
            raise InputError(
                f"{self.title} is a long table, so {key} cannot be a range of cells. Remove it."
            )
        bounds = parse_range(cells)
        if bounds is None:
            raise InputError(
                f'{key} = "{cells}" is not a range of cells. Write it like "C7:DC111".'
            )
        return (bounds[1], bounds[0]) if self.flipped else bounds

    def side_of(self, cells: str) -> Literal["row", "column"]:
        """Say whether a range is of rows or of columns, by whether it is wider than it is high."""
        down, across = parse_range(cells) or (range(0), range(0))
        is_wide = len(across) >= len(down)
        return "row" if is_wide != self.flipped else "column"

    def whole_rows(self, rows: Sequence[int]) -> str:
        """Return the range of whole lines from the first of these rows to the last."""
        first = int(self.row_numbers[min(rows)])
        last = int(self.row_numbers[max(rows)])
        if self.flipped:
            return f"{column_letters(first)}:{column_letters(last)}"
        return f"{first + 1}:{last + 1}"

    def transposed(self) -> "Grid":
        """Return the same cells with rows and columns exchanged. Addresses stay true."""
        return replace(
            self,
            numbers=self.numbers.T,
            kinds=self.kinds.T,
            row_numbers=self.column_numbers,
            column_numbers=self.row_numbers,
            flipped=not self.flipped,
            original=None if self.original is None else self.original.transposed(),
        )

    def labels_first(self) -> "Grid | None":
        """Return the cells with labels that stand right of the figures moved to their left."""
        if not 0 < self.kinds.size <= limits.MAX_SHEET_CELLS // 10:
            return None
        is_words = (self.kinds == TEXT).sum(axis=0) > is_number(self.kinds).sum(axis=0)
        if is_words[0] or not is_words.any():
            return None
        order = np.argsort(~is_words, kind="stable")
        return replace(
            self,
            numbers=self.numbers[:, order],
            kinds=self.kinds[:, order],
            written={
                i: [row[c] if c < len(row) else self.text(i, c) for c in order.tolist()]
                for i, row in self.written.items()
            },
            column_numbers=self.column_numbers[order],
            original=self.as_in_file,
        )

    def addresses_only(self) -> "Grid":
        """Return a grid that can still name places, but holds no cells and so no memory."""
        empty = np.empty((0, 0))
        return replace(self, numbers=empty, kinds=empty.astype(np.int8), written={}, original=None)


def is_number(kinds: Kinds) -> Mask:
    """Say which cells hold numbers."""
    return (kinds >= NUMBER) & (kinds <= AMBIGUOUS)


@cache
def column_letters(index: int) -> str:
    """Return a spreadsheet's name for a column counted from zero."""
    letters = ""
    index += 1
    while index:
        index, remainder = divmod(index - 1, 26)
        letters = chr(ord("A") + remainder) + letters
    return letters


def column_index(letters: str) -> int:
    """Return the column, counted from zero, that a spreadsheet's letters name."""
    index = 0
    for letter in letters.upper():
        index = 26 * index + ord(letter) - ord("A") + 1
    return index - 1


@lru_cache(1 << 12)
def parse_range(cells: str) -> tuple[range, range] | None:
    """Return the rows and columns, counted from zero, of a range such as C7:DC111, 12:14 or K:L."""
    cells = cells.strip()
    if corners := _RANGE.fullmatch(cells):
        return _rows_between(corners[2], corners[4]), _columns_between(corners[1], corners[3])
    if ends := _WHOLE_ROWS.fullmatch(cells):
        return _rows_between(ends[1], ends[2]), _EVERY_LINE
    if ends := _WHOLE_COLUMNS.fullmatch(cells):
        return _EVERY_LINE, _columns_between(ends[1], ends[2])
    return None


def _rows_between(*numbers: str) -> range:
    top, bottom = sorted(map(int, numbers))
    return range(top - 1, bottom)


def _columns_between(*letters: str) -> range:
    left, right = sorted(map(column_index, letters))
    return range(left, right + 1)


def fill_row(
    numbers: Array, kinds: Kinds, row: Row, read: Callable[[str], tuple[int, float]]
) -> None:
    """Write one row's values and kinds into the start of two arrays."""
    if row:
        cells = [read(cell) if isinstance(cell, str) else _stored(cell) for cell in row]
        kinds[: len(row)], numbers[: len(row)] = zip(*cells, strict=True)


def _stored(value: float) -> tuple[int, float]:
    return (NUMBER, value) if value - value == 0 else (MARK, np.nan)


def grid_from_rows(
    rows: Mapping[int, Row],
    name: str,
    sheet: str | None = None,
    decimal: Decimal | None = None,
    column_numbers: Indices | None = None,
) -> Grid:
    """Build a grid from rows keyed by their place in the file, inferring the decimal separator."""
    rows = {number: row for number, row in rows.items() if row.count("") < len(row)}
    width = max(map(len, rows.values()), default=0)
    limits.require_at_most(len(rows) * width, limits.MAX_SHEET_CELLS, "cells on a sheet", name)
    sample = list(rows.values())[:: max(1, len(rows) * width // 20_000)]
    separator = decimal or likely_decimal(c for row in sample for c in row if isinstance(c, str))
    read = cache(lambda text: read_cell(text, separator))
    numbers = np.zeros((len(rows), width))
    kinds = np.zeros((len(rows), width), dtype=np.int8)
    for i, row in enumerate(rows.values()):
        fill_row(numbers[i], kinds[i], row, read)
    return Grid(
        name=name,
        sheet=sheet,
        numbers=numbers,
        kinds=kinds,
        written=dict(enumerate(rows.values())),
        row_numbers=np.array(list(rows), dtype=np.intp),
        column_numbers=np.arange(width) if column_numbers is None else column_numbers[:width],
        decimal=separator if decimal is None else None,
        lengths=np.array([len(row) for row in rows.values()], dtype=np.intp),
    )


def grid_from_cells(
    cells: Mapping[tuple[int, int], str | float], name: str, sheet: str, decimal: Decimal | None
) -> Grid:
    """Build a grid from scattered cells, leaving out the empty rows and columns between them."""
    used = sorted({column for _, column in cells})
    lines = sorted({row for row, _ in cells})
    limits.require_at_most(len(lines) * len(used), limits.MAX_SHEET_CELLS, "cells on a sheet", name)
    position = {column: i for i, column in enumerate(used)}
    rows: dict[int, list[str | float]] = {row: [""] * len(used) for row in lines}
    for (row, column), value in cells.items():
        rows[row][position[column]] = value
    return grid_from_rows(rows, name, sheet, decimal, np.array(used, dtype=np.intp))
