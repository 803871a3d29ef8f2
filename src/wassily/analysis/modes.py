"""A matrix's roots with their vectors, in a fixed order and scaling."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg
from scipy.sparse import csgraph

from wassily.analysis.arrays import EPS, Array, ComplexArray, Indices
from wassily.analysis.dynamics.operators import separate
from wassily.analysis.krylov import (
    WHOLE_SPECTRUM_UP_TO,
    Roots,
    by_modulus,
    leading_subspace,
    left_subspace,
    real_rows,
)

FRAGILE = 1e3
"""A mode is fragile if its root or vector moves this many times as much as the matrix does."""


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
    """Simple, repeated or defective."""
    spreads: Array
    """How far the computed copies of a root lay from their mean."""
    spectrum: Roots | None = None
    """For a large matrix, estimates of many more roots, found on the way."""

    @property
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

    def projector(self, members: Indices) -> Array:
        """Return the projector onto a real set of modes."""
        return np.asarray((self.right[:, members] @ self.left[members]).real)


Part = tuple[complex, ComplexArray, ComplexArray, str, float]


def all_modes(matrix: Array) -> Modes:
    """Return every mode. Zero roots are told by rank, since rounding scatters defective ones."""
    split = separate(matrix, 1e-13)
    parts: list[Part] = [
        (value, split.right @ right, left @ split.left, kind, spread)
        for value, right, left, kind, spread in _parts(split.regular, len(matrix))
    ]
    if zeros := len(matrix) - len(split.regular):
        basis = np.linalg.svd(split.nilpotent[0])[0][:, :zeros].astype(complex)
        kind = "simple" if zeros == 1 else "repeated" if len(split.nilpotent) == 1 else "defective"
        parts.append((0j, basis, basis.T @ split.nilpotent[0], kind, 0.0))
    return _assembled(parts, len(matrix))


def leading_modes(matrix: Array, count: int | None = None) -> Modes:
    """Return about `count` modes, by default 50 or for a large matrix 10, keeping pairs and copies
    together.

    For a large matrix they come from two Krylov spaces, and only those that converge are given.
    """
    count = count or (50 if len(matrix) <= WHOLE_SPECTRUM_UP_TO else 10)
    if len(matrix) <= WHOLE_SPECTRUM_UP_TO:
        return _assembled(_parts(matrix, count), len(matrix))
    roots, right = leading_subspace(matrix, count)
    cuts = roots.cuts(len(right))
    # A pair across the count is left out. A root with more copies than that is taken whole.
    enough = count if count in cuts else count - 1
    wanted = next((cut for cut in cuts if cut >= enough), max(cuts, default=0))
    if not wanted:
        return _assembled([], len(matrix))
    mirrored, left = left_subspace(matrix, roots, right, wanted)
    outward, inward = real_rows(roots.values, right), real_rows(mirrored.values, left)
    for cut in reversed([cut for cut in cuts if cut <= min(wanted, len(left))]):
        if parts := _parts_within(matrix, outward[:cut], inward[:cut]):
            return replace(_assembled(parts, len(matrix)), spectrum=roots)
    return _assembled([], len(matrix))


def _parts_within(matrix: Array, right: Array, left: Array) -> list[Part]:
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
        (value, outward @ r, w @ dual, kind, spread)
        for value, r, w, kind, spread in _parts(small, len(small), 1e-9)
    ]


def _parts(matrix: Array, count: int, noise: float = 64 * EPS) -> list[Part]:
    """Return the leading clusters of roots. Two roots are one if their error discs overlap."""
    if not matrix.size:
        return []
    values, left, right = (
        np.asarray(part, dtype=complex) for part in linalg.eig(matrix, left=True)
    )
    left = left.conj().T
    with np.errstate(divide="ignore", over="ignore"):
        conditions = 1 / np.abs(np.einsum("ij,ji->i", left, right))
    discs = np.minimum(
        noise * np.abs(matrix).sum(axis=0).max() * np.minimum(conditions, 1e100),
        1e-3 * np.abs(values).max(),
    )
    is_same = np.abs(values - values[:, None]) <= 2 * np.minimum(discs, discs[:, None])
    labels = csgraph.connected_components(is_same)[1]
    parts: list[Part] = []
    for label in dict.fromkeys(labels[by_modulus(values)].tolist()):
        members = np.flatnonzero(labels == label)
        if sum(len(part[2]) for part in parts) >= count and parts[-1][0].imag <= 0:
            break
        value = complex(values[members].mean())
        spread = float(np.abs(values[members] - value).max())
        value = complex(value.real, value.imag * (abs(value.imag) > spread))
        outward, inward, kind = (
            right[:, members],
            left[members],
            "simple" if len(members) == 1 else "repeated",
        )
        if len(members) > 1 and max(np.linalg.cond(outward), np.linalg.cond(inward)) > 1e4:
            reach = (
                spread + np.abs(np.delete(values, members) - value).min(initial=1 + spread)
            ) / 2
            outward, inward = (
                _subspace(side, value, reach)[:, : len(members)] for side in (matrix, matrix.T)
            )
            inward = inward.T
            kind = (
                "defective"
                if np.abs(matrix @ outward - value * outward).max() > 1e-6 * np.abs(matrix).max()
                else kind
            )
        parts.append((value, outward, np.linalg.pinv(inward @ outward) @ inward, kind, spread))
    return parts


def _subspace(matrix: Array, centre: complex, reach: float) -> ComplexArray:
    def is_inside(root: complex, imag: float = 0) -> bool:
        return abs(root + 1j * imag - centre) < reach

    return np.asarray(linalg.schur(matrix.astype(np.complex128), "complex", sort=is_inside)[1])


def _assembled(parts: list[Part], n: int) -> Modes:
    rights, lefts = [np.zeros((n, 0), dtype=complex)], [np.zeros((0, n), dtype=complex)]
    values: list[complex] = []
    clusters, kinds, spreads = [], [], []
    for k in by_modulus(np.array([part[0] for part in parts], dtype=complex)).tolist():
        value, right, left, kind, spread = parts[k]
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
    return Modes(
        np.array(values, dtype=complex),
        np.hstack(rights),
        np.vstack(lefts),
        np.array(clusters, dtype=np.intp),
        kinds,
        np.array(spreads),
    )


def vector_response(matrix: Array, modes: Modes, mode: int) -> ComplexArray:
    """Return the X with dr = X dD r for a simple root: (λI - D)⁺(I - r l), as in Schoonbeek's
    appendix.

    The change is the one that keeps conj(r)·dr = 0.
    """
    n, right = len(matrix), modes.right[:, [mode]]
    bordered = np.block(
        [[modes.values[mode] * np.eye(n) - matrix, right], [right.conj().T, np.zeros((1, 1))]]
    )
    return np.asarray(np.linalg.inv(bordered)[:n, :n], dtype=complex)
