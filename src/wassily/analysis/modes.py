"""A matrix's roots with their vectors, in a fixed order and scaling."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from wassily.analysis.arrays import (
    Array,
    ComplexArray,
    Indices,
    Mask,
    Matrix,
    dense,
    magnitudes,
    ratio,
)
from wassily.analysis.invariant import Part, invariant_parts
from wassily.analysis.krylov import (
    WHOLE_SPECTRUM_UP_TO,
    Progress,
    Roots,
    by_modulus,
    leading_subspace,
    left_subspace,
    real_rows,
)

FRAGILE_CONDITION = 1e3
"""A mode is fragile if its root or vector moves this many times as much as the matrix does."""
_INSEPARABLE_CONDITION = 1e8
_KRYLOV_NOISE = 1e-9  # the error of a large matrix's projection onto its leading modes


@dataclass(frozen=True, eq=False)
class Modes:
    """Roots from the largest modulus down; a pair's positive member comes first.

    A simple root's right vector has unit length, and its largest element is real and positive.
    The copies of a repeated root share a basis of its invariant subspace. Always left @ right = I.
    """

    values: ComplexArray
    right: ComplexArray
    left: ComplexArray
    clusters: Indices
    """For each root, the position of its first copy."""
    kinds: list[str]
    """Simple, repeated or defective; or scattered, if rounding leaves that unknown."""
    spreads: Array
    """How far the computed copies of a root lay from their mean."""
    on_rim: Mask
    """For a model, whether rounding leaves it open on which side of the unit circle a root lies."""
    spectrum: Roots | None = None
    """For a large matrix, estimates of many more roots, found on the way."""

    @cached_property
    def conditions(self) -> Array:
        """The norm of each root's projector: how much it magnifies an error in the matrix."""
        norms = {}
        for cluster in set(self.clusters.tolist()):
            is_copy = self.clusters == cluster
            triangle = np.linalg.qr(self.right[:, is_copy], mode="r")
            norms[cluster] = float(np.linalg.norm(triangle @ self.left[is_copy], 2))
        return np.array([norms[cluster] for cluster in self.clusters.tolist()])

    @property
    def components(self) -> list[Indices]:
        """The smallest sets of modes that are real: a root with its copies and its conjugates."""
        keys = np.round(self.values.real + 1j * np.abs(self.values.imag), 13)
        return [np.flatnonzero(keys == key) for key in dict.fromkeys(keys.tolist())]

    @property
    def separable_components(self) -> list[Indices]:
        """The components, with those whose parts would cancel beyond all digits taken as one."""
        is_sound = self.conditions < _INSEPARABLE_CONDITION
        sound = [members for members in self.components if is_sound[members].all()]
        rest = [members for members in self.components if not is_sound[members].all()]
        if not rest:
            return sound
        return [*sound, np.sort(np.concatenate(rest))]

    def projector(self, members: Indices, rows: int | None = None) -> Array:
        """Return the first rows of the projector onto a real set of modes.

        Where the set is ill-conditioned and the other modes are not, it is what they leave.
        """
        n = len(self.right)
        others = np.setdiff1d(np.arange(len(self.values)), members)
        condition = self.conditions[members].max(initial=0)
        others_condition = self.conditions[others].max(initial=0)
        if len(self.values) == n and condition > max(others_condition, FRAGILE_CONDITION):
            return np.eye(n)[:rows] - self.projector(others, rows)
        return np.asarray((self.right[:rows, members] @ self.left[members]).real)


def all_modes(matrix: Array) -> Modes:
    """Return every mode of a model's matrix."""
    return _assemble_modes(invariant_parts(matrix, is_model=True), matrix.shape[0])


def leading_modes(matrix: Matrix, count: int | None = None, progress: Progress = int) -> Modes:
    """Return about `count` modes, keeping pairs and copies together.

    The default is 50, or 10 for a large matrix. A large matrix's modes come from two Krylov
    spaces, and only those that converge are given.
    """
    n = matrix.shape[0]
    if n <= WHOLE_SPECTRUM_UP_TO:
        return _assemble_modes(invariant_parts(dense(matrix), count or 50), n)
    count = count or 10
    roots, right = leading_subspace(matrix, count, progress)
    cuts = roots.cuts(len(right))
    # A pair across the count is left out. A root with more copies than that is taken whole.
    enough = count if count in cuts else count - 1
    wanted = next((cut for cut in cuts if cut >= enough), max(cuts, default=0))
    if not wanted:
        return _assemble_modes([], n)
    left_roots, left = left_subspace(matrix, roots, right, wanted)
    outward = real_rows(roots.values, right)
    inward = real_rows(left_roots.values, left)
    for cut in reversed(cuts):
        if cut > min(wanted, len(left)):
            continue
        parts = _parts_within(matrix, outward[:cut], inward[:cut])
        if parts:
            return replace(_assemble_modes(parts, n), spectrum=roots)
    return _assemble_modes([], n)


