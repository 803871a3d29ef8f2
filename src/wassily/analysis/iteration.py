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
_RELATIVE_TOLERANCE = 1e-13
"""The share of its own terms by which an equation may be out: a thousandth of what the gate on
residuals allows, and about the rounding of a sum of 500 terms."""
_SMALLEST_SCALE = 1e-12
"""Of the largest entry. Smaller ones, as at the far end of a chain, are held to this size."""
_AIM = 0.25
"""The share of the allowed error at which the steps aim. An equation that only just held would be
pushed out again by rounding, or by the correction of its neighbours."""
_RESIDUAL_FLOOR = 1e-3  # beyond this share of its own rounding, a correction only polishes noise
_SEED = 1992


class Iteration:
    """Solves for any number of right-hand sides. Raises InputError for one that it cannot."""

    def __init__(self, matrix: Matrix) -> None:
        self._matrix = matrix
        self._sizes = magnitudes(matrix)
        self._shadow = np.random.default_rng(_SEED).uniform(0.5, 1.5, matrix.shape[0])
        self._fallback: Product | None = None

    def solve(self, sides: Array) -> Array:
        """Return x for each row b."""
        solutions = in_batches(
            lambda rows: self._solve_columns(np.ascontiguousarray(rows.T)).T, sides
        )
        for row in np.flatnonzero(~np.isfinite(solutions).all(axis=1)).tolist():
            if self._fallback is None:
                self._fallback = patient_solver(self._matrix.T)
            solutions[row] = self._fallback(sides[row])
            if not np.isfinite(solutions[row]).all():
                raise InputError(
                    "The sparse table could not be solved by iteration, as can happen very near "
                    "the boundary of viability. Check the largest column sums, or aggregate it."
                )
        return solutions

    def _solve_columns(self, sides: Array) -> Array:
        """Correct the columns until each equation holds to its own rounding error.

        What is only rounding is left out of the next correction, which is then spent on the small
        entries.
        """
        solution = np.zeros_like(sides)
        residual = sides.copy()
        with np.errstate(all="ignore"):
            for _ in range(_REFINEMENTS):
                self._correct(solution, residual)
                used = self._matrix @ solution
                residual = sides - solution + used
                if self._sizes is not self._matrix or solution.min() < 0:
                    used = self._sizes @ np.abs(solution)
                allowed = _allowed_error(solution) + _RELATIVE_TOLERANCE * used
                errors = np.abs(residual)
                is_solved = (errors <= allowed).all(axis=0)
                if is_solved.all():
                    break
                residual[is_solved | (errors <= 2 * _AIM * allowed)] = 0
        return np.where(is_solved, solution, np.nan)

    def _correct(self, solution: Array, residual: Array) -> None:
        """Take BiCGSTAB steps on each column, changing the solution and the residual in place."""
        direction = residual.copy()
        overlap = self._overlap(residual)
        floor = EPS * _RESIDUAL_FLOOR * np.abs(residual).max(axis=0)
        for _ in range(_MOST_STEPS):
            aim = np.maximum(_AIM * _allowed_error(solution), floor)
            is_open = (np.abs(residual) > aim).any(axis=0)
            if not is_open.any():
                break
            direction_image = self._net_output(direction)
            length = is_open * ratio(overlap, self._overlap(direction_image), 0)
            solution += length * direction
            residual -= length * direction_image
            residual_image = self._net_output(residual)
            damping = is_open * ratio(
                _column_dots(residual_image, residual),
                _column_dots(residual_image, residual_image),
                0,
            )
            solution += damping * residual
            residual -= damping * residual_image
            previous_overlap = overlap
            overlap = self._overlap(residual)
            direction -= damping * direction_image
            direction *= ratio(overlap * length, previous_overlap * damping, 0)
            direction += residual

    def _overlap(self, columns: Array) -> Array:
        """Return each column's product with the shadow residual."""
        return np.asarray(np.einsum("i,ik->k", self._shadow, columns))  # BLAS would start threads

    def _net_output(self, columns: Array) -> Array:
        """Return (I - A)x for each column x."""
        used: Array = self._matrix @ columns
        return np.subtract(columns, used, out=used)


def _allowed_error(solution: Array) -> Array:
    """Return the residual that is allowed in each equation for the size of its unknown."""
    sizes = np.abs(solution)
    sizes += _SMALLEST_SCALE * sizes.max(axis=0)
    sizes *= _RELATIVE_TOLERANCE
    return sizes


def _column_dots(first: Array, second: Array) -> Array:
    return np.asarray(np.einsum("ik,ik->k", first, second))
