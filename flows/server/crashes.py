"""See that a scheduled run which dies is marked as crashed, and that someone is told."""

import os
import socket
import threading
import time
from collections.abc import Collection
from contextlib import suppress
from contextvars import copy_context
from typing import Any
from uuid import UUID

from prefect import get_client
from prefect.client.schemas import filters
from prefect.client.schemas.objects import FlowRun, StateType
from prefect.states import Crashed

from wassily.flows.notifying import Notifier, notifier_for
from wassily.processes import is_alive
from wassily.progress import say

SERVED_BY = "WASSILY_SERVED_BY"
"""The variable that gives a run the process id of the `serve` that started it."""
_UNFINISHED = {"type": {"any_": [StateType.PENDING, StateType.RUNNING, StateType.CANCELLING]}}
_EXIT_WITHIN_SECONDS = 8
"""How long a run whose `serve` was killed may take to report that, before it exits."""
_WHAT_WAS_RELEASED = (
    "A table that had not finished was not released; wassily runs lists those that were."
)


def on_crashed(flow: Any, flow_run: FlowRun, state: Any) -> None:
    """Notify of a crash. Prefect calls this in the runner or worker when the process has died."""
    _handle_crash(flow_run, state.message or "")


def _handle_crash(flow_run: FlowRun, why: str) -> None:
    """Notify of a run's crash, and mark its unfinished tasks as crashed."""
    job = flow_run.parameters.get("job")
    if isinstance(job, str):
        settings = flow_run.parameters.get("settings") or []
        _notify(notifier_for(job, settings, flow_run.deployment_id), job, why)
    with suppress(Exception):
        close_tasks([flow_run.id])


def _notify(notifier: Notifier, job: str, why: str) -> None:
    """Send word of a crash to the job's block, and print it."""
    name = os.path.basename(job)
    problem = notifier.send(
        f"{name} crashed", f"The run of {job} crashed. {why} {_WHAT_WAS_RELEASED}"
    )
    say(f"CRASHED {name}. {why} {problem or ''}")


def close_tasks(flow_runs: list[UUID] | None) -> None:
    """Mark as crashed the unfinished tasks of some flow runs that have ended, or of all."""
    with get_client(sync_client=True) as client:
        for task_run in client.read_task_runs(
            task_run_filter=filters.TaskRunFilter.model_validate({"state": _UNFINISHED}),
            flow_run_filter=filters.FlowRunFilter.model_validate({"id": {"any_": flow_runs}}),
        ):
            client.set_task_run_state(task_run.id, Crashed(message="Its run ended."), force=True)


def close_abandoned(deployments: Collection[UUID] | None, why: str) -> None:
    """Mark as crashed, and notify of, each unfinished run that no live process is working on.

    None stands for every run: on a private server, none outlives `serve`.
    """
    criteria: dict[str, Any] = {"state": _UNFINISHED}
    if deployments is not None:
        criteria["deployment_id"] = {"any_": list(deployments)}
    with get_client(sync_client=True) as client:
        runs = client.read_flow_runs(flow_run_filter=filters.FlowRunFilter.model_validate(criteria))
        for run in runs:
            if deployments is None or not _may_be_alive(run):
                client.set_flow_run_state(run.id, Crashed(message=why), force=True)
                _handle_crash(run, why)
    if deployments is None:
        close_tasks(None)


def _may_be_alive(run: FlowRun) -> bool:
    """Say whether a run's process is alive, or is on another machine and cannot be seen."""
    host, _, pid = (run.infrastructure_pid or "").rpartition(":")
    if not pid.isdigit():
        return False
    return host != socket.gethostname() or is_alive(int(pid))


def end_with_serve(run: FlowRun, job: str, notifier: Notifier) -> None:
    """If `serve` started this run, note its process, and end it should `serve` be killed."""
    parent = os.environ.get(SERVED_BY, "")
    if not parent.isdigit():
        return
    with suppress(Exception), get_client(sync_client=True) as client:
        client.update_flow_run(run.id, infrastructure_pid=f"{socket.gethostname()}:{os.getpid()}")

    def watch() -> None:
        while is_alive(int(parent)):
            time.sleep(0.5)
        why = "wassily serve was killed, and no job will run until it is started again."
        threading.Timer(_EXIT_WITHIN_SECONDS, os._exit, [1]).start()
        try:
            _notify(notifier, job, why)
            with get_client({"timeout": _EXIT_WITHIN_SECONDS}, sync_client=True) as client:
                client.set_flow_run_state(run.id, Crashed(message=why), force=True)
            close_tasks([run.id])
        finally:
            os._exit(1)

    threading.Thread(target=copy_context().run, args=(watch,), daemon=True).start()
