"""Find what is wrong with a ledger. Nothing is added to one that is damaged."""

import json
import os
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from wassily.errors import InputError
from wassily.phrases import command_line
from wassily.store import ledger
from wassily.store.files import json_bytes, sha256

_MANIFEST_FIELDS = ("name", "status", "finished")
"""What a ledger line repeats from its run's manifest."""
_MAX_PROBLEMS_SHOWN = 3


def find_damage(out: Path) -> list[str]:
    """Return each sign that a line was cut, edited or removed. Hold the lock meanwhile."""
    lines = ledger.lines(out)
    entries = ledger.runs_and_steps(out)
    unrecorded = unrecorded_runs(out, entries)
    copies = unrecorded_steps(out, entries)
    if (unrecorded or copies) and not lines:
        return [f"{ledger.LEDGER} is missing or empty, though the folder has held runs."]
    problems = list(_line_problems(out, lines))
    for run in unrecorded:
        if os.path.isdir(out / run):
            problems.append(
                f"The run {run} has no ledger line: the line was removed or edited, or the run was "
                "put there by hand."
            )
        else:
            name = run.partition("/")[0]
            problems.append(f"{name}/latest names {run}, which has no ledger line.")
    for copy in copies:
        problems.append(f"The step in {copy} has no ledger line: the line was removed or edited.")
    return problems


def require_sound(out: Path) -> None:
    """Raise InputError if the ledger is damaged. Hold the lock meanwhile."""
    if problems := find_damage(out):
        raise InputError(damage_message(out, problems))


def damage_message(out: Path, problems: list[str]) -> str:
    """Return what is wrong, and the command that mends it."""
    command = command_line("wassily", "repair", "--out", str(out))
    signs = " ".join(problems[:_MAX_PROBLEMS_SHOWN])
    if len(problems) > _MAX_PROBLEMS_SHOWN:
        signs += f" There are {len(problems) - _MAX_PROBLEMS_SHOWN:,} more such signs."
    return (
        f"The ledger in {out} is damaged, so nothing is added to it. {signs} "
        f"Restore {ledger.LEDGER} from a backup, or mend it with: {command}"
    )


def unrecorded_runs(out: Path, entries: Iterable[dict[str, Any]]) -> list[str]:
    """Return the runs that have a folder or are named by a `latest`, but are in no entry."""
    recorded_ids = {ledger.id_of(entry["run"]) for entry in entries if "run" in entry}
    unrecorded = []
    for folder in _list_folder(out):
        if folder.name.startswith("."):
            continue
        names = {path.name for path in _list_folder(folder)}
        with suppress(OSError):
            names.add((folder / "latest").read_text("utf-8", "replace").strip())
        for run_id in names - recorded_ids:
            if ledger.RUN_ID.fullmatch(run_id):
                unrecorded.append(f"{folder.name}/{run_id}")
    return sorted(unrecorded)


def unrecorded_steps(out: Path, entries: Iterable[dict[str, Any]]) -> list[str]:
    """Return the copies of steps that are in no entry."""
    recorded = {ledger.id_of(ledger.place_of(entry)) for entry in entries}
    return sorted(
        f"{folder.name}/{path.name}"
        for folder in _list_folder(out)
        if not folder.name.startswith(".")
        for path in _list_folder(folder)
        if ledger.STEP_COPY.fullmatch(path.name) and path.name not in recorded
    )


def _list_folder(folder: Path) -> list[Path]:
    try:
        return list(folder.iterdir())
    except OSError:  # not a folder, or another account's
        return []


def with_manifest_fields(out: Path, entry: dict[str, Any]) -> dict[str, Any]:
    """Return an entry with the fields of its run's manifest, if that has the entry's hash."""
    path = out / entry["run"] / "manifest.json"
    with suppress(OSError, ValueError, KeyError, TypeError):
        if sha256(path) == entry["manifest_sha256"]:
            manifest = json.loads(path.read_bytes())
            return {**entry, **{key: manifest[key] for key in _MANIFEST_FIELDS}}
    return entry


def _line_problems(out: Path, lines: list[bytes]) -> Iterator[str]:
    """Yield a sentence on each line that is malformed, or does not follow the one before."""
    previous_hash = None
    entry = None
    for number, line in enumerate(lines, 1):
        entry = ledger.parse_any(line)
        if entry is None or json_bytes(entry, None) != line + b"\n":
            yield f"Ledger line {number} was cut or edited: it is not as wassily writes one."
        elif entry["previous"] != previous_hash:
            if number > 1:
                cause = (
                    f"line {number - 1} or {number} was edited, or a line between them was removed"
                )
            else:
                cause = "it was edited, or the lines before it were removed"
            yield f"The ledger's chain breaks at line {number}: {cause}."
        previous_hash = ledger.line_hash(line)
    if entry is None:
        return
    # No later line holds the hash of the last, so it is checked by other means.
    if not (out / ledger.LEDGER).read_bytes().endswith(b"\n"):
        yield f"Ledger line {len(lines)} was cut or edited: it does not end."
    if "run" in entry and with_manifest_fields(out, entry) != entry:
        yield f"Ledger line {len(lines)} was edited: it disagrees with the run's manifest."
