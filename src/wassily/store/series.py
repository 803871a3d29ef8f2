"""How the run of a series names the runs of its periods."""

from pathlib import Path
from typing import NamedTuple

from wassily.store.files import sha256
from wassily.store.runs import Run


class MemberRun(NamedTuple):
    """One entry of `members` in a series' manifest."""

    period: str
    is_at_previous_prices: bool
    run: str
    """Its place in the output folder, as NAME/ID."""
    status: str
    manifest_sha256: str

    @classmethod
    def of(cls, period: str, is_at_previous_prices: bool, folder: Path, status: str) -> "MemberRun":
        """Return the entry for a stored run."""
        run = f"{folder.parent.name}/{folder.name}"
        return cls(period, is_at_previous_prices, run, status, sha256(folder / "manifest.json"))


def members_of(run: Run) -> list[MemberRun]:
    """Return the runs that a series names. Any other run names none."""
    return [MemberRun(**member) for member in run.manifest.get("members", ())]
