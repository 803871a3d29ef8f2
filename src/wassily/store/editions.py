"""Where each run stands: a draft, approved, published, superseded or withdrawn."""

import glob
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path

from wassily.errors import InputError
from wassily.periods import Coverage
from wassily.phrases import list_of, time_now
from wassily.store import ledger
from wassily.store.damage import require_sound
from wassily.store.ledger import Entry
from wassily.store.provenance import user


@dataclass
class Standing:
    """A run's line in the ledger, and the steps that were taken on it."""

    entry: Entry
    position: int
    """Its place among the ledger's runs."""
    approvals: list[Entry] = field(default_factory=list)
    publications: list[Entry] = field(default_factory=list)
    withdrawal: Entry | None = None
    superseded_by: str | None = None

    @property
    def run(self) -> str:
        """The run, as NAME/ID."""
        return str(self.entry["run"])

    @property
    def id(self) -> str:
        """The run's id."""
        return ledger.id_of(self.run)

    @property
    def approvers(self) -> list[str]:
        """Those whose approvals were counted when it was published, or else all who approved."""
        if self.publications:
            return list(map(str, self.publications[-1]["approvers"]))
        return list(dict.fromkeys(approval["approver"] for approval in self.approvals))

    @property
    def coverage(self) -> Coverage:
        """The period and price basis for which it was published."""
        return Coverage(self.publications[0]["period"], self.publications[0]["prices"])

    @property
    def state(self) -> str:
        """One of "blocked", "draft", "approved", "published", "superseded" and "withdrawn"."""
        if self.entry["status"] != "passed":
            return "blocked"
        if self.withdrawal is not None:
            return "withdrawn"
        if self.superseded_by is not None:
            return "superseded"
        if self.publications:
            return "published"
        if self.approvals and len(self.approvers) >= self.approvals[-1]["approvals_needed"]:
            return "approved"
        return "draft"

    @property
    def description(self) -> str:
        """The state with its particulars, such as "approved by ana and ben"."""
        approvers = list_of(self.approvers, len(self.approvers))
        if self.withdrawal is not None:
            day = self.withdrawal["finished"][:10]
            return f"withdrawn on {day} by {self.withdrawal['user']}: {self.withdrawal['reason']}"
        if self.superseded_by is not None:
            return f"superseded by {self.superseded_by}"
        if self.publications:
            first = self.publications[0]
            text = f"published on {first['finished'][:10]} as edition {first['edition']}"
            if first["period"]:
                text += f" for {first['period']}"
            return f"{text}, approved by {approvers}" if approvers else text
        if self.state == "approved":
            return f"approved by {approvers}"
        if self.approvals:
            needed = self.approvals[-1]["approvals_needed"]
            return f"draft, with {len(self.approvers)} of {needed} approvals: {approvers}"
        return self.state


def standings(out: Path) -> dict[str, Standing]:
    """Return the standing of each run in the ledger, by its id, oldest first."""
    entries = ledger.runs_and_steps(out)
    by_id: dict[str, Standing] = {}
    for entry in entries:
        if "run" in entry:
            by_id.setdefault(ledger.id_of(entry["run"]), Standing(entry, len(by_id)))
    for entry in entries:
        # A step is the same before and after the next command finishes its commit.
        step = {key: value for key, value in entry.items() if key != "previous"}
        standing = by_id.get(ledger.id_of(ledger.run_of(step)))
        if standing is None:
            continue
        if "approval" in step:
            standing.approvals.append(step)
        elif "withdrawal" in step:
            standing.withdrawal = step
        elif "publication" in step:
            standing.publications.append(step)
            standing.superseded_by = None
            if ledger.id_of(step["supersedes"]) in by_id:
                by_id[ledger.id_of(step["supersedes"])].superseded_by = standing.run
    return by_id


def withdrawal_beside(folder: Path) -> str | None:
    """Describe a run's withdrawal, if a ledger or a step's copy beside its folder tells of one."""
    with suppress(InputError):
        standing = standings(folder.parent.parent).get(folder.name)
        if standing is not None and standing.withdrawal is not None:
            return standing.description
    copy = next(folder.parent.glob(f"{glob.escape(folder.name)}.withdrawal-*.json"), None)
    return None if copy is None else f"withdrawn, as {copy.name} records."


def editions_of(out: Path, name: str) -> list[Standing]:
    """Return the runs of a name that have ever been published, oldest first."""
    return [
        standing
        for standing in standings(out).values()
        if standing.publications and standing.entry["name"] == name
    ]


def edition_to_revise(
    out: Path, name: str, coverage: Coverage, run_id: str | None = None
) -> Standing | None:
    """Return the last edition of a period before a run, or before a run that is yet to be stored.

    One that was withdrawn is passed over, since its figures may have been a secret.
    """
    editions = editions_of(out, name)
    if editions and run_id is not None:
        position = standings(out)[run_id].position
        editions = [edition for edition in editions if edition.position < position]
    for edition in reversed(editions):
        if edition.withdrawal is None and edition.coverage.is_same_as(coverage):
            return edition
    return None


def new_step(kind: str, standing: Standing, finished: str | None = None, **fields: object) -> Entry:
    """Return the line of a step that this account takes on a run."""
    return {
        kind: standing.run,
        "finished": finished or time_now(),
        "user": user(),
        "manifest_sha256": standing.entry["manifest_sha256"],
        **fields,
    }


@contextmanager
def entering_step(out: Path) -> Iterator[None]:
    """Hold the lock on a sound ledger, so that a step can be checked against it and entered."""
    try:
        with ledger.locked(out):
            require_sound(out)
            yield
    except OSError as error:
        raise InputError(
            f"The ledger in {out} cannot be written: {error.strerror or error}. Check that this "
            "account may write in that folder and its subfolders, and that the disk has room."
        ) from error
