"""Mend a damaged ledger from its sound lines and the runs' manifests, and record that in it."""

import hashlib
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from wassily.audit.salvage import Entry, assumed_entry, partial_entries, readable_entries
from wassily.audit.verify import file_problems
from wassily.errors import InputError
from wassily.store import ledger
from wassily.store.damage import find_damage, unrecorded_runs
from wassily.store.files import json_bytes, replace_file, safe_name, sha256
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
            problems = find_damage(out)
            for entry in ledger.entries(out):
                if _is_back(out, entry):
                    problems.append(f"The run {entry['run']} is back, after a repair.")
            if not problems:
                return None
            return _rewrite_ledger(out, problems, reason)
    except OSError as error:
        raise InputError(
            f"The ledger in {out} cannot be mended: {error.strerror}. Check the folder's "
            "permissions and free space."
        ) from error


def _rewrite_ledger(out: Path, problems: list[str], reason: str) -> dict[str, Any]:
    """Keep the damaged ledger, write the mended one and each `latest`, and return the record."""
    entries, entered = _rebuild_entries(out)
    path = out / ledger.LEDGER
    now = datetime.now(UTC)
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
    replace_file(path, _chain_lines([*entries, record]))
    _rewrite_latest(out, entries)
    return record


def _rewrite_latest(out: Path, entries: list[Entry]) -> None:
    """Make the `latest` of each name's folder name the last of its runs that passed."""
    latest_ids = {}
    for entry in entries:
        if entry.get("status") == "passed":
            name, run_id = entry["run"].split("/")
            latest_ids[name] = run_id
    for name, run_id in latest_ids.items():
        if (out / name).is_dir():
            replace_file(out / name / "latest", f"{run_id}\n".encode())


def _is_back(out: Path, entry: Entry) -> bool:
    """Say whether a run that was entered without its manifest has been restored."""
    return entry.get("manifest_sha256") == "" and any(out.glob(f"[!.]*/{_run_id(entry)}"))


def _rebuild_entries(out: Path) -> tuple[list[Entry], list[str]]:
    """Return the entries of the mended ledger, and the runs that had none."""
    entries = [entry for entry in readable_entries(out) if not _is_back(out, entry)]
    missing = _entries_from_folders(out, entries)

    # A line can still be read after its run's id is corrupted, or another line is spliced into it.
    # It then has the manifest's hash of a run that seems to have no line, and is dropped.
    missing_hashes = {entry["manifest_sha256"] for entry in missing}
    sound = [entry for entry in entries if entry.get("manifest_sha256") not in missing_hashes]
    if len(sound) < len(entries):
        entries = sound
        missing = _entries_from_folders(out, sound)

    # A run with neither a line nor a folder is known from a `latest`, or from part of a line.
    only_in_latest = unrecorded_runs(out, entries + missing)
    known_ids = {_run_id(entry) for entry in entries + missing}
    lost = {run: assumed_entry(run) for run in only_in_latest}
    lost |= {entry["run"]: entry for entry in partial_entries(out)}
    missing += [entry for entry in lost.values() if _run_id(entry) not in known_ids]

    for entry in missing:
        if entry["run"] in only_in_latest and not entry["manifest_sha256"]:
            entries.append(entry)  # so that it stays the latest
        else:
            entries.insert(_position_for(entry, entries), entry)
    return entries, [entry["run"] for entry in missing]


def _position_for(entry: Entry, entries: list[Entry]) -> int:
    """Return the position of the first of the entries that is later than this one."""
    # Of an entry with no hash, only the second of its start is sure.
    time_of = _finish_time if entry["manifest_sha256"] else _start_time
    for position, other in enumerate(entries):
        if time_of(other) > time_of(entry):
            return position
    return len(entries)


def _finish_time(entry: Entry) -> str:
    return str(entry["finished"])


def _start_time(entry: Entry) -> str:
    return _run_id(entry).partition("-")[0]


def _run_id(entry: Entry) -> str:
    """Return the id of an entry's run, or an empty text for the record of a repair."""
    return str(entry.get("run", "").partition("/")[2])


def _entries_from_folders(out: Path, entries: list[Entry]) -> list[Entry]:
    """Return an entry for each run that has a folder and no line. A copy counts once."""
    by_id = {}
    for run in unrecorded_runs(out, entries):
        if (out / run).is_dir():
            entry = _entry_from_folder(out, run)
            by_id[_run_id(entry)] = entry
    return list(by_id.values())


def _entry_from_folder(out: Path, run: str) -> Entry:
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


def _chain_lines(entries: list[Entry]) -> bytes:
    """Return a ledger of the entries, in which each line holds the hash of the one before."""
    lines = []
    previous = None
    for entry in entries:
        lines.append(json_bytes({**entry, "previous": previous}, None))
        previous = ledger.line_hash(lines[-1].removesuffix(b"\n"))
    return b"".join(lines)
