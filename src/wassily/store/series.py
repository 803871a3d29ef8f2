"""How the run of a series names the runs of its periods."""

from contextlib import suppress
from itertools import takewhile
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
    """Return the cells that each edition of a series hid, by its run.

    Those count that were published before this run was, if it has been. So does one that was
    withdrawn, since the public has seen it.
    """
    out = series.folder.parent.parent
    editions = editions_of(out, series.manifest["name"])
    editions.sort(key=lambda edition: str(edition.publications[0]["finished"]))
    hidden = {}
    for edition in takewhile(lambda edition: edition.id != series.folder.name, editions):
        places = [place for step in edition.publications for place in step.get("hidden", ())]
        hidden[edition.run] = {(row, column) for row, column in places}
    return hidden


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
