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
from wassily.analysis.dynamics.operators import equilibrated, staircase
from wassily.analysis.krylov import by_modulus

_NOISE = 64 * EPS
"""The error that is allowed for in telling roots apart, with a wide margin."""
_BACKWARD_ERROR = EPS
"""Relative to the Frobenius norm. Among thousands of random lag polynomials with close roots, every
unstable one whose computed roots were all inside came within a fifth of this of the circle."""
_RANK_NOISE = 1e-13
_DEFECT = 1e-6  # of the terms of Mv: what M may do to a subspace, beyond multiplying it by its root
_UNEVEN = 0.1  # squared gaps from the mean sum to 0 on a ring, and to 1 of their sizes on a line
_TIGHT = 1e-5  # two copies lie on a line, but no further apart than this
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
    blocks = [_block(submatrix(matrix, members), noise, is_model) for members in groups]
    order, edges = np.concatenate(groups), np.cumsum([0, *map(len, groups)])
    form = submatrix(matrix, order).astype(complex)
    for block, start, stop in zip(blocks, edges, edges[1:], strict=False):
        form[:start, start:stop] = form[:start, start:stop] @ block.outward
        form[start:stop, stop:] = block.inward @ form[start:stop, stop:]
        form[start:stop, start:stop] = block.form
    roots, centres, doubts, on_rim = (
        np.concatenate([getattr(b, name) for b in blocks])
        for name in ("roots", "centres", "doubts", "on_rim")
    )
    errors = np.repeat([block.error for block in blocks], np.diff(edges))
    labels, right, left = _subspaces(form, centres, errors)
    for block, start, stop in zip(blocks, edges, edges[1:], strict=False):
        right[start:stop] = block.outward @ right[start:stop]
        left[:, start:stop] = left[:, start:stop] @ block.inward
    right, left = right[np.argsort(order)], left[:, np.argsort(order)]
    parts: list[Part] = []
    taken = 0
    for label in dict.fromkeys(labels[by_modulus(centres)].tolist()):
        if count is not None and taken >= count and parts[-1].root.imag <= 0:
            break
        own = labels == label
        root = _centre(roots[own], errors[own].max())
        if is_mixed := bool(np.abs(centres[own] - root).max() > own.sum() * 2 * errors[own].max()):
            top = complex(centres[own][by_modulus(centres[own])[0]])  # so that the radius is right
            root = top if root.imag else complex(np.copysign(abs(top), top.real))
        spread = float((np.abs(roots[own] - root) + doubts[own]).max())
        outward, inward, kind = _described(matrix, root, right[:, own], left[own], noise)
        kind = "scattered" if is_mixed or doubts[own].any() else kind
        parts.append(Part(root, outward, inward, kind, spread, bool(on_rim[own].any())))
        taken += int(own.sum())
    return parts


def _centre(roots: ComplexArray, error: float) -> complex:
    """Return the mean, with no part that rounding alone could have given it."""
    mean = complex(roots[0] + (roots - roots[0]).mean())
    is_real = abs(mean.imag) <= max(np.abs(roots - mean).max(), error * (len(roots) > 1))
    return 0j if abs(mean) <= error else complex(mean.real, 0 if is_real else mean.imag)


def _block(matrix: Array, noise: float, is_model: bool) -> _Block:
    if len(matrix) == 1:
        one, root = np.ones((1, 1), dtype=complex), matrix.astype(complex)
        error = noise * abs(float(matrix[0, 0]))
        return _Block(one, root, one, root[0], root[0], np.zeros(1), np.zeros(1, dtype=bool), error)
    work, units = equilibrated(matrix)
    basis: Array = np.eye(len(work))
    zeros, error = 0, noise * float(np.abs(work).sum(axis=0).max())
    if is_model:
        work, basis, zeros, _ = staircase(work, _RANK_NOISE)
    if zeros < len(work):
        work[zeros:, zeros:], turn = linalg.schur(work[zeros:, zeros:])
        work[:zeros, zeros:], basis[:, zeros:] = (
            work[:zeros, zeros:] @ turn,
            basis[:, zeros:] @ turn,
        )
    form, unitary = _complex_form(work, basis)
    roots = form.diagonal().copy()
    labels, doubts = _copies(roots[zeros:], *_indistinct(form[zeros:, zeros:], error))
    labels, doubts = np.append(np.full(zeros, -1), labels), np.append(np.zeros(zeros), doubts)
    centres = np.array([_centre(roots[labels == label], error) for label in labels.tolist()])
    outward, inward = unitary * units[:, None], unitary.conj().T / units
    on_rim = _on_rim(form, error) if is_model else np.zeros(len(form), dtype=bool)
    return _Block(outward, form, inward, roots, centres, doubts, on_rim, error)


