"""Read the sheets of an xlsx workbook."""

import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from xml.etree import ElementTree

from python_calamine import CalamineWorkbook, SheetTypeEnum

from wassily.readers import limits
from wassily.readers.cells import PLACEHOLDER, Decimal
from wassily.readers.formats.unpack import Payload
from wassily.readers.grid import Grid, column_index, column_letters, grid_from_cells, grid_from_rows

UNCALCULATED = "#FORMULA never calculated"

_ROW_OF_CELL = re.compile(rb"""\sr=["'][A-Z]{1,3}(\d{5,})["']""")
_COLUMN_OF_CELL = re.compile(rb"""\sr=["']([A-Z]{3})\d+["']""")
_ERROR = re.compile(rb"""\st=["']e["']""")
_FORMULA_WITHOUT_VALUE = re.compile(
    rb"(?:</(?:\w+:)?f>|<(?:\w+:)?f\b[^>]*/>)\s*(?:<(?:\w+:)?v\s*/>|<(?:\w+:)?v></(?:\w+:)?v>)?\s*</(?:\w+:)?c>"
)
_CELL_START = re.compile(rb"<(?:\w+:)?c[\s>]")
_REFERENCE = re.compile(rb"""\sr=["']([A-Z]{1,3})(\d+)["']""")
_VALUE = re.compile(rb"<(?:\w+:)?v>([^<]*)<")
_RECALCULATE = re.compile(rb"""fullCalcOnLoad=["'](?:1|true)""")
_FORMULA_VALUE = rb"(?:</(?:\w+:)?f>|<(?:\w+:)?f\b[^>]*/>)\s*<(?:\w+:)?v>"
_FORMULA_OF_ZERO = re.compile(_FORMULA_VALUE + rb"0<")
_CALCULATED_FROM = 20  # so many results other than zero show that the sheet was calculated
_SPARE_CELLS = 2_000_000


class XlsxBook:
    """A workbook read by calamine, with two of its habits corrected.

    It returns an error cell, or a formula that was never calculated, as a blank, which would be
    taken for zero. It also allocates the whole rectangle up to the farthest cell. So each sheet's
    XML is scanned first, and far-flung cells are moved together before it sees them.
    """

    def __init__(self, payload: Payload) -> None:
        self._payload = payload
        self._archive = zipfile.ZipFile(payload.stream)
        self._parts = dict(_sheet_parts(self._archive))
        self._is_uncalculated = bool(_RECALCULATE.search(self._archive.read("xl/workbook.xml")))
        payload.stream.seek(0)
        self._book = CalamineWorkbook.from_filelike(payload.stream)
        self.sheets = [
            sheet.name
            for sheet in self._book.sheets_metadata
            if sheet.typ == SheetTypeEnum.WorkSheet
        ]

    def grid(self, sheet: str, decimal: Decimal | None) -> Grid:
        """Return one sheet's cells."""
        xml = self._archive.read(self._parts[sheet])
        faults = dict(_faults(xml, self._is_uncalculated))
        if _far_flung(xml):
            cells = {**dict(self._closed_up(sheet, xml)), **faults}
            return grid_from_cells(cells, self._payload.name, sheet, decimal)
        rows = {
            number: [cell if type(cell) in (float, str) else plain(cell) for cell in row]
            for number, row in enumerate(
                self._book.get_sheet_by_name(sheet).to_python(skip_empty_area=False)
            )
        }
        width = max([0, *map(len, rows.values()), *(column + 1 for _, column in faults)])
        for (number, column), text in faults.items():
            rows.setdefault(number, [])
            rows[number] += [""] * (width - len(rows[number]))
            rows[number][column] = text
        return grid_from_rows(dict(sorted(rows.items())), self._payload.name, sheet, decimal)  # type: ignore[arg-type]

    def _closed_up(self, sheet: str, xml: bytes) -> Iterator[tuple[tuple[int, int], str | float]]:
        """Yield a sheet's cells, read from a copy that has no empty rows or columns."""
        name = self._payload.name
        references = _REFERENCE.findall(xml)
        if len(references) < len(_CELL_START.findall(xml)):
            raise ValueError("it has cells with no address, and others far apart")
        rows = sorted({int(row) for _, row in references})
        columns = sorted({column_index(letters.decode()) for letters in {c for c, _ in references}})
        limits.require_at_most(max(rows, default=0), limits.MAX_ROWS, "rows", name)
        limits.require_at_most(
            len(rows) * len(columns), limits.MAX_SHEET_CELLS, "cells on a sheet", name
        )
        down = {row: k for k, row in enumerate(rows, 1)}
        across = {
            column_letters(c).encode(): column_letters(k).encode() for k, c in enumerate(columns)
        }
        xml = _REFERENCE.sub(lambda at: b' r="%b%d"' % (across[at[1]], down[int(at[2])]), xml)
        copy = io.BytesIO()
        with zipfile.ZipFile(copy, "w") as archive:
            for part in set(self._archive.namelist()) - set(self._parts.values()):
                archive.writestr(part, self._archive.read(part))
            archive.writestr(self._parts[sheet], re.sub(rb"<(\w+:)?dimension [^>]*/>", b"", xml))
        copy.seek(0)
        cells = CalamineWorkbook.from_filelike(copy).get_sheet_by_name(sheet)
        for row, values in zip(rows, cells.to_python(skip_empty_area=False), strict=False):
            yield from (
                ((row - 1, c), plain(v)) for c, v in zip(columns, values, strict=False) if v != ""
            )


