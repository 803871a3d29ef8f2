"""Start a private Prefect server on loopback, unless the user has configured one."""

import os
import socket
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from filelock import FileLock, Timeout

from wassily.errors import InputError
from wassily.privacy import SWITCHES
from wassily.processes import start_module
from wassily.progress import announce
from wassily.tasks.environment import state_folder

_START_SECONDS = 300
_STOP_SECONDS = 10
_SERVER_SETTINGS = {
    "PREFECT_SERVER_UI_ENABLED": "false",
    "PREFECT_SERVER_LOGGING_LEVEL": "ERROR",
    "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": "false",
    "PREFECT_SERVER_MEMOIZE_BLOCK_AUTO_REGISTRATION": "false",  # it imports every plugin
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_FLUSH_INTERVAL": "1",
}
_SCHEDULER_SETTINGS = {
    "PREFECT_SERVER_UI_ENABLED": "true",
    "PREFECT_SERVER_UI_API_URL": "/api",
    "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
    "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": "true",
    "PREFECT_SERVER_MEMOIZE_BLOCK_AUTO_REGISTRATION": "true",
}


class ConfiguredServer:
    """The server that PREFECT_API_URL names, or that the calling program is already using."""

    @contextmanager
    def connected(self) -> Iterator[None]:
        """Check that the server answers."""
        from prefect.client.orchestration import get_client

        with get_client(sync_client=True) as client:
            if (error := client.api_healthcheck()) is not None:
                address = urlsplit(str(client.api_url)).netloc.rpartition("@")[2]
                raise InputError(
                    f"The Prefect server at {address} does not answer ({error}). Start it, or "
                    "unset PREFECT_API_URL to let wassily start its own."
                )
        yield


class OwnServer:
    """A server in a child process."""

    def __init__(self, home: Path, scheduling_on: int | None) -> None:
        self._home = home
        ports, settings = [], _SERVER_SETTINGS
        if scheduling_on is not None:
            ports = [scheduling_on]
            settings = {
                **settings,
                **_SCHEDULER_SETTINGS,
                "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(home / "ui"),
            }
        inherited = {
            key: value for key, value in os.environ.items() if not key.startswith("PREFECT_")
        }
        with (home / "server.log").open("wb") as log:
            self._process = start_module(
                "wassily.flows.server_process",
                *map(str, ports),
                stderr=log,
                cwd=home,
                env={**inherited, **SWITCHES, **settings},
            )

    @contextmanager
    def connected(self) -> Iterator[None]:
        """Wait for the server, and send Prefect's calls to it for the length of the block."""
        from prefect.events.worker import EventsWorker
        from prefect.settings import temporary_settings

        settings: dict[Any, object] = {
            "api.url": self._address(),
            "api.key": None,
            "api.auth_string": None,
            "logging.to_api.enabled": False,
        }
        with temporary_settings(settings):
            try:
                yield
            finally:
                EventsWorker.drain_all(timeout=_STOP_SECONDS)  # task runs are recorded from events

    def _address(self) -> str:
        announce("Starting Prefect")
        assert self._process.stdout is not None
        watchdog = threading.Timer(_START_SECONDS, self._process.kill)
        watchdog.daemon = True
        watchdog.start()
        try:
            address = self._process.stdout.readline().decode().strip()
        finally:
            watchdog.cancel()
        if not address:
            raise InputError(
                f"wassily's Prefect server did not start; {self._home / 'server.log'} says "
                "why. That "
                "folder holds no results: delete it, or set WASSILY_HOME to another, and run again."
            )
        return address

    def stop(self) -> None:
        """Stop the server and wait for it."""
        try:
            with suppress(subprocess.TimeoutExpired):
                self._process.communicate(timeout=_STOP_SECONDS)
        finally:
            self._process.kill()
            self._process.wait()


@contextmanager
def prefect_server(scheduling_on: int | None = None) -> Iterator[ConfiguredServer | OwnServer]:
    """Yield the server to use. Ours is still starting, so that other work can go on meanwhile.

    Given a port, or 0 for any, ours also fires schedules and serves Prefect's pages.
    """
    if _is_configured():
        yield ConfiguredServer()
        return
    if scheduling_on:
        try:
            socket.create_server(("127.0.0.1", scheduling_on)).close()
        except OSError as error:
            raise InputError(
                f"Port {scheduling_on} cannot be used: {error.strerror}. Name another with --port."
            ) from error
    with ExitStack() as stack:
        try:
            server = OwnServer(
                _free_home(stack, "server" if scheduling_on is None else "scheduler"), scheduling_on
            )
        except OSError as error:
            raise InputError(
                f"wassily cannot keep its Prefect state in {state_folder()}: {error.strerror}. Set "
                "WASSILY_HOME to a folder that can be written."
            ) from error
        stack.callback(server.stop)
        yield server


def _is_configured() -> bool:
    if "prefect.settings" in sys.modules:
        from prefect.settings import get_current_settings

        return bool(get_current_settings().api.url)
    return bool(os.environ.get("PREFECT_API_URL"))


def _free_home(stack: ExitStack, kind: str) -> Path:
    """Return a home that no other server is using. Two on one database lose task records."""
    state_folder().mkdir(mode=0o700, parents=True, exist_ok=True)
    for slot in count(1):
        home = state_folder() / f"{kind}-{slot}"
        home.mkdir(mode=0o700, exist_ok=True)
        with suppress(Timeout):
            stack.enter_context(FileLock(home / "lock", timeout=0))
            break
    return home
