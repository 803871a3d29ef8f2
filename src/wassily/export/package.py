"""Write a run's public package. It appears whole or not at all, and replaces nothing."""

import os
import tempfile
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

from wassily.audit.verify import verify
from wassily.errors import InputError
from wassily.export.compiling.auditing import DisclosureError
from wassily.export.compiling.building import compile_publication
from wassily.export.drafts import draft_for, put_in_place
from wassily.export.private_audit import require_private_place, summary_of, write_audit
from wassily.export.signatures import sign
from wassily.export.sums import SUMS, format_sums, hashes_in
from wassily.export.writers.bulletin import BULLETIN, render_bulletin
from wassily.export.writers.csv_files import write_table
from wassily.export.writers.sdmx import write_sdmx
from wassily.export.writers.workbook import too_large_for_a_sheet, write_workbook
from wassily.gates.causes import group_by_cause
from wassily.job.opening import open_input
from wassily.phrases import list_of
from wassily.progress import announce
from wassily.publication.limits import MOST_SECTORS_IN_SDMX
from wassily.publication.values import Publication
from wassily.report.view import View
from wassily.store import ledger
from wassily.store.access import readers_of
from wassily.store.files import flush, json_bytes, sha256
from wassily.store.provenance import software_hash
from wassily.store.stored import StoredRun, open_run, require_outside_runs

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
    """The fingerprint of the key that signed the package."""
    head: str | None = None
    """The ledger's head, if it was signed."""
    disclosure: Mapping[str, float] | None = None
    """How many cells were hidden, and how far that moves the multipliers; None if none was."""


def export(
    folder: Path, target: Path, key: Path | None, with_ledger: bool, audit: Path | None = None
) -> Export:
    """Write the package of a run that passed and verifies, or return why not.

    `audit` is a private file in which to list the hidden cells.
    """
    require_outside_runs(target, "folder")
    if os.path.isfile(target):
        raise InputError(f"{target} is a file. Name a new or empty folder with --to.")
    if audit is not None:
        require_private_place(audit, target)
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
    try:
        compiled = compile_publication(run)
    except DisclosureError as error:
        return Export(name, folder, problems=(str(error),))

    publication = compiled.publication
    head = None if key is None else verification.head
    with draft_for(target) as draft:
        readers = readers_of([folder / "manifest.json", folder / "report.html"], draft.parent)
        readers.restrict(draft)
        has_sdmx = _write_contents(publication, name, draft)
        (draft / RECORD).write_bytes(json_bytes(_release_record(run, publication, head)))
        (draft / SUMS).write_bytes(format_sums(hashes_in(draft)).encode())
        fingerprint = None
        if key is not None:
            # A whole sentence stops the spinner, which would erase the request.
            announce(f"{name}: signing. If the key has a passphrase, ssh-keygen asks for it.")
            fingerprint = sign(draft / SUMS, key)
        for path in draft.rglob("*"):
            readers.restrict(path)
            flush(path)
        put_in_place(draft, target)
    if audit is not None:
        write_audit(compiled.stand_in, audit)

    warnings = [
        *compiled.warnings,
        *_warnings_on_files(run, publication, has_sdmx),
        *_cover_warnings(View(run), publication),
    ]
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
        tables=tuple(table.name for table in publication.tables),
        key=fingerprint,
        head=head,
        disclosure=None if compiled.stand_in is None else summary_of(compiled.stand_in, run),
    )


def _write_contents(publication: Publication, name: str, folder: Path) -> bool:
    """Write the CSV files, the workbook and the bulletin. Say whether SDMX-CSV was written too."""
    announce(f"{name}: writing the tables")
    for table in publication.tables:
        write_table(table, publication.about, folder)
    has_sdmx = False
    if publication.observations is not None:
        announce(f"{name}: writing SDMX-CSV, and reading it back")
        has_sdmx = write_sdmx(publication.observations, publication.about, folder)
    announce(f"{name}: writing the workbook and the bulletin")
    write_workbook(publication, has_sdmx, folder)
    (folder / BULLETIN).write_bytes(render_bulletin(publication, has_sdmx))
    return has_sdmx


def _release_record(
    run: StoredRun, publication: Publication, head: str | None
) -> dict[str, object]:
    """Return the contents of release.json."""
    about = publication.about
    return {
        "format_version": PACKAGE_FORMAT,
        "title": str(about.title),
        "publisher": about.publisher,
        "period": about.period,
        "unit": about.unit,
        "prices": about.prices or "",
        "licence": about.licence,
        "language": publication.language.tag,
        "tables": [table.name for table in publication.tables],
        "run": about.run,
        # The manifest names an account and private paths, so only its hash is published.
        "manifest_sha256": sha256(run.folder / "manifest.json"),
        "ledger_head": head,
        "software_sha256": exporter_hash(),
    }


def exporter_hash() -> str:
    """Return a hash of the software. With the same hash, a run exports to the same bytes."""
    return software_hash("xlsxwriter", "jinja2", "babel")


def hashes_of_export(run: StoredRun) -> dict[str, str]:
    """Return the hashes of the tables and the bulletin that a run would be exported with."""
    publication = compile_publication(run).publication
    with tempfile.TemporaryDirectory() as scratch:
        _write_contents(publication, run.manifest["name"], Path(scratch))
        return hashes_in(Path(scratch))


def _warnings_on_files(run: StoredRun, publication: Publication, has_sdmx: bool) -> Iterator[str]:
    """Yield a warning for each file or sheet that the package would otherwise have."""
    no_sdmx = "The package has no SDMX-CSV file, since"
    if publication.observations is not None and not has_sdmx:
        yield f"{no_sdmx} it could not be read back from that layout unchanged."
    elif "certificate" in run.results and run.is_physical:
        yield f"{no_sdmx} its rows are not in one unit of money."
    elif "effects" in run.results and len(run.reading["codes"]) > MOST_SECTORS_IN_SDMX:
        yield f"{no_sdmx} it has over {MOST_SECTORS_IN_SDMX:,} rows."
    too_large = too_large_for_a_sheet(publication)
    if too_large:
        yield f"Too large for a sheet, and so only in CSV: {list_of(too_large, len(too_large))}."


def _cover_warnings(view: View, publication: Publication) -> Iterator[str]:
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
    if publication.about.prices == "":
        missing.append("prices")
    if missing:
        yield f"The cover lacks {list_of(missing)}. Add each to [release] and run the job again."

    gates = [cause.gate for cause in group_by_cause(view.gates)]
    warned = [gate["gate"] for gate in gates if gate["status"] == "warn"]
    if warned:
        yield f"The run has open warnings from {list_of(warned, len(warned))}."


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
