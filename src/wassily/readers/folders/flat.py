"""Part MARIO's flat file, which lists the cells of all its matrices, into those matrices."""

from contextlib import ExitStack

import numpy as np
import pandas as pd
import pyarrow as pa

from wassily.analysis.arrays import Array, Indices
from wassily.errors import InputError
from wassily.job.schema import Location
from wassily.readers import limits
from wassily.readers.cells import MARK, NUMBER
from wassily.readers.folders.parts import Key, Part
from wassily.readers.formats.delimited import DelimitedText
from wassily.readers.formats.parquet import ParquetFile
from wassily.readers.formats.unpack import damaged, open_payload
from wassily.readers.grid import Grid
from wassily.readers.long.sparse_cells import FIRST_LINE, figures_in

_BYTES_PER_CELL = 21  # its figure, its kind and its line, and a copy of its figure


def is_flat_file(at: Location) -> bool:
    """Say whether the job names MARIO's flat file itself, and not its folder."""
    if at.file.stem != "data" or at.select or not at.file.is_file():
        return False
    with ExitStack() as stack:
        payload = open_payload(at.file, at.member, stack)
        if payload.format == "text":
            return _are_flat(DelimitedText(payload, at.encoding, stack).first_fields())
        try:
            return payload.format == "parquet" and _are_flat(ParquetFile(payload).names)
        except (pa.ArrowException, OSError) as error:
            raise damaged(payload.name, error) from error


def _are_flat(headings: list[str]) -> bool:
    sides = {heading.rpartition("_")[2] for heading in headings}
    are_distinct = len(set(headings)) == len(headings)
    return are_distinct and {"Matrix", "Value"} <= set(headings) and {"from", "to"} <= sides


def flat_matrices(at: Location, title: str) -> dict[str, Part]:
    """Return each matrix in the file, by MARIO's name for it."""
    table = _columns(at, title)
    if not _are_flat(table.column_names):
        raise InputError(
            f"{title} lies beside a file of units, but lacks the columns of MARIO's flat file, "
            "such as Matrix and Value. Name the file in place of its folder."
        )
    row_headings = [name for name in table.column_names if name.endswith("_from")]
    column_headings = [name for name in table.column_names if name.endswith("_to")]
    values = figures_in(table["Value"].combine_chunks(), at, title, 0)
    labels = table.drop_columns("Value").to_pandas(
        strings_to_categorical=True, ignore_metadata=True
    )
    matrices = {}
    for name, lines in labels.groupby("Matrix", observed=True, sort=False):
        matrix = str(name).strip()
        if matrix:  # a line of nothing but separators has none
            matrices[matrix] = _matrix(title, lines[row_headings], lines[column_headings], values)
    return matrices


def _columns(at: Location, title: str) -> pa.Table:
    """Return the columns of a text file or a Parquet file."""
    with ExitStack() as stack:
        payload = open_payload(at.file, at.member, stack)
        try:
            if payload.format == "parquet":
                return ParquetFile(payload).columns()
            text = DelimitedText(payload, at.encoding, stack)
            limits.require_at_most(text.line_count, limits.MAX_LONG_ROWS, "lines", title)
            headings = [heading.strip() for heading in text.first_fields()]
            schema = pa.schema((heading, pa.string()) for heading in headings)
            return pa.Table.from_batches(text.batches(headings), schema)
        except (pa.ArrowException, OSError) as error:
            raise damaged(title, error) from error


def _matrix(title: str, sellers: pd.DataFrame, buyers: pd.DataFrame, values: Array) -> Part:
    """Return the matrix whose cells have these labels. Their index says which values they have."""
    lines = sellers.index.to_numpy()
    rows, row_keys = _numbered(sellers)
    columns, column_keys = _numbered(buyers)
    shape = len(row_keys), len(column_keys)
    limits.require_memory(_BYTES_PER_CELL * shape[0] * shape[1], f"Reading {title}")
    line_numbers = np.zeros(shape, np.int32)
    line_numbers[rows, columns] = lines + FIRST_LINE
    if np.count_nonzero(line_numbers) < len(lines):
        first = int(np.argmax(line_numbers[rows, columns] != lines + FIRST_LINE))
        raise InputError(
            f"{title} gives the cell of line {lines[first] + FIRST_LINE} a duplicate value on line "
            f"{line_numbers[rows[first], columns[first]]}. Keep one scenario, and one line for "
            "each cell."
        )
    numbers = np.zeros(shape)
    numbers[rows, columns] = values[lines]
    kinds = np.zeros(shape, np.int8)
    kinds[rows, columns] = np.where(np.isfinite(values[lines]), NUMBER, MARK)

    def place(row: int, column: int) -> str:
        number = line_numbers[row, column]
        return f"line {number}" if number else "an unlisted cell"

    grid = Grid(
        title, numbers, kinds, {}, np.arange(shape[0]), np.arange(shape[1]), source_line=place
    )
    return Part(grid, dict(enumerate(row_keys)), dict(enumerate(column_keys)))


def _numbered(labels: pd.DataFrame) -> tuple[Indices, list[Key]]:
    """Return a number for each line's labels, and the labels that each number stands for."""
    groups = labels.groupby(list(labels.columns), observed=True, sort=False, dropna=False)
    keys = [
        tuple(str(label) for label in line if pd.notna(label) and label != "")
        for line in labels.drop_duplicates().itertuples(index=False)
    ]
    return np.asarray(groups.ngroup(), np.intp), keys
