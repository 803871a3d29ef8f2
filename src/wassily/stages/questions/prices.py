"""Pass changes in costs and in fixed prices on, to every product and to each final user."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from wassily.analysis.arrays import Array, ratio
from wassily.analysis.mixed_model import solve_mixed
from wassily.errors import InputError
from wassily.gates.solution import left_residual
from wassily.job.schema import Job
from wassily.readers.lists.impacts import ImpactInputs
from wassily.readers.lists.named_lines import input_figures
from wassily.readers.lists.prices import PriceChanges, is_charge
from wassily.readers.vocabulary import says
from wassily.stages.economy import Economy
from wassily.stages.findings import Findings
from wassily.stages.questions.imports import (
    ImportsByProduct,
    final_imports_by_row,
    imports_beside_table,
    imports_in_total_table,
)
from wassily.stages.stage import stage
from wassily.tables.table import Table
from wassily.tables.uses import IMPORTED_INPUTS, Uses


@stage(
    "prices",
    doing="passing on the changes in prices",
    applies=lambda inputs: inputs.impacts.prices is not None,
    needs=["job", "economy", "impacts"],
    may_use=["domestic", "import_results"],
    judged_with_next=True,
)
def pass_on_prices(
    job: Job,
    economy: Economy,
    impacts: ImpactInputs,
    domestic: Economy | None,
    import_results: Mapping[str, pd.DataFrame] | None,
) -> Findings:
    """Work out the prices, and again for the domestic part of a total table."""
    changes = impacts.prices
    assert changes is not None
    results = import_results or {}
    corner = economy.table.origin.corner if job.balance is None else {}
    leading = domestic or economy
    by_product = None
    if domestic is None:
        by_product = imports_beside_table(economy.table, results)
    elif changes.imported_products is not None:
        by_product = imports_in_total_table(economy.table, domestic.table)
    by_row = final_imports_by_row(leading.table, corner, results)
    findings = price_results(leading, changes, by_row, by_product)
    if domestic is None:
        return findings
    if changes.has_imports:
        reason = "Total flows do not tell imports from home products. See domestic_prices."
        return findings + Findings(skipped={"prices": reason, "final_prices": reason})
    by_row = final_imports_by_row(economy.table, corner, {})
    return price_results(economy, changes, by_row, None) + findings


def price_results(
    economy: Economy,
    changes: PriceChanges,
    final_imports: pd.DataFrame,
    by_product: ImportsByProduct | None,
) -> Findings:
    """Return each product's change in price, and each final user's, in one economy.

    `final_imports` has a row for each final use, and a column for each row of imports.
    """
    table = economy.table
    import_rows = _changes_in_rows_of_imports(table, changes)
    costs = _cost_changes(table, {**changes.costs, **import_rows})
    if changes.imported_products is not None:
        if by_product is None:
            raise InputError(
                "impacts.fixed_prices gives imports by product, but the run does not know who "
                "imports each product. Name the table of imports under [imported_use], or give "
                "one change for all, as in imports = 0.1."
            )
        costs += changes.imported_products @ by_product.per_unit

    solution = solve_mixed(lambda rows: rows @ economy.leontief, costs[None], changes.fixed[None])
    prices = solution.results[0]
    frames = {
        "prices": pd.DataFrame(
            {
                "code": list(table.codes),
                "cost_change": solution.causes[0],
                "price_change": prices,
                "is_fixed": ~np.isnan(changes.fixed),
            }
        )
    }
    if table.final_demand.shape[1] and not table.is_physical:
        imports = _imports_of_final_users(changes, import_rows, final_imports, by_product)
        frames["final_prices"] = _final_prices(table, prices, imports)
    residual = left_residual(table.matrix, prices, solution.causes[0])
    return Findings(
        {economy.result_name(name): frame for name, frame in frames.items()},
        figures={"price_assumptions": _assumptions(table, changes, import_rows)},
        residuals={economy.residual_name("prices"): residual},
    )


def _changes_in_rows_of_imports(table: Table, changes: PriceChanges) -> dict[str, float]:
    """Return the change in the price of each row of imported inputs that has one."""
    if not changes.has_imports:
        return {}
    rows = table.margins.primary_inputs.names_with_role("imports")
    if table.flows == "total" or not (rows or changes.imported_products is not None):
        raise InputError(
            "impacts.fixed_prices changes the price of imports, but the table does not say what "
            "each sector imports. Name its row of imports in table.imports_line, or give its total "
            "flows and their imports. In a world table, name the foreign sectors instead."
        )
    by_row = {} if changes.all_imports is None else dict.fromkeys(rows, changes.all_imports)
    for name, change in changes.import_lines.items():
        by_row[rows[-1] if name == IMPORTED_INPUTS and name not in rows else name] = change
    return by_row


def _cost_changes(table: Table, changes: Mapping[str, Array | float]) -> Array:
    """Return the change in each sector's primary costs per unit of output."""
    lines = input_figures(table)
    amounts = np.zeros(len(table.codes))
    for name, change in changes.items():
        if name in lines:  # imports are a cost only in the domestic part of a total table
            amounts += change * lines[name].to_numpy(dtype=float)
    return ratio(amounts, table.scale, 0)


