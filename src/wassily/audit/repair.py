"""Mend a damaged ledger from its sound lines and the runs' manifests, and record that in it."""

import hashlib
import json
from contextlib import suppress
from datetime import UTC, datetime
from itertools import zip_longest
from pathlib import Path
from typing import Any

from wassily.audit.verify import file_problems
from wassily.errors import InputError
from wassily.store import ledger
from wassily.store.damage import as_in_manifest, damage, unentered
from wassily.store.files import json_bytes, replace_file, sha256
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
            return _repair(out, problems, reason) if (problems := damage(out)) else None
    except OSError as error:
        raise InputError(
            f"The ledger in {out} cannot be mended: {error.strerror}. Check the folder's "
            "permissions and free space."
        ) from error


def _repair(out: Path, problems: list[str], reason: str) -> dict[str, Any]:
    entries = _readable(out)
    # A line can still be read after its run's id is spoiled, or another line is spliced into it.
    strays = {_entry_for(out, run)["manifest_sha256"] for run in unentered(out, entries)} - {""}
    entries = [entry for entry in entries if entry.get("manifest_sha256") not in strays]
    missing = [_entry_for(out, run) for run in unentered(out, entries)]
    for entry in missing:
        later = (k for k, other in enumerate(entries) if other["finished"] > entry["finished"])
        is_gone = not entry["manifest_sha256"]  # it was its name's latest, whenever it finished
        entries.insert(len(entries) if is_gone else next(later, len(entries)), entry)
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
        "entered": [entry["run"] for entry in missing],
    }
    replace_file(out / str(record["repair"]), damaged, like=path)
    replace_file(path, _chained([*entries, record]))
    passed = (e["run"].split("/") for e in entries if e.get("status") == "passed")
    for name, latest in dict(passed).items():
        if (out / name).is_dir():
            replace_file(out / name / "latest", f"{latest}\n".encode())
    return record


def _readable(out: Path) -> list[dict[str, Any]]:
    """Return each line that can still be read, once, in its order."""
    entries: dict[str, dict[str, Any]] = {}
    lines = ledger.lines(out)
    for line, following in zip_longest(lines, lines[1:], fillvalue=b""):
        if (entry := ledger.parsed(line)) is not None:
            entries.setdefault(entry["run"], _restored(out, entry, following))
        elif (earlier := ledger.parsed_repair(line)) is not None:
            entries.setdefault(json.dumps(earlier), earlier)
    return list(entries.values())


def _restored(out: Path, entry: dict[str, Any], following: bytes) -> dict[str, Any]:
    """Return an entry as its manifest has it. Only the next line can vouch for another hash."""
    if ledger.line_hash(json_bytes(entry, None)[:-1]).encode() not in following:
        with suppress(OSError):
            found = sha256(out / entry["run"] / "manifest.json")
            rebuilt = as_in_manifest(out, {**entry, "manifest_sha256": found})
            if ledger.line_hash(json_bytes(rebuilt, None)[:-1]).encode() in following:
                return rebuilt
        return as_in_manifest(out, entry)
    return entry


def _entry_for(out: Path, run: str) -> dict[str, Any]:
    """Return the line of a run that has none. Only a run that is as it was stored is entered."""
    folder = out / run
    if not folder.is_dir():  # `latest` shows that it passed, and the next run must know that
        started = datetime.strptime(folder.name.partition("-")[0], "%Y%m%dT%H%M%S%z")
        known = {"name": folder.parent.name, "status": "passed", "finished": started.isoformat()}
        return ledger.entry_for(run, known, "")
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
    return ledger.entry_for(run, stored.manifest, sha256(folder / "manifest.json"))


def _chained(entries: list[dict[str, Any]]) -> bytes:
    lines, previous = [], None
    for entry in entries:
        lines.append(json_bytes({**entry, "previous": previous}, None))
        previous = ledger.line_hash(lines[-1].removesuffix(b"\n"))
    return b"".join(lines)
