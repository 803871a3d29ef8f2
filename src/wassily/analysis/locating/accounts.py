"""A table's printed figures, and the identities that they should satisfy.

Axis 0 has one position for each row of a block, and axis 1 one for each column.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np

from wassily.analysis.arrays import Array, Indices, Matrix, dense, is_sparse, spans

ROWS = 0
COLUMNS = 1

GIVEN_DEMAND = "final demand in the vectors file"
HIDDEN = 0.25
"""What a printed zero hides on average, in half units. The WIOD's zeros hide up to 0.15."""


def no_address(*positions: int) -> str:
    """Stand in for the address of a figure that is not printed."""
    return ""


@dataclass(frozen=True, eq=False)
class Line:
    """One figure for each position on an axis: a margin, or a block's sums."""

    name: str
    axis: int
    values: Array
    role: Literal["sums", "output", "margin", "total"]
    """A total enters no result, and a margin no output multiplier."""
    variance: Array | float = 0.0
    """That of its rounding error."""
    hidden: Array | float = 0.0
    """How much more its figures that round to zero may hold."""
    cell: Callable[[int], str] = no_address
    unit: Array | float = 1.0
    """The value of a printed one, which for a coefficient is its column's output."""
    is_printed: bool = True
    half_unit: float = 0.0
    """The largest rounding error of a printed figure."""


@dataclass(frozen=True, eq=False)
class Block:
    """The figures between sectors. They are the matrix times the scale of each column."""

    name: str
    matrix: Matrix
    scale: Array
    half_unit: float
    """The largest rounding error of a printed figure."""
    unit: Array
    """The value of a printed one in each column."""
    cell: Callable[[int, int], str] = no_address
    idle: Mapping[int, Array] = field(default_factory=dict)
    """The columns that the matrix cannot hold, since their scale is zero."""

    def cells(self, rows: Indices, columns: Indices) -> Array:
        """Return the figures where some rows and columns meet."""
        if is_sparse(self.matrix):
            values = dense(self.matrix[:, columns][rows, :])
        else:
            values = self.matrix[np.ix_(rows, columns)]
        values = values * self.scale[columns]
        if self.idle:
            for k in np.flatnonzero(np.isin(columns, list(self.idle))):
                values[:, k] = self.idle[int(columns[k])][rows]
        return np.asarray(values)

    def lines(self, axis: int, positions: Indices) -> Array:
        """Return some rows, or some columns, each as a row of the result."""
        everywhere = np.arange(self.matrix.shape[1 - axis])
        if axis == ROWS:
            return self.cells(positions, everywhere)
        return self.cells(everywhere, positions).T

    def line(self, axis: int, position: int) -> Array:
        """Return one row or one column."""
        return np.asarray(self.lines(axis, np.array([position]))[0])

    @cached_property
    def sums(self) -> tuple[Line, Line]:
        """The sum of each row, and that of each column."""
        height = self.matrix.shape[0]
        across = self.matrix @ self.scale + sum(self.idle.values())
        down = np.ones(height) @ self.matrix * self.scale
        for position, column in self.idle.items():
            down[position] += column.sum()
        error = self.half_unit * self.unit
        cell_variance = error**2 / 3
        zero_may_hide = error * HIDDEN
        weights = np.column_stack([cell_variance, zero_may_hide])
        over_filled, filled_counts = self._sum_over_filled_cells(weights)
        row_variance = over_filled[:, 0]
        row_hidden = weights[:, 1].sum() - over_filled[:, 1]
        column_variance = filled_counts * cell_variance
        column_hidden = (height - filled_counts) * zero_may_hide
        return (
            Line(self.name, ROWS, across, "sums", row_variance, row_hidden, is_printed=False),
            Line(
                self.name, COLUMNS, down, "sums", column_variance, column_hidden, is_printed=False
            ),
        )

    def _sum_over_filled_cells(self, weights: Array) -> tuple[Array, Array]:
        """Sum the columns' weights over each row's nonzero cells, and count each column's.

        Both are left at zero for figures that were not rounded, which need neither.
        """
        height, width = self.matrix.shape
        sums = np.zeros((height, weights.shape[1]))
        counts = np.zeros(width)
        if not self.half_unit:
            return sums, counts
        parts = [slice(None)] if is_sparse(self.matrix) else spans(width, height)
        for span in parts:
            is_filled = (self.matrix[:, span] != 0).astype(float)
            sums += is_filled @ weights[span]
            counts[span] = np.ones(height) @ is_filled
        return sums, counts


@dataclass(frozen=True, eq=False)
class Identity:
    """At every position on an axis, the signed parts add up to the total."""

    axis: int
    total: Line
    parts: Mapping[Line, int]
    may_be_formula: bool = False
    """Whether a spreadsheet could have worked the total out, so that it follows a wrong part."""

    @cached_property
    def signs(self) -> dict[Line, int]:
        """The sign of each line in the gap, which is the parts less the total."""
        return {**self.parts, self.total: -1}

    def gaps(self) -> Array:
        """Return the parts less the total, at each position."""
        return np.asarray(np.sum([sign * line.values for line, sign in self.signs.items()], axis=0))


@dataclass(frozen=True, eq=False)
class Accounts:
    """One block for a symmetric table; a use block and then a supply block for a pair."""

    codes: tuple[Sequence[str], Sequence[str]]
    blocks: Sequence[Block]
    outputs: tuple[Array, Array]
    """The output at each position on each axis, which says whether a gap is large."""
    identities: Sequence[Identity] = ()
    relative_error: float = 0.0
    """The rounding error of figures that are printed to so many significant digits."""
    derive: Callable[[Array, Array], Array] | None = None
    """For a pair, what makes the coefficients from the use and the supply block."""
    derived_axis: int = COLUMNS
    """The axis whose codes those coefficients have."""
    rough_totals: Sequence[Identity] = ()
    """Printed sums of the block that it is only near. They are totals to balance it to."""
    shares_count: bool = False
    """Whether the margins give shares of imports or taxes, by which the flows are then split."""

    @cached_property
    def lines(self) -> list[Line]:
        """The printed lines that some identity tests."""
        tested = (line for identity in self.identities for line in identity.signs)
        return [line for line in dict.fromkeys(tested) if line.is_printed]

    @cached_property
    def figure_count(self) -> int:
        """How many figures could have been mistyped."""
        cells = sum(block.matrix.shape[0] * block.matrix.shape[1] for block in self.blocks)
        return int(cells + sum(len(line.values) for line in self.lines))
