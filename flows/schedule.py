"""The flow that a schedule starts."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from prefect.context import get_run_context
from prefect.states import Completed

from wassily.errors import InputError
from wassily.flows.notifying import Notifier, notifier_for
from wassily.flows.pipeline import ReleaseError, ServedFlow, failed, released
from wassily.flows.server.crashes import SERVED_BY, end_with_serve, on_crashed
from wassily.flows.server.internals import require_tested_prefect
from wassily.job.files import default_name
from wassily.job.schema import Job, Schedule
from wassily.phrases import list_of, sendable
from wassily.progress import say
from wassily.run.freshness import unchanged_run, unsettled_file
from wassily.run.jobs import planned
from wassily.run.outcome import RunResult, error_result, result_of, verdict_line
from wassily.run.runner import checked_job
from wassily.tasks.steps import log


def _scheduled(job: str, out: str = "reports", settings: list[str] | None = None) -> Any:
    """Run a job file, unless an input is still being written or nothing has changed."""
    run, settings = getattr(get_run_context(), "flow_run"), settings or []  # noqa: B009
    notifier = notifier_for(job, settings, run.deployment_id)
    end_with_serve(run, job, notifier)
    if notifier.problem is not None:
        _told(notifier.warning)
    try:
        require_tested_prefect()
        if (reason := _unsettled(Path(job), settings)) is not None:
            return Completed(name="Deferred", message=_told(reason))
        due, unchanged = _sorted_out(job, Path(out).absolute(), settings)
        notes = [
            _told(f"{last.name}: unchanged since run {last.run_dir.name} ({last.status}).")
            for last in unchanged
            if last.run_dir is not None
        ]
        results = released(due, Path(out).absolute(), is_patient=True)
    except Exception as error:
        results, unchanged = [error_result(default_name(Path(job)), error)], []
        log(results[0])
    for result in results:
        say(verdict_line(result))
    standing = [*results, *(last for last in unchanged if last.exit_code)]
    if any(result.exit_code for result in standing):
        remark = _notified(notifier, job, standing)
        return failed(standing, "Failed" if results else "StillBlocked", remark)
    return results or Completed(name="Unchanged", message=" ".join(notes))


def _told(text: str) -> str:
    say(text)
    log(text)
    return sendable(text)


def _unsettled(path: Path, settings: Sequence[str]) -> str | None:
    """Return why the run must wait for the next, if it must. A job that is not whole raises."""
    try:
        job = checked_job(path, settings)
    except InputError:
        return None  # `planned` makes a result of it
    if job.schedule is None and SERVED_BY in os.environ:  # it had one when `serve` started
        raise InputError(
            f"{path.name} has lost its [schedule], so it may have been cut short. Restore the "
            "file, or stop serving it."
        )
    file = unsettled_file(job, (job.schedule or Schedule(interval=1)).settle)
    if file is None:
        return None
    return f"{job.name}: {file.name} is still being written, so it is left for the next run."


def _sorted_out(
    job: str, out: Path, settings: Sequence[str]
) -> tuple[list[Job | RunResult], list[RunResult]]:
    """Return the tables that are due, and the last results of those that are as they were."""
    due, unchanged = [], []
    for member in planned([job], settings):
        if isinstance(member, Job) and (last := unchanged_run(member, out)) is not None:
            unchanged.append(result_of(last, last.folder))
        else:
            due.append(member)
    return due, unchanged


def _notified(notifier: Notifier, job: str, results: Sequence[RunResult]) -> str:
    """Notify of the tables that were not released, and return why that failed, if it did."""
    stopped = [result for result in results if result.exit_code]
    subject = (
        f"{list_of(r.name for r in stopped)} {'was' if len(stopped) == 1 else 'were'} not released"
    )
    pages = [f"Report: {r.run_dir / 'report.html'}" for r in stopped if r.run_dir is not None]
    body = "\n".join([str(ReleaseError(stopped)), *pages, f"Job: {os.path.abspath(job)}"])
    problem = notifier.send(subject, body)
    return "" if problem is None else _told(f"Warning: {problem}")


scheduled = ServedFlow(
    _scheduled, name="wassily-scheduled", persist_result=False, on_crashed=[on_crashed]
)
