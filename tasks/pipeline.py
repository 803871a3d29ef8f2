"""The tasks of a release: fetch, read, each stage, judge, summarise, store, report and commit.

`wassily.flows.pipeline` puts them in order. Each is given the `Release` and returns no data, so
that no table is hashed, copied or kept by Prefect.
"""

from pathlib import Path
from typing import Any

from prefect import Task, task
from prefect.artifacts import create_table_artifact
from prefect.cache_policies import NO_CACHE
from prefect.runtime import flow_run, task_run
from prefect.states import Failed

from wassily.errors import TransientInputError
from wassily.fetching.downloads import Downloads
from wassily.job.schema import Job
from wassily.phrases import sendable
from wassily.pipeline.order import STAGES
from wassily.pipeline.outcome import RunResult, blocked_by
from wassily.pipeline.overviews import write_series
from wassily.pipeline.release import Release
from wassily.pipeline.runner import run_next_stage
from wassily.pipeline.series.storing import SeriesRelease
from wassily.stages.stage import Stage
from wassily.tasks.log import TaskError, logging_to_prefect
from wassily.tasks.texts import artifact_key, literal

_RETRY_SECONDS: list[float] = [2, 10, 30]
"""The waits before a scheduled run tries again to read a file that is locked or out of reach."""
_MOST_SECTORS_IN_ARTIFACT = 20


def _task_run_name(parameters: dict[str, Any]) -> str:
    """Name a task run for its task and its first argument, as in "invert-demo".

    A template would not do, since a job's name may hold braces.
    """
    subject = next(iter(parameters.values()))
    return sendable(f"{task_run.get_task_name()}-{subject.name}")


TASK_OPTIONS: dict[str, Any] = {
    "task_run_name": _task_run_name,
    "cache_policy": NO_CACHE,  # the default policy hashes the arguments
    "persist_result": False,
}


class Fetching:
    """A job whose sources are to be fetched. Like a `Release`, it is out of Prefect's sight."""

    def __init__(self, job: Job, downloads: Downloads) -> None:
        self.name = job.name
        self.job = job
        self.downloads = downloads


@task(name="fetch", **TASK_OPTIONS)
def fetch(fetching: Fetching) -> None:
    """Fetch each of the job's addresses and queries into a file."""
    with logging_to_prefect():
        fetching.job = fetching.downloads.fetch(fetching.job)


@task(name="read", **TASK_OPTIONS)
def read(release: Release) -> None:
    """Copy the job's files into a draft of the run folder, and read them."""
    with logging_to_prefect():
        release.read()


@task(name="compare_periods", **TASK_OPTIONS)
def compare_periods(release: SeriesRelease) -> None:
    """Work out a series' growth, its causes and its gates' measurements, from its periods' runs."""
    with logging_to_prefect():
        release.read()


def _is_transient(_task: Any, _task_run: Any, state: Any) -> bool:
    failure = state.data
    return isinstance(failure, TaskError) and isinstance(failure.error, TransientInputError)


read_with_retries = read.with_options(
    retries=len(_RETRY_SECONDS),
    retry_delay_seconds=_RETRY_SECONDS,
    retry_condition_fn=_is_transient,
)


def _task_for(stage: Stage) -> Task[[Release], None]:
    @task(name=stage.name, description=stage.work.__doc__, **TASK_OPTIONS)
    def run_stage(release: Release) -> None:
        with logging_to_prefect():
            release.run = run_next_stage(release.run)

    return run_stage


stages = {stage.name: _task_for(stage) for stage in STAGES}
"""A task for each stage of `wassily.pipeline.order`, by name: screen, invert, aggregate, plan..."""


@task(name="gates", **TASK_OPTIONS)
def judge(release: Release) -> Any:
    """Put what the stages have measured through Great Expectations. Fails if a gate does."""
    with logging_to_prefect():
        release.judge()
    reason = blocked_by(release.gate_rows)
    if reason is not None:
        # The state is returned and not raised, since a blocked run is stored too.
        return Failed(message=sendable(reason))
    return None


@task(name="summarise", **TASK_OPTIONS)
def summarise(release: Release) -> None:
    """Show the gates' verdicts in Prefect, as a table artifact."""
    rows = [
        {
            **row,
            "gate": literal(row["gate"]),
            "sectors": literal(", ".join(row["sectors"][:_MOST_SECTORS_IN_ARTIFACT])),
            "message": literal(row["message"]),
        }
        for row in release.gate_rows
    ]
    create_table_artifact(
        rows, artifact_key(release.name), f"The gates of {literal(release.name)}."
    )


@task(name="store", **TASK_OPTIONS)
def store(release: Release) -> None:
    """Write the job, the gates' evidence and the results into the draft."""
    with logging_to_prefect():
        release.store()


@task(name="report", **TASK_OPTIONS)
def report(release: Release) -> None:
    """Render the HTML report from the files in the draft."""
    with logging_to_prefect():
        release.report(flow_run.get_id())


@task(name="commit", **TASK_OPTIONS)
def commit(release: Release) -> None:
    """Seal the draft as a run folder, and enter it in the ledger."""
    with logging_to_prefect():
        release.commit()


class SeveralTables:
    """The results of a flow's tables. Like a `Release`, it keeps them out of Prefect's sight."""

    def __init__(self, results: list[RunResult], out: Path, quoted_files: list[Path]) -> None:
        self.name = f"{len(results)}-tables"
        self.results = results
        self.out = out
        self.quoted_files = quoted_files


@task(name="series", **TASK_OPTIONS)
def report_on_tables(tables: SeveralTables) -> Path | str:
    """Write one report on several tables. Returns its path, or why it could not be written."""
    with logging_to_prefect():
        return write_series(tables.results, tables.out, tables.quoted_files)
