"""Check a package against the ledger, and against the run that it was made from."""

from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

from wassily.audit.verify import changed_files, head_problems, verify
from wassily.errors import InputError
from wassily.export.checking.figures import figures_that_differ
from wassily.export.checking.findings import PackageCheck, Record, Trust
from wassily.export.compiling.auditing import DisclosureError
from wassily.export.editions.approvals import STATEMENT
from wassily.export.editions.series import withdrawn_periods
from wassily.export.package import RECORD, exporter_hash, new_export, published_run
from wassily.export.signatures import signature_of
from wassily.export.sums import SUMS, hashes_in
from wassily.publication.values import Edition
from wassily.store import ledger
from wassily.store.damage import find_damage
from wassily.store.editions import Standing, standings
from wassily.store.files import sha256
from wassily.store.ledger import Entry
from wassily.store.provenance import environment
from wassily.store.stored import StoredRun, open_run

_NOT_CHECKED = (
    "The run was not checked, nor whether it has been withdrawn. If you hold its ledger, name the "
    "folder with --out."
)
_NOT_EXPORTED = "The run cannot be exported now, so not all figures were compared."
_OTHER_CHECK = "If you have the publisher's key, check the package with --signers."


@dataclass(frozen=True)
class Origin:
    """What the user's ledger has of a package."""

    lines: list[bytes] = field(default_factory=list)
    damage: list[str] = field(default_factory=list)
    standing: Standing | None = None
    publications: list[Entry] = field(default_factory=list)
    """The lines that entered this very package."""
    time: datetime | None = None
    """The earliest time at which, by the ledger, it can have been signed."""


def find_origin(package: Path, record: Record, out: Path | None) -> Origin:
    """Look for a package, and for its run, in the ledger."""
    if out is None:
        return Origin()
    with ledger.reading(out):
        damage = find_damage(out)
        lines = ledger.lines(out)
        standing = standings(out).get(record.run)
    if standing is None:
        return Origin(lines, damage)
    digest = sha256(package / SUMS)
    publications = [step for step in standing.publications if step["package_sha256"] == digest]
    at_head = [line for line in lines if ledger.line_hash(line) == record.ledger_head]
    entered = publications or list(filter(None, map(ledger.parse_any, at_head)))
    return Origin(lines, damage, standing, publications, _time_of(entered[0]) if entered else None)


def check_origin(
    check: PackageCheck, record: Record, trust: Trust, origin: Origin
) -> StoredRun | None:
    """Check the ledger, and the run if it is there. Return the run if nothing is wrong so far.

    A damaged ledger is never passed over, since it may have lost the run or its withdrawal.
    """
    standing = origin.standing
    check.problems += [f"In {trust.out}: {problem}" for problem in origin.damage]
    if trust.out is None or standing is None:
        if trust.out is not None and (trust.needs_run or origin.damage):
            check.problems.append(f"The ledger in {trust.out} has no run {record.run}.")
        elif origin.lines:
            check.unconfirmed.append(
                f"The ledger in {trust.out} lacks the run, so nothing shows whether it has been "
                "withdrawn. If that is its ledger, the ledger was cut short or restored."
            )
        else:
            check.unconfirmed.append(_NOT_CHECKED)
        return None

    for head, how in ((record.ledger_head, "that was signed"), (trust.head, "given")):
        if head is not None:
            check.problems += head_problems(head, origin.lines, record.run, how)
    if standing.entry["manifest_sha256"] not in ("", record.manifest_sha256):
        check.problems.append("The ledger has another manifest than the package was made from.")
    _check_standing(check, record, standing, is_entered=bool(origin.publications))
    if record.withdrawn is not None:  # a run may be withdrawn because it does not verify
        return None
    return _checked_run(check, record, trust.out / standing.run, trust.needs_run, origin.damage)


def _time_of(entry: Entry) -> datetime | None:
    try:
        return datetime.fromisoformat(entry["finished"]).astimezone()
    except ValueError:
        return None


def _check_standing(
    check: PackageCheck, record: Record, standing: Standing, is_entered: bool
) -> None:
    check.state = standing.state
    check.superseded_by = standing.superseded_by
    if record.withdrawn is not None:
        if standing.withdrawal is None or standing.withdrawal["reason"] != record.reason:
            check.problems.append("The ledger does not have this withdrawal.")
        check.checked.append("the withdrawal's line in the ledger")
        return
    if standing.state == "withdrawn":
        check.problems.append(f"Its run was {standing.description}")
    elif standing.state == "superseded":
        check.warnings.append(f"It has been {standing.description}.")
    if is_entered:
        check.checked.append(f"its line in the ledger, as edition {record.edition}")
    elif record.edition is not None:
        check.problems.append("It says that it was published, but the ledger has no such package.")


