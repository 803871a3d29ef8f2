"""Aggregate by a concordance, and measure what that costs."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from scipy import sparse

from wassily.analysis.arrays import Array, Indices, Matrix, dense, is_sparse, ratio
from wassily.analysis.solver import Leontief

Shares: TypeAlias = "sparse.csr_array[np.float64, tuple[int, int]]"
"""S: the share of each column's sector that goes to each row's group."""

_CAUSES = 3


def sum_by_group(shares: Shares, values: Matrix) -> Array:
    """Return S v, or S M without copying a matrix that is in Fortran order."""
    if (
        not is_sparse(values)
        and values.ndim == 2
        and values.flags.f_contiguous
        and shares.shape[0] < 200
    ):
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
        self._unit = np.asarray(shares.T @ aggregated_inverse.T).T - self._exact

    def of_demand(self, demand: Array) -> Comparison:
        """Compare the output of each group that a final demand calls forth."""
        exact, parts = self._exact @ demand, self._unit * demand
        return Comparison(exact, exact + parts.sum(axis=1), _largest(parts))

    def of_multipliers(self, output: Array) -> Comparison:
        """Compare each group's multiplier with the mean of its sectors', weighted by output."""
        held = self._shares.toarray() * output
        weights = ratio(held, held.sum(axis=1, keepdims=True))
        own = self._exact.sum(axis=0)
        parts = np.nan_to_num(weights * (self._multipliers[:, None] - own))
        return Comparison(weights @ own, self._multipliers, _largest(parts))

    def worst_case(self) -> Comparison:
        """Compare each group's output for the unit of demand that the aggregate gets most wrong."""
        cells = np.arange(len(self._unit)), np.abs(self._unit).argmax(axis=1)
        return Comparison(
            self._exact[cells], self._exact[cells] + self._unit[cells], _largest(self._unit)
        )

    def misplaced_by_sector(self) -> Array:
        """Return the share of the output for each sector's unit demand that is misplaced."""
        return ratio(np.abs(self._unit).sum(axis=0), np.abs(self._exact).sum(axis=0), 0)


def _largest(parts: Array) -> list[Indices]:
    sizes, rows, picks = np.abs(parts), np.arange(len(parts)), []
    for _ in range(_CAUSES):
        best = sizes.argmax(axis=1)
        picks.append(np.where(sizes[rows, best] > 1e-12, best, -1))
        sizes[rows, best] = 0
    return [row[row >= 0] for row in np.transpose(picks)]
