"""Elimination without row exchanges, which is stable once |A| is known to be viable."""

from collections.abc import Callable

import numpy as np

from wassily.analysis.arrays import Array

_SMALLEST_BLOCK = 24


def invert(coefficients: Array, progress: Callable[[float], None] | None = None) -> Array:
    """Return (I - A)^-1 for a viable A, in Fortran order.

    The work is done almost wholly by matrix products. For a nonnegative A the only
    subtractions are the pivots, so no entry comes out negative and a structural zero stays zero.
    """
    given = np.asarray(coefficients, dtype=float)
    inverse = np.empty(given.shape, order="F")
    if not given.flags.forc:
        given = np.asfortranarray(given)
    _invert_into(given.T, inverse.T, progress or _ignore_progress)
    return inverse


def _ignore_progress(share_done: float) -> None:
    pass


def _quarters(matrix: Array) -> tuple[Array, Array, Array, Array]:
    """Return views of the upper left, upper right, lower left and lower right blocks."""
    half = len(matrix) // 2
    return matrix[:half, :half], matrix[:half, half:], matrix[half:, :half], matrix[half:, half:]


def _invert_small(a: Array) -> Array:
    """Return (I - a)^-1 by Gauss-Jordan elimination."""
    inverse = a.copy()
    for k in range(len(a)):
        gain = 1 / (1 - inverse[k, k])
        row = inverse[k] * gain
        column = inverse[:, k].copy()
        inverse += column[:, None] * row
        inverse[k] = row
        inverse[:, k] = column * gain
        inverse[k, k] = gain
    return inverse


def _invert_into(a: Array, x: Array, progress: Callable[[float], None] = _ignore_progress) -> None:
    """Write (I - a)^-1 into x, which may be a itself, by halves and their Schur complement."""
    if len(a) <= _SMALLEST_BLOCK:
        x[:] = _invert_small(a)
        return
    a11, a12, a21, a22 = _quarters(a)
    x11, x12, x21, x22 = _quarters(x)
    _invert_into(a11, x11)
    right = x11 @ a12
    progress(0.25)
    spare = a21 @ right
    np.add(a22, spare, out=x22)
    _invert_into(x22, x22)
    progress(0.5)
    np.matmul(right, x22, out=x12)
    # The two temporaries are used again, since fresh memory of this size is slow to map.
    left = np.matmul(a21, x11, out=right.reshape(a21.shape))
    progress(0.75)
    np.matmul(x22, left, out=x21)
    x11 += np.matmul(x12, left, out=spare.ravel()[: x11.size].reshape(x11.shape))


def pivots(coefficients: Array) -> Array:
    """Return the pivots of I - A, up to and including the first that is not positive.

    The product of the first k is the k-th leading principal minor (Hawkins and Simon 1949).
    """
    n = len(coefficients)
    if n == 1:
        return np.asarray(1.0 - coefficients[0], dtype=float)
    half = n // 2
    first = pivots(coefficients[:half, :half])
    if len(first) < half or not first[-1] > 0:
        return first
    through_first = coefficients[half:, :half] @ invert(coefficients[:half, :half])
    rest = coefficients[half:, half:] + through_first @ coefficients[:half, half:]
    return np.concatenate([first, pivots(rest)])
