"""The spectral radius, without computing every root of a large matrix."""

import numpy as np
from scipy.sparse import linalg as sparse_linalg

from wassily.analysis.arrays import Array, Indices, MatrixLike, square, submatrix
from wassily.analysis.components import strong_components

ALL_ROOTS_UP_TO = 300
_POWER_STEPS = 2000


def spectral_radius(coefficients: MatrixLike) -> float:
    """Return the largest modulus of any root (eigenvalue) of a matrix.

    Parameters
    ----------
    coefficients : DataFrame or array_like
        A square matrix, which may be complex. A frame's columns are matched to its rows by label.

    Returns
    -------
    float
        The spectral radius. Nonnegative coefficients are viable exactly when it is below one.

    Raises
    ------
    InputError
        If the matrix is not square, or has a cell that is not a finite number.

    Notes
    -----
    Each strongly connected group is solved alone. That makes the answer exact for triangular
    structure, where the roots of the whole matrix can be very ill-conditioned.
    """
    matrix, _ = square(coefficients, may_be_complex=True)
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
    """Return the spectral radius of one strongly connected group."""
    size = len(members)
    if size > ALL_ROOTS_UP_TO:
        number_type = complex if np.iscomplexobj(matrix) else float
        padded = np.zeros(matrix.shape[0], dtype=number_type)

        def product(vector: Array) -> Array:
            padded[members] = vector.ravel()
            return np.asarray((matrix @ padded)[members])

        operator = sparse_linalg.LinearOperator((size, size), product, dtype=number_type)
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
    # The group is too large to be dense, so the mean growth of a vector stands for its radius.
    vector = start_vector(size)
    growth = 0.0
    for _ in range(_POWER_STEPS):
        vector = block @ (vector / np.linalg.norm(vector))
        growth += np.log(np.linalg.norm(vector) or 1e-300) / _POWER_STEPS
    return float(np.exp(growth))
