"""The flow that a schedule starts."""

import os
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from prefect.blocks.core import Block
from prefect.states import Completed

from wassily.errors import InputError
from wassily.flows.pipeline import ReleaseError, ServedFlow, concluded, in_turn
from wassily.job.schema import Job, Schedule
from wassily.phrases import printable
from wassily.stages.freshness import unchanged_run, unsettled_file
from wassily.stages.outcome import RunResult
from wassily.stages.pipeline import checked_job
from wassily.stages.series import planned


def _say(text: str) -> str:
    print(f"{datetime.now(UTC):%Y-%m-%d %H:%M:%S}Z {printable(text)}", flush=True)
    return text


def _scheduled(job: str, out: str = "reports", settings: list[str] | None = None) -> Any:
    """Run a job file, unless an input is still being written or nothing has changed."""
    folder, schedule = Path(out).absolute(), Schedule(interval=1)
    try:
        loaded = checked_job(Path(job), settings or [])
    except InputError:
        pass  # `planned` makes a result of it
    else:
        schedule = loaded.schedule or schedule
        if (file := unsettled_file(loaded, schedule.settle)) is not None:
            return Completed(
                name="Deferred",
                message=_say(
                    f"{loaded.name}: {file.name} is still being written, so it is left for the "
                    "next run."
                ),
            )
    due: list[Job | RunResult] = []
    unchanged = []
    for member in planned([job], settings or []):
        if isinstance(member, Job) and (last := unchanged_run(member, folder)) is not None:
            unchanged.append(
                _say(
                    f"{member.name}: unchanged since run {last.folder.name} "
                    f"({last.manifest['status']}), so there is nothing to do."
                )
            )
        else:
            due.append(member)
    if not due:
        return Completed(name="Unchanged", message=" ".join(unchanged))
    try:
        results = concluded(in_turn(due, folder, is_patient=True), folder)
    except ReleaseError as error:
        _report(error.results)
        if schedule.notify is not None:
            _notify(
                schedule.notify, f"wassily: {os.path.basename(job)} was not released", str(error)
            )
        raise
    _report(results)
    return results


def _report(results: list[RunResult]) -> None:
    for result in results:
        page = f" Report: {result.run_dir / 'report.html'}" if result.run_dir else ""
        _say(
            f"{result.status.upper()} "
            f"{result.name}.{' ' + result.message if result.message else ''}{page}"
        )


def _notify(name: str, subject: str, body: str) -> None:
    """Send a notification. Its own failure must not hide the run's."""
    try:
        block: Any = Block.load(name)
        with block.raise_on_failure():
            block.notify(body, subject)
    except Exception as error:
        _say(f'The notification block "{name}" could not be used: {error}')


scheduled = ServedFlow(_scheduled, name="wassily-scheduled", persist_result=False)
