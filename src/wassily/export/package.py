"""Write a run's public package. It appears whole or not at all, and replaces nothing."""

import os
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from wassily.audit.verify import verify
from wassily.errors import InputError
from wassily.export.compiling.auditing import DisclosureError
from wassily.export.compiling.building import Compiled, compile_publication
from wassily.export.compiling.revisions import REVISION_TABLES, PublishedRun
from wassily.export.compiling.series.building import compile_series
from wassily.export.drafts import draft_for, put_in_place, require_room
from wassily.export.editions.series import obstacles_in_series
from wassily.export.originals import warnings_on_originals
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
from wassily.publication.values import Edition, Publication
from wassily.report.release import release_of
from wassily.report.view import View
from wassily.store.access import readers_of
from wassily.store.editions import Standing, edition_to_revise, standings
from wassily.store.files import flush, json_bytes, sha256
from wassily.store.provenance import software_hash
from wassily.store.stored import StoredRun, open_run, require_outside_runs

RECORD = "release.json"
PACKAGE_FORMAT = 1


class RefusedError(Exception):
    """A run may not take the step that was asked for. Its arguments are the reasons."""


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


@dataclass(frozen=True)
class Order:
    """Where a package is to be written, and with what."""

    target: Path
    key: Path | None = None
    audit: Path | None = None
    """A private file in which to list the hidden cells."""

    def require_usable(self) -> None:
        """Raise InputError if, as far as can be told beforehand, it cannot be carried out."""
        require_folder(self.target)
        if self.audit is not None:
            require_private_place(self.audit.resolve(), self.target)
        if self.key is not None:
            open_input(self.key).close()


class Seal:
    """What a package holds besides its publication. `publish` adds to each part."""

    def __init__(self, head: str | None, earlier: PublishedRun | None) -> None:
        self.head = head
        """The ledger's head to sign."""
        self.earlier = earlier
        self.edition: Edition | None = None
        self.record: dict[str, object] = {}
        """Further keys for release.json."""
        self.files: dict[str, bytes] = {}

    def enter(self, draft: Path, compiled: Compiled) -> None:
        """Take note of a package that is whole, just before it appears. An export takes none."""


def require_folder(target: Path) -> None:
    """Raise InputError if a package cannot be a folder at this place."""
    require_outside_runs(target, "folder")
    if os.path.isfile(target):
        raise InputError(f"{target} is a file. Name a new or empty folder with --to.")


def export(
    folder: Path, target: Path, key: Path | None, with_ledger: bool, audit: Path | None = None
) -> Export:
    """Write the package of a run that passed and verifies, or return why not.

    `audit` is a private file in which to list the hidden cells.
    """
    order = Order(target, key, audit)
    order.require_usable()
    try:
        run, head = releasable_run(folder, with_ledger)
        earlier = edition_revised_by(run) if with_ledger else None
        outcome = write_package(run, order, Seal(None if key is None else head, earlier))
    except RefusedError as refusal:
        return Export(name_of(folder), folder, problems=refusal.args)
    if not with_ledger:
        return outcome
    return replace(outcome, warnings=(*outcome.warnings, *_warnings_on_standing(run)))


def name_of(folder: Path) -> str:
    """Return a run's name, or that of its folder if its manifest cannot be read."""
    try:
        return str(open_run(folder).manifest["name"])
    except InputError:
        return folder.parent.name


def releasable_run(folder: Path, with_ledger: bool = True) -> tuple[StoredRun, str | None]:
    """Return a run and the ledger's head. Raise RefusedError unless it may reach the public."""
    announce(f"{folder.parent.name}: verifying the run")
    verification = verify(folder, with_ledger=with_ledger)
    if verification.problems:
        raise RefusedError(*verification.problems, "The run must verify.")
    run = open_run(folder)
    if run.manifest["status"] != "passed":
        raise RefusedError(
            f"The run was blocked, so it has nothing to publish. See {folder / 'report.html'}."
        )
    if verification.state == "withdrawn":
        raise _withdrawn(str(verification.standing))
    if reasons := obstacles_in_series(run):
        raise RefusedError(*reasons)
    return run, verification.head


def require_not_withdrawn(standing: Standing) -> None:
    """Raise RefusedError if a run was withdrawn."""
    if standing.withdrawal is not None:
        raise _withdrawn(standing.description)


def _withdrawn(description: str) -> RefusedError:
    return RefusedError(
        f"The run was {description}",
        "Run the job again. To write the notice of this withdrawal, give --to to wassily withdraw.",
    )


def edition_revised_by(run: StoredRun) -> PublishedRun | None:
    """Return the published edition that a run revises, if the ledger has one."""
    out = run.folder.parent.parent
    coverage = release_of(run).coverage
    if not coverage.states_period:  # the earlier one may be for any other
        return None
    if run.is_series:  # it has no tables of revisions
        return None
    edition = edition_to_revise(out, run.manifest["name"], coverage, run.folder.name)
    return None if edition is None else published_run(out, edition)


