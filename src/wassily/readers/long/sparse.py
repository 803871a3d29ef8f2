"""Read a very large long table without ever making it dense."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray
from scipy import sparse

from wassily.analysis.arrays import Array, Indices
from wassily.errors import InputError
from wassily.job.schema import TableSource
from wassily.phrases import shorten
from wassily.readers import limits
from wassily.readers.cells import TEXT, Decimal, likely_decimal, read_cell
from wassily.readers.folders.parts import parts_of
from wassily.readers.formats.delimited import DelimitedText
from wassily.readers.formats.parquet import ParquetFile
from wassily.readers.formats.unpack import damaged, open_payload
from wassily.readers.lists.remarks import Remarks
from wassily.readers.long.listing import BUYER, SELLER, VALUE
from wassily.readers.long.sparse_margins import Listed, divided
from wassily.readers.long.sparse_table import sparse_table
from wassily.readers.vocabulary import fold
from wassily.tables.table import Table

SPARSE_FROM = 2000
"""With fewer codes than this, the general reader takes the file."""

Numbers = NDArray[np.int32]


@dataclass(frozen=True, eq=False)
class _Lines:
    name: str
    codes: list[str]
    rows: Numbers
    columns: Numbers
    values: Array


def read_sparse(source: TableSource, remarks: Remarks, finds_margins: bool = True) -> Table | None:
    """Return the table in a large file of row, column and value, or None for any other file."""
    if parts_of(source) or source.select or source.block or source.sheet:
        return None
    with ExitStack() as stack:
        payload = open_payload(source.file, source.member, stack)
        try:
            if payload.format == "parquet":
                file = ParquetFile(payload)
                names, batches = file.names, file.batches()
            elif payload.format in ("xlsx", "xls", "ods"):
                return None
            else:
                text = DelimitedText(payload, source.encoding, stack)
                names, batches = text.first_fields(), text.batches()
            if len(names) != 3 or not VALUE.fullmatch(fold(names[2])):
                return None
            is_turned = bool(BUYER.search(fold(names[0])) or SELLER.search(fold(names[1]))) != bool(
                source.transpose
            )
            lines = _gathered(payload.name, batches, source, is_turned)
        except pa.ArrowException as error:
            raise damaged(payload.name, error) from error
    if len(lines.codes) < SPARSE_FROM:
        return None
    whole = _listed(lines)
    division = divided(whole, source, finds_margins)
    if finds_margins and len(lines.codes) <= limits.MAX_SECTORS:
        first = _first_lines(lines)
        sectors = division.sectors[np.argsort(first[division.sectors], kind="stable")]
        division = replace(
            division, sectors=sectors, margins=sorted(division.margins, key=first.item)
        )
    cell = _addresses(lines, division.sectors)
    del lines  # its figures are a second copy of the table's
    with np.errstate(all="ignore"):
        return sparse_table(whole, division, source, remarks, cell)


def _gathered(
    name: str, batches: Iterator[pa.RecordBatch], source: TableSource, is_turned: bool
) -> _Lines:
    numbers: dict[str, int] = {}
    parts: tuple[list[Numbers], list[Numbers]] = [np.zeros(0, np.int32)], [np.zeros(0, np.int32)]
    values: list[Array] = [np.zeros(0)]
    done = 0
    for batch in batches:
        for k in (1, 0):  # the buyers come first, since every sector that makes anything is one
            side = batch.column(k ^ is_turned).cast(pa.string()).fill_null("").dictionary_encode()
            known = [
                numbers.setdefault(code.strip(), len(numbers))
                for code in side.dictionary.to_pylist()
            ]
            parts[k].append(np.array(known, np.int32)[side.indices.to_numpy()])
        values.append(_figures(batch.column(2), source, name, done))
        done += batch.num_rows
        limits.require_at_most(len(numbers), limits.MAX_SPARSE_SECTORS, "sectors", name)
        limits.require_at_most(done, limits.MAX_LONG_ROWS, "lines", name)
    limits.require_memory(60 * done, f"Reading {name}")
    return _Lines(
        name,
        list(numbers),
        np.concatenate(parts[0]),
        np.concatenate(parts[1]),
        np.concatenate(values),
    )


def _figures(column: pa.Array, source: TableSource, name: str, done: int) -> Array:
    if source.decimal != "," and not source.marks:
        try:
            return np.asarray(column.cast(pa.float64()).to_numpy(zero_copy_only=False))
        except pa.ArrowInvalid:
            pass
    texts = [str(text) for text in column.to_pylist()]
    separator: Decimal = source.decimal or likely_decimal(texts[:20_000])
    cells = {
        text: (0, source.marks[text]) if text in source.marks else read_cell(text, separator)
        for text in set(texts)
    }
    for i in (i for i, text in enumerate(texts) if cells[text][0] == TEXT):
        raise InputError(
            f'In {name}, line {done + i + 2} holds the text "{shorten(texts[i])}" where a '
            "number belongs. Correct it, or say how to read it with marks."
        )
    return np.array([cells[text][1] for text in texts], dtype=float)


def _listed(lines: _Lines) -> Listed:
    size = len(lines.codes)
    rows, columns, values = lines.rows, lines.columns, lines.values
    if "" in lines.codes:  # lines of nothing but separators are no cells, and so no duplicates
        blank = lines.codes.index("")
        is_cell = (rows != blank) | (columns != blank)
        rows, columns, values = rows[is_cell], columns[is_cell], values[is_cell]
    cells = sparse.csc_array((values, (rows, columns)), shape=(size, size))
    if cells.nnz < len(values):
        is_again = pd.Index(lines.rows.astype(np.int64) * size + lines.columns).duplicated()
        again = int((is_again & (is_cell if "" in lines.codes else True)).argmax())
        raise InputError(
            f"{lines.name} gives a duplicate value for {lines.codes[lines.rows[again]]} and "
            f"{lines.codes[lines.columns[again]]}, on line {again + 2}. Keep one line for each "
            "cell."
        )
    sells = np.bincount(cells.indices, minlength=size)
    return Listed(lines.name, lines.codes, cells, sells, np.diff(cells.indptr))


def _first_lines(lines: _Lines) -> Indices:
    """Return each code's rank in the general reader's order: as the rows first name them."""
    numbers = np.arange(len(lines.rows))
    first = np.full(len(lines.codes), 2 * len(numbers))
    np.minimum.at(first, lines.rows, numbers)
    np.minimum.at(first, lines.columns, numbers + len(numbers))
    return first


def _addresses(lines: _Lines, sectors: Indices) -> Callable[[int, int], str]:
    rows, columns = lines.rows, lines.columns

    def cell(row: int, column: int) -> str:
        found = np.flatnonzero((rows == sectors[row]) & (columns == sectors[column]))
        return f"line {found[0] + 2}" if found.size else "an unlisted cell"

    return cell
