"""Tell whoever is listening what a run is doing. Nothing is printed here."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

Listener = Callable[[object], None]
_listeners: list[Listener] = []


def announce(event: object) -> None:
    """Pass on a step's description, or a finished run's result."""
    for listener in _listeners:
        listener(event)


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    """Send every event to the listener for the length of the block."""
    _listeners.append(listener)
    try:
        yield
    finally:
        _listeners.remove(listener)
