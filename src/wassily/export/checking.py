"""Check a public package: its sums, its signature, and the run that it was made from."""

import json
from dataclasses import dataclass, field
from pathlib import Path

from wassily.audit.verify import changed_files, verify
from wassily.errors import InputError
from wassily.export.compiling.auditing import DisclosureError
from wassily.export.package import PACKAGE_FORMAT, RECORD, exporter_hash, hashes_of_export
from wassily.export.signatures import check_signature, signature_of
from wassily.export.sums import SUMS, format_sums, parse_sums
from wassily.export.writers.workbook import WORKBOOK
from wassily.phrases import count_of
from wassily.store import ledger
from wassily.store.files import sha256
from wassily.store.stored import StoredRun, open_run

_SIGNATURE = signature_of(Path(SUMS)).name
_FILES_OF_EVERY_PACKAGE = (SUMS, RECORD, WORKBOOK, "report.html")
_RUN_NOT_CHECKED = "The run was not checked. If you hold it, name it with --out."


@dataclass
class PackageCheck:
    """What was checked, what was wrong, and what could not be confirmed."""

    name: str
    package: Path
    problems: list[str] = field(default_factory=list)
    checked: list[str] = field(default_factory=list)
    unconfirmed: list[str] = field(default_factory=list)
    key: str | None = None
    signer: str | None = None
    head: str | None = None
    """The ledger's head that was signed."""
    run_dir: Path | None = None


@dataclass(frozen=True)
class _Record:
    """What a package's release.json says of its origin."""

    run: str
    manifest_sha256: str
    ledger_head: str | None
    software_sha256: str | None


def package_at(text: str) -> Path | None:
    """Return the package that a path names, if it names one and not a run."""
    folder = Path(text)
    try:
        if folder.name.startswith(SUMS) and folder.is_file():
            folder = folder.parent
        present = [name for name in _FILES_OF_EVERY_PACKAGE if (folder / name).is_file()]
        # Two, so that a package may have lost one, and a user's own folder may have one.
        if len(present) >= 2 and not (folder / "manifest.json").exists():
            return folder.resolve()
    except (OSError, ValueError):
        pass  # looking for it as a run will say what is wrong
    return None


def check_package(
    folder: Path, signers: Path | None, out: Path | None, needs_run: bool, head: str | None
) -> PackageCheck:
    """Check a package, and its run too if `out` has that. `head` was recorded elsewhere."""
    check = PackageCheck(folder.name, folder)
    try:
        if not (folder / SUMS).is_file():
            check.problems.append(f"{SUMS} is missing.")
            return check
        _check_sums(check)
        # The record is trusted only if the sums hold.
        record = None if check.problems else _read_record(check)
        _check_signer(check, None if record is None else record.ledger_head, signers)
    except OSError as error:
        raise InputError(
            f"{error.filename} cannot be read: {error.strerror}. Check its permissions."
        ) from error
    if record is not None and not check.problems:
        _check_run(check, record, out, needs_run, head)
    return check


def _check_sums(check: PackageCheck) -> None:
    text = (check.package / SUMS).read_bytes().decode(errors="replace")
    hashes = parse_sums(text)
    if format_sums(hashes) != text or RECORD not in hashes:
        check.problems.append(f"{SUMS} was changed: it is no longer the list that was written.")
    check.problems += changed_files(check.package, hashes, (SUMS, _SIGNATURE))
    check.checked.append(f"the hashes of {len(hashes)} files")


def _read_record(check: PackageCheck) -> _Record | None:
    """Return the package's record. If it cannot be understood, add that to the problems."""
    folder = check.package
    try:
        fields = dict(json.loads((folder / RECORD).read_bytes()))
        if fields["format_version"] > PACKAGE_FORMAT:
            raise InputError(f"{folder} is of a newer format than this one reads. Upgrade wassily.")
        return _Record(
            fields["run"],
            fields["manifest_sha256"],
            fields["ledger_head"],
            fields.get("software_sha256"),
        )
    except InputError:
        raise
    except (KeyError, TypeError, ValueError):
        check.problems.append(f"{RECORD} was changed: it is no longer a record of a release.")
        return None


