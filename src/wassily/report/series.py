"""The private report of a series: its verdict, its growth, and the runs of its periods."""

from collections.abc import Iterator
from urllib.parse import quote

from wassily.publication.growth import Growth
from wassily.publication.language import ENGLISH
from wassily.report.blocks import (
    Block,
    Bullets,
    Link,
    Notes,
    Picker,
    Section,
    Table,
    Words,
    badge,
    code,
)
from wassily.report.digits import amount, fixed
from wassily.report.growth.methods import methods_of_growth
from wassily.report.growth.sections import growth_sections
from wassily.report.names import isolate
from wassily.report.sections import gates, provenance
from wassily.report.view import View
from wassily.store.series import members_of

_RESULTS = (
    *("levels", "volumes", "satellite_levels", "period_multipliers"),
    *("decomposition", "span_decomposition"),
)


def growth_of(view: View) -> Growth:
    """Return the figures of a series that passed, with nothing hidden."""
    figures = view.figures
    spans: list[list[str]] = []
    for period in figures["periods"]:
        if not spans or period in figures["breaks"]:
            spans.append([])
        spans[-1].append(period)
    results = {name: view.result(name) for name in _RESULTS if view.has(name)}
    has_satellites = "satellite_levels" in results
    return Growth(
        spans=spans,
        method=figures["price_method"],
        unit=view.release.unit,
        subject=view.noun,
        labels=view.labels,
        results=results,
        satellites=view.run.reading["satellites"] if has_satellites else {},
        flows=figures["flows"],
        has_estimated_flows=figures["has_estimated_flows"],
        is_split=figures["has_split_sectors"],
        is_derived_by_product=figures["is_derived_by_product"],
        reference=figures.get("reference_period", ""),
    )


def series_sections(view: View) -> dict[str, Section]:
    """Return the sections of a series' report, by their anchors."""
    sections = {}
    if view.has("periods"):  # a blocked series has no results
        growth = growth_of(view)
        for number, (title, blocks) in enumerate(growth_sections(growth, ENGLISH)):
            needs_script = any(isinstance(block, Picker) for block in blocks)
            if view.audience.root is not None or not needs_script:  # a notebook runs none
                sections[f"growth-{number}"] = Section(title, findings=blocks)
        methods = list(map(str, methods_of_growth(growth)))
        if methods:
            sections["methods"] = Section("Methods", findings=[Bullets(methods)])
    if view.audience.root is not None:
        sections["periods"] = Section("Periods", detail=[_periods_table(view), *_notes(view)])
        sections["gates"] = gates.section(view)
        sections["provenance"] = provenance.section(view)
    return sections


def _periods_table(view: View) -> Table:
    """Return a row for each table, with a link to its own report."""
    members = members_of(view.run)
    rows: list[list[Words]] = []
    for member in members:
        name = isolate(member.period)
        if member.is_at_previous_prices:
            name += ", at the previous year's prices"
        href = (
            f"{view.audience.root}../../{quote(member.run, errors='surrogateescape')}/report.html"
        )
        rows.append([Link(name, href), badge(member.status), code(member.run.partition("/")[2])])
    headings = ["Table", "Status", "Run"]
    if not view.has("periods"):
        return Table("Each table has a report of its own", headings, rows, 3)
    for row, period in zip(rows, view.result("periods").to_dict("records"), strict=True):
        row += [period["warnings"] or "None", period["waived"] or "None"]
        row += [amount(period["sectors"]), fixed(period["spectral_radius"], 6)]
    headings += ["Warnings", "Waived", "Sectors", "Spectral radius"]
    return Table("Each table has a report of its own", headings, rows, 5)


def _notes(view: View) -> Iterator[Block]:
    notes = view.run.reading["notes"]
    topics = dict.fromkeys(note["topic"] for note in notes)
    yield Notes(
        [
            (topic.capitalize(), [note["text"] for note in notes if note["topic"] == topic])
            for topic in topics
        ]
    )
    yield from view.data_links("periods", *_RESULTS)
