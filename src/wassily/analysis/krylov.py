"""The leading roots of a large matrix, from a block Krylov space.

ARPACK multiplies one vector at a time, so dozens of roots cost it longer than a full inverse, and
it can miss the copies of a repeated root that independent blocks produce. A block of vectors uses
matrix products, and finds as many copies as it is wide.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from wassily.analysis.arrays import (
    Array,
    ComplexArray,
    Indices,
    Matrix,
    dense,
    members_of,
    product,
    submatrix,
)
from wassily.analysis.components import strong_components

WHOLE_SPECTRUM_UP_TO = 600
MOST_ROOTS = 200
_CHEAP_UP_TO = 2500
_WIDTH = 48
_POWERS = 12
_MOST_CYCLES = 12
_CONVERGED = 1e-9
_SEED = 1961

Progress = Callable[[int], object]
"""Is told the number of each round as it begins."""


@dataclass(frozen=True, eq=False)
class Roots:
    """Roots from the largest modulus down; a pair's positive member comes first."""

    values: ComplexArray
    residuals: Array
    """|Av - λv| for a unit vector v; zero where the whole spectrum was computed."""

    def converged(self, count: int) -> int:
        """Return how many of the first `count` have converged, with none left out."""
        return int(
            np.argmin(
                np.append(self.residuals[:count] <= _CONVERGED * (abs(self.values[0]) or 1), False)
            )
        )

    def cuts(self, most: int) -> list[int]:
        """Return each count, up to `most`, that parts no root from its copies or its conjugate.

        A root whose copies reach the end of the block may have more, so counts stop short of that.
        """
        most = min(most, _WIDTH - 2)
        scale, folded = abs(self.values[0]) or 1, self.values.real + 1j * np.abs(self.values.imag)
        slack = 1e-7 * scale + np.minimum(self.residuals, 1e-5 * scale)
        is_same = np.abs(folded[:most, None] - folded) <= slack
        ends = (is_same * np.arange(1, len(folded) + 1)).max(axis=1)
        return [k for k, end in enumerate(np.maximum.accumulate(ends).tolist(), 1) if end == k]


def by_modulus(values: ComplexArray) -> Indices:
    """Return the order of roots: by modulus, then by real part, then positive imaginary first."""
    scale = np.abs(values).max(initial=0) or 1.0
    keys = (values.imag, values.real, np.abs(values))
    return np.lexsort([-np.round(key / scale, 12) for key in keys])


