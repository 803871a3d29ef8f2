"""Read the sheets of an Excel 97 workbook, with xlrd, which keeps error cells apart from blanks."""

import io

import xlrd

from wassily.readers.cells import Decimal
from wassily.readers.formats.unpack import Payload
from wassily.readers.grid import Grid, grid_from_rows


class XlsBook:
    """An xls workbook."""

    def __init__(self, payload: Payload) -> None:
        self._name = payload.name
        self._book = xlrd.open_workbook(
            file_contents=payload.stream.read(), logfile=io.StringIO(), ragged_rows=True
        )
        self.sheets: list[str] = self._book.sheet_names()

    def grid(self, sheet: str, decimal: Decimal | None) -> Grid:
        """Return one sheet's cells."""
        cells = self._book.sheet_by_name(sheet)
        rows = {
            number: list(map(_plain, cells.row_types(number), cells.row_values(number)))
            for number in range(cells.nrows)
        }
        return grid_from_rows(rows, self._name, sheet, decimal)


def _plain(kind: int, value: str | float) -> str | float:
    if kind == xlrd.XL_CELL_ERROR:
        return str(xlrd.error_text_from_code.get(value, "#ERROR"))
    if kind == xlrd.XL_CELL_BOOLEAN:
        return str(bool(value))
    if kind == xlrd.XL_CELL_DATE:
        return f"date {value:g}"
    return value
