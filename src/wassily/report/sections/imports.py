"""The section on what imports make of the multipliers."""

from collections.abc import Iterator

import pandas as pd

from wassily.report.blocks import Block, Heading, Paragraph, Section, code
from wassily.report.digits import alike, decimals, percent
from wassily.report.tables import Column, folded, table
from wassily.report.view import View

_WIDEST = 8
_TRIFLING = 1e-4  # of all imports. A product with less is not worth a line
_DATA = (
    *("domestic_coefficients", "domestic_leontief_inverse", "import_shares", "import_content"),
    *("domestic_use", "imported_use", "domestic_flows", "imported_flows"),
    *("multipliers", "effects", "leontief_inverse"),
)


def section(view: View) -> Section:
    """Return the total and the domestic multipliers side by side, and the imports."""
    total, domestic = (view.result(name) for name in ("multipliers", "domestic_multipliers"))
    compared = pd.DataFrame(
        {
            "name": view.names(total["code"]),
            "total": total["output_multiplier"],
            "domestic": domestic["output_multiplier"],
            "gap": total["output_multiplier"] - domestic["output_multiplier"],
        }
    ).sort_values("gap", ascending=False, kind="stable")
    return Section("Imports", list(_findings(view, compared)), list(_detail(view, compared)))


def _both(view: View) -> tuple[Column, ...]:
    return (
        Column(view.noun.capitalize(), "name"),
        Column("Domestic multiplier", "domestic", decimals(2)),
        Column("Total requirement", "total", decimals(2)),
    )


def _findings(view: View, compared: pd.DataFrame) -> Iterator[Block]:
    is_estimate = view.basis.is_estimate
    excess = percent(compared["total"].mean() / compared["domestic"].mean() - 1, 0)
    yield Heading(
        f"Total requirements are {'about ' * is_estimate}{excess} above the domestic multipliers, "
        "on average"
    )
    yield Paragraph(
        "Total requirements count imported inputs as if they were made at home, with the home "
        "economy's technology. They are no measure of what demand does for it."
    )
    yield table("Where the two differ most", compared.head(_WIDEST), *_both(view))
    if view.has("import_content"):
        content = view.result("import_content")
        shown = alike(content["total"])
        yield table(
            f"The import content of each final use, {view.release.in_unit}"
            + ", as estimated" * is_estimate,
            content,
            Column("Final use", "label"),
            Column("Direct imports", "direct", shown),
            Column("Imported inputs", "indirect", shown),
            Column("All imports", "total", shown),
        )


def _detail(view: View, compared: pd.DataFrame) -> Iterator[Block]:
    shares = view.result("import_shares")
    shares = shares[shares["imports"] > _TRIFLING * shares["imports"].sum()]
    shown = alike(shares["imports"])
    rest = " leave imports out. Those with the plain names are total requirements."
    yield Paragraph(["The results whose names begin with ", code("domestic_"), rest])
    yield folded("Domestic multipliers and total requirements", compared, *_both(view))
    yield folded(
        f"Imports by product, largest first, {view.release.in_unit}",
        shares.sort_values("imports", ascending=False, kind="stable"),
        Column("Code", "code"),
        Column("Product", "label"),
        Column("Imports", "imports", shown),
        Column("Of which re-exported", "re_exports", shown),
        Column("Share of use at home", "share", percent),
    )
    yield from view.data_links(*_DATA)
