"""The section on where a transition matrix leads."""

from wassily.report.blocks import Heading, Paragraph, Section
from wassily.report.charts.bars import bar_chart
from wassily.report.digits import percent, percentage
from wassily.report.view import View

_BARS = 15


def section(view: View) -> Section:
    """Return the stationary distribution."""
    top = view.result("stationary_distribution").nlargest(_BARS, "share")
    share, state = percent(top["share"].iloc[0]), view.name(top["code"].iloc[0])
    heading = f"In the long run, {share} of the population is in the state {state}"
    if (classes := view.figures["closed_classes"]) != 1:
        heading = f"The long run depends on the start: {classes} classes of states are never left"
    findings = [
        Heading(heading),
        Paragraph(
            "The stationary distribution gives the shares that one more period leaves unchanged."
        ),
        bar_chart(
            "Where the population settles",
            "Stationary share" + ", within the state's own class" * (classes != 1),
            view.names(top["code"]),
            top["share"],
            percentage(2),
        ),
        *view.data_links("stationary_distribution"),
    ]
    return Section("Long run", findings)
