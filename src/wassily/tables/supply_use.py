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
    """A column of taxes or margins, spread over the uses that bear it."""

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
    """The taxes that each user pays."""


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
        return Uses(
            products=self.products,
            industries=self.industries,
            cells=self.use,
            scale=np.ones(self.supply.shape[1]),
            product_outputs=self.outputs(by_product=True),
            outputs=self.outputs(by_product=False),
            margins=self.margins,
            precision=self.precision,
            origin=self.origin,
        )

    def outputs(self, by_product: bool) -> Array:
        """Return each product's output, or each industry's."""
        return np.asarray(self.supply.sum(axis=1 if by_product else 0))

    def lines(self, by_product: bool) -> pd.DataFrame:
        """Return the products' final demand, or the industries' primary inputs."""
        margin = self.margins.final_demand if by_product else self.margins.primary_inputs
        return margin.figures

    def allowance(self, totals: Array) -> Array:
        """Return the most that rounding explains in a product's or an industry's balance."""
        line_count = len(self.margins.final_demand.names) + len(self.margins.primary_inputs.names)
        terms = 2 * max(self.use.shape) + line_count
        share = 4 * self.precision.relative + self.precision.arithmetic_error
        return np.asarray(self.precision.absolute * terms + share * np.abs(totals))

    def gaps(self, by_product: bool) -> Array:
        """Return each product's uses net of imports, or each industry's inputs, less its output."""
        net_use = (self.use - self.supply).sum(axis=1 if by_product else 0)
        if by_product and self.revaluation is None:
            net_use -= sum(wedge.values for wedge in self.wedges)
        return np.asarray(net_use + self.lines(by_product).to_numpy(dtype=float).sum(axis=1))
