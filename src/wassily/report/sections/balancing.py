"""The section on what balancing or updating changed."""

from collections.abc import Iterator

import pandas as pd

from wassily.report.blocks import Block, Heading, Paragraph, Section
from wassily.report.digits import alike, amount, percent
from wassily.report.tables import Column, table
from wassily.report.view import View

_LARGEST = 8
_CANCELLED = 1e-9  # of the changes' sizes. A smaller net change is rounding in their sum


def section(view: View) -> Section:
    """Return the changes."""
    data = view.data_links("balance_changes", "flows", "final_demand", "primary_inputs")
    return Section("Balancing", [*_findings(view), *data])


def _findings(view: View) -> Iterator[Block]:
    cells, unit = view.result("balance_changes"), view.release.in_unit
    if cells.empty:
        yield Heading("The table already had its totals, and no figure was changed")
        return
    cells = cells.assign(gross=cells["change"].abs())
    largest = cells[cells["part"] == "flows"].nlargest(_LARGEST, "gross")
    shown = alike((largest if len(largest) else cells)["gross"])
    doing = "Balancing" if view.figures["balance_totals"] is None else "Updating"
    moved = percent(view.figures["balance_moved"], 2)
    passed = (g["message"] for g in view.gates if (g["gate"], g["status"]) == ("balancing", "pass"))
    yield Heading(f"{doing} changed the flows by {moved} of their sum")
    yield Paragraph(" ".join(["Every result here is of the changed table.", *passed]))
    yield table(
        f"What changed, {unit}",
        _by_part(cells),
        Column("Part", "part"),
        Column("Figures changed", "cells", amount),
        Column("Net change", "net", shown),
        Column("Up or down", "gross", shown),
    )
    if len(largest) and not view.audience.is_public:  # the figures before are the input's
        yield table(
            f"The flows that changed most, {unit}",
            largest,
            Column("From", "row"),
            Column("To", "column"),
            *(Column(key.capitalize(), key, shown) for key in ("before", "after", "change")),
        )


def _by_part(cells: pd.DataFrame) -> pd.DataFrame:
    parts = cells.groupby("part", sort=False).agg(
        cells=("change", "size"), net=("change", "sum"), gross=("gross", "sum")
    )
    parts["net"] = parts["net"].where(parts["net"].abs() > _CANCELLED * parts["gross"], 0.0)
    parts.index = parts.index.str.replace("_", " ").str.capitalize()
    return parts.reset_index()
