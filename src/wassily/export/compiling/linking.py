"""Number the figures of several squares, and list the sums that hold within and between them."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from wassily.analysis.arrays import Array, Indices
from wassily.export.compiling.squares import Square


class Links:
    """Figures, each with its number, and equations that say which of them add up to which."""

    def __init__(self) -> None:
        self.values: Array = np.zeros(0)
        self._equations: list[Indices] = []
        self._figures: list[Indices] = []
        self._signs: list[Array] = []
        self._equation_count = 0

    def add(self, values: Array) -> Indices:
        """Add some figures, and return their numbers in the same shape."""
        numbers = len(self.values) + np.arange(values.size).reshape(values.shape)
        self.values = np.append(self.values, values)
        return numbers

    def add_square(self, square: Square) -> Indices:
        """Add a square's figures with its own sums, and return their numbers."""
        numbers = self.add(square.figures)
        for axis, by_line in ((square.rows, numbers), (square.columns, numbers.T)):
            for position, line in enumerate(axis.lines):
                if line.parts:
                    self.equate([by_line[position]], list(by_line[list(line.parts)]))
        return numbers

    def equate(self, left: Sequence[Indices], right: Sequence[Indices]) -> None:
        """Say that the sums of two lists of arrays, all of one shape, are equal at each place."""
        count = np.size([*left, *right][0])
        for sign, side in ((-1.0, left), (1.0, right)):
            for numbers in side:
                self._equations.append(self._equation_count + np.arange(count))
                self._figures.append(np.ravel(numbers))
                self._signs.append(np.full(count, sign))
        self._equation_count += count

    @property
    def sums(self) -> sparse.csc_array:
        """The equations, with a row for each and a column for each figure."""
        places = np.concatenate(self._equations), np.concatenate(self._figures)
        shape = self._equation_count, len(self.values)
        return sparse.csc_array((np.concatenate(self._signs), places), shape=shape)


def uses_in(square: Square, numbers: Indices, final_uses: Sequence[str]) -> Indices:
    """Return the numbers of a square's flows, and beside them those of some of its final uses."""
    return numbers[np.ix_(square.rows.sectors, square.columns.positions(final_uses))]
