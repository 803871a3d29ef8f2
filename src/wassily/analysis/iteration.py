"""Solve x = Ax + b for a large sparse A and many b, by BiCGSTAB (van der Vorst 1992).

scipy's takes one b at a time, and so reads the matrix once for each. It also stops on the norm of
the residual, which says nothing of the small entries of x.
"""

import numpy as np

from wassily.analysis.arrays import EPS, Array, Matrix, in_batches, magnitudes, ratio
from wassily.analysis.certificate import Product, patient_solver
from wassily.errors import InputError

_MOST_STEPS = 100  # ordinary tables take about twenty
_REFINEMENTS = 4
_SETTLED = 1e-13
"""The share of its own terms by which an equation may be out: a thousandth of what the gate on
residuals allows, and about the rounding of a sum of 500 terms."""
_REMOTE = 1e-12
"""Of the largest entry. Smaller ones, as at the far end of a chain, are held to this size."""
_GAIN = 1e-3  # beyond this share of its own rounding, a correction only polishes noise
_SEED = 1992


class Iteration:
    """Solves for any number of right-hand sides. Raises InputError for one that it cannot."""

    def __init__(self, matrix: Matrix) -> None:
        self._matrix, self._sizes = matrix, magnitudes(matrix)
        self._shadow = np.random.default_rng(_SEED).uniform(0.5, 1.5, matrix.shape[0])
        self._patient: Product | None = None

    def solve(self, sides: Array) -> Array:
        """Return x for each row b."""
        found = in_batches(lambda rows: self._refined(np.ascontiguousarray(rows.T)).T, sides)
        for row in np.flatnonzero(~np.isfinite(found).all(axis=1)).tolist():
            self._patient = self._patient or patient_solver(self._matrix.T)
            found[row] = self._patient(sides[row])
            if not np.isfinite(found[row]).all():
                raise InputError(
                    "The sparse table could not be solved by iteration, as can happen very near "
                    "the boundary of viability. Check the largest column sums, or aggregate it."
                )
        return found

    def _refined(self, sides: Array) -> Array:
        """Correct the columns until each equation holds to its own rounding error.

        What is only rounding is left out of the next correction, which is then spent on the small
        entries.
        """
        solution, residual = np.zeros_like(sides), sides.copy()
        with np.errstate(all="ignore"):
            for _ in range(_REFINEMENTS):
                self._correct(solution, residual)
                used = self._matrix @ solution
                residual = sides - solution + used
                if self._sizes is not self._matrix or solution.min() < 0:
                    used = self._sizes @ np.abs(solution)
                residual[np.abs(residual) <= _allowed(solution) + _SETTLED * used] = 0
                if not residual.any():
                    break
        return np.where(residual.any(axis=0), np.nan, solution)

    def _correct(self, solution: Array, residual: Array) -> None:
        """Add to each column what takes its residual away. Both arrays are changed."""
        direction, overlap = residual.copy(), self._overlap(residual)
        floor = EPS * _GAIN * np.abs(residual).max(axis=0)
        for _ in range(_MOST_STEPS):
            is_open = (np.abs(residual) > np.maximum(_allowed(solution), floor)).any(axis=0)
            if not is_open.any():
                break
            pushed = self._net(direction)
            length = is_open * ratio(overlap, self._overlap(pushed), 0)
            solution += length * direction
            residual -= length * pushed
            image = self._net(residual)
            damping = is_open * ratio(_dots(image, residual), _dots(image, image), 0)
            solution += damping * residual
            residual -= damping * image
            before, overlap = overlap, self._overlap(residual)
            direction -= damping * pushed
            direction *= ratio(overlap * length, before * damping, 0)
            direction += residual

    def _overlap(self, columns: Array) -> Array:
        return np.asarray(np.einsum("i,ik->k", self._shadow, columns))  # BLAS would start threads

    def _net(self, columns: Array) -> Array:
        used: Array = self._matrix @ columns
        return np.subtract(columns, used, out=used)


def _allowed(solution: Array) -> Array:
    sizes = np.abs(solution)
    sizes += _REMOTE * sizes.max(axis=0)
    sizes *= _SETTLED
    return sizes


def _dots(first: Array, second: Array) -> Array:
    return np.asarray(np.einsum("ik,ik->k", first, second))
