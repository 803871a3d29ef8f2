"""The ledger: one line per run or repair, each holding the hash of the line before."""

import hashlib
import json
import os
import re
import shutil
import sys
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from wassily.errors import InputError
from wassily.store.files import json_bytes, move, replace_file, safe_name, write_aside

LEDGER = "ledger.jsonl"
_PENDING = ".pending.json"
_LOCK = ".ledger.lock"
_FIELDS = ("run", "name", "status", "finished", "manifest_sha256")
_REPAIR_FIELDS = ("repair", "damaged_sha256", "finished", "user", "reason")
RUN_ID = re.compile(r"\d{8}T\d{6}Z-[0-9a-f]{8}")
_FOLDER = re.compile(r"[^./\\\x00][^/\\\x00]*")
_HASH = re.compile(r"([0-9a-f]{64})?")
"""A repair leaves it empty for a run whose manifest had gone."""
_LOCK_SECONDS = 600


@contextmanager
def locked(out: Path) -> Iterator[None]:
    """Hold the output folder's lock, having first finished any commit that was cut off."""
    try:
        with FileLock(out / _LOCK, timeout=_LOCK_SECONDS):
            _finish_pending(out)
            yield
    except Timeout as error:
        raise InputError(
            f"Another run has held the ledger in {out} for ten minutes. Stop it, and run again."
        ) from error


@contextmanager
def reading(out: Path) -> Iterator[None]:
    """Keep commits out while the ledger is read, unless the folder is read-only."""
    with ExitStack() as stack:
        # Windows removes the lock's file after use, so there only the ledger shows the need.
        if os.path.exists(out / (LEDGER if sys.platform == "win32" else _LOCK)):
            with suppress(OSError):
                stack.enter_context(FileLock(out / _LOCK, timeout=_LOCK_SECONDS))
        yield


def lines(out: Path) -> list[bytes]:
    """Return the ledger's lines, without their line breaks."""
    try:
        data = (out / LEDGER).read_bytes()
    except (FileNotFoundError, NotADirectoryError):
        return []
    except OSError as error:
        raise InputError(
            f"{out / LEDGER} cannot be read: {error.strerror}. Check its permissions."
        ) from error
    return data.removesuffix(b"\n").split(b"\n") if data else []


def line_hash(line: bytes) -> str:
    """Return a line's hash, which the next line holds as `previous`."""
    return hashlib.sha256(line).hexdigest()


def parse_entry(line: bytes) -> dict[str, Any] | None:
    """Return a run's entry, or None if the line is not one."""
    entry = _parse_line(line, _FIELDS)
    if entry is None:
        return None
    folder, _, run_id = entry["run"].partition("/")
    if not _FOLDER.fullmatch(folder) or folder not in (entry["name"], safe_name(entry["name"])):
        return None
    if not RUN_ID.fullmatch(run_id) or not _HASH.fullmatch(entry["manifest_sha256"]):
        return None
    return entry


def parse_repair(line: bytes) -> dict[str, Any] | None:
    """Return the record of a repair, or None if the line is not one."""
    return _parse_line(line, _REPAIR_FIELDS)


def _parse_line(line: bytes, fields: tuple[str, ...]) -> dict[str, Any] | None:
    """Return a line's object, or None unless it has `previous` and a text for each field."""
    try:
        entry = json.loads(line)
        is_whole = all(isinstance(entry[key], str) for key in fields) and "previous" in entry
    except (KeyError, TypeError, ValueError):
        return None
    return dict(entry) if is_whole else None


def entries(out: Path) -> list[dict[str, Any]]:
    """Return the runs' entries that can be read, oldest first."""
    return [entry for entry in map(parse_entry, lines(out)) if entry is not None]


def entries_with_pending(out: Path) -> list[dict[str, Any]]:
    """Return the runs' entries, followed by that of any run whose commit was cut off."""
    return entries(out) + pending_entries(out)


def describe_repairs(out: Path) -> list[str]:
    """Return a sentence on each repair, oldest first."""
    sentences = []
    for repair in map(parse_repair, lines(out)):
        if repair is not None:
            reason = f" ({repair['reason']})" if repair["reason"] else ""
            sentences.append(
                f"The ledger was repaired by {repair['user']} at {repair['finished'][:19]}Z"
                f"{reason}. The damaged one is kept as {repair['repair']}."
            )
    return sentences


