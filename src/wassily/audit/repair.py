"""Mend a damaged ledger from its sound lines and the runs' manifests, and record that in it."""

import hashlib
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Any

from wassily.audit.salvage import Entry, assumed_entry, partial_entries, readable_entries
from wassily.audit.verify import file_problems
from wassily.errors import InputError
from wassily.store import ledger
from wassily.store.damage import find_damage, unrecorded_runs
from wassily.store.files import json_bytes, replace_file, sha256
from wassily.store.names import safe_name
from wassily.store.provenance import user
from wassily.store.stored import open_run


def repair(out: Path, reason: str = "") -> dict[str, Any] | None:
    """Return the line that records the repair, or None if the ledger is sound.

    A line that is rebuilt from its manifest has the bytes that it had, so a head that was noted
    elsewhere still holds unless something is lost for good.
    """
    if not out.is_dir():
        raise InputError(f"{out} is not a folder. Name the folder of the runs with --out.")
    try:
        with ledger.locked(out):
            back = (entry["run"] for entry in ledger.entries(out) if _is_back(out, entry))
            problems = [
                *find_damage(out),
                *(f"The run {run} is back, after a repair." for run in back),
            ]
            return _repair(out, problems, reason) if problems else None
    except OSError as error:
        raise InputError(
            f"The ledger in {out} cannot be mended: {error.strerror}. Check the folder's "
            "permissions and free space."
        ) from error


def _repair(out: Path, problems: list[str], reason: str) -> dict[str, Any]:
    entries, entered = _rebuilt(out)
    path, now = out / ledger.LEDGER, datetime.now(UTC)
    damaged = path.read_bytes() if path.exists() else b""
    digest = hashlib.sha256(damaged).hexdigest()
    record = {
        "repair": f"ledger-damaged-{now:%Y%m%dT%H%M%SZ}-{digest[:8]}.jsonl",
        "damaged_sha256": digest,
        "finished": now.isoformat(timespec="milliseconds"),
        "user": user(),
        "reason": reason,
        "problems": problems,
        "entered": entered,
    }
    replace_file(out / str(record["repair"]), damaged, like=path)
    replace_file(path, _chained([*entries, record]))
    passed = (e["run"].split("/") for e in entries if e.get("status") == "passed")
    for name, latest in dict(passed).items():
        if (out / name).is_dir():
            replace_file(out / name / "latest", f"{latest}\n".encode())
    return record


def _is_back(out: Path, entry: Entry) -> bool:
    """Say whether a run that was entered without its manifest has been restored."""
    return entry.get("manifest_sha256") == "" and any(out.glob(f"[!.]*/{_id(entry)}"))


def _rebuilt(out: Path) -> tuple[list[Entry], list[str]]:
    """Return the entries of the mended ledger, and the runs that had none."""
    entries = [entry for entry in readable_entries(out) if not _is_back(out, entry)]
    # A line can still be read after its run's id is spoiled, or another line is spliced into it.
    missing = _found(out, entries)
    strays = {entry["manifest_sha256"] for entry in missing}
    sound = [entry for entry in entries if entry.get("manifest_sha256") not in strays]
    if len(sound) < len(entries):
        entries, missing = sound, _found(out, sound)
    gone = unrecorded_runs(out, entries + missing)  # of these, only `latest` tells
    known = {_id(entry) for entry in entries + missing}
    lost = {entry["run"]: entry for entry in [*map(assumed_entry, gone), *partial_entries(out)]}
    missing += [entry for entry in lost.values() if _id(entry) not in known]
    for entry in missing:
        is_last = entry["run"] in gone and not entry["manifest_sha256"]
        entries.insert(len(entries) if is_last else _place(entry, entries), entry)
    return entries, [entry["run"] for entry in missing]


def _place(entry: Entry, entries: list[Entry]) -> int:
    """Return where an entry goes. Of one with no hash, only the second of its start is sure."""

    def time(of: Entry) -> str:
        return str(of["finished"]) if entry["manifest_sha256"] else _id(of).partition("-")[0]

    return next((k for k, other in enumerate(entries) if time(other) > time(entry)), len(entries))


def _id(entry: Entry) -> str:
    return str(entry.get("run", "").partition("/")[2])


def _found(out: Path, entries: list[Entry]) -> list[Entry]:
    """Return an entry for each run that has a folder and no line. A copy counts once."""
    folders = (run for run in unrecorded_runs(out, entries) if (out / run).is_dir())
    return list({_id(entry): entry for entry in map(partial(_entry_for, out), folders)}.values())


def _entry_for(out: Path, run: str) -> Entry:
    """Return a run's line, for the place where it was stored. It must be as it was then."""
    folder = out / run
    try:
        stored = open_run(folder)
        problems = list(file_problems(stored))
        if stored.manifest.get("id") != folder.name:
            problems.append("Its manifest is that of another run.")
    except InputError as error:
        problems = [str(error)]
    if problems:
        raise InputError(
            f"The run {run} has no ledger line, and cannot be given one: {' '.join(problems[:3])} "
            f"Restore it, or move it out of {out}, and repair again."
        )
    name = stored.manifest["name"]
    place = run if folder.parent.name == name else f"{safe_name(name)}/{folder.name}"
    return ledger.entry_for(place, stored.manifest, sha256(folder / "manifest.json"))


def _chained(entries: list[Entry]) -> bytes:
    lines, previous = [], None
    for entry in entries:
        lines.append(json_bytes({**entry, "previous": previous}, None))
        previous = ledger.line_hash(lines[-1].removesuffix(b"\n"))
    return b"".join(lines)
