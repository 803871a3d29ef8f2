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
        self._capacity = capacity
        self._lock = threading.Lock()
        self._entries: dict[Hashable, tuple[Value, int]] = {}
        """Each value with its size. The one that was last asked for comes last."""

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
            entry = self._entries.pop(name, None)
        if entry is None:
            value = work()
            if not may_keep(value):
                return value
        else:
            value, _ = entry
        self._keep(name, value, size)
        return value

    @contextmanager
    def for_now(self) -> Iterator[None]:
        """Work for the length of the block. Then forget, unless the caller is `recalling`."""
        try:
            with recalling():
                yield
        finally:
            if not _is_on.get():
                with self._lock:
                    self._entries.clear()

    def _keep(self, name: Hashable, value: Value, size: int) -> None:
        """Keep a value as the newest, and drop the oldest until the rest fit."""
        with self._lock:
            self._entries[name] = (value, size)
            while sum(entry_size for _, entry_size in self._entries.values()) > self._capacity:
                oldest = next(iter(self._entries))
                del self._entries[oldest]