class _Space:
    """An orthonormal basis as rows, with its image under the matrix."""

    def __init__(self, matrix: Matrix, width: int, depth: int, first: Array | None = None) -> None:
        random, self._width = np.random.default_rng(_SEED), width
        size = max(2, min(depth, matrix.shape[0] // width)) * width
        self.basis, self.image = np.empty((2, size, matrix.shape[0]))
        noise = random.standard_normal((width, matrix.shape[0]))
        block: Array = product(noise, matrix.T) if first is None else first
        for start in range(0, size, width):
            # A trace of noise keeps the block of full rank when the space is already invariant.
            block = block + 1e-13 * (np.abs(block).max() or 1) * np.roll(noise, start + 1)
            for _ in range(2):
                block = _orthonormal(block - (block @ self.basis[:start].T) @ self.basis[:start])
            self.basis[start : start + width] = block
            block = self.image[start : start + width] = product(block, matrix.T)

    def ritz(self, count: int) -> tuple[Roots, ComplexArray]:
        """Return the leading roots within the space, and their vectors' coordinates as rows."""
        values, vectors = (
            part.astype(complex) for part in np.linalg.eig(self.basis @ self.image.T)
        )
        top = by_modulus(values)[:count]
        weights, last = vectors[:, top].T, self.image[-self._width :]
        # Only the last block's image leaves the space, so it alone makes the residuals.
        leak = np.asarray(np.linalg.qr((last - (last @ self.basis.T) @ self.basis).T, mode="r")).T
        return Roots(
            values[top], np.linalg.norm(weights[:, -self._width :] @ leak, axis=1)
        ), weights

    def vectors(self, weights: ComplexArray) -> ComplexArray:
        """Return the vectors that have these coordinates."""
        vectors = np.empty((len(weights), self.basis.shape[1]), dtype=complex)
        vectors.real = np.ascontiguousarray(weights.real) @ self.basis
        vectors.imag = np.ascontiguousarray(weights.imag) @ self.basis
        return vectors


def _orthonormal(rows: Array) -> Array:
    """Orthonormalise by the Gram matrix, which is far quicker than QR, unless it is near
    singular."""
    sizes, directions = np.linalg.eigh(rows @ rows.T)
    if not sizes[0] > 1e-10 * sizes[-1]:
        return np.linalg.qr(rows.T)[0].T
    return np.asarray((directions / np.sqrt(sizes)).T @ rows)


def leading_roots(matrix: Matrix, count: int, copies: int = 8) -> Roots:
    """Return the `count` roots of largest modulus, of which up to `copies` may be equal."""
    n, width = matrix.shape[0], min(max(copies, 16), _WIDTH)
    if n <= WHOLE_SPECTRUM_UP_TO:
        values = np.linalg.eigvals(dense(matrix)).astype(complex)
        return Roots(values[by_modulus(values)[:count]], np.zeros(min(count, n)))
    depth = (960 if n < _CHEAP_UP_TO else 576) // width
    roots = _Space(matrix, width, depth).ritz(count)[0]
    is_near = np.abs(roots.values - roots.values[:, None]) < 0.01 * np.abs(roots.values)
    if (wider := min(copies, count)) > width and is_near.sum(axis=1).max() >= width:
        return _Space(matrix, wider, 12).ritz(count)[0]  # a cluster filled the block
    return roots


def leading_roots_by_components(matrix: Matrix, count: int, copies: int = 8) -> Roots:
    """Return what `leading_roots` does, solving each strongly connected group alone.

    Groups with like roots that supply one another one way make the whole matrix defective, and
    rounding then scatters its roots. One group with a few stragglers is not worth copying out.
    """
    groups = strong_components(matrix)
    if np.mean(groups == 0) > 0.9:
        return leading_roots(matrix, count, copies)
    parts = [leading_roots(submatrix(matrix, own), count, copies) for own in members_of(groups)]
    values = np.concatenate([part.values for part in parts])
    top = by_modulus(values)[:count]
    return Roots(values[top], np.concatenate([part.residuals for part in parts])[top])


def leading_symmetric(matrix: Matrix, count: int) -> tuple[Array, Array]:
    """Return a symmetric matrix's largest roots, in descending order, and their vectors as
    columns."""
    n, width = matrix.shape[0], count + 8
    if n <= max(WHOLE_SPECTRUM_UP_TO, 4 * width):
        values, vectors = linalg.eigh(dense(matrix), subset_by_index=(n - count, n - 1))
    else:
        depth = max(6, (1100 if n < _CHEAP_UP_TO else 500) // width)
        space = _Space(matrix, width, depth)
        size = len(space.basis)
        values, vectors = linalg.eigh(
            space.basis @ space.image.T, subset_by_index=(size - count, size - 1)
        )
        vectors = space.basis.T @ vectors
    return values[::-1], vectors[:, ::-1]


def leading_subspace(
    matrix: Matrix, count: int, progress: Progress = int
) -> tuple[Roots, ComplexArray]:
    """Return the leading roots, and as rows the vectors of those that have converged.

    Plain powers, which cost only a product each, alternate with a short Krylov space. That goes on
    until `count` have converged, while it is cheap, or while the first root has not.
    """
    block: Array = np.random.default_rng(_SEED).standard_normal((_WIDTH, matrix.shape[0]))
    for cycle in range(_MOST_CYCLES):
        progress(cycle + 1)
        for _ in range(_POWERS):
            block = product(_orthonormal(block), matrix.T)
        space = _Space(matrix, _WIDTH, 4, block)
        roots, weights = space.ritz(MOST_ROOTS)
        good = roots.converged(count)
        is_near = good < count and roots.residuals[good] < 1e-4 * abs(roots.values[good])
        if good == count or (
            good and cycle >= (5 if matrix.shape[0] < _CHEAP_UP_TO else int(is_near))
        ):
            break
        block = real_rows(roots.values, weights[:_WIDTH]) @ space.image
        if cycle + 1 < _MOST_CYCLES:
            del space  # or two would be held at once
    return roots, space.vectors(weights[: roots.converged(max(count, _WIDTH))])


def left_subspace(
    matrix: Matrix, roots: Roots, right: ComplexArray, count: int
) -> tuple[Roots, ComplexArray]:
    """Return what `leading_subspace` would for the transpose, given its answer for the matrix.

    The first `count` left vectors are orthogonal to every later right vector. Where the known
    roots end in a wide gap, as a multi-regional table's do, a narrow block kept so converges fast.
    """
    known = len(right) - int(len(right) > 0 and roots.values[len(right) - 1].imag > 0)
    if count < known and abs(roots.values[known]) < 0.35 * abs(roots.values[count - 1]):
        rows = real_rows(roots.values, right[:known])
        block, later = rows[:count], np.linalg.qr(rows[count:].T)[0]
        steps = np.log(_CONVERGED / 10) / np.log(
            max(abs(roots.values[known] / roots.values[count - 1]), 0.01)
        )
        for _ in range(int(steps)):
            block = product(_orthonormal(block - block @ later @ later.T), matrix)
        space = _Space(matrix.T, count, 2, block - block @ later @ later.T)
        found, weights = space.ritz(count)
        is_same = np.allclose(found.values, roots.values[:count], rtol=1e-7, atol=0)
        if is_same and found.converged(count) == count:
            return found, space.vectors(weights)
    return leading_subspace(matrix.T, count)


def real_rows(values: ComplexArray, vectors: ComplexArray) -> Array:
    """Return real rows with the span of these roots' vectors, which come in conjugate pairs."""
    return np.where((values[: len(vectors)].imag < 0)[:, None], vectors.imag, vectors.real)


def shifted_solve(matrix: Matrix, root: float, right: Array, left: Array, sides: Array) -> Array:
    """Estimate x in (λI - A + r l)x = b for each row b, by least squares in one block space."""
    depth = 12 if matrix.shape[0] < _CHEAP_UP_TO else 7
    space = _Space(matrix, len(sides), depth, sides)
    mapped = space.image  # row by row and in place, since the space may fill much of the memory
    for row, image in zip(space.basis, mapped, strict=True):
        image[:] = root * row - image + (row @ left) * right
    return np.asarray(
        np.linalg.lstsq(mapped @ mapped.T, mapped @ sides.T, rcond=None)[0].T @ space.basis
    )