def _parts_within(matrix: Matrix, right: Array, left: Array) -> list[Part]:
    """Return the modes that these rows span, or none unless both sides belong to the same roots.

    They may not where rounding has scattered a defective root, or ordered equal moduli unalike.
    """
    outward = np.linalg.qr(right.T)[0]
    inward = np.linalg.qr(left.T)[0]
    overlap = inward.T @ outward
    if np.linalg.cond(overlap) > 1e8:
        return []
    dual = np.linalg.solve(overlap, inward.T)
    image = matrix @ outward
    small = dual @ image
    if not np.linalg.norm(image - outward @ small) <= 1e-6 * np.linalg.norm(image):
        return []
    return [
        part._replace(right=outward @ part.right, left=part.left @ dual)
        for part in invariant_parts(small, noise=_KRYLOV_NOISE)
    ]


def _assemble_modes(parts: list[Part], n: int) -> Modes:
    """Put the parts in order, and scale each right vector as `Modes` describes."""
    rights = [np.zeros((n, 0), dtype=complex)]
    lefts = [np.zeros((0, n), dtype=complex)]
    values: list[complex] = []
    clusters = []
    kinds = []
    spreads = []
    on_rim = []
    for k in by_modulus(np.array([part.root for part in parts], dtype=complex)).tolist():
        value, right, left, kind, spread, is_on_rim = parts[k]
        scales = scales_of(right)
        rights.append(right / scales)
        lefts.append(left * scales[:, None])
        clusters += [len(values)] * len(left)
        values += [value] * len(left)
        kinds += [kind] * len(left)
        spreads += [spread] * len(left)
        on_rim += [is_on_rim] * len(left)
    return Modes(
        np.array(values, dtype=complex),
        np.hstack(rights),
        np.vstack(lefts),
        np.array(clusters, dtype=np.intp),
        kinds,
        np.array(spreads),
        np.array(on_rim, dtype=bool),
    )


def scales_of(right: ComplexArray) -> ComplexArray:
    """Return the divisors that give each column unit length, and a positive largest element."""
    relative_sizes = np.round(np.abs(right) / np.abs(right).max(axis=0), 9)
    tops = right[relative_sizes.argmax(axis=0), np.arange(right.shape[1])]
    return np.asarray(np.linalg.norm(right, axis=0) * tops / np.abs(tops))


def fragilities(matrix: Matrix, modes: Modes) -> Array:
    """Return how much each mode magnifies relative errors in the cells, whatever the units.

    If every cell may be out by a share δ, a simple root may move by δ |l||A||r|: its size times
    the sum of its elasticities' sizes. That is set against the root's own size, and, with another
    root's move, against the distance between the two, since their vectors mix where they meet.
    A root with copies has met another already, and gets infinity. A root of zero gets zero.
    """
    moduli = np.abs(modes.values)
    is_simple = np.array(modes.kinds) == "simple"
    responses = magnitudes(matrix) @ np.abs(modes.right)
    moves = np.einsum("ki,ik->k", np.abs(modes.left), responses)
    moves = np.where(is_simple & (moduli > 0), moves, moduli)
    distances = np.abs(modes.values - modes.values[:, None])
    against_others = ratio(moves + moves[:, None], distances, 0).max(axis=1, initial=0)
    factors = np.where(is_simple, np.maximum(ratio(moves, moduli, 0), against_others), np.inf)
    return np.where(moduli > 0, factors, 0.0)


def vector_response(matrix: Array, modes: Modes, mode: int) -> ComplexArray:
    """Return the X with dr = X dD r for a simple root.

    It is (λI - D)⁺(I - r l), as in Schoonbeek's appendix. The change is the one that keeps
    conj(r)·dr = 0.
    """
    n = matrix.shape[0]
    right = modes.right[:, [mode]]
    bordered = np.block(
        [[modes.values[mode] * np.eye(n) - matrix, right], [right.conj().T, np.zeros((1, 1))]]
    )
    return np.asarray(np.linalg.inv(bordered)[:n, :n], dtype=complex)
