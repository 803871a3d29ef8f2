"""A matrix's roots with their vectors, in a fixed order and scaling."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from wassily.analysis.arrays import Array, ComplexArray, Indices, Mask, Matrix, dense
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
_INSEPARABLE = 1e8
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
        norms = {
            k: float(
                np.linalg.norm(
                    np.linalg.qr(self.right[:, self.clusters == k], mode="r")
                    @ self.left[self.clusters == k],
                    2,
                )
            )
            for k in set(self.clusters.tolist())
        }
        return np.array([norms[k] for k in self.clusters.tolist()])

    @property
    def components(self) -> list[Indices]:
        """The smallest sets of modes that are real: a root with its copies and its conjugates."""
        keys = np.round(self.values.real + 1j * np.abs(self.values.imag), 13)
        return [np.flatnonzero(keys == key) for key in dict.fromkeys(keys.tolist())]

    @property
    def separable_components(self) -> list[Indices]:
        """The components, with those whose parts would cancel beyond all digits taken as one."""
        is_sound = self.conditions < _INSEPARABLE
        sound = [own for own in self.components if is_sound[own].all()]
        rest = [own for own in self.components if not is_sound[own].all()]
        return sound + ([np.sort(np.concatenate(rest))] if rest else [])

    def projector(self, members: Indices, rows: int | None = None) -> Array:
        """Return the first rows of the projector onto a real set of modes.

        Where the set is ill-conditioned and the other modes are not, it is what they leave.
        """
        n = len(self.right)
        others = np.setdiff1d(np.arange(len(self.values)), members)
        own, theirs = (self.conditions[side].max(initial=0) for side in (members, others))
        if len(self.values) == n and own > max(theirs, FRAGILE_CONDITION):
            return np.eye(n)[:rows] - self.projector(others, rows)
        return np.asarray((self.right[:rows, members] @ self.left[members]).real)


def all_modes(matrix: Array) -> Modes:
    """Return every mode of a model's matrix."""
    return _assembled(invariant_parts(matrix, is_model=True), matrix.shape[0])


def leading_modes(matrix: Matrix, count: int | None = None, progress: Progress = int) -> Modes:
    """Return about `count` modes, by default 50 or for a large matrix 10, keeping pairs and copies
    together.

    For a large matrix they come from two Krylov spaces, and only those that converge are given.
    """
    count = count or (50 if matrix.shape[0] <= WHOLE_SPECTRUM_UP_TO else 10)
    if matrix.shape[0] <= WHOLE_SPECTRUM_UP_TO:
        return _assembled(invariant_parts(dense(matrix), count), matrix.shape[0])
    roots, right = leading_subspace(matrix, count, progress)
    cuts = roots.cuts(len(right))
    # A pair across the count is left out. A root with more copies than that is taken whole.
    enough = count if count in cuts else count - 1
    wanted = next((cut for cut in cuts if cut >= enough), max(cuts, default=0))
    if not wanted:
        return _assembled([], matrix.shape[0])
    mirrored, left = left_subspace(matrix, roots, right, wanted)
    outward, inward = real_rows(roots.values, right), real_rows(mirrored.values, left)
    for cut in reversed([cut for cut in cuts if cut <= min(wanted, len(left))]):
        if parts := _parts_within(matrix, outward[:cut], inward[:cut]):
            return replace(_assembled(parts, matrix.shape[0]), spectrum=roots)
    return _assembled([], matrix.shape[0])


def _parts_within(matrix: Matrix, right: Array, left: Array) -> list[Part]:
    """Return the modes that these rows span, or none unless both sides belong to the same roots.

    They may not where rounding has scattered a defective root, or ordered equal moduli unalike.
    """
    outward, inward = (np.linalg.qr(rows.T)[0] for rows in (right, left))
    if np.linalg.cond(overlap := inward.T @ outward) > 1e8:
        return []
    dual, image = np.linalg.solve(overlap, inward.T), matrix @ outward
    small = dual @ image
    if not np.linalg.norm(image - outward @ small) <= 1e-6 * np.linalg.norm(image):
        return []
    return [
        part._replace(right=outward @ part.right, left=part.left @ dual)
        for part in invariant_parts(small, noise=_KRYLOV_NOISE)
    ]


def _assembled(parts: list[Part], n: int) -> Modes:
    rights, lefts = [np.zeros((n, 0), dtype=complex)], [np.zeros((0, n), dtype=complex)]
    values: list[complex] = []
    clusters, kinds, spreads, on_rim = [], [], [], []
    for k in by_modulus(np.array([part.root for part in parts], dtype=complex)).tolist():
        value, right, left, kind, spread, is_on_rim = parts[k]
        tops = right[
            np.round(np.abs(right) / np.abs(right).max(axis=0), 9).argmax(axis=0),
            np.arange(len(left)),
        ]
        scales = np.linalg.norm(right, axis=0) * tops / np.abs(tops)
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


def vector_response(matrix: Array, modes: Modes, mode: int) -> ComplexArray:
    """Return the X with dr = X dD r for a simple root: (λI - D)⁺(I - r l), as in Schoonbeek's
    appendix.

    The change is the one that keeps conj(r)·dr = 0.
    """
    n, right = matrix.shape[0], modes.right[:, [mode]]
    bordered = np.block(
        [[modes.values[mode] * np.eye(n) - matrix, right], [right.conj().T, np.zeros((1, 1))]]
    )
    return np.asarray(np.linalg.inv(bordered)[:n, :n], dtype=complex)
