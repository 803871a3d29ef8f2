"""Read the sheets of an OpenDocument spreadsheet.

calamine reads this format too, but it returns error cells as blanks, and offers no way to find
them. The format is simple enough to stream.
"""

import zipfile
from collections.abc import Iterator
from xml.etree import ElementTree

from wassily.readers import limits
from wassily.readers.cells import Decimal
from wassily.readers.formats.unpack import Payload
from wassily.readers.formats.xlsx import UNCALCULATED
from wassily.readers.grid import Grid, grid_from_cells

_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_OFFICE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}"
_TEXT = "{urn:oasis:names:tc:opendocument:xmlns:text:1.0}"
_MOST_CELLS = 5_000_000


class OdsBook:
    """An ods workbook, holding only the cells that are not empty."""

    def __init__(self, payload: Payload) -> None:
        self._name = payload.name
        self._cells: dict[str, dict[tuple[int, int], str | float]] = {}
        cells: dict[tuple[int, int], str | float] = {}
        number = total = 0
        with zipfile.ZipFile(payload.stream).open("content.xml") as content:
            for _, element in ElementTree.iterparse(content):
                if element.tag == f"{_TABLE}table-row":
                    repeats = int(element.get(f"{_TABLE}number-rows-repeated", 1))
                    for columns, value in _filled(element):
                        total += repeats * len(columns)
                        limits.require_at_most(
                            total, _MOST_CELLS, "cells in ods format", self._name
                        )
                        for row in range(number, number + repeats):
                            cells.update({(row, column): value for column in columns})
                    number += repeats
                    element.clear()
                elif element.tag == f"{_TABLE}table":
                    self._cells[element.get(f"{_TABLE}name", "")] = cells
                    cells, number = {}, 0
        self.sheets = list(self._cells)

    def grid(self, sheet: str, decimal: Decimal | None) -> Grid:
        """Return one sheet's cells."""
        return grid_from_cells(self._cells[sheet], self._name, sheet, decimal)


def _filled(row: ElementTree.Element) -> Iterator[tuple[range, str | float]]:
    column = 0
    for cell in row:
        repeats = int(cell.get(f"{_TABLE}number-columns-repeated", 1))
        if (value := _value(cell)) != "":
            yield range(column, column + repeats), value
        column += repeats


def _value(cell: ElementTree.Element) -> str | float:
    text = "\n".join(map(_paragraph, cell.iterfind(f"{_TEXT}p")))
    kind = cell.get(f"{_OFFICE}value-type")
    formula = cell.get(f"{_TABLE}formula") is not None
    if "error" in cell.attrib.values() or (formula and text.startswith(("#", "Err:"))):
        return text or "#ERROR"
    if kind in ("float", "percentage", "currency"):
        return float(cell.attrib[f"{_OFFICE}value"])
    if formula and kind is None and cell.find(f"{_TEXT}p") is None:
        return UNCALCULATED
    return text or cell.get(f"{_OFFICE}string-value", "")


def _paragraph(element: ElementTree.Element) -> str:
    spacing = {f"{_TEXT}s": " ", f"{_TEXT}tab": " ", f"{_TEXT}line-break": "\n"}
    inner = (
        spacing.get(child.tag, "") + _paragraph(child) + (child.tail or "") for child in element
    )
    return (element.text or "") + "".join(inner)