def _on_rim(form: ComplexArray, error: float) -> Mask:
    """Mark the roots that the matrix's own rounding could carry to the unit circle.

    A first-order bound will not do: a cluster of roots just inside can hide one that is outside.
    """
    roots, on_rim = form.diagonal(), np.zeros(len(form), dtype=bool)
    near = np.flatnonzero(np.abs(np.abs(roots) - 1) < 0.5)
    rims = roots[near] / np.abs(roots[near])
    on_rim[near] = _smallest_values(form, rims) <= _BACKWARD_ERROR * np.linalg.norm(form)
    # The circle may be singular there for another root's sake, so the way to it must be too.
    own = near[on_rim[near]]
    between = roots[own] * (0.38 + 0.62 / np.abs(roots[own]))
    is_linked = _smallest_values(form, between) <= error
    on_rim[own] = is_linked | (not is_linked.any() and np.abs(roots[own]) < 1)
    return on_rim


def _smallest_values(form: ComplexArray, points: ComplexArray) -> Array:
    """Return the least singular value of T - z at each point, by one step of inverse iteration."""
    solved = np.exp(2j * np.pi * np.random.default_rng(1961).random((len(form), len(points))))
    with np.errstate(all="ignore"):
        for triangle, shifts in ((form, points), (form.conj().T[::-1, ::-1].copy(), points.conj())):
            solved = (solved / np.linalg.norm(solved, axis=0))[::-1].copy()
            for i in range(len(form) - 1, -1, -1):
                solved[i] += triangle[i, i + 1 :] @ solved[i + 1 :]
                solved[i] /= shifts - triangle[i, i]
        return np.asarray(np.nan_to_num(1 / np.linalg.norm(solved, axis=0)))


def _complex_form(real: Array, basis: Array) -> tuple[ComplexArray, ComplexArray]:
    """Return the complex Schur form. Unlike scipy's, it keeps every pair exactly conjugate."""
    form, unitary = real.astype(complex), basis.astype(complex)
    for k in np.flatnonzero(real.diagonal(-1)).tolist():
        above, below, pair = real[k, k + 1], real[k + 1, k], slice(k, k + 2)
        # LAPACK leaves a pair with equal diagonal cells, and opposite signs off the diagonal.
        root = complex(real[k, k], np.sqrt(abs(above)) * np.sqrt(abs(below)))
        a, b = np.array([above, 1j * root.imag]) / np.hypot(above, root.imag)
        turn = np.array([[a, -b.conjugate()], [b, a.conjugate()]])
        form[:, pair], unitary[:, pair] = form[:, pair] @ turn, unitary[:, pair] @ turn
        form[pair] = turn.conj().T @ form[pair]
        form[pair, pair] = [[root, form[k, k + 1]], [0, root.conjugate()]]
    return form, unitary


def _indistinct(form: ComplexArray, error: float) -> tuple[Indices, Indices]:
    """Return the pairs of neighbouring roots midway between which T - z is as good as singular."""
    roots, n = form.diagonal(), len(form)
    if n < 2:
        return np.arange(0), np.arange(0)
    gaps = np.abs(roots - roots[:, None])
    tree = csgraph.minimum_spanning_tree(1 + gaps / (gaps.max() or 1)).tocoo()
    middles = (roots[tree.row] + roots[tree.col]) / 2
    is_joined = _smallest_values(form, middles) <= error
    # What holds for two roots holds for their conjugates, whatever the random side made of it.
    mirror = np.abs(roots.conj()[:, None] - roots).argmin(axis=1)
    first, second = tree.row[is_joined], tree.col[is_joined]
    return np.append(first, mirror[first]), np.append(second, mirror[second])


