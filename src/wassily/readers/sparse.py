"""Read a very large long table without ever making it dense."""

from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray
from scipy import sparse

from wassily.analysis.arrays import Array, Matrix, ratio
from wassily.errors import InputError
from wassily.job.schema import TableSource
from wassily.phrases import counted, listed, shortened
from wassily.readers import limits
from wassily.readers.accounts.identities import given_demand, table_accounts
from wassily.readers.cells import TEXT, Decimal, likely_decimal, read_cell
from wassily.readers.formats.delimited import DelimitedText
from wassily.readers.formats.parquet import ParquetFile
from wassily.readers.formats.unpack import damaged, open_payload
from wassily.readers.layout.hints import fold, hint, is_only_hints
from wassily.readers.layout.precision import precision_of
from wassily.readers.lists.names import CodeBook
from wassily.readers.lists.remarks import Remarks
from wassily.readers.lists.vectors import read_vectors
from wassily.readers.long.listing import BUYER, SELLER, VALUE
from wassily.table import Note, Origin, Table

SPARSE_FROM = 2000
"""With fewer codes than this, the general reader takes the file, and finds its margins too."""

Numbers = NDArray[np.int32]


@dataclass(frozen=True, eq=False)
class _Lines:
    name: str
    codes: list[str]
    rows: Numbers
    columns: Numbers
    values: Array


def read_sparse(source: TableSource, remarks: Remarks) -> Table | None:
    """Return the table in a large file of row, column and value, or None for any other file."""
    if source.select or source.block or source.sheet:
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
    return _table(lines, source, remarks) if len(lines.codes) >= SPARSE_FROM else None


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
    separator: Decimal = source.decimal or likely_decimal(texts[:20_000]) or "."
    cells = {
        text: (0, source.marks[text]) if text in source.marks else read_cell(text, separator)
        for text in set(texts)
    }
    for i in (i for i, text in enumerate(texts) if cells[text][0] == TEXT):
        raise InputError(
            f'In {name}, line {done + i + 2} holds the text "{shortened(texts[i])}" where a '
            "number belongs. Correct it, or say how to read it with marks."
        )
    return np.array([cells[text][1] for text in texts], dtype=float)


def _table(lines: _Lines, source: TableSource, remarks: Remarks) -> Table:
    size, book = len(lines.codes), CodeBook(lines.codes)
    if strangers := [
        code
        for code in (*source.exclude, *filter(None, [source.output]))
        if book.find(code) is None
    ]:
        raise InputError(
            f"{lines.name} has no code {book.unknown(strangers)}. Correct exclude or output."
        )
    whole: Matrix = sparse.csc_array(
        (lines.values, (lines.rows, lines.columns)), shape=(size, size)
    )
    if whole.nnz < len(lines.values):
        again = int(
            pd.Index(lines.rows.astype(np.int64) * size + lines.columns).duplicated().argmax()
        )
        raise InputError(
            f"{lines.name} gives a duplicate value for {lines.codes[lines.rows[again]]} and "
            f"{lines.codes[lines.columns[again]]}, on line {again + 2}. Keep one line for each "
            "cell."
        )
    is_lone = (np.bincount(lines.rows, minlength=size) == 0) | (
        np.bincount(lines.columns, minlength=size) == 0
    )
    margins = [
        k
        for k, code in enumerate(lines.codes)
        if not code or ((is_lone[k] or code.replace(" ", "").isalpha()) and is_only_hints(code))
    ]
    named = (
        [book.find(source.output)]
        if source.output
        else [k for k in margins if hint([lines.codes[k]], "row").role == "output"]
    )
    aside = sorted(
        {*margins, *(book.find(code) or 0 for code in source.exclude), *(k or 0 for k in named)}
    )
    kept = np.setdiff1d(np.arange(size), aside)
    codes, output = tuple(lines.codes[k] for k in kept), None
    for k in named[:1]:
        output = (
            (whole[[k], :] if (lines.rows == k).any() else whole[:, [k]]).toarray().ravel()[kept]
        )
    vectors = (
        read_vectors(source.vectors, CodeBook(codes), source.exclude, remarks)
        if source.vectors
        else pd.DataFrame()
    )
    output = vectors["output"].to_numpy(copy=True) if "output" in vectors else output
    matrix = sparse.csc_array(whole[:, kept][kept, :]) if aside else whole
    precision, idle = precision_of(matrix.data[:: 1 + matrix.nnz // 20_000]), {}
    is_flows = source.kind == "flows" or (
        source.kind is None and output is not None and np.nanmax(matrix.data, initial=0) > 2
    )
    if is_flows:
        # Without the margins' sums, a line of demand under an unknown name would pass for a sector.
        if output is None or not (output >= 0).all() or (is_lone[kept] & (output == 0)).any():
            odd = [] if output is None else [codes[i] for i in np.flatnonzero(~(output > 0))]
            raise InputError(
                f"The flows in {lines.name} need an output for "
                f"{listed(odd, 10) or 'every sector'}. Name its row with output, give it in "
                "vectors, or leave lines that are not sectors out with exclude."
            )
        idle = {
            j: matrix[:, [j]].toarray().ravel()
            for j in np.flatnonzero(output == 0).tolist()
            if matrix[:, [j]].nnz
        }
        matrix.data *= np.repeat(ratio(np.ones(len(codes)), output, 0), np.diff(matrix.indptr))
    matrix.eliminate_zeros()
    notes = [
        Note(
            "found",
            f"{counted(len(codes), 'sector')} and {counted(matrix.nnz, 'cell')} of "
            f"{'flows' if is_flows else 'coefficients'} in the long table {lines.name}, kept "
            "sparse.",
        )
    ]
    if aside:
        notes.append(
            Note("left out", f"Not read as sectors: {listed((lines.codes[k] for k in aside), 12)}.")
        )
    rows, columns = lines.rows, lines.columns

    def cell(row: int, column: int) -> str:
        found = np.flatnonzero((rows == kept[row]) & (columns == kept[column]))
        return f"line {found[0] + 2}" if found.size else "an unlisted cell"

    origin = Origin(
        lines.name,
        tuple(notes),
        {"kind": "flows" if is_flows else "coefficients"},
        cell,
        is_long=True,
    )
    table = Table(
        codes,
        codes,
        "flows" if is_flows else "coefficients",
        matrix,
        origin,
        output,
        final_demand=vectors.filter(["final_demand"]),
        idle_inputs=idle,
        precision=precision,
        output_precision=precision if output is None else precision_of(output),
    )
    return replace(table, accounts=table_accounts(table, (), given_demand(table)))
