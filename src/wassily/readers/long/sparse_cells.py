"""Load the cells of a very large long file into a sparse matrix."""

from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray
from scipy import sparse

from wassily.analysis.arrays import Array, Indices, Mask, Matrix
from wassily.errors import InputError
from wassily.job.schema import Location
from wassily.phrases import shorten
from wassily.readers import limits
from wassily.readers.cells import MARK, TEXT, likely_decimal, read_cell
from wassily.readers.formats.delimited import DelimitedText
from wassily.readers.formats.parquet import ParquetFile
from wassily.readers.formats.unpack import damaged, open_payload
from wassily.readers.long.listing import BUYER, SELLER, VALUE
from wassily.readers.vocabulary import fold

FIRST_LINE = 2
"""The number of the line that holds the first cell, under the line of headings."""

_BYTES_PER_LINE = 60  # two codes and a figure, with the copies that building the matrix takes
_TEXTS_SAMPLED = 20_000  # enough to tell the decimal separator

CodeNumbers = NDArray[np.int32]


@dataclass(frozen=True, eq=False)
class FileOrder:
    """The number of the row's code, and of the column's, on each line of the file."""

    rows: CodeNumbers
    columns: CodeNumbers

    def place(self, row: int, column: int) -> str:
        """Return the line that gives the cell for two codes."""
        lines = np.flatnonzero((self.rows == row) & (self.columns == column))
        return f"line {lines[0] + FIRST_LINE}" if lines.size else "an unlisted cell"

    def ranks(self, code_count: int) -> Indices:
        """Return each code's rank in the general reader's order: as the rows first name them."""
        lines = np.arange(len(self.rows))
        ranks = np.full(code_count, 2 * len(lines))
        np.minimum.at(ranks, self.rows, lines)
        np.minimum.at(ranks, self.columns, lines + len(lines))
        return ranks


@dataclass(frozen=True, eq=False)
class SparseFile:
    """Every cell of a long file, with all its codes on both axes."""

    name: str
    codes: list[str]
    cells: Matrix
    order: FileOrder

    @cached_property
    def sales_counts(self) -> Indices:
        """How many lines have each code as their row."""
        return np.bincount(self.cells.indices, minlength=len(self.codes))

    @cached_property
    def purchase_counts(self) -> Indices:
        """How many lines have each code as their column."""
        return np.asarray(np.diff(self.cells.indptr))

    @cached_property
    def line_counts(self) -> Indices:
        """How often each code is named."""
        return self.sales_counts + self.purchase_counts

    @cached_property
    def is_on_one_axis(self) -> Mask:
        """Whether each code is only ever a row, or only ever a column."""
        return np.asarray((self.sales_counts == 0) | (self.purchase_counts == 0))


def load_sparse(at: Location, least_codes: int) -> SparseFile | None:
    """Return a file of row, column and value that has so many codes, or None for any other."""
    with ExitStack() as stack:
        payload = open_payload(at.file, at.member, stack)
        try:
            if payload.format == "parquet":
                file = ParquetFile(payload)
                headings = file.names
                batches = file.batches()
            elif payload.format == "text":
                text = DelimitedText(payload, at.encoding, stack)
                headings = text.first_fields()
                batches = text.batches(["row", "column", "value"])
            else:
                return None
            if len(headings) != 3 or not VALUE.fullmatch(fold(headings[2])):
                return None
            buyer_is_first = BUYER.search(fold(headings[0])) or SELLER.search(fold(headings[1]))
            if bool(buyer_is_first) != bool(at.transpose):
                batches = (batch.select([1, 0, 2]) for batch in batches)
            codes, order, values = _gather(payload.name, batches, at)
        except pa.ArrowException as error:
            raise damaged(payload.name, error) from error
    if len(codes) < least_codes:
        return None
    return SparseFile(payload.name, codes, _matrix(payload.name, codes, order, values), order)


def _gather(
    name: str, batches: Iterator[pa.RecordBatch], at: Location
) -> tuple[list[str], FileOrder, Array]:
    """Return the different codes, and each line's two codes and figure."""
    number_of: dict[str, int] = {}
    rows = [np.zeros(0, np.int32)]
    columns = [np.zeros(0, np.int32)]
    values: list[Array] = [np.zeros(0)]
    line_count = 0
    for batch in batches:
        # The buyers are numbered first, since every sector that makes anything is one.
        columns.append(_number_codes(batch.column(1), number_of))
        rows.append(_number_codes(batch.column(0), number_of))
        values.append(figures_in(batch.column(2), at, name, line_count))
        line_count += batch.num_rows
        limits.require_at_most(len(number_of), limits.MAX_SPARSE_SECTORS, "sectors", name)
        limits.require_at_most(line_count, limits.MAX_LONG_ROWS, "lines", name)
    limits.require_memory(_BYTES_PER_LINE * line_count, f"Reading {name}")
    order = FileOrder(np.concatenate(rows), np.concatenate(columns))
    return list(number_of), order, np.concatenate(values)


def _number_codes(column: pa.Array, number_of: dict[str, int]) -> CodeNumbers:
    """Return the number of each code in a column. A new code is given the next number."""
    encoded = column.cast(pa.string()).fill_null("").dictionary_encode()
    numbers = [
        number_of.setdefault(code.strip(), len(number_of))
        for code in encoded.dictionary.to_pylist()
    ]
    return np.asarray(np.array(numbers, np.int32)[encoded.indices.to_numpy()])


def figures_in(column: pa.Array, at: Location, name: str, lines_before: int) -> Array:
    """Return the figures in a long file's column of values, refusing any text among them."""
    if at.decimal != "," and not at.marks:
        try:
            plain = column.cast(pa.float64()).to_numpy(zero_copy_only=False)
            return np.where(np.isinf(plain), np.nan, plain)
        except pa.ArrowInvalid:
            pass  # some cell is no plain number
    texts = [str(text) for text in column.to_pylist()]
    separator = at.decimal or likely_decimal(texts[:_TEXTS_SAMPLED])
    cells = {text: read_cell(text, separator) for text in set(texts)}
    cells |= {mark: (MARK, value) for mark, value in at.marks.items()}
    figures = np.empty(len(texts))
    for line, text in enumerate(texts):
        kind, figures[line] = cells[text]
        if kind == TEXT:
            raise InputError(
                f"In {name}, line {lines_before + line + FIRST_LINE} holds the text "
                f'"{shorten(text)}" where a number belongs. Correct it, or say how to read it '
                "with marks."
            )
    return figures


def _matrix(name: str, codes: list[str], order: FileOrder, values: Array) -> Matrix:
    """Return the cells as a matrix, refusing one that is listed twice."""
    size = len(codes)
    lines: slice | Indices = slice(None)
    if "" in codes:  # a line of nothing but separators is no cell
        blank = codes.index("")
        lines = np.flatnonzero((order.rows != blank) | (order.columns != blank))
    rows = order.rows[lines]
    columns = order.columns[lines]
    cells = sparse.csc_array((values[lines], (rows, columns)), shape=(size, size))
    if cells.nnz < len(rows):
        repeat = int(pd.Index(rows.astype(np.int64) * size + columns).duplicated().argmax())
        line = np.arange(len(values))[lines][repeat] + FIRST_LINE
        raise InputError(
            f"{name} gives a duplicate value for {codes[rows[repeat]]} and "
            f"{codes[columns[repeat]]}, on line {line}. Keep one line for each cell."
        )
    return cells
