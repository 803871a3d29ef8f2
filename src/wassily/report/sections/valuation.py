"""The section on taking a use table to basic prices."""

from wassily.phrases import list_of
from wassily.report.blocks import Paragraph, Section
from wassily.report.digits import amount, common_format
from wassily.report.tables import Column, table
from wassily.report.view import View

_APPROACHES = ("production", "expenditure", "income")


def section(view: View) -> Section:
    """Return what each layer took from the uses, and GDP."""
    figures = view.figures
    unit = view.release.in_unit
    cells = view.result("valuation_layers")
    cells = cells.assign(
        intermediate=cells["value"] * ~cells["is_final"], final=cells["value"] * cells["is_final"]
    )
    layers = cells.groupby("layer", sort=False)[["intermediate", "final", "value"]].sum()
    show = common_format(layers["value"])
    if figures["valuation"] == "pro_rata":
        source = "Both were spread pro rata, which is an estimate."
    else:
        source = "Both are from the publisher's tables."
    gdp = [
        f"{amount(figures[f'gdp_by_{approach}'])} by {approach}"
        for approach in _APPROACHES
        if f"gdp_by_{approach}" in figures
    ]
    detail = [
        Paragraph(
            "Taxes on products were taken out of each use. Margins were moved to the rows of the "
            f"products that supply them. {source}"
        ),
        table(
            f"What was taken from the uses, {unit}",
            layers.reset_index(),
            Column("Layer", "layer"),
            Column("From intermediate consumption", "intermediate", show),
            Column("From final uses", "final", show),
            Column("In all", "value", show),
        ),
        Paragraph(f"GDP, {unit}, is {list_of(gdp)}."),
        *view.data_links(
            "valuation_layers", "use_basic_prices", "flows", "final_demand", "primary_inputs"
        ),
    ]
    return Section("From purchasers' to basic prices", detail=detail)
