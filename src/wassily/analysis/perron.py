"""The dominant root of a matrix, with its two vectors."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg
from scipy.sparse import linalg as sparse_linalg

from wassily.analysis.arrays import Array, Matrix, is_sparse
from wassily.analysis.radius import spectral_radius, start_vector

_MAX_RESTARTS = 100  # enough unless many roots share the largest modulus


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
    n = matrix.shape[0]
    if n > 50 and matrix.min() >= 0:
        dominant = _power_method(matrix)
        if dominant is not None:
            return dominant
    radius = spectral_radius(matrix)
    ones = np.ones(n)
    if radius == 0:
        buys_nothing = ((matrix != 0).sum(axis=0) == 0).astype(float)
        right = buys_nothing / buys_nothing.sum() if buys_nothing.any() else ones / n
        return Dominant(0.0, right, ones, bool(buys_nothing.all()))
    has_negative_cells = matrix.min() < 0
    candidates = [radius, -radius] if has_negative_cells else [radius]
    for root in candidates:
        right, left = _vectors_of_root(matrix, root)
        if np.abs(matrix @ right - root * right).max() <= 1e-7 * radius:
            return _normalise(root, right, left)
    right = dominant_root(abs(matrix)).right if has_negative_cells else ones / n
    return Dominant(float(ones @ matrix @ right), right, ones, False)


def _normalise(root: float, right: Array, left: Array) -> Dominant:
    """Scale a root's two vectors as `Dominant` describes."""
    has_sum = abs(right.sum()) > 1e-3
    total = right.sum() if has_sum else np.abs(right).sum()
    right = np.where(np.abs(right) < 1e-25, 0, right) / total
    if not abs(left @ right) > 1e-7:  # a defective root: its two vectors are orthogonal
        return Dominant(root, right, np.ones(len(right)) if has_sum else np.sign(right), False)
    return Dominant(root, right, np.where(np.abs(left) < 1e-25, 0, left) / (left @ right))


def _vectors_of_root(matrix: Matrix, root: float) -> tuple[Array, Array]:
    """Return the right and the left vector of a real root of largest modulus.

    Inverse iteration from just beyond the root keeps a nonnegative matrix's vectors nonnegative.
    """
    if is_sparse(matrix):
        return _sparse_vector(matrix, root), _sparse_vector(matrix.T, root)
    factors = linalg.lu_factor(
        np.eye(matrix.shape[0]) * (1 + 1e-10) - matrix / root, check_finite=False
    )
    # With signs, a vector of ones can lack the mode altogether.
    start = start_vector(matrix.shape[0]) if matrix.min() < 0 else np.ones(matrix.shape[0])
    right = start
    left = start
    with np.errstate(all="ignore"):
        for _ in range(4):
            right = linalg.lu_solve(factors, right, check_finite=False)
            left = linalg.lu_solve(factors, left, trans=1, check_finite=False)
            right = right / np.abs(right).max()
            left = left / np.abs(left).max()
    return right, left


def _sparse_vector(matrix: Matrix, root: float) -> Array:
    """Return the vector of the root that lies furthest out on its side, or NaN if none is found."""
    try:
        start = start_vector(matrix.shape[0])
        signed = matrix if root > 0 else -matrix
        vector = sparse_linalg.eigs(signed, 1, which="LR", v0=start, maxiter=_MAX_RESTARTS)[1][:, 0]
    except sparse_linalg.ArpackError:
        return np.full(matrix.shape[0], np.nan)
    return np.asarray((vector / vector[np.abs(vector).argmax()]).real)


def _power_method(matrix: Matrix) -> Dominant | None:
    """Return the pair where the power method reaches full precision soon, as with a wide gap."""
    right = np.ones(matrix.shape[0]) / matrix.shape[0]
    left = right
    for _ in range(80):
        next_right = matrix @ right
        next_left = left @ matrix
        root = float(next_right.sum())
        if not root > 0:
            break
        right_error = np.abs(next_right - root * right).sum()
        left_error = np.abs(next_left - next_left.sum() * left).sum()
        right = next_right / root
        left = next_left / next_left.sum()
        if max(right_error, left_error) < 1e-15 * root and left @ right > 1e-7:
            return Dominant(root, right, left / (left @ right))
    return None
