"""The Layout: where a table's sectors, labels and other lines lie on a sheet."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from wassily.analysis.arrays import Array, Mask, spans
from wassily.readers.grid import Grid
from wassily.readers.vocabulary import Side
from wassily.tables.table import Precision

IMPORTS = "imports"
"""The name of the line that adds up a group of rows of imports."""


@dataclass(frozen=True)
class Placement:
    """Where the rows of a table lie, or its columns. All are positions in the grid."""

    sectors: Sequence[int]
    """In the order of the table's sectors."""
    margins: Sequence[int] = ()
    """The other lines that are read."""
    codes: Sequence[int] = ()
    """The line across these that holds their codes. With two, the first holds the region."""
    labels: Sequence[int] = ()
    """The other lines across these that hold words."""
    excluded: Sequence[int] = ()
    """The sectors that the job leaves out. Their flows still count in the others' sums."""


@dataclass(frozen=True)
class Group:
    """Rows that run through the sectors once more, as imports do, and are read as one line."""

    name: str
    rows: Sequence[int]
    is_imports: bool


@dataclass(frozen=True, eq=False)
class Layout:
    """A rectangle of figures and the lines around it. `layout/keys.py` spells it as job keys."""

    grid: Grid
    rows: Placement
    columns: Placement
    precision: Precision
    groups: Sequence[Group] = ()
    select: Mapping[str, str] = field(default_factory=dict)
    """What picks it from the tables that are stacked under one header."""

    def placement(self, side: Side) -> Placement:
        """Return where the rows lie, or the columns."""
        return self.rows if side == "row" else self.columns

    def across(self, side: Side) -> Placement:
        """Return where the lines of the other side lie."""
        return self.columns if side == "row" else self.rows

    def text(self, side: Side, position: int, label_line: int) -> str:
        """Return what one line of labels says of a row, or of a column."""
        if side == "row":
            return self.grid.text(position, label_line)
        return self.grid.text(label_line, position)

    def texts(self, side: Side, label_line: int, positions: Sequence[int]) -> list[str]:
        """Return what one line of labels says of some rows, or of some columns."""
        if side == "row":
            return [self.grid.text(position, label_line) for position in positions]
        return [self.grid.text(label_line, position) for position in positions]

    def values(self, side: Side, positions: Sequence[int]) -> Array:
        """Return these rows or columns of the grid, with one value for each sector."""
        if side == "row":
            return self.grid.numbers[np.ix_(positions, self.columns.sectors)]
        return self.grid.numbers[np.ix_(self.rows.sectors, positions)].T

    @property
    def extent(self) -> str:
        """The range that holds the sectors, excluded ones too. A long table has none."""
        if self.grid.source_line is not None:
            return ""
        rows = [*self.rows.sectors, *self.rows.excluded]
        columns = [*self.columns.sectors, *self.columns.excluded]
        return self.grid.extent(rows, columns)

    @cached_property
    def sums(self) -> dict[Side, tuple[Array, Mask]]:
        """The block's sums, as a row under it and as a column beside it; and which lack a cell.

        A cell that holds no number counts as zero.
        """
        rows = np.array(self.rows.sectors)
        columns = np.array(self.columns.sectors)
        width = self.grid.numbers.shape[1]
        is_sector = np.zeros(width)
        is_sector[columns] = 1
        row_sums = np.zeros(len(rows))
        column_sums = np.zeros(width)
        row_lacks_cell = np.zeros(len(rows), dtype=bool)
        column_lacks_cell = np.zeros(width, dtype=bool)
        with np.errstate(all="ignore"):
            for span in spans(len(rows), width):
                strip = self.grid.numbers[rows[span]]
                is_missing = np.isnan(strip)
                strip[is_missing] = 0
                row_sums[span] = strip @ is_sector
                column_sums += strip.sum(axis=0)
                lacks_cell = np.asarray(is_missing.any(axis=0))
                if lacks_cell[columns].any():
                    column_lacks_cell |= lacks_cell
                    row_lacks_cell[span] = is_missing[:, columns].any(axis=1)
        return {
            "row": (column_sums[columns], column_lacks_cell[columns]),
            "column": (row_sums, row_lacks_cell),
        }
