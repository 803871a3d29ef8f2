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
from wassily.flows.server.secret import Secret
from wassily.job.files import refuse_credentials_in
from wassily.job.schema import Job, Schedule
from wassily.job.sources import expand_sources
from wassily.pipeline.jobs import open_job
from wassily.progress import announce, say

if TYPE_CHECKING:
    from wassily.flows.notifying import Notifier

ENTRY_POINT = "wassily.flows.schedule.scheduled"
_TICK_SECONDS = 0.2
_STOP_SECONDS = 10
_SEEK_SECONDS = 2
_RELOAD_SECONDS = 30
"""How often a job's block is loaded, while it is missing and after."""


def serve(
    sources: Sequence[str],
    out: Path,
    settings: Sequence[str],
    port: int | None,
    is_open: bool = False,
) -> None:
    """Serve the jobs until interrupted. When this ends, no process that it started is left."""
    refuse_credentials_in(sources, settings)
    jobs = {path.absolute(): open_job(path, settings) for path in expand_sources(sources)}
    for path, job in jobs.items():
        if job.schedule is None:
            raise InputError(
                f'{path.name} has no [schedule]. Add one, such as cron = "0 6 * * 1-5".'
            )
    with prefect_server(port or 0, is_open) as server:
        deployments = {
            str(path): _deployment_for(path, job, out.absolute(), settings)
            for path, job in jobs.items()
        }
        service = _Service(server, settings)
        try:
            with server.connected():
                service.run(deployments)
        except ServerLostError:
            if isinstance(server, PrivateServer) and service.has_killed_run:
                _close_runs_of_dead_server(server)
            raise


def _deployment_for(path: Path, job: Job, out: Path, settings: Sequence[str]) -> Any:
    """Return the Prefect deployment that runs a job file on its schedule."""
    from prefect.types.entrypoint import EntrypointType

    from wassily.flows.schedule import scheduled

    assert job.schedule is not None
    schedule = _prefect_schedule(job.schedule, path)
    stem = re.sub(r"[^A-Za-z0-9]+", "-", job.name)[:60]
    digest = hashlib.sha256(repr((path, out)).encode()).hexdigest()[:6]
    deployment: Any = scheduled.to_deployment(
        f"{stem}-{digest}",
        schedules=[schedule],
        parameters={"job": str(path), "out": str(out), "settings": list(settings)},
        entrypoint_type=EntrypointType.MODULE_PATH,
    )
    deployment.entrypoint = ENTRY_POINT
    return deployment


def _prefect_schedule(schedule: Schedule, job_file: Path) -> Any:
    """Return a job's schedule as Prefect takes it."""
    from prefect.client.schemas.schedules import CronSchedule, IntervalSchedule

    try:
        if schedule.cron:
            return CronSchedule(cron=schedule.cron, timezone=schedule.timezone)
        interval = timedelta(seconds=schedule.interval or 0)
        return IntervalSchedule(interval=interval, timezone=schedule.timezone)
    except ValueError as error:
        raise InputError(
            f'In {job_file.name}, schedule.cron = "{schedule.cron}" cannot be used. Give five '
            "fields: minute, hour, day, month and weekday."
        ) from error


