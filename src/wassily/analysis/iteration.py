"""Solve x = Ax + b for a large sparse A and many b, by BiCGSTAB (van der Vorst 1992).

scipy's takes one b at a time, and so reads the matrix once for each. It also stops on the norm of
the residual, which says nothing of the small entries of x.
"""

import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from wassily.analysis.arrays import EPS, Array, Matrix, magnitudes, ratio
from wassily.analysis.certificate import Product, patient_solver

_WIDTH = 8  # vectors at once: one line of the processor's cache for each sector
_THREADS = min(2, os.cpu_count() or 1)  # each holds ten blocks of vectors
_MOST_STEPS = 100  # a table with a radius of 0.9 takes about thirty
_REFINEMENTS = 4
_SETTLED = 256 * EPS
"""The share of its own terms by which an equation may be out: the rounding of a long sum."""
_REMOTE = 1e-12
"""Of the largest entry. Smaller ones, as at the far end of a chain, are held to this size."""
_SEED = 1992


class Iteration:
    """Solves for any number of right-hand sides. One that cannot be solved gives NaN."""

    def __init__(self, matrix: Matrix) -> None:
        self._matrix, self._sizes = matrix, magnitudes(matrix)
        self._shadow = np.random.default_rng(_SEED).uniform(0.5, 1.5, matrix.shape[0])
        self._patient: Product | None = None

    def solve(self, sides: Array) -> Array:
        """Return x for each row b."""
        found = np.zeros(sides.shape)
        wanted = np.flatnonzero(sides.any(axis=1))

        def fill(start: int) -> None:
            rows = wanted[start : start + _WIDTH]
            found[rows] = self._refined(np.ascontiguousarray(sides[rows].T)).T

        with ThreadPoolExecutor(_THREADS) as pool:
            list(pool.map(fill, range(0, len(wanted), _WIDTH)))
        for row in np.flatnonzero(~np.isfinite(found).all(axis=1)).tolist():
            self._patient = self._patient or patient_solver(self._matrix.T)
            found[row] = self._patient(sides[row])
        return found

    def _refined(self, sides: Array) -> Array:
        """Correct the columns until each equation holds to its own rounding error.

        What is only rounding is left out of the next correction, which is then spent on the small
        entries.
        """
        solution, residual = np.zeros_like(sides), sides.copy()
        allowed = EPS * np.abs(sides).max(axis=0)
        with np.errstate(all="ignore"):
            for _ in range(_REFINEMENTS):
                solution += self._corrections(residual, allowed)
                residual = sides - solution + self._matrix @ solution
                sizes = np.abs(solution)
                sizes += self._sizes @ sizes + _REMOTE * sizes.max(axis=0)
                sizes *= _SETTLED
                residual[np.abs(residual) <= sizes] = 0
                if not residual.any() or not np.isfinite(residual).all():
                    break
                allowed = np.where(residual != 0, sizes, np.inf).min(axis=0) / 16
        return np.where(residual.any(axis=0), np.nan, solution)

    def _corrections(self, residual: Array, allowed: Array) -> Array:
        """Return x for each column, once no residual is above `allowed`. The input is used up."""
        solution, direction = np.zeros_like(residual), residual.copy()
        overlap = self._shadow @ residual
        for _ in range(_MOST_STEPS):
            is_open = np.abs(residual).max(axis=0) > allowed
            if not is_open.any():
                break
            pushed = self._net(direction)
            length = is_open * ratio(overlap, self._shadow @ pushed, 0)
            solution += length * direction
            residual -= length * pushed
            image = self._net(residual)
            damping = is_open * ratio(_dots(image, residual), _dots(image, image), 0)
            solution += damping * residual
            residual -= damping * image
            before, overlap = overlap, self._shadow @ residual
            direction -= damping * pushed
            direction *= ratio(overlap * length, before * damping, 0)
            direction += residual
        return solution

    def _net(self, columns: Array) -> Array:
        used: Array = self._matrix @ columns
        return np.subtract(columns, used, out=used)


def _dots(first: Array, second: Array) -> Array:
    return np.asarray(np.einsum("ik,ik->k", first, second))
