"""The section on the outputs and prices of a closed table."""

from wassily.report.blocks import Heading, Paragraph, Section
from wassily.report.charts.bars import bar_chart
from wassily.report.digits import brief, percent, percentage
from wassily.report.tables import Column, table
from wassily.report.view import View

_MOST_BARS = 15


def section(view: View) -> Section:
    """Return the stationary solution."""
    solution = view.result("stationary_solution")
    solution = solution.assign(name=view.names(solution["code"]))
    top = solution.nlargest(_MOST_BARS, "share")
    last = view.name(solution["code"].iloc[-1])
    findings = [
        Heading(
            f"The economy sustains itself in one set of proportions only, with "
            f"{percent(top['share'].iloc[0])} of output in {view.name(top['code'].iloc[0])}"
        ),
        Paragraph(
            f"The table is closed: its {view.nouns} use up all that they make, and nothing is left "
            "for final demand. It fixes their relative outputs and prices, but not the size of "
            "the economy. It has no multipliers."
        ),
        bar_chart(
            "The proportions that reproduce themselves",
            "Share of the value of all output, at the prices that just cover costs",
            top["name"],
            top["share"],
            percentage(1),
        ),
    ]
    detail = [
        Paragraph(
            "This is the closed system of Hawkins and Simon (1949). The outputs x solve x = Ax, "
            "and the prices p solve p = pA. In a table in money, every price is 1, but for "
            "rounding."
        ),
        table(
            f"Outputs and prices, relative to those of {last}",
            solution,
            Column(view.noun.capitalize(), "name"),
            Column("Output", "output", brief),
            Column("Price", "price", brief),
            Column("Share of value", "share", percentage(2)),
        ),
        *view.data_links("stationary_solution"),
    ]
    return Section("Closed economy", findings, detail)
