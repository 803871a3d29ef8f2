"""A private Prefect server on loopback, in a child process."""

import os
import subprocess
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from wassily.errors import InputError
from wassily.flows.server.contact import Contact
from wassily.flows.server.secret import VARIABLE, Secret
from wassily.privacy import SWITCHES
from wassily.processes import how_it_ended, start_module
from wassily.progress import announce
from wassily.store.access import OWNER
from wassily.tasks.environment import state_folder

_START_SECONDS = 300
_REQUEST_SECONDS = 60
_STOP_SECONDS = 10
_SERVER_SETTINGS = {
    "PREFECT_SERVER_LOGGING_LEVEL": "ERROR",
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_FLUSH_INTERVAL": "1",
    # One by one, the writing falls behind the run, and what is left when the server stops is lost.
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_BATCH_SIZE": "200",
}
_ONE_COMMAND_SETTINGS = {
    "PREFECT_SERVER_UI_ENABLED": "false",
    "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": "false",
    "PREFECT_SERVER_MEMOIZE_BLOCK_AUTO_REGISTRATION": "false",  # it imports every plugin
    # With no pages, nobody can make an automation or see the feed of events. Runs, their states,
    # logs and artifacts are recorded without these.
    "PREFECT_SERVER_SERVICES_TRIGGERS_ENABLED": "false",
    "PREFECT_SERVER_SERVICES_EVENT_PERSISTER_ENABLED": "false",
}
_SCHEDULER_SETTINGS = {
    "PREFECT_SERVER_UI_ENABLED": "true",
    "PREFECT_SERVER_UI_API_URL": "/api",
    "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
    "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": "true",
    "PREFECT_SERVER_MEMOIZE_BLOCK_AUTO_REGISTRATION": "true",
}


class PrivateServer:
    """A server that starts at once. Given a port, or 0 for any, it schedules too."""

    def __init__(self, home: Path, scheduling_on: int | None, secret: Secret | None) -> None:
        self.home = home
        self.secret = secret
        self.contact = Contact(self.trouble, failures=1)
        arguments = []
        settings = dict(_SERVER_SETTINGS)
        if scheduling_on is None:
            settings |= _ONE_COMMAND_SETTINGS
        else:
            arguments.append(str(scheduling_on))
            settings |= _SCHEDULER_SETTINGS
            settings["PREFECT_SERVER_UI_STATIC_DIRECTORY"] = str(home / "ui")
        if secret is not None:
            settings[VARIABLE] = secret.text
        inherited = {
            key: value for key, value in os.environ.items() if not key.startswith("PREFECT_")
        }
        with (home / "server.log").open("ab") as log:
            self._process = start_module(
                "wassily.flows.server.process",
                *arguments,
                stderr=log,
                cwd=home,
                env={**inherited, **SWITCHES, **settings},
            )

    @contextmanager
    def connected(self) -> Iterator[None]:
        """Wait for the server, and send Prefect's calls to it for the length of the block."""
        from prefect.settings import temporary_settings

        settings: dict[Any, object] = {
            "api.url": self._wait_for_address(),
            "api.key": None,
            "api.auth_string": None if self.secret is None else self.secret.text,
            "client.server_version_check_enabled": False,  # it is this very installation
        }
        with temporary_settings(settings), self.contact.watching(_REQUEST_SECONDS):
            yield

    def trouble(self) -> str | None:
        """Return how the server ended, or None while it runs."""
        status = self._process.poll()
        if status is None:
            return None
        return (
            f"wassily's Prefect server has stopped: {how_it_ended(status)}. Its last words, if "
            f"any, are in {self.home / 'server.log'}. Check the machine's memory and disk, and "
            "start again."
        )

    def _wait_for_address(self) -> str:
        """Return the address that the server prints once it has started."""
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
                f"wassily's Prefect server did not start; {self.home / 'server.log'} says why. "
                "Set WASSILY_HOME to another folder, and run again. This one holds no results, "
                "but keep it if you have made notification blocks."
            )
        return address

    def stop(self) -> None:
        """Stop the server and wait for it."""
        try:
            with suppress(subprocess.TimeoutExpired, ValueError):
                self._process.communicate(timeout=_STOP_SECONDS)
        finally:
            self._process.kill()
            self._process.wait()


def free_home(stack: ExitStack, kind: str) -> Path:
    """Lock and return a home that no other server is using. Two on one database lose records."""
    state_folder().mkdir(mode=0o700, parents=True, exist_ok=True)
    for slot in count(1):
        home = state_folder() / f"{kind}-{slot}"
        home.mkdir(mode=0o700, exist_ok=True)
        with suppress(Timeout):
            stack.enter_context(FileLock(home / "lock", timeout=0))
            break
    OWNER.restrict(home)  # its database holds the gates' messages
    (home / "server.log").write_bytes(b"")
    return home
