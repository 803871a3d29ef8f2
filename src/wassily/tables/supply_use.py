"""A supply table and a use table, aligned to each other, with the use table's margins."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd

from wassily.analysis.arrays import Array
from wassily.analysis.locating.accounts import Accounts
from wassily.tables.margins import Margins
from wassily.tables.table import Flows, Origin, Precision
from wassily.tables.uses import Overlay, Uses

Holds = Literal["taxes", "margins"]


@dataclass(frozen=True, eq=False)
class Wedge:
    """A column that is added to each product's supply to give its value at purchasers' prices."""

    name: str
    holds: Holds
    values: Array
    """A margin is negative for the products that supply it."""


@dataclass(frozen=True, eq=False)
class Layer:
    """Such a column, spread over the uses that bear it."""

    wedge: Wedge
    values: Array
    supplied: Array
    """For a margin, what each product supplies to each user."""
    sources: Sequence[Overlay] = ()
    names_its_suppliers: bool = False
    """Whether its sources have the negative rows of the products that supply a margin."""
    is_estimate: bool = True
    """Whether any of it was spread pro rata."""

    @property
    def error(self) -> float:
        """The rounding error of a cell."""
        return sum(source.precision.absolute for source in self.sources)


@dataclass(frozen=True, eq=False)
class Revaluation:
    """How a use table was taken to basic prices."""

    method: str
    is_estimate: bool
    printed: Uses
    layers: list[Layer]
    margins_supplied: Array
    """The margins, in the rows of the products that supply them."""
    taxes: Array
    """Those that each user pays."""


@dataclass(frozen=True, eq=False)
class SupplyUse:
    """Both matrices have products in their rows and industries in their columns.

    Final demand is by product, and the other margins by industry.
    """

    products: dict[str, str]
    """Each code with its label."""
    industries: dict[str, str]
    supply: Array
    use: Array
    margins: Margins
    precision: Precision
    origin: Origin
    pins: dict[str, dict[str, object]]
    """The locating keys for [supply] and for [use]."""
    accounts: Accounts
    wedges: tuple[Wedge, ...] = ()
    revaluation: Revaluation | None = None
    flows: Flows = "unknown"

    @cached_property
    def uses(self) -> Uses:
        """The use table, with its final uses."""
        made, outputs = self.supply.sum(axis=1), self.supply.sum(axis=0)
        figures = self.use, np.ones(len(outputs)), made, outputs
        return Uses(
            self.products, self.industries, *figures, self.margins, self.precision, self.origin
        )

    def lines(self, by_product: bool) -> pd.DataFrame:
        """Return the products' final demand, or the industries' primary inputs."""
        margin = self.margins.final_demand if by_product else self.margins.primary_inputs
        return margin.figures

    def allowance(self, totals: Array) -> Array:
        """Return the most that rounding explains in a product's or an industry's balance."""
        terms = 2 * max(self.use.shape) + sum(self.lines(side).shape[1] for side in (True, False))
        share = 4 * self.precision.relative + (1e-12 if self.precision.absolute else 1e-7)
        return np.asarray(self.precision.absolute * terms + share * np.abs(totals))

    def gaps(self, by_product: bool) -> Array:
        """Return each product's uses net of imports, or each industry's inputs, less its output."""
        inside = (self.use - self.supply).sum(axis=int(by_product))
        if by_product and self.revaluation is None:
            inside -= sum(wedge.values for wedge in self.wedges)
        return np.asarray(inside + self.lines(by_product).to_numpy(dtype=float).sum(axis=1))
