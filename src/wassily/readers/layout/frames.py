"""A rectangle of figures on a sheet, with the rows and columns around it."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wassily.analysis.arrays import Array, Indices, Mask, spans
from wassily.readers.grid import Grid
from wassily.readers.guessing.panels import Panel
from wassily.readers.guessing.stacks import Region
from wassily.readers.layout.axes import Axis, is_counting
from wassily.readers.vocabulary import Side
from wassily.tables.table import Precision


@dataclass(frozen=True, eq=False)
class Frame:
    """What the accounts need of a symmetric, a supply or a use table."""

    region: Region
    precision: Precision
    code_line: int
    """The line of labels in which the rows have their codes."""
    regions: Collection[str] = ()
    column_code_line: int | None = None
    """That of the columns, if it is not the line by which they were matched."""

    @property
    def panel(self) -> Panel:
        """The part of the sheet that it lies in."""
        return self.region.panel

    @cached_property
    def rows(self) -> list[int]:
        """The sectors' rows in the grid."""
        return list(self.region.rows)

    @cached_property
    def columns(self) -> list[int]:
        """The sectors' columns in the grid."""
        return list(self.region.columns)

    @cached_property
    def is_counted(self) -> bool:
        """Whether the codes only count the lines."""
        keys = (self.region.rows, self.region.columns)
        return all(is_counting(list(keyed.values())) for keyed in keys)

    def axis(self, side: Side) -> Axis:
        """Return the labels of the rows, or of the columns."""
        return self.panel.rows if side == "row" else self.panel.columns

    def values(self, side: Side, positions: Sequence[int]) -> Array:
        """Return these rows or columns of the grid, with one value for each sector."""
        numbers = self.panel.grid.numbers
        if side == "row":
            return numbers[np.ix_(positions, self.columns)]
        return numbers[np.ix_(self.rows, positions)].T

    @cached_property
    def sums(self) -> dict[Side, tuple[Array, Mask]]:
        """The block's sums, as a row under it and as a column beside it; and which lack a cell."""
        return _block_sums(self.panel.grid, np.array(self.rows), np.array(self.columns))


def _block_sums(grid: Grid, rows: Indices, columns: Indices) -> dict[Side, tuple[Array, Mask]]:
    """Return the sums of a block, taking cells with no number as zero, and where there are any."""
    chosen = np.zeros(grid.numbers.shape[1])
    chosen[columns] = 1
    across, down = np.zeros(len(rows)), np.zeros(len(chosen))
    lacks_across, lacks_down = np.zeros(len(rows), dtype=bool), np.zeros(len(chosen), dtype=bool)
    with np.errstate(all="ignore"):
        for span in spans(len(rows), len(chosen)):
            piece = grid.numbers[rows[span]]
            missing = np.isnan(piece)
            piece[missing] = 0
            across[span] = piece @ chosen
            down += piece.sum(axis=0)
            if (lacking := np.asarray(missing.any(axis=0)))[columns].any():
                lacks_down |= lacking
                lacks_across[span] = missing[:, columns].any(axis=1)
    return {"row": (down[columns], lacks_down[columns]), "column": (across, lacks_across)}
