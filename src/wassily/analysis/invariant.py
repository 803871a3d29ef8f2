"""A matrix's distinct roots with their invariant subspaces, where rounding has scattered some.

Each strongly connected part is brought to triangular form alone, so a root is as accurate as its
own part allows, however long the chain that the part lies in. Within a part, two roots are one if
rounding could put a root midway between them. Their mean is then far more accurate than either.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse
from scipy.sparse import csgraph

from wassily.analysis.arrays import EPS, Array, ComplexArray, Indices, Mask, submatrix
from wassily.analysis.components import triangular_order
from wassily.analysis.dynamics.operators import equilibrate, staircase
from wassily.analysis.krylov import by_modulus

_NOISE = 64 * EPS
"""The error that is allowed for in telling roots apart, with a wide margin."""
_BACKWARD_ERROR = EPS
"""Relative to the Frobenius norm. Among thousands of random lag polynomials with close roots, every
unstable one whose computed roots were all inside came within a fifth of this of the circle."""
_RANK_NOISE = 1e-13
_DEFECT_TOLERANCE = (
    1e-6  # of the terms of Mv: what M may do to a subspace, beyond multiplying it by its root
)
_RING_TOLERANCE = (
    0.1  # squared gaps from the mean sum to 0 on a ring, and to 1 of their sizes on a line
)
_PAIR_TOLERANCE = 1e-5  # two copies lie on a line, but no further apart than this
_LARGEST_VECTOR = 1e100


class Part(NamedTuple):
    """A root with its invariant subspace."""

    root: complex
    right: ComplexArray
    left: ComplexArray
    kind: str
    spread: float = 0.0
    """How far its computed copies lay from it."""
    is_on_rim: bool = False
    """Whether rounding leaves it open on which side of the unit circle the root lies."""


@dataclass(frozen=True, eq=False)
class _Block:
    """One strongly connected part, as outward @ form @ inward with an upper triangular form."""

    outward: ComplexArray
    form: ComplexArray
    inward: ComplexArray
    roots: ComplexArray
    """The form's diagonal, with each pair exactly conjugate."""
    centres: ComplexArray
    """For each root, the mean of those that cannot be told from it."""
    doubts: Array
    """For a root that is neither a copy nor distinct from its neighbours, how far off it may be."""
    on_rim: Mask
    error: float


def invariant_parts(
    matrix: Array, count: int | None = None, noise: float = _NOISE, is_model: bool = False
) -> list[Part]:
    """Return the roots from the largest down: all, or `count` and any copy or conjugate of those.

    `noise` is the matrix's own relative error. A model's zero roots are told by rank, since long
    lags scatter them widely, and its other roots are held against the unit circle.
    """
    if not matrix.size:
        return []
    groups = triangular_order(matrix)
    blocks = [_triangular_block(submatrix(matrix, members), noise, is_model) for members in groups]
    order = np.concatenate(groups)
    edges = np.cumsum([0, *map(len, groups)])
    form = submatrix(matrix, order).astype(complex)
    for block, start, stop in zip(blocks, edges, edges[1:], strict=False):
        form[:start, start:stop] = form[:start, start:stop] @ block.outward
        form[start:stop, stop:] = block.inward @ form[start:stop, stop:]
        form[start:stop, start:stop] = block.form
    roots = np.concatenate([block.roots for block in blocks])
    centres = np.concatenate([block.centres for block in blocks])
    doubts = np.concatenate([block.doubts for block in blocks])
    on_rim = np.concatenate([block.on_rim for block in blocks])
    errors = np.repeat([block.error for block in blocks], np.diff(edges))
    labels, right, left = _block_diagonalise(form, centres, errors)
    for block, start, stop in zip(blocks, edges, edges[1:], strict=False):
        right[start:stop] = block.outward @ right[start:stop]
        left[:, start:stop] = left[:, start:stop] @ block.inward
    right = right[np.argsort(order)]
    left = left[:, np.argsort(order)]
    parts: list[Part] = []
    taken = 0
    for label in dict.fromkeys(labels[by_modulus(centres)].tolist()):
        if count is not None and taken >= count and parts[-1].root.imag <= 0:
            break
        is_copy = labels == label
        root, is_mixed = _common_root(roots[is_copy], centres[is_copy], errors[is_copy].max())
        spread = float((np.abs(roots[is_copy] - root) + doubts[is_copy]).max())
        outward, inward, kind = _classify_root(
            matrix, root, right[:, is_copy], left[is_copy], noise
        )
        if is_mixed or doubts[is_copy].any():
            kind = "scattered"
        parts.append(Part(root, outward, inward, kind, spread, bool(on_rim[is_copy].any())))
        taken += int(is_copy.sum())
    return parts


