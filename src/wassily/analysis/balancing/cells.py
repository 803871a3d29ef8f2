"""The cells that balancing may move, and the linear equations that both methods solve.

A vector over lines holds the rows first, and then the columns.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg

from wassily.analysis.arrays import Array, Mask, Matrix, ratio
from wassily.analysis.certificate import Product

GAP_TOLERANCE = 1e-12
"""The gap at which a line has its total, as a share of the size of its cells."""
_DIAGONAL_SHIFT = (
    1e-13  # adding to every row and taking from every column changes nothing; this pins it
)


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
        positions = np.nonzero(matrix < 0)
        negative: Matrix = sparse.csr_array((-matrix[positions], positions), shape=matrix.shape)
        return cls(np.maximum(matrix, 0), negative)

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
        row_positive, row_negative = self.across(columns)
        column_positive, column_negative = self.down(rows)
        positive = np.concatenate([row_positive, column_positive])
        negative = np.concatenate([row_negative, column_negative])
        return positive * factors, negative / factors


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
        inverse = ratio(is_bound.astype(float), self.sums, 0)
        by_row = inverse[: self.height]
        scale = np.sqrt(inverse[self.height :])
        row_gaps, column_gaps = np.split(np.where(is_bound, gaps, 0), [self.height])

        def schur_complement(v: Array) -> Array:
            through_rows = self.transposed_times(by_row * self.times(scale * v))
            return (1 + _DIAGONAL_SHIFT) * v - scale * through_rows

        operator = LinearOperator((len(scale),) * 2, schur_complement, dtype=float)
        right_side = scale * (column_gaps - self.transposed_times(by_row * row_gaps))
        noise = np.finfo(float).eps * float(np.sqrt(self.sums.sum()))
        columns = scale * cg(operator, right_side, rtol=accuracy, atol=noise, maxiter=most_steps)[0]
        return np.concatenate([by_row * (row_gaps - self.times(columns)), columns])
