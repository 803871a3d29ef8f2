"""How the run of a series names the runs of its periods."""

from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from wassily.errors import InputError
from wassily.store import ledger
from wassily.store.editions import Standing, editions_of, standings
from wassily.store.files import sha256
from wassily.store.runs import Run
from wassily.store.stored import StoredRun, open_run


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


def hidden_by_editions(series: StoredRun) -> dict[str, set[tuple[str, str]]]:
    """Return the cells that each earlier edition of a series hid, by its run. One that was
    withdrawn counts too, since the public has seen it."""
    out = series.folder.parent.parent
    standing = standings(out).get(series.folder.name)
    if standing is None:  # it was moved away from its ledger
        return {}
    return {
        edition.run: {
            (row, column) for step in edition.publications for row, column in step.get("hidden", ())
        }
        for edition in editions_of(out, series.manifest["name"])
        if edition.position < standing.position
    }


def series_naming(out: Path, run: str) -> list[Standing]:
    """Return the standing of each series that has a run, given as NAME/ID, among its periods."""
    by_id = standings(out)
    if ledger.id_of(run) not in by_id:
        return []
    name = by_id[ledger.id_of(run)].entry["name"]
    naming = []
    for standing in by_id.values():
        if name.startswith(f"{standing.entry['name']}-"):
            with suppress(InputError):  # its folder is gone
                if any(one.run == run for one in members_of(open_run(out / standing.run))):
                    naming.append(standing)
    return naming
