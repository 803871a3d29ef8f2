"""The national accounts that a table holds: output, value added, final uses and GDP.

They are taken from the supply and use tables where there are any. A derived table would lose the
products that are not made at home.
"""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, Literal

import numpy as np
from scipy import sparse

from wassily.analysis.arrays import Array, Matrix, ratio, scale_matrix
from wassily.analysis.tolerances import NOISE, ROUNDING_OF_A_TOTAL
from wassily.tables.supply_use import SupplyUse
from wassily.tables.table import Table
from wassily.tables.uses import Uses

Valuation = Literal["market", "partial", "basic"]
"""Whether GDP holds all the taxes on products, only those on inputs, or none."""

NET_FINAL_DEMAND = "Final demand, derived as the residual"
_STANDARD_DEVIATIONS = 4  # of a sum of rounding errors. Their worst case would hide a real gap


@dataclass(frozen=True, eq=False)
class NationalAccounts:
    """The users are the industries, and then the final uses. Products are at basic prices."""

    products: Mapping[str, str]
    industries: Mapping[str, str]
    final_uses: Mapping[str, str]
    """Each code or name with its label."""
    inventories: list[str]
    exports: list[str]
    """The final uses of each kind."""
    supply: Matrix
    intermediate_use: Matrix
    final_use: Array
    """Each of these three has a row for each product."""
    imports: Array
    duties: Array
    """What each product's row deducts to reach domestic output."""
    taxes: Mapping[str, Array]
    """Each line of taxes on products, by user."""
    other_costs: Mapping[str, Array]
    """Each line of what users buy outside the rows, such as imports beside a domestic table."""
    labels_of_costs: Mapping[str, str]
    printed_value_added: Array | None
    has_all_costs: bool
    """Whether what the costs leave of output is value added, and nothing else."""
    rounding: float
    """How far rounding can have moved a sum of all its figures."""

    @property
    def output(self) -> Array:
        """Each industry's output."""
        return np.asarray(self.supply.sum(axis=0))

    @property
    def purchases(self) -> Array:
        """All that each user buys, at purchasers' prices."""
        lines = (*self.taxes.values(), *self.other_costs.values())
        return np.asarray(self._products_bought + sum(lines))

    @property
    def _products_bought(self) -> Array:
        return np.append(self.intermediate_use.sum(axis=0), self.final_use.sum(axis=0))

    @property
    def output_less_inputs(self) -> Array:
        """Each industry's value added, as its costs leave it."""
        return self.output - self.purchases[: len(self.industries)]

    @property
    def value_added(self) -> Array:
        """Each industry's value added: as printed, or else as its costs leave it."""
        if self.printed_value_added is None:
            return self.output_less_inputs
        return self.printed_value_added

    @property
    def final_purchases(self) -> Array:
        """The total of each final use, with its taxes and its imports."""
        return self.purchases[len(self.industries) :]

    @property
    def total_taxes(self) -> float:
        """The taxes less subsidies on products."""
        return float(self.duties.sum() + sum(line.sum() for line in self.taxes.values()))

    @property
    def total_imports(self) -> float:
        """The imports, whether they are in the rows or beside them."""
        return float(self.imports.sum() + sum(line.sum() for line in self.other_costs.values()))

    @property
    def valuation(self) -> Valuation:
        """Which taxes its GDP holds. Final users pay most of them."""
        count = len(self.industries)
        if any(line[count:].any() for line in self.taxes.values()):
            return "market"
        return "partial" if self.total_taxes else "basic"

    @property
    def has_final_imports(self) -> bool:
        """Whether its final uses hold their imports."""
        count = len(self.industries)
        return bool(self.imports.any()) or any(
            line[count:].any() for line in self.other_costs.values()
        )

    def gdp(self) -> dict[str, float]:
        """Return GDP in each way that the table gives it."""
        gdp = {"production": float(self.output_less_inputs.sum()) + self.total_taxes}
        if list(self.final_uses) != [NET_FINAL_DEMAND]:
            gdp["expenditure"] = float(self.final_purchases.sum()) - self.total_imports
        if self.printed_value_added is not None:
            gdp["value added as printed"] = float(self.value_added.sum()) + self.total_taxes
        return gdp

    def deflated(self, prices: Array, prices_of_costs: Mapping[str, float]) -> "NationalAccounts":
        """Return an estimate at other prices, by double deflation.

        Each product's row is divided by its price. A user's taxes keep their rate on what it buys.
        So does each of its other costs, unless that has a price of its own.
        """
        factors = 1 / prices[:, None]
        rows = replace(
            self,
            supply=scale_matrix(self.supply, factors),
            intermediate_use=scale_matrix(self.intermediate_use, factors),
            final_use=self.final_use * factors,
            imports=self.imports / prices,
            duties=self.duties / prices,
        )
        of_output = rows.output.sum() / self.output.sum()
        all_factors = [*factors.ravel(), *(1 / price for price in prices_of_costs.values())]

        def by_user(revalued: Array, current: Array) -> Array:
            """Purchases of both signs, as of stocks, can give a ratio that is no price at all."""
            ratios = ratio(revalued, current, 0)
            is_price = (ratios >= min(all_factors) - NOISE) & (ratios <= max(all_factors) + NOISE)
            return np.where(is_price, ratios, of_output)

        of_products = by_user(rows._products_bought, self._products_bought)
        other_costs = {
            name: line / prices_of_costs[name] if name in prices_of_costs else line * of_products
            for name, line in self.other_costs.items()
        }
        of_purchases = by_user(
            rows._products_bought + sum(other_costs.values()),
            self._products_bought + sum(self.other_costs.values()),
        )
        taxes = {name: line * of_purchases for name, line in self.taxes.items()}
        estimate = replace(rows, taxes=taxes, other_costs=other_costs, printed_value_added=None)
        # Any gap in a column is carried along, or else it would count as growth.
        gaps = (self.value_added - self.output_less_inputs) * ratio(rows.output, self.output, 1)
        return replace(estimate, printed_value_added=estimate.output_less_inputs + gaps)

    def as_document(self) -> dict[str, object]:
        """Return its fields, but for the matrices of a symmetric table, which its run has."""
        document = {field.name: getattr(self, field.name) for field in fields(self)}
        if sparse.issparse(self.supply):
            return {**document, "supply": None, "intermediate_use": None}
        return document

    @classmethod
    def from_document(
        cls, document: Mapping[str, Any], flows: Matrix, output: Array
    ) -> "NationalAccounts":
        """Return the accounts of `as_document`, given the flows and output of their table."""
        keys = dict(document)
        arrays = ("supply", "intermediate_use", "final_use", "imports", "duties")
        for key in (*arrays, "printed_value_added"):
            if keys[key] is not None:
                keys[key] = np.array(keys[key], dtype=float)
        for key in ("taxes", "other_costs"):
            keys[key] = {name: np.array(line, dtype=float) for name, line in keys[key].items()}
        if keys["supply"] is None:
            keys |= {"supply": _diagonal(output), "intermediate_use": flows}
        return cls(**keys)


