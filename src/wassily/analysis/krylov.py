"""The leading roots of a large matrix, from a block Krylov space.

ARPACK multiplies one vector at a time, so dozens of roots cost it longer than a full inverse, and
it can miss the copies of a repeated root that independent blocks produce. A block of vectors uses
matrix products, and finds as many copies as it is wide.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from wassily.analysis.arrays import Array, ComplexArray, Indices

WHOLE_SPECTRUM_UP_TO = 600
_WIDTH = 48
_MOST_CYCLES = 25
_SEED = 1961


@dataclass(frozen=True, eq=False)
class Roots:
    """Roots from the largest modulus down; a pair's positive member comes first."""

    values: ComplexArray
    residuals: Array
    """|Av - λv| for a unit vector v; zero where the whole spectrum was computed."""


def by_modulus(values: ComplexArray) -> Indices:
    """Return the order of roots: by modulus, then by real part, then positive imaginary first."""
    scale = np.abs(values).max(initial=0) or 1.0
    keys = (values.imag, values.real, np.abs(values))
    return np.lexsort([-np.round(key / scale, 12) for key in keys])


def _projected(
    matrix: Array, width: int, size: int, first: Array | None = None
) -> tuple[Array, Array, Array]:
    """Return an orthonormal basis as rows, its image under the matrix, and the matrix within it."""
    n = len(matrix)
    size = max(2, min(size, n) // width) * width
    basis, image = np.empty((size, n)), np.empty((size, n))
    random = np.random.default_rng(_SEED)
    block = random.standard_normal((width, n)) @ matrix.T if first is None else first
    for start in range(0, size, width):
        # A trace of noise keeps the block of full rank when the space is already invariant.
        block = block + 1e-13 * (np.abs(block).max() or 1) * random.standard_normal(block.shape)
        for _ in range(2):
            block = block - (block @ basis[:start].T) @ basis[:start]
            block = np.linalg.qr(block.T)[0].T
        basis[start : start + width] = block
        block = image[start : start + width] = block @ matrix.T
    return basis, image, basis @ image.T


def leading_roots(matrix: Array, count: int, copies: int = 8) -> Roots:
    """Return the `count` roots of largest modulus, of which up to `copies` may be equal."""
    n = len(matrix)
    if n <= WHOLE_SPECTRUM_UP_TO:
        values = np.linalg.eigvals(matrix).astype(complex)
        return Roots(values[by_modulus(values)[:count]], np.zeros(min(count, n)))
    basis, image, small = _projected(matrix, min(max(copies, 16), 48), 960 if n < 2500 else 576)
    values, vectors = np.linalg.eig(small)
    top = by_modulus(values.astype(complex))[:count]
    values, weights = values[top].astype(complex), vectors[:, top].T
    errors = _times(weights, image) - values[:, None] * _times(weights, basis)
    return Roots(values, np.linalg.norm(errors, axis=1))


def _times(weights: ComplexArray | Array, rows: Array) -> ComplexArray:
    return np.asarray(
        np.ascontiguousarray(weights.real) @ rows + 1j * (np.ascontiguousarray(weights.imag) @ rows)
    )


def leading_symmetric(matrix: Array, count: int) -> tuple[Array, Array]:
    """Return a symmetric matrix's largest roots, in descending order, and their vectors as
    columns."""
    n, width = len(matrix), count + 8
    if n <= max(WHOLE_SPECTRUM_UP_TO, 4 * width):
        values, vectors = linalg.eigh(matrix, subset_by_index=(n - count, n - 1))
    else:
        basis, _, small = _projected(matrix, width, max(6 * width, 1100 if n < 2500 else 500))
        values, vectors = linalg.eigh(small, subset_by_index=(len(small) - count, len(small) - 1))
        vectors = basis.T @ vectors
    return values[::-1], vectors[:, ::-1]


def leading_subspace(matrix: Array, count: int) -> tuple[ComplexArray, ComplexArray]:
    """Return the leading roots that have converged, at most `count`, and their vectors as rows.

    The space is restarted from its best vectors a few times, and further for the first root.
    """
    first = None
    for cycle in range(_MOST_CYCLES):
        basis, image, small = _projected(matrix, _WIDTH, 6 * _WIDTH, first)
        values, vectors = (part.astype(complex) for part in np.linalg.eig(small))
        top = by_modulus(values)[:_WIDTH]
        values, weights = values[top], vectors[:, top].T
        ritz = _times(weights[:count], basis)
        errors = np.linalg.norm(
            _times(weights[:count], image) - values[:count, None] * ritz, axis=1
        )
        good = int(np.argmin(np.append(errors <= 1e-9 * (abs(values[0]) or 1), False)))
        if good == count or (good > 1 and cycle >= (7 if len(matrix) < 2500 else 2)):
            break
        first = np.where((values.imag < 0)[:, None], weights.imag, weights.real) @ image
    return values[:good], ritz[:good]


def shifted_solve(matrix: Array, root: float, right: Array, left: Array, sides: Array) -> Array:
    """Estimate x in (λI - A + r l)x = b for each row b, by least squares in one block space."""
    basis, image, _ = _projected(matrix, len(sides), 12 * len(sides), sides)
    mapped = root * basis - image + np.outer(basis @ left, right)
    return np.asarray(np.linalg.lstsq(mapped @ mapped.T, mapped @ sides.T, rcond=None)[0].T @ basis)
