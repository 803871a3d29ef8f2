"""Read Parquet, as a grid where it is wide and as columns where it is long."""

import ast
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
from pyarrow import parquet

from wassily.readers import limits
from wassily.readers.cells import MARK, NUMBER, Decimal
from wassily.readers.formats.unpack import Payload
from wassily.readers.grid import Grid, Row, grid_from_rows


class ParquetFile:
    """A Parquet file, with its label columns moved to the front."""

    def __init__(self, payload: Payload) -> None:
        self.name = payload.name
        self._file = parquet.ParquetFile(payload.stream)
        self.names: list[str] = self._file.schema_arrow.names
        self.height: int = self._file.metadata.num_rows
        self.width: int = self._file.metadata.num_columns
        limits.require_at_most(self.width, limits.MAX_COLUMNS, "columns", self.name)
        limits.require_at_most(self.height * self.width, limits.MAX_CELLS, "cells", self.name)
        groups = map(self._file.metadata.row_group, range(self._file.metadata.num_row_groups))
        unpacked = sum(group.total_byte_size for group in groups)
        limits.require_memory(unpacked + 18 * self.height * self.width, f"Reading {self.name}")

    def columns(self) -> pa.Table:
        """Return every column."""
        return self._file.read()

    def batches(self) -> Iterator[pa.RecordBatch]:
        """Yield the rows, a million at a time."""
        yield from self._file.iter_batches(1 << 20)

    def grid(self, decimal: Decimal | None) -> Grid:
        """Return the cells, under a row of column names."""
        limits.require_at_most(self.height, limits.MAX_ROWS, "rows", self.name)
        table = self.columns()
        index = (table.schema.pandas_metadata or {}).get("index_columns", [])
        names = table.column_names
        stub = [i for i, name in enumerate(names) if name in index]
        stub += [
            i
            for i, field in enumerate(table.schema)
            if not _is_number(field.type) and i not in stub
        ]
        figures = sorted(set(range(len(names))) - set(stub))
        labels = [
            ["null" if cell is None else str(cell) for cell in table[i].to_pylist()] for i in stub
        ]
        heads = [_levels(names[i]) for i in [*stub, *figures]]
        if not stub and index and isinstance(index[0], dict) and names[0].isdigit():
            labels = [list(map(str, range(index[0]["start"], index[0]["stop"], index[0]["step"])))]
            heads.insert(0, ("",))
        depth = max(map(len, heads), default=1)
        rows: dict[int, Row] = {
            level: [(("",) * depth + head)[level - depth] for head in heads]
            for level in range(depth)
        }
        top = grid_from_rows(rows, self.name, decimal=decimal)
        side = grid_from_rows(
            {i: [*row, "0"] for i, row in enumerate(zip(*labels, strict=True))},
            self.name,
            decimal=decimal,
        )
        depth = len(top.kinds)
        numbers = np.zeros((depth + self.height, len(heads)))
        kinds = np.full(numbers.shape, NUMBER, dtype=np.int8)
        if depth:
            numbers[:depth], kinds[:depth] = top.numbers, top.kinds
        if labels and self.height:
            numbers[depth:, : len(labels)], kinds[depth:, : len(labels)] = (
                side.numbers[:, :-1],
                side.kinds[:, :-1],
            )
        for start in range(0, len(figures), 128):
            piece = np.array([_floats(table[i]) for i in figures[start : start + 128]]).T
            where = np.s_[depth:, len(labels) + start : len(labels) + start + piece.shape[1]]
            finite = np.isfinite(piece)
            numbers[where], kinds[where] = (
                np.where(finite, piece, np.nan),
                np.where(finite, NUMBER, MARK),
            )
        return Grid(
            name=self.name,
            numbers=numbers,
            kinds=kinds,
            written={**top.written, **{depth + i: row[:-1] for i, row in side.written.items()}},
            row_numbers=np.arange(len(numbers)),
            column_numbers=np.arange(len(heads)),
            decimal=side.decimal,
        )


def _is_number(kind: pa.DataType) -> bool:
    return bool(
        pa.types.is_integer(kind)
        or pa.types.is_floating(kind)
        or pa.types.is_decimal(kind)
        or pa.types.is_null(kind)
    )


def _floats(column: pa.ChunkedArray) -> np.ndarray:
    if column.type == pa.float32():  # by way of text, so that 0.1 stays 0.1
        column = column.cast(pa.string())
    return np.asarray(column.cast(pa.float64(), safe=False).to_numpy())


def _levels(name: str) -> tuple[str, ...]:
    """Return the levels of a column name, which pandas writes as the text of a tuple."""
    if name.startswith("__index_level_"):
        return ("",)
    if name.startswith("('") and name.endswith("')") and len(name) < 1000:
        try:
            return tuple(map(str, ast.literal_eval(name)))
        except (ValueError, SyntaxError):
            pass
    return (name,)
