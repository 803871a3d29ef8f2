"""Keep the results of slow, pure work between calls, in a notebook or while a file is watched.

A stored run recalls nothing: its evidence carries the time at which it was made.
"""

import threading
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Generic, TypeVar

Value = TypeVar("Value")
_is_on: ContextVar[bool] = ContextVar("recalling", default=False)


@contextmanager
def recalling() -> Iterator[None]:
    """Let every `Memory` work for the length of the block."""
    token = _is_on.set(True)
    try:
        yield
    finally:
        _is_on.reset(token)


class Memory(Generic[Value]):
    """The values that were last asked for, up to a total size."""

    def __init__(self, capacity: int) -> None:
        self._capacity, self._lock = capacity, threading.Lock()
        self._kept: dict[Hashable, tuple[Value, int]] = {}

    def recall(
        self,
        key: Callable[[], Hashable],
        work: Callable[[], Value],
        size: int,
        may_keep: Callable[[Value], bool] = lambda _: True,
    ) -> Value:
        """Return what the work returns. The key must hold all that the work depends on."""
        if not _is_on.get() or size > self._capacity:
            return work()
        name = key()
        with self._lock:
            known = self._kept.pop(name, None)
        value = work() if known is None else known[0]
        if known is not None or may_keep(value):
            with self._lock:
                self._kept[name] = value, size
                while sum(own for _, own in self._kept.values()) > self._capacity:
                    del self._kept[next(iter(self._kept))]
        return value
