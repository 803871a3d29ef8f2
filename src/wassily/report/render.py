"""Put a run's report together from its sections."""

from collections.abc import Callable, Iterator, Mapping, Sequence

from wassily.report.blocks import Block, Box, Contents, Heading, Link, Page, Paragraph, Section
from wassily.report.digits import moment
from wassily.report.names import isolate
from wassily.report.rendering import rendered, rendered_inline
from wassily.report.sections import (
    aggregation,
    assumptions,
    balancing,
    footprints,
    gates,
    impacts,
    imports,
    lookup,
    model,
    modes,
    multipliers,
    norms,
    plans,
    provenance,
    reading,
    regions,
    revisions,
    transitions,
    valuation,
    verdict,
)
from wassily.report.view import Audience, View
from wassily.store.runs import Run

_SECTIONS: dict[str, tuple[str, Callable[[View], Section]]] = {
    "revisions": ("revisions", revisions.section),
    "balancing": ("balance_changes", balancing.section),
    "multipliers": ("multipliers", multipliers.section),
    "assumptions": ("multipliers", assumptions.section),
    "imports": ("domestic_multipliers", imports.section),
    "footprints": ("footprints", footprints.section),
    "regions": ("regions", regions.section),
    "impacts": ("effects", impacts.section),
    "lookup": ("effects", lookup.section),
    "transitions": ("stationary_distribution", transitions.section),
    "aggregation": ("blocks", aggregation.section),
    "dynamic": ("dynamic_path", plans.section),
    "model": ("stability_tests", model.section),
    "modes": ("modes", modes.section),
    "valuation": ("valuation_layers", valuation.section),
    "gates": ("gates", gates.section),
    "table": ("gates", reading.section),
    "norms": ("norms", norms.section),
    "provenance": ("gates", provenance.section),
}
"""Each section in order, by its anchor, with the result that it needs."""
_NOT_IN_NOTEBOOKS = ("lookup", "gates", "table", "norms", "provenance")
"""The first needs a script, and the others have no findings."""


def render_report(run: Run, root: str = "") -> bytes:
    """Return the page for those who hold the run. `root` leads from it to the run folder."""
    files = {name: f"{root}results/{name}.parquet" for name in run.results}
    return rendered(_page(View(run, Audience(files, root))))


def render_public_report(run: Run, files: Mapping[str, str]) -> bytes:
    """Return the page for everyone, which links to these files of results and to nothing else."""
    return rendered(_page(View(run, Audience(files, is_public=True))))


def render_for_notebook(run: Run) -> str:
    """Return the verdict and the findings."""
    view = View(run, Audience())
    findings = _findings(_sections(view, _NOT_IN_NOTEBOOKS))
    blocks = [*verdict.blocks(view, has_detail=False), *(Box(b.blocks, b.style) for b in findings)]
    return rendered_inline(Page(view.release.title, list(_header(view)), blocks))


def _sections(view: View, left_out: Sequence[str] = ()) -> dict[str, Section]:
    return {
        name: section(view)
        for name, (needed, section) in _SECTIONS.items()
        if view.has(needed) and name not in left_out
    }


def _findings(sections: Mapping[str, Section]) -> list[Box]:
    return [
        Box([Paragraph(own.title, "kicker"), *own.findings], "findings", f"findings-{name}")
        for name, own in sections.items()
        if own.findings
    ]


def _page(view: View) -> Page:
    sections = _sections(view)
    parts = {
        "Findings": _findings(sections),
        "Detail": [
            Box([Heading(own.title), *own.detail], "detail", f"detail-{name}")
            for name, own in sections.items()
            if own.detail
        ],
    }
    parts = {name: boxes for name, boxes in parts.items() if boxes}

    def link(box: Box) -> Link:
        return Link(sections[box.anchor.partition("-")[2]].title, f"#{box.anchor}")

    contents = Contents([(name, list(map(link, boxes))) for name, boxes in parts.items()])
    body = [block for name, boxes in parts.items() for block in (Heading(name, 2), *boxes)]
    title = ", ".join(filter(None, (view.release.title, view.release.period)))
    return Page(
        f"{title}: {view.run.manifest['status']}",
        list(_header(view)),
        [*verdict.blocks(view, has_detail=True), contents, *body],
    )


def _header(view: View) -> Iterator[Block]:
    release, manifest = view.release, view.run.manifest
    yield Paragraph(release.publisher or "Release report", "kicker")
    yield Heading(release.title, 1)
    if stated := " · ".join(map(isolate, filter(None, (release.period, release.unit)))):
        yield Box([Paragraph(stated)], "period")
    facts = [] if view.audience.is_public else [manifest["name"], view.run.reading["source"]]
    facts += [f"Run on {moment(manifest['finished'])}"] if "finished" in manifest else []
    facts += [release.licence] * bool(release.licence)
    yield Paragraph(" · ".join(map(isolate, facts)), "muted")
    yield from (Paragraph(note) for note in release.notes)
