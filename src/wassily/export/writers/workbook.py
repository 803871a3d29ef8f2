"""Write the workbook, as the UK Analysis Function asks of spreadsheets of official statistics.

Each sheet has a title in A1 and one marked-up table with one header row. No cell is merged, no
line is blank, no pane is frozen, and colour means nothing.
"""

import math
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from xlsxwriter import Workbook
from xlsxwriter.exceptions import FileCreateError

from wassily.analysis.arrays import Array
from wassily.export.writers.csv_files import csv_path
from wassily.export.compiling.tables import PublishedTable, distinct_headings
from wassily.phrases import sendable, shorten
from wassily.report.release import Release

WORKBOOK = "tables.xlsx"
NO_FIGURE = "[z]"
MOST_CELLS = 1_100_000
"""A matrix of a thousand sectors with its margins. Spreadsheets take minutes to open much more."""

# Excel's limits, some with a little room to spare.
_MOST_ROWS = 1_048_000
_MOST_COLUMNS = 16_384
_LONGEST_SHEET_NAME = 31
_LONGEST_TEXT = 32_000
_LONGEST_HEADING = 240

# In points.
_TEXT_SIZE = 12
_TOPIC_SIZE = 14
_TITLE_SIZE = 16
_TITLE_HEIGHT = 24
_LINE_HEIGHT = 16
_MOST_LINES = 18  # a row may be 409 points high
_FONT = {"font_name": "Arial", "font_size": _TEXT_SIZE}

# In letters.
_WIDEST_COLUMN = 60
_NARROWEST_NUMBERS = 11
_COVER_WIDTH = 110
_WIDTH_OF_A_LETTER = 1.2  # a column is measured in digits, and capitals are wider

_SHOWN_DIGITS = 6
# A column whose largest figure lies outside this range is shown in powers of ten.
_SMALLEST_PLAIN_FIGURE = 1e-4
_LARGEST_PLAIN_FIGURE = 1e13

Sheet = Any
"""A worksheet of XlsxWriter, which has no type annotations."""


@dataclass(frozen=True)
class Entry:
    """A line of the contents."""

    name: str
    title: str
    unit: str
    sheet: str | None
    """None for a table that is too large for one."""


