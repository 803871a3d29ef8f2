"""Notice when a server has gone, so that nothing waits for it."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar, copy_context

from wassily.errors import InputError
from wassily.flows.server import internals

_PROBE_EVERY_SECONDS = 2
_SENDING_SECONDS = 30

is_watched = ContextVar("is_watched", default=False)
"""Whether the server in use is already being watched."""


class ServerLostError(InputError):
    """The Prefect server has stopped, or no longer answers."""


class Contact:
    """Probes a server in the background. It is lost after so many failures in a row."""

    def __init__(self, probe: Callable[[], str | None], failures: int) -> None:
        self._probe = probe
        self._max_failures = failures
        self.lost: str | None = None
        """Why the server counts as gone, while it does."""

    def require(self) -> None:
        """Raise ServerLostError if the server is gone."""
        why = self.lost  # read once, since the watching thread changes it
        if why is not None:
            raise ServerLostError(why)

    @contextmanager
    def watching(self, timeout: float) -> Iterator[None]:
        """Watch the server for the length of the block. Calls to a lost one fail at once."""
        ended = threading.Event()
        threading.Thread(target=copy_context().run, args=(self._watch, ended), daemon=True).start()
        token = is_watched.set(True)
        is_sent = False
        try:
            with internals.checked_requests(self.require, timeout):
                yield
        finally:
            is_watched.reset(token)
            try:
                if self.lost is None:
                    is_sent = internals.send_reports(_SENDING_SECONDS)
            finally:
                ended.set()
                if not is_sent:
                    internals.abandon_reports()

    def _watch(self, ended: threading.Event) -> None:
        """Probe the server until the event is set, and keep `lost` up to date."""
        failures = 0
        while not ended.wait(_PROBE_EVERY_SECONDS):
            why = self._probe()
            failures = 0 if why is None else failures + 1
            self.lost = why if failures >= self._max_failures else None
            if self.lost is not None and not ended.is_set():
                internals.abandon_reports()