def _common_root(roots: ComplexArray, centres: ComplexArray, error: float) -> tuple[complex, bool]:
    """Return the root that stands for those of one subspace, and whether they truly differ."""
    mean = _mean_root(roots, error)
    is_mixed = bool(np.abs(centres - mean).max() > len(roots) * 2 * error)
    if not is_mixed:
        return mean, False
    largest = complex(centres[by_modulus(centres)[0]])  # so that the radius is right
    if mean.imag:
        return largest, True
    return complex(np.copysign(abs(largest), largest.real)), True


def _mean_root(roots: ComplexArray, error: float) -> complex:
    """Return the mean, with no part that rounding alone could have given it."""
    mean = complex(roots[0] + (roots - roots[0]).mean())
    if abs(mean) <= error:
        return 0j
    imaginary_noise = np.abs(roots - mean).max()
    if len(roots) > 1:
        imaginary_noise = max(imaginary_noise, error)
    if abs(mean.imag) <= imaginary_noise:
        return complex(mean.real, 0)
    return mean


def _triangular_block(matrix: Array, noise: float, is_model: bool) -> _Block:
    """Bring one strongly connected part to complex Schur form, and group its roots' copies."""
    if len(matrix) == 1:
        identity = np.ones((1, 1), dtype=complex)
        root = matrix.astype(complex)
        error = noise * abs(float(matrix[0, 0]))
        return _Block(
            identity, root, identity, root[0], root[0], np.zeros(1), np.zeros(1, dtype=bool), error
        )
    work, units = equilibrate(matrix)
    basis: Array = np.eye(len(work))
    zero_count = 0
    error = noise * float(np.abs(work).sum(axis=0).max())
    if is_model:
        work, basis, zero_count, _ = staircase(work, _RANK_NOISE)
    if zero_count < len(work):
        work[zero_count:, zero_count:], rotation = linalg.schur(work[zero_count:, zero_count:])
        work[:zero_count, zero_count:] = work[:zero_count, zero_count:] @ rotation
        basis[:, zero_count:] = basis[:, zero_count:] @ rotation
    form, unitary = _complex_form(work, basis)
    roots = form.diagonal().copy()
    first, second = _indistinct_pairs(form[zero_count:, zero_count:], error)
    labels, doubts = _label_copies(roots[zero_count:], first, second)
    labels = np.append(np.full(zero_count, -1), labels)
    doubts = np.append(np.zeros(zero_count), doubts)
    centres = np.array([_mean_root(roots[labels == label], error) for label in labels.tolist()])
    outward = unitary * units[:, None]
    inward = unitary.conj().T / units
    on_rim = _mark_on_rim(form, error) if is_model else np.zeros(len(form), dtype=bool)
    return _Block(outward, form, inward, roots, centres, doubts, on_rim, error)


def _mark_on_rim(form: ComplexArray, error: float) -> Mask:
    """Mark the roots that the matrix's own rounding could carry to the unit circle.

    A first-order bound will not do: a cluster of roots just inside can hide one that is outside.
    """
    roots = form.diagonal()
    on_rim = np.zeros(len(form), dtype=bool)
    near = np.flatnonzero(np.abs(np.abs(roots) - 1) < 0.5)
    rims = roots[near] / np.abs(roots[near])
    on_rim[near] = _least_singular_values(form, rims) <= _BACKWARD_ERROR * np.linalg.norm(form)
    # The circle may be singular there for another root's sake, so the way to it must be too.
    suspects = near[on_rim[near]]
    between = roots[suspects] * (0.38 + 0.62 / np.abs(roots[suspects]))
    is_linked = _least_singular_values(form, between) <= error
    if is_linked.any():
        on_rim[suspects] = is_linked
    else:
        on_rim[suspects] = np.abs(roots[suspects]) < 1
    return on_rim


