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
    _series((given if given.flags.forc else np.asfortranarray(given)).T, inverse.T, progress)
    return inverse


def _series(a: Array, x: Array, progress: Callable[[float], None] | None = None) -> None:
    """Write (I - a)^-1 into x, which may be a itself."""
    n = len(a)
    if n <= _SMALLEST_BLOCK:
        small = a.copy()
        for k in range(n):
            gain = 1 / (1 - small[k, k])
            row, column = small[k] * gain, small[:, k].copy()
            small += column[:, None] * row
            small[k], small[:, k] = row, column * gain
            small[k, k] = gain
        x[:] = small
        return
    half = n // 2
    (a11, a12, a21, a22), (x11, x12, x21, x22) = (
        (m[:half, :half], m[:half, half:], m[half:, :half], m[half:, half:]) for m in (a, x)
    )
    tell = progress or float
    _series(a11, x11)
    right = x11 @ a12
    tell(0.25)
    spare = a21 @ right
    np.add(a22, spare, out=x22)
    _series(x22, x22)
    tell(0.5)
    np.matmul(right, x22, out=x12)
    # The two temporaries are used again, since fresh memory of this size is slow to map.
    left = np.matmul(a21, x11, out=right.reshape(a21.shape))
    tell(0.75)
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
