"""Write a run's public package. It appears whole or not at all, and replaces nothing."""

import os
import re
import secrets
import shutil
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from wassily.audit.verify import files_in, verify
from wassily.errors import InputError
from wassily.export.writers.cover import cover_of
from wassily.export.writers.csv_files import csv_path, write_table
from wassily.export.writers.sdmx import MOST_SECTORS, SdmxStatus, write_sdmx
from wassily.export.signatures import sign
from wassily.export.compiling.symmetric import symmetric_of
from wassily.export.compiling.tables import published_tables
from wassily.export.writers.workbook import WORKBOOK, Book
from wassily.gates.causes import group_by_cause
from wassily.job.opening import open_input
from wassily.phrases import list_of
from wassily.progress import announce
from wassily.report.render import render_public_report
from wassily.report.view import Audience, View
from wassily.store import ledger
from wassily.store.access import readers_of
from wassily.store.files import flush, json_bytes, move, sha256
from wassily.store.provenance import software_hash
from wassily.store.stored import StoredRun, open_run, require_outside_runs

SUMS = "SHA256SUMS"
RECORD = "release.json"
PACKAGE_FORMAT = 1

_LINE_OF_SUMS = re.compile(r"([0-9a-f]{64})  (\S+)\n")


@dataclass(frozen=True)
class Export:
    """What came of exporting a run."""

    name: str
    run_dir: Path
    package: Path | None = None
    """None if there are problems."""
    problems: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    tables: tuple[str, ...] = ()
    key: str | None = None
    """The fingerprint of the key that signed the package."""
    head: str | None = None
    """The ledger's head, if it was signed."""


@dataclass(frozen=True)
class _Contents:
    """The names of the tables that were written, and a warning for each thing left out."""

    tables: tuple[str, ...]
    warnings: tuple[str, ...]


def export(folder: Path, target: Path, key: Path | None, with_ledger: bool) -> Export:
    """Write the package of a run that passed and verifies, or return why not."""
    require_outside_runs(target, "folder")
    if os.path.isfile(target):
        raise InputError(f"{target} is a file. Name a new or empty folder with --to.")
    if key is not None:
        open_input(key).close()
    announce(f"{folder.parent.name}: verifying the run")
    verification = verify(folder, with_ledger=with_ledger)
    name = verification.name
    if verification.problems:
        return Export(name, folder, problems=(*verification.problems, "The run must verify."))
    run = open_run(folder)
    if run.manifest["status"] != "passed":
        problem = (
            f"The run was blocked, so it has nothing to publish. See {folder / 'report.html'}."
        )
        return Export(name, folder, problems=(problem,))

    view = View(run, Audience(is_public=True))
    head = None if key is None else verification.head
    with _draft_for(target) as draft:
        readers = readers_of([folder / "manifest.json", folder / "report.html"], draft)
        readers.restrict(draft)
        contents = _write_contents(run, view, draft)
        (draft / RECORD).write_bytes(json_bytes(_release_record(run, view, head)))
        (draft / SUMS).write_bytes(format_sums(hashes_in(draft)).encode())
        fingerprint = None if key is None else sign(draft / SUMS, key)
        for path in draft.rglob("*"):
            readers.restrict(path)
            flush(path)
        _put_in_place(draft, target)

    warnings = [*contents.warnings, *_cover_warnings(view)]
    if with_ledger:
        warnings += _later_run_warnings(run)
    if not readers.is_everyone:
        warnings.append(
            "The package is as private as its run. Open its permissions when you publish."
        )
    return Export(
        name,
        folder,
        package=target,
        warnings=tuple(warnings),
        tables=contents.tables,
        key=fingerprint,
        head=head,
    )


