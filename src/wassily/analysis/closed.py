"""The stationary solution of a closed table, x = Ax: Hawkins and Simon's system (1)."""

from typing import NamedTuple

import numpy as np

from wassily.analysis.arrays import Array
from wassily.analysis.perron import dominant_root


class Stationary(NamedTuple):
    """Outputs x and prices p with Ax = ρx and pA = ρp. A table is closed if its root ρ is one."""

    root: float
    outputs: Array
    prices: Array
    """Like the outputs, they are relative to the last sector's, as in the paper."""

    @property
    def shares(self) -> Array:
        """Each sector's share of the value of all output, which no unit or order alters."""
        values = self.prices * self.outputs
        return np.asarray(values / values.sum())

    def residual(self, matrix: Array) -> float:
        """Return the largest relative error in the equation of an output or of a price."""
        needed = matrix @ self.outputs / self.outputs
        costs = self.prices @ matrix / self.prices
        return float(np.abs(np.concatenate([needed, costs]) / self.root - 1).max())


def stationary_solution(matrix: Array) -> Stationary:
    """Return the solution for coefficients that are not negative, and that link all the sectors."""
    dominant = dominant_root(matrix)
    prices = dominant_root(matrix.T).right
    return Stationary(dominant.root, dominant.right / dominant.right[-1], prices / prices[-1])
