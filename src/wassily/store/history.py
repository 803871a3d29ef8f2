"""Find the release that a new run is to be compared with."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from wassily.errors import InputError
from wassily.periods import Coverage
from wassily.store import ledger
from wassily.store.damage import damage_message, find_damage
from wassily.store.editions import edition_to_revise, standings
from wassily.store.files import safe_name, sha256
from wassily.store.stored import StoredRun, open_run

_COMPARED_RESULTS = tuple(
    f"results/{name}.parquet" for name in ("multipliers", "sectors", "effects", "domestic_effects")
)
"""The results that decide the `revisions` gate."""


@dataclass(frozen=True)
class History:
    """The run to compare with, or why it cannot be had. Neither, if no run of the name passed."""

    last: StoredRun | None = None
    problem: str | None = None
    run: str | None = None
    """The last run that passed under the name, as the ledger has it."""
    state: str | None = None
    """Where the run to compare with stands, such as "draft" or "published"."""


class OvertakenError(InputError):
    """Another run has passed under the same name since this one looked."""


def history_of(out: Path, name: str, coverage: Coverage | None = None) -> History:
    """Return the published edition of a table's period, or else the last run that passed.

    One that is gone or was changed gives a problem.
    """
    run = None
    try:
        with ledger.reading(out):
            if problems := find_damage(out):
                return History(problem=damage_message(out, problems))
            releases = _releases(out, name)
            if not releases:
                return History()
            run = releases[-1]["run"]
            _require_latest_among(out / safe_name(name), releases)
            edition = None
            if coverage is not None and coverage.states_period:
                edition = edition_to_revise(out, name, coverage)
            earlier = edition or standings(out)[ledger.id_of(run)]
        return History(_open_release(out, earlier.entry), run=run, state=earlier.state)
    except (InputError, OSError) as error:
        return History(problem=str(error), run=run)


def require_current(history: History, out: Path, name: str) -> None:
    """Raise OvertakenError unless this is still the last release. Hold the lock meanwhile."""
    releases = _releases(out, name)
    if releases and releases[-1]["run"] != history.run:
        raise OvertakenError(f"{releases[-1]['run']} was released meanwhile.")


def _releases(out: Path, name: str) -> list[dict[str, Any]]:
    """Return the entries of the runs that passed under a name, oldest first."""
    return [
        entry
        for entry in ledger.entries_with_pending(out)
        if entry["status"] == "passed" and entry["run"].startswith(f"{safe_name(name)}/")
    ]


def _require_latest_among(folder: Path, releases: list[dict[str, Any]]) -> None:
    """Raise InputError if the folder's `latest` names a run that is not one of these releases.

    A repair that met a renamed folder may have entered its release under the other name.
    """
    latest = folder / "latest"
    if not latest.is_file():
        return
    run_id = latest.read_text("utf-8", "replace").strip()
    run = f"{folder.name}/{run_id}"
    if ledger.RUN_ID.fullmatch(run_id) and all(entry["run"] != run for entry in releases):
        raise InputError(
            f"{folder.name}/latest names {run}, which the ledger does not list as released. "
            "Restore its folder, and run wassily repair."
        )


def _open_release(out: Path, entry: dict[str, Any]) -> StoredRun:
    """Return an entry's run. Raise InputError if what is compared is not as it was released."""
    folder = out / entry["run"]
    if not folder.is_dir():
        raise InputError(f"Its folder, {entry['run']}, is gone. Restore it to {out}.")
    run = open_run(folder)
    compared = [*_COMPARED_RESULTS]
    if run.is_physical:  # it has no multipliers
        compared.append("results/coefficients.parquet")
    hashes = {name: digest for name, digest in run.manifest["files"].items() if name in compared}
    # A repair can enter a run that had gone, whose manifest it could not see.
    hashes["manifest.json"] = entry["manifest_sha256"] or sha256(folder / "manifest.json")
    for name, expected in hashes.items():
        if not (folder / name).is_file() or sha256(folder / name) != expected:
            raise InputError(f"{name} of {entry['run']} is missing or was changed. Restore it.")
    return run
