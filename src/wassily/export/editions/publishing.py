"""Publish a run: export it with its approvals, and enter the package in the ledger.

The line is entered before the package appears, so no package is ever out that the ledger lacks.
After a kill between the two, `publish` writes the same package again, and adds no second line.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from wassily.errors import InputError
from wassily.export.compiling.building import Compiled
from wassily.export.editions.approvals import (
    FOLDER,
    STATEMENT,
    Approval,
    approvers_of,
    signatures_on,
    statement_for,
    tally,
)
from wassily.export.editions.series import is_edition_of_series
from wassily.export.package import (
    Export,
    Order,
    RefusedError,
    Seal,
    edition_revised_by,
    name_of,
    releasable_run,
    require_not_withdrawn,
    write_package,
)
from wassily.export.signatures import check_signature, fingerprint_of_key, signature_of
from wassily.export.sums import SUMS
from wassily.job.signers import read_revoked
from wassily.phrases import count_of, list_of, time_now
from wassily.pipeline.overviews import refresh_index
from wassily.publication.values import Edition
from wassily.report.release import release_of
from wassily.store import ledger
from wassily.store.editions import (
    Standing,
    editions_of,
    entering_step,
    new_step,
    standings,
)
from wassily.store.files import sha256
from wassily.store.stored import StoredRun


@dataclass(frozen=True)
class Published(Export):
    """What came of publishing a run."""

    edition: int | None = None
    approvers: tuple[str, ...] = ()
    supersedes: str | None = None
    state: str | None = None


def publish(folder: Path, order: Order, revoked: Path | None = None) -> Published:
    """Write the package of a run that has its approvals, or return why not."""
    order.require_usable()
    revoked_keys = None if revoked is None else read_revoked(revoked)
    try:
        run, head = releasable_run(folder)
        seal = _EditionSeal(run, head, order.key, revoked_keys)
        outcome = write_package(run, order, seal)
    except RefusedError as refusal:
        return Published(name_of(folder), folder, problems=refusal.args)
    refresh_index(seal.out)
    assert seal.edition is not None
    return Published(
        **{**vars(outcome), "warnings": (*outcome.warnings, *seal.warnings)},
        edition=seal.edition.number,
        approvers=tuple(seal.edition.approvers),
        supersedes=seal.supersedes,
        state="published",
    )


class _EditionSeal(Seal):
    """Makes a package an edition. Raises RefusedError if the run may not be published."""

    def __init__(
        self, run: StoredRun, head: str | None, key: Path | None, revoked: bytes | None
    ) -> None:
        self.out = run.folder.parent.parent
        self.warnings: list[str] = []
        self._run = run
        self._coverage = release_of(run).coverage
        self._revoked = revoked
        self._standing = standings(self.out)[run.folder.name]
        self._editions = self._other_editions()
        self.supersedes = self._edition_to_supersede()

        # A run that was published before gets the package that it got then.
        before = self._standing.publications
        self._time = before[0]["finished"] if before else time_now()
        if before and before[-1]["signed_head"]:
            head = before[-1]["signed_head"]
        super().__init__(None if key is None else head, edition_revised_by(run))

        self._approvers, self._needed = approvers_of(run)
        approvals = self._approvals([] if key is None else [fingerprint_of_key(key)])
        self.edition = self._edition_with([approval.approver for approval in approvals])
        self._add_to_package(self.edition, approvals)
        self.warnings += self._doubts()

    def _edition_with(self, approvers: list[str]) -> Edition:
        """Return the run's edition. One that was published before keeps its number."""
        number = len(self._editions) + 1
        superseded = self.supersedes
        if self._standing.publications:
            number = self._standing.publications[0]["edition"]
            superseded = self._standing.publications[0]["supersedes"]
        earlier = [run for run in self._editions if run.publications[0]["edition"] < number]
        if superseded:
            return Edition(number, ledger.id_of(superseded), approvers)
        if earlier:  # the last was withdrawn
            return Edition(number, earlier[-1].id, approvers)
        return Edition(number, None, approvers)

    def _other_editions(self) -> list[Standing]:
        """Return the other runs that were published for this period and price basis."""
        editions = [
            edition
            for edition in editions_of(self.out, self._run.manifest["name"])
            if edition.id != self._standing.id and self._is_same_product(edition)
        ]
        return sorted(editions, key=lambda edition: edition.publications[0]["edition"])

    def _is_same_product(self, edition: Standing) -> bool:
        """Say whether an edition is of this period. A series stays one product as it grows."""
        if self._run.is_series and is_edition_of_series(self.out, edition):
            return True
        return edition.coverage.is_same_as(self._coverage)

    def _edition_to_supersede(self) -> str | None:
        for edition in self._editions:
            if edition.state != "published":
                continue
            if edition.position > self._standing.position:
                raise RefusedError(
                    f"A later run is published for this period: {edition.run}. To go back to this "
                    "run, withdraw that one first."
                )
            return edition.run
        return None

    @property
    def _statement(self) -> bytes:
        return statement_for(self._standing.id, self._standing.entry["manifest_sha256"])

    def _approvals(self, releaser: list[str]) -> list[Approval]:
        """Return the approvals that count. No line is taken at its word: each is checked again."""
        time = datetime.fromisoformat(self._time) if self._standing.publications else None
        signatures = signatures_on(self._standing)
        counted, passed_over = tally(
            self._statement, signatures, self._approvers, releaser, self._revoked, time
        )
        if len(counted) >= self._needed:
            self.warnings += [text for text in passed_over if text not in self.warnings]
            return counted
        names = list_of(approval.approver for approval in counted)
        has = f"{len(counted)}, from {names}" if counted else "none"
        raise RefusedError(
            *passed_over,
            f"The run needs {count_of(self._needed, 'approval')}, and has {has}. Each approver "
            f"gives one with: wassily approve {self._standing.id} --sign KEY",
        )

    def _add_to_package(self, edition: Edition, approvals: list[Approval]) -> None:
        listed = []
        for number, approval in enumerate(approvals, 1):
            file = f"{FOLDER}/{number}.sig"
            self.files |= {STATEMENT: self._statement, file: approval.armoured}
            listed.append({"approver": approval.approver, "key": approval.key, "file": file})
        self.record = {
            "edition": edition.number,
            "published": self._time,
            "replaces": edition.replaces,
            "approvals_needed": self._needed,
            "approvals": listed,
        }

    def _doubts(self) -> Iterator[str]:
        """Yield what the publisher may not have meant."""
        if not self._needed:
            yield "The run's job requires no approval. To require it, set release.approvers."
        if not self._coverage.states_period:
            yield (
                "The run states no period. It supersedes any edition of its name that states none, "
                "but shows no revisions against one."
            )
        for edition in editions_of(self.out, self._run.manifest["name"]):
            if edition.state != "published" or self._is_same_product(edition):
                continue
            if edition.coverage.may_be_same_as(self._coverage):
                yield (
                    f"{edition.run} stays published, since it does not state the same period and "
                    "prices. If this run replaces it, withdraw it."
                )

    def enter(self, draft: Path, compiled: Compiled) -> None:
        """Enter the package in the ledger, unless that has it already."""
        assert self.edition is not None
        key = self._require_other_signer(draft)
        digest = sha256(draft / SUMS)
        with entering_step(self.out):
            standing = standings(self.out)[self._standing.id]
            require_not_withdrawn(standing)
            if standing != self._standing or self._other_editions() != self._editions:
                raise InputError(
                    "Another step was entered for this period meanwhile, so nothing was published. "
                    "Publish again."
                )
            is_entered = any(
                step["package_sha256"] == digest and step["key"] == key
                for step in standing.publications
            )
            if is_entered and standing.state == "published":
                self.warnings.append("The ledger had this package already, and was not changed.")
                return
            if standing.state == "published":
                self.warnings.append(
                    "The run was published before, in a package that differs from this one. The "
                    "ledger now has both."
                )
            step = new_step(
                "publication",
                standing,
                finished=None if standing.publications else self._time,
                period=self._coverage.period,
                prices=self._coverage.prices,
                edition=self.edition.number,
                supersedes=self.supersedes or "",
                approvers=list(self.edition.approvers),
                tables=[table.name for table in compiled.publication.tables],
                package_sha256=digest,
                key=key,
                signed_head=self.head or "",
            )
            if compiled.hidden_in_series:  # later editions must hide them too
                step["hidden"] = list(map(list, compiled.hidden_in_series))
            ledger.commit_step(self.out, step)

    def _require_other_signer(self, draft: Path) -> str:
        """Return the key that did sign the package, if any, once it is known to be no approver's.

        Only the signature shows the name in a certificate, or a key whose .pub file is another's.
        """
        assert self.edition is not None
        signature = signature_of(draft / SUMS)
        if not signature.exists():
            return ""
        check = check_signature(
            (draft / SUMS).read_bytes(),
            signature.read_bytes(),
            self._approvers,
            self._revoked,
        )
        if check.is_revoked:
            raise RefusedError(f"The key {check.key} is revoked. Sign with another.")
        approvals = self._approvals(list(filter(None, (check.key, check.signer))))
        if [approval.approver for approval in approvals] != self.edition.approvers:
            raise RefusedError(f"{check.signer} approved the run. Sign with another person's key.")
        return str(check.key)
