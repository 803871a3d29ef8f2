"""What a table's leading modes explain, and the cells on which the dominant one rests."""

import numpy as np

from wassily.analysis.arrays import Array, Indices, Matrix, cells_at, dense, largest_cells
from wassily.analysis.krylov import WHOLE_SPECTRUM_UP_TO, shifted_solve
from wassily.analysis.modes import Modes, vector_response
from wassily.analysis.solver import Leontief

_EXACT_NORM_UP_TO = 150
_CANDIDATE_ROWS = 16


def indirect_norms(matrix: Matrix, leontief: Leontief, modes: Modes, counts: list[int]) -> Array:
    """Return the spectral norms of L, of L - I, and of what so many leading modes leave of it."""
    # Within the modes L - I acts as this small matrix, which is diagonal for simple roots.
    real, imag = np.split(np.vstack([modes.left.real, modes.left.imag]) @ matrix, 2)
    small = (real + 1j * imag) @ modes.right
    gains = np.linalg.solve(np.eye(len(small)) - small, small)
    factors: list[tuple[Array, Array]] = []
    for count in (0, 0, *counts):
        right = modes.right[:, :count] @ gains[:count, :count]
        left = modes.left[:count]
        factors.append((np.hstack([right.real, -right.imag]), np.vstack([left.real, left.imag])))
    shifts = np.ones((len(factors), 1), dtype=np.intp)
    shifts[0] = 0  # the first norm is of L itself, and the rest have I taken off
    if matrix.shape[0] > _EXACT_NORM_UP_TO:
        return _estimate_norms(leontief, factors, shifts, 12 if matrix.shape[0] < 2500 else 5)
    inverse = leontief.columns(np.arange(leontief.size))
    return np.array(
        [
            np.linalg.norm(inverse - shift * np.eye(matrix.shape[0]) - u @ v, 2)
            for shift, (u, v) in zip(shifts, factors, strict=True)
        ]
    )


def _estimate_norms(
    leontief: Leontief, factors: list[tuple[Array, Array]], shifts: Indices, steps: int
) -> Array:
    """Return the norm of each L - shift I - UV by Lanczos steps.

    The steps are taken together, so that L is read once for all of them.
    """
    basis = np.random.default_rng(1986).random((1, len(factors), leontief.size))
    basis /= np.linalg.norm(basis, axis=2, keepdims=True)
    images = []
    for _ in range(steps):
        image = (
            (leontief @ basis[-1].T).T
            - shifts * basis[-1]
            - np.array([u @ (v @ x) for (u, v), x in zip(factors, basis[-1], strict=True)])
        )
        images.append(image)
        back = (
            image @ leontief
            - shifts * image
            - np.array([x @ u @ v for (u, v), x in zip(factors, image, strict=True)])
        )
        size = np.linalg.norm(back, axis=1, keepdims=True)
        for _ in range(2):
            back -= np.einsum("sk,skn->kn", np.einsum("skn,kn->sk", basis, back), basis)
        length = np.linalg.norm(back, axis=1, keepdims=True)
        basis = np.concatenate([basis, [back / np.where(length > 1e-10 * size, length, np.inf)]])
    return np.array([np.linalg.norm(rows, 2) for rows in np.transpose(images, (1, 0, 2))])


def sensitive_cells(
    matrix: Matrix, modes: Modes, count: int
) -> tuple[Indices, Indices, Array, Array]:
    """Return the cells that move a simple, real dominant root most, and those that move its vector.

    With the rows and columns come the root's elasticity, and the length of the unit vector's
    change for a relative change in the cell. In a large table the latter is estimated, and only
    for the likeliest rows.
    """
    root = modes.values[0].real
    right = modes.right[:, 0].real.copy()
    left = modes.left[0].real.copy()
    rows, columns = largest_cells(matrix, left, right, count)
    if matrix.shape[0] <= WHOLE_SPECTRUM_UP_TO:
        lengths = np.linalg.norm(vector_response(dense(matrix), modes, 0), axis=0)
    else:
        lengths = _estimate_response_lengths(matrix, modes, right, left, rows, count)
    known = np.flatnonzero(np.isfinite(lengths))
    down, across = largest_cells(matrix[known, :], lengths[known], right, count)
    cells = dict.fromkeys(zip([*rows, *known[down]], [*columns, *across], strict=True))
    rows, columns = np.array(list(cells), dtype=np.intp).reshape(-1, 2).T
    pushes = cells_at(matrix, rows, columns) * right[columns]
    return rows, columns, left[rows] * pushes / root, lengths[rows] * np.abs(pushes)


def _estimate_response_lengths(
    matrix: Matrix, modes: Modes, right: Array, left: Array, root_rows: Indices, count: int
) -> Array:
    """Return how far a push to each row moves the dominant vector; NaN where it is not estimated.

    The rows estimated are those that the other leading modes point to, and the first of
    `root_rows`, which hold the cells that move the root most.
    """
    root = modes.values[0].real
    through_modes = modes.right[:, 1:] / (root - modes.values[1:]) - modes.right[:, 1:] / root
    triangle = np.linalg.qr(through_modes, mode="r")
    guesses = np.linalg.norm(triangle @ modes.left[1:], axis=0) + 1 / root
    likely_rows, _ = largest_cells(matrix, guesses, right, 4 * count)
    chosen = np.unique([*_first_distinct(likely_rows), *_first_distinct(root_rows)])
    sides = -np.outer(left[chosen], right)
    sides[np.arange(len(chosen)), chosen] += 1
    changes = shifted_solve(matrix, root, right, left, sides)
    lengths = np.full(matrix.shape[0], np.nan)
    lengths[chosen] = np.linalg.norm(changes - np.outer(changes @ right, right), axis=1)
    return lengths


def _first_distinct(rows: Indices) -> list[int]:
    return list(dict.fromkeys(rows.tolist()))[:_CANDIDATE_ROWS]
