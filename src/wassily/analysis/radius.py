"""The spectral radius, without computing every root of a large matrix."""

import numpy as np
from scipy.sparse import linalg as sparse_linalg

from wassily.analysis.arrays import Array, Indices, MatrixLike, square, submatrix
from wassily.analysis.components import strong_components

ALL_ROOTS_UP_TO = 300
_POWERS = 2000


def spectral_radius(coefficients: MatrixLike) -> float:
    """Return the largest modulus of any root.

    Each strongly connected group is solved alone. That makes the answer exact for triangular
    structure, where the roots of the whole matrix can be very ill-conditioned.
    """
    matrix, _ = square(coefficients)
    groups = strong_components(matrix)
    sizes = np.bincount(groups)
    radius = float(np.abs(matrix.diagonal()[sizes[groups] == 1]).max(initial=0))
    for group in np.flatnonzero(sizes > 1):
        radius = max(radius, _group_radius(matrix, np.flatnonzero(groups == group)))
    return radius


def start_vector(n: int) -> Array:
    """Return a fixed positive vector with no pattern, so that iterations repeat exactly."""
    return np.random.default_rng(1949).uniform(0.5, 1.5, n)


def _group_radius(matrix: Array, members: Indices) -> float:
    size = len(members)
    if size > ALL_ROOTS_UP_TO:
        spread = np.zeros(matrix.shape[0])

        def product(vector: Array) -> Array:
            spread[members] = vector.ravel()
            return np.asarray((matrix @ spread)[members])

        operator = sparse_linalg.LinearOperator((size, size), product, dtype=float)
        try:
            roots = sparse_linalg.eigs(
                operator, 1, v0=start_vector(size), tol=1e-13, maxiter=60, return_eigenvectors=False
            )
            return float(np.abs(roots).max())
        except sparse_linalg.ArpackError:
            pass  # many roots share the largest modulus, as in one long cycle
    block = submatrix(matrix, members)
    if isinstance(block, np.ndarray):
        return float(np.abs(np.linalg.eigvals(block)).max())
    vector, growth = start_vector(size), 0.0  # too large to be dense, so take the mean growth
    for _ in range(_POWERS):
        vector = block @ (vector / np.linalg.norm(vector))
        growth += np.log(np.linalg.norm(vector) or 1e-300) / _POWERS
    return float(np.exp(growth))
