"""Approve a run, and count the approvals that hold for it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from wassily.errors import InputError
from wassily.export.compiling.figures import settings_of
from wassily.export.package import (
    RefusedError,
    name_of,
    releasable_run,
    require_not_withdrawn,
)
from wassily.export.signatures import check_signature, signature_by
from wassily.job.signers import Signer, person_of, read_signers
from wassily.pipeline.overviews import refresh_index
from wassily.store import ledger
from wassily.store.editions import Standing, entering_step, new_step, standings
from wassily.store.stored import StoredRun

FOLDER = "approvals"
STATEMENT = f"{FOLDER}/statement.txt"
"""The place in a package of what each approver signed."""


class Approval(NamedTuple):
    """A signature that holds for a run, by one of its approvers."""

    approver: str
    key: str
    armoured: bytes
    is_retired: bool
    """Whether the key was valid at the time given, and is so no longer."""


class Tally(NamedTuple):
    """The approvals that count, one for each person, and why any other does not."""

    counted: list[Approval]
    passed_over: list[str]


@dataclass(frozen=True)
class Approved:
    """What came of approving a run."""

    name: str
    run_dir: Path
    problems: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    approver: str | None = None
    key: str | None = None
    approvers: tuple[str, ...] = ()
    """All who have approved it so far."""
    approvals_needed: int | None = None
    state: str | None = None


def statement_for(run_id: str, manifest_sha256: str) -> bytes:
    """Return what an approver signs. It cannot be taken for a package's list of sums."""
    return f"Approved for publication\nrun: {run_id}\nmanifest_sha256: {manifest_sha256}\n".encode()


def approvers_of(run: StoredRun) -> tuple[list[Signer], int]:
    """Return who may approve a run, from the list that it stores, and how many must."""
    settings = settings_of(run)
    if settings.approvers is None:
        return [], 0
    return read_signers(settings.approvers.file), settings.approvals_needed


def tally(
    statement: bytes,
    signatures: Iterable[bytes],
    approvers: Sequence[Signer],
    releaser: Iterable[str],
    revoked: bytes | None = None,
    time: datetime | None = None,
) -> Tally:
    """Check each signature, and count each person once.

    `releaser` has the key, and any name, of whoever signs the package. That person does not count.
    """
    of_releaser = person_of(releaser, approvers)
    seen: set[str] = set()
    counted = []
    passed_over = []
    for armoured in signatures:
        check = check_signature(statement, armoured, approvers, revoked, time)
        person = person_of(filter(None, (check.signer, check.key)), approvers)
        if check.key is None:
            passed_over.append("The signature of one approval does not hold for this run.")
        elif check.is_revoked:
            passed_over.append(f"The key {check.key} approved it, but is revoked.")
        elif check.signer is None:
            passed_over.append(
                f"The key {check.key} approved it, but is no approver's, or is retired."
            )
        elif person & of_releaser:
            passed_over.append(
                f"{check.signer} signs the package, so that approval does not count."
            )
        elif not person & seen:
            seen |= person
            counted.append(Approval(check.signer, check.key, armoured, check.is_retired))
    return Tally(counted, passed_over)


def signatures_on(standing: Standing) -> list[bytes]:
    """Return the signatures in a run's lines of approval."""
    return [step["signature"].encode(errors="replace") for step in standing.approvals]


def approve(folder: Path, key: Path) -> Approved:
    """Sign a run's manifest, and enter that in the ledger, or return why not."""
    try:
        return _approve(releasable_run(folder)[0], key)
    except RefusedError as refusal:
        return Approved(name_of(folder), folder, problems=refusal.args)


def _approve(run: StoredRun, key: Path) -> Approved:
    out = run.folder.parent.parent
    approvers, needed = approvers_of(run)
    if not approvers:
        raise InputError(
            "The run's job names nobody to approve it, so it can be published as it is. To require "
            "approval, list the approvers' public keys in a file, name it in release.approvers, "
            "and run the job again."
        )
    standing = standings(out)[run.folder.name]
    _require_open(standing)
    statement = statement_for(standing.id, standing.entry["manifest_sha256"])
    signature = signature_by(key, statement)
    approver = check_signature(statement, signature.armoured, approvers).signer
    if approver is None:
        raise RefusedError(
            f"The key {signature.key} is not among the run's approvers, or is not valid today. The "
            "run keeps the list that its job named. To change it, run the job again."
        )

    warnings = []
    with entering_step(out):
        standing = standings(out)[standing.id]
        _require_open(standing)
        earlier = tally(statement, signatures_on(standing), approvers, releaser=()).counted
        person = person_of([approver, signature.key], approvers)
        # A second key of one person is entered under the same name, in case the first is revoked.
        approver = next((one.approver for one in earlier if one.key.casefold() in person), approver)
        if any(one.key == signature.key for one in earlier):
            warnings.append(f"{approver} had approved it already, so nothing was added.")
        else:
            step = new_step(
                "approval",
                standing,
                approver=approver,
                key=signature.key,
                signature=signature.armoured.decode(),
                approvals_needed=needed,
            )
            ledger.commit_step(out, step)
        standing = standings(out)[standing.id]
    refresh_index(out)
    return Approved(
        run.manifest["name"],
        run.folder,
        warnings=tuple(warnings),
        approver=approver,
        key=signature.key,
        approvers=tuple(standing.approvers),
        approvals_needed=needed,
        state=standing.state,
    )


def _require_open(standing: Standing) -> None:
    require_not_withdrawn(standing)
    if standing.publications:
        raise RefusedError(f"The run was {standing.description}, so it takes no more approvals.")
