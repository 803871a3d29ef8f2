"""The section on where a transition matrix leads."""

from wassily.report.blocks import Heading, Paragraph, Section
from wassily.report.charts.bars import bar_chart
from wassily.report.digits import percent, percentage
from wassily.report.view import View

_MOST_BARS = 15


def section(view: View) -> Section:
    """Return the stationary distribution."""
    top = view.result("stationary_distribution").nlargest(_MOST_BARS, "share")
    classes = view.figures["closed_classes"]
    if classes == 1:
        share = percent(top["share"].iloc[0])
        state = view.name(top["code"].iloc[0])
        heading = f"In the long run, {share} of the population is in the state {state}"
        unit = "Stationary share"
    else:
        heading = f"The long run depends on the start: {classes} classes of states are never left"
        unit = "Stationary share, within the state's own class"
    findings = [
        Heading(heading),
        Paragraph(
            "The stationary distribution gives the shares that one more period leaves unchanged."
        ),
        bar_chart(
            "Where the population settles",
            unit,
            view.names(top["code"]),
            top["share"],
            percentage(2),
        ),
        *view.data_links("stationary_distribution"),
    ]
    return Section("Long run", findings)
