"""The section on what imports make of the multipliers."""

from collections.abc import Iterator

import pandas as pd

from wassily.report.blocks import Block, Heading, Paragraph, Section, code
from wassily.report.digits import common_format, decimals, percent
from wassily.report.tables import Column, folded_table, table
from wassily.report.view import View

_MOST_ROWS_IN_FINDINGS = 8
_LEAST_SHARE_LISTED = 1e-4  # of all imports. A product with less is not worth a line
_DATA_FILES = (
    "domestic_coefficients",
    "domestic_leontief_inverse",
    "import_shares",
    "import_content",
    "domestic_use",
    "imported_use",
    "domestic_flows",
    "imported_flows",
    "multipliers",
    "effects",
    "leontief_inverse",
)


def section(view: View) -> Section:
    """Return the total and the domestic multipliers side by side, and the imports."""
    total = view.result("multipliers")
    domestic = view.result("domestic_multipliers")
    comparison = pd.DataFrame(
        {
            "name": view.names(total["code"]),
            "total": total["output_multiplier"],
            "domestic": domestic["output_multiplier"],
            "gap": total["output_multiplier"] - domestic["output_multiplier"],
        }
    ).sort_values("gap", ascending=False, kind="stable")
    return Section("Imports", list(_findings(view, comparison)), list(_detail(view, comparison)))


def _comparison_columns(view: View) -> tuple[Column, ...]:
    return (
        Column(view.noun.capitalize(), "name"),
        Column("Domestic multiplier", "domestic", decimals(2)),
        Column("Total requirement", "total", decimals(2)),
    )


def _findings(view: View, comparison: pd.DataFrame) -> Iterator[Block]:
    is_estimate = view.basis.is_estimate
    excess = percent(comparison["total"].mean() / comparison["domestic"].mean() - 1, 0)
    if is_estimate:
        excess = f"about {excess}"
    yield Heading(f"Total requirements are {excess} above the domestic multipliers, on average")
    yield Paragraph(
        "Total requirements count imported inputs as if they were made at home, with the home "
        "economy's technology. They are no measure of what demand does for it."
    )
    yield table(
        "Where the two differ most",
        comparison.head(_MOST_ROWS_IN_FINDINGS),
        *_comparison_columns(view),
    )
    if view.has("import_content"):
        content = view.result("import_content")
        show = common_format(content["total"])
        caption = f"The import content of each final use, {view.release.in_unit}"
        if is_estimate:
            caption += ", as estimated"
        yield table(
            caption,
            content,
            Column("Final use", "label"),
            Column("Direct imports", "direct", show),
            Column("Imported inputs", "indirect", show),
            Column("All imports", "total", show),
        )


def _detail(view: View, comparison: pd.DataFrame) -> Iterator[Block]:
    shares = view.result("import_shares")
    shares = shares[shares["imports"] > _LEAST_SHARE_LISTED * shares["imports"].sum()]
    show = common_format(shares["imports"])
    rest = " leave imports out. Those with the plain names are total requirements."
    yield Paragraph(["The results whose names begin with ", code("domestic_"), rest])
    yield folded_table(
        "Domestic multipliers and total requirements", comparison, *_comparison_columns(view)
    )
    yield folded_table(
        f"Imports by product, largest first, {view.release.in_unit}",
        shares.sort_values("imports", ascending=False, kind="stable"),
        Column("Code", "code"),
        Column("Product", "label"),
        Column("Imports", "imports", show),
        Column("Of which re-exported", "re_exports", show),
        Column("Share of use at home", "share", percent),
    )
    yield from view.data_links(*_DATA_FILES)
