"""Write the workbook, as the UK Analysis Function asks of spreadsheets of official statistics.

Each sheet has a tagged title in A1 and one marked-up table with one header row. No cell is
merged, no line is blank, no pane is frozen, and colour means nothing.
"""

import io
import math
import re
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from xlsxwriter import Workbook

from wassily.analysis.arrays import Array
from wassily.export.writers.cover import Topic, cover_of
from wassily.export.writers.csv_files import csv_path
from wassily.export.writers.formats import LARGEST_PLAIN_FIGURE, heading_of, number_format
from wassily.export.writers.headings import distinct_headings
from wassily.export.writers.tagging import save_tagged
from wassily.phrases import sendable, shorten
from wassily.publication.language import Message
from wassily.publication.values import (
    HIDDEN,
    NOT_APPLICABLE,
    NOT_AVAILABLE,
    Publication,
    PublishedTable,
    prices_in_words,
)

WORKBOOK = "tables.xlsx"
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
_WIDEST_CODE = 16
_NARROWEST_NUMBERS = 11
_COVER_WIDTH = 110
_WIDTH_OF_A_LETTER = 1.2  # a column is measured in digits, and capitals are wider

_SHORTHAND = {
    HIDDEN: Message("[c] stands for a confidential figure."),
    NOT_AVAILABLE: Message("[x] stands for a figure that is not available."),
    NOT_APPLICABLE: Message("[z] stands for a figure that does not apply."),
}
_NOT_IN_XML = re.compile("[\ufffe\uffff]")

Sheet = Any
"""A worksheet of XlsxWriter, which has no type annotations."""


def write_workbook(publication: Publication, has_sdmx: bool, folder: Path) -> None:
    """Write the cover, the contents, and a sheet for each table that fits one."""
    book = _Book(publication)
    book.write_cover(cover_of(publication, has_sdmx, too_large_for_a_sheet(publication)))
    book.write_contents()
    for number, table in enumerate(publication.tables, 1):
        if _fits_a_sheet(table.frame):
            book.write_sheet(number, table)
    book.save(folder / WORKBOOK)


def too_large_for_a_sheet(publication: Publication) -> list[str]:
    """Return the names of the tables that are left to their CSV files."""
    return [table.name for table in publication.tables if not _fits_a_sheet(table.frame)]


