"""Make the Block of a long file that is kept sparse. Only its margins are made dense."""

from collections.abc import Sequence
from typing import cast

import numpy as np

from wassily.analysis.arrays import Array, Indices, dense
from wassily.phrases import count_of, list_of
from wassily.readers import limits
from wassily.readers.accounts.array_block import ArrayBlock, listed_sample, repeated, sums_of
from wassily.readers.accounts.block import Figures
from wassily.readers.accounts.lines import EXCLUDED, Cells, Line
from wassily.readers.cells import BLANK, MARK, NUMBER
from wassily.readers.grid import Grid
from wassily.readers.layout.names import Names
from wassily.readers.layout.precision import precision_of
from wassily.readers.long.sparse_cells import SparseFile
from wassily.readers.long.sparse_margins import Division
from wassily.readers.vocabulary import Side, hint
from wassily.tables.table import Note, Origin

_BYTES_PER_MARGIN_CELL = 48  # its figure, and the copies that closing the accounts takes


def sparse_block(file: SparseFile, division: Division) -> ArrayBlock:
    """Return the cells between the sectors, with the margins as lines."""
    sectors = division.sectors
    codes = [file.codes[k] for k in sectors]
    lines = _margin_lines(file, division)
    is_whole = np.array_equal(sectors, np.arange(len(file.codes)))
    excluded_sums = _excluded_sums(file, division)
    cells = file.cells if is_whole else file.cells[:, sectors][sectors, :]
    cells.sort_indices()
    cells.eliminate_zeros()
    notes = [Note("found", f"The table is kept sparse, with {count_of(cells.nnz, 'cell')}.")]
    if division.left_out:
        names = list_of((file.codes[k] for k in division.left_out), 12)
        notes.append(Note("left out", f"Not read as sectors: {names}."))
    order = file.order  # the origin outlives the file, and must not keep its cells
    return ArrayBlock(
        title=file.name,
        where=file.name,
        words="",
        names=Names(codes, codes, codes, None, 0),
        precision=precision_of(listed_sample(cells)),
        sums=sums_of(cells),
        lines=lines,
        excluded_sums=excluded_sums,
        cells=Figures(cells),
        place=Origin(
            file.name,
            tuple(notes),
            cell=lambda row, column: order.place(sectors[row], sectors[column]),
            left_out=tuple(file.codes[k] for k in division.left_out),
            is_long=True,
        ),
    )


def _margin_lines(file: SparseFile, division: Division) -> list[Line]:
    """Return the rows under the block and the columns beside it.

    Each side has a grid of its own. That of the rows runs on under the columns, to hold the corner.
    """
    sectors = division.sectors
    size = len(sectors)
    rows = np.array([k for k in division.margins if file.sales_counts[k]], np.intp)
    columns = np.array(sorted(k for k in division.margins if file.purchase_counts[k]), np.intp)
    needed = _BYTES_PER_MARGIN_CELL * (len(rows) + len(columns)) * len(file.codes)
    limits.require_memory(needed, f"Reading the final uses and primary inputs of {file.name}")
    across = np.append(sectors, columns)
    below = _grid(file, dense(file.cells[rows, :][:, across]), rows, across)
    beside = _grid(file, dense(file.cells[:, columns][sectors, :]), sectors, columns)
    every_sector = cast(Sequence[int], np.arange(size))
    lines = []
    for k, code in enumerate(rows):
        cells = below, repeated(k, size), every_sector
        lines.append(_line(file.codes[code], "row", k, cells))
    for k, code in enumerate(columns):
        cells = beside, every_sector, repeated(k, size)
        lines.append(_line(file.codes[code], "column", size + k, cells))
    output = [file.codes[k] for k in division.output[:1]]
    return [line for line in lines if line.values.any() or line.label in output]


def _line(code: str, side: Side, position: int, cells: Cells) -> Line:
    name = code or f"the {side} with no code"
    grid, rows, columns = cells
    values = grid.numbers[rows, columns]
    role = hint([code], side)
    return Line(name, code, side, values, role, position, optional=not code, cells=cells)


def _grid(file: SparseFile, numbers: Array, rows: Indices, columns: Indices) -> Grid:
    """Return the cells between some codes as a grid that can name their lines in the file."""
    kinds = np.full(numbers.shape, NUMBER, np.int8)
    kinds[numbers == 0] = BLANK
    kinds[~np.isfinite(numbers)] = MARK
    order = file.order
    return Grid(
        file.name,
        numbers,
        kinds,
        written={},
        row_numbers=rows,
        column_numbers=columns,
        source_line=lambda row, column: order.place(rows[row], columns[column]),
    )


def _excluded_sums(file: SparseFile, division: Division) -> dict[Side, Line]:
    """Return the sum of the excluded sectors' rows, and that of their columns."""
    excluded = list(division.excluded_sectors)
    if not excluded:
        return {}
    sums: dict[Side, Array] = {
        "row": file.cells[excluded, :].sum(axis=0),
        "column": file.cells[:, excluded].sum(axis=1),
    }
    return {
        side: Line(EXCLUDED, EXCLUDED, side, values[division.sectors], count=len(excluded))
        for side, values in sums.items()
    }
