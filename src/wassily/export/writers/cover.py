"""What the workbook's cover says of a release."""

from collections.abc import Iterator, Sequence

from wassily.export.writers.csv_files import csv_path
from wassily.export.writers.sdmx import SDMX, SdmxStatus
from wassily.export.compiling.tables import published_names
from wassily.export.writers.workbook import Entry
from wassily.gates.causes import group_by_cause
from wassily.phrases import group_by_reason, list_of
from wassily.report.digits import time_in_words
from wassily.report.sections.assumptions import assumptions
from wassily.report.sections.gates import question_of
from wassily.report.sections.verdict import judgement
from wassily.report.view import View

_UNSTATED = "Not stated."
_OWN_UNITS = 'Each row has its own. The table "Output and final demand" lists them.'


def cover_of(
    view: View, entries: Sequence[Entry], sdmx: SdmxStatus
) -> list[tuple[str, Sequence[str]]]:
    """Return each topic of the cover with its lines."""
    release = view.release
    manifest = view.run.manifest
    compiled_with = (
        f"Compiled with wassily {manifest['versions']['wassily']} on "
        f"{time_in_words(manifest['finished'])}, as run {manifest['id']}."
    )
    notes = list(release.notes)
    if view.has("multipliers") or view.has("certificate"):
        notes += [f"{topic}: {text}" for topic, text in assumptions(view)]
    notes.append("Cells hold more digits than they show.")
    return [
        ("Period", [release.period or _UNSTATED]),
        ("Unit", [_OWN_UNITS if view.run.is_physical else release.unit or _UNSTATED]),
        ("Source", [release.publisher or "The publisher is not stated.", compiled_with]),
        ("Licence", [release.licence] if release.licence else []),
        ("Notes", notes),
        ("Checks", list(_lines_on_checks(view))),
        ("Files", list(_lines_on_files(view, entries, sdmx))),
    ]


def _lines_on_checks(view: View) -> Iterator[str]:
    yield f"{judgement(view)[1]}. report.html gives every check, and what could not be checked."
    for cause in group_by_cause(view.gates):
        state = "Waived" if cause.gate["status"] == "waived" else "Open warning"
        yield f"{state}: {question_of(cause.gate, view)} The answer is no ({cause.gate['gate']})."


def _lines_on_files(view: View, entries: Sequence[Entry], sdmx: SdmxStatus) -> Iterator[str]:
    yield "The Contents sheet lists the tables. Each is also a CSV file, with CSVW metadata."
    for entry in entries:
        if entry.sheet is None:
            yield f"{entry.title}: too large for a sheet, and so only in {csv_path(entry.name)}."
    if sdmx.is_written:
        yield f"{SDMX} is the symmetric table as SDMX-CSV. It is not an ESA transmission."
    elif sdmx.why_left_out is not None:
        yield f"The table is not given as SDMX-CSV, since {sdmx.why_left_out}."
    for names, reason in group_by_reason(view.figures.get("skipped", {})):
        yield f"Not worked out: {names}. {reason}"
    unpublished = sorted(set(view.run.results) - set(published_names(view)))
    yield (
        "The input files and the evidence of the checks stay with the publisher. These working "
        f"results are not given as tables: {list_of(unpublished, len(unpublished))}."
    )
