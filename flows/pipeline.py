"""The release flow, and the pipeline that it takes each table through."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

from prefect import flow

from wassily.fetching.downloads import Downloads
from wassily.flows.results import failed_state, keep_results, tell
from wassily.flows.secrets import read_secret
from wassily.flows.server.flow import with_server
from wassily.job.files import private_files
from wassily.job.schema import Job
from wassily.pipeline.jobs import Fetcher, jobs_of
from wassily.pipeline.outcome import RunResult
from wassily.pipeline.release import Release, release_job
from wassily.progress import announce
from wassily.store.draft import scratch_folder
from wassily.tasks import pipeline as tasks
from wassily.tasks.log import TaskError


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
        One for each table, if all passed.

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

    def run_pipeline(attempt: Release) -> None:
        try:
            pipeline(attempt, retries_reading)
        except TaskError as failure:
            raise failure.error from None

    return release_job(job, out, run_pipeline, permit=permit)


def release_tables(
    jobs: Iterable[Job | RunResult],
    out: Path,
    dask: str | None = None,
    retries_reading: bool = False,
) -> list[RunResult]:
    """Release each job, and report on them all if there are several.

    A job that could not be opened comes as its result.
    """
    if dask is None:
        jobs_seen = []
        results = []
        for job in jobs:  # each is opened when its turn comes
            result = release_table(job, out, retries_reading) if isinstance(job, Job) else job
            tell(result)
            jobs_seen.append(job)
            results.append(result)
    else:
        from wassily.flows.cluster import release_on_cluster

        jobs_seen = list(jobs)
        results = release_on_cluster(jobs_seen, out, dask)

    if len(results) > 1 and any(result.run_dir for result in results):
        series = tasks.Series(results, out, list(_files_quoted(jobs_seen, results)))
        tell(tasks.report_series(series))
    return results


def _files_quoted(jobs: list[Job | RunResult], results: list[RunResult]) -> Iterator[Path]:
    """Yield the files of the jobs that ended in an error, whose message may quote them."""
    for job, result in zip(jobs, results, strict=True):
        if isinstance(job, Job) and result.run_dir is None:
            with suppress(OSError, ValueError):
                yield from filter(os.path.exists, private_files(job))
