"""Weighted least squares (Stone, Champernowne and Meade 1942)."""

import numpy as np

from wassily.analysis.arrays import Array
from wassily.analysis.balancing.cells import GAP_TOLERANCE, Cells, Weights, line_sums
from wassily.analysis.balancing.reach import Totals, reconcile, require_signs

_MOST_REFINEMENTS = 8
_ACCURACY = 1e-8  # of each refinement, so that two are enough


def least_squares(prior: Array, totals: Totals, reliabilities: Array | None = None) -> Array:
    """Return the matrix with these totals that minimises the sum of change² / variance.

    A cell's variance is its size over its reliability. So a zero stays, and a sign may change.
    """
    variances = np.abs(prior)
    sizes = line_sums(variances)
    if reliabilities is not None:
        variances /= reliabilities
    require_signs(totals, sizes > 0, sizes > 0)
    totals = reconcile(totals, Cells.of(variances), sizes)
    height = len(prior)
    balanced = np.array(prior)
    weights = Weights(height, variances.__matmul__, variances.T.__matmul__, line_sums(variances))
    for _ in range(_MOST_REFINEMENTS):
        gaps = np.nan_to_num(totals.values - line_sums(balanced))
        if (np.abs(gaps) <= GAP_TOLERANCE * np.fmax(sizes, np.abs(totals.values))).all():
            break
        shifts = weights.shifts(gaps, totals.is_bound, _ACCURACY, 10 * len(sizes))
        balanced += variances * (shifts[:height, None] + shifts[height:])
    return balanced
