"""A region of a sheet that is taken for a block, and the Layout that it proposes."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wassily.analysis.arrays import Array, Mask
from wassily.readers.grid import is_number
from wassily.readers.guessing.panels import Panel
from wassily.readers.guessing.stacks import Region
from wassily.readers.layout.axes import Axis
from wassily.readers.layout.layout import Group, Layout, Placement
from wassily.readers.vocabulary import Side, hint
from wassily.tables.table import Precision

_LEAST_FOR_AN_ORDER = 7  # figures. Fewer may rise all the way by chance


@dataclass(frozen=True, eq=False)
class Frame:
    """The block of a symmetric, a supply or a use table, as the labels of its panel show it."""

    region: Region
    precision: Precision
    code_line: int
    """The line of labels in which the rows have their codes."""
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

    def axis(self, side: Side) -> Axis:
        """Return the labels of the rows, or of the columns."""
        return self.panel.rows if side == "row" else self.panel.columns

    def values(self, side: Side, positions: Sequence[int]) -> Array:
        """Return these rows or columns of the grid, with one value for each sector."""
        return self.layout.values(side, positions)

    @property
    def sums(self) -> dict[Side, tuple[Array, Mask]]:
        """The block's sums, as a row under it and as a column beside it; and which lack a cell."""
        return self.layout.sums

    @cached_property
    def layout(self) -> Layout:
        """The same block, with its labels and margins, as a layout."""
        pairing = self.region.pairing
        row_codes = [*pairing.first.lines[:-1], self.code_line]
        column_codes = list(pairing.second.lines)
        if self.column_code_line is not None:
            column_codes[-1] = self.column_code_line
        groups = [
            Group(section.name, list(section.keys), section.is_imports)
            for section in self.region.neighbours
        ]
        return Layout(
            self.panel.grid,
            self._placement("row", self.rows, row_codes),
            self._placement("column", self.columns, column_codes),
            self.precision,
            groups,
            self.region.select,
        )

    def _placement(self, side: Side, sectors: list[int], codes: list[int]) -> Placement:
        lines = [line for line in self.axis(side).lines if line >= 0]  # others are borrowed
        positions = self.region.margin_rows if side == "row" else self.region.margin_columns
        return Placement(
            sectors,
            [position for position in positions if not self._holds_labels(side, position)],
            [line for line in codes if line in lines],
            [line for line in lines if line not in codes],
        )

    def _holds_labels(self, side: Side, position: int) -> bool:
        """Say whether a line holds codes, years or line numbers, though they pass for figures."""
        if side == "row":
            if position in self.panel.columns.lines:
                return True
            return position in self.panel.band and self._is_unnamed_and_before(side, position)
        if position in self.region.pairing.first.lines:
            return True
        if not self._is_unnamed_and_before(side, position):
            return False
        grid = self.panel.grid
        has_figures = is_number(grid.kinds[self.rows, position]).any()
        return bool(has_figures) and _only_orders(grid.numbers[self.rows, position])

    def _is_unnamed_and_before(self, side: Side, position: int) -> bool:
        sectors = self.rows if side == "row" else self.columns
        if position > sectors[0] or position > min(sectors):
            return False
        axis = self.axis(side)
        return position not in axis.offset or not hint(axis.texts(position), side)


def _only_orders(values: Array) -> bool:
    """Say whether a column holds a year or an order of sorting, rather than figures."""
    steps = np.diff(values)
    is_counting = np.isin(steps, (0, 1)).all()
    is_rising = len(values) >= _LEAST_FOR_AN_ORDER and (steps >= 0).all()
    return bool((is_counting or is_rising) and values[1:].all())
