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

from wassily.export.csv_files import csv_path
from wassily.export.tables import Published, headings_of
from wassily.phrases import sendable, shorten
from wassily.report.release import Release

WORKBOOK = "tables.xlsx"
NO_FIGURE = "[z]"
MOST_CELLS = 1_100_000
"""A matrix of a thousand sectors with its margins. Spreadsheets take minutes to open much more."""

_MOST_ROWS, _MOST_COLUMNS, _LONGEST_NAME = 1_048_000, 16_384, 31  # Excel's own limits
_LONGEST_TEXT, _LONGEST_HEADING = 32_000, 240
_PLAIN, _TOPIC, _TITLE = 12, 14, 16  # points
_FONT = {"font_name": "Arial", "font_size": _PLAIN}
_WIDEST, _NUMBER_WIDTH, _COVER_WIDTH = 60, 11, 110  # in letters
_SLACK = 1.2  # a column is measured in digits, and capitals are wider
_LINE, _MOST_LINES = 16, 18  # a row may be 409 points high
_SHOWN_DIGITS = 6
_PLAIN_FROM, _PLAIN_UP_TO = 1e-4, 1e13  # a column of other sizes is shown in powers of ten


@dataclass(frozen=True)
class Entry:
    """A line of the contents."""

    name: str
    title: str
    unit: str
    sheet: str | None
    """None for a table that is too large for one."""


def fits(table: Published) -> bool:
    """Say whether a table can have a sheet."""
    rows, columns = table.frame.shape
    return rows * columns <= MOST_CELLS and rows <= _MOST_ROWS and columns <= _MOST_COLUMNS