def head(out: Path) -> str | None:
    """Return the hash of the last line, which depends on every line. None if there is no line."""
    ledger_lines = lines(out)
    return line_hash(ledger_lines[-1]) if ledger_lines else None


def pending_entries(out: Path) -> list[dict[str, Any]]:
    """Return the entry of a run that is in place but whose commit was cut off: one, or none."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        entry = json.loads((out / _PENDING).read_bytes())
        return [entry] if (out / entry["run"] / "manifest.json").is_file() else []
    return []


def entry_for(run: str, manifest: Mapping[str, Any], manifest_sha256: str) -> dict[str, Any]:
    """Return a run's line, but for the hash of the line before."""
    fields = {**manifest, "run": run, "manifest_sha256": manifest_sha256}
    return {key: fields[key] for key in _FIELDS}


def commit(out: Path, draft: Path, entry: dict[str, Any]) -> None:
    """Move a finished draft into place, and record it. Hold the lock meanwhile.

    Everything that needs disk space is written first. What follows is only renaming, and the
    pending note lets the next run finish it after a kill. After an error or an interrupt, the run
    is in place only if it stands: the ledger has it, or the disk will not give it back.
    """
    target = out / entry["run"]
    target.parent.mkdir(exist_ok=True)
    try:
        moves = _prepare_moves(out, entry)
        replace_file(out / _PENDING, json_bytes(entry))
        move(draft, target)
        _complete_moves(out, moves)
    except BaseException:
        if not _may_be_entered(out, entry):
            _withdraw(out, draft, target)
        raise


def _may_be_entered(out: Path, entry: dict[str, Any]) -> bool:
    """Say whether the ledger has taken the entry or, if it cannot be read, may have."""
    try:
        return _is_last(lines(out), entry)
    except InputError:  # if the line is still beside the ledger, it was never moved in
        return os.path.isdir(out / entry["run"]) and not os.path.exists(out / f".{LEDGER}.next")


def _is_last(ledger_lines: list[bytes], entry: dict[str, Any]) -> bool:
    """Say whether the last of the lines is for the entry's run."""
    if not ledger_lines:
        return False
    last = parse_entry(ledger_lines[-1])
    return last is not None and last["run"] == entry["run"]


def _withdraw(out: Path, draft: Path, target: Path) -> None:
    """Take back a run that the ledger did not take, so that no later run enters it."""
    with suppress(OSError):
        if target.is_dir():
            move(target, draft)
    shutil.rmtree(target, ignore_errors=True)
    with suppress(OSError):
        if not target.exists():
            _clear_notes(out)
            target.parent.rmdir()


def _prepare_moves(out: Path, entry: dict[str, Any]) -> list[tuple[Path, Path]]:
    """Write the new ledger and `latest` aside, and return each such file with its target."""
    earlier = lines(out)
    run = out / entry["run"]
    contents = {}
    if not _is_last(earlier, entry):
        line = json_bytes({**entry, "previous": head(out)}, None)
        contents[out / LEDGER] = b"\n".join([*earlier, line])
    if entry["status"] == "passed":
        contents[run.parent / "latest"] = f"{run.name}\n".encode()
    return [(write_aside(target, data), target) for target, data in contents.items()]


def _complete_moves(out: Path, moves: list[tuple[Path, Path]]) -> None:
    """Move the prepared files into place, and remove the pending note."""
    for aside, target in moves:
        move(aside, target)
    (out / _PENDING).unlink()


def _finish_pending(out: Path) -> None:
    """Complete a commit that was cut off after its run was in place, and clear its traces."""
    if cut_off := pending_entries(out):
        _complete_moves(out, _prepare_moves(out, cut_off[0]))
    _clear_notes(out)


def _clear_notes(out: Path) -> None:
    """Remove the pending note, and any file that was written aside and never moved."""
    for note in [out / _PENDING, *out.glob(".*.next"), *out.glob("*/.latest.next")]:
        note.unlink(missing_ok=True)
