"""What the workbook's cover says of a release."""

from collections.abc import Iterator, Sequence

from wassily.export.csv_files import csv_path
from wassily.export.sdmx import SDMX
from wassily.export.tables import published_names
from wassily.export.workbook import Entry
from wassily.gates.causes import group_by_cause
from wassily.phrases import group_by_reason, list_of
from wassily.report.digits import moment
from wassily.report.sections.assumptions import assumptions
from wassily.report.sections.gates import question_of
from wassily.report.sections.verdict import judgement
from wassily.report.view import View

_UNSTATED = "Not stated."


def cover_of(
    view: View, entries: Sequence[Entry], no_sdmx: str | None
) -> list[tuple[str, Sequence[str]]]:
    """Return each topic with its lines. `no_sdmx` says why there is no such file."""
    release, manifest = view.release, view.run.manifest
    made = (
        f"Compiled with wassily {manifest['versions']['wassily']} on "
        f"{moment(manifest['finished'])}, as run {manifest['id']}."
    )
    assumed = (
        [f"{topic}: {text}" for topic, text in assumptions(view)] if view.has("multipliers") else []
    )
    return [
        ("Period", [release.period or _UNSTATED]),
        ("Unit", [release.unit or _UNSTATED]),
        ("Source", [release.publisher or "The publisher is not stated.", made]),
        ("Licence", [release.licence] * bool(release.licence)),
        ("Notes", [*release.notes, *assumed, "Cells hold more digits than they show."]),
        ("Checks", list(_checks(view))),
        ("Files", list(_files(view, entries, no_sdmx))),
    ]


def _checks(view: View) -> Iterator[str]:
    yield f"{judgement(view)[1]}. report.html gives every check, and what could not be checked."
    for cause in group_by_cause(view.gates):
        state = "Waived" if cause.gate["status"] == "waived" else "Open warning"
        yield f"{state}: {question_of(cause.gate, view)} The answer is no ({cause.gate['gate']})."


def _files(view: View, entries: Sequence[Entry], no_sdmx: str | None) -> Iterator[str]:
    yield "The Contents sheet lists the tables. Each is also a CSV file, with CSVW metadata."
    for entry in entries:
        if entry.sheet is None:
            yield f"{entry.title}: too large for a sheet, and so only in {csv_path(entry.name)}."
    if no_sdmx is None:
        yield f"{SDMX} is the symmetric table as SDMX-CSV. It is not an ESA transmission."
    elif no_sdmx:
        yield f"The table is not given as SDMX-CSV, since {no_sdmx}."
    for names, reason in group_by_reason(view.figures.get("skipped", {})):
        yield f"Not worked out: {names}. {reason}"
    kept = sorted(set(view.run.results) - set(published_names(view)))
    yield (
        "The input files and the evidence of the checks stay with the publisher. These working "
        f"results are not given as tables: {list_of(kept, len(kept))}."
    )