def national_accounts(
    table: Table, pair: SupplyUse | None, corner: Mapping[str, Mapping[str, float]]
) -> NationalAccounts:
    """Return the accounts of a table with output. `corner` has the final users' own costs."""
    uses = Uses.of(table) if pair is None else pair.uses
    margins = uses.margins
    final_uses = {name: margins.final_demand.label_of(name) for name in uses.demand.columns}
    final_use = uses.demand.to_numpy(dtype=float)
    intermediate_use = scale_matrix(uses.cells, uses.scale)
    if not final_uses:
        final_uses = {NET_FINAL_DEMAND: NET_FINAL_DEMAND}
        final_use = (uses.product_outputs + uses.imports - intermediate_use.sum(axis=1))[:, None]

    deductions = margins.final_demand.figures[margins.final_demand.names_with_role("imports")]
    imports = np.zeros(len(uses.products))
    if deductions.shape[1]:
        imports -= np.nansum(deductions.to_numpy(dtype=float), axis=1)
    taxes, other_costs = _costs_beside_rows(uses, corner, list(final_uses))
    value_added = None
    if margins.value_added:
        lines = margins.primary_inputs.figures[list(margins.value_added)]
        value_added = np.nansum(lines.to_numpy(dtype=float), axis=1)
    shows_imports = table.flows == "total" or bool(other_costs)
    cell_count = (uses.cells != 0).sum() + np.count_nonzero(final_use)
    largest_error = uses.precision.of(np.abs(uses.outputs).max())
    return NationalAccounts(
        products=dict(uses.products),
        industries=dict(uses.industries),
        final_uses=final_uses,
        inventories=margins.final_demand.names_with_role("inventories"),
        exports=margins.final_demand.names_with_role("exports"),
        supply=_diagonal(table.scale) if pair is None else pair.supply,
        intermediate_use=intermediate_use,
        final_use=final_use,
        imports=imports,
        duties=uses.imports - imports,
        taxes=taxes,
        other_costs=other_costs,
        labels_of_costs={name: margins.label_of(name) for name in other_costs},
        printed_value_added=value_added,
        has_all_costs=value_added is not None or (shows_imports and bool(taxes)),
        rounding=float(_STANDARD_DEVIATIONS * np.sqrt(cell_count / 3) * largest_error),
    )


def _diagonal(output: Array) -> Matrix:
    return sparse.csc_array(sparse.diags_array(output))


def _costs_beside_rows(
    uses: Uses, corner: Mapping[str, Mapping[str, float]], final_uses: list[str]
) -> tuple[dict[str, Array], dict[str, Array]]:
    """Return the lines of taxes on products, and the other inputs that are no value added."""
    inputs = uses.margins.primary_inputs
    names = [name for name in inputs.names if not inputs.line(name).is_value_added]
    if not inputs.names:  # the taxes that valuation takes out then stand among the totals
        inputs = uses.margins.input_totals
        names = inputs.names_with_role("taxes")[-1:]
    taxes = {}
    other_costs = {}
    for name in names:
        paid = corner.get(name, {})
        of_final_users = [paid.get(use, 0.0) for use in final_uses]
        line = np.nan_to_num(np.append(inputs.figures[name].to_numpy(dtype=float), of_final_users))
        deducted = sum(paid.get(column, 0.0) for column in uses.import_columns)
        if inputs.line(name).role == "taxes" and not is_paid_abroad(line.sum(), deducted):
            taxes[name] = line
        else:
            other_costs[name] = line
    return taxes, other_costs


def is_paid_abroad(taxes: float, under_imports: float) -> bool:
    """Say whether a line of taxes is part of the price of imports, and so no part of GDP.

    The OECD's tables have such a line. Its whole total stands again in the column of imports.
    """
    return bool(taxes) and abs(abs(under_imports) - abs(taxes)) <= ROUNDING_OF_A_TOTAL * abs(taxes)
