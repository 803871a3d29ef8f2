"""A supply table and a use table, aligned to each other, with the use table's margins."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from wassily.analysis.arrays import Array
from wassily.analysis.locating.accounts import Accounts
from wassily.table import Margins, Origin, Precision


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

    def lines(self, by_product: bool) -> pd.DataFrame:
        """Return the products' final demand, or the industries' primary inputs."""
        return self.margins.final_demand if by_product else self.margins.primary_inputs

    def allowance(self, totals: Array) -> Array:
        """Return the most that rounding explains in a product's or an industry's balance."""
        terms = 2 * max(self.use.shape) + sum(self.lines(side).shape[1] for side in (True, False))
        share = 4 * self.precision.relative + (1e-12 if self.precision.absolute else 1e-7)
        return np.asarray(self.precision.absolute * terms + share * np.abs(totals))

    def gaps(self, by_product: bool) -> Array:
        """Return each product's uses net of imports, or each industry's inputs, less its output."""
        inside = (self.use - self.supply).sum(axis=int(by_product))
        return np.asarray(inside + self.lines(by_product).to_numpy(dtype=float).sum(axis=1))