def _checked_run(
    check: PackageCheck, record: Record, folder: Path, is_needed: bool, damage: list[str]
) -> StoredRun | None:
    """Verify a package's run, and return it if nothing is wrong so far."""
    if not is_needed and not folder.is_dir():
        check.unconfirmed.append(f"The run was not checked, since {folder} is gone.")
        return None
    check.run_dir = folder.resolve()
    problems = [problem for problem in verify(check.run_dir).problems if problem not in damage]
    manifest = folder / "manifest.json"
    if manifest.is_file() and sha256(manifest) != record.manifest_sha256:
        problems.append("manifest.json is not the one that the package was made from.")
    if not problems:
        problems += withdrawn_periods(open_run(check.run_dir))
    check.problems += [f"In the run: {problem}" for problem in problems]
    subject = f"the run {folder.parent.name}/{folder.name}, its manifest and the ledger's chain"
    if record.ledger_head:
        subject += ", through the head that was signed"
    check.checked.append(subject)
    return None if check.problems else open_run(check.run_dir)


def check_figures(check: PackageCheck, record: Record, run: StoredRun, origin: Origin) -> None:
    """Hold a package to a new export of its run: byte for byte, or else figure by figure."""
    if run.manifest["status"] != "passed":
        check.problems.append("The run was blocked, so no package was made from it.")
        return
    if _must_be_byte_for_byte(record, run):
        _compare_bytes(check, record, run, origin)
    else:
        _compare_figures(check, record, run, origin)
    if check.problems and record.software_sha256 != exporter_hash():
        check.problems.append(f"It says that other software made it. {_OTHER_CHECK}")


def _must_be_byte_for_byte(record: Record, run: StoredRun) -> bool:
    """Say whether this software made the package or its run.

    The run counts too, since the package's own word must not spare it the comparison.
    """
    made_run = run.manifest.get("code_sha256") == environment()["code_sha256"]
    return made_run or record.software_sha256 == exporter_hash()


def _files_of_the_seal(record: Record) -> list[str]:
    """Return the files of a package that are checked by other means than a new export."""
    files = [SUMS, signature_of(Path(SUMS)).name, RECORD]
    if record.approvals:
        files += [STATEMENT, *(approval.file for approval in record.approvals)]
    return files


def _compare_bytes(check: PackageCheck, record: Record, run: StoredRun, origin: Origin) -> None:
    try:
        with _export_as_recorded(run, record) as fresh:
            changes = changed_files(check.package, hashes_in(fresh), _files_of_the_seal(record))
    except (DisclosureError, InputError) as error:
        if origin.publications:  # the ledger has its hash
            _compare_figures(check, record, run, origin)
        else:
            check.problems += [f"{_NOT_EXPORTED} {error}", _OTHER_CHECK]
        return
    check.problems += [f"Against a new export of the run, {change}" for change in changes]
    check.checked.append("the tables and the report, against a new export of the run")


def _compare_figures(check: PackageCheck, record: Record, run: StoredRun, origin: Origin) -> None:
    ignored = _files_of_the_seal(record)
    try:
        with _export_as_recorded(run, record) as fresh:
            check.problems += figures_that_differ(check.package, fresh, run, ignored)
    except (DisclosureError, InputError) as error:
        check.problems += figures_that_differ(check.package, None, run, ignored)
        check.unconfirmed.append(f"{_NOT_EXPORTED} {error}")
        return
    check.checked.append("the figures in the CSV files and the workbook, against the run")
    if not origin.publications:
        check.unconfirmed.append(
            "Other software made the package. Its page, its words and any cell that is hidden "
            "today were not compared."
        )


def _export_as_recorded(run: StoredRun, record: Record) -> AbstractContextManager[Path]:
    """Export a run again, as the edition that a package says it is."""
    out = run.folder.parent.parent
    earlier = None
    if record.revises is not None:
        standing = standings(out).get(record.revises)
        if standing is None or not standing.publications or not (out / standing.run).is_dir():
            raise InputError(f"It revises the edition {record.revises}, which is not in {out}.")
        earlier = published_run(out, standing)
    edition = None
    if record.edition is not None:
        approvers = [approval.approver for approval in record.approvals]
        edition = Edition(record.edition, record.replaces, approvers)
    return new_export(run, earlier, edition)
