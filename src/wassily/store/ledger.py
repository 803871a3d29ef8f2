"""The ledger: one line per run, each holding the hash of the line before."""

import hashlib
import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from wassily.errors import InputError
from wassily.store.files import flush, json_bytes, replace_file, write_aside

LEDGER = "ledger.jsonl"
_PENDING = ".pending.json"
_LOCK_SECONDS = 600


@contextmanager
def locked(out: Path) -> Iterator[None]:
    """Hold the output folder's lock, having first finished any commit that was cut off."""
    try:
        with FileLock(out / ".ledger.lock", timeout=_LOCK_SECONDS):
            _finish_pending(out)
            yield
    except Timeout as error:
        raise InputError(
            f"Another run has held the ledger in {out} for ten minutes. Stop it, and run again."
        ) from error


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
            _clear_asides(out, target.parent)
            raise
        _complete(out, moves)
    return Path(target)


def _prepared(out: Path, entry: dict[str, Any]) -> list[tuple[Path, Path]]:
    path = out / LEDGER
    lines = path.read_bytes().splitlines() if path.exists() else []
    run = out / entry["run"]
    contents = {}
    if not lines or json.dumps(entry["run"], ensure_ascii=False).encode() not in lines[-1]:
        previous = hashlib.sha256(lines[-1]).hexdigest() if lines else None
        contents[path] = b"".join(line + b"\n" for line in lines) + json_bytes(
            {**entry, "previous": previous}, None
        )
    if entry["status"] == "passed":
        contents[run.parent / "latest"] = f"{run.name}\n".encode()
    return [(write_aside(target, data), target) for target, data in contents.items()]


def _complete(out: Path, moves: list[tuple[Path, Path]]) -> None:
    for aside, target in moves:
        os.replace(aside, target)
        flush(target.parent)
    (out / _PENDING).unlink()


def _finish_pending(out: Path) -> None:
    pending = out / _PENDING
    if pending.exists():
        entry = json.loads(pending.read_bytes())
        if (out / entry["run"]).is_dir():
            _complete(out, _prepared(out, entry))
        else:
            _clear_asides(out, (out / entry["run"]).parent)
            pending.unlink()


def _clear_asides(out: Path, folder: Path) -> None:
    for aside in (out / f".{LEDGER}.next", folder / ".latest.next"):
        aside.unlink(missing_ok=True)
    if folder.is_dir() and not any(folder.iterdir()):
        folder.rmdir()
