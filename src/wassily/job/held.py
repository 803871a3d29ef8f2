"""Inputs that are held in memory, and stand in a job where a file would."""

import io
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import IO

_held: ContextVar[Mapping[str, bytes]] = ContextVar("held")


def held_name(what: str) -> str:
    """Return the name by which a job and its messages call such an input, and no file is called."""
    return f"<{what}>"


@contextmanager
def holding(contents: Mapping[str, bytes]) -> Iterator[None]:
    """Let these names be opened as files, for the length of the block."""
    token = _held.set(contents)
    try:
        yield
    finally:
        _held.reset(token)


def open_held(path: Path) -> IO[bytes] | None:
    """Return the content that is held under a path's name, if there is any."""
    content = _held.get({}).get(path.name)
    return None if content is None else io.BytesIO(content)
