"""Find the release that a new run is to be compared with."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from wassily.errors import InputError
from wassily.store import ledger
from wassily.store.damage import damage, damage_message
from wassily.store.files import sha256
from wassily.store.names import safe_name
from wassily.store.stored import StoredRun, open_run

_COMPARED = ("results/multipliers.parquet", "results/sectors.parquet")
"""The results that decide the `revisions` gate."""


@dataclass(frozen=True)
class History:
    """The last run that passed under a name, or why it cannot be had. Neither, if none has."""

    last: StoredRun | None = None
    problem: str | None = None


def history_of(out: Path, name: str) -> History:
    """Return what the ledger knows of a name. A release that was changed is as good as gone."""
    try:
        with ledger.reading(out):
            if problems := damage(out):
                return History(problem=damage_message(out, problems))
            passed = [
                entry
                for entry in ledger.entries(out) + ledger.pending(out)
                if entry["status"] == "passed" and entry["run"].startswith(f"{safe_name(name)}/")
            ]
        return History(_as_released(out, passed[-1]) if passed else None)
    except (InputError, OSError) as error:
        return History(problem=str(error))


def _as_released(out: Path, entry: dict[str, Any]) -> StoredRun:
    folder = out / entry["run"]
    if not folder.is_dir():
        raise InputError(f"Its folder, {entry['run']}, is gone. Restore it to {out}.")
    run = open_run(folder)
    hashes = {name: own for name, own in run.manifest["files"].items() if name in _COMPARED}
    # A repair can enter a run that had gone, whose manifest it could not see.
    hashes["manifest.json"] = entry["manifest_sha256"] or sha256(folder / "manifest.json")
    for name, expected in hashes.items():
        if not (folder / name).is_file() or sha256(folder / name) != expected:
            raise InputError(f"{name} of {entry['run']} is missing or was changed. Restore it.")
    return run
