"""Find the records of a side file: its row of headings, and the rows under it."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, TypeVar, get_args

import numpy as np

from wassily.analysis.arrays import Array, Indices, Mask
from wassily.errors import InputError
from wassily.job.files import settings_text
from wassily.job.schema import Location
from wassily.phrases import list_of, shorten
from wassily.questions import PossibleAnswer, QuestionError
from wassily.readers.cells import AMBIGUOUS, BLANK, DECISIVE, TEXT, Decimal, read_cell
from wassily.readers.grid import Grid, is_number
from wassily.readers.lists.keys import require_skipped_lines
from wassily.readers.lists.kinds import Kind
from wassily.readers.lists.names import CodeBook, heading_key
from wassily.readers.sheets import prepared, sheets
from wassily.readers.vocabulary import fold

_WITH_UNIT = re.compile(r"-?[\d.,]+ ?[^\W\d]{1,3}")
_MAX_ROWS_ABOVE_HEADINGS = 5  # of two or more cells, as a title or a band of merged cells has
_MAX_HEADINGS_COMPARED = 50  # a list's own columns come first, however wide it is
_MAX_WORDS_IN_A_CODE = 3  # a lone cell with more is a remark
Key = TypeVar("Key")


class RegionColumn(NamedTuple):
    """A column of regions, which is read as the first part of the codes in another."""

    heading: str
    column: int
    separator: str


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
    regions: Mapping[str, RegionColumn] = field(default_factory=dict)
    """For each column of codes whose regions stand apart, the column of those."""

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

    @property
    def figure_columns(self) -> list[int]:
        """Where the columns of `figures` lie in the grid."""
        return [self.headings[heading] for heading in self.figures]

    def describe_headings(self) -> str:
        """List the headings, for a message."""
        return list_of(map(shorten, self.headings), 9)

    def describe_row(self, row: int) -> str:
        """Return the number and the text of a row of the grid, for a message."""
        texts = filter(None, (self.grid.text(row, column) for column in self.headings.values()))
        return f"line {self.grid.row_numbers[row] + 1} ({shorten(', '.join(texts))})"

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
        unknown = [text for text in dict.fromkeys(texts) if not book.has(text)]
        if not unknown:
            return [book.position(text) for text in texts]
        place = self.place(texts.index(unknown[0]), heading)
        if not unknown[0]:
            raise InputError(f"{place} is blank. Fill it in.")
        raise InputError(
            f"{place} and on: the table has no sector {book.unknown(unknown)}. Use the table's "
            "codes."
        )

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
                    + self._advice_to_select(records[key], record)
                )
        return records

    def _advice_to_select(self, first: int, second: int) -> str:
        """Name an unused column that tells two records apart, as the year does in a series."""
        for heading in self.rest:
            texts = self.texts(heading)
            is_repeated = min(texts.count(texts[first]), texts.count(texts[second])) > 1
            if heading not in self.figures and texts[first] != texts[second] and is_repeated:
                example = settings_text({"select": {heading: texts[second]}})
                return f' Or choose one "{shorten(heading, 40)}", for example with {example}.'
        return ""

    def texts(self, heading: str) -> list[str]:
        """Return a column as text. A sector's code is put after its region."""
        texts = [self._text(row, self.headings[heading]) for row in self.rows]
        if heading not in self.regions:
            return texts
        _, column, separator = self.regions[heading]
        codes = []
        for row, text in zip(self.rows, texts, strict=True):
            # Where cells are merged, a region is written only beside its first sector.
            while text and not self._text(row, column) and row > self.header + 1:
                row -= 1
            codes.append(separator.join(filter(None, (self._text(row, column), text))))
        return codes

    def _text(self, row: int, column: int) -> str:
        return " ".join(self.grid.text(row, column).split())

    def heading_as_code(self, heading: str) -> str:
        """Return the code that a heading would be, if its line were a record."""
        separator = self.regions[heading].separator if heading in self.regions else ""
        return separator.join(self.sources(heading))

    def sources(self, heading: str) -> list[str]:
        """Return the headings in the file that one column is read from."""
        if heading in self.regions:
            return [self.regions[heading].heading, heading]
        return [heading]

    def is_words(self, heading: str) -> bool:
        """Say whether a column is mostly words, like a column of labels."""
        if heading in self.regions:
            return True
        are_words = self.grid.kinds[self.rows, self.headings[heading]] == TEXT
        with_units = [bool(_WITH_UNIT.fullmatch(text)) for text in self.texts(heading)]
        return bool(np.mean(are_words & ~np.array(with_units)) > 0.5)

    def numbers(self, heading: str, blank: bool = True) -> Array:
        """Return a column as finite numbers, with zero for a blank if that is allowed."""
        column = self.headings[heading]
        values = self.grid.numbers[self.rows, column]
        is_missing = ~np.isfinite(values)
        if not blank:
            is_missing |= self.grid.kinds[self.rows, column] == BLANK
        if is_missing.any():
            record = int(is_missing.argmax())
            text = shorten(self.grid.text(self.rows[record], column))
            raise InputError(
                f'{self.place(record, heading)} has "{text}" where {heading} needs a number. '
                "Correct it, or say how to read it with marks."
            )
        return values

    def refuse(self, is_wrong: Mask, heading: str, problem: str) -> None:
        """Refuse the first of some wrong figures. In the `problem`, {} stands for the figure."""
        if is_wrong.any():
            record = int(is_wrong.argmax())
            figure = self.grid.numbers[self.rows[record], self.headings[heading]]
            raise InputError(f"{self.place(record, heading)} {problem.format(f'{figure:g}')}")


