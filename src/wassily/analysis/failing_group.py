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
    return np.sort(group[_needed(block)])


def dominant_vectors(magnitudes: Array) -> tuple[Array, Array]:
    """Estimate the dominant right and left vectors, well enough to rank sectors and cells.

    Averaging each step with the last stops the power method from cycling.
    """
    right: Array
    left: Array
    right = left = np.ones(magnitudes.shape[0])
    for _ in range(_POWER_STEPS):
        last = right
        right, left = _averaged(right, magnitudes @ right), _averaged(left, left @ magnitudes)
        if np.abs(right - last).max() < 1e-12:
            break
    return right, left


def _averaged(old: Array, new: Array) -> Array:
    top = new.max()
    return (old + new / top) / 2 if 0 < top < np.inf else old


def _fails(magnitudes: Array, members: Indices) -> bool:
    return certify(submatrix(magnitudes, members)) is None


def _shortest_failing_prefix(magnitudes: Array, order: Indices) -> int:
    viable, failing = 1, 2
    while failing < len(order) and not _fails(magnitudes, order[:failing]):
        viable, failing = failing, 2 * failing
    failing = min(failing, len(order))
    while failing - viable > 1:
        middle = (viable + failing) // 2
        if _fails(magnitudes, order[:middle]):
            failing = middle
        else:
            viable = middle
    return failing


def _needed(block: Array) -> Indices:
    """Drop members while the rest still fail. All but the last member are viable together.

    With G the Leontief inverse of those, the last sector needs f = a + r G c of itself per unit,
    and the group fails when f >= 1. Dropping member i lowers f by (rG)_i (Gc)_i / G_ii, so one
    pass over G tests every member at once.
    """
    last = len(block) - 1
    inverse = invert(block[:last, :last])
    row, column = block[last, :last], block[:last, last]
    kept = np.ones(last + 1, dtype=bool)
    essential = np.zeros(last, dtype=bool)
    while (open_ := np.flatnonzero(kept[:last] & ~essential)).size:
        ahead, behind = row @ inverse, inverse @ column
        own_use = block[last, last] + ahead @ column
        without = own_use - ahead[open_] * behind[open_] / inverse[open_, open_]
        margin = _CLEAR_MARGIN * max(1.0, own_use)
        essential[open_[without < 1 - margin]] = True
        best = int(without.argmax())
        member = open_[best]
        if essential[member]:
            break
        kept[member] = False
        if without[best] < 1 + margin and not _fails(block, np.flatnonzero(kept)):
            kept[member] = essential[member] = True
            continue
        inverse -= np.outer(inverse[:, member], inverse[member] / inverse[member, member])
        inverse[member] = inverse[:, member] = 0
    return np.flatnonzero(kept)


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
