"""Find the records of a side file: its row of headings, and the rows under it."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TypeVar

import numpy as np

from wassily.analysis.arrays import Array, Indices
from wassily.errors import InputError
from wassily.job.schema import Location
from wassily.phrases import list_of, shorten
from wassily.readers.cells import BLANK, TEXT
from wassily.readers.grid import Grid, is_number
from wassily.readers.lists.kinds import Kind
from wassily.readers.lists.names import CodeBook, heading_key
from wassily.readers.sheets import prepared, sheets
from wassily.readers.vocabulary import fold

_WITH_UNIT = re.compile(r"-?[\d.,]+ ?[^\W\d]{1,3}")
_HEADED_WITHIN = 5  # rows of two or more cells
Key = TypeVar("Key")


@dataclass(frozen=True, eq=False)
class Records:
    """The rows under a header."""

    grid: Grid
    header: int
    headings: dict[str, int]
    rows: list[int]
    taken: Mapping[str, str] = field(default_factory=dict)
    """The heading of each of the kind's columns; empty if the job says that there is none."""
    guessed: Sequence[str] = ()
    """The columns that no heading names."""
    figures: Sequence[str] = ()
    """The headings of the columns whose figures are used."""

    def __getitem__(self, name: str) -> str:
        return self.taken[name]

    def get(self, name: str) -> str:
        """Return the heading of a column that the list may lack, or else nothing."""
        return self.taken.get(name, "")

    def taking(self, headings: Mapping[str, str]) -> "Records":
        """Return the records with more of their columns identified."""
        return replace(self, taken={**self.taken, **headings})

    @property
    def rest(self) -> list[str]:
        """The headings that stand for none of the kind's columns."""
        return [heading for heading in self.headings if heading not in self.taken.values()]

    def is_wide(self, kind: Kind) -> bool:
        """Say whether each of the other columns of figures is used under its own heading."""
        return kind.is_wide_without is not None and kind.is_wide_without not in self.taken

    def lines_above(self) -> list[str]:
        """Return the lines above the headings that hold figures."""
        rows = np.flatnonzero(is_number(self.grid.kinds[: self.header]).any(axis=1))
        return [f"line {number + 1}" for number in self.grid.row_numbers[rows]]

    def positions(self, heading: str, book: CodeBook) -> list[int]:
        """Return the sector of each record, or refuse the codes that are unknown."""
        texts = self.texts(heading)
        found = [book.find(text) for text in texts]
        strangers = list(dict.fromkeys(t for t, i in zip(texts, found, strict=True) if i is None))
        if strangers[:1] == [""]:
            raise InputError(f"{self.place(texts.index(''), heading)} is blank. Fill it in.")
        if strangers:
            raise InputError(
                f"{self.place(found.index(None), heading)} and on: the table has no sector "
                f"{book.unknown(strangers)}. Use the table's codes."
            )
        return [i for i in found if i is not None]

    def find(self, name: str) -> str | None:
        """Return the heading that spells this name, whatever its case and spacing."""
        return next((heading for heading in self.headings if heading_key(heading) == name), None)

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
                f'{self.place(i, heading)} has "{shorten(self.grid.text(self.rows[i], column))}" '
                f"where {heading} needs a number. Correct it, or say how to read it with marks."
            )
        return values


def ambiguous_number(grid: Grid, row: int, column: int) -> InputError:
    """Return the error for a number such as 1,234 that nothing else in the file explains."""
    return InputError(
        f'The number "{grid.text(row, column)}" in {grid.title}, {grid.place(row, column)}, is '
        "ambiguous: its separator could mark decimals or thousands. Say which character marks "
        'decimals, with decimal = "." or decimal = ",".'
    )


def find_records(at: Location, kind: Kind, is_code: Callable[[str], bool]) -> Records:
    """Return the records of a file with one sheet of them, skipping titles and footnotes.

    Where the kind allows it, a list has no headings if its first cell is a code.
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
            f"{list_of((repr(g.sheet) for g in grids), 20)}. Pick one with sheet."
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
    start = _heading_row(grid, rows, columns, [int(start), *full[:_HEADED_WITHIN].tolist()], kind)
    header = int(rows[start])
    # A lone cell is a footnote after the last full row, or if it is a sentence; else a record.
    body = [
        int(rows[i])
        for i in range(start + 1, len(rows))
        if filled[i] > 1 or (filled[i] and not _is_remark(grid, rows[i], columns, i > full[-1]))
    ]
    headings: dict[str, int] = {}
    used = columns[grid.kinds[np.ix_(np.array([header, *body]), columns)].any(axis=0)].tolist()
    is_bare = kind.may_lack_headings and is_code(grid.text(header, used[0]))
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
        if (heading := records.find(heading_key(key))) is None:
            raise InputError(
                f'select names "{key}", but the headings of {grid.title} are '
                f"{list_of(map(shorten, records.headings), 9)}. Use one of those."
            )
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


def _heading_row(
    grid: Grid, rows: Indices, columns: Indices, options: list[int], kind: Kind
) -> int:
    """Return the row that names most of the kind's columns; the first option, if none does.

    One name may be chance, and counts only under a row with a gap, such as a band of merged cells.
    """

    def named(i: int) -> int:
        found = {c for column in columns[:50] for c in kind.spelled(grid.text(rows[i], column))}
        own, above = grid.kinds[rows[i], columns], grid.kinds[rows[options[0]], columns]
        has_figures_below = is_number(grid.kinds[np.ix_(rows[i + 1 : i + 2], columns)]).any()
        is_fuller = has_figures_below and np.count_nonzero(own) > np.count_nonzero(above)
        is_telling = len(found) > 1 or is_fuller or i == options[0]
        return len(found) if is_telling and not is_number(own).any() else 0

    return max(options, key=named)


def _is_remark(grid: Grid, row: int, columns: np.ndarray, is_last: bool) -> bool:
    text = "".join(grid.text(row, column) for column in columns)
    return text.startswith("#") or (is_last and " " in text) or len(text.split()) > 3