def ambiguous_number(grid: Grid, row: int, column: int) -> QuestionError:
    """Return the question about a number such as 1,234 that nothing else in the file explains."""
    text = grid.text(row, column)
    answers = [
        PossibleAnswer({"decimal": decimal}, f'"{text}" is {read_cell(text, decimal)[1]:.15g}.')
        for decimal in get_args(Decimal)
    ]
    return QuestionError(
        f'The number "{text}" in {grid.title}, {grid.place(row, column)}, is ambiguous: its '
        "separator could mark decimals or thousands.",
        answers,
    )


def doubt_about_decimal(
    grid: Grid, rows: Sequence[int], columns: Sequence[int]
) -> QuestionError | None:
    """Return the question about the decimal separator, if these cells leave it open."""
    kinds = grid.kinds[np.ix_(rows, columns)]
    if grid.decimal is None or (kinds == DECISIVE).any() or not (kinds == AMBIGUOUS).any():
        return None
    i, j = np.argwhere(kinds == AMBIGUOUS)[0]
    return ambiguous_number(grid, rows[i], columns[j])


def which_sheet(at: Location, grids: Sequence[Grid], contents: str) -> QuestionError:
    """Return the question about a workbook in which several sheets could be meant."""
    names = list_of((repr(grid.sheet) for grid in grids), 20)
    answers = [PossibleAnswer({"sheet": grid.sheet}, "", at) for grid in grids]
    return QuestionError(f"{at.file.name} has {contents} on the sheets {names}.", answers)


def find_records(at: Location, kind: Kind, is_code: Callable[[str], bool]) -> Records:
    """Return the records of a file with one sheet of them, skipping titles and footnotes.

    Where the kind allows it, a list has no headings if its first cell is a code.
    """
    grid = prepared(_sheet_with_list(at), at)
    require_skipped_lines(grid, at)
    rows = np.arange(grid.kinds.shape[0])
    columns = np.arange(grid.kinds.shape[1])
    if at.block is not None:
        rows, columns = grid.within(at.block, "block")
    header, body = _header_and_body(grid, rows, columns, at, kind)
    if not kind.may_lack_headings and _has_lone_heading_above(grid, header, columns, is_code):
        header, body = header - 1, [header, *body]
    used = columns[grid.kinds[np.ix_(np.array([header, *body]), columns)].any(axis=0)].tolist()
    if kind.may_lack_headings and is_code(grid.text(header, used[0])):
        headings = {f"column {column + 1}": column for column in used}
        body = [header, *body]
    else:
        headings = _headings(grid, header, used)
        body = [row for row in body if not _repeats(grid, row, header, used)]
    records = Records(grid, header, headings, body)
    for key, wanted in at.select.items():
        records = _selected(records, key, wanted)
    if not records.rows:
        condition = " for that select" if at.select else ""
        raise InputError(f"{grid.title} has no rows under its headings{condition}.")
    return records


def _sheet_with_list(at: Location) -> Grid:
    grids = [
        grid
        for grid in sheets(at, columnar=False)
        if isinstance(grid, Grid) and (np.count_nonzero(grid.kinds, axis=1) > 1).sum() > 1
    ]
    if not grids:
        raise InputError(
            f"{at.file.name} holds no list. It needs a row of headings, then rows of two or "
            "more columns."
        )
    if len(grids) > 1:
        raise which_sheet(at, grids, "lists")
    return grids[0]