def _check_signer(check: PackageCheck, signed_head: str | None, signers: Path | None) -> None:
    """Check that the sums are signed, and by whom. Only a signed package records a head."""
    if not (check.package / _SIGNATURE).is_file():
        if signers is not None or signed_head:
            check.problems.append(f"{_SIGNATURE} is missing: the package is not signed.")
        else:
            check.unconfirmed.append("The package is not signed, so anyone could have made it.")
        return
    signature = check_signature(check.package / SUMS, signers)
    check.key = signature.key
    check.signer = signature.signer
    check.head = signed_head
    if signature.key is None:
        check.problems.append(f"The signature does not hold: it or {SUMS} was changed.")
    elif signature.signer is not None:
        check.checked.append(f"the signature of {signature.signer}, by the key {signature.key}")
    elif signers is not None:
        check.problems.append(
            f"It is signed by the key {signature.key}, which {signers} does not allow."
        )
    else:
        check.checked.append(f"the signature, by the key {signature.key}")
        check.unconfirmed.append(
            "Anyone can make a key. To check whose this is, give the publisher's with --signers."
        )


def _find_in_ledger(out: Path, run_id: str) -> str | None:
    """Return the path of a run within an output folder, if the ledger lists the run."""
    for entry in ledger.entries(out):
        if entry["run"].endswith(f"/{run_id}"):
            return str(entry["run"])
    return None


def _check_run(
    check: PackageCheck, record: _Record, out: Path | None, needs_run: bool, head: str | None
) -> None:
    """Check the run that a package names. Unless `needs_run`, the run may be absent."""
    run_path = None if out is None else _find_in_ledger(out, record.run)
    if out is None or run_path is None:
        if needs_run:
            check.problems.append(f"The ledger in {out} has no run {record.run}.")
        else:
            check.unconfirmed.append(_RUN_NOT_CHECKED)
        return
    if not needs_run and not (out / run_path).is_dir():
        check.unconfirmed.append(_RUN_NOT_CHECKED)
        return

    folder = (out / run_path).resolve()
    check.run_dir = folder
    check.problems += [f"In the run: {problem}" for problem in _run_problems(folder, record, head)]
    what_was_checked = f"the run {run_path}, its manifest and the ledger's chain"
    if record.ledger_head:
        what_was_checked += ", through the head that was signed"
    check.checked.append(what_was_checked)
    # With no known signer, only the run itself can vouch for the figures.
    if check.signer is None and not check.problems:
        _compare_with_new_export(check, open_run(folder), record)


def _run_problems(folder: Path, record: _Record, head: str | None) -> list[str]:
    """Verify a run against the signed head and the given one, and return each problem once."""
    heads = dict.fromkeys(filter(None, (record.ledger_head, head)))
    problems = []
    for known_head in heads:
        problems += verify(folder, str(known_head)).problems
    if not heads:
        problems += verify(folder).problems
    manifest = folder / "manifest.json"
    if manifest.is_file() and sha256(manifest) != record.manifest_sha256:
        problems.append("manifest.json is not the one that the package was made from.")
    return list(dict.fromkeys(problems))


def _compare_with_new_export(check: PackageCheck, run: StoredRun, record: _Record) -> None:
    if run.manifest["status"] != "passed":
        check.problems.append("The run was blocked, so no package was made from it.")
        return
    try:
        hashes = hashes_of_export(run)
    except (DisclosureError, InputError) as error:
        is_ours = record.software_sha256 == exporter_hash()
        findings = check.problems if is_ours else check.unconfirmed
        findings.append(
            f"The figures were not compared with the run, which cannot be exported now. {error}"
        )
        return
    changes = changed_files(check.package, hashes, (SUMS, _SIGNATURE, RECORD))
    if not changes:
        check.checked.append("the tables and the report, against a new export of the run")
    elif record.software_sha256 == exporter_hash():
        check.problems += [f"Against a new export of the run, {change}" for change in changes]
    else:
        check.unconfirmed.append(
            "The figures could not be held to the run's. The package says that other software made "
            f"it, and {count_of(len(changes), 'file')} of a new export would differ."
        )
