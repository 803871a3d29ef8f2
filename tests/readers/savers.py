"""Save rows of cells in every format, and in the ways that people and spreadsheets do."""

import csv
import gzip
import io
import random
import zipfile

import openpyxl
import xlwt
from odf import opendocument, table, text


def as_xlsx(sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append([None if cell == "" else cell for cell in row])
    return _saved(book)


def as_xls(sheets):
    book = xlwt.Workbook()
    for name, rows in sheets.items():
        sheet = book.add_sheet(name)
        for i, row in enumerate(rows):
            for j, cell in enumerate(row):
                if cell == "#DIV/0!":
                    sheet.row(i).set_cell_error(j, cell)
                elif cell != "":
                    sheet.write(i, j, cell)
    return _saved(book)


def as_ods(sheets):
    book = opendocument.OpenDocumentSpreadsheet()
    for name, rows in sheets.items():
        sheet = table.Table(name=name)
        for row in rows:
            line = table.TableRow()
            for value in row:
                if isinstance(value, str):
                    extra = {"formula": "of:=1/0"} if value.startswith("#") else {}
                    cell = table.TableCell(valuetype="string", **extra)
                    cell.addElement(text.P(text=value))
                else:
                    cell = table.TableCell(valuetype="float", value=value)
                line.addElement(cell)
            sheet.addElement(line)
        book.spreadsheet.addElement(sheet)
    return _saved(book)


def _saved(book):
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()


def as_text(rows, delimiter=",", encoding="utf-8", ending="\n"):
    buffer = io.StringIO()
    csv.writer(buffer, delimiter=delimiter, lineterminator=ending).writerows(rows)
    return buffer.getvalue().encode(encoding)


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return buffer.getvalue()


def save_randomly(layout, seed):
    """Return the bytes of a layout, and a description of how they were made."""
    rng = random.Random(seed)
    form = rng.choice(["csv", "csv", "csv", "csv", "xlsx", "xlsx", "xls", "ods"])
    decimal, thousands = rng.choice(
        [(".", ""), (".", ""), (".", ","), (",", ""), (",", "."), (",", " ")]
    )
    zero, pad = rng.choice(["0", "0", "-", "...", ""]), rng.choice(["", "", " "])
    legacy = "cp932" if layout.language == "japanese" else "cp1252"
    encoding = rng.choice(["utf-8", "utf-8", "utf-8-sig", "utf-16", legacy])
    minus = rng.choice("-−") if encoding != legacy else "-"
    as_words = form == "csv" or rng.random() < 0.2

    def spelled(cell):
        if isinstance(cell, str):
            return cell and pad + cell + pad
        if isinstance(cell, int) or not as_words:
            return cell
        digits = f"{cell:,.{layout.decimals}f}".translate({44: thousands, 46: decimal, 45: minus})
        return pad + digits if cell else zero

    rows = [list(map(spelled, row)) for row in layout.cells]
    delimiter = rng.choice(",;\t" if decimal == "." else ";;\t")
    if form == "csv":
        data = as_text(rows, delimiter, encoding, rng.choice(["\n", "\r\n"]))
    else:
        sheets = {"Contents": [["About this release"], ["See", "the next sheet"]], "Data": rows}
        data = {"xlsx": as_xlsx, "xls": as_xls, "ods": as_ods}[form](sheets)
    wrapping = rng.choice([None, None, None, "gzip", "zip"])
    data = {"gzip": gzip.compress, "zip": lambda d: zipped({"table.dat": d}), None: bytes}[
        wrapping
    ](data)
    return data, (form, as_words, decimal, thousands, zero, delimiter, encoding, wrapping)
