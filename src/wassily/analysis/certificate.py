"""Find and check weights v > 0 with v(I - A) > 0, which prove a nonnegative A viable."""

import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.sparse import linalg as sparse_linalg

from wassily.analysis.arrays import (
    DENSE_UP_TO,
    EPS,
    Array,
    Matrix,
    dense,
    is_sparse,
    rounding_bound,
)

ITERATE_ABOVE = 400
_BASIS_SIZE = 60
_MAX_CYCLES = 4
_MAX_ROUNDS = 400  # enough for a radius of 0.9

Product = Callable[[Array], Array]


@dataclass(frozen=True)
class Certificate:
    """Weights that prove viability, with the multipliers of the same matrix."""

    weights: Array
    multipliers: Array


def proved_ratios(magnitudes: Array, weights: Array) -> Array:
    """Return upper bounds on (v|A|)_j / v_j that allow for every rounding error.

    If all are below one, the spectral radius of |A| is too, so every principal minor of I - A
    is positive. A weight that is not positive and finite gets an infinite ratio.
    """
    usable = np.isfinite(weights) & (weights >= np.finfo(float).tiny / EPS)
    with np.errstate(all="ignore"):
        ratios = (weights @ magnitudes) / weights * (1 + rounding_bound(len(weights)))
    return np.where(usable & np.isfinite(ratios), ratios, np.inf)


def certify(magnitudes: Array) -> Certificate | None:
    """Return a proved certificate for a nonnegative matrix, or None if there is none.

    A matrix within rounding error of the boundary has none.
    """
    n = magnitudes.shape[0]
    if n > ITERATE_ABOVE:
        multipliers = iterate(lambda v: v @ magnitudes, np.ones(n))
        if multipliers is not None:
            if proved_ratios(magnitudes, multipliers).max() < 1:
                return Certificate(multipliers, multipliers)
            if multipliers.min() < 0:  # a viable table's multipliers are all at least one
                return None
    solve = patient_solver(magnitudes)
    multipliers = solve(np.ones(n))
    weights = multipliers
    # The multipliers leave a slack of 1/m, which is lost in rounding when units differ hugely.
    # Each further solve moves towards the dominant vector, whose slack is the largest possible.
    for _ in range(3):
        if not (np.isfinite(weights).all() and weights.min() > 0):
            return None
        if proved_ratios(magnitudes, weights).max() < 1:
            return Certificate(weights, multipliers)
        weights = solve(weights)
    return None


def solve_left(matrix: Array, right_side: Array) -> Array:
    """Return v with v(I - A) = b, for an A that is known to be viable."""
    if matrix.shape[0] > ITERATE_ABOVE:
        solution = iterate(lambda v: v @ matrix, right_side)
        if solution is not None:
            return solution
    return patient_solver(matrix)(right_side)


def iterate(
    product: Product, right_side: Array, cycles: int = _MAX_CYCLES, start: Array | None = None
) -> Array | None:
    """Solve v - product(v) = b by restarted GMRES to full precision, or return None.

    scipy's gmres stops on the residual relative to b. That cannot be met when v is large, and
    is not tight enough for single entries, so the true residual decides here.
    """
    solution = np.zeros_like(right_side) if start is None else start
    with np.errstate(all="ignore"):
        residual = right_side if start is None else right_side - start + product(start)
        for _ in range(cycles):
            scale = float(np.abs(right_side).max() + np.abs(solution).max())
            if not np.abs(residual).max() > 0:
                return solution
            solution = solution + _gmres_cycle(product, residual, 4 * EPS * scale)
            image = product(solution)
            residual = right_side - solution + image
            floor = np.abs(solution) + np.abs(image) + np.abs(right_side).max()
            if (np.abs(residual) <= 32 * EPS * floor).all() and np.isfinite(solution).all():
                return solution
    return None