def _header_and_body(
    grid: Grid, rows: Indices, columns: Indices, at: Location, kind: Kind
) -> tuple[int, list[int]]:
    """Return the row of the headings, and the rows under it that are no remarks."""
    cell_counts = np.count_nonzero(grid.kinds[np.ix_(rows, columns)], axis=1)
    full = np.flatnonzero(cell_counts > 1)
    if len(full) < 2:
        if at.block is None:
            raise InputError(f"{grid.title} holds no list in the lines that are left.")
        raise InputError(
            f'block = "{at.block}" holds no list in {grid.title}. It must include the headings.'
        )
    usual_count = np.median(cell_counts[full])
    first_usual = int(full[np.argmax(cell_counts[full] >= usual_count - 1)])
    options = [first_usual, *full[:_MAX_ROWS_ABOVE_HEADINGS].tolist()]
    start = _heading_row(grid, rows, columns, options, kind)
    body = []
    for i in range(start + 1, len(rows)):
        is_lone = cell_counts[i] == 1
        if cell_counts[i] and not (is_lone and _is_remark(grid, rows[i], columns, i > full[-1])):
            body.append(int(rows[i]))
    return int(rows[start]), body


def _heading_row(
    grid: Grid, rows: Indices, columns: Indices, options: list[int], kind: Kind
) -> int:
    """Return the row that names most of the kind's columns; the first option, if none does.

    One name may be chance, and counts only under a row with a gap, such as a band of merged cells.
    """
    first_count = np.count_nonzero(grid.kinds[rows[options[0]], columns])

    def count_names(i: int) -> int:
        kinds = grid.kinds[rows[i], columns]
        if is_number(kinds).any():
            return 0
        texts = [grid.text(rows[i], column) for column in columns[:_MAX_HEADINGS_COMPARED]]
        named = {column for text in texts for column in kind.columns_spelled(text)}
        has_figures_below = is_number(grid.kinds[np.ix_(rows[i + 1 : i + 2], columns)]).any()
        is_fuller = has_figures_below and np.count_nonzero(kinds) > first_count
        return len(named) if len(named) > 1 or is_fuller or i == options[0] else 0

    return max(options, key=count_names)


def _has_lone_heading_above(
    grid: Grid, row: int, columns: Indices, is_code: Callable[[str], bool]
) -> bool:
    """Say whether a row is a first record, with only its figure headed, as pandas writes one."""
    *names, last = columns[grid.kinds[row, columns] != BLANK].tolist()
    if row == 0 or columns[grid.kinds[row - 1, columns] != BLANK].tolist() != [last]:
        return False
    code = "_".join(grid.text(row, column) for column in names)
    return bool(is_number(grid.kinds[row, [last]]).all()) and is_code(code)


def _is_remark(grid: Grid, row: int, columns: Indices, is_under_list: bool) -> bool:
    """Say whether a row's only cell is a comment, a sentence or a footnote, and not a code."""
    text = "".join(grid.text(row, column) for column in columns)
    is_footnote = is_under_list and " " in text
    return text.startswith("#") or is_footnote or len(text.split()) > _MAX_WORDS_IN_A_CODE


def _headings(grid: Grid, header: int, columns: list[int]) -> dict[str, int]:
    headings: dict[str, int] = {}
    for column in columns:
        name = " ".join(grid.text(header, column).split()) or f"column {column + 1}"
        if name in headings:
            raise InputError(f'{grid.title} has the heading "{name}" twice. Rename or delete one.')
        headings[name] = column
    return headings


def _repeats(grid: Grid, row: int, header: int, columns: list[int]) -> bool:
    return all(grid.text(row, column) == grid.text(header, column) for column in columns)


def _selected(records: Records, key: str, wanted: str) -> Records:
    """Return the records that have some text under a heading, without that column."""
    heading = records.find(heading_key(key))
    if heading is None:
        raise InputError(
            f'select names "{key}", but the headings of {records.grid.title} are '
            f"{records.describe_headings()}. Use one of those."
        )
    texts = zip(records.rows, records.texts(heading), strict=True)
    rows = [row for row, text in texts if fold(text) == fold(wanted)]
    headings = {name: column for name, column in records.headings.items() if name != heading}
    return replace(records, headings=headings, rows=rows)
