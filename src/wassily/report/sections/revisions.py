"""The section on what has changed since the last release."""

from collections.abc import Iterator

from wassily.phrases import count_of, list_of
from wassily.report.blocks import Block, Heading, Inline, Paragraph, Section, code
from wassily.report.charts.bars import bar_chart
from wassily.report.digits import decimals, percent, percentage
from wassily.report.tables import Column, folded_table
from wassily.report.view import View

_SMALLEST_REVISION = 1e-12  # rounding in the solve moves a multiplier by less
_MOST_BARS = 10
_MOST_CODES_LISTED = 12


def section(view: View) -> Section:
    """Return the revisions."""
    period = view.figures.get("previous_period")
    title = "Revisions" if period is None else f"Changes from {period}"
    return Section(title, list(_findings(view, period)), list(_detail(view)))


def _findings(view: View, period: str | None) -> Iterator[Block]:
    """Yield the findings. `period` is that of the earlier table, if it is not this one's."""
    changes = view.result("revisions")
    moved = changes[changes["relative_change"].abs() > _SMALLEST_REVISION]
    top = moved.head(_MOST_BARS)
    if top.empty:
        yield Heading(f"No multiplier has changed since {period or 'the last release'}")
    else:
        name = view.label(top["code"].iloc[0])
        size = percent(top["relative_change"].iloc[0], 2)
        how = "was revised most" if period is None else f"changed most from {period}"
        yield Heading(f"The multiplier of {name} {how}, by {size}")
    earlier = "the last release" if period is None else f"the table for {period}"
    earlier_run = code(view.figures["previous_run"])
    words: list[Inline] = ["This run is compared with ", earlier_run, f", {earlier}."]
    for status in ("added", "dropped"):
        codes = list(changes["code"][changes["status"] == status])
        if codes:
            words.append(f" {status.capitalize()}: {list_of(codes, _MOST_CODES_LISTED)}.")
    yield Paragraph(words)
    if len(top):
        yield bar_chart(
            f"{count_of(len(moved), 'multiplier')} changed",
            "Change in the output multiplier, in percent, for the largest",
            view.names(top["code"]),
            top["relative_change"],
            percentage(2),
        )


def _detail(view: View) -> Iterator[Block]:
    causes = view.result("revision_causes")
    cells = view.result("revised_coefficients")
    if len(cells):
        yield Paragraph(
            "The change in a multiplier is an exact sum of contributions, one from each changed "
            "coefficient."
        )
    else:
        yield Paragraph("No coefficient has changed.")
    if len(causes):
        yield folded_table(
            "The cells behind the largest changes",
            causes.assign(name=view.names(causes["code"])),
            Column("Multiplier of", "name"),
            Column("From", "row"),
            Column("To", "column"),
            Column("Contribution", "contribution", decimals(6)),
        )
    if len(cells):
        yield folded_table(
            "The coefficients that changed most",
            cells,
            Column("From", "row"),
            Column("To", "column"),
            Column("Before", "previous", decimals(6)),
            Column("Now", "current", decimals(6)),
            Column("Change", "change", decimals(6)),
        )
    yield from view.data_links("revisions", "revision_causes", "revised_coefficients")
