"""Choose the Prefect server: the user's if they have configured one, or else a private one."""

import os
import socket
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from urllib.parse import urlsplit

from wassily.errors import InputError
from wassily.flows.server.contact import Contact, is_watched
from wassily.flows.server.internals import require_tested_prefect
from wassily.flows.server.private import PrivateServer, free_home
from wassily.flows.server.secret import secret_for
from wassily.tasks.environment import state_folder

_PROBE_SECONDS = 4
_REQUEST_SECONDS = 15
_FAILURES_IN_A_RUN = 3
_FAILURES_WHILE_SERVING = 8
"""Failed probes in a row. A run loses only its record, but `serve` should outlast a restart."""

_unchosen_addresses: list[str | None] = []
"""The address that Prefect found in the user's profile when wassily, and not they, imported it."""


class ConfiguredServer:
    """The server that PREFECT_API_URL names, or that the calling program is already using."""

    def __init__(self, failures: int) -> None:
        self.contact = Contact(self._probe, failures)

    @contextmanager
    def connected(self) -> Iterator[None]:
        """Check that the server answers and lets us in, and keep watch on it for the block."""
        from prefect.runtime import flow_run

        if is_watched.get() or flow_run.get_id() is not None:  # the caller's to look after
            yield
            return
        trouble = self._probe(_REQUEST_SECONDS)
        if trouble is not None:
            raise InputError(trouble)
        with self.contact.watching(_REQUEST_SECONDS):
            yield

    def _probe(self, seconds: float = _PROBE_SECONDS) -> str | None:
        """Return why the server cannot be used, or None if it answers."""
        from prefect import get_client
        from prefect.settings import get_current_settings, temporary_settings

        address = urlsplit(str(get_current_settings().api.url)).netloc.rpartition("@")[2]
        try:
            with (
                temporary_settings({"client.max_retries": 0}),
                get_client({"timeout": seconds}, sync_client=True) as client,
            ):
                client.hello()
        except Exception as error:
            response = getattr(error, "response", None)
            if getattr(response, "status_code", None) in (401, 403):
                return (
                    f"The Prefect server at {address} does not let wassily in. Set "
                    "PREFECT_API_AUTH_STRING to its password, or PREFECT_API_KEY to your key."
                )
            return (
                f"The Prefect server at {address} does not answer ({error}). Start it, or check "
                "that PREFECT_API_URL ends in /api, or unset that to let wassily start its own."
            )
        return None


@contextmanager
def prefect_server(
    scheduling_on: int | None = None, is_open: bool = False
) -> Iterator[ConfiguredServer | PrivateServer]:
    """Yield the server to use. Ours is still starting, so that other work can go on meanwhile.

    Given a port, or 0 for any, ours also fires schedules and serves Prefect's pages. An open one
    asks for no password.
    """
    require_tested_prefect()
    if _is_configured():
        is_serving = scheduling_on is not None
        yield ConfiguredServer(_FAILURES_WHILE_SERVING if is_serving else _FAILURES_IN_A_RUN)
        return
    if scheduling_on:
        _require_free_port(scheduling_on)
    with ExitStack() as stack:
        try:
            home = free_home(stack, "server" if scheduling_on is None else "scheduler")
            secret = None if is_open else secret_for(home)
            server = PrivateServer(home, scheduling_on, secret)
        except OSError as error:
            raise InputError(
                f"wassily cannot keep its Prefect state in {state_folder()}: {error.strerror}. Set "
                "WASSILY_HOME to a folder that can be written."
            ) from error
        stack.callback(server.stop)
        if not _is_prefect_imported():
            stack.enter_context(_noting_profile_address())
        yield server


@contextmanager
def _noting_profile_address() -> Iterator[None]:
    """Note the address that Prefect takes from the user's profile, if the block imports Prefect.

    A program that never imported Prefect has not chosen that server, so later calls pass it over.
    """
    try:
        yield
    finally:
        if _is_prefect_imported():
            from prefect.settings import get_current_settings

            _unchosen_addresses.append(get_current_settings().api.url)


def _is_prefect_imported() -> bool:
    return "prefect.settings" in sys.modules


def _is_configured() -> bool:
    """Say whether the user or the calling program has chosen a server."""
    if not _is_prefect_imported():
        return bool(os.environ.get("PREFECT_API_URL"))
    from prefect.runtime import flow_run
    from prefect.settings import get_current_settings

    address = get_current_settings().api.url
    if not address:
        return False
    return address not in _unchosen_addresses or flow_run.get_id() is not None


def _require_free_port(port: int) -> None:
    try:
        socket.create_server(("127.0.0.1", port)).close()
    except OSError as error:
        raise InputError(
            f"Port {port} cannot be used: {error.strerror}. Name another with --port."
        ) from error