class Book:
    """A workbook in the making. Its cover and contents come first, and are filled in last."""

    def __init__(self, path: Path, release: Release, made: datetime) -> None:
        self._release = release
        self._book = Workbook(str(path), {"in_memory": True, "default_format_properties": _FONT})
        facts = {"title": release.title, "author": release.publisher, "subject": release.period}
        created = {"created": made.replace(tzinfo=None)}  # so that the bytes repeat
        self._book.set_properties({key: _text(text) for key, text in facts.items()} | created)
        self._cover, self._contents = map(self._book.add_worksheet, ("Cover", "Contents"))
        self._formats: dict[str, Any] = {}
        self.entries: list[Entry] = []

    def _format(self, **style: object) -> Any:
        if (key := repr(style)) not in self._formats:
            self._formats[key] = self._book.add_format(style)
        return self._formats[key]

    def add(self, table: Published) -> None:
        """Give a table its line of the contents and, if it fits, its sheet."""
        name, number = table.name, len(self.entries) + 1
        if len(name) > _LONGEST_NAME:
            name = f"{name[: _LONGEST_NAME - 4]}_{number}"
        self.entries.append(
            Entry(table.name, table.title, table.unit, name if fits(table) else None)
        )
        if not fits(table):
            return
        sheet, frame = self._book.add_worksheet(name), table.frame
        title = ", ".join(filter(None, (f"Table {number}: {table.title}", self._release.period)))
        figures = frame.select_dtypes("float").to_numpy()
        words = frame.select_dtypes(exclude="number")
        lacks = (words.isna() | (words == "")).to_numpy().any() or not np.isfinite(figures).all()
        shorthand = (
            f"{NO_FIGURE} stands for no figure: none is given, none applies, or it is not finite."
            * bool(lacks)
        )
        lead = "This worksheet contains one table." + " It has no rows." * frame.empty
        top = self._head(sheet, title, lead, f"Unit: {table.unit}.", table.note, shorthand)
        own = [_heading(str(key)) for key in frame.columns[: table.own_columns]]
        self._table(sheet, top, table.name, headings_of(table, own), frame, table.own_columns)

    def _head(self, sheet: Any, title: str, *lines: str) -> int:
        sheet.write_string(0, 0, _text(title), self._format(bold=True, font_size=_TITLE))
        sheet.set_row(0, 24)
        for row, line in enumerate(filter(None, lines), 1):
            sheet.write_string(row, 0, _text(line))
        return 1 + sum(map(bool, lines))

    def _table(
        self, sheet: Any, top: int, name: str, headings: list[str], frame: pd.DataFrame, own: int
    ) -> None:
        columns, lines = [], np.ones(len(frame) + 1, dtype=int)
        shared = _number_format(frame.iloc[:, own:].select_dtypes("number").to_numpy(dtype=float))
        for k, (heading, (_, column)) in enumerate(zip(headings, frame.items(), strict=True)):
            if len(heading) > _LONGEST_HEADING:
                heading = f"{shorten(heading, _LONGEST_HEADING)} {k}"
            if is_number := column.dtype.kind in "fiu":
                values = column.to_numpy(dtype=float, na_value=np.nan)
                self._numbers(sheet, top, k, values, shared if k >= own else _number_format(values))
                largest = np.abs(values[np.isfinite(values)]).max(initial=0)
                digits = max(_NUMBER_WIDTH, len(f"{min(largest, _PLAIN_UP_TO):,.2f}"))
                texts, widest = (
                    [heading],
                    max(digits, len(heading) // 3, *map(len, heading.split(" "))),
                )
            else:
                texts = [heading, *self._texts(sheet, top, k, column)]
                widest = max(map(len, texts))
            width = min(_WIDEST, math.ceil(_SLACK * widest) + 1)
            sheet.set_column(k, k, width)
            lines[: len(texts)] = np.maximum(lines[: len(texts)], [_lines(t, width) for t in texts])
            side = "right" if is_number else "left"
            indent = int(k > 0 and not is_number)
            style = self._format(
                bold=True, text_wrap=True, bottom=1, num_format="@", align=side, indent=indent
            )
            columns.append({"header": _text(heading), "header_format": style})
        for row in np.flatnonzero(lines > 1).tolist():
            sheet.set_row(top + row, _LINE * int(lines[row]))
        options = {"name": f"table_{name}", "columns": columns, "style": None, "autofilter": False}
        refusal = sheet.add_table(top, 0, top + max(1, len(frame)), len(columns) - 1, options)
        assert not refusal  # XlsxWriter would only warn, and leave the table out
        sheet.ignore_errors({"number_stored_as_text": "A1:XFD1048576"})
        sheet.set_landscape()
        sheet.repeat_rows(top)

    def _numbers(self, sheet: Any, top: int, column: int, values: Any, form: str) -> None:
        style = self._format(num_format=form, align="right", valign="top")
        for row, value in enumerate(values.tolist(), top + 1):
            if math.isfinite(value):
                sheet.write_number(row, column, value + 0.0, style)
            else:
                sheet.write_string(row, column, NO_FIGURE, style)

    def _texts(self, sheet: Any, top: int, column: int, values: "pd.Series[Any]") -> list[str]:
        """Write a column as text, and return what was written."""
        style = self._format(
            num_format="@", text_wrap=True, valign="top", align="left", indent=min(column, 1)
        )
        texts = list(map(_cell, values))
        for row, text in enumerate(texts, top + 1):
            sheet.write_string(row, column, text, style)
        return texts

    def close(self, cover: Sequence[tuple[str, Sequence[str]]]) -> None:
        """Write the contents, and a cover of topics with their lines, and save the file."""
        self._write_contents()
        sheet = self._cover
        sheet.set_column(0, 0, _COVER_WIDTH)
        sheet.hide_gridlines(2)
        sheet.fit_to_pages(1, 0)
        lines = [(self._release.title, _TITLE)]
        for topic, texts in cover:
            lines += [(topic, _TOPIC), *((text, _PLAIN) for text in texts)] * bool(texts)
        for row, (text, size) in enumerate(lines):
            style = self._format(text_wrap=True, bold=size > _PLAIN, font_size=size)
            sheet.write_string(row, 0, _text(text), style)
            height = _lines(text, _COVER_WIDTH * _PLAIN // size) * _LINE * size // _PLAIN
            sheet.set_row(row, height + _LINE * (size == _TOPIC))  # where a blank line may not be
        try:
            self._book.close()
        except FileCreateError as error:
            raise error.args[0] from error

    def _write_contents(self) -> None:
        lead = "This worksheet contains one table. Each sheet's name is a link to it."
        sheet, top = self._contents, self._head(self._contents, "Contents", lead)
        rows = [
            (own.sheet or "CSV only", f"Table {k}: {own.title}", own.unit, csv_path(own.name))
            for k, own in enumerate(self.entries, 1)
        ]
        frame = pd.DataFrame(rows, columns=["Sheet", "Title", "Unit", "CSV file"])
        self._table(sheet, top, "contents", list(frame.columns), frame, frame.shape[1])
        sheet.fit_to_pages(1, 0)
        link = self._format(font_color="#0000EE", underline=1, valign="top")
        for row, own in enumerate(self.entries, top + 1):
            if own.sheet is not None:
                sheet.write_url(row, 0, f"internal:'{own.sheet}'!A1", link, own.sheet)


def _lines(text: str, width: int) -> int:
    """Return the lines that a cell needs. Not every spreadsheet works out a row's height."""
    return 1 if len(text) <= width else min(_MOST_LINES, len(textwrap.wrap(text, width)))


def _heading(key: str) -> str:
    return key.replace("_", " ").capitalize().replace(" ii ", " II ")


def _cell(value: Any) -> str:
    if isinstance(value, bool | np.bool_):
        return "Yes" if value else "No"
    return NO_FIGURE if pd.isna(value) or value == "" else _text(str(value))


def _text(text: str) -> str:
    """Return text that XML can hold. XlsxWriter would take <r>…</r> for its own mark-up."""
    plain = sendable(text)[:_LONGEST_TEXT]
    return plain + " " * plain.endswith("</r>")


def _number_format(values: Any) -> str:
    """Return how to show a column. The cells keep every digit, whatever is shown."""
    sizes = np.abs(values[np.isfinite(values)])
    largest = sizes.max(initial=0)
    if largest and not _PLAIN_FROM <= largest < _PLAIN_UP_TO:
        return "0.000E+00"
    most = max(2, _SHOWN_DIGITS - (len(f"{largest:.0f}") if largest >= 10 else 0))
    needed = next((k for k in range(most) if (sizes.round(k) == sizes).all()), most)
    return f"#,##0.{'0' * needed}".removesuffix(".")
