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
_BLOCK_WIDTH = 48
_POWERS_PER_CYCLE = 12
_MOST_CYCLES = 12
_RESIDUAL_TOLERANCE = 1e-9
_SEED = 1961

Progress = Callable[[int], object]
"""Is told the number of each round as it begins."""


@dataclass(frozen=True, eq=False)
class Roots:
    """Roots from the largest modulus down; a pair's positive member comes first."""

    values: ComplexArray
    residuals: Array
    """|Av - λv| for a unit vector v; zero where the whole spectrum was computed."""

    def converged_count(self, count: int) -> int:
        """Return how many of the first `count` have converged, with none left out."""
        scale = abs(self.values[0]) or 1
        has_converged = self.residuals[:count] <= _RESIDUAL_TOLERANCE * scale
        return int(np.argmin(np.append(has_converged, False)))

    def cuts(self, most: int) -> list[int]:
        """Return each count, up to `most`, that parts no root from its copies or its conjugate.

        A root whose copies reach the end of the block may have more, so counts stop short of that.
        """
        most = min(most, _BLOCK_WIDTH - 2)
        scale = abs(self.values[0]) or 1
        folded = self.values.real + 1j * np.abs(self.values.imag)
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
        random = np.random.default_rng(_SEED)
        self._width = width
        size = max(2, min(depth, matrix.shape[0] // width)) * width
        self.basis, self.image = np.empty((2, size, matrix.shape[0]))
        noise = random.standard_normal((width, matrix.shape[0]))
        block: Array = product(noise, matrix.T) if first is None else first
        for start in range(0, size, width):
            # A trace of noise keeps the block of full rank when the space is already invariant.
            block = block + 1e-13 * (np.abs(block).max() or 1) * np.roll(noise, start + 1)
            for _ in range(2):
                block = _orthonormalise(block - (block @ self.basis[:start].T) @ self.basis[:start])
            self.basis[start : start + width] = block
            block = product(block, matrix.T)
            self.image[start : start + width] = block

    def ritz(self, count: int) -> tuple[Roots, ComplexArray]:
        """Return the leading roots within the space, and their vectors' coordinates as rows."""
        values, vectors = np.linalg.eig(self.basis @ self.image.T)
        values = values.astype(complex)
        vectors = vectors.astype(complex)
        top = by_modulus(values)[:count]
        weights = vectors[:, top].T
        # Only the last block's image leaves the space, so it alone makes the residuals.
        last = self.image[-self._width :]
        outside = last - (last @ self.basis.T) @ self.basis
        leak = np.asarray(np.linalg.qr(outside.T, mode="r")).T
        residuals = np.linalg.norm(weights[:, -self._width :] @ leak, axis=1)
        return Roots(values[top], residuals), weights

    def vectors(self, weights: ComplexArray) -> ComplexArray:
        """Return the vectors that have these coordinates."""
        vectors = np.empty((len(weights), self.basis.shape[1]), dtype=complex)
        vectors.real = np.ascontiguousarray(weights.real) @ self.basis
        vectors.imag = np.ascontiguousarray(weights.imag) @ self.basis
        return vectors


def _orthonormalise(rows: Array) -> Array:
    """Return orthonormal rows with the same span.

    The Gram matrix is far quicker than QR, so it is used unless it is nearly singular.
    """
    sizes, directions = np.linalg.eigh(rows @ rows.T)
    if not sizes[0] > 1e-10 * sizes[-1]:
        return np.linalg.qr(rows.T)[0].T
    return np.asarray((directions / np.sqrt(sizes)).T @ rows)


def leading_roots(matrix: Matrix, count: int, copies: int = 8) -> Roots:
    """Return the `count` roots of largest modulus, of which up to `copies` may be equal."""
    n = matrix.shape[0]
    width = min(max(copies, 16), _BLOCK_WIDTH)
    if n <= WHOLE_SPECTRUM_UP_TO:
        values = np.linalg.eigvals(dense(matrix)).astype(complex)
        return Roots(values[by_modulus(values)[:count]], np.zeros(min(count, n)))
    depth = (960 if n < _CHEAP_UP_TO else 576) // width
    roots = _Space(matrix, width, depth).ritz(count)[0]
    is_near = np.abs(roots.values - roots.values[:, None]) < 0.01 * np.abs(roots.values)
    wider = min(copies, count)
    if wider > width and is_near.sum(axis=1).max() >= width:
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
    parts = [
        leading_roots(submatrix(matrix, members), count, copies) for members in members_of(groups)
    ]
    values = np.concatenate([part.values for part in parts])
    top = by_modulus(values)[:count]
    return Roots(values[top], np.concatenate([part.residuals for part in parts])[top])


def leading_symmetric(matrix: Matrix, count: int) -> tuple[Array, Array]:
    """Return a symmetric matrix's largest roots, descending, and their vectors as columns."""
    n = matrix.shape[0]
    width = count + 8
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
    block: Array = np.random.default_rng(_SEED).standard_normal((_BLOCK_WIDTH, matrix.shape[0]))
    for cycle in range(_MOST_CYCLES):
        progress(cycle + 1)
        for _ in range(_POWERS_PER_CYCLE):
            block = product(_orthonormalise(block), matrix.T)
        space = _Space(matrix, _BLOCK_WIDTH, 4, block)
        roots, weights = space.ritz(MOST_ROOTS)
        if _should_stop(roots, count, cycle, matrix.shape[0]):
            break
        block = real_rows(roots.values, weights[:_BLOCK_WIDTH]) @ space.image
        if cycle + 1 < _MOST_CYCLES:
            del space  # or two would be held at once
    converged = roots.converged_count(max(count, _BLOCK_WIDTH))
    return roots, space.vectors(weights[:converged])


def _should_stop(roots: Roots, count: int, cycle: int, size: int) -> bool:
    """Say whether the search for `count` roots should end after this cycle, counted from zero."""
    converged = roots.converged_count(count)
    if converged == count:
        return True
    if converged == 0:
        return False
    if size < _CHEAP_UP_TO:
        return cycle >= 5
    # A large matrix gets a second cycle only if its next root has nearly converged.
    is_near = roots.residuals[converged] < 1e-4 * abs(roots.values[converged])
    return cycle >= 1 or not is_near


def left_subspace(
    matrix: Matrix, roots: Roots, right: ComplexArray, count: int
) -> tuple[Roots, ComplexArray]:
    """Return what `leading_subspace` would for the transpose, given its answer for the matrix.

    The first `count` left vectors are orthogonal to every later right vector. Where the known
    roots end in a wide gap, as a multi-regional table's do, a narrow block kept so converges fast.
    """
    known = len(right)
    if known and roots.values[known - 1].imag > 0:  # half of a pair
        known -= 1
    if count < known and abs(roots.values[known]) < 0.35 * abs(roots.values[count - 1]):
        rows = real_rows(roots.values, right[:known])
        block = rows[:count]
        later = np.linalg.qr(rows[count:].T)[0]
        decay = max(abs(roots.values[known] / roots.values[count - 1]), 0.01)
        steps = np.log(_RESIDUAL_TOLERANCE / 10) / np.log(decay)
        for _ in range(int(steps)):
            block = product(_orthonormalise(block - block @ later @ later.T), matrix)
        space = _Space(matrix.T, count, 2, block - block @ later @ later.T)
        left_roots, weights = space.ritz(count)
        is_same = np.allclose(left_roots.values, roots.values[:count], rtol=1e-7, atol=0)
        if is_same and left_roots.converged_count(count) == count:
            return left_roots, space.vectors(weights)
    return leading_subspace(matrix.T, count)


def real_rows(values: ComplexArray, vectors: ComplexArray) -> Array:
    """Return real rows with the span of these roots' vectors, which come in conjugate pairs."""
    return np.where((values[: len(vectors)].imag < 0)[:, None], vectors.imag, vectors.real)


def shifted_solve(matrix: Matrix, root: float, right: Array, left: Array, sides: Array) -> Array:
    """Estimate x in (λI - A + r l)x = b for each row b, by least squares in one block space."""
    depth = 12 if matrix.shape[0] < _CHEAP_UP_TO else 7
    space = _Space(matrix, len(sides), depth, sides)
    # The image is changed row by row and in place, since the space may fill much of the memory.
    mapped = space.image
    for row, image in zip(space.basis, mapped, strict=True):
        image[:] = root * row - image + (row @ left) * right
    coordinates = np.linalg.lstsq(mapped @ mapped.T, mapped @ sides.T, rcond=None)[0]
    return np.asarray(coordinates.T @ space.basis)
