"""A Block whose cells are at hand as an array, as those of a folder or a sparse list are."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np

from wassily.analysis.arrays import Array, Matrix, dense, is_sparse
from wassily.readers.accounts.block import Block, Figures, are_shares
from wassily.readers.accounts.lines import Line
from wassily.readers.vocabulary import Side
from wassily.tables.table import Origin

_CELLS_SAMPLED = 20_000  # enough to tell their size and their printed precision


@dataclass(frozen=True, eq=False)
class ArrayBlock(Block):
    """A block whose form leaves no doubt which cells are in it. A sparse one stays sparse."""

    cells: Figures
    place: Origin

    @cached_property
    def are_shares(self) -> bool:
        """Whether the cells are as small as coefficients are."""
        if is_sparse(self.cells.values):
            return are_shares(listed_sample(self.cells.values))
        return super().are_shares

    @property
    def gross(self) -> float:
        """The sum of the cells' magnitudes."""
        if is_sparse(self.cells.values):
            return float(np.nansum(np.abs(self.cells.values.data)))
        return super().gross

    def sample(self, most: int) -> Array:
        step = 1 + self.size // most
        return np.array(dense(self.cells.values[::step, ::step]))

    def figures(self) -> Figures:
        return self.cells

    def origin(self) -> Origin:
        return self.place


def listed_sample(cells: Matrix) -> Array:
    """Return some evenly spaced figures from those that a sparse matrix lists."""
    return np.asarray(cells.data[:: 1 + cells.nnz // _CELLS_SAMPLED])


def repeated(position: int, count: int) -> Sequence[int]:
    """Return one position so many times, in the memory of one."""
    return cast(Sequence[int], np.broadcast_to(position, count))


def sums_of(cells: Matrix) -> Mapping[Side, Line]:
    """Return the sums of a matrix, as a row under it and as a column beside it."""

    def sum_along(side: Side, axis: int) -> Line:
        sums = np.asarray(cells.sum(axis=axis))
        lacks_cell = ~np.isfinite(sums)
        if lacks_cell.any():
            sums = np.asarray(_without_missing(cells).sum(axis=axis))
        return Line("the block", "", side, sums, count=cells.shape[axis], incomplete=lacks_cell)

    return {"row": sum_along("row", 0), "column": sum_along("column", 1)}


def _without_missing(cells: Matrix) -> Matrix:
    """Return a copy with zero for each cell that holds no number."""
    cells = cells.copy()
    values = cells.data if is_sparse(cells) else cells
    values[~np.isfinite(values)] = 0
    return cells
