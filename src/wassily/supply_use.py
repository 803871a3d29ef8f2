"""A supply table and a use table, aligned to each other, with the use table's margins."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from wassily.analysis.arrays import Array
from wassily.table import Origin, Precision


@dataclass(frozen=True, eq=False)
class SupplyUse:
    """Both matrices have products in their rows and industries in their columns.

    The frames are laid out as those of a Table: final demand by product, inputs by industry.
    """

    products: dict[str, str]
    """Each code with its label."""
    industries: dict[str, str]
    supply: Array
    use: Array
    final_demand: pd.DataFrame
    primary_inputs: pd.DataFrame
    input_totals: pd.DataFrame
    satellites: pd.DataFrame
    value_added: tuple[str, ...]
    roles: dict[str, str]
    line_labels: dict[str, str]
    precision: Precision
    origin: Origin
    pins: dict[str, dict[str, object]]
    """The locating keys for [supply] and for [use]."""

    def allowance(self, totals: Array) -> Array:
        """Return the most that rounding explains in a product's or an industry's balance."""
        terms = 2 * max(self.use.shape) + self.final_demand.shape[1] + self.primary_inputs.shape[1]
        share = 4 * self.precision.relative + (1e-12 if self.precision.absolute else 1e-7)
        return np.asarray(self.precision.absolute * terms + share * np.abs(totals))

    def gaps(self, by_product: bool) -> Array:
        """Return each product's uses net of imports, or each industry's inputs, less its output."""
        margins = self.final_demand if by_product else self.primary_inputs
        inside = (self.use - self.supply).sum(axis=int(by_product))
        return np.asarray(inside + margins.to_numpy(dtype=float).sum(axis=1))
