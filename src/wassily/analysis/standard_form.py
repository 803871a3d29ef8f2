"""A matrix's natural units and standard order, which are the same however it was given.

Some methods add sectors up, or must take them in some order. Applied to the standard form, they
give one answer for every order of the sectors and every choice of their units.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse import linalg as sparse_linalg

from wassily.analysis.arrays import (
    Array,
    Indices,
    Matrix,
    dense,
    is_sparse,
    magnitudes,
    members_of,
    scale_matrix,
    submatrix,
)
from wassily.analysis.components import strong_components
from wassily.analysis.dynamics.operators import equilibrate
from wassily.analysis.perron import dominant_root

_ONE_WAY_LINK = 0.1
"""Of the largest root of the links. Units can give a link that nothing returns any size at all, so
it needs one by convention. This is weak beside the links within a group, but not negligible."""
_DIGITS_COMPARED = 8
"""Sums that agree to this many digits tie, whatever order they were added up in."""
_LARGEST_LOG_UNIT = 150
"""A long chain of weak links could otherwise pass the range of numbers."""


def standard_order(matrix: Matrix, codes: Sequence[str]) -> Indices:
    """Return the sectors by rising column sum of |A|. Ties go by row sum, and then by code."""
    sizes = magnitudes(matrix)
    ones = np.ones(len(codes))
    sums = np.array([sizes @ ones, ones @ sizes])
    row_sums, column_sums = np.round(sums / (sums.max() or 1), _DIGITS_COMPARED)
    return np.lexsort((np.array(codes), row_sums, column_sums))


def in_units(matrix: Matrix, units: Array) -> Matrix:
    """Return the coefficients with these amounts as the sectors' units. The roots are the same."""
    return scale_matrix(matrix * units, 1 / units[:, None])


def natural_units(matrix: Matrix) -> Array:
    """Return an amount of each sector that depends on the links alone, and not on their units.

    Among sectors that all supply one another, these units make the links' dominant right and left
    vectors equal. The one-way links between such groups are then made as equal as they can be.
    """
    components = strong_components(matrix)
    units = np.ones(len(components))
    largest_root = 0.0
    for members in members_of(components):
        if len(members) > 1:
            units[members], root = _balancing_units(submatrix(matrix, members))
            largest_root = max(largest_root, root)
    if not components.any():
        return units
    largest_root = max(largest_root, np.abs(matrix.diagonal()).max()) or 1.0
    sector_numbers = np.arange(len(units))
    buyers = sparse.csr_array((units, (components, sector_numbers)))
    sellers = sparse.csr_array((1 / units, (components, sector_numbers)))
    between = (buyers @ (sellers @ magnitudes(matrix)).T).T
    return np.asarray(units * _linking_units(between, _ONE_WAY_LINK * largest_root)[components])


def _balancing_units(block: Matrix) -> tuple[Array, float]:
    """Return the natural units of one strongly connected group, and the root of its links."""
    links = abs(block)
    units = np.ones(links.shape[0])
    if is_sparse(links):
        links = sparse.csc_array(links - sparse.diags_array(links.diagonal()))
    else:  # very unlike units would cost the vectors their small elements
        np.fill_diagonal(links, 0)
        links, units = equilibrate(links)
    dominant = dominant_root(links)
    is_known = (dominant.right > 0) & (dominant.left > 0)
    units[is_known] *= np.sqrt(dominant.right[is_known] / dominant.left[is_known])
    return units, dominant.root


def _linking_units(between: Matrix, size: float) -> Array:
    """Return the groups' units that bring the links between them nearest to a size, in logs."""
    cells = sparse.coo_array(between)
    is_link = (cells.row != cells.col) & (cells.data > 0)
    places = cells.row[is_link], cells.col[is_link]
    links = sparse.csr_array((np.ones(len(places[0])), places), cells.shape)
    excess = sparse.csr_array((np.log(cells.data[is_link] / size), places), cells.shape)
    # Only ratios of units matter, so one group of each connected part keeps its own.
    parts = csgraph.connected_components(links, directed=False)[1]
    is_anchor = np.zeros(len(parts))
    is_anchor[np.unique(parts, return_index=True)[1]] = 1
    both_ways = links + links.T
    system = sparse.diags_array(both_ways.sum(axis=0) + is_anchor) - both_ways
    logs = sparse_linalg.spsolve(sparse.csc_array(system), excess.sum(axis=1) - excess.sum(axis=0))
    return np.exp(np.clip(dense(logs), -_LARGEST_LOG_UNIT, _LARGEST_LOG_UNIT))
