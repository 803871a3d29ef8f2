"""Read a package back, with other programs than wrote it."""

import html
import re
from pathlib import Path

import openpyxl
import pandas as pd

from wassily.audit.verify import files_in

CASES = Path(__file__).parent / "cases"
"""Small synthetic tables, each of which was once published wrongly."""


def tables_in(package):
    """Return each sheet's marked-up table as a frame, and the cover's text."""
    book = openpyxl.load_workbook(package / "tables.xlsx")
    frames = {}
    for sheet in book.worksheets[1:]:
        (table,) = sheet.tables.values()
        header, *rows = ([cell.value for cell in row] for row in sheet[table.ref])
        assert header == [column.name for column in table.tableColumns]
        assert not sheet.merged_cells.ranges
        # A table with no rows still has to span one, which is blank.
        filled_rows = sheet.max_row if any(rows[0]) else sheet.max_row - 1
        assert all(cell.value is not None for cell in sheet["A"][:filled_rows])
        assert not any(cell.data_type == "f" for row in sheet for cell in row)
        notes = " ".join(str(cell.value) for cell in sheet["A"][: sheet.max_row - len(rows) - 1])
        for mark in ("[c]", "[x]", "[z]"):
            assert (mark in notes) == any(mark in row for row in rows)
        frames[sheet.title] = pd.DataFrame(rows, columns=header)
    return frames, "\n".join(cell.value for cell in book.worksheets[0]["A"])


def csv_of(package, name):
    """Return a CSV file by its first column. A hidden cell is NaN."""
    path = package / f"csv/{name}.csv"
    return pd.read_csv(path, index_col=0, na_values=["[c]"])


def hidden_in(package, name="input_output_table"):
    """Return the row and the column of each [c] in a CSV file."""
    cells = pd.read_csv(package / f"csv/{name}.csv", index_col=0, dtype=str).stack()
    return set(cells.index[cells == "[c]"])


def contents(package):
    return {name: (package / name).read_bytes() for name in files_in(package)}


def bulletin_of(package):
    """Return the bulletin's text, without the picker's list of names."""
    page = (package / "report.html").read_text("utf-8")
    page = re.sub(r"(?s)<(head|script|select)\b.*?</\1>", "", page)
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", page)).split(" "))


def every_text(package):
    """Return all that a package says, in one text."""
    texts = [content.decode(errors="ignore") for content in contents(package).values()]
    for sheet in openpyxl.load_workbook(package / "tables.xlsx"):
        texts += [str(cell.value) for row in sheet for cell in row]
    return "\n".join(texts)
