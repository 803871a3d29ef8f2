"""Write the job file that `wassily init` starts a user with."""

import os
import re
import textwrap
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from wassily.errors import InputError
from wassily.fetching.downloads import Downloads
from wassily.job.files import Settings, job_toml, locations_of, map_locations
from wassily.job.location import SOURCE_KEYS, File
from wassily.job.schema import Job
from wassily.phrases import printable
from wassily.pipeline.jobs import open_job
from wassily.readers.inputs import read_inputs
from wassily.store.files import safe_name
from wassily.tables.table import Note

_LONGEST_LIST_ON_A_LINE = 70  # characters, which leaves room for a remark
_IDLE_LINES = ("full = false", "closed = false")
"""A run stores these defaults, but they would only puzzle someone who starts a job."""
_REMARKS = {
    "name": "runs are kept under this name",
    "file": "relative to this job file",
    "kind": "flows, coefficients or transition",
    "scale": "the coefficients are printed per so many units of output",
    "block": "the sectors; a run stops if a new edition no longer fits",
    "codes": "on each axis. With these, nothing is searched for",
    "labels": "other words beside the lines; the first describes the sectors",
    "skip": "lines that are passed over",
    "output": 'a range, a code, "column sums" or "row sums"',
    "final_demand": "the columns that take each row up to output",
    "primary_inputs": "the rows that take each column up to output",
    "value_added": "those of them that make up gross value added",
    "taxes": "those of them that are taxes or subsidies",
    "imports_line": "the rows or columns that hold imports",
    "deducted": "the lines that are taken away, and not added",
    "satellites": "rows beside the accounts, such as jobs",
    "totals": "totals and memorandum lines, which are not added in",
    "align": "how rows are paired with columns: label or position",
}
_FURTHER_KEYS = """
# More that a job can say. Remove the # to use a line.
#
# Under [table]:
# exclude = ["CODE"]           # sectors to leave out
# vectors = "vectors.csv"      # code, then output, final_demand or satellite columns
#
# [release]                    # for the report and the workbook, where the table does not say
# title = "Input-output table, industry by industry"
# publisher = "The statistical office"
# period = "2019"
# unit = "€ million"
#
# [published_inverse]          # the publisher's own inverse, to be checked against
# sheet = "Leontief"
#
# [aggregation]
# concordance = "sections.csv" # columns: sector, group. Or instead: groups = "sections"
#
# [schedule]                   # for wassily serve
# cron = "0 6 * * 1-5"
#
# [gates]
# column_sum_norm = "fail"     # fail or warn
#
# [[waivers]]                  # lets one failed gate through, on the record
# gate = "row_balance"
# reason = "The statistical discrepancy is published separately"
# by = "National accounts unit"
"""


@dataclass(frozen=True)
class Starter:
    """A job file that was written."""

    name: str
    path: Path
    notes: tuple[Note, ...]
    sectors: int
    warning: str
    """The doubts about the reading, with the advice on them."""
    choices: list[dict[str, object]]


def write_starter(table: Path | str, target: Path | None, settings: Settings) -> Starter:
    """Read the table and write its job file. An existing file is never replaced."""
    job = open_job(table, settings)
    with Downloads() as downloads:
        fetched = downloads.fetch(job)
        inputs = read_inputs(fetched)
    path = (target or Path(f"{safe_name(inputs.job.name)}.toml")).absolute()
    notes = inputs.table.origin.notes
    pinned = _with_addresses(inputs.job, job, fetched)
    text = _starter_text(_with_relative_paths(pinned, path.parent), notes)
    try:
        with path.open("x", encoding="utf-8", errors="backslashreplace") as file:
            file.write(text)
    except FileExistsError as error:
        raise InputError(
            f"{path} already exists, and was left as it is. Name another file with --to."
        ) from error
    except OSError as error:
        raise InputError(
            f"{path} cannot be written: {error.strerror}. Name another file with --to."
        ) from error
    sectors = len(inputs.table.codes)
    warning = inputs.table.origin.warning
    return Starter(inputs.job.name, path, notes, sectors, warning, inputs.table.choices)


def _with_addresses(pinned: Job, given: Job, fetched: Job) -> Job:
    """Return the pinned job with the addresses and queries that its files were fetched from."""
    pairs = zip(locations_of(fetched), locations_of(given), strict=True)
    sources = {local.file: remote for local, remote in pairs if remote.is_remote}

    def restore(location: File) -> File:
        if location.file not in sources:
            return location
        return sources[location.file].model_copy(
            update={key: value for key, value in location if key not in SOURCE_KEYS}
        )

    return map_locations(pinned, restore)


def _with_relative_paths(job: Job, folder: Path) -> Job:
    """Return the job with its files named relative to a folder."""

    def make_relative(location: File) -> File:
        if location.is_remote:
            return location
        file = location.file
        with suppress(ValueError):  # on Windows, another drive has no relative path
            file = Path(os.path.relpath(file.parent.resolve(), folder.resolve())) / file.name
        return location.model_copy(update={"file": file})

    return map_locations(job, make_relative)


def _with_short_lists_on_one_line(toml: str) -> str:
    """Join the texts of each short list, which tomli-w writes one to a line."""

    def join(match: re.Match[str]) -> str:
        entries = " ".join(line.strip() for line in match[1].splitlines()).removesuffix(",")
        return f"= [{entries}]" if len(entries) <= _LONGEST_LIST_ON_A_LINE else match[0]

    return re.sub(r'= \[\n((?: +".*",\n)+)\]', join, toml)


def _starter_text(job: Job, notes: tuple[Note, ...]) -> str:
    """Return a job file: the notes on the reading, the job with remarks, and further keys."""
    lines = ["# A wassily job. This is how its table was read:"]
    for note in notes:
        for line in textwrap.wrap(printable(note.text), 96, subsequent_indent="  "):
            lines.append(f"# {line}")
    lines.append("")
    for line in _with_short_lists_on_one_line(job_toml(job)).split("\n"):
        if line in _IDLE_LINES:
            continue
        remark = _REMARKS.get(line.partition(" = ")[0])
        lines.append(f"{line:<30} # {remark}" if remark else line)
    return "\n".join(lines) + _FURTHER_KEYS
