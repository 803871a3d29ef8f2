"""Find blocks of closely linked sectors from the figures alone, by spectral clustering."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse

from wassily.analysis.arrays import Array, Indices, Matrix, dense, is_sparse, submatrix
from wassily.analysis.krylov import leading_symmetric
from wassily.errors import InputError

_MAX_BLOCKS = 64
UNASSIGNED = -1


@dataclass(frozen=True, eq=False)
class Blocks:
    """A partition of the sectors that have any link."""

    numbers: Indices
    """Each sector's block, from 0 for the one with most flows; UNASSIGNED if it has no link."""
    mixing: float
    """The flows between blocks, relative to what chance would give: 0 if none, about 1 at
    random."""

    @property
    def count(self) -> int:
        """The number of blocks."""
        return int(self.numbers.max()) + 1


def discover_blocks(flows: Matrix, count: int | None = None) -> Blocks:
    """Cluster |Z| + |Z|' without its diagonal, normalised by degree.

    Sectors are assigned by pivoted QR, so there is no random start. Without a count, the number
    of blocks is where that matrix's spectrum has its largest gap, the trivial first one aside.
    """
    links = _symmetric_links(flows)
    degrees = links.sum(axis=0)
    linked = np.flatnonzero(degrees)
    if len(linked) < max(2, count or 0):
        raise InputError(
            f"Only {len(linked)} sectors trade with another, so {count or 2} blocks cannot be "
            "found. Give a concordance instead."
        )
    if len(linked) < links.shape[0]:
        links = submatrix(links, linked)
        degrees = degrees[linked]
    root_degrees = np.sqrt(degrees)
    if is_sparse(links):
        scaling = sparse.diags_array(1 / root_degrees)
        links = scaling @ links @ scaling
    else:
        links /= root_degrees
        links /= root_degrees[:, None]

    roots_to_compare = min(_MAX_BLOCKS + 1, max(3, len(linked) // 2 + 1), len(linked))
    values, vectors = leading_symmetric(links, count or roots_to_compare)
    if count is None:
        count = _count_at_largest_gap(values)
    _, clusters = np.unique(_assign_to_axes(vectors[:, :count]), return_inverse=True)

    members = sparse.csr_array((root_degrees, (clusters, np.arange(len(clusters)))))
    between = np.asarray(members @ dense(members @ links).T) / degrees.sum()
    volumes = between.sum(axis=0)
    ranks = np.argsort(np.argsort(-volumes.round(12), kind="stable"))
    numbers = np.full(flows.shape[0], UNASSIGNED)
    numbers[linked] = ranks[clusters]
    by_chance = 1 - volumes @ volumes
    mixing = float(max(0, 1 - between.trace()) / by_chance) if by_chance > 1e-12 else 1.0
    return Blocks(numbers, mixing)


def _symmetric_links(flows: Matrix) -> Matrix:
    """Return |Z| + |Z|' with a zero diagonal, as a new matrix."""
    links = abs(flows)
    if is_sparse(links):
        return sparse.csc_array(links + links.T - 2 * sparse.diags_array(links.diagonal()))
    links += links.T.copy()
    np.fill_diagonal(links, 0)
    return links


def _count_at_largest_gap(roots: Array) -> int:
    """Return how many of these descending roots lie above their largest gap: at least two."""
    if len(roots) <= 2:
        return 2
    return 2 + int(np.argmax(-np.diff(roots)[1:]))


def _assign_to_axes(vectors: Array) -> Indices:
    """Return each sector's nearest axis, once the most distinct sectors are rotated onto axes."""
    pivots = linalg.qr(vectors.T, mode="r", pivoting=True)[-1][: vectors.shape[1]]
    left, _, right = np.linalg.svd(vectors[pivots].T)
    return np.asarray(np.abs(vectors @ (left @ right)).argmax(axis=1))
