"""The release flow, and the pipeline that it takes each table through."""

import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import Any, cast

from prefect import flow

from wassily.fetching.downloads import Downloads
from wassily.flows.results import failed_state, keep_results, tell
from wassily.flows.secrets import read_secret
from wassily.flows.server.flow import with_server
from wassily.job.files import private_files
from wassily.job.schema import Job
from wassily.pipeline.jobs import Fetcher, jobs_of
from wassily.pipeline.outcome import RunResult
from wassily.pipeline.release import Attempt, Release, release_job
from wassily.pipeline.series.jobs import SeriesJob
from wassily.pipeline.series.storing import SeriesRelease, due_or_reused, release_series
from wassily.progress import announce
from wassily.store.draft import scratch_folder
from wassily.tasks import pipeline as tasks
from wassily.tasks.log import TaskError

Singles = Iterable[Job | RunResult]
"""Jobs of one table each. One that is not to be run comes as its result."""


@with_server
@flow(name="wassily-release", persist_result=False)
def release(
    sources: str | Path | list[str | Path],
    out: str | Path = "reports",
    settings: list[str] | None = None,
    dask: str | None = None,
) -> Any:
    """Gate, analyse and release each job file, table or folder of them.

    Prefect stores a flow's parameters, so these are paths and never data.

    Parameters
    ----------
    sources : path or list of paths
        Job files, tables, their addresses, folders of them, or patterns such as ``tables/*.csv``.
    out : path, default "reports"
        The folder of the runs and their ledger.
    settings : list of str, optional
        Job keys as ``KEY=VALUE``, as for ``--set``.
    dask : str, optional
        The address of a Dask scheduler to spread the tables over, or ``"local"``.

    Returns
    -------
    list of RunResult
        One for each table, if all passed. A series' own comes after those of its periods.

    Raises
    ------
    ReleaseError
        If any table was blocked or could not be used. Its ``results`` has every table's result.
    """
    paths = sources if isinstance(sources, list) else [sources]
    with fetching_into(Path(out).absolute()) as fetch:
        jobs = jobs_of([str(path) for path in paths], settings or [], fetch)
        results = release_tables(jobs, Path(out).absolute(), dask)
    keep_results(results)
    if any(result.exit_code for result in results):
        return failed_state(results)
    return results


@contextmanager
def fetching_into(out: Path) -> Iterator[Fetcher]:
    """Yield what fetches a job's sources, as a task. They are kept where a worker can read them."""
    with Downloads(read_secret, partial(scratch_folder, out)) as downloads:

        def fetch(job: Job) -> Job:
            fetching = tasks.Fetching(job, downloads)
            try:
                tasks.fetch(fetching)
            except TaskError as failure:
                raise failure.error from None
            return fetching.job

        yield fetch


def pipeline(attempt: Release, retries_reading: bool = False) -> None:
    """Take one table from its files to its line in the ledger. Each call is a task."""
    if retries_reading:
        tasks.read_with_retries(attempt)
    else:
        tasks.read(attempt)

    while attempt.run.stages_due:  # a failed gate leaves none due
        stage = attempt.run.stages_due[0]
        tasks.stages[stage.name](attempt)
        if attempt.run.has_gates_due:
            tasks.judge(attempt)

    finish(attempt)


def series_pipeline(attempt: SeriesRelease) -> None:
    """Take a series from the runs of its periods to its own line in the ledger."""
    tasks.compare_periods(attempt)
    tasks.judge(attempt)
    finish(attempt)


def finish(attempt: Release) -> None:
    """Show a run's verdict in Prefect, and store the run with its report."""
    try:
        tasks.summarise(attempt)
    except Exception as error:  # the release does not depend on Prefect's pages
        announce(f"Warning: Prefect did not take the gates of {attempt.name} ({error}).")

    tasks.store(attempt)
    tasks.report(attempt)
    tasks.commit(attempt)


def release_table(
    job: Job, out: Path, retries_reading: bool = False, permit: Path | None = None
) -> RunResult:
    """Take one job through the pipeline, and return its result whatever goes wrong.

    On a Dask worker, the run is stored only while the folder `permit` exists.
    """
    steps = partial(pipeline, retries_reading=retries_reading)
    return release_job(job, out, partial(_with_own_errors, steps), permit=permit)


def _with_own_errors(steps: Callable[[Attempt], None], attempt: Attempt) -> None:
    """Take an attempt through some tasks, and raise the error that a task carried out."""
    try:
        steps(attempt)
    except TaskError as failure:
        raise failure.error from None


def release_tables(
    jobs: Iterable[Job | SeriesJob | RunResult],
    out: Path,
    dask: str | None = None,
    retries_reading: bool = False,
) -> list[RunResult]:
    """Release each job. If there are several tables that form no series, report on them together.

    A job that could not be opened comes as its result.
    """
    results = []
    single_jobs: list[Job | RunResult] = []
    single_results = []
    for is_series, group in groupby(jobs, lambda job: isinstance(job, SeriesJob)):
        if is_series:
            for series in cast(Iterable[SeriesJob], group):
                results += release_periods(series, out, dask, retries_reading)
            continue
        for job, result in _release_each(cast(Singles, group), out, dask, retries_reading):
            single_jobs.append(job)
            single_results.append(result)
            results.append(result)

    if len(single_results) > 1 and any(result.run_dir for result in single_results):
        quoted_files = list(_files_quoted(single_jobs, single_results))
        tell(tasks.report_on_tables(tasks.SeveralTables(single_results, out, quoted_files)))
    return results


def release_periods(
    series: SeriesJob, out: Path, dask: str | None, retries_reading: bool
) -> list[RunResult]:
    """Run each period that has changed, and then the series. Its own result comes last."""
    members = due_or_reused(series, out)
    results = [result for _, result in _release_each(members, out, dask, retries_reading)]
    results.append(release_series(series, results, out, partial(_with_own_errors, series_pipeline)))
    tell(results[-1])
    return results


def _release_each(
    jobs: Singles, out: Path, dask: str | None, retries_reading: bool
) -> Iterator[tuple[Job | RunResult, RunResult]]:
    """Tell of each job's result, and yield it with the job."""
    if dask is not None:
        from wassily.flows.cluster import release_on_cluster

        jobs = list(jobs)
        yield from zip(jobs, release_on_cluster(jobs, out, dask), strict=True)
        return
    for job in jobs:  # each is opened when its turn comes
        result = release_table(job, out, retries_reading) if isinstance(job, Job) else job
        tell(result)
        yield job, result


def _files_quoted(jobs: list[Job | RunResult], results: list[RunResult]) -> Iterator[Path]:
    """Yield the files of the jobs that ended in an error, whose message may quote them."""
    for job, result in zip(jobs, results, strict=True):
        if isinstance(job, Job) and result.run_dir is None:
            with suppress(OSError, ValueError):
                yield from filter(os.path.exists, private_files(job))
