"""Gates on results: put back into their equations."""

from collections.abc import Mapping

import numpy as np

from wassily.analysis.arrays import Array, Matrix, magnitudes, product, ratio
from wassily.gates.measurement import Measurement
from wassily.phrases import list_of

_WHOLE_PRODUCT_UP_TO = 500
"""Sectors. The whole product takes a time that grows with the cube of their count."""
_CELLS_AT_ONCE = 1_000_000
RESIDUAL_TOLERANCE = 1e-10


def left_residual(matrix: Matrix, solution: Array, right_side: Array) -> float:
    """Return the error in v(I - A) = b for rows v, relative to the size of the terms.

    A row of b that lacks a number has no solution, and is passed over.
    """
    solutions = np.atleast_2d(solution)
    right_sides = np.atleast_2d(right_side)
    absolute_matrix = magnitudes(matrix)
    complete_rows = np.flatnonzero(np.isfinite(right_sides).all(axis=1))
    batch_count = 1 + len(complete_rows) * right_sides.shape[1] // _CELLS_AT_ONCE
    errors = [0.0]
    for rows in np.array_split(complete_rows, batch_count):
        v = solutions[rows]
        b = right_sides[rows]
        v_times_a = product(v, matrix)
        has_negatives = absolute_matrix is not matrix or not (v >= 0).all()
        absolute_product = product(np.abs(v), absolute_matrix) if has_negatives else v_times_a
        size = np.abs(v) + absolute_product + np.abs(b)
        size = np.maximum(size, 1e-3 * size.mean(axis=1, keepdims=True))
        errors.append(ratio(np.abs(v - v_times_a - b), size, 0).max(initial=0))
    return float(np.max(errors))


def inverse_residual(matrix: Array, inverse: Array) -> float:
    """Return the error in L(I - A) = I: in every cell, or for a large table along fixed probes."""
    n = len(inverse)
    if n <= _WHOLE_PRODUCT_UP_TO:
        return left_residual(matrix, inverse, np.eye(n))
    probes = np.random.default_rng(1936).standard_normal((4, n))
    return left_residual(matrix, probes @ inverse, probes)


def solution_residual(
    residuals: Mapping[str, float], tolerances: Mapping[str, float]
) -> Measurement:
    """Measure the residuals of named results, scaled so that each is held to its tolerance."""
    names = list(residuals)
    values = np.array(list(residuals.values()))
    allowed = np.array([tolerances.get(name, RESIDUAL_TOLERANCE) for name in names])
    return Measurement(
        "solution_residual",
        names,
        values * (allowed.max() / allowed),
        f"Put back into their equations, {list_of(names, 9)} leave a relative error of at most "
        f"{values.max():.1e}.",
        lambda broken: (
            "These results do not satisfy their equations: "
            f"{list_of(f'{names[i]} (error {values[i]:.1e})' for i in broken)}. The input may be "
            "too near singular; see conditioning. If it is not, report this as a fault."
        ),
        sectors=(),
        threshold=float(allowed.max()),
        observed=float(values.max()),
    )
