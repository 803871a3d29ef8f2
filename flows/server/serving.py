"""Register jobs' schedules with Prefect, and run them until stopped."""

import asyncio
import hashlib
import os
import re
import threading
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from contextvars import copy_context
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Any
from uuid import UUID

import psutil

from wassily.errors import InputError
from wassily.flows.server.choice import ConfiguredServer, prefect_server
from wassily.flows.server.contact import ServerLostError
from wassily.flows.server.private import PrivateServer
from wassily.job.schema import Job
from wassily.job.sources import expand_sources
from wassily.progress import announce, say
from wassily.run.jobs import open_job

if TYPE_CHECKING:
    from wassily.flows.notifying import Notifier

ENTRY_POINT = "wassily.flows.schedule.scheduled"
_TICK_SECONDS = 0.2
_STOP_SECONDS = 10
_SEEK_SECONDS, _RELOAD_SECONDS = 2, 30
"""How often a job's block is loaded, while it is missing and after."""


def serve(
    sources: Sequence[str],
    out: Path,
    settings: Sequence[str],
    port: int | None,
    is_open: bool = False,
) -> None:
    """Serve the jobs until interrupted. When this ends, no process that it started is left."""
    jobs = {path.absolute(): open_job(path, settings) for path in expand_sources(sources)}
    for path, job in jobs.items():
        if job.schedule is None:
            raise InputError(
                f'{path.name} has no [schedule]. Add one, such as cron = "0 6 * * 1-5".'
            )
    with prefect_server(port or 0, is_open) as server:
        deployments = {
            str(path): _deployment(path, job, out.absolute(), settings)
            for path, job in jobs.items()
        }
        service = _Service(server, settings)
        try:
            with server.connected():
                service.run(deployments)
        except ServerLostError:
            if isinstance(server, PrivateServer) and service.cut_short:
                _close_on_revived(server)
            raise


def _deployment(path: Path, job: Job, out: Path, settings: Sequence[str]) -> Any:
    from prefect.client.schemas.schedules import CronSchedule, IntervalSchedule
    from prefect.types.entrypoint import EntrypointType

    from wassily.flows.schedule import scheduled

    assert job.schedule is not None
    when = job.schedule
    try:
        schedule = (
            CronSchedule(cron=when.cron, timezone=when.timezone)
            if when.cron
            else IntervalSchedule(
                interval=timedelta(seconds=when.interval or 0), timezone=when.timezone
            )
        )
    except ValueError as error:
        raise InputError(
            f'In {path.name}, schedule.cron = "{when.cron}" cannot be used. Give five fields: '
            "minute, hour, day, month and weekday."
        ) from error
    digest = hashlib.sha256(repr((path, out)).encode()).hexdigest()[:6]
    deployment: Any = scheduled.to_deployment(
        f"{re.sub(r'[^A-Za-z0-9]+', '-', job.name)[:60]}-{digest}",
        schedules=[schedule],
        parameters={"job": str(path), "out": str(out), "settings": list(settings)},
        entrypoint_type=EntrypointType.MODULE_PATH,
    )
    deployment.entrypoint = ENTRY_POINT
    return deployment