class _Book:
    """A workbook in the making."""

    def __init__(self, publication: Publication) -> None:
        self._publication = publication
        self._about = publication.about
        self._language = publication.language
        self._file = io.BytesIO()
        self._book = Workbook(self._file, {"in_memory": True, "default_format_properties": _FONT})
        self._book.set_properties(
            {
                "title": _safe_text(self._language.text_of(self._about.title)),
                "author": _safe_text(self._about.publisher),
                "subject": _safe_text(self._about.period),
                # Not the clock, so that the bytes repeat.
                "created": self._about.compiled.replace(tzinfo=None),
            }
        )
        self._formats: dict[str, Any] = {}
        self._title_format = self._format(bold=True, font_size=_TITLE_SIZE)
        self._topic_format = self._format(bold=True, font_size=_TOPIC_SIZE)
        self._cover_title_format = self._format(bold=True, font_size=_TITLE_SIZE, text_wrap=True)

    def save(self, path: Path) -> None:
        """Close the workbook, and save it."""
        self._book.close()
        headings = {1: [self._title_format, self._cover_title_format], 2: [self._topic_format]}
        save_tagged(self._file.getvalue(), path, headings, self._language.tag)

    def write_cover(self, topics: Sequence[Topic]) -> None:
        """Write the title, and each topic with its lines."""
        sheet = self._add_front_sheet(self._language.say("Cover"), "Cover")
        sheet.set_column(0, 0, _COVER_WIDTH)
        sheet.hide_gridlines(2)
        lines = [(self._language.text_of(self._about.title), _TITLE_SIZE)]
        for topic in topics:
            lines.append((topic.heading, _TOPIC_SIZE))
            lines.extend((text, _TEXT_SIZE) for text in topic.lines)
        styles = {
            _TITLE_SIZE: self._cover_title_format,
            _TOPIC_SIZE: self._topic_format,
            _TEXT_SIZE: self._format(text_wrap=True, valign="top"),
        }
        for row, (text, size) in enumerate(lines):
            sheet.write_string(row, 0, _safe_text(text), styles[size])
            letters_in_a_line = _COVER_WIDTH * _TEXT_SIZE // size
            height = _count_lines(text, letters_in_a_line) * _LINE_HEIGHT * size // _TEXT_SIZE
            if size == _TOPIC_SIZE:  # room above a topic, since no row may be blank
                height += _LINE_HEIGHT
            sheet.set_row(row, height)

    def write_contents(self) -> None:
        """Write a line for each table, with a link to its sheet."""
        say = self._language.say
        sheet = self._add_front_sheet(say("Contents"), "Contents")
        lead = say("This worksheet contains one table. Each sheet's name is a link to it.")
        top = self._write_head(sheet, say("Contents"), [lead])
        rows = []
        links = {}
        for number, table in enumerate(self._publication.tables, 1):
            if _fits_a_sheet(table.frame):
                links[top + number] = _sheet_name(table.name, number)
            title = say("Table {number}: {title}", number=number, title=table.title)
            unit = self._language.text_of(table.unit)
            rows.append(
                (links.get(top + number, say("CSV only")), title, unit, csv_path(table.name))
            )
        headings = distinct_headings([say("Sheet"), say("Title"), say("Unit"), say("CSV file")], [])
        contents = PublishedTable(
            "contents", Message("Contents"), Message("Contents"), (), pd.DataFrame(rows), 4
        )
        self._write_table(sheet, top, contents, headings)
        link = self._format(font_color="#0000EE", underline=1, valign="top")
        for row, name in links.items():
            sheet.write_url(row, 0, f"internal:'{name}'!A1", link, name)

    def write_sheet(self, number: int, table: PublishedTable) -> None:
        """Write a table on a sheet of its own."""
        say = self._language.say
        sheet = self._book.add_worksheet(_sheet_name(table.name, number))
        title = say("Table {number}: {title}", number=number, title=table.title)
        if self._about.period:
            title += f", {self._about.period}"
        top = self._write_head(sheet, title, self._lines_above(table))
        named = [_header_text(say(heading_of(key)), k) for k, key in enumerate(table.named_keys)]
        codes = [
            _header_text(self._own_words(str(code), table), k)
            for k, code in enumerate(table.frame.columns[table.named_columns :], len(named))
        ]
        self._write_table(sheet, top, table, distinct_headings(named, codes))

    def _add_front_sheet(self, name: str, english_name: str) -> Sheet:
        """Add the cover or the contents. It keeps its English name if the other cannot be one."""
        taken = [sheet.name for sheet in self._book.worksheets()]
        taken += [table.name for table in self._publication.tables]
        is_usable = re.fullmatch(r"\w[\w -]{0,30}", name) and name.lower() not in map(
            str.lower, taken
        )
        sheet = self._book.add_worksheet(name if is_usable else english_name)
        sheet.fit_to_pages(1, 0)
        return sheet

    def _own_words(self, text: str, table: PublishedTable) -> str:
        """Return a label in the publication's language, if it is wassily's own."""
        return self._language.say(text) if text in table.phrases else text

    def _lines_above(self, table: PublishedTable) -> list[str]:
        """Return the lines that stand between a sheet's title and its table."""
        language = self._language
        lead = language.say("This worksheet contains one table.")
        if table.frame.empty:
            lead += " " + language.say("It has no rows.")
        unit = language.say("Unit: {unit}.", unit=table.unit)
        if self._about.prices is not None and not table.is_at_other_prices:
            unit += f" {language.text_of(prices_in_words(self._about.prices))}."
        used = set().union(*(_shorthand_in(table, k) for k in range(table.frame.shape[1])))
        legend = [message for mark, message in _SHORTHAND.items() if mark in used]
        lines = [lead, unit, *map(language.text_of, table.notes)]
        if legend:
            lines.append(" ".join(map(language.text_of, legend)))
        return lines

    def _format(self, **style: object) -> Any:
        """Return the workbook's format for a style. Each is made only once."""
        key = repr(style)
        if key not in self._formats:
            self._formats[key] = self._book.add_format(style)
        return self._formats[key]

    def _write_head(self, sheet: Sheet, title: str, lines: Sequence[str]) -> int:
        """Write a title and the lines under it, and return the first row that is free."""
        sheet.write_string(0, 0, _safe_text(title), self._title_format)
        sheet.set_row(0, _TITLE_HEIGHT)
        for row, line in enumerate(lines, 1):
            sheet.write_string(row, 0, _safe_text(line))
        return 1 + len(lines)

    def _write_table(
        self, sheet: Sheet, top: int, table: PublishedTable, headings: list[str]
    ) -> None:
        """Write a marked-up table, with its headings in the row `top`.

        The columns after those that wassily names are a matrix, and share one number format.
        """
        frame = table.frame
        matrix = frame.iloc[:, table.named_columns :].select_dtypes("number").to_numpy(dtype=float)
        matrix_format = number_format(matrix, table.decimals)
        headers = []
        lines_needed = np.ones(len(frame) + 1, dtype=int)  # by each row, the header's first
        for k, (heading, (_, column)) in enumerate(zip(headings, frame.items(), strict=True)):
            is_number = column.dtype.kind in "fiu"
            if is_number:
                values = column.to_numpy(dtype=float, na_value=np.nan)
                is_named = k < table.named_columns
                shown_as = number_format(values, table.decimals) if is_named else matrix_format
                self._write_numbers(sheet, top, k, values, shown_as, _shorthand_in(table, k))
                texts = [heading]
                letters = _letters_for_numbers(heading, values, shown_as)
            else:
                texts = [heading, *self._write_texts(sheet, top, k, table)]
                letters = max(map(len, texts))
                if frame.columns[k] == "code":  # a margin may have its whole name for a code
                    letters = min(letters, _WIDEST_CODE)
            width = min(_WIDEST_COLUMN, math.ceil(_WIDTH_OF_A_LETTER * letters) + 1)
            sheet.set_column(k, k, width)
            lines = [_count_lines(text, width) for text in texts]
            lines[0] = _count_lines(heading, int(width / _WIDTH_OF_A_LETTER))  # it is bold
            lines_needed[: len(lines)] = np.maximum(lines_needed[: len(lines)], lines)
            headers.append({"header": heading, "header_format": self._header_format(k, is_number)})

        for row in np.flatnonzero(lines_needed > 1).tolist():
            sheet.set_row(top + row, _LINE_HEIGHT * int(lines_needed[row]))
        name = f"table_{table.name}"
        options = {"name": name, "columns": headers, "style": None, "autofilter": False}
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
        self,
        sheet: Sheet,
        top: int,
        column: int,
        values: Array,
        shown_as: str,
        marks: NDArray[np.str_],
    ) -> None:
        style = self._format(num_format=shown_as, align="right", valign="top")
        for row, (value, mark) in enumerate(
            zip(values.tolist(), marks.tolist(), strict=True), top + 1
        ):
            if mark:
                sheet.write_string(row, column, mark, style)
            else:
                sheet.write_number(row, column, value + 0.0, style)  # adding zero turns -0 into 0

    def _write_texts(self, sheet: Sheet, top: int, column: int, table: PublishedTable) -> list[str]:
        """Write a column as text, and return what was written."""
        style = self._format(
            num_format="@", text_wrap=True, valign="top", align="left", indent=_text_indent(column)
        )
        is_label = str(table.frame.columns[column]).endswith(("label", "unit"))
        texts = []
        for value, mark in zip(
            table.frame.iloc[:, column], _shorthand_in(table, column).tolist(), strict=True
        ):
            if isinstance(value, bool | np.bool_):
                texts.append(self._language.say("Yes") if value else self._language.say("No"))
            else:
                text = self._own_words(str(value), table) if is_label else str(value)
                texts.append(mark or _safe_text(text))
        for row, text in enumerate(texts, top + 1):
            sheet.write_string(row, column, text, style)
        return texts