def _copies(roots: ComplexArray, first: Indices, second: Indices) -> tuple[Indices, Array]:
    """Return a label for each set of copies of one root, and each root's doubt.

    Rounding spreads copies evenly on a ring. Linked roots that lie otherwise are different roots,
    though poorly known, and their mean would understate the largest. So their links are cut, the
    longest first.
    """
    lengths, doubts = np.abs(roots[first] - roots[second]), np.zeros(len(roots))
    is_kept = np.ones(len(lengths), dtype=bool)
    while True:
        links = sparse.coo_array(
            (is_kept[is_kept], (first[is_kept], second[is_kept])), (len(roots),) * 2
        )
        labels = csgraph.connected_components(links, directed=False)[1].astype(np.intp)
        is_cut = np.zeros_like(is_kept)
        for label in np.unique(labels[first[is_kept]]):
            gaps = roots[labels == label] - roots[labels == label].mean()
            is_ring = abs((gaps**2).sum()) <= _UNEVEN * (np.abs(gaps) ** 2).sum()
            if not is_ring and np.abs(gaps).max() > _TIGHT * np.abs(roots).max():
                own = is_kept & (labels[first] == label)
                is_cut |= own & (lengths >= lengths[own].max() * (1 - 1e-9))
        if not is_cut.any():
            return labels, doubts * (np.bincount(labels)[labels] == 1)
        doubts[first[is_cut]] = doubts[second[is_cut]] = lengths[is_cut] / 2
        is_kept &= ~is_cut


def _subspaces(
    form: ComplexArray, centres: ComplexArray, errors: Array
) -> tuple[Indices, ComplexArray, ComplexArray]:
    """Return the roots' labels, and X and its inverse, where X^-1 T X links only equal labels.

    In a long chain of nearly equal roots the vectors can pass the range of numbers. Ever more
    distant roots are then taken as one, until they do not.
    """
    gaps, n = np.abs(centres - centres[:, None]), len(form)
    reach = errors + errors[:, None]
    while True:
        labels = csgraph.connected_components(gaps <= reach)[1].astype(np.intp)
        sizes = np.bincount(labels)
        shared = [np.flatnonzero(labels == label) for label in np.flatnonzero(sizes > 1)]
        right, within = np.eye(n, dtype=complex), np.diag(form.diagonal())
        with np.errstate(all="ignore"):
            for i in range(n - 2, -1, -1):
                side = np.append(np.zeros(i + 1), form[i, i + 1 :] @ right[i + 1 :, i + 1 :])
                right[i, i + 1 :] = (side / (form.diagonal() - form[i, i]))[i + 1 :]
                for later in (own[own > i] for own in shared if own[-1] > i):
                    if labels[later[0]] == labels[i]:
                        right[i, later], within[i, later] = 0, side[later]
                    else:
                        system = within[np.ix_(later, later)] - form[i, i] * np.eye(len(later))
                        right[i, later] = linalg.solve_triangular(
                            system, side[later], trans="T", check_finite=False
                        )
            left = linalg.solve_triangular(right, np.eye(n), unit_diagonal=True, check_finite=False)
            if np.abs([right, left]).max() < _LARGEST_VECTOR or len(sizes) == 1:
                return labels, right, np.asarray(left, dtype=complex)
        reach = np.maximum(reach, 2 * gaps[labels != labels[:, None]].min())


def _described(
    matrix: Array, root: complex, right: ComplexArray, left: ComplexArray, noise: float
) -> tuple[ComplexArray, ComplexArray, str]:
    """Return the vectors and the kind. Copies of a root get their projector's singular vectors."""
    if len(left) == 1 and root.imag:
        return right, left, "simple"
    if len(left) == 1:
        top = right[np.abs(right).argmax(), 0]
        return (right / top).real + 0j, (left * top).real + 0j, "simple"
    basis, triangle = np.linalg.qr(right)
    turn = np.linalg.svd(triangle @ left, full_matrices=False)[0]
    right, left = basis @ turn, turn.conj().T @ triangle @ left
    allowed = _DEFECT * (np.abs(matrix) @ np.abs(right)).max() + 100 * noise * np.abs(matrix).max()
    is_defective = np.abs(matrix @ right - root * right).max() > allowed
    return right, left, "defective" if is_defective else "repeated"
