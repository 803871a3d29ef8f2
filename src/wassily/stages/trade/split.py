"""Take the imports out of a total table: by the publisher's matrix, or by an estimate."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from wassily.analysis.arrays import Array, Matrix, dense, is_sparse, ratio, scale_matrix
from wassily.analysis.imports import import_shares, imported_demand
from wassily.analysis.tolerances import NOISE
from wassily.job.schema import Derivation
from wassily.readers.supply_use.derived import rederived_table
from wassily.tables.margins import Margins
from wassily.tables.supply_use import SupplyUse
from wassily.tables.table import Origin, Precision, Table
from wassily.tables.uses import IMPORTED_INPUTS, Overlay, Part, Uses

_UNUSED_IMPORTS = "Imports with no use of their own"


@dataclass(frozen=True, eq=False)
class Split:
    """A table's uses, and how much of each is made at home."""

    uses: Uses
    cells: Matrix
    """The domestic part of its cells, in their own units."""
    imported_demand: Array
    precision: Precision
    is_exact: bool
    """Whether the publisher gives the industries' part. That of final uses may be an estimate."""
    imports_by_industry: Array
    """The imports that each industry uses."""
    imports_by_product: Array
    """The imports of each product that industries use."""

    @classmethod
    def estimate(cls, uses: Uses) -> "Split":
        """Give every home use of a product the same share of the imports that stay at home."""
        re_exports = uses.re_exports
        demand = uses.demand.to_numpy(dtype=float) - re_exports
        imports = uses.imports - re_exports.sum(axis=1)
        outputs = uses.product_outputs
        shares = import_shares(outputs, imports, demand @ uses.is_export)
        imported = imported_demand(demand, uses.is_export, shares, outputs, imports)
        return cls(
            uses=uses,
            cells=scale_matrix(uses.cells, (1 - shares)[:, None]),
            imported_demand=imported + re_exports,
            precision=uses.precision,
            is_exact=False,
            imports_by_industry=(shares @ uses.cells) * uses.scale,
            imports_by_product=shares * (uses.cells @ uses.scale),
        )

    @classmethod
    def exact(cls, uses: Uses, parts: Mapping[Part, Overlay]) -> "Split":
        """Take the imports that the publisher gives, or what its domestic table leaves."""
        if "imported" in parts:
            imports = parts["imported"]
        else:
            domestic = parts["domestic"]
            imports = replace(domestic, values=(uses.values - domestic.values) * domestic.is_given)
        if uses.import_columns:
            imported_uses = uses.complete_overlay(imports, uses.imports)
        else:
            imported_uses = imports.values
        imported_flows, imported_final_uses = np.hsplit(imported_uses, [len(uses.industries)])
        precision = Precision(
            uses.precision.absolute + imports.precision.absolute,
            uses.precision.relative + imports.precision.relative,
        )
        return cls(
            uses=uses,
            cells=uses.cells - ratio(imported_flows, uses.scale, 0),
            imported_demand=imported_final_uses,
            precision=precision,
            is_exact=True,
            imports_by_industry=imported_flows.sum(axis=0),
            imports_by_product=imported_flows.sum(axis=1),
        )

    @property
    def domestic_use(self) -> Array:
        """The domestic part of all the uses."""
        domestic_demand = self.uses.demand.to_numpy(dtype=float) - self.imported_demand
        return np.hstack([self.cells * self.uses.scale, domestic_demand])

    def margins(self, total: Margins) -> Margins:
        """Return the domestic margins: imports leave final demand, and become an input."""
        index = pd.Index(list(self.uses.industries), name="code", dtype="str")
        margins = total.with_figures(
            final_demand=self._domestic_demand(total),
            primary_inputs=total.primary_inputs.figures.reindex(index),
        )
        name = IMPORTED_INPUTS
        if total.role_of(name):  # the table already has a line of that name
            name += " in the flows"
        with_imports = margins.primary_inputs.with_column(name, self.imports_by_industry, "imports")
        return replace(margins, primary_inputs=with_imports)

    def _domestic_demand(self, total: Margins) -> pd.DataFrame:
        uses = self.uses
        demand = total.final_demand.figures.drop(columns=uses.import_columns) - self.imported_demand
        # Negative imports, or a final demand that was net of them, leave the rows something over.
        remainder = self.imports_by_product + self.imported_demand.sum(axis=1) - uses.imports
        rounding = 0.0 if uses.are_coefficients else self.precision.absolute * len(uses.users)
        is_material = np.abs(remainder) > rounding + NOISE * np.abs(uses.product_outputs)
        if demand.shape[1] and is_material.any():
            demand[_UNUSED_IMPORTS] = remainder
        return demand

    def table(self, total: Table, pair: SupplyUse | None, derive: Derivation | None) -> Table:
        """Return the domestic table. That of a pair is derived from its domestic use table."""
        origin = Origin(total.origin.name)
        if pair is not None:
            margins = self.margins(pair.margins)
            domestic_pair = replace(pair, use=self.cells, margins=margins, precision=self.precision)
            derived = rederived_table(domestic_pair, derive, total)
            return replace(derived, flows="domestic", origin=origin)
        matrix = self.cells
        if total.idle_inputs:  # the cells are then flows, and not coefficients
            matrix = scale_matrix(matrix, ratio(np.ones(len(total.codes)), total.scale, 0))
        return replace(
            total,
            margins=self.margins(total.margins),
            matrix=matrix if is_sparse(matrix) else np.asfortranarray(matrix),
            idle_inputs={j: dense(self.cells[:, [j]]).ravel() for j in total.idle_inputs},
            precision=self.precision,
            flows="domestic",
            origin=origin,
        )
