"""The section on how far each region draws on the others."""

from wassily.phrases import count_of
from wassily.report.blocks import Heading, Paragraph, Section
from wassily.report.charts.bars import bar_chart
from wassily.report.digits import amount, figure, fixed, percent
from wassily.report.names import isolate
from wassily.report.tables import Column, folded_table
from wassily.report.view import View

_MOST_BARS = 12


def section(view: View) -> Section:
    """Return the regions' multipliers."""
    regions = view.result("regions").sort_values("share_abroad", ascending=False, kind="stable")
    top = regions.head(_MOST_BARS)
    multipliers = regions["output_multiplier"]
    findings = [
        Heading(
            f"{isolate(top['region'].iloc[0])} depends most on other regions: they produce "
            f"{percent(top['share_abroad'].iloc[0], 0)} of the output that its products need"
        ),
        Paragraph(
            f"The table has {count_of(len(regions), 'region')}. Their multipliers run from "
            f"{fixed(multipliers.min(), 2)} to {fixed(multipliers.max(), 2)}."
        ),
        bar_chart(
            f"The {count_of(len(top), 'region')} that draw most on others",
            "Share of the region's output multiplier that falls on other regions",
            top["region"],
            top["share_abroad"],
            percent,
        ),
    ]
    detail = [
        Paragraph(
            f"A region's multiplier is the mean of its {view.nouns}', weighted by their output if "
            "the table gives it."
        ),
        folded_table(
            f"Every region, with its output {view.release.in_unit}",
            regions,
            Column("Region", "region"),
            Column(view.nouns.capitalize(), "sectors", amount),
            Column("Output", "output", figure),
            Column("Multiplier", "output_multiplier", fixed),
            Column("Produced in other regions", "share_abroad", percent),
        ),
        *view.data_links("regions"),
    ]
    return Section("Regions", findings, detail)
