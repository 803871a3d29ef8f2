"""Put a finished run's economy together again from its results, with no file read and no solve."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import pandas as pd

from wassily.analysis.arrays import dense
from wassily.analysis.impacts import Closure
from wassily.analysis.solver import Inverted, solver_of
from wassily.analysis.viability import Viability
from wassily.errors import InputError
from wassily.gates.cells import finite_cells
from wassily.readers.lists.closing import Closing
from wassily.report.view import View
from wassily.stages.economy import Economy
from wassily.stages.questions.imports import (
    ImportsByProduct,
    final_imports_by_row,
    imports_beside_table,
    imports_in_total_table,
)
from wassily.store.runs import MARGINS, Run
from wassily.tables.margins import Line, Margin, Margins
from wassily.tables.table import Heading, Origin, Table

_RESULTS_ON_IMPORTS = ("import_content", "imports_of_final_users")


class SolvedRun:
    """The leading economy of a run: its domestic part, if it has one. Each piece is made once."""

    def __init__(self, run: Run) -> None:
        if run.manifest["status"] != "passed":
            raise InputError(
                "The run was blocked, so it cannot answer questions. Its .message says why."
            )
        if run.is_series:
            raise InputError("This is the run of a series. Open the run of one of its periods.")
        is_closed = run.manifest["figures"].get("closed")
        if is_closed or run.reading["kind"] not in ("flows", "coefficients"):
            raise InputError("Only the run of an open input-output table can answer this.")
        self._run = run
        self._view = View(run)
        self._prefix = self._view.basis.prefix

    @cached_property
    def economy(self) -> Economy:
        """The table with its solver. A run with no inverse is factorised, on the first question."""
        table = self._table(self._prefix)
        economy = Economy(
            table, self._prefix.removesuffix("_"), finite_cells(table), Viability(viable=True)
        )
        if self._view.has(f"{self._prefix}leontief_inverse"):
            return economy.with_solver(
                Inverted(dense(self._run.matrix(f"{self._prefix}leontief_inverse")))
            )
        return economy.with_solver(solver_of(table.matrix))

    @cached_property
    def closure(self) -> Closure | None:
        """What households add, if the run has type II."""
        figures = self._view.figures
        if "type_ii_total_income" not in figures:
            return None
        table = self.economy.table
        lines = figures.get("type_ii_lines") or {  # an older run has only their labels
            "households": _with_label(figures["type_ii_households"], table.margins.final_demand),
            "income": _with_label(figures["type_ii_income"], *_measure_margins(table.margins)),
        }
        closing = Closing(lines["households"], lines["income"], figures["type_ii_total_income"])
        return Closure.of(self.economy.leontief, *closing.coefficients(table))

    @cached_property
    def final_imports(self) -> pd.DataFrame:
        """What each final use imports itself, by the row of imports."""
        corner = {row["name"]: row["final_uses"] for row in self._margins.get("primary_inputs", ())}
        return final_imports_by_row(self.economy.table, corner, self._import_results)

    @cached_property
    def imports_by_product(self) -> ImportsByProduct | None:
        """Who imports each product, if the run knows."""
        table = self.economy.table
        if self._prefix:
            return imports_in_total_table(self._table(""), table)
        results = dict(self._import_results)
        if self._view.has("imported_flows"):
            results["imported_flows"] = pd.DataFrame(dense(self._run.matrix("imported_flows")))
        return imports_beside_table(table, results)

    @property
    def buyers(self) -> Mapping[str, str | None]:
        """The region of each final use, in a table of several regions."""
        buyers: Mapping[str, str | None] = self._margins.get("buyers", {})
        return buyers

    @cached_property
    def _margins(self) -> dict[str, Any]:
        return self._run.document(MARGINS) if self._run.has(MARGINS) else {}

    @cached_property
    def _import_results(self) -> dict[str, pd.DataFrame]:
        return {
            name: self._run.result(name) for name in _RESULTS_ON_IMPORTS if self._view.has(name)
        }

    def _table(self, prefix: str) -> Table:
        sectors = self._run.result("sectors")
        has_output = sectors["output"].notna().all()
        table = Table(
            codes=tuple(sectors["code"]),
            labels=tuple(sectors["label"]),
            kind="flows" if has_output else "coefficients",
            matrix=self._run.matrix(f"{prefix}coefficients"),
            origin=Origin(
                self._run.reading["source"], heading=Heading(unit=self._view.release.unit)
            ),
            output=sectors["output"].to_numpy(dtype=float) if has_output else None,
            is_physical=self._run.is_physical,
            units=tuple(sectors.get("unit", ())),
            flows="domestic" if prefix else self._view.figures.get("flows", "unknown"),
        )
        use_totals = tuple(Line(**line) for line in self._margins.get("use_totals", ()))
        margins = Margins(final_demand=self._final_demand(table, prefix), use_totals=use_totals)
        if not self._view.has(f"{prefix}measures"):
            return replace(table, margins=margins)
        return self._with_measures(replace(table, margins=margins), prefix)

    def _final_demand(self, table: Table, prefix: str) -> Margin:
        if not self._view.has(f"{prefix}demand_output"):
            return Margin(pd.DataFrame(index=table.index))
        cells = self._run.result(f"{prefix}demand_output")
        names = list(dict.fromkeys(cells["category"]))
        figures = cells["demand"].to_numpy().reshape(len(names), -1).T
        labels = {}
        if self._view.has(f"{prefix}demand_impacts"):
            impacts = self._run.result(f"{prefix}demand_impacts")
            labels = dict(zip(impacts["category"], impacts["label"], strict=True))
        roles = self._margins.get("final_uses", {})
        lines = [Line(name, labels.get(name, ""), roles.get(name, "")) for name in names]
        return Margin(pd.DataFrame(figures, table.index, names)).with_lines(lines)

    def _with_measures(self, table: Table, prefix: str) -> Table:
        """Return the table with the inputs and the satellites whose effects the run has."""
        measures = self._run.result(f"{prefix}measures")
        effects = self._run.rows(f"{prefix}effects", "type", ["I"])
        direct = effects["direct"].to_numpy().reshape(len(measures), -1)
        amounts = pd.DataFrame((direct * table.scale).T, table.index, list(measures["measure"]))
        if not table.is_physical:
            table = replace(table, output_name=measures["measure"].iloc[0])
            measures = measures.iloc[1:]
        details = self._margins.get("measures", {})
        inputs = measures[(measures["role"] != "satellite") & ~measures["is_total"]]
        value_added = self._value_added_among(inputs)

        def margin_of(rows: pd.DataFrame) -> Margin:
            lines = [
                Line(
                    row["measure"],
                    row["label"],
                    row["role"],
                    row.get("unit", ""),
                    is_value_added=row["measure"] in value_added,
                    **details.get(row["measure"], {}),
                )
                for row in rows.to_dict("records")
            ]
            return Margin(amounts[list(rows["measure"])]).with_lines(lines)

        is_satellite = measures["role"] == "satellite"
        margins = replace(
            table.margins,
            primary_inputs=margin_of(inputs),
            input_totals=margin_of(measures[~is_satellite & measures["is_total"]]),
            satellites=margin_of(measures[is_satellite]),
        )
        return replace(table, margins=margins)

    def _value_added_among(self, inputs: pd.DataFrame) -> list[str]:
        """Return the inputs that make up value added. The oldest runs have only their roles."""
        if not self._run.has(MARGINS):
            return list(inputs["measure"][inputs["role"] == "value_added"])
        rows = self._margins["primary_inputs"]
        return [row["name"] for row in rows if row["role"] == "value_added"]


def _measure_margins(margins: Margins) -> tuple[Margin, ...]:
    return margins.primary_inputs, margins.input_totals, margins.satellites


def _with_label(label: str, *margins: Margin) -> list[str]:
    """Return the name of the one line that has a label."""
    names = [name for margin in margins for name in margin.names if margin.label_of(name) == label]
    if len(names) != 1:
        raise InputError(
            f'The run does not say which line "{label}" closes its table. Run its job again.'
        )
    return names
