"""The ledger: one line per run, each holding the hash of the line before."""

import hashlib
import json
import os
import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from wassily.errors import InputError
from wassily.store.files import flush, json_bytes, replace_file, write_aside

LEDGER = "ledger.jsonl"
_PENDING = ".pending.json"
_LOCK = ".ledger.lock"
_FIELDS = ("run", "name", "status", "finished", "manifest_sha256")
_RUN = re.compile(r"[^./\\\x00][^/\\\x00]*/[\w-]+")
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
        if (out / _LOCK).exists():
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


def parsed(line: bytes) -> dict[str, Any] | None:
    """Return a line's entry, or None if it is not one."""
    try:
        entry = json.loads(line)
        is_whole = all(isinstance(entry[key], str) for key in _FIELDS) and "previous" in entry
    except (KeyError, TypeError, ValueError):
        return None
    return dict(entry) if is_whole and _RUN.fullmatch(entry["run"]) else None


def entries(out: Path) -> list[dict[str, Any]]:
    """Return the entries that can be read, oldest first."""
    return [entry for entry in map(parsed, lines(out)) if entry is not None]


def head(out: Path) -> str | None:
    """Return the hash of the last line, which vouches for all before it."""
    return next((hashlib.sha256(line).hexdigest() for line in lines(out)[-1:]), None)


def pending(out: Path) -> list[dict[str, Any]]:
    """Return the entry of a run that is in place, but whose commit was cut off."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        entry = json.loads((out / _PENDING).read_bytes())
        return [entry] if (out / entry["run"]).is_dir() else []
    return []


def commit(out: Path, draft: Path, entry: dict[str, Any]) -> Path:
    """Move a finished draft into place, and record it in the ledger and as the latest.

    Everything that needs disk space is written first. What follows is only renaming, and the
    pending note lets the next run finish it after a crash.
    """
    target = out / entry["run"]
    with locked(out):
        target.parent.mkdir(exist_ok=True)
        try:
            moves = _prepared(out, entry)
            replace_file(out / _PENDING, json_bytes(entry))
            os.rename(draft, target)
        except BaseException:
            _finish_pending(out)
            with suppress(OSError):
                target.parent.rmdir()
            raise
        _complete(out, moves)
    return Path(target)


def _prepared(out: Path, entry: dict[str, Any]) -> list[tuple[Path, Path]]:
    earlier, run = lines(out), out / entry["run"]
    contents = {}
    if not earlier or (parsed(earlier[-1]) or {}).get("run") != entry["run"]:
        line = json_bytes({**entry, "previous": head(out)}, None)
        contents[out / LEDGER] = b"\n".join([*earlier, line])
    if entry["status"] == "passed":
        contents[run.parent / "latest"] = f"{run.name}\n".encode()
    return [(write_aside(target, data), target) for target, data in contents.items()]


def _complete(out: Path, moves: list[tuple[Path, Path]]) -> None:
    for aside, target in moves:
        os.replace(aside, target)
        flush(target.parent)
    (out / _PENDING).unlink()


def _finish_pending(out: Path) -> None:
    if cut_off := pending(out):
        _complete(out, _prepared(out, cut_off[0]))
    (out / _PENDING).unlink(missing_ok=True)
    for aside in [*out.glob(".*.next"), *out.glob("*/.latest.next")]:
        aside.unlink(missing_ok=True)
