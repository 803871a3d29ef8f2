"""Write a run's public package. It appears whole or not at all, and replaces nothing."""

import os
import secrets
import shutil
import tempfile
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from datetime import datetime
from pathlib import Path

from wassily.audit.verify import files_in, verify
from wassily.errors import InputError
from wassily.export.cover import cover_of
from wassily.export.csv_files import csv_path, write_table
from wassily.export.sdmx import MOST_SECTORS, write_sdmx
from wassily.export.signatures import sign
from wassily.export.symmetric import symmetric_of
from wassily.export.tables import published
from wassily.export.workbook import WORKBOOK, Book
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
    head: str | None = None
    """The key's fingerprint and the ledger's head, if they were signed."""


def export(folder: Path, target: Path, key: Path | None, with_ledger: bool) -> Export:
    """Write the package of a run that passed and verifies, or return why not."""
    require_outside_runs(target, "folder")
    if os.path.isfile(target):
        raise InputError(f"{target} is a file. Name a new or empty folder with --to.")
    if key is not None:
        open_input(key).close()
    announce(f"{folder.parent.name}: verifying the run")
    checked = verify(folder, with_ledger=with_ledger)
    if checked.problems:
        return Export(checked.name, folder, problems=(*checked.problems, "The run must verify."))
    run = open_run(folder)
    if run.manifest["status"] != "passed":
        blocked = (
            f"The run was blocked, so it has nothing to publish. See {folder / 'report.html'}."
        )
        return Export(checked.name, folder, problems=(blocked,))
    # An empty folder may be the only one that the user can write in.
    is_empty = os.path.isdir(target) and os.access(target, os.R_OK) and not os.listdir(target)
    draft = (target if is_empty else target.parent) / f".export-{secrets.token_hex(4)}"
    try:
        if target.exists() and not is_empty and not (target / SUMS).exists():
            raise _occupied(target)
        draft.mkdir(parents=True)
        readers = readers_of([folder / "manifest.json", folder / "report.html"], draft)
        readers.restrict(draft)
        view, head = View(run, Audience(is_public=True)), checked.head if key else None
        tables, warnings = _write(run, view, draft)
        (draft / RECORD).write_bytes(json_bytes(_record(run, view, head)))
        (draft / SUMS).write_bytes(_sums(draft))
        fingerprint = None if key is None else sign(draft / SUMS, key)
        for path in draft.rglob("*"):
            readers.restrict(path)
            flush(path)
        _put_in_place(draft, target)
    except OSError as error:
        raise InputError(
            f"{target} cannot be written: {error.strerror or error}. Check its permissions and its "
            "disk, or name another folder with --to."
        ) from error
    finally:
        shutil.rmtree(draft, ignore_errors=True)
    warnings += [*_doubts(view), *(_later_runs(run) if with_ledger else ())]
    if not readers.is_everyone:
        warnings += ["The package is as private as its run. Open its permissions when you publish."]
    return Export(checked.name, folder, target, (), tuple(warnings), tables, fingerprint, head)


def _write(run: StoredRun, view: View, folder: Path) -> tuple[tuple[str, ...], list[str]]:
    """Write the tables and the report. Return the tables' names, and any warnings."""
    name, is_small = run.manifest["name"], len(view.labels) <= MOST_SECTORS
    has_table = view.has("effects") and (is_small or run.is_wide("coefficients"))
    whole = symmetric_of(run) if has_table else None
    book = Book(folder / WORKBOOK, view.release, datetime.fromisoformat(run.manifest["finished"]))
    announce(f"{name}: writing the tables")
    for table in published(view, whole):
        write_table(table, view.release, folder)
        book.add(table)
    no_sdmx: str | None = f"it has over {MOST_SECTORS:,} rows" * view.has("effects")
    if whole is not None and is_small:
        announce(f"{name}: writing SDMX-CSV, and reading it back")
        no_sdmx = write_sdmx(view, whole, folder)
    announce(f"{name}: writing the workbook and the report")
    book.close(cover_of(view, book.entries, no_sdmx))
    files = {entry.name: csv_path(entry.name) for entry in book.entries}
    (folder / "report.html").write_bytes(render_public_report(run, files))
    warnings = [f"The package has no SDMX-CSV file, since {no_sdmx}."] * bool(no_sdmx)
    if large := [entry.name for entry in book.entries if entry.sheet is None]:
        warnings.append(f"Too large for a sheet, and so only in CSV: {list_of(large, len(large))}.")
    return tuple(files), warnings


def _record(run: StoredRun, view: View, head: str | None) -> dict[str, object]:
    """The manifest names an account and private paths, so only its hash is published."""
    about = asdict(view.release)
    return {
        "format_version": PACKAGE_FORMAT,
        **{key: about[key] for key in ("title", "publisher", "period", "unit", "licence")},
        "run": run.manifest["id"],
        "manifest_sha256": sha256(run.folder / "manifest.json"),
        "ledger_head": head,
        "software_sha256": exporter_hash(),
    }


def exporter_hash() -> str:
    """Return a hash of the software. With the same, a run exports to the same bytes."""
    return software_hash("xlsxwriter", "jinja2")


def hashes_of_export(run: StoredRun) -> dict[str, str]:
    """Return the hashes of the tables and the report that a run would be exported with."""
    with tempfile.TemporaryDirectory() as scratch:
        _write(run, View(run, Audience(is_public=True)), folder := Path(scratch))
        return {name: sha256(folder / name) for name in files_in(folder)}


def _sums(folder: Path) -> bytes:
    return "".join(f"{sha256(folder / name)}  {name}\n" for name in files_in(folder)).encode()


def _put_in_place(draft: Path, target: Path) -> None:
    if not target.exists():
        move(draft, target)
    elif os.listdir(target) == [draft.name]:
        for path in sorted(draft.iterdir(), key=lambda path: path.name == SUMS):
            move(path, target / path.name)
    elif files_in(target) != files_in(draft) or _sums(target) != _sums(draft):
        raise _occupied(target)


def _occupied(target: Path) -> InputError:
    return InputError(
        f"{target} holds other files, and was left as it is. Name a new or empty folder with --to."
    )


def _doubts(view: View) -> Iterator[str]:
    release = view.release
    stated = {"title": release.is_titled, "publisher": release.publisher, "period": release.period}
    stated |= {"unit": release.unit} if view.has("multipliers") else {}
    if missing := [key for key, given in stated.items() if not given]:
        yield f"The cover has no {list_of(missing)}. Add to the job's [release], and run it again."
    if warned := [c.gate["gate"] for c in group_by_cause(view.gates) if c.gate["status"] == "warn"]:
        yield f"The cover and the report show open warnings from {list_of(warned, len(warned))}."


def _later_runs(run: StoredRun) -> Iterator[str]:
    own = [e for e in ledger.entries(run.folder.parents[1]) if e["name"] == run.manifest["name"]]
    if own and not (last := own[-1])["run"].endswith(f"/{run.folder.name}"):
        state = "passed" if last["status"] == "passed" else "was blocked"
        yield f"This is not the newest run of its name: {last['run']} {state}."
