"""Check a package or a notice of withdrawal: its sums, its signatures, and where it came from."""

from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from wassily.audit.verify import changed_files
from wassily.errors import InputError
from wassily.export.checking.findings import PackageCheck, Record, Trust, read_record
from wassily.export.checking.origin import Origin, check_figures, check_origin, find_origin
from wassily.export.editions.approvals import (
    STATEMENT,
    Approval,
    approvers_of,
    statement_for,
    tally,
)
from wassily.export.editions.withdrawal import NOTICE, NOTICE_RECORD
from wassily.export.package import RECORD
from wassily.export.signatures import check_signature, signature_of
from wassily.export.sums import SUMS, format_sums, parse_sums
from wassily.export.writers.workbook import WORKBOOK
from wassily.job.signers import Signer
from wassily.phrases import count_of, list_of
from wassily.store.stored import StoredRun

_SIGNATURE = signature_of(Path(SUMS)).name
_TELLING_FILES = (SUMS, RECORD, WORKBOOK, "report.html", NOTICE, NOTICE_RECORD)


def package_at(text: str) -> Path | None:
    """Return the package or notice that a path names, if it names one and not a run."""
    if not text.strip():
        return None
    folder = Path(text)
    try:
        if folder.name.startswith(SUMS) and folder.is_file():
            folder = folder.parent
        present = [name for name in _TELLING_FILES if (folder / name).is_file()]
        # Two, so that a package may have lost one, and a user's own folder may have one.
        if len(present) >= 2 and not (folder / "manifest.json").exists():
            return folder.resolve()
    except (OSError, ValueError):
        pass  # looking for it as a run will say what is wrong
    return None


def check_package(folder: Path, trust: Trust) -> PackageCheck:
    """Check a package against itself, and against all that the user holds."""
    check = PackageCheck(folder.name, folder)
    try:
        record = _check_sums(check)
        if record is None:  # nothing else that the package says can be trusted
            return check
        origin = find_origin(folder, record, trust.out)
        time = max(record.time, origin.time or record.time)
        _check_signer(check, record, trust, origin, time)
        run = check_origin(check, record, trust, origin)
        if record.withdrawn is not None:
            check.state = "withdrawn"
            if trust.approvers is not None:
                check.problems.append("It is a notice of withdrawal, and carries no approvals.")
            check.warnings.append(
                f"This is a notice that the run {record.run} was withdrawn: {record.reason}"
            )
            return check
        rules = _rules_for(check, record, trust, run)
        approvals = _check_approvals(check, record, rules, trust.revoked, time)
        _tell_of_approvals(check, approvals, origin, time)
        # With no known signer, only the run itself can vouch for the figures.
        if run is not None and check.signer is None and not check.problems:
            check_figures(check, record, run, origin)
    except OSError as error:
        raise InputError(
            f"{error.filename} cannot be read: {error.strerror}. Check its permissions."
        ) from error
    return check


def _check_sums(check: PackageCheck) -> Record | None:
    """Check every file against the sums. If they all hold, return the package's record."""
    if not (check.package / SUMS).is_file():
        check.problems.append(f"{SUMS} is missing.")
        return None
    text = (check.package / SUMS).read_bytes().decode(errors="replace")
    hashes = parse_sums(text)
    is_notice = hashes.keys() == {NOTICE, NOTICE_RECORD}
    name = NOTICE_RECORD if is_notice else RECORD
    if format_sums(hashes) != text or name not in hashes:
        check.problems.append(f"{SUMS} was changed: it is no longer the list that was written.")
    check.problems += changed_files(check.package, hashes, (SUMS, _SIGNATURE))
    check.checked.append(f"the hashes of {len(hashes)} files")
    if check.problems:
        return None
    record = read_record(check.package / name)
    if record is None or is_notice != (record.withdrawn is not None):
        check.problems.append(f"{name} was changed: it is no longer a record that wassily wrote.")
        return None
    return record


