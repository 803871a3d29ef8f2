"""Take uses from purchasers' to basic prices: taxes leave the table, and margins change rows."""

import numpy as np

from wassily.analysis.arrays import Array, Mask, ratio


def spread_over_uses(
    amounts: Array, uses: Array, is_spared: Mask, within: Array | None = None
) -> Array:
    """Share each row's amount among its uses in proportion, but for the columns that are spared.

    Those take their share too in a row whose other uses are less than `within`, which is the amount
    itself by default. A row with no uses takes nothing.
    """
    bearing = uses * ~is_spared
    base = bearing.sum(axis=1)
    is_short = (base <= 0) | (base < (amounts if within is None else within))
    weights = np.where(is_short[:, None], uses, bearing)
    return weights * ratio(amounts, weights.sum(axis=1), 0)[:, None]


def margins_supplied(paid: Array, column: Array) -> Array:
    """Return the margins that each product supplies to each user.

    `paid` is a layer of margins, and `column` its totals in the supply table, which are negative
    for the products that supply it. Those share each user's margins as they share the whole.
    """
    shares = np.maximum(paid.sum(axis=1) - column, 0) * (column < 0)
    return np.outer(ratio(shares, shares.sum(), 0), paid.sum(axis=0))


def share_by_evidence(margins: Array, evidence: Array) -> Array:
    """Return each user's margins, shared among their suppliers as a better source has them."""
    evidence = np.where(margins.any(axis=1, keepdims=True), np.maximum(evidence, 0), 0.0)
    known = evidence.sum(axis=0)
    return np.where(known > 0, evidence * ratio(margins.sum(axis=0), known, 0), margins)
