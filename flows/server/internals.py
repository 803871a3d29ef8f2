"""All that wassily takes from Prefect beyond its documented interface, and the versions that allow.

Nothing is imported until it is used, so that the version can be checked first.
"""

import queue
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from importlib import metadata
from itertools import takewhile
from typing import Any

from wassily.errors import InputError

OLDEST = "3.9.1"
FIRST_UNTESTED = "3.10"
"""As in pyproject.toml."""


def require_tested_prefect() -> None:
    """Raise InputError if the installed Prefect is not one that this module was tested with."""
    installed = metadata.version("prefect")
    if not _release_of(OLDEST) <= _release_of(installed) < _release_of(FIRST_UNTESTED):
        raise InputError(
            f"Prefect {installed} is installed, but this wassily was tested only from {OLDEST} to "
            f"before {FIRST_UNTESTED}. Upgrade wassily, or run: "
            f'pip install "prefect>={OLDEST},<{FIRST_UNTESTED}"'
        )


def _release_of(version: str) -> list[int]:
    """Return the leading numbers of a version: [3, 10, 0] for 3.10.0rc1."""
    parts = version.replace("rc", ".rc").split(".")
    return [int(part) for part in takewhile(str.isdigit, parts)]


def server_application(with_scheduler: bool) -> Any:
    """Return the server. `prefect server start` takes seconds longer, and cannot pick a port."""
    from prefect.server.api.server import create_app

    return create_app(ephemeral=not with_scheduler, final=True)


@contextmanager
def checked_requests(before_each: Callable[[], None], timeout: float) -> Iterator[None]:
    """Give the flows in the block a client that calls a function before every request and retry."""
    from prefect.context import SyncClientContext

    hooks = {"request": [lambda _: before_each()]}
    context = SyncClientContext({"event_hooks": hooks, "timeout": timeout})
    context._httpx_settings = None  # or a plain `get_client()` would make another
    with context:
        yield


def send_reports(seconds: float) -> bool:
    """Wait for the logs and task runs that Prefect sends in the background. Say if all went."""
    from prefect.events.worker import EventsWorker

    # Within an event loop, as in a notebook, the call would return without waiting.
    thread = threading.Thread(target=EventsWorker.drain_all, daemon=True)
    thread.start()
    thread.join(seconds)
    return not thread.is_alive()


def abandon_reports() -> None:
    """Drop the logs and task runs that Prefect has yet to send.

    At exit it would otherwise try each of them for ten seconds or more.
    """
    from prefect._internal.concurrency.services import _active_services

    for service in list(_active_services):
        with suppress(queue.Empty):
            while True:
                service._queue.get_nowait()
        service._stop(at_exit=True)
        service._queue.put_nowait(None)
        if service._loop is not None and service._done_event is not None:
            with suppress(RuntimeError):  # its loop has closed
                service._loop.call_soon_threadsafe(service._done_event.set)
