"""The strongly connected groups of a matrix: sectors that all supply one another, in the end."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from wassily.analysis.arrays import Array, Indices, Mask, is_sparse, submatrix


def strong_components(matrix: Array) -> Indices:
    """Number each sector's group, from 0 for the largest; equal sizes go by first member."""
    n = matrix.shape[0]
    numbers = np.zeros(n, dtype=np.intp)
    rest = np.arange(n)
    if n > 500 and not is_sparse(matrix):
        # A large dense table is one big group and a few stragglers. Finding that group first
        # saves building a graph with n squared edges.
        hub = int(np.count_nonzero(matrix[:, :: max(1, n // 64)], axis=1).argmax())
        is_with_hub = _reachable_from(matrix, hub) & _reachable_from(matrix.T, hub)
        rest = np.flatnonzero(~is_with_hub)
    if rest.size:
        graph = sparse.csr_array(submatrix(matrix, rest) != 0)
        numbers[rest] = 1 + csgraph.connected_components(graph, connection="strong")[1]
    _, first, inverse, sizes = np.unique(
        numbers, return_index=True, return_inverse=True, return_counts=True
    )
    return np.argsort(np.lexsort((first, -sizes)))[inverse]


def reaches(matrix: Array) -> Mask:
    """Return whether each row depends on each column, directly or not. Each depends on itself."""
    distances = csgraph.shortest_path(sparse.csr_array(matrix != 0), unweighted=True)
    return np.asarray(np.isfinite(distances))


def triangular_order(matrix: Array) -> list[Indices]:
    """Return the groups' members, in an order that makes the matrix block upper triangular."""
    groups = strong_components(matrix)
    rows, columns = np.nonzero(matrix)
    links = np.zeros((groups.max() + 1,) * 2)
    links[groups[rows], groups[columns]] = 1
    order = np.argsort(-reaches(links).sum(axis=1), kind="stable")
    return [np.flatnonzero(groups == group) for group in order]


def _reachable_from(matrix: Array, start: int) -> Mask:
    """Mark the sectors that a chain of nonzero cells, from row to column, links to the start."""
    reached = np.zeros(len(matrix), dtype=bool)
    reached[start] = True
    queue = np.array([start])
    while queue.size and not reached.all():
        step = queue[:64]
        queue = queue[64:]
        unseen = np.flatnonzero(~reached)
        new = unseen[matrix[np.ix_(step, unseen)].any(axis=0)]
        reached[new] = True
        queue = np.concatenate([queue, new])
    return reached
