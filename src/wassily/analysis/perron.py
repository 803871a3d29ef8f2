"""The dominant root of a matrix, with its two vectors."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg
from scipy.sparse import linalg as sparse_linalg

from wassily.analysis.arrays import Array, Matrix, is_sparse
from wassily.analysis.radius import spectral_radius, start_vector

_RESTARTS = 100  # enough unless many roots share the largest modulus


@dataclass(frozen=True, eq=False)
class Dominant:
    """The right vector sums to one, or else its sizes do. Its product with the left is one."""

    root: float
    right: Array
    left: Array
    is_exact: bool = True
    """False where the root has no such pair, and `left` merely adds the sectors up."""


def dominant_root(matrix: Matrix) -> Dominant:
    """Return the dominant root and vectors. The matrix may be reducible, or zero.

    With negative cells it may be negative, or else complex: the right vector is then that of |A|.
    """
    if matrix.shape[0] > 50 and matrix.min() >= 0 and (quick := _by_powers(matrix)) is not None:
        return quick
    n, root = matrix.shape[0], spectral_radius(matrix)
    ones = np.ones(n)
    if root == 0:
        ends = ((matrix != 0).sum(axis=0) == 0).astype(float)
        right = ends / ends.sum() if ends.any() else ones / n
        return Dominant(0.0, right, ones, bool(ends.all()))
    for signed in (root, -root) if matrix.min() < 0 else (root,):
        right, left = _vectors(matrix, signed)
        if np.abs(matrix @ right - signed * right).max() <= 1e-7 * root:
            break
    else:
        right = dominant_root(abs(matrix)).right if matrix.min() < 0 else ones / n
        return Dominant(float(ones @ matrix @ right), right, ones, False)
    has_sum = abs(right.sum()) > 1e-3
    right = np.where(np.abs(right) < 1e-25, 0, right) / (
        right.sum() if has_sum else np.abs(right).sum()
    )
    if not abs(left @ right) > 1e-7:  # a defective root: its two vectors are orthogonal
        return Dominant(signed, right, ones if has_sum else np.sign(right), False)
    return Dominant(signed, right, np.where(np.abs(left) < 1e-25, 0, left) / (left @ right))


def _vectors(matrix: Matrix, root: float) -> tuple[Array, Array]:
    """Inverse iteration from just beyond the root keeps a nonnegative matrix's vectors so."""
    if is_sparse(matrix):
        return _sparse_vector(matrix, root), _sparse_vector(matrix.T, root)
    factors = linalg.lu_factor(
        np.eye(matrix.shape[0]) * (1 + 1e-10) - matrix / root, check_finite=False
    )
    # With signs, a vector of ones can lack the mode altogether.
    right = left = start_vector(matrix.shape[0]) if matrix.min() < 0 else np.ones(matrix.shape[0])
    with np.errstate(all="ignore"):
        for _ in range(4):
            right = linalg.lu_solve(factors, right, check_finite=False)
            left = linalg.lu_solve(factors, left, trans=1, check_finite=False)
            right, left = right / np.abs(right).max(), left / np.abs(left).max()
    return right, left


def _sparse_vector(matrix: Matrix, root: float) -> Array:
    """Return the vector of the root that lies furthest out on its side, or NaN if none is found."""
    try:
        start = start_vector(matrix.shape[0])
        turned = matrix if root > 0 else -matrix
        vector = sparse_linalg.eigs(turned, 1, which="LR", v0=start, maxiter=_RESTARTS)[1][:, 0]
    except sparse_linalg.ArpackError:
        return np.full(matrix.shape[0], np.nan)
    return np.asarray((vector / vector[np.abs(vector).argmax()]).real)


def _by_powers(matrix: Matrix) -> Dominant | None:
    """Return the pair where the power method reaches full precision soon, as with a wide gap."""
    right = left = np.ones(matrix.shape[0]) / matrix.shape[0]
    for _ in range(80):
        made, valued = matrix @ right, left @ matrix
        if not (root := float(made.sum())) > 0:
            break
        error = max(np.abs(made - root * right).sum(), np.abs(valued - valued.sum() * left).sum())
        right, left = made / root, valued / valued.sum()
        if error < 1e-15 * root and left @ right > 1e-7:
            return Dominant(root, right, left / (left @ right))
    return None
