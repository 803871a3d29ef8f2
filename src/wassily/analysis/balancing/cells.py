"""The cells that balancing may move, and the linear equations that both methods solve.

A vector over lines holds the rows first, and then the columns.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg

from wassily.analysis.arrays import Array, Mask, Matrix, ratio

Product = Callable[[Array], Array]

REACHED = 1e-12
"""The gap at which a line has its total, as a share of the size of its cells."""
_SHIFT = 1e-13  # adding to every row and taking from every column changes nothing; this pins it


@dataclass(frozen=True, eq=False)
class Cells:
    """A matrix as its positive part less its negative part, which is small in real tables."""

    positive: Array
    negative: Matrix

    @classmethod
    def of(cls, matrix: Array) -> "Cells":
        """Split a matrix. One with no negative cell is not copied."""
        if matrix.min() >= 0:
            return cls(matrix, sparse.csr_array(matrix.shape))
        at = np.nonzero(matrix < 0)
        return cls(np.maximum(matrix, 0), sparse.csr_array((-matrix[at], at), shape=matrix.shape))

    @property
    def height(self) -> int:
        """The number of rows."""
        return len(self.positive)

    def across(self, columns: Array) -> tuple[Array, Array]:
        """Return each row's two sums, with the columns scaled as GRAS scales them."""
        return self.positive @ columns, self.negative @ (1 / columns)

    def down(self, rows: Array) -> tuple[Array, Array]:
        """Return each column's two sums, with the rows scaled likewise."""
        return rows @ self.positive, self.negative.T @ (1 / rows)

    def sums(self, factors: Array) -> tuple[Array, Array]:
        """Return the positive and the negative sum of every line, with all of them scaled."""
        rows, columns = np.split(factors, [self.height])
        above, below = map(np.concatenate, zip(self.across(columns), self.down(rows), strict=True))
        return above * factors, below / factors


def line_sums(matrix: Array) -> Array:
    """Return the sum of every line."""
    height, width = matrix.shape
    return np.concatenate([matrix @ np.ones(width), np.ones(height) @ matrix])


@dataclass(frozen=True, eq=False)
class Weights:
    """A nonnegative matrix W, known by its products and the sums of its lines."""

    height: int
    times: Product
    transposed_times: Product
    sums: Array

    def shifts(self, gaps: Array, is_bound: Mask, accuracy: float, most_steps: int) -> Array:
        """Return the z for which the cells w_ij (z_i + z_j) add up to the gaps, in bound lines.

        The rows are eliminated, and the columns solved by conjugate gradients. Scaling rows and
        columns in turn is the same system by Gauss-Seidel, which crawls on a table of regions.
        """
        inverse = ratio(1.0 * is_bound, self.sums, 0)
        by_row, scale = inverse[: self.height], np.sqrt(inverse[self.height :])
        of_rows, of_columns = np.split(np.where(is_bound, gaps, 0), [self.height])

        def reduced(v: Array) -> Array:
            return (1 + _SHIFT) * v - scale * self.transposed_times(by_row * self.times(scale * v))

        operator = LinearOperator((len(scale),) * 2, reduced, dtype=float)
        right_side = scale * (of_columns - self.transposed_times(by_row * of_rows))
        noise = np.finfo(float).eps * float(np.sqrt(self.sums.sum()))
        columns = scale * cg(operator, right_side, rtol=accuracy, atol=noise, maxiter=most_steps)[0]
        return np.concatenate([by_row * (of_rows - self.times(columns)), columns])