def plain(cell: object) -> str | float:
    """Return a spreadsheet's value as a number or as text. A date or a truth value is text."""
    if isinstance(cell, int | float) and not isinstance(cell, bool):
        return float(cell)
    return "" if cell is None else str(cell)


def _sheet_parts(archive: zipfile.ZipFile) -> Iterator[tuple[str, str]]:
    targets = {
        link.get("Id"): link.get("Target", "")
        for link in ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    }
    for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet"):
        link = next(value for key, value in sheet.attrib.items() if key.endswith("}id"))
        yield sheet.attrib["name"], posixpath.normpath(posixpath.join("/xl", targets[link]))[1:]


def _far_flung(xml: bytes) -> bool:
    """Say whether the rectangle up to the farthest cell may be far larger than the sheet."""
    rows = max(map(int, _ROW_OF_CELL.findall(xml)), default=0)
    letters = max(_COLUMN_OF_CELL.findall(xml), default=b"")
    if not rows and not letters:
        return False
    rows = rows or max(map(int, re.findall(rb"""row r=["'](\d+)""", xml)), default=10_000)
    letters = letters or max(set(re.findall(rb"""\sr=["']([A-Z]{2})\d""", xml)), default=b"Z")
    return rows * (column_index(letters.decode()) + 1) > _SPARE_CELLS + len(xml) // 4


def _faults(xml: bytes, is_uncalculated: bool) -> Iterator[tuple[tuple[int, int], str]]:
    """Yield the errors, and the formulas with no result or with a zero that only stands for one."""
    patterns = [_ERROR]
    if re.search(rb"[<:]f[ >/]", xml):  # the sheet has formulas
        patterns.append(_FORMULA_WITHOUT_VALUE)
    if is_uncalculated and len(re.findall(_FORMULA_VALUE + rb"(?!0?<)", xml)) < _CALCULATED_FROM:
        patterns.append(_FORMULA_OF_ZERO)
    for pattern in patterns:
        for fault in pattern.finditer(xml):
            starts = list(_CELL_START.finditer(xml, max(0, fault.start() - 10_000), fault.end()))
            if not starts:
                continue
            start = starts[-1].start()
            tag = xml[start : xml.index(b">", start)]
            if pattern is not _ERROR and re.search(rb"""t=["'](?:str|e)["']""", tag):
                continue  # a formula whose result is the empty text, or an error seen already
            reference = _REFERENCE.search(tag)
            if reference is None:
                raise ValueError("it has an error value in a cell with no address")
            text = PLACEHOLDER if pattern is _FORMULA_OF_ZERO else UNCALCULATED
            if pattern is _ERROR:
                value = _VALUE.search(xml, start, xml.find(b"c>", start))
                text = value[1].decode() if value and value[1].startswith(b"#") else "#ERROR"
            yield (int(reference[2]) - 1, column_index(reference[1].decode())), text
