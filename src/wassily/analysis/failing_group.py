"""Find a minimal group of sectors that together use up at least all that they make."""

import numpy as np

from wassily.analysis.arrays import Array, Indices, cells_where, submatrix
from wassily.analysis.certificate import certify
from wassily.analysis.inversion import invert
from wassily.analysis.radius import spectral_radius

_CLEAR_MARGIN = 1e-6
_POWER_STEPS = 200  # enough to rank by, though not to converge


def minimal_failing_group(magnitudes: Array) -> Indices:
    """Return a group that is not viable although every proper subset of it is.

    The matrix must be nonnegative and not viable.
    """
    diagonal = magnitudes.diagonal()
    worst = np.array([diagonal.argmax()])
    if _fails(magnitudes, worst):
        return worst
    right, left = dominant_vectors(magnitudes)
    order = np.argsort(-right * left, kind="stable")
    group = order[: _shortest_failing_prefix(magnitudes, order)]
    block = submatrix(magnitudes, group)
    if not isinstance(block, np.ndarray):  # too large to thin out; and it may only be unproved
        return np.sort(group) if spectral_radius(block) > 1 - 1e-9 else group[:0]
    return np.sort(group[_essential_members(block)])


def dominant_vectors(magnitudes: Array) -> tuple[Array, Array]:
    """Estimate the dominant right and left vectors, well enough to rank sectors and cells.

    Averaging each step with the last stops the power method from cycling.
    """
    right: Array = np.ones(magnitudes.shape[0])
    left: Array = np.ones(magnitudes.shape[0])
    for _ in range(_POWER_STEPS):
        previous = right
        right = _average_step(right, magnitudes @ right)
        left = _average_step(left, left @ magnitudes)
        if np.abs(right - previous).max() < 1e-12:
            break
    return right, left


def _average_step(old: Array, new: Array) -> Array:
    """Return the mean of a vector and its image, once the image is scaled to a maximum of one."""
    top = new.max()
    return (old + new / top) / 2 if 0 < top < np.inf else old


def _fails(magnitudes: Array, members: Indices) -> bool:
    return certify(submatrix(magnitudes, members)) is None


def _shortest_failing_prefix(magnitudes: Array, order: Indices) -> int:
    """Return how many sectors, taken in this order, first fail: by doubling, then bisection."""
    viable = 1
    failing = 2
    while failing < len(order) and not _fails(magnitudes, order[:failing]):
        viable = failing
        failing = 2 * failing
    failing = min(failing, len(order))
    while failing - viable > 1:
        middle = (viable + failing) // 2
        if _fails(magnitudes, order[:middle]):
            failing = middle
        else:
            viable = middle
    return failing


def _essential_members(block: Array) -> Indices:
    """Drop members while the rest still fail. All but the last member are viable together.

    With G the Leontief inverse of those, the last sector needs f = a + r G c of itself per unit,
    and the group fails when f >= 1. Dropping member i lowers f by (rG)_i (Gc)_i / G_ii, so one
    pass over G tests every member at once.
    """
    last = len(block) - 1
    inverse = invert(block[:last, :last])
    row = block[last, :last]
    column = block[:last, last]
    is_kept = np.ones(last + 1, dtype=bool)
    is_essential = np.zeros(last, dtype=bool)
    while True:
        undecided = np.flatnonzero(is_kept[:last] & ~is_essential)
        if not undecided.size:
            break
        ahead = row @ inverse
        behind = inverse @ column
        self_use = block[last, last] + ahead @ column
        falls = ahead[undecided] * behind[undecided] / inverse[undecided, undecided]
        use_without = self_use - falls
        margin = _CLEAR_MARGIN * max(1.0, self_use)
        is_essential[undecided[use_without < 1 - margin]] = True
        best = int(use_without.argmax())
        member = undecided[best]
        if is_essential[member]:
            break
        is_kept[member] = False
        if use_without[best] < 1 + margin and not _fails(block, np.flatnonzero(is_kept)):
            is_kept[member] = True
            is_essential[member] = True
            continue
        inverse -= np.outer(inverse[:, member], inverse[member] / inverse[member, member])
        inverse[member] = 0
        inverse[:, member] = 0
    return np.flatnonzero(is_kept)


def heaviest_cells(magnitudes: Array, group: Indices, count: int) -> list[tuple[int, int]]:
    """Return a group's cells in order of their weight u_i a_ij v_j in its dominant root.

    All the cells on one cycle weigh the same, so ties go to the larger coefficient.
    """
    block = submatrix(magnitudes, group)
    right, left = dominant_vectors(block)
    rows, columns, values = cells_where(block, lambda piece: piece > 0)
    weights = left[rows] * values * right[columns]
    order = np.lexsort((-values, -np.round(weights / weights.sum(), 6)))[:count]
    return [(int(group[rows[k]]), int(group[columns[k]])) for k in order]