class Book:
    """A workbook in the making. Its cover and contents come first, and are filled in last."""

    def __init__(self, path: Path, release: Release, created: datetime) -> None:
        self._release = release
        self._book = Workbook(str(path), {"in_memory": True, "default_format_properties": _FONT})
        self._book.set_properties(
            {
                "title": _safe_text(release.title),
                "author": _safe_text(release.publisher),
                "subject": _safe_text(release.period),
                "created": created.replace(tzinfo=None),  # not the clock, so that the bytes repeat
            }
        )
        self._cover = self._book.add_worksheet("Cover")
        self._contents = self._book.add_worksheet("Contents")
        self._formats: dict[str, Any] = {}
        self.entries: list[Entry] = []

    def add(self, table: PublishedTable) -> None:
        """Give a table its line of the contents and, if it fits, its sheet."""
        number = len(self.entries) + 1
        sheet_name = _sheet_name(table.name, number) if _fits_a_sheet(table.frame) else None
        self.entries.append(Entry(table.name, table.title, table.unit, sheet_name))
        if sheet_name is None:
            return
        sheet = self._book.add_worksheet(sheet_name)
        title = f"Table {number}: {table.title}"
        if self._release.period:
            title += f", {self._release.period}"
        top = self._write_head(sheet, title, _lines_above(table))
        headings = distinct_headings(table, [_heading_of(key) for key in table.named_keys])
        self._write_table(sheet, top, table.name, headings, table.frame, table.named_columns)

    def close(self, cover: Sequence[tuple[str, Sequence[str]]]) -> None:
        """Write the contents, and a cover of topics with their lines, and save the file."""
        self._write_contents()
        self._write_cover(cover)
        try:
            self._book.close()
        except FileCreateError as error:
            raise error.args[0] from error  # the OSError that it wraps

    def _format(self, **style: object) -> Any:
        """Return the workbook's format for a style. Each is made only once."""
        key = repr(style)
        if key not in self._formats:
            self._formats[key] = self._book.add_format(style)
        return self._formats[key]

    def _write_head(self, sheet: Sheet, title: str, lines: Sequence[str]) -> int:
        """Write a title and the lines under it, and return the first row that is free."""
        sheet.write_string(0, 0, _safe_text(title), self._format(bold=True, font_size=_TITLE_SIZE))
        sheet.set_row(0, _TITLE_HEIGHT)
        for row, line in enumerate(lines, 1):
            sheet.write_string(row, 0, _safe_text(line))
        return 1 + len(lines)

    def _write_table(
        self,
        sheet: Sheet,
        top: int,
        name: str,
        headings: list[str],
        frame: pd.DataFrame,
        named_columns: int,
    ) -> None:
        """Write a frame as a marked-up table, with its headings in the row `top`.

        The columns after the first `named_columns` are a matrix, and share one number format.
        """
        matrix_format = _number_format(
            frame.iloc[:, named_columns:].select_dtypes("number").to_numpy(dtype=float)
        )
        headers = []
        lines_needed = np.ones(len(frame) + 1, dtype=int)  # by each row, the header's first
        for k, (heading, (_, column)) in enumerate(zip(headings, frame.items(), strict=True)):
            if len(heading) > _LONGEST_HEADING:
                heading = f"{shorten(heading, _LONGEST_HEADING)} {k}"
            is_number = column.dtype.kind in "fiu"
            if is_number:
                values = column.to_numpy(dtype=float, na_value=np.nan)
                number_format = _number_format(values) if k < named_columns else matrix_format
                self._write_numbers(sheet, top, k, values, number_format)
                texts = [heading]
                letters = _letters_for_numbers(heading, values)
            else:
                texts = [heading, *self._write_texts(sheet, top, k, column)]
                letters = max(map(len, texts))
            width = min(_WIDEST_COLUMN, math.ceil(_WIDTH_OF_A_LETTER * letters) + 1)
            sheet.set_column(k, k, width)
            lines = [_count_lines(text, width) for text in texts]
            lines_needed[: len(lines)] = np.maximum(lines_needed[: len(lines)], lines)
            style = self._header_format(k, is_number)
            headers.append({"header": _safe_text(heading), "header_format": style})

        for row in np.flatnonzero(lines_needed > 1).tolist():
            sheet.set_row(top + row, _LINE_HEIGHT * int(lines_needed[row]))
        options = {"name": f"table_{name}", "columns": headers, "style": None, "autofilter": False}
        refusal = sheet.add_table(top, 0, top + max(1, len(frame)), len(headers) - 1, options)
        assert not refusal  # XlsxWriter would only warn, and leave the table out
        sheet.ignore_errors({"number_stored_as_text": "A1:XFD1048576"})
        sheet.set_landscape()
        sheet.repeat_rows(top)

    def _header_format(self, column: int, is_number: bool) -> Any:
        align = "right" if is_number else "left"
        indent = 0 if is_number else _text_indent(column)
        return self._format(
            bold=True, text_wrap=True, bottom=1, num_format="@", align=align, indent=indent
        )

    def _write_numbers(
        self, sheet: Sheet, top: int, column: int, values: Array, number_format: str
    ) -> None:
        style = self._format(num_format=number_format, align="right", valign="top")
        for row, value in enumerate(values.tolist(), top + 1):
            if math.isfinite(value):
                sheet.write_number(row, column, value + 0.0, style)  # adding zero turns -0 into 0
            else:
                sheet.write_string(row, column, NO_FIGURE, style)

    def _write_texts(
        self, sheet: Sheet, top: int, column: int, values: "pd.Series[Any]"
    ) -> list[str]:
        """Write a column as text, and return what was written."""
        style = self._format(
            num_format="@", text_wrap=True, valign="top", align="left", indent=_text_indent(column)
        )
        texts = list(map(_cell_text, values))
        for row, text in enumerate(texts, top + 1):
            sheet.write_string(row, column, text, style)
        return texts

    def _write_contents(self) -> None:
        sheet = self._contents
        lead = "This worksheet contains one table. Each sheet's name is a link to it."
        top = self._write_head(sheet, "Contents", [lead])
        headings = ["Sheet", "Title", "Unit", "CSV file"]
        rows = []
        for number, entry in enumerate(self.entries, 1):
            title = f"Table {number}: {entry.title}"
            rows.append((entry.sheet or "CSV only", title, entry.unit, csv_path(entry.name)))
        frame = pd.DataFrame(rows, columns=headings)
        self._write_table(sheet, top, "contents", headings, frame, len(headings))
        sheet.fit_to_pages(1, 0)
        link = self._format(font_color="#0000EE", underline=1, valign="top")
        for row, entry in enumerate(self.entries, top + 1):
            if entry.sheet is not None:
                sheet.write_url(row, 0, f"internal:'{entry.sheet}'!A1", link, entry.sheet)

    def _write_cover(self, cover: Sequence[tuple[str, Sequence[str]]]) -> None:
        sheet = self._cover
        sheet.set_column(0, 0, _COVER_WIDTH)
        sheet.hide_gridlines(2)
        sheet.fit_to_pages(1, 0)
        lines = [(self._release.title, _TITLE_SIZE)]
        for topic, texts in cover:
            if texts:
                lines.append((topic, _TOPIC_SIZE))
                lines.extend((text, _TEXT_SIZE) for text in texts)
        for row, (text, size) in enumerate(lines):
            style = self._format(text_wrap=True, bold=size > _TEXT_SIZE, font_size=size)
            sheet.write_string(row, 0, _safe_text(text), style)
            letters_in_a_line = _COVER_WIDTH * _TEXT_SIZE // size
            height = _count_lines(text, letters_in_a_line) * _LINE_HEIGHT * size // _TEXT_SIZE
            if size == _TOPIC_SIZE:  # room above a topic, since no row may be blank
                height += _LINE_HEIGHT
            sheet.set_row(row, height)


