"""Put a run's report together from its sections."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from wassily.publication.values import prices_in_words
from wassily.report.blocks import (
    Block,
    Box,
    Contents,
    Heading,
    Link,
    Page,
    Paragraph,
    Section,
    badge,
)
from wassily.report.digits import time_in_words
from wassily.report.names import isolate
from wassily.report.rendering import render_inline, render_page
from wassily.report.sections import (
    aggregation,
    assumptions,
    balancing,
    closed,
    footprints,
    gates,
    impacts,
    imports,
    lookup,
    model,
    modes,
    multipliers,
    norms,
    paths,
    physical,
    plans,
    prices,
    provenance,
    reading,
    regions,
    revisions,
    scenarios,
    transitions,
    valuation,
    verdict,
)
from wassily.report.series import series_sections
from wassily.report.view import Audience, View
from wassily.store.runs import Run


class _Topic(NamedTuple):
    needs: str
    """The result without which a report has no such section."""
    build: Callable[[View], Section]


_SECTIONS = {
    "physical": _Topic("certificate", physical.section),
    "revisions": _Topic("revisions", revisions.section),
    "balancing": _Topic("balance_changes", balancing.section),
    "scenarios": _Topic("scenario_impacts", scenarios.section),
    "prices": _Topic("prices", prices.section),
    "paths": _Topic("paths", paths.section),
    "multipliers": _Topic("multipliers", multipliers.section),
    "assumptions": _Topic("multipliers", assumptions.section),
    "imports": _Topic("domestic_multipliers", imports.section),
    "footprints": _Topic("footprints", footprints.section),
    "regions": _Topic("regions", regions.section),
    "impacts": _Topic("effects", impacts.section),
    "lookup": _Topic("effects", lookup.section),
    "closed": _Topic("stationary_solution", closed.section),
    "transitions": _Topic("stationary_distribution", transitions.section),
    "aggregation": _Topic("blocks", aggregation.section),
    "dynamic": _Topic("dynamic_path", plans.section),
    "model": _Topic("stability_tests", model.section),
    "modes": _Topic("modes", modes.section),
    "valuation": _Topic("valuation_layers", valuation.section),
    "gates": _Topic("gates", gates.section),
    "table": _Topic("gates", reading.section),
    "norms": _Topic("norms", norms.section),
    "provenance": _Topic("gates", provenance.section),
}
"""Each section in order, by its anchor."""
_NOT_FOR_PHYSICAL_TABLES = ("scenarios", "prices", "impacts", "lookup", "modes")
"""They rank the sectors against one another. The section "physical" takes their place."""
_NOT_IN_NOTEBOOKS = ("lookup", "gates", "table", "norms", "provenance")
"""The first needs a script, and the others have no findings."""


def render_report(run: Run, root: str = "") -> bytes:
    """Return the page for those who hold the run. `root` leads from it to the run folder."""
    files = {name: f"{root}results/{name}.parquet" for name in run.results}
    return render_page(_build_page(View(run, Audience(files, root))))


def render_for_notebook(run: Run) -> str:
    """Return the verdict and the findings, as HTML for a notebook's cell."""
    view = View(run, Audience())
    sections = _build_sections(view, left_out=_NOT_IN_NOTEBOOKS)
    findings = [_findings_box(section) for section in sections.values() if section.findings]
    blocks = [*verdict.blocks(view, has_detail=False), *findings]
    return render_inline(Page(view.release.title, list(_header(view)), blocks))


def render_answer(run: Run, topic: str, warnings: Sequence[str]) -> str:
    """Return one section, under the warnings on it, as HTML for a notebook's cell."""
    view = View(run, Audience())
    blocks: list[Block] = [Paragraph([badge("warn"), " ", text]) for text in warnings]
    if run.is_physical and topic in _NOT_FOR_PHYSICAL_TABLES:
        blocks += physical.answers(view, topic)
    else:
        blocks.append(_findings_box(_SECTIONS[topic].build(view)))
    return render_inline(Page(view.release.title, [], blocks))


def _build_sections(view: View, left_out: Sequence[str] = ()) -> dict[str, Section]:
    """Return the sections that the run has the results for, by their anchors."""
    if view.run.is_series:
        return series_sections(view)
    left_out = [*left_out, *(_NOT_FOR_PHYSICAL_TABLES if view.run.is_physical else ["physical"])]
    return {
        name: topic.build(view)
        for name, topic in _SECTIONS.items()
        if view.has(topic.needs) or view.has(view.basis.prefix + topic.needs)
        if name not in left_out
    }


def _findings_box(section: Section, anchor: str = "") -> Box:
    return Box([Paragraph(section.title, "kicker"), *section.findings], "findings", anchor)


def _detail_box(section: Section, anchor: str) -> Box:
    return Box([Heading(section.title), *section.detail], "detail", anchor)


def _build_page(view: View) -> Page:
    """Return the verdict, the contents, every section's findings, and then its detail."""
    findings: list[tuple[str, Box]] = []
    detail: list[tuple[str, Box]] = []
    for name, section in _build_sections(view).items():
        if section.findings:
            findings.append((section.title, _findings_box(section, f"findings-{name}")))
        if section.detail:
            detail.append((section.title, _detail_box(section, f"detail-{name}")))

    contents: list[tuple[str, list[Link]]] = []
    body: list[Block] = []
    for part, boxes in (("Findings", findings), ("Detail", detail)):
        if boxes:
            contents.append((part, [Link(title, f"#{box.anchor}") for title, box in boxes]))
            body.append(Heading(part, 2))
            body.extend(box for _, box in boxes)

    title = ", ".join(filter(None, (view.release.title, view.release.period)))
    return Page(
        f"{title}: {view.run.manifest['status']}",
        list(_header(view)),
        [*verdict.blocks(view, has_detail=True), Contents(contents), *body],
    )


def _header(view: View) -> Iterator[Block]:
    release = view.release
    manifest = view.run.manifest
    yield Paragraph(release.publisher or "Release report", "kicker")
    yield Heading(release.title, 1)
    period_and_unit = [text for text in (release.period, release.unit) if text]
    if release.prices:
        period_and_unit.append(str(prices_in_words(release.prices)))
    if period_and_unit:
        yield Box([Paragraph(" · ".join(map(isolate, period_and_unit)))], "period")

    facts = [manifest["name"], view.run.reading["source"]]
    if "finished" in manifest:  # a run that is held in a notebook has no time
        facts.append(f"Run on {time_in_words(manifest['finished'])}")
    if release.licence:
        facts.append(release.licence)
    yield Paragraph(" · ".join(map(isolate, facts)), "muted")
    for note in release.notes:
        yield Paragraph(note)