class _Service:
    """Prefect's runner in a thread, while this one watches the server and takes the signals."""

    def __init__(self, server: ConfiguredServer | PrivateServer, settings: Sequence[str]) -> None:
        from prefect.runner import Runner

        self._server, self._settings = server, settings
        self._runner = Runner(name="wassily", query_seconds=2, prefetch_seconds=0, limit=1)
        self._deployments: dict[str, UUID] = {}
        self._notifiers: dict[str, Notifier] = {}
        self._failures: list[BaseException] = []
        self.cut_short = False
        """Whether a run had to be killed."""

    def run(self, deployments: Mapping[str, Any]) -> None:
        """Serve until an interrupt or an error, which is raised once all is stopped."""
        from wassily.flows.server.crashes import SERVED_BY

        # The runner reads what a run prints as UTF-8, whatever the console's code page.
        os.environ.update({SERVED_BY: str(os.getpid()), "PYTHONIOENCODING": "utf-8"})
        for job, deployment in deployments.items():
            self._deployments[job] = asyncio.run(self._runner.aadd_deployment(deployment))
        self._load_notifiers()
        self._close_abandoned("wassily serve ended during the run.")
        before = set(psutil.Process().children(recursive=True))
        thread = threading.Thread(target=copy_context().run, args=(self._start,), daemon=True)
        try:
            thread.start()
            self._greet()
            self._watch(thread)
        except Exception as error:
            self._kill_runs(before)
            for job, notifier in self._notifiers.items():
                body = f"{job} will not run until wassily serve is started again. {error}"
                if problem := notifier.send("serve has stopped", body):
                    say(problem)
            raise
        finally:
            try:
                if not self._trouble():
                    self._stop(thread)
            finally:
                self._kill_runs(before)
            with suppress(Exception):  # the next start does it, if the server is away
                if not self._trouble():
                    self._close_abandoned("wassily serve was stopped during the run.")

    def _start(self) -> None:
        try:
            asyncio.run(self._runner.start())
        except BaseException as error:
            self._failures.append(error)

    def _greet(self) -> None:
        from prefect.settings import get_current_settings

        address = re.sub(r"(?<=//)[^/]*@|/api/?$", "", str(get_current_settings().api.url))
        count = len(self._deployments)
        announce(f"Serving {count} job(s), with Prefect at {address}. Stop with Ctrl-C.")
        if isinstance(self._server, PrivateServer):
            announce(
                "Warning: any account on this machine can read its pages, and start runs as you."
                if self._server.secret is None
                else f"Log in with the password in {self._server.secret.place} (a script gives it "
                "as PREFECT_API_AUTH_STRING)."
            )
        for warning in {own.warning for own in self._notifiers.values() if own.problem}:
            announce(warning)
        if isinstance(self._server, PrivateServer) and not self._server.home.name.endswith("-1"):
            announce(
                f"Warning: another serve is running, so this one has {self._server.home}, with "
                "blocks of its own. Give each its own WASSILY_HOME, or one serve all the jobs."
            )

    def _watch(self, thread: threading.Thread) -> None:
        loader = threading.Thread(
            target=copy_context().run, args=(self._reload, thread), daemon=True
        )
        loader.start()
        while (trouble := self._trouble()) is None and thread.is_alive():
            time.sleep(_TICK_SECONDS)  # on Windows, Ctrl-C cuts short a sleep but not a join
        if trouble is not None:
            raise ServerLostError(trouble)
        why = "; ".join(map(repr, self._failures)) or "no reason given"
        raise InputError(
            f"Prefect's runner has stopped ({why}). Check the server, and start again."
        )

    def _trouble(self) -> str | None:
        server = self._server
        return server.trouble() if isinstance(server, PrivateServer) else server.contact.lost

    def _reload(self, serving: threading.Thread) -> None:
        """Keep the blocks at hand, since the server cannot be asked for them once it has died."""
        while serving.is_alive() and not self._trouble():
            is_missing = any(notifier.problem for notifier in self._notifiers.values())
            time.sleep(_SEEK_SECONDS if is_missing else _RELOAD_SECONDS)
            self._load_notifiers()

    def _load_notifiers(self) -> None:
        from wassily.flows.notifying import notifier_for

        for job, deployment in self._deployments.items():
            notifier, old = notifier_for(job, self._settings, deployment), self._notifiers.get(job)
            if old is None or old.block is None or notifier.problem is None:
                self._notifiers[job] = notifier

    def _stop(self, thread: threading.Thread) -> None:
        """Have the runner cancel any run and pause the schedules."""
        deadline, is_asked = time.monotonic() + _STOP_SECONDS, False
        while thread.is_alive() and time.monotonic() < deadline:
            if self._runner.started and not is_asked:
                self._runner.execute_in_background(self._runner.astop)
                is_asked = True
            time.sleep(_TICK_SECONDS)

    def _kill_runs(self, others: set[psutil.Process]) -> None:
        """A run that is killed leaves only a hidden draft, which the next one clears."""
        for child in set(psutil.Process().children(recursive=True)) - others:
            self.cut_short = True
            with suppress(psutil.Error):
                child.kill()

    def _close_abandoned(self, why: str) -> None:
        from wassily.flows.server.crashes import close_abandoned

        is_own = isinstance(self._server, PrivateServer)
        close_abandoned(None if is_own else self._deployments.values(), why)


def _close_on_revived(dead: PrivateServer) -> None:
    """Start a dead server's database for a moment, so that no run stays in it as running."""
    from wassily.flows.server.crashes import close_abandoned

    announce("The Prefect server has died. Marking the run that was cut short as crashed.")
    with suppress(Exception):  # the next start does it
        server = PrivateServer(dead.home, None, dead.secret)
        try:
            with server.connected():
                close_abandoned(None, "The Prefect server died during the run.")
        finally:
            server.stop()