def _fits_a_sheet(frame: pd.DataFrame) -> bool:
    rows, columns = frame.shape
    return rows * columns <= MOST_CELLS and rows <= _MOST_ROWS and columns <= _MOST_COLUMNS


def _sheet_name(table_name: str, number: int) -> str:
    """Return a name that Excel allows. One that has to be cut ends in its table's number."""
    if len(table_name) <= _LONGEST_SHEET_NAME:
        return table_name
    return f"{table_name[: _LONGEST_SHEET_NAME - 4]}_{number}"


def _shorthand_in(table: PublishedTable, column: int) -> NDArray[np.str_]:
    """Return what stands in each cell of a column that has no value, and "" for the others."""
    values = table.frame.iloc[:, column]
    if values.dtype.kind in "fiu":
        is_empty = ~np.isfinite(values.to_numpy(dtype=float, na_value=np.nan))
    else:
        is_empty = (values.isna() | (values == "")).to_numpy()
    marks = np.where(is_empty, NOT_APPLICABLE, "")
    if table.is_unavailable is not None:
        marks[is_empty & table.is_unavailable[:, column]] = NOT_AVAILABLE
    marks[table.hidden_in(column)] = HIDDEN
    return marks


def _header_text(heading: str, column: int) -> str:
    text = _safe_text(heading)
    if len(text) > _LONGEST_HEADING:
        return f"{shorten(text, _LONGEST_HEADING)} {column}"
    return text


def _text_indent(column: int) -> int:
    """Return the indent that keeps a text apart from a number to its left."""
    return 0 if column == 0 else 1


def _letters_for_numbers(heading: str, values: Array, shown_as: str) -> int:
    """Return the width that some numbers need, and their heading wrapped on about three lines."""
    largest = np.abs(values[np.isfinite(values)]).max(initial=0)
    digits = len(f"-{min(largest, LARGEST_PLAIN_FIGURE):,.0f}.") + len(shown_as.partition(".")[2])
    longest_word = max(map(len, heading.split(" ")))
    return max(_NARROWEST_NUMBERS, digits, len(heading) // 3, longest_word)


def _count_lines(text: str, width: int) -> int:
    """Return the lines that a cell needs. Not every spreadsheet works out a row's height."""
    if len(text) <= width:
        return 1
    return min(_MOST_LINES, len(textwrap.wrap(text, width)))


def _safe_text(text: str) -> str:
    """Return text that XML can hold."""
    safe = _NOT_IN_XML.sub(lambda match: ascii(match[0])[1:-1], sendable(text))[:_LONGEST_TEXT]
    if safe.endswith("</r>"):  # XlsxWriter would take <r>…</r> for its own mark-up
        return f"{safe} "
    return safe
