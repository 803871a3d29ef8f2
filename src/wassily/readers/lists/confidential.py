"""Read the list of cells that a job calls confidential."""

from collections.abc import Mapping, Sequence

import numpy as np

from wassily.errors import InputError
from wassily.job.location import Location
from wassily.readers.lists.kinds import CONFIDENTIAL_CELLS
from wassily.readers.lists.names import CodeBook
from wassily.readers.lists.reader import read_list
from wassily.readers.lists.records import Records, find_records
from wassily.readers.lists.remarks import Remarks
from wassily.readers.vocabulary import fold
from wassily.tables.confidential import RESIDUAL, ConfidentialCell
from wassily.tables.margins import Margin
from wassily.tables.uses import Uses


class _Lines:
    """Finds a table's rows by code or label, or its columns: sectors first, and then margins."""

    def __init__(
        self, sectors: Mapping[str, str], spellings: Sequence[str], margin: Margin, totals: Margin
    ) -> None:
        self._sectors = CodeBook(list(sectors), spellings, list(sectors.values()))
        numbers = {name: (k,) for k, name in enumerate(margin.names, len(sectors))}
        self._numbers: dict[str, tuple[int, ...]] = dict(numbers)
        labels = list(map(margin.label_of, margin.names))
        every_sector = tuple(range(len(sectors)))
        for name in totals.names:
            parts = totals.line(name).parts
            if parts and name not in numbers and parts.keys() <= {"", *numbers}:
                of_parts = [numbers.get(part, every_sector) for part in parts]
                self._numbers[name] = tuple(k for numbered in of_parts for k in numbered)
                labels.append(totals.label_of(name))
        self._margins = CodeBook(list(self._numbers), labels)
        self._aliases: dict[str, tuple[int, ...]] = {}

    def add_alias(self, name: str, numbers: tuple[int, ...]) -> None:
        """Let a name stand for some lines, unless the table has a line of that name."""
        self._aliases[fold(name)] = numbers

    def find(self, text: str) -> tuple[int, ...] | None:
        """Return the number of the line that a text names, or those of a subtotal or of "A+B"."""
        if self._sectors.has(text):
            return (self._sectors.position(text),)
        if self._margins.has(text):
            return self._numbers[self._margins.codes[self._margins.position(text)]]
        if "+" not in text:
            return self._aliases.get(fold(text))
        parts = [self.find(part.strip()) for part in text.split("+")]
        if None in parts:
            return None
        return tuple(sorted({number for part in parts for number in part or ()}))

    def describe_unknown(self, text: str) -> str:
        """Return a text that names no line, with its likely meaning."""
        return CodeBook([*self._sectors.codes, *self._margins.codes]).unknown([text])


def read_confidential(
    at: Location, tables: Mapping[str, Uses], remarks: Remarks
) -> tuple[str, list[ConfidentialCell]]:
    """Return the name of the first table that the listed cells fit best, and the cells."""
    # Every line counts, so none is passed over as a total: that would publish its cell.
    headings = find_records(at, CONFIDENTIAL_CELLS, lambda _: False).headings
    records = read_list(at, CONFIDENTIAL_CELLS, remarks, lambda text: text not in headings)
    if {"row", "column"} & set(records.guessed):
        raise InputError(
            f'{records.grid.title} needs the headings "row" and "column", but has '
            f"{records.describe_headings()}. Put those above its first two columns."
        )
    _require_every_line_read(records, at)
    protections = _protections(records)
    lines = {name: _rows_and_columns(uses) for name, uses in tables.items()}
    name = max(lines, key=lambda name: _count_known(records, *lines[name]))
    return name, _cells_in(records, *lines[name], protections)


def _rows_and_columns(uses: Uses) -> tuple[_Lines, _Lines]:
    margins = uses.margins
    spellings = uses.origin.column_codes
    rows = _Lines(uses.products, spellings, margins.primary_inputs, margins.input_totals)
    # The package has these lines, though the source may not.
    inputs = margins.primary_inputs.names
    value_added = tuple(
        len(uses.products) + inputs.index(name) for name in margins.value_added if name in inputs
    )
    for name in ("B1G", "Gross value added", "Value added"):
        rows.add_alias(name, value_added or (RESIDUAL,))
    if not value_added:
        rows.add_alias("residual", (RESIDUAL,))
    columns = _Lines(uses.industries, spellings, margins.final_demand, Margin())
    if not margins.final_demand.names:
        columns.add_alias("residual", (RESIDUAL,))
    return rows, columns


def _count_known(records: Records, rows: _Lines, columns: _Lines) -> int:
    matches = [
        *map(rows.find, records.texts(records["row"])),
        *map(columns.find, records.texts(records["column"])),
    ]
    return len(matches) - matches.count(None)


def _require_every_line_read(records: Records, at: Location) -> None:
    """Refuse anything in the file that may be a cell, and would be passed over."""
    grid = records.grid
    headed = {column for column in records.headings.values() if grid.text(records.header, column)}
    is_chosen = bool(at.select or at.block)
    listed = set(records.rows)
    for row in np.flatnonzero(grid.kinds.any(axis=1)).tolist():
        columns = np.flatnonzero(grid.kinds[row]).tolist()
        texts = [grid.text(row, column) for column in columns]
        if row in listed:
            is_whole = is_chosen or set(columns) <= headed
            is_read = is_whole and not any("\n" in text for text in texts)
        else:
            is_title = row < records.header and len(texts) == 1
            is_heading = texts == [grid.text(records.header, column) for column in columns]
            is_read = is_chosen or is_title or is_heading or texts[0].startswith("#")
        if not is_read:
            raise InputError(
                f"In {grid.title}, {records.describe_row(row)} is not one cell under the headings. "
                "Give each cell a line of its own, close any quotation mark, and start a remark "
                "with #."
            )


def _protections(records: Records) -> list[float | None]:
    heading = records.get("protection")
    if not heading:
        return [None] * len(records.rows)
    shares = records.numbers(heading)
    records.refuse(
        np.asarray((shares < 0) | (shares > 1)),
        heading,
        "asks for a protection of {}, which no pattern can give. Give a share from 0 to 1, such "
        "as 0.1 for 10%.",
    )
    is_given = [any(map(str.isdigit, text)) for text in records.texts(heading)]
    return [float(share) if given else None for share, given in zip(shares, is_given, strict=True)]


def _cells_in(
    records: Records, rows: _Lines, columns: _Lines, protections: Sequence[float | None]
) -> list[ConfidentialCell]:
    places = [f"{records.grid.title}, {records.line(k)}" for k in range(len(records.rows))]
    row_numbers = _numbers_of("row", rows, records)
    column_numbers = _numbers_of("column", columns, records)
    return [
        ConfidentialCell(row, column, place, protection=protection, is_listed=True)
        for row, column, place, protection in zip(
            row_numbers, column_numbers, places, protections, strict=True
        )
    ]


def _numbers_of(side: str, lines: _Lines, records: Records) -> list[tuple[int, ...]]:
    numbers = []
    for record, text in enumerate(records.texts(records[side])):
        line = lines.find(text)
        if line is None:
            margin = "a primary input" if side == "row" else "a final use"
            raise InputError(
                f"{records.place(record, records[side])} names the {side} "
                f"{lines.describe_unknown(text)}, which has no cells to hide. Name a sector or "
                f"{margin}. An excluded sector cannot be named. Outputs and satellites are "
                "always published."
            )
        numbers.append(line)
    return numbers