def published_run(out: Path, edition: Standing) -> PublishedRun:
    """Return an edition's folder, and the tables that it published."""
    return PublishedRun(out / edition.run, edition.publications[-1]["tables"])


def write_package(run: StoredRun, order: Order, seal: Seal) -> Export:
    """Write a run's package. Raise RefusedError if it would give a secret away."""
    name = run.manifest["name"]
    try:
        compiled = _compile(run, seal.earlier, seal.edition)
    except DisclosureError as error:
        raise RefusedError(str(error)) from error

    publication = compiled.publication
    with draft_for(order.target) as draft:
        private = [run.folder / "manifest.json", run.folder / "report.html"]
        readers = readers_of(private, draft.parent)
        readers.restrict(draft)
        has_sdmx = _write_contents(publication, name, draft)
        for file, content in seal.files.items():
            (draft / file).parent.mkdir(exist_ok=True)
            (draft / file).write_bytes(content)
        (draft / RECORD).write_bytes(json_bytes(_release_record(run, publication, seal)))
        (draft / SUMS).write_bytes(format_sums(hashes_in(draft)).encode())
        fingerprint = None if order.key is None else sign(draft / SUMS, order.key)
        for path in draft.rglob("*"):
            readers.restrict(path)
            flush(path)
        require_room(draft, order.target)
        seal.enter(draft, compiled)
        put_in_place(draft, order.target)
    if order.audit is not None:
        write_audit(compiled.protected, order.audit.resolve())

    warnings = [
        *warnings_on_originals(run),
        *compiled.warnings,
        *_warnings_on_files(run, publication, has_sdmx),
        *_cover_warnings(View(run), publication),
    ]
    if not readers.is_everyone:
        warnings.append(
            "The package is as private as its run. Open its permissions when you publish."
        )
    return Export(
        name,
        run.folder,
        package=order.target,
        warnings=tuple(warnings),
        tables=tuple(table.name for table in publication.tables),
        key=fingerprint,
        head=seal.head,
        disclosure=summary_of(compiled.protected),
    )


def _compile(run: StoredRun, earlier: PublishedRun | None, edition: Edition | None) -> Compiled:
    if run.is_series:
        return compile_series(run, edition)
    return compile_publication(run, earlier, edition)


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
    for period in publication.periods:
        (folder / period.path).mkdir(parents=True)
        _write_contents(period.compile(), f"{name}, {period.period}", folder / period.path)
    return has_sdmx


def _release_record(run: StoredRun, publication: Publication, seal: Seal) -> dict[str, object]:
    """Return the contents of release.json."""
    about = publication.about
    revised = {}
    if seal.earlier is not None and any(
        table.name in REVISION_TABLES for table in publication.tables
    ):
        revised["revises"] = seal.earlier.folder.name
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
        "ledger_head": seal.head,
        "software_sha256": exporter_hash(),
        **({"periods": [one.path for one in publication.periods]} if run.is_series else {}),
        **revised,
        **seal.record,
    }


def exporter_hash() -> str:
    """Return a hash of the software. With the same hash, a run exports to the same bytes."""
    return software_hash("xlsxwriter", "jinja2", "babel")


@contextmanager
def new_export(
    run: StoredRun, earlier: PublishedRun | None, edition: Edition | None
) -> Iterator[Path]:
    """Yield a scratch folder with the tables and the bulletin that a run would be exported with."""
    publication = _compile(run, earlier, edition).publication
    with tempfile.TemporaryDirectory() as scratch:
        _write_contents(publication, run.manifest["name"], Path(scratch))
        yield Path(scratch)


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
    if not release.unit and (view.has("multipliers") or view.has("levels")):
        missing.append("unit")
    if publication.about.prices == "":
        missing.append("prices")
    if missing:
        yield f"The cover lacks {list_of(missing)}. Fill in [release], and run the job again."

    gates = [cause.gate for cause in group_by_cause(view.gates)]
    warned = [gate["gate"] for gate in gates if gate["status"] == "warn"]
    if warned:
        yield f"The run has open warnings from {list_of(warned, len(warned))}."


def _warnings_on_standing(run: StoredRun) -> list[str]:
    """Return a warning if the run has been superseded, or a later run has its name."""
    all_standings = standings(run.folder.parents[1])
    standing = all_standings[run.folder.name]
    if standing.state == "superseded":
        return [f"The run was {standing.description}."]
    name = run.manifest["name"]
    newest = [other for other in all_standings.values() if other.entry["name"] == name][-1]
    if newest is standing:
        return []
    verdict = "passed" if newest.entry["status"] == "passed" else "was blocked"
    return [f"This is not the newest run of its name: {newest.run} {verdict}."]
