"""Take the bulletin's figures from the published squares."""

import numpy as np

from wassily.analysis.arrays import Array
from wassily.export.compiling.squares import Square
from wassily.export.compiling.symmetric import is_value_added_alone
from wassily.publication.language import Message
from wassily.publication.values import Amounts, Purchase, Symmetric
from wassily.tables.national_accounts import is_paid_abroad

_SUPPLIERS_KEPT = 8


def amounts_to_tell(whole: Square, of_flows: Square, flows: str) -> Amounts:
    """Return the whole table's totals, and the final uses and largest purchases of `of_flows`."""
    table = whole.table
    assert table.output is not None
    figures = whole.published
    rows = whole.rows
    columns = whole.columns
    all_sectors = columns.totals["intermediate_use"]

    value_added = np.full(len(columns.lines), np.nan)
    if table.inputs_with_role("value_added") and "value_added" in rows.totals:
        value_added = figures[rows.totals["value_added"]]
    residual = None if table.residual is None else Message(table.input_labels[table.residual])
    spent = of_flows.published[of_flows.rows.totals["intermediate_inputs"]]
    final_uses = [
        (of_flows.columns.lines[k].label, float(spent[k]))
        for name, k in of_flows.columns.margins.items()
        if name not in of_flows.table.import_columns
    ]
    return Amounts(
        output=figures[rows.totals["output"], columns.sectors],
        value_added=value_added[columns.sectors],
        total_output=float(figures[rows.totals["output"], columns.sectors].sum()),
        total_value_added=float(value_added[all_sectors]),
        residual=residual,
        is_value_added_alone=is_value_added_alone(table),
        gdp=float(value_added[all_sectors] + _taxes_on_products(whole, figures)),
        final_uses=final_uses,
        purchases=_largest_purchases(of_flows),
        flows=flows,
        decimals=whole.decimals,
    )


def _taxes_on_products(whole: Square, figures: Array) -> float:
    """Return what takes value added to GDP, or NaN unless the table gives all of it."""
    table = whole.table
    names = table.inputs_with_role("taxes")
    has_other_taxes = any(table.demand_roles.get(name) == "taxes" for name in table.demand.columns)
    has_unknown_input = any(
        not table.input_roles.get(name) and table.inputs[name].any()
        for name in table.inputs.columns
    )
    if not names or has_other_taxes or has_unknown_input or not is_value_added_alone(table):
        return np.nan
    # Final users pay most of these taxes, so a table with none there has left them out.
    if not table.corner.loc[names].fillna(0).to_numpy().any():
        return np.nan
    all_users = whole.columns.totals.get("use", -1)  # a column of imports is no user
    taxes = 0.0
    for name in names:
        under_imports = float(np.nansum(table.corner.loc[[name], table.import_columns]))
        if not is_paid_abroad(_total_of(table, name), under_imports):
            taxes += float(figures[whole.rows.margins[name], all_users])
    return taxes


def _total_of(table: Symmetric, line: str) -> float:
    """Return what all users pay of one primary input."""
    of_final_users = table.corner.loc[line].drop(table.import_columns)
    return float(table.inputs[line].sum() + of_final_users.sum())


def _largest_purchases(square: Square) -> list[list[Purchase]]:
    n = len(square.table.codes)
    purchases = []
    for buyer in range(n):
        # They are ranked before rounding, which would tie or swap them.
        sizes = np.where(square.is_hidden[:n, buyer], 0.0, square.table.flows[:, buyer])
        sizes[buyer] = 0
        largest = np.argsort(-sizes, kind="stable")[:_SUPPLIERS_KEPT].tolist()
        shown = square.figures[:n, buyer]
        purchases.append([Purchase(k, buyer, float(shown[k])) for k in largest if sizes[k] > 0])
    return purchases
