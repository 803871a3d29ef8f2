"""The flow that a schedule starts."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from prefect import flow
from prefect.context import get_run_context
from prefect.states import Completed

from wassily.errors import InputError
from wassily.flows.approving import ask_for_approval
from wassily.flows.notifying import Notifier, notifier_for
from wassily.flows.pipeline import fetching_into, release_tables
from wassily.flows.results import ReleaseError, failed_state
from wassily.flows.server.crashes import SERVED_BY, end_with_serve, on_crashed
from wassily.flows.server.flow import with_server
from wassily.flows.server.internals import require_tested_prefect
from wassily.job.files import default_name
from wassily.job.schema import Job, Schedule
from wassily.phrases import list_of, sendable
from wassily.pipeline.freshness import unchanged_run, unsettled_file
from wassily.pipeline.jobs import jobs_of, open_job
from wassily.pipeline.outcome import RunResult, error_result, result_of, verdict_line
from wassily.pipeline.series.jobs import SeriesJob
from wassily.pipeline.series.storing import unchanged_series
from wassily.progress import say
from wassily.tasks.log import log


@with_server
@flow(name="wassily-scheduled", persist_result=False, on_crashed=[on_crashed])
def scheduled(job: str, out: str = "reports", settings: list[str] | None = None) -> Any:
    """Run a job file, unless an input is still being written or nothing has changed.

    Parameters
    ----------
    job : str
        The path of the job file.
    out : str, default "reports"
        The folder of the runs and their ledger.
    settings : list of str, optional
        Job keys as ``KEY=VALUE``, as for ``--set``.

    Returns
    -------
    list of RunResult or None
        One for each table that was run. If none was, the state is Deferred or Unchanged.

    Raises
    ------
    ReleaseError
        If any table was blocked or could not be used, in this run or in its last one. The job's
        ``schedule.notify`` is told.
    """
    settings = settings or []
    folder = Path(out).absolute()
    flow_run = getattr(get_run_context(), "flow_run")  # noqa: B009
    notifier = notifier_for(job, settings, flow_run.deployment_id)
    end_with_serve(flow_run, job, notifier)
    if notifier.problem is not None:
        _print_and_log(notifier.warning)

    try:
        require_tested_prefect()
        reason_to_wait = _reason_to_wait(Path(job), settings)
        if reason_to_wait is not None:
            return Completed(name="Deferred", message=_print_and_log(reason_to_wait))
        with fetching_into(folder) as fetch:
            due, unchanged = _due_and_unchanged(jobs_of([job], settings, fetch), folder)
            notes = [_print_and_log(_unchanged_note(last)) for last in unchanged]
            results = release_tables(due, folder, retries_reading=True)
    except Exception as error:
        results = [error_result(default_name(Path(job)), error)]
        unchanged = []
        log(results[0])
    for result in results:
        say(verdict_line(result))
    for warning in ask_for_approval([*results, *unchanged], job, settings):
        _print_and_log(f"Warning: {warning}")

    still_blocked = [last for last in unchanged if last.exit_code]
    outcomes = [*results, *still_blocked]
    if any(result.exit_code for result in outcomes):
        remark = _notify(notifier, job, outcomes)
        return failed_state(outcomes, "Failed" if results else "StillBlocked", remark)
    if not results:
        return Completed(name="Unchanged", message=" ".join(notes))
    return results


def _print_and_log(text: str) -> str:
    """Write a line to the console and to Prefect's log, and return it as a state's message."""
    say(text)
    log(text)
    return sendable(text)


def _reason_to_wait(path: Path, settings: Sequence[str]) -> str | None:
    """Return why the run must wait for the next, if it must. A job that is not whole raises."""
    try:
        job = open_job(path, settings)
    except InputError:
        return None  # `jobs_of` makes a result of it
    if job.schedule is None and SERVED_BY in os.environ:  # it had one when `serve` started
        raise InputError(
            f"{path.name} has lost its [schedule], so it may have been cut short. Restore the "
            "file, or stop serving it."
        )
    schedule = job.schedule or Schedule(interval=1)
    file = unsettled_file(job, schedule.settle)
    if file is None:
        return None
    return f"{job.name}: {file.name} is still being written, so it is left for the next run."


def _due_and_unchanged(
    jobs: Iterable[Job | SeriesJob | RunResult], out: Path
) -> tuple[list[Job | SeriesJob | RunResult], list[RunResult]]:
    """Return the tables that are due, and the last results of those that are as they were."""
    due = []
    unchanged = []
    for job in jobs:
        last = None
        if isinstance(job, SeriesJob):
            last = unchanged_series(job, out)
        elif isinstance(job, Job):
            last = unchanged_run(job, out)
        if last is None:
            due.append(job)
        else:
            unchanged.append(result_of(last, last.folder))
    return due, unchanged


def _unchanged_note(last: RunResult) -> str:
    assert last.run_dir is not None
    return f"{last.name}: unchanged since run {last.run_dir.name} ({last.status})."


def _notify(notifier: Notifier, job: str, results: Sequence[RunResult]) -> str:
    """Notify of the tables that were not released, and return why that failed, if it did."""
    stopped = [result for result in results if result.exit_code]
    verb = "was" if len(stopped) == 1 else "were"
    subject = f"{list_of(result.name for result in stopped)} {verb} not released"
    lines = [str(ReleaseError(stopped))]
    lines += [f"Report: {result.run_dir / 'report.html'}" for result in stopped if result.run_dir]
    lines.append(f"Job: {os.path.abspath(job)}")
    problem = notifier.send(subject, "\n".join(lines))
    if problem is None:
        return ""
    return _print_and_log(f"Warning: {problem}")
