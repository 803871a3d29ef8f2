"""Read a file of records under a row of headings: vectors, concordances and the like."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from wassily.analysis.arrays import Array
from wassily.errors import InputError
from wassily.job.schema import Location
from wassily.phrases import listed, nearest, shortened
from wassily.readers.cells import AMBIGUOUS, BLANK, DECISIVE, TEXT
from wassily.readers.grid import Grid
from wassily.readers.layout.hints import fold
from wassily.readers.sheets import prepared, sheets
from wassily.table import Table

_WITH_UNIT = re.compile(r"-?[\d.,]+ ?[^\W\d]{1,3}")
Key = TypeVar("Key")

TEXT_GUARD = "'"
"""Put before a code such as =A1 in a CSV file, so that a spreadsheet keeps it as text."""


@dataclass(frozen=True, eq=False)
class Records:
    """The rows under a header."""

    grid: Grid
    header: int
    headings: dict[str, int]
    rows: list[int]

    def find(self, name: str) -> str | None:
        """Return the heading that spells this name, whatever its case and spacing."""
        return next((heading for heading in self.headings if heading_key(heading) == name), None)

    def require(self, *names: str) -> list[str]:
        """Return the headings for these names, or say which are missing."""
        if missing := [name for name in names if self.find(name) is None]:
            raise InputError(
                f"{self.grid.title} needs the columns {listed(names, 9)}, but has no "
                f"{listed(missing)}. Its headings are {listed(map(shortened, self.headings), 9)}."
            )
        return [self.find(name) or name for name in names]

    def place(self, record: int, heading: str) -> str:
        """Return the file, line and cell of one entry."""
        row = self.rows[record]
        cell = self.grid.place(row, self.headings[heading])
        return f"{self.grid.title}, line {self.grid.row_numbers[row] + 1} ({cell})"

    def line(self, record: int) -> str:
        """Return "line 7"."""
        return f"line {self.grid.row_numbers[self.rows[record]] + 1}"

    def distinct(self, keys: Sequence[Key], heading: str, what: str) -> dict[Key, int]:
        """Return the record of each key, or refuse one that is given twice."""
        records: dict[Key, int] = {}
        for record, key in enumerate(keys):
            if records.setdefault(key, record) != record:
                raise InputError(
                    f"{self.place(record, heading)} is a duplicate: it repeats the {what} of "
                    f"{self.line(records[key])}. Keep one of the two."
                )
        return records

    def texts(self, heading: str) -> list[str]:
        """Return a column as text."""
        return [" ".join(self.grid.text(row, self.headings[heading]).split()) for row in self.rows]

    def is_words(self, heading: str) -> bool:
        """Say whether a column is mostly words, like a column of labels."""
        are_words = self.grid.kinds[self.rows, self.headings[heading]] == TEXT
        with_units = [bool(_WITH_UNIT.fullmatch(text)) for text in self.texts(heading)]
        return bool(np.mean(are_words & ~np.array(with_units)) > 0.5)

    def numbers(self, heading: str, blank: bool = True) -> Array:
        """Return a column as finite numbers, with zero for a blank if that is allowed."""
        column = self.headings[heading]
        values, kinds = self.grid.numbers[self.rows, column], self.grid.kinds[self.rows, column]
        for i in np.flatnonzero(~np.isfinite(values) | ((kinds == BLANK) & (not blank)))[:1]:
            raise InputError(
                f'{self.place(i, heading)} has "{shortened(self.grid.text(self.rows[i], column))}" '
                f"where {heading} needs a number. Correct it, or say how to read it with marks."
            )
        figures = self.grid.kinds[self.rows, min(self.headings.values()) + 1 :]
        if self.grid.decimal and not (figures == DECISIVE).any():
            for i in np.flatnonzero(kinds == AMBIGUOUS)[:1]:
                raise ambiguous_number(self.grid, self.rows[i], column)
        return values


def heading_key(text: str) -> str:
    """Return a heading without regard to case, spaces or hyphens."""
    return fold(text).replace(" ", "_").replace("-", "_")


def ambiguous_number(grid: Grid, row: int, column: int) -> InputError:
    """Return the error for a number such as 1,234 that nothing else in the file explains."""
    return InputError(
        f'The number "{grid.text(row, column)}" in {grid.title}, {grid.place(row, column)}, is '
        "ambiguous: its separator could mark decimals or thousands. Say which character marks "
        'decimals, with decimal = "." or decimal = ",".'
    )


def read_records(at: Location, is_key: Callable[[str], bool] | None = None) -> Records:
    """Return the records of a file with one sheet of them, skipping titles and footnotes.

    The list has no headings if `is_key` recognises the first cell of its first row.
    """
    grids = [
        g
        for g in sheets(at, columnar=False)
        if isinstance(g, Grid) and (np.count_nonzero(g.kinds, axis=1) > 1).sum() > 1
    ]
    if not grids:
        raise InputError(
            f"{at.file.name} holds no list. It needs a row of headings, then rows of two or "
            "more columns."
        )
    if len(grids) > 1:
        raise InputError(
            f"{at.file.name} has lists on the sheets "
            f"{listed((repr(g.sheet) for g in grids), 20)}. Pick one with sheet."
        )
    grid = prepared(grids[0], at)
    rows, columns = np.arange(grid.kinds.shape[0]), np.arange(grid.kinds.shape[1])
    if at.block is not None:
        rows, columns = grid.within(at.block, "block")
    filled = np.count_nonzero(grid.kinds[np.ix_(rows, columns)], axis=1)
    full = np.flatnonzero(filled > 1)
    if len(full) < 2:
        raise InputError(
            f'block = "{at.block}" holds no list in {grid.title}. It must include the headings.'
        )
    start = next((i for i in full if filled[i] >= np.median(filled[full]) - 1), full[0])
    for i in full[full > start][:2] if is_key is not None else ():  # a title of two cells
        if {"group", "sector"} <= {heading_key(grid.text(rows[i], c)) for c in columns[:9]}:
            start = i
    header = int(rows[start])
    # A lone cell is a footnote after the last full row, or if it is a sentence; else a record.
    body = [
        int(rows[i])
        for i in range(start + 1, len(rows))
        if filled[i] > 1 or (filled[i] and not _is_remark(grid, rows[i], columns, i > full[-1]))
    ]
    headings: dict[str, int] = {}
    used = columns[grid.kinds[np.ix_(np.array([header, *body]), columns)].any(axis=0)].tolist()
    is_bare = is_key is not None and is_key(grid.text(header, used[0]))
    for column in used:
        name = "" if is_bare else " ".join(grid.text(header, column).split())
        name = name or f"column {column + 1}"
        if name in headings:
            raise InputError(f'{grid.title} has the heading "{name}" twice. Rename or delete one.')
        headings[name] = column
    body = [
        row
        for row in body
        if is_bare or any(grid.text(row, c) != grid.text(header, c) for c in headings.values())
    ]
    records = Records(grid, header, headings, [header, *body] if is_bare else body)
    for key, wanted in at.select.items():
        (heading,) = records.require(heading_key(key))
        kept = [
            row
            for row, text in zip(records.rows, records.texts(heading), strict=True)
            if fold(text) == fold(wanted)
        ]
        records = Records(
            grid, header, {k: v for k, v in records.headings.items() if k != heading}, kept
        )
    if not records.rows:
        raise InputError(
            f"{grid.title} has no rows under its headings{' for that select' if at.select else ''}."
        )
    return records


def _is_remark(grid: Grid, row: int, columns: np.ndarray, is_last: bool) -> bool:
    text = "".join(grid.text(row, column) for column in columns)
    return text.startswith("#") or (is_last and " " in text) or len(text.split()) > 3


class CodeBook:
    """Finds a table's sectors by code, by the spelling on its columns, or by a unique label."""

    def __init__(self, codes: Sequence[str], *other_names: Sequence[str]) -> None:
        self.codes = list(codes)
        self._known: dict[str, int] = {}
        for names in (codes, *other_names):
            for key in (str, fold):
                keys = list(map(key, names))
                if len(set(keys)) == len(keys):
                    self._known = {**{k: i for i, k in enumerate(keys)}, **self._known}

    def find(self, text: str) -> int | None:
        """Return the position of the sector that a text names."""
        spellings = (text, fold(text), text.removeprefix(TEXT_GUARD))
        return next((self._known[key] for key in spellings if key in self._known), None)

    def unknown(self, texts: Sequence[str], most: int = 10) -> str:
        """List texts that name no sector, each with its likely meaning."""
        named = [
            f'"{shortened(text, 40)}"'
            + (f' (did you mean "{near}"?)' if (near := nearest(text, self.codes)) else "")
            for text in texts[:most]
        ]
        return listed([*named, *texts[most:]], most)

    def positions(self, records: Records, heading: str) -> list[int]:
        """Return the sector of each record, or refuse the codes that are unknown."""
        texts = records.texts(heading)
        found = [self.find(text) for text in texts]
        if None in found:
            strangers = list(
                dict.fromkeys(t for t, i in zip(texts, found, strict=True) if i is None)
            )
            raise InputError(
                f"{records.place(found.index(None), heading)} and on: the table has no sector "
                f"{self.unknown(strangers)}. Use the table's codes."
            )
        return [i for i in found if i is not None]


def code_book(table: Table) -> CodeBook:
    """Return the book of a table's sectors."""
    return CodeBook(table.codes, table.origin.column_codes, table.labels)
