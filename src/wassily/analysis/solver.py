"""Solve with I - A: by the inverse, by one factorisation, or by iteration on a sparse table."""

from abc import ABC, abstractmethod

import numpy as np
from scipy import linalg

from wassily.analysis.arrays import (
    DENSE_UP_TO,
    Array,
    Indices,
    Matrix,
    as_run,
    dense,
    is_sparse,
    magnitudes,
)
from wassily.analysis.certificate import certify, factors_in_place
from wassily.analysis.iteration import Iteration

_COPY_OUT_RATIO = 20
"""Where less than one part in so many of the inverse is needed, copying it out saves time."""


class Leontief(ABC):
    """Stands for L = (I - A)^-1 of a viable table, in `L @ demand` and `direct @ L`.

    Either side is a vector or a matrix. A vector that lacks a number gives none back.
    """

    __array_ufunc__ = None  # so that numpy leaves `array @ L` to this class
    inverse: Array | None = None
    """Every cell of L, if the job asked for them."""

    def __init__(self, size: int) -> None:
        self.size = size

    @abstractmethod
    def _solve(self, sides: Array, is_left: bool) -> Array:
        """Return b L, or else L b, for each row b."""

    def _solve_finite_rows(self, sides: Array, is_left: bool) -> Array:
        """Solve for the rows that are finite throughout, and give NaN for the others."""
        rows = np.atleast_2d(np.asarray(sides, dtype=float))
        is_known = np.isfinite(rows).all(axis=1)
        if is_known.all() and len(rows):
            return self._solve(rows, is_left).reshape(np.shape(sides))
        solutions = np.full(rows.shape, np.nan)
        if is_known.any():
            solutions[is_known] = self._solve(rows[is_known], is_left)
        return solutions.reshape(np.shape(sides))

    def __matmul__(self, demand: Array) -> Array:
        return self._solve_finite_rows(demand.T, is_left=False).T

    def __rmatmul__(self, direct: Array) -> Array:
        return self._solve_finite_rows(direct, is_left=True)

    def columns(self, sectors: Indices) -> Array:
        """Return the output that one unit of demand on each of these sectors calls forth."""
        if self.inverse is not None:
            return self.inverse[:, sectors]
        return self @ units(sectors, self.size).T


def units(sectors: Indices, size: int) -> Array:
    """Return these rows of the identity matrix."""
    rows = np.zeros((len(sectors), size))
    rows[np.arange(len(sectors)), sectors] = 1
    return rows


class Inverted(Leontief):
    """The inverse is in hand, so a solve is a product."""

    def __init__(self, inverse: Array) -> None:
        super().__init__(len(inverse))
        self.inverse = inverse
        self._cells = inverse

    def _solve(self, sides: Array, is_left: bool) -> Array:
        cells = self._cells if is_left else self._cells.T
        used = np.flatnonzero(sides.any(axis=0))
        if _COPY_OUT_RATIO * len(used) < self.size:
            return sides[:, used] @ cells[as_run(used)]
        return sides @ cells


class Factorised(Leontief):
    """One LU factorisation, which is a third of the work of the inverse.

    Rows are weighted by a certificate of viability. Each column's diagonal then outweighs the rest
    of it, so LAPACK exchanges no rows. As in `inversion.invert`, a nonnegative table then gives no
    negative entry, a structural zero stays zero, and small entries are as accurate as large ones.
    """

    def __init__(self, matrix: Matrix, weights: Array) -> None:
        super().__init__(len(weights))
        system = np.multiply(dense(matrix), -weights[:, None], order="F")
        system[np.diag_indices(self.size)] = weights * (1 - matrix.diagonal())
        self._factors = factors_in_place(system)
        self._weights = weights

    def _solve(self, sides: Array, is_left: bool) -> Array:
        if is_left:
            solutions = linalg.lu_solve(self._factors, sides.T, trans=1, check_finite=False)
            return np.asarray(solutions.T * self._weights)
        weighted = (sides * self._weights).T
        return np.asarray(linalg.lu_solve(self._factors, weighted, check_finite=False).T)


class Iterated(Leontief):
    """The factors of a large sparse table would be dense, so each solve is an iteration."""

    def __init__(self, matrix: Matrix) -> None:
        super().__init__(matrix.shape[0])
        self._right = Iteration(matrix)
        self._left = Iteration(matrix.T)

    def _solve(self, sides: Array, is_left: bool) -> Array:
        iteration = self._left if is_left else self._right
        return iteration.solve(sides)


def stays_sparse(matrix: Matrix) -> bool:
    """Say whether a matrix is too large to be factorised as a dense one."""
    return is_sparse(matrix) and matrix.shape[0] > DENSE_UP_TO


def solver_of(matrix: Matrix, certificate: Array | None = None) -> Leontief:
    """Return what solves a viable table without its inverse."""
    if stays_sparse(matrix):
        return Iterated(matrix)
    if certificate is None:
        proof = certify(magnitudes(matrix))
        certificate = np.ones(matrix.shape[0]) if proof is None else proof.weights
    return Factorised(matrix, certificate)