@contextmanager
def _draft_for(target: Path) -> Iterator[Path]:
    """Make a hidden folder in which to write a package, and remove what is left of it afterwards.

    An OSError on the way is raised as an InputError that names the target.
    """
    # An empty folder may be the only one that the user can write in.
    is_empty = os.path.isdir(target) and os.access(target, os.R_OK) and not os.listdir(target)
    parent = target if is_empty else target.parent
    draft = parent / f".export-{secrets.token_hex(4)}"
    try:
        if target.exists() and not is_empty and not (target / SUMS).exists():
            raise _occupied_error(target)
        draft.mkdir(parents=True)
        yield draft
    except OSError as error:
        raise InputError(
            f"{target} cannot be written: {error.strerror or error}. Check its permissions and its "
            "disk, or name another folder with --to."
        ) from error
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def _write_contents(run: StoredRun, view: View, folder: Path) -> _Contents:
    """Write the CSV files, the SDMX-CSV file, the workbook and the report."""
    name = run.manifest["name"]
    is_small = len(view.labels) <= MOST_SECTORS
    symmetric = None
    is_open_table = view.has("effects") or view.has("certificate")
    if is_open_table and (is_small or run.is_wide("coefficients")):
        symmetric = symmetric_of(run)  # a large sparse table is never made dense
    book = Book(folder / WORKBOOK, view.release, datetime.fromisoformat(run.manifest["finished"]))
    announce(f"{name}: writing the tables")
    for table in published_tables(view, symmetric):
        write_table(table, view.release, folder)
        book.add(table)

    if run.is_physical and is_open_table:
        sdmx = SdmxStatus(is_written=False, why_left_out="its rows are not in one unit of money")
    elif symmetric is not None and is_small:
        announce(f"{name}: writing SDMX-CSV, and reading it back")
        sdmx = write_sdmx(view, symmetric, folder)
    elif view.has("effects"):
        sdmx = SdmxStatus(is_written=False, why_left_out=f"it has over {MOST_SECTORS:,} rows")
    else:  # a model or a transition matrix
        sdmx = SdmxStatus(is_written=False)

    announce(f"{name}: writing the workbook and the report")
    book.close(cover_of(view, book.entries, sdmx))
    files = {entry.name: csv_path(entry.name) for entry in book.entries}
    (folder / "report.html").write_bytes(render_public_report(run, files))

    warnings = []
    if sdmx.why_left_out is not None:
        warnings.append(f"The package has no SDMX-CSV file, since {sdmx.why_left_out}.")
    too_large = [entry.name for entry in book.entries if entry.sheet is None]
    if too_large:
        names = list_of(too_large, len(too_large))
        warnings.append(f"Too large for a sheet, and so only in CSV: {names}.")
    return _Contents(tuple(files), tuple(warnings))


def _release_record(run: StoredRun, view: View, head: str | None) -> dict[str, object]:
    """Return the contents of release.json."""
    release = view.release
    return {
        "format_version": PACKAGE_FORMAT,
        "title": release.title,
        "publisher": release.publisher,
        "period": release.period,
        "unit": release.unit,
        "licence": release.licence,
        "run": run.manifest["id"],
        # The manifest names an account and private paths, so only its hash is published.
        "manifest_sha256": sha256(run.folder / "manifest.json"),
        "ledger_head": head,
        "software_sha256": exporter_hash(),
    }


def exporter_hash() -> str:
    """Return a hash of the software. With the same hash, a run exports to the same bytes."""
    return software_hash("xlsxwriter", "jinja2")


def hashes_of_export(run: StoredRun) -> dict[str, str]:
    """Return the hashes of the tables and the report that a run would be exported with."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        _write_contents(run, View(run, Audience(is_public=True)), folder)
        return hashes_in(folder)


def hashes_in(folder: Path) -> dict[str, str]:
    """Return the hash of every file under a folder, by its relative path."""
    return {name: sha256(folder / name) for name in files_in(folder)}


def format_sums(hashes: Mapping[str, str]) -> str:
    """Return the text of SHA256SUMS, in the form that `sha256sum` writes and checks."""
    return "".join(f"{digest}  {name}\n" for name, digest in hashes.items())


def parse_sums(text: str) -> dict[str, str]:
    """Return each file's hash from the text of SHA256SUMS. Anything else in it is passed over."""
    return {name: digest for digest, name in _LINE_OF_SUMS.findall(text)}


def _put_in_place(draft: Path, target: Path) -> None:
    """Move a draft to its target. A target that holds the same package is left as it is."""
    if not target.exists():
        move(draft, target)
    elif os.listdir(target) == [draft.name]:
        # SHA256SUMS goes last, so that a package that has it is complete.
        for path in sorted(draft.iterdir(), key=lambda path: path.name == SUMS):
            move(path, target / path.name)
    elif files_in(target) != files_in(draft) or hashes_in(target) != hashes_in(draft):
        raise _occupied_error(target)


def _occupied_error(target: Path) -> InputError:
    return InputError(
        f"{target} holds other files, and was left as it is. Name a new or empty folder with --to."
    )


def _cover_warnings(view: View) -> Iterator[str]:
    """Yield what the publisher may want to put right before the cover is seen."""
    release = view.release
    missing = []
    if not release.is_titled:
        missing.append("title")
    if not release.publisher:
        missing.append("publisher")
    if not release.period:
        missing.append("period")
    if not release.unit and view.has("multipliers"):
        missing.append("unit")
    if missing:
        yield f"The cover has no {list_of(missing)}. Add to the job's [release], and run it again."

    gates = [cause.gate for cause in group_by_cause(view.gates)]
    warned = [gate["gate"] for gate in gates if gate["status"] == "warn"]
    if warned:
        yield f"The cover and the report show open warnings from {list_of(warned, len(warned))}."


def _later_run_warnings(run: StoredRun) -> list[str]:
    """Return a warning if the ledger has a later run of the same name."""
    entries = ledger.entries(run.folder.parents[1])
    of_same_name = [entry for entry in entries if entry["name"] == run.manifest["name"]]
    if not of_same_name:
        return []
    newest = of_same_name[-1]
    if newest["run"].endswith(f"/{run.folder.name}"):
        return []
    state = "passed" if newest["status"] == "passed" else "was blocked"
    return [f"This is not the newest run of its name: {newest['run']} {state}."]
