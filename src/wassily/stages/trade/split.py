"""Take the imports out of a total table: by the publisher's matrix, or by an estimate."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from wassily.analysis.arrays import Array, Matrix, dense, is_sparse, ratio, scale_matrix
from wassily.analysis.imports import import_shares, imported_demand
from wassily.analysis.tolerances import NOISE
from wassily.job.schema import Derivation
from wassily.readers.derived import rederived_table
from wassily.tables.margins import Margins
from wassily.tables.supply_use import SupplyUse
from wassily.tables.table import Origin, Precision, Table
from wassily.tables.uses import IMPORTED_INPUTS, Overlay, Part, Uses

_UNUSED = "Imports with no use of their own"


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
        """Give every home use of a product the same share of imports."""
        demand, is_export = uses.demand.to_numpy(dtype=float), uses.is_export
        shares = import_shares(uses.product_outputs, uses.imports, demand @ is_export)
        final = imported_demand(demand, is_export, shares, uses.product_outputs, uses.imports)
        sums = (shares @ uses.cells) * uses.scale, shares * (uses.cells @ uses.scale)
        return cls(
            uses,
            scale_matrix(uses.cells, (1 - shares)[:, None]),
            final,
            uses.precision,
            False,
            *sums,
        )

    @classmethod
    def exact(cls, uses: Uses, parts: Mapping[Part, Overlay]) -> "Split":
        """Take the imports that the publisher gives, or what its domestic table leaves."""
        given = parts.get("imported") or parts["domestic"]
        if "imported" not in parts:
            given = replace(given, values=(uses.values - given.values) * given.is_given)
        imported = (
            uses.complete_overlay(given, uses.imports) if uses.import_columns else given.values
        )
        block, final = np.hsplit(imported, [len(uses.industries)])
        precision = Precision(
            uses.precision.absolute + given.precision.absolute,
            uses.precision.relative + given.precision.relative,
        )
        cells = uses.cells - ratio(block, uses.scale, 0)
        return cls(uses, cells, final, precision, True, block.sum(axis=0), block.sum(axis=1))

    @property
    def domestic_use(self) -> Array:
        """The domestic part of all the uses."""
        final = self.uses.demand.to_numpy(dtype=float) - self.imported_demand
        return np.hstack([self.cells * self.uses.scale, final])

    def margins(self, total: Margins) -> Margins:
        """Return the domestic margins: imports leave final demand, and become an input."""
        uses = self.uses
        demand = total.final_demand.figures.drop(columns=uses.import_columns) - self.imported_demand
        # Negative imports, or a final demand that was net of them, leave the rows something over.
        left = self.imports_by_product + self.imported_demand.sum(axis=1) - uses.imports
        rounding = self.precision.absolute * len(uses.users) * (not uses.are_coefficients)
        if (
            demand.shape[1]
            and (np.abs(left) > rounding + NOISE * np.abs(uses.product_outputs)).any()
        ):
            demand[_UNUSED] = left
        name = (
            f"{IMPORTED_INPUTS} in the flows" if total.role_of(IMPORTED_INPUTS) else IMPORTED_INPUTS
        )
        index = pd.Index(list(uses.industries), name="code", dtype="str")
        inputs = total.primary_inputs.figures.reindex(index)
        margins = total.with_figures(final_demand=demand, primary_inputs=inputs)
        with_imports = margins.primary_inputs.with_column(name, self.imports_by_industry, "imports")
        return replace(margins, primary_inputs=with_imports)

    def table(self, total: Table, pair: SupplyUse | None, derive: Derivation | None) -> Table:
        """Return the domestic table. That of a pair is derived from its domestic use table."""
        origin = Origin(total.origin.name)
        if pair is not None:
            margins = self.margins(pair.margins)
            own = replace(pair, use=self.cells, margins=margins, precision=self.precision)
            return replace(rederived_table(own, derive, total), flows="domestic", origin=origin)
        per_unit = ratio(np.ones(len(total.codes)), total.scale, 0)
        matrix = scale_matrix(self.cells, per_unit) if total.idle_inputs else self.cells
        return replace(
            total,
            margins=self.margins(total.margins),
            matrix=matrix if is_sparse(matrix) else np.asfortranarray(matrix),
            idle_inputs={j: dense(self.cells[:, [j]]).ravel() for j in total.idle_inputs},
            precision=self.precision,
            flows="domestic",
            origin=origin,
        )