def _fits_a_sheet(frame: pd.DataFrame) -> bool:
    rows, columns = frame.shape
    return rows * columns <= MOST_CELLS and rows <= _MOST_ROWS and columns <= _MOST_COLUMNS


def _sheet_name(table_name: str, number: int) -> str:
    """Return a name that Excel allows. One that has to be cut ends in its table's number."""
    if len(table_name) <= _LONGEST_SHEET_NAME:
        return table_name
    return f"{table_name[: _LONGEST_SHEET_NAME - 4]}_{number}"


def _lines_above(table: PublishedTable) -> list[str]:
    """Return the lines that stand between a sheet's title and its table."""
    lead = "This worksheet contains one table."
    if table.frame.empty:
        lead += " It has no rows."
    lines = [lead, f"Unit: {table.unit}."]
    if table.note:
        lines.append(table.note)
    if _lacks_figures(table.frame):
        lines.append(
            f"{NO_FIGURE} stands for no figure: none is given, none applies, or it is not finite."
        )
    return lines


def _lacks_figures(frame: pd.DataFrame) -> bool:
    """Say whether any cell will be written as NO_FIGURE."""
    texts = frame.select_dtypes(exclude="number")
    if (texts.isna() | (texts == "")).to_numpy().any():
        return True
    return not np.isfinite(frame.select_dtypes("float").to_numpy()).all()


def _text_indent(column: int) -> int:
    """Return the indent that keeps a text apart from a number to its left."""
    return 0 if column == 0 else 1


def _letters_for_numbers(heading: str, values: Array) -> int:
    """Return the width that some numbers need, and their heading wrapped on about three lines."""
    largest = np.abs(values[np.isfinite(values)]).max(initial=0)
    digits = len(f"{min(largest, _LARGEST_PLAIN_FIGURE):,.2f}")
    longest_word = max(map(len, heading.split(" ")))
    return max(_NARROWEST_NUMBERS, digits, len(heading) // 3, longest_word)


def _count_lines(text: str, width: int) -> int:
    """Return the lines that a cell needs. Not every spreadsheet works out a row's height."""
    if len(text) <= width:
        return 1
    return min(_MOST_LINES, len(textwrap.wrap(text, width)))


def _heading_of(key: str) -> str:
    return key.replace("_", " ").capitalize().replace(" ii ", " II ")


def _cell_text(value: Any) -> str:
    if isinstance(value, bool | np.bool_):
        return "Yes" if value else "No"
    if pd.isna(value) or value == "":
        return NO_FIGURE
    return _safe_text(str(value))


def _safe_text(text: str) -> str:
    """Return text that XML can hold."""
    safe = sendable(text)[:_LONGEST_TEXT]
    if safe.endswith("</r>"):  # XlsxWriter would take <r>…</r> for its own mark-up
        return f"{safe} "
    return safe


def _number_format(values: Array) -> str:
    """Return how to show a column. The cells keep every digit, whatever is shown."""
    sizes = np.abs(values[np.isfinite(values)])
    largest = sizes.max(initial=0)
    if largest and not _SMALLEST_PLAIN_FIGURE <= largest < _LARGEST_PLAIN_FIGURE:
        return "0.000E+00"
    whole_digits = len(f"{largest:.0f}") if largest >= 10 else 0
    most_places = max(2, _SHOWN_DIGITS - whole_digits)
    places = 0
    while places < most_places and (sizes.round(places) != sizes).any():
        places += 1
    return f"#,##0.{'0' * places}".removesuffix(".")