def _imports_of_final_users(
    changes: PriceChanges,
    import_rows: Mapping[str, float],
    by_row: pd.DataFrame,
    by_product: ImportsByProduct | None,
) -> pd.DataFrame:
    """Return each final use's own `imports`, and their `extra_cost`. Both are NaN if unknown."""
    imports = by_row.sum(axis=1, min_count=1)
    if by_product is not None:
        imports = imports.fillna(by_product.of_final_users.sum())
    if by_product is not None and changes.imported_products is not None:
        extra = by_product.of_final_users.mul(changes.imported_products, axis=0).sum()
        extra = extra.reindex(imports.index)
    else:
        # A row of imports that costs every sector more by one share has that change in its price.
        rates = {name: one[0] for name, one in changes.costs.items() if np.ptp(one) == 0}
        extra = _extra_cost_by_row(imports, by_row, {**rates, **import_rows})
    return pd.DataFrame({"imports": imports.where(extra.notna()), "extra_cost": extra})


def _extra_cost_by_row(
    imports: "pd.Series[float]", by_row: pd.DataFrame, changes: Mapping[str, float]
) -> "pd.Series[float]":
    """Return what each final use pays more for its imports, or NaN where that is not known."""
    rates = {name: changes.get(name, 0.0) for name in by_row.columns}
    if len(set(rates.values())) <= 1:  # all rise alike, so their total is enough
        return imports * max(rates.values(), default=0.0)
    changed = {name: rate for name, rate in rates.items() if rate}
    return by_row[list(changed)].mul(pd.Series(changed)).sum(axis=1, skipna=False)


def _final_prices(table: Table, prices: Array, of_imports: pd.DataFrame) -> pd.DataFrame:
    """Return the changes in price, weighted by what each final user buys.

    Where its own imports are not known, the weights are its purchases of the table's products.
    """
    uses = table.margins.final_demand
    demand = Uses.of(table).demand
    names = list(demand.columns)
    purchases = demand.sum().to_numpy(dtype=float)
    extra_at_home = prices @ demand.to_numpy(dtype=float)
    of_imports = of_imports.reindex(names)
    imports = of_imports["imports"].to_numpy(dtype=float)
    extra = extra_at_home + of_imports["extra_cost"].fillna(0.0).to_numpy(dtype=float)
    # A change in inventories is a balance of either sign, and has no price of its own.
    is_balance = np.array([says("inventories", name, uses.label_of(name)) for name in names], bool)

    def as_share(amounts: Array, base: Array) -> Array:
        return np.where(is_balance | (base <= 0), np.nan, ratio(amounts, base))

    return pd.DataFrame(
        {
            "category": pd.Series(names, dtype="str"),
            "label": pd.Series(map(uses.label_of, names), dtype="str"),
            "purchases": purchases,
            "imports": imports,
            "extra_cost": extra,
            "price_change": as_share(extra, purchases + np.nan_to_num(imports)),
            "home_price_change": as_share(extra_at_home, purchases),
        }
    )


def _assumptions(
    table: Table, changes: PriceChanges, import_rows: Mapping[str, float]
) -> dict[str, dict[str, float]]:
    """Return each change that was given, under the label of what it changes."""
    labels = table.labels if len(set(table.labels)) == len(table.labels) else table.codes

    def by_label(values: Array) -> dict[str, float]:
        return {labels[k]: float(values[k]) for k in np.flatnonzero(np.isfinite(values))}

    label_of = table.margins.label_of
    costs: dict[str, float] = {}
    charges: dict[str, float] = {}
    for name, change in changes.costs.items():
        of_its_kind = charges if is_charge(name, table) else costs
        if np.ptp(change) == 0:
            of_its_kind[label_of(name)] = float(change[0])
        else:
            for label, one in by_label(np.where(change == 0, np.nan, change)).items():
                of_its_kind[f"{label_of(name)} ({label})"] = one
    imports = {label_of(name): change for name, change in import_rows.items()}
    if changes.imported_products is not None:
        products = changes.imported_products
        imports |= by_label(np.where(products == 0, np.nan, products))
    return {
        "fixed": by_label(changes.fixed),
        "imports": imports,
        "costs": costs,
        "charges": charges,
    }
