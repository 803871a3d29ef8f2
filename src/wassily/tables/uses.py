"""Who uses each product: in a table, and in the further tables that are laid over it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd

from wassily.analysis.arrays import Array, Mask, Matrix, ratio
from wassily.analysis.valuation import spread_over_uses
from wassily.tables.margins import Margins
from wassily.tables.table import Origin, Precision, Table

Part = Literal["imported", "domestic", "total"]

IMPORTED_INPUTS = "Imported inputs"


@dataclass(frozen=True, eq=False)
class PrintedTotal:
    """A line of sums that an overlay prints, beside the sums of its figures."""

    name: str
    codes: list[str]
    printed: Array
    sums: Array
    error: float


@dataclass(frozen=True, eq=False)
class Overlay:
    """Imports, taxes or margins, with the rows and columns of the uses that they lie over."""

    values: Array
    is_given: Mask
    """Which columns the file has. It has every industry, and may lack final uses."""
    precision: Precision
    origin: Origin
    title: str = ""
    """Its sheet's name, and the words above it."""
    other_rows: Array | float = 0.0
    """Each industry's figures in rows that are no products or totals, such as travel abroad."""
    totals: Sequence[PrintedTotal] = ()
    is_named: bool = True
    """Whether the job names it. If not, it was found in the table's workbook."""


@dataclass(frozen=True, eq=False)
class Uses:
    """A table's rows, across its industries and then its final uses, with no imports deducted."""

    products: Mapping[str, str]
    """Each code with its label."""
    industries: Mapping[str, str]
    cells: Matrix
    scale: Array
    """What turns a column of the cells into flows."""
    product_outputs: Array
    """Each product's output."""
    outputs: Array
    """Each industry's output."""
    margins: Margins
    precision: Precision
    origin: Origin
    are_coefficients: bool = False

    @classmethod
    def of(cls, table: Table) -> "Uses":
        """Return the uses of a symmetric table."""
        names = dict(zip(table.codes, table.labels, strict=True))
        output = table.scale
        if table.idle_inputs:  # no coefficient can hold these, so the cells are flows
            cells = table.block
            scale = output * 0 + 1  # a missing output stays missing
        else:
            cells = table.matrix
            scale = output
        return cls(
            products=names,
            industries=names,
            cells=cells,
            scale=scale,
            product_outputs=output,
            outputs=output,
            margins=table.margins,
            precision=table.precision,
            origin=table.origin,
            are_coefficients=table.kind != "flows" and not table.idle_inputs,
        )

    @cached_property
    def import_columns(self) -> list[str]:
        """The columns of final demand that take imports away, with any duties on them."""
        demand = self.margins.final_demand.figures
        roles = self.margins.final_demand.roles
        return [
            name
            for name in demand.columns
            if roles.get(name) == "imports"
            or (roles.get(name) == "taxes" and demand[name].sum() < 0)
        ]

    @cached_property
    def demand(self) -> pd.DataFrame:
        """The final uses. One that is missing counts as nothing; the balance gates name it."""
        demand = self.margins.final_demand.figures.drop(columns=self.import_columns).fillna(0.0)
        return demand if demand.shape[1] else pd.DataFrame(index=list(self.products))

    @cached_property
    def imports(self) -> Array:
        """The imports of each product."""
        if not self.import_columns:
            return np.zeros(len(self.products))
        deductions = self.margins.final_demand.figures[self.import_columns].to_numpy(dtype=float)
        imports: Array = 0.0 - np.nansum(deductions, axis=1)  # negation would give -0.0
        return imports

    @property
    def imported_inputs(self) -> Array | None:
        """Each industry's imports, where they are among its primary inputs."""
        inputs = self.margins.primary_inputs
        lines = inputs.figures[inputs.names_with_role("imports")]
        return np.nansum(lines.to_numpy(dtype=float), axis=1) if lines.any(axis=None) else None

    @property
    def users(self) -> list[str]:
        """The name of each column."""
        return [*self.industries, *self.demand.columns]

    @cached_property
    def values(self) -> Array:
        """All the flows."""
        return np.hstack([self.cells * self.scale, self.demand.to_numpy(dtype=float)])

    @property
    def sizes(self) -> Array:
        """What a gap in each column is a share of: its output, or a final use's whole."""
        return np.append(np.abs(self.outputs), self.demand.abs().to_numpy().sum(axis=0))

    def columns_with_role(self, role: str) -> Mask:
        """Say which columns are final uses of a role."""
        roles = self.margins.final_demand.roles
        has_role = [roles.get(name) == role for name in self.demand.columns]
        return np.array([False] * len(self.industries) + has_role)

    @property
    def is_export(self) -> Mask:
        """Which of the final uses are exports."""
        return self.columns_with_role("exports")[len(self.industries) :]

    @property
    def re_exports(self) -> Array:
        """The part of each final use that the table shows as imported only to be exported."""
        lines = map(self.margins.final_demand.line, self.demand.columns)
        is_re_export = np.array([line.is_re_export for line in lines], dtype=bool)
        shown = np.where(is_re_export, self.demand.to_numpy(dtype=float).clip(min=0), 0.0)
        # What exceeds a product's imports is made at home, such as the trade margin on re-exports.
        imported_share = np.clip(ratio(self.imports, shown.sum(axis=1), 0), 0, 1)
        return np.asarray(shown * imported_share[:, None])

    def errors(self, values: Array, precision: Precision) -> Array:
        """Return the most by which rounding can have moved each flow of an overlay."""
        units = np.ones(values.shape[1])
        if self.are_coefficients:
            units[: len(self.industries)] = self.scale
        return np.asarray(precision.absolute * units + precision.relative * np.abs(values))

    def complete_overlay(self, overlay: Overlay, totals: Array) -> Array:
        """Return an overlay's figures, with the rest of each row's total spread over the final uses
        that its file lacks."""
        if overlay.is_given.all():
            return overlay.values
        rest = totals - overlay.values.sum(axis=1)
        lacking_uses = self.values * ~overlay.is_given
        is_spared = self.columns_with_role("exports") | self.columns_with_role("inventories")
        return overlay.values + spread_over_uses(rest, lacking_uses, is_spared)

    def with_values(self, values: Array) -> "Uses":
        """Return the same uses with other flows."""
        count = len(self.industries)
        demand = self.margins.final_demand.figures.copy()
        demand[list(self.demand.columns)] = values[:, count:]
        margins = self.margins.with_figures(final_demand=demand)
        return replace(self, cells=values[:, :count], scale=np.ones(count), margins=margins)

    def to_frame(self, values: Array) -> pd.DataFrame:
        """Return flows as a frame, with a row for each product and a column for each user."""
        final_uses = [
            f"{name} (final)" if name in self.industries else name for name in self.demand.columns
        ]
        index = pd.Index(list(self.products), name="code", dtype="str")
        return pd.DataFrame(values, index, [*self.industries, *final_uses])