class _Service:
    """Prefect's runner in a thread, while this one watches the server and takes the signals."""

    def __init__(self, server: ConfiguredServer | PrivateServer, settings: Sequence[str]) -> None:
        from prefect.runner import Runner

        self._server = server
        self._settings = settings
        self._runner = Runner(name="wassily", query_seconds=2, prefetch_seconds=0, limit=1)
        self._deployments: dict[str, UUID] = {}
        self._notifiers: dict[str, Notifier] = {}
        self._failures: list[BaseException] = []
        self.has_killed_run = False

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
        thread = threading.Thread(target=copy_context().run, args=(self._run_runner,), daemon=True)
        try:
            thread.start()
            self._announce_start()
            self._wait_for_trouble(thread)
        except Exception as error:
            self._kill_runs(before)
            self._notify_of_stop(error)
            raise
        finally:
            try:
                if not self._trouble():
                    self._stop_runner(thread)
            finally:
                self._kill_runs(before)
            with suppress(Exception):  # the next start does it, if the server is away
                if not self._trouble():
                    self._close_abandoned("wassily serve was stopped during the run.")

    def _notify_of_stop(self, error: Exception) -> None:
        for job, notifier in self._notifiers.items():
            body = f"{job} will not run until wassily serve is started again. {error}"
            if problem := notifier.send("serve has stopped", body):
                say(problem)

    def _run_runner(self) -> None:
        try:
            asyncio.run(self._runner.start())
        except BaseException as error:
            self._failures.append(error)

    def _announce_start(self) -> None:
        from prefect.settings import get_current_settings

        address = re.sub(r"(?<=//)[^/]*@|/api/?$", "", str(get_current_settings().api.url))
        count = len(self._deployments)
        announce(f"Serving {count} job(s), with Prefect at {address}. Stop with Ctrl-C.")
        if isinstance(self._server, PrivateServer):
            announce(_describe_login(self._server.secret))
        warnings = {notifier.warning for notifier in self._notifiers.values() if notifier.problem}
        for warning in warnings:
            announce(warning)
        if isinstance(self._server, PrivateServer) and not self._server.home.name.endswith("-1"):
            announce(
                f"Warning: another serve is running, so this one has {self._server.home}, with "
                "blocks of its own. Give each its own WASSILY_HOME, or one serve all the jobs."
            )

    def _wait_for_trouble(self, thread: threading.Thread) -> None:
        """Wait until the server is lost or the runner's thread ends, and raise the reason."""
        loader = threading.Thread(
            target=copy_context().run, args=(self._reload_notifiers, thread), daemon=True
        )
        loader.start()
        trouble = self._trouble()
        while trouble is None and thread.is_alive():
            time.sleep(_TICK_SECONDS)  # on Windows, Ctrl-C cuts short a sleep but not a join
            trouble = self._trouble()
        if trouble is not None:
            raise ServerLostError(trouble)
        why = "; ".join(map(repr, self._failures)) or "no reason given"
        raise InputError(
            f"Prefect's runner has stopped ({why}). Check the server, and start again."
        )

    def _trouble(self) -> str | None:
        """Return why the server counts as gone, or None while it is there."""
        if isinstance(self._server, PrivateServer):
            return self._server.trouble()
        return self._server.contact.lost

    def _reload_notifiers(self, serving: threading.Thread) -> None:
        """Keep the blocks at hand, since the server cannot be asked for them once it has died."""
        while serving.is_alive() and not self._trouble():
            is_missing = any(notifier.problem for notifier in self._notifiers.values())
            time.sleep(_SEEK_SECONDS if is_missing else _RELOAD_SECONDS)
            self._load_notifiers()

    def _load_notifiers(self) -> None:
        """Load each job's block. One that worked is kept if it cannot be loaded again."""
        from wassily.flows.notifying import notifier_for

        for job, deployment in self._deployments.items():
            notifier = notifier_for(job, self._settings, deployment)
            old = self._notifiers.get(job)
            if old is None or old.block is None or notifier.problem is None:
                self._notifiers[job] = notifier

    def _stop_runner(self, thread: threading.Thread) -> None:
        """Have the runner cancel any run and pause the schedules."""
        deadline = time.monotonic() + _STOP_SECONDS
        is_asked = False
        while thread.is_alive() and time.monotonic() < deadline:
            if self._runner.started and not is_asked:
                self._runner.execute_in_background(self._runner.astop)
                is_asked = True
            time.sleep(_TICK_SECONDS)

    def _kill_runs(self, others: set[psutil.Process]) -> None:
        """Kill every child process but the others.

        A run that is killed leaves only a hidden draft, which the next one clears.
        """
        for child in set(psutil.Process().children(recursive=True)) - others:
            self.has_killed_run = True
            with suppress(psutil.Error):
                child.kill()

    def _close_abandoned(self, why: str) -> None:
        from wassily.flows.server.crashes import close_abandoned

        is_private = isinstance(self._server, PrivateServer)
        close_abandoned(None if is_private else self._deployments.values(), why)


def _describe_login(secret: Secret | None) -> str:
    """Return how to log in to a private server, or a warning if it asks for no password."""
    if secret is None:
        return "Warning: any account on this machine can read its pages, and start runs as you."
    return (
        f"Log in with the password in {secret.place} (a script gives it as "
        "PREFECT_API_AUTH_STRING)."
    )


def _close_runs_of_dead_server(dead: PrivateServer) -> None:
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
