"""Tell whoever is listening what a run is doing. Nothing is printed here."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

Listener = Callable[[object], None]
_listeners: list[Listener] = []
LONG_FROM_CELLS = 6000**2


def announce(event: object) -> None:
    """Pass on a step's description, or a finished run's result."""
    for listener in _listeners:
        listener(event)


def by_quarters(doing: str, cells: int) -> Callable[[float], None]:
    """Return a function of the share done, which announces each quarter of work on many cells."""
    marks = [0.25, 0.5, 0.75] if cells >= LONG_FROM_CELLS else []

    def reached(share: float) -> None:
        while marks and share >= marks[0]:
            announce(f"{doing}, {marks.pop(0):.0%} done")

    return reached


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    """Send every event to the listener for the length of the block."""
    _listeners.append(listener)
    try:
        yield
    finally:
        _listeners.remove(listener)
