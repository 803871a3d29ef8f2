"""Aggregate by a concordance, and measure what that costs."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from scipy import sparse

from wassily.analysis.arrays import Array, Indices, Matrix, dense, is_sparse, ratio
from wassily.analysis.solver import Leontief

Shares: TypeAlias = "sparse.csr_array[np.float64, tuple[int, int]]"
"""S: the share of each column's sector that goes to each row's group."""

_CAUSES_PER_GROUP = 3
_DENSE_SHARES_BELOW = 200  # groups. The cost of a product with a dense S grows with their number


def sum_by_group(shares: Shares, values: Matrix) -> Array:
    """Return S v, or S M without copying a matrix that is in Fortran order."""
    is_fortran_matrix = not is_sparse(values) and values.ndim == 2 and values.flags.f_contiguous
    if is_fortran_matrix and shares.shape[0] < _DENSE_SHARES_BELOW:
        return np.asarray(shares.toarray() @ values)
    return dense(shares @ values)


def aggregate_coefficients(coefficients: Matrix, output: Array, shares: Shares) -> Array:
    """Return S A diag(x) S' diag(Sx)^-1. A group with no output has a zero column."""
    flows = sum_by_group(shares, (sum_by_group(shares, coefficients) * output).T).T
    return np.asfortranarray(ratio(flows, sum_by_group(shares, output), 0))


def by_group(shares: Shares, leontief: Leontief) -> Array:
    """Return S L: each group's output for one unit of demand on each sector."""
    if leontief.inverse is not None:
        return sum_by_group(shares, leontief.inverse)
    return shares.toarray() @ leontief


@dataclass(frozen=True, eq=False)
class Comparison:
    """One figure per group: from the full table, and from the aggregate."""

    exact: Array
    aggregated: Array
    causes: list[Indices]
    """The sectors that contribute most to each group's bias, the largest first."""


class Bias:
    """The difference between aggregating and then solving, and solving and then aggregating."""

    def __init__(self, exact: Array, aggregated_inverse: Array, shares: Shares) -> None:
        """`exact` is S L."""
        self._shares = shares
        self._exact = exact
        self._multipliers = aggregated_inverse.sum(axis=0)
        self._unit_bias = np.asarray(shares.T @ aggregated_inverse.T).T - self._exact

    def of_demand(self, demand: Array) -> Comparison:
        """Compare the output of each group that a final demand calls forth."""
        exact = self._exact @ demand
        parts = self._unit_bias * demand
        return Comparison(exact, exact + parts.sum(axis=1), _main_causes(parts))

    def of_multipliers(self, output: Array) -> Comparison:
        """Compare each group's multiplier with the mean of its sectors', weighted by output."""
        group_outputs = self._shares.toarray() * output
        weights = ratio(group_outputs, group_outputs.sum(axis=1, keepdims=True))
        sector_multipliers = self._exact.sum(axis=0)
        parts = np.nan_to_num(weights * (self._multipliers[:, None] - sector_multipliers))
        return Comparison(weights @ sector_multipliers, self._multipliers, _main_causes(parts))

    def worst_case(self) -> Comparison:
        """Compare each group's output for the unit of demand that the aggregate gets most wrong."""
        groups = np.arange(len(self._unit_bias))
        worst_sectors = np.abs(self._unit_bias).argmax(axis=1)
        exact = self._exact[groups, worst_sectors]
        bias = self._unit_bias[groups, worst_sectors]
        return Comparison(exact, exact + bias, _main_causes(self._unit_bias))

    def misplaced_by_sector(self) -> Array:
        """Return the share of the output for each sector's unit demand that is misplaced."""
        return ratio(np.abs(self._unit_bias).sum(axis=0), np.abs(self._exact).sum(axis=0), 0)


def _main_causes(parts: Array) -> list[Indices]:
    """Return, for each row, the columns of its largest parts that are more than rounding."""
    sizes = np.abs(parts)
    rows = np.arange(len(parts))
    picks = []
    for _ in range(_CAUSES_PER_GROUP):
        best = sizes.argmax(axis=1)
        picks.append(np.where(sizes[rows, best] > 1e-12, best, -1))
        sizes[rows, best] = 0
    return [row[row >= 0] for row in np.transpose(picks)]
