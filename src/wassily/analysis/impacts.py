"""What follows from the Leontief inverse at a cost of n²: Ghosh's, extraction and closure."""

from dataclasses import dataclass

import numpy as np

from wassily.analysis.arrays import Array, ratio
from wassily.analysis.solver import Leontief


def ghosh_inverse(inverse: Array, output: Array) -> Array:
    """Return diag(x)^-1 L diag(x). A sector with no output allocates nothing."""
    ghosh = np.asfortranarray(inverse * output)
    ghosh *= ratio(np.ones(len(output)), output, 0)[:, None]
    idle = np.flatnonzero(output == 0)
    ghosh[idle, idle] = 1
    return ghosh


def extraction_losses(inverse: Array, output: Array) -> tuple[Array, Array, Array]:
    """Return the total output lost without each sector, without its purchases, and its sales.

    Each removal changes I - A by rank one, so it follows from the one inverse. The last is in
    Ghosh's model.
    """
    diagonal = inverse.diagonal()
    called_forth = inverse.sum(axis=0) * output
    return (
        called_forth / diagonal,
        (called_forth - output) / diagonal,
        (inverse @ output - output) * (output != 0) / diagonal,
    )


@dataclass(frozen=True, eq=False)
class Closure:
    """A table closed with households, as a border on the open table's inverse."""

    spending: Array
    """The output that one unit of income calls forth in the open table."""
    earnings: Array
    """The income that one unit of each sector's final demand pays in the open table."""
    gain: float
    """Income in the end per unit of income at first."""

    @classmethod
    def of(cls, leontief: Leontief, consumption: Array, income: Array) -> "Closure":
        """Close with consumption per unit of income, and income per unit of output."""
        spending = leontief @ consumption
        return cls(spending, income @ leontief, float(1 / (1 - income @ spending)))

    def induced_effects(self, direct: Array) -> Array:
        """Return what households' spending adds to the effects of these rows of coefficients."""
        return self.gain * np.outer(direct @ self.spending, self.earnings)

    def induced_output(self, demands: Array) -> Array:
        """Return what households' spending adds to each sector's output, for rows of demand."""
        return self.gain * np.outer(demands @ self.earnings, self.spending)

    def inverse(self, open_inverse: Array) -> Array:
        """Return the type II inverse, with households last."""
        closed: Array = np.outer(np.append(self.earnings, 1), np.append(self.spending, 1)).T
        closed *= self.gain
        closed[:-1, :-1] += open_inverse
        return closed