def _gmres_cycle(product: Product, residual: Array, tolerance: float) -> Array:
    """Return the correction that one cycle of GMRES makes for a residual."""
    size = float(np.linalg.norm(residual))
    basis = np.empty((_BASIS_SIZE + 1, len(residual)))
    basis[0] = residual / size
    hessenberg = np.zeros((_BASIS_SIZE + 1, _BASIS_SIZE))
    target = np.zeros(_BASIS_SIZE + 1)
    target[0] = size
    null = np.ones(1)  # the left null vector of the Hessenberg matrix gives the residual's norm
    for k in range(_BASIS_SIZE):
        vector = basis[k] - product(basis[k])
        for _ in range(2):
            overlap = basis[: k + 1] @ vector
            vector -= overlap @ basis[: k + 1]
            hessenberg[: k + 1, k] += overlap
        length = np.linalg.norm(vector)
        hessenberg[k + 1, k] = length
        if not length > EPS:
            break
        basis[k + 1] = vector / length
        null = np.append(null, -(null @ hessenberg[: k + 1, k]) / length)
        if size / np.linalg.norm(null) <= tolerance * np.sqrt(len(residual)) / 8:
            break
    if not np.isfinite(hessenberg).all():
        return np.full_like(residual, np.nan)
    weights = np.linalg.lstsq(hessenberg[: k + 2, : k + 1], target[: k + 2], rcond=None)[0]
    return np.asarray(weights @ basis[: k + 1])


def patient_solver(matrix: Matrix) -> Product:
    """Return a function that solves v(I - A) = b where plain iteration has not, or gives NaN."""
    n = matrix.shape[0]
    if not is_sparse(matrix) or n <= DENSE_UP_TO:
        return _lu_solver(dense(matrix))
    # Exact factors could fill the memory. Incomplete ones solve long chains, which defeat GMRES.
    factors = None
    if matrix.nnz <= 20 * n:
        with suppress(RuntimeError):
            factors = sparse_linalg.spilu(
                sparse.csc_array(sparse.eye_array(n) - matrix.T), drop_tol=0, fill_factor=5
            )

    def solve(b: Array) -> Array:
        total = _sum_rounds(matrix, b)
        if total is not None:
            return total
        guess = b if factors is None else factors.solve(np.asarray(b, dtype=np.float64))
        with np.errstate(all="ignore"):
            if np.abs(guess - guess @ matrix - b).max() <= 64 * EPS * np.abs(guess).max():
                return guess
        solution = iterate(lambda v: v @ matrix, b, 10 * _MAX_CYCLES)
        return np.full(n, np.nan) if solution is None else solution

    return solve


def _sum_rounds(matrix: Matrix, right_side: Array) -> Array | None:
    """Add up the rounds of production, if they soon end. No choice of units can upset that."""
    total = right_side.copy()
    latest = right_side
    sizes = np.abs(right_side)
    with np.errstate(all="ignore"):
        for _ in range(_MAX_ROUNDS):
            latest = latest @ matrix
            total = total + latest
            sizes = sizes + np.abs(latest)
            if (np.abs(latest) <= EPS * sizes).all():
                return total if np.isfinite(total).all() else None
    return None


def factors_in_place(system: Array) -> tuple[Array, Any]:
    """Return the LU factors. A zero pivot raises nothing: solves then give no numbers."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", linalg.LinAlgWarning)
        return linalg.lu_factor(system, overwrite_a=True, check_finite=False)


def _lu_solver(matrix: Array) -> Product:
    """Return a function that solves v(I - A) = b, and gives NaN where I - A is singular."""
    n = matrix.shape[0]
    system = np.negative(matrix, order="F")
    system[np.diag_indices(n)] += 1
    factors = factors_in_place(system)

    def solve(b: Array) -> Array:
        with np.errstate(all="ignore"):
            v = linalg.lu_solve(factors, b, trans=1, check_finite=False)
            # One refinement makes small entries accurate beside large ones.
            correction = linalg.lu_solve(factors, b - v + v @ matrix, trans=1, check_finite=False)
            return np.asarray(v + correction, dtype=float)

    return solve
