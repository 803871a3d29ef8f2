"""Estimate the imported part of each use, where only each product's imports are known."""

import numpy as np

from wassily.analysis.arrays import Array, Mask, ratio


def import_shares(output: Array, imports: Array, exports: Array) -> Array:
    """Return m / (x + m - exports), kept within 0 and 1: the share of imports in home uses.

    It is one where more is exported than is made, since the rest must be re-exports.
    """
    at_home = output + imports - exports
    return np.clip(ratio(imports, np.maximum(at_home, imports), 0), 0, 1) * (imports > 0)


def imported_demand(
    demand: Array, is_export: Mask, shares: Array, output: Array, imports: Array
) -> Array:
    """Return the imported part of final uses. Exports hold only what no home use can take."""
    abroad = demand * is_export
    exports = abroad.sum(axis=1)
    re_exports = np.clip(exports - output, 0, None) * (imports > 0)
    return np.asarray(
        (demand - abroad) * shares[:, None] + abroad * ratio(re_exports, exports, 0)[:, None]
    )