def _least_singular_values(form: ComplexArray, points: ComplexArray) -> Array:
    """Return the least singular value of T - z at each point, by one step of inverse iteration."""
    vectors = np.exp(2j * np.pi * np.random.default_rng(1961).random((len(form), len(points))))
    with np.errstate(all="ignore"):
        for triangle, shifts in ((form, points), (form.conj().T[::-1, ::-1].copy(), points.conj())):
            vectors = (vectors / np.linalg.norm(vectors, axis=0))[::-1].copy()
            for i in range(len(form) - 1, -1, -1):
                vectors[i] += triangle[i, i + 1 :] @ vectors[i + 1 :]
                vectors[i] /= shifts - triangle[i, i]
        return np.asarray(np.nan_to_num(1 / np.linalg.norm(vectors, axis=0)))


def _complex_form(real: Array, basis: Array) -> tuple[ComplexArray, ComplexArray]:
    """Return the complex Schur form. Unlike scipy's, it keeps every pair exactly conjugate."""
    form = real.astype(complex)
    unitary = basis.astype(complex)
    for k in np.flatnonzero(real.diagonal(-1)).tolist():
        above = real[k, k + 1]
        below = real[k + 1, k]
        pair = slice(k, k + 2)
        # LAPACK leaves a pair with equal diagonal cells, and opposite signs off the diagonal.
        root = complex(real[k, k], np.sqrt(abs(above)) * np.sqrt(abs(below)))
        a, b = np.array([above, 1j * root.imag]) / np.hypot(above, root.imag)
        rotation = np.array([[a, -b.conjugate()], [b, a.conjugate()]])
        form[:, pair] = form[:, pair] @ rotation
        unitary[:, pair] = unitary[:, pair] @ rotation
        form[pair] = rotation.conj().T @ form[pair]
        form[pair, pair] = [[root, form[k, k + 1]], [0, root.conjugate()]]
    return form, unitary


def _indistinct_pairs(form: ComplexArray, error: float) -> tuple[Indices, Indices]:
    """Return the pairs of neighbouring roots midway between which T - z is as good as singular."""
    roots = form.diagonal()
    n = len(form)
    if n < 2:
        return np.arange(0), np.arange(0)
    gaps = np.abs(roots - roots[:, None])
    tree = csgraph.minimum_spanning_tree(1 + gaps / (gaps.max() or 1)).tocoo()
    middles = (roots[tree.row] + roots[tree.col]) / 2
    is_joined = _least_singular_values(form, middles) <= error
    # What holds for two roots holds for their conjugates, whatever the random side made of it.
    mirror = np.abs(roots.conj()[:, None] - roots).argmin(axis=1)
    first = tree.row[is_joined]
    second = tree.col[is_joined]
    return np.append(first, mirror[first]), np.append(second, mirror[second])


