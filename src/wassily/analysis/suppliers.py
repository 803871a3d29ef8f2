"""Find each sector's main suppliers."""

import numpy as np
from scipy import sparse

from wassily.analysis.arrays import Array, Matrix, is_sparse

MAIN_SUPPLIERS = 5
MOST_BUYERS = 10_000
"""A report spends about 250 bytes on each, and must stay small enough to send."""


def main_suppliers(matrix: Matrix, output: Array | None) -> dict[str, object]:
    """Return the `buyers`, and for each its `suppliers` with their `coefficients`, largest first.

    Sectors are given by position. In a very large table the buyers are those with most output.
    """
    n = matrix.shape[0]
    sizes = np.zeros(n) if output is None else np.nan_to_num(output)
    buyers = np.sort(np.argsort(-sizes, kind="stable")[:MOST_BUYERS]).tolist()
    by_column = sparse.csc_array(matrix) if is_sparse(matrix) else None
    suppliers = []
    coefficients = []
    all_rows = np.arange(n)
    for j in buyers:
        if by_column is None:
            rows = all_rows
            column = np.asarray(matrix[:, j])
        else:
            cells = slice(by_column.indptr[j], by_column.indptr[j + 1])
            rows = by_column.indices[cells]
            column = by_column.data[cells]
        top = _largest_positions(column)
        suppliers.append(rows[top].tolist())
        coefficients.append(column[top].tolist())
    return {"buyers": buyers, "suppliers": suppliers, "coefficients": coefficients}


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
