"""Durable writes, hashes, and names that are safe in a path on any system."""

import hashlib
import json
import math
import os
import re
import stat
import sys
import time
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from wassily.store.access import EVERYONE, Readers

_BUSY_PAUSES = (0.05, 0.1, 0.2, 0.5, 1, 2, 4)
"""Windows refuses a rename while any program, such as a virus scanner, has the file open."""
_UNSAFE = re.compile(r'[\x00-\x1f\x7f<>:"/\\|?*\ud800-\udfff]|^[. -]+|[. ]+$')
_RESERVED = re.compile(
    r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?|index\.html|ledger\.jsonl|readme\.md", re.I
)
_LONGEST_BYTES = 100


def sha256(path: Path) -> str:
    """Return a file's SHA-256."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def jsonable(value: Any) -> Any:
    """Return plain data that is strict JSON: a number that is not finite becomes null."""
    if isinstance(value, Mapping):
        return {str(key): jsonable(member) for key, member in value.items()}
    if isinstance(value, list | tuple):
        return list(map(jsonable, value))
    if hasattr(value, "tolist"):  # one of numpy's, whose import would delay the server's start
        return jsonable(value.tolist())
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value


def json_bytes(value: Any, indent: int | None = 1) -> bytes:
    """Return one JSON document, ending in a line break."""
    text = json.dumps(jsonable(value), indent=indent, ensure_ascii=False, default=str)
    return text.encode(errors="backslashreplace") + b"\n"


def flush(path: Path) -> None:
    """Force a file, or a folder's list of names, onto the disk."""
    if path.is_dir() and sys.platform == "win32":
        return
    descriptor = os.open(path, os.O_RDONLY if path.is_dir() else os.O_RDWR)
    try:
        os.fsync(descriptor)
    except OSError:
        if not path.is_dir():  # some network file systems cannot flush a folder
            raise
    finally:
        os.close(descriptor)


def write_aside(
    path: Path, data: bytes, readers: Readers = EVERYONE, like: Path | None = None
) -> Path:
    """Write a file's next content beside it, ready to be moved into place.

    If `readers` is everyone, it takes the permissions of `like`, or else of the file that it
    replaces.
    """
    aside = path.with_name(f".{path.name}.next")
    model = like or path
    try:
        aside.unlink(missing_ok=True)
        aside.touch(0o666 & ~readers.denied)
        readers.restrict(aside)
        aside.write_bytes(data)
        flush(aside)
        if sys.platform != "win32" and readers.is_everyone and model.is_file():
            with suppress(OSError):  # a network disk may have no permissions to set
                status = model.stat()
                aside.chmod(stat.S_IMODE(status.st_mode))
                os.chown(aside, -1, status.st_gid)
    except BaseException:
        aside.unlink(missing_ok=True)
        raise
    return aside


def replace_file(
    path: Path, data: bytes, readers: Readers = EVERYONE, like: Path | None = None
) -> None:
    """Replace a file so that a reader, or a crash, sees the old content or the new."""
    aside = write_aside(path, data, readers, like)
    try:
        move(aside, path)
    finally:
        aside.unlink(missing_ok=True)


def move(source: Path, target: Path) -> None:
    """Rename a file over another, or a folder to a free name, and flush the change."""
    if sys.platform == "win32":
        for pause in _BUSY_PAUSES:
            try:
                os.replace(source, target)
            except PermissionError:
                time.sleep(pause)
            else:
                return  # Windows cannot flush a folder
    os.replace(source, target)
    flush(target.parent)


def signature(path: Path) -> tuple[int, int] | None:
    """Return a file's size and time of change, or None if it cannot be seen."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns


def safe_name(text: str) -> str:
    """Return the text if it is safe, or else a cleaned form that a hash keeps distinct."""
    cleaned = _UNSAFE.sub("_", text).encode()[:_LONGEST_BYTES].decode(errors="ignore")
    if cleaned == text and text and not _RESERVED.fullmatch(text):
        return text
    digest = hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()[:8]
    stem = cleaned.replace(".", "_").strip("_ ") or "run"
    return f"{stem}-{digest}"
