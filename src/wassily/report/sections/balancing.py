"""The section on what balancing or updating changed."""

from collections.abc import Iterator

import pandas as pd

from wassily.report.blocks import Block, Heading, Paragraph, Section
from wassily.report.digits import amount, common_format, percent
from wassily.report.tables import Column, table
from wassily.report.view import View

_MOST_FLOWS = 8
_SMALLEST_NET_CHANGE = 1e-9  # of the changes' sizes. Less is rounding in their sum


def section(view: View) -> Section:
    """Return the changes."""
    data = view.data_links("balance_changes", "flows", "final_demand", "primary_inputs")
    return Section("Balancing", [*_findings(view), *data])


def _findings(view: View) -> Iterator[Block]:
    cells = view.result("balance_changes")
    unit = view.release.in_unit
    if cells.empty:
        yield Heading("The table already had its totals, and no figure was changed")
        return
    cells = cells.assign(gross=cells["change"].abs())
    largest = cells[cells["part"] == "flows"].nlargest(_MOST_FLOWS, "gross")
    show = common_format(largest["gross"] if len(largest) else cells["gross"])
    action = "Balancing" if view.figures["balance_totals"] is None else "Updating"
    moved = percent(view.figures["balance_moved"], 2)
    messages = [
        gate["message"]
        for gate in view.gates
        if gate["gate"] == "balancing" and gate["status"] == "pass"
    ]
    yield Heading(f"{action} changed the flows by {moved} of their sum")
    yield Paragraph(" ".join(["Every result here is of the changed table.", *messages]))
    yield table(
        f"What changed, {unit}",
        _totals_by_part(cells),
        Column("Part", "part"),
        Column("Figures changed", "cells", amount),
        Column("Net change", "net", show),
        Column("Up or down", "gross", show),
    )
    if len(largest):
        yield table(
            f"The flows that changed most, {unit}",
            largest,
            Column("From", "row"),
            Column("To", "column"),
            Column("Before", "before", show),
            Column("After", "after", show),
            Column("Change", "change", show),
        )


def _totals_by_part(cells: pd.DataFrame) -> pd.DataFrame:
    parts = cells.groupby("part", sort=False).agg(
        cells=("change", "size"), net=("change", "sum"), gross=("gross", "sum")
    )
    is_real_change = parts["net"].abs() > _SMALLEST_NET_CHANGE * parts["gross"]
    parts["net"] = parts["net"].where(is_real_change, 0.0)
    parts.index = parts.index.str.replace("_", " ").str.capitalize()
    return parts.reset_index()