def _check_signer(
    check: PackageCheck, record: Record, trust: Trust, origin: Origin, time: datetime
) -> None:
    """Check that the sums are signed, and by whom. Only a signed package records a head."""
    if not (check.package / _SIGNATURE).is_file():
        if trust.signers is not None or record.ledger_head:
            check.problems.append(f"{_SIGNATURE} is missing: the package is not signed.")
        else:
            check.unconfirmed.append("The package is not signed, so anyone could have made it.")
        return
    content = (check.package / SUMS).read_bytes()
    armoured = (check.package / _SIGNATURE).read_bytes()
    signature = check_signature(content, armoured, trust.signers or (), trust.revoked, time)
    check.key = signature.key
    check.signer = signature.signer
    check.head = record.ledger_head
    keys_in_ledger = {step["key"] for step in origin.publications}
    if signature.key is None:
        check.problems.append(f"The signature does not hold: it or {SUMS} was changed.")
    elif signature.is_revoked:
        check.problems.append(f"It is signed by the key {signature.key}, which is revoked.")
    elif signature.signer is not None:
        check.checked.append(f"the signature of {signature.signer}, by the key {signature.key}")
    elif trust.signers is not None:
        check.problems.append(
            f"It is signed by the key {signature.key}, which the list of signers does not allow, "
            f"today or on {time:%Y-%m-%d}."
        )
    elif keys_in_ledger and signature.key not in keys_in_ledger:
        check.problems.append(f"It is signed by the key {signature.key}, which did not publish it.")
    else:
        check.checked.append(f"the signature, by the key {signature.key}")
        check.unconfirmed.append(
            "Anyone can make a key. To check whose this is, give the publisher's with --signers."
        )
    if signature.is_retired and not origin.publications:
        check.unconfirmed.append(_doubt_of_retired_key(str(signature.signer), time))


def _doubt_of_retired_key(name: str, time: datetime) -> str:
    return (
        f"The key of {name} is retired. It was valid on {time:%Y-%m-%d}, but nothing shows that it "
        "did not sign later. Only the ledger's line of a publication does."
    )


class _Rule(NamedTuple):
    """Who may approve, and how many must."""

    approvers: list[Signer]
    needed: int


def _rules_for(
    check: PackageCheck, record: Record, trust: Trust, run: StoredRun | None
) -> list[_Rule]:
    """Return the rules that a package must meet: the user's list, and its run's own."""
    rules = []
    if trust.approvers is not None:
        rules.append(_Rule(trust.approvers, max(1, record.approvals_needed)))
    if run is not None:
        of_run = _Rule(*approvers_of(run))
        if record.edition is not None and of_run.approvers:
            rules.append(of_run)
        elif of_run.needed:
            check.warnings.append("It is a draft: it was exported, and carries no approvals.")
    return rules


def _check_approvals(
    check: PackageCheck, record: Record, rules: list[_Rule], revoked: bytes | None, time: datetime
) -> list[Approval]:
    """Hold the approvals to each rule, and return those that count under the first."""
    statement = statement_for(record.run, record.manifest_sha256)
    signatures = _signatures_in(check, record, statement)
    if signatures and not rules:
        checks = [check_signature(statement, one, (), revoked) for one in signatures]
        if sum(not one.is_revoked for one in checks) < record.approvals_needed:
            check.problems.append("Too few approvals are left, since an approver's key is revoked.")
        check.unconfirmed.append(
            f"It carries {count_of(len(signatures), 'approval')}. To check whose, give the "
            "approvers' keys with --approvers."
        )
    approvals: list[Approval] = []
    for approvers, needed in rules:
        releaser = _releaser(check, approvers, time)
        counted, passed_over = tally(statement, signatures, approvers, releaser, revoked, time)
        if len(counted) < needed:
            has = len(counted) or "none"
            check.problems += [
                *passed_over,
                f"It needs {count_of(needed, 'approval')}, and has {has}.",
            ]
            return []
        approvals = approvals or counted
    return approvals


def _tell_of_approvals(
    check: PackageCheck, approvals: list[Approval], origin: Origin, time: datetime
) -> None:
    check.approvers = [approval.approver for approval in approvals]
    if approvals:
        check.checked.append(f"the approval of {list_of(check.approvers, len(approvals))}")
    for approval in approvals:
        if approval.is_retired and not origin.publications:
            check.unconfirmed.append(_doubt_of_retired_key(approval.approver, time))


def _signatures_in(check: PackageCheck, record: Record, statement: bytes) -> list[bytes]:
    """Return the approvals that a package lists. One that is not as listed is a problem."""
    signatures = []
    for approval in record.approvals:
        file = check.package / approval.file
        armoured = file.read_bytes() if file.is_file() else b""
        if check_signature(statement, armoured).key != approval.key:
            check.problems.append(f"{approval.file} is not an approval of this run by its key.")
        signatures.append(armoured)
    path = check.package / STATEMENT
    if signatures and not (path.is_file() and path.read_bytes() == statement):
        check.problems.append(f"{STATEMENT} does not name this package's run.")
    return signatures


def _releaser(check: PackageCheck, approvers: list[Signer], time: datetime) -> list[str]:
    """Return the key that signed a package, with its name if the approvers' list has one."""
    if check.key is None:
        return []
    content = (check.package / SUMS).read_bytes()
    armoured = (check.package / _SIGNATURE).read_bytes()
    name = check_signature(content, armoured, approvers, signed=time).signer
    return [check.key] if name is None else [check.key, name]