def _label_copies(roots: ComplexArray, first: Indices, second: Indices) -> tuple[Indices, Array]:
    """Return a label for each set of copies of one root, and each root's doubt.

    Rounding spreads copies evenly on a ring. Linked roots that lie otherwise are different roots,
    though poorly known, and their mean would understate the largest. So their links are cut, the
    longest first.
    """
    lengths = np.abs(roots[first] - roots[second])
    doubts = np.zeros(len(roots))
    is_kept = np.ones(len(lengths), dtype=bool)
    while True:
        links = sparse.coo_array(
            (is_kept[is_kept], (first[is_kept], second[is_kept])), (len(roots),) * 2
        )
        labels = csgraph.connected_components(links, directed=False)[1].astype(np.intp)
        is_cut = np.zeros_like(is_kept)
        for label in np.unique(labels[first[is_kept]]):
            gaps = roots[labels == label] - roots[labels == label].mean()
            is_ring = abs((gaps**2).sum()) <= _RING_TOLERANCE * (np.abs(gaps) ** 2).sum()
            if not is_ring and np.abs(gaps).max() > _PAIR_TOLERANCE * np.abs(roots).max():
                is_inside = is_kept & (labels[first] == label)
                is_cut |= is_inside & (lengths >= lengths[is_inside].max() * (1 - 1e-9))
        if not is_cut.any():
            is_alone = np.bincount(labels)[labels] == 1
            return labels, doubts * is_alone
        doubts[first[is_cut]] = lengths[is_cut] / 2
        doubts[second[is_cut]] = lengths[is_cut] / 2
        is_kept &= ~is_cut


def _block_diagonalise(
    form: ComplexArray, centres: ComplexArray, errors: Array
) -> tuple[Indices, ComplexArray, ComplexArray]:
    """Return the roots' labels, and X and its inverse, where X^-1 T X links only equal labels.

    In a long chain of nearly equal roots the vectors can pass the range of numbers. Ever more
    distant roots are then taken as one, until they do not.
    """
    gaps = np.abs(centres - centres[:, None])
    n = len(form)
    reach = errors + errors[:, None]
    while True:
        labels = csgraph.connected_components(gaps <= reach)[1].astype(np.intp)
        with np.errstate(all="ignore"):
            right = _right_vectors(form, labels)
            left = linalg.solve_triangular(right, np.eye(n), unit_diagonal=True, check_finite=False)
            if np.abs([right, left]).max() < _LARGEST_VECTOR or labels.max() == 0:
                return labels, right, np.asarray(left, dtype=complex)
        reach = np.maximum(reach, 2 * gaps[labels != labels[:, None]].min())


def _right_vectors(form: ComplexArray, labels: Indices) -> ComplexArray:
    """Solve T X = X D by back substitution, for a unit triangular X.

    D is triangular too, and links only roots with the same label.
    """
    n = len(form)
    clusters = [np.flatnonzero(labels == k) for k in np.flatnonzero(np.bincount(labels) > 1)]
    right = np.eye(n, dtype=complex)
    within = np.diag(form.diagonal())
    for i in range(n - 2, -1, -1):
        side = np.append(np.zeros(i + 1), form[i, i + 1 :] @ right[i + 1 :, i + 1 :])
        right[i, i + 1 :] = (side / (form.diagonal() - form[i, i]))[i + 1 :]
        for cluster in clusters:
            if cluster[-1] <= i:
                continue
            later = cluster[cluster > i]
            if labels[later[0]] == labels[i]:
                right[i, later] = 0
                within[i, later] = side[later]
            else:
                system = within[np.ix_(later, later)] - form[i, i] * np.eye(len(later))
                right[i, later] = linalg.solve_triangular(
                    system, side[later], trans="T", check_finite=False
                )
    return right


def _classify_root(
    matrix: Array, root: complex, right: ComplexArray, left: ComplexArray, noise: float
) -> tuple[ComplexArray, ComplexArray, str]:
    """Return the vectors and the kind. Copies of a root get their projector's singular vectors."""
    if len(left) == 1 and root.imag:
        return right, left, "simple"
    if len(left) == 1:
        top = right[np.abs(right).argmax(), 0]
        return (right / top).real + 0j, (left * top).real + 0j, "simple"
    basis, triangle = np.linalg.qr(right)
    rotation = np.linalg.svd(triangle @ left, full_matrices=False)[0]
    right = basis @ rotation
    left = rotation.conj().T @ triangle @ left
    allowed = (
        _DEFECT_TOLERANCE * (np.abs(matrix) @ np.abs(right)).max()
        + 100 * noise * np.abs(matrix).max()
    )
    is_defective = np.abs(matrix @ right - root * right).max() > allowed
    return right, left, "defective" if is_defective else "repeated"
