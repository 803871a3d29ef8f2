"""The envelopes of a rounded table: the most and the least demanding tables that round to it."""

from contextlib import suppress

import numpy as np
from scipy import sparse
from scipy.sparse import linalg as sparse_linalg

from wassily.analysis.arrays import Array, Matrix, is_sparse, magnitudes, rounding_bound, spans
from wassily.analysis.certificate import ITERATE_ABOVE, certify, iterate, solve_left
from wassily.analysis.cores import on_every_core
from wassily.analysis.viability import FLOAT_NOISE


class Envelope:
    """The matrix (|A| + sizes floor') diag(stretch).

    `floor` is the rounding error of each column's coefficients, and `stretch` the factor by which
    they grow when output is lowered by its own rounding error; it is zero for a sector with no
    output. `sizes` counts the printed rows that each row adds up. A large one is applied and not
    built, for as long as that will do.
    """

    def __init__(self, magnitudes: Matrix, floor: Array, stretch: Array, sizes: Array) -> None:
        self._magnitudes = magnitudes
        self._floor = floor
        self._sizes = sizes
        self._stretch = stretch
        self._is_large = len(floor) > ITERATE_ABOVE or is_sparse(magnitudes)

    def times(self, weights: Array) -> Array:
        """Return v E."""
        return np.asarray(
            (weights @ self._magnitudes + weights @ self._sizes * self._floor) * self._stretch
        )

    def to_array(self) -> Array:
        """Return E."""
        return np.asarray((self._magnitudes + np.outer(self._sizes, self._floor)) * self._stretch)

    def multipliers(self, near: Array) -> Array:
        """Return the multipliers of E, from a guess. They are infinite if it is not viable."""
        n = len(self._floor)
        multipliers = iterate(self.times, np.ones(n), start=near) if self._is_large else None
        if multipliers is None and not is_sparse(self._magnitudes):
            proof = certify(self.to_array())
            multipliers = None if proof is None else proof.multipliers
        if multipliers is not None and multipliers.min() > 0:
            return multipliers
        return np.full(n, np.inf)

    def _ratios(self, weights: Array | None) -> Array | None:
        """Return upper bounds on (vE)_j / v_j, or None unless these weights prove viability."""
        if weights is None or not weights.min() > 0:
            return None
        ratios = self.times(weights) / weights * (1 + rounding_bound(len(weights)))
        return ratios if ratios.max() < 1 else None

    def proved_ratios(self, certificate: Array) -> Array | None:
        """Return bounds below one on (vE)_j / v_j, or None if the envelope is not viable.

        Any positive v will do as a proof, so the table's own certificate is tried first.
        """
        ratios = self._ratios(certificate)
        if ratios is not None:
            return ratios
        weights = iterate(self.times, np.ones(len(self._floor))) if self._is_large else None
        if weights is None and not is_sparse(self._magnitudes):
            proof = certify(self.to_array())
            weights = None if proof is None else proof.weights
        return self._ratios(weights)

    def radius(self, start: Array) -> tuple[float, Array]:
        """Return the radius to about five digits, and its left vector, from a guess at that."""
        n = len(self._floor)
        if n > ITERATE_ABOVE:
            operator = sparse_linalg.LinearOperator(
                (n, n), lambda v: self.times(v.ravel()), dtype=np.float64
            )
            with suppress(sparse_linalg.ArpackError):
                roots, vectors = sparse_linalg.eigs(
                    operator, 1, v0=start, ncv=10, tol=1e-5, maxiter=40
                )
                return float(abs(roots[0])), np.abs(vectors[:, 0])
        weights = np.ones(n)
        bound = np.inf
        for _ in range(300):
            image = self.times(weights)
            previous_bound = bound
            bound = float((image / weights).max())
            if not bound > 0 or abs(previous_bound - bound) < 1e-7 * bound:
                break
            weights = image / image.max() + weights / 4
        return bound, weights


def multiplier_bounds(
    matrix: Matrix, multipliers: Array, upper: Envelope, floor: Array, shrink: Array
) -> tuple[Array, Array]:
    """Return the lowest and the highest multipliers between the envelopes of a viable table.

    For A >= 0 the inverse rises with every cell, so both are attained. The lower envelope is
    max(A - floor, 0) diag(shrink).
    """
    highest = upper.multipliers(multipliers)
    if matrix.min() < -FLOAT_NOISE:
        return _bounds_with_negative_cells(matrix, multipliers, highest)
    ones = np.ones(len(floor))
    lower = shift_cells(matrix, -floor, shrink)
    lowest = None
    if len(floor) > ITERATE_ABOVE:
        lowest = iterate(lambda v: v @ lower, ones, start=multipliers)
    if lowest is None:
        lowest = solve_left(lower, ones)
    return np.minimum(lowest, multipliers), np.maximum(highest, multipliers)


def shift_cells(matrix: Matrix, shift: Array, factor: Array) -> Matrix:
    """Return each positive cell plus its column's shift, but not below zero, times its factor."""

    def move(cells: Array, shifts: Array, factors: Array, out: Array) -> None:
        np.add(cells, shifts, out=out)
        np.maximum(out, 0, out=out)
        out *= factors
        if shifts.max(initial=0) > 0:
            out *= cells > 0

    if is_sparse(matrix):
        data = np.empty(matrix.nnz)
        counts = np.diff(matrix.indptr)
        for span in spans(len(counts), 1 + matrix.nnz // len(counts)):
            entries = slice(matrix.indptr[span.start], matrix.indptr[span.stop])
            shifts = np.repeat(shift[span], counts[span])
            factors = np.repeat(factor[span], counts[span])
            move(matrix.data[entries], shifts, factors, data[entries])
        return sparse.csc_array((data, matrix.indices, matrix.indptr), shape=matrix.shape)
    result = np.empty_like(matrix)
    on_every_core(
        lambda span: move(matrix[:, span], shift[span], factor[span], result[:, span]),
        spans(*matrix.shape),
    )
    return result


def bounds_within(matrix: Array, errors: Array, multipliers: Array) -> tuple[Array, Array]:
    """Return bounds on the multipliers of every matrix within these errors of a viable one.

    As in `multiplier_bounds`, a table with no negative cell is taken to have none unrounded.
    """
    ones = np.ones(len(matrix))
    proof = certify(np.abs(matrix) + errors) if np.isfinite(errors).all() else None
    highest = np.inf * ones if proof is None else proof.multipliers
    if matrix.min() < -FLOAT_NOISE:
        return _bounds_with_negative_cells(matrix, multipliers, highest)
    lowest = solve_left(np.maximum(matrix - errors, 0), ones)
    return np.minimum(lowest, multipliers), np.maximum(highest, multipliers)


def _bounds_with_negative_cells(
    matrix: Matrix, multipliers: Array, highest: Array
) -> tuple[Array, Array]:
    """Return bounds on the multipliers of A, from the highest multipliers of |A|.

    No error moves a term of the power series of A by more than it moves that of |A|.
    """
    reach = np.maximum(highest - solve_left(magnitudes(matrix), np.ones(len(highest))), 0)
    return multipliers - reach, multipliers + reach
