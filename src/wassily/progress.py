"""Tell whoever is listening what a run is doing."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from datetime import UTC, datetime

from wassily.phrases import printable

Listener = Callable[[object], None]
_listeners: ContextVar[tuple[Listener, ...]] = ContextVar("listeners", default=())
LONG_FROM_CELLS = 6000**2
"""Work on fewer cells than this announces no progress."""


def announce(event: object) -> None:
    """Pass on a step's description, or a finished run's result."""
    for listener in _listeners.get():
        listener(event)


def say(text: str) -> None:
    """Print a dated line for a scheduled run. No console or code page can make this fail."""
    line = f"{datetime.now(UTC):%Y-%m-%d %H:%M:%S}Z {printable(text.strip())}"
    with suppress(OSError, ValueError):
        encoding = getattr(sys.stdout, "encoding", None) or "ascii"
        print(line.encode(encoding, "backslashreplace").decode(encoding), flush=True)


def progress_reporter(doing: str, cells: int) -> Callable[[float], None]:
    """Return a function of the share done, which announces each quarter of work on many cells."""
    quarters_left = [0.25, 0.5, 0.75] if cells >= LONG_FROM_CELLS else []

    def report(share: float) -> None:
        while quarters_left and share >= quarters_left[0]:
            announce(f"{doing}, {quarters_left.pop(0):.0%} done")

    return report


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    """Send every event to the listener for the length of the block."""
    token = _listeners.set((*_listeners.get(), listener))
    try:
        yield
    finally:
        _listeners.reset(token)


@contextmanager
def silently() -> Iterator[None]:
    """Send no event to anyone for the length of the block."""
    token = _listeners.set(())
    try:
        yield
    finally:
        _listeners.reset(token)
