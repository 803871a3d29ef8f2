"""The section on what has changed since the last release."""

from collections.abc import Iterator

from wassily.phrases import count_of, list_of
from wassily.report.blocks import Block, Heading, Paragraph, Section, code
from wassily.report.charts.bars import bar_chart
from wassily.report.digits import decimals, percent, percentage
from wassily.report.tables import Column, folded
from wassily.report.view import View

_UNCHANGED = 1e-12  # rounding in the solve moves a multiplier by less
_BARS, _LISTED = 10, 12


def section(view: View) -> Section:
    """Return the revisions."""
    return Section("Revisions", list(_findings(view)), list(_detail(view)))


def _findings(view: View) -> Iterator[Block]:
    changes = view.result("revisions")
    moved = changes[changes["relative_change"].abs() > _UNCHANGED]
    top = moved.head(_BARS)
    if top.empty:
        yield Heading("No multiplier has changed since the last release")
    else:
        name, size = view.label(top["code"].iloc[0]), percent(top["relative_change"].iloc[0], 2)
        yield Heading(f"The multiplier of {name} was revised most, by {size}")
    turnover = (
        f" {status.capitalize()}: {list_of(codes, _LISTED)}."
        for status in ("added", "dropped")
        if (codes := list(changes["code"][changes["status"] == status]))
    )
    earlier = code(view.redact(view.figures["previous_run"]))
    yield Paragraph(["This run is compared with ", earlier, ", the last release.", *turnover])
    if len(top):
        yield bar_chart(
            f"{count_of(len(moved), 'multiplier')} changed",
            "Revision to the output multiplier, in percent, for the largest",
            view.names(top["code"]),
            top["relative_change"],
            percentage(2),
        )


def _detail(view: View) -> Iterator[Block]:
    causes, cells = view.result("revision_causes"), view.result("revised_coefficients")
    ends, exact = (Column("From", "row"), Column("To", "column")), decimals(6)
    yield Paragraph(
        "The change in a multiplier is an exact sum of contributions, one from each revised "
        "coefficient."
        if len(cells)
        else "No coefficient has changed."
    )
    if len(causes) and not view.audience.is_public:  # the earlier cells may be unpublished
        yield folded(
            "The cells behind the largest changes",
            causes.assign(name=view.names(causes["code"])),
            Column("Multiplier of", "name"),
            *ends,
            Column("Contribution", "contribution", exact),
        )
    if len(cells) and not view.audience.is_public:
        yield folded(
            "The most revised coefficients",
            cells,
            *ends,
            Column("Before", "previous", exact),
            Column("Now", "current", exact),
            Column("Change", "change", exact),
        )
    yield from view.data_links("revisions", "revision_causes", "revised_coefficients")
