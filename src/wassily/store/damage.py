"""Find what is wrong with a ledger. No run is added to one that is damaged."""

import json
import os
import shlex
import subprocess
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from wassily.errors import InputError
from wassily.store import ledger
from wassily.store.files import json_bytes, sha256

_FROM_MANIFEST = ("name", "status", "finished")
_TOLD = 3


def find_damage(out: Path) -> list[str]:
    """Return each sign that a line was cut, edited or removed. Hold the lock meanwhile."""
    lines, missing = (
        ledger.lines(out),
        unrecorded_runs(out, ledger.entries(out) + ledger.pending_entries(out)),
    )
    if missing and not lines:
        return [f"{ledger.LEDGER} is missing or empty, though the folder has held runs."]
    return [
        *_broken_lines(out, lines),
        *(
            f"The run {run} has no ledger line: the line was removed or edited, or the run was put "
            "there by hand."
            if os.path.isdir(out / run)
            else f"{run.partition('/')[0]}/latest names {run}, which has no ledger line."
            for run in missing
        ),
    ]


def require_sound(out: Path) -> None:
    """Raise InputError if the ledger is damaged. Hold the lock meanwhile."""
    if problems := find_damage(out):
        raise InputError(damage_message(out, problems))


def damage_message(out: Path, problems: list[str]) -> str:
    """Return what is wrong, and the command that mends it."""
    words = ["wassily", "repair", "--out", str(out)]
    command = subprocess.list2cmdline(words) if sys.platform == "win32" else shlex.join(words)
    more = f" There are {len(problems) - _TOLD:,} more such signs." * (len(problems) > _TOLD)
    return (
        f"The ledger in {out} is damaged, so no run is added to it. {' '.join(problems[:_TOLD])}"
        f"{more} Restore {ledger.LEDGER} from a backup, or mend it with: {command}"
    )


def unrecorded_runs(out: Path, entries: Iterable[dict[str, Any]]) -> list[str]:
    """Return the runs that a folder or a `latest` tells of, and none of the entries does."""
    known = {entry["run"].partition("/")[2] for entry in entries if "run" in entry}
    told = set()
    for folder in _within(out):
        if not folder.name.startswith("."):
            ids = [path.name for path in _within(folder)]
            with suppress(OSError):
                ids.append((folder / "latest").read_text("utf-8", "replace").strip())
            told |= {
                f"{folder.name}/{own}" for own in set(ids) - known if ledger.RUN_ID.fullmatch(own)
            }
    return sorted(told)


def _within(folder: Path) -> list[Path]:
    try:
        return list(folder.iterdir())
    except OSError:  # not a folder, or another account's
        return []


def with_manifest_fields(out: Path, entry: dict[str, Any]) -> dict[str, Any]:
    """Return an entry with what its run's manifest says, if that is the manifest it vouches for."""
    path = out / entry["run"] / "manifest.json"
    with suppress(OSError, ValueError, KeyError, TypeError):
        if sha256(path) == entry["manifest_sha256"]:
            manifest = json.loads(path.read_bytes())
            return {**entry, **{key: manifest[key] for key in _FROM_MANIFEST}}
    return entry


def _broken_lines(out: Path, lines: list[bytes]) -> Iterator[str]:
    previous, entry = None, None
    for number, line in enumerate(lines, 1):
        entry = ledger.parse_entry(line) or ledger.parse_repair(line)
        if entry is None or json_bytes(entry, None) != line + b"\n":
            yield f"Ledger line {number} was cut or edited: it is not as wassily writes one."
        elif entry["previous"] != previous:
            cause = (
                f"line {number - 1} or {number} was edited, or a line between them was removed"
                if number > 1
                else "it was edited, or the lines before it were removed"
            )
            yield f"The ledger's chain breaks at line {number}: {cause}."
        previous = ledger.line_hash(line)
    if entry is not None and not (out / ledger.LEDGER).read_bytes().endswith(b"\n"):
        yield f"Ledger line {len(lines)} was cut or edited: it does not end."
    if entry is not None and "run" in entry and with_manifest_fields(out, entry) != entry:
        # No later line vouches for the last.
        yield f"Ledger line {len(lines)} was edited: it disagrees with the run's manifest."
