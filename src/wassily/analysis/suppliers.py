"""Find each sector's main suppliers."""

import numpy as np
from scipy import sparse

from wassily.analysis.arrays import Array, Indices, Matrix, is_sparse

MAIN_SUPPLIERS = 5
MOST_BUYERS = 10_000
"""A report spends about 250 bytes on each, and must stay small enough to send."""


def main_suppliers(matrix: Matrix, output: Array | None) -> dict[str, object]:
    """Return the `buyers`, and for each its `suppliers` with their `coefficients`, largest first.

    Sectors are given by position. In a very large table the buyers are those with most output.
    """
    buyers = main_buyers(np.zeros(matrix.shape[0]) if output is None else np.nan_to_num(output))
    by_column = sparse.csc_array(matrix) if is_sparse(matrix) else matrix
    suppliers = []
    coefficients = []
    for buyer in buyers:
        rows, column = inputs_of(by_column, buyer)
        top = _largest_positions(column)
        suppliers.append(rows[top].tolist())
        coefficients.append(column[top].tolist())
    return {"buyers": buyers, "suppliers": suppliers, "coefficients": coefficients}


def main_buyers(sizes: Array) -> list[int]:
    """Return the positions of the sectors that a report's picker offers: the largest, in order."""
    buyers: list[int] = np.sort(np.argsort(-sizes, kind="stable")[:MOST_BUYERS]).tolist()
    return buyers


def inputs_of(matrix: Matrix, buyer: int) -> tuple[Indices, Array]:
    """Return a sector's suppliers and their coefficients. A sparse matrix must be in CSC form."""
    if isinstance(matrix, sparse.csc_array):
        cells = slice(matrix.indptr[buyer], matrix.indptr[buyer + 1])
        return matrix.indices[cells].astype(np.intp), matrix.data[cells]
    return np.arange(matrix.shape[0]), np.asarray(matrix[:, buyer])


def _largest_positions(values: Array) -> list[int]:
    """Return the places of the largest positive values. For so few, this beats a partition."""
    remaining = values.copy()
    positions = []
    for _ in range(min(MAIN_SUPPLIERS, len(values))):
        top = int(remaining.argmax())
        if not remaining[top] > 0:
            break
        positions.append(top)
        remaining[top] = 0
    return positions
