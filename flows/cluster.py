"""Spread the tables of a series over a Dask cluster with shared storage."""

import logging
import os
import shutil
import signal
import warnings
from collections.abc import Collection, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from prefect import task
from prefect.runtime import flow_run

from wassily.errors import InputError, missing_library
from wassily.flows.pipeline import release_table
from wassily.flows.results import tell
from wassily.job.schema import Job
from wassily.pipeline.outcome import RunResult, error_result, result_of
from wassily.progress import announce
from wassily.store import ledger
from wassily.store.draft import drafting
from wassily.store.stored import open_run
from wassily.tasks.pipeline import TASK_OPTIONS

_NO_PAGES = {f"distributed.{part}.http.routes": list[str]() for part in ("scheduler", "worker")}
"""Dask always listens for HTTP, and its pages ask for no key."""


@task(name="run", **TASK_OPTIONS)
def release_on_worker(job: Job, out: Path, permit: Path) -> RunResult:
    """Take one table through the pipeline on a worker. Its steps are tasks within this one."""
    return release_table(job, out, permit=permit)


def release_on_cluster(jobs: Sequence[Job | RunResult], out: Path, address: str) -> list[RunResult]:
    """Tell of each job's result in order, and return them all.

    A worker is sent a job's paths, and never a matrix. However this ends, every run that was stored
    is told of, and none is stored afterwards.
    """
    results: list[RunResult] = []
    with _task_runner(address, len(jobs)) as runner, ExitStack() as stack:
        try:
            permit = stack.enter_context(drafting(out)).folder
        except InputError as error:
            for job in jobs:
                results.append(job if isinstance(job, RunResult) else error_result(job.name, error))
                tell(results[-1])
            return results
        earlier_runs = {out / entry["run"] for entry in ledger.entries(out)}
        try:
            for job, future in zip(jobs, _submit(runner, jobs, out, permit), strict=True):
                results.append(job if isinstance(job, RunResult) else _wait_for(job, future))
                tell(results[-1])
        except BaseException:
            with ledger.locked(out):
                shutil.rmtree(permit)
            known_runs = earlier_runs | {result.run_dir for result in results}
            for result in _stored_by_this_flow(out, known_runs):
                tell(result)
            raise
    return results


@contextmanager
def _task_runner(address: str, tables: int) -> Iterator[Any]:
    """Yield Prefect's task runner for a cluster, which is started here if it is "local"."""
    try:
        import dask
        from distributed import LocalCluster
        from prefect_dask.task_runners import DaskTaskRunner
    except ImportError as error:
        raise missing_library("--dask", "prefect-dask", "dask") from error
    announce("Connecting to Dask")
    options = {}
    is_local = address == "local"
    with ExitStack() as stack:
        if is_local:
            stack.enter_context(dask.config.set(_NO_PAGES))
            with warnings.catch_warnings():  # nothing else keeps the workers' dashboards off
                warnings.filterwarnings("ignore", "Setting `dashboard` is discouraged")
                # In threads, Dask would probe a public address to learn its own.
                cluster: Any = LocalCluster(  # type: ignore[no-untyped-call]
                    n_workers=min(tables, os.cpu_count() or 1),
                    threads_per_worker=1,
                    processes=True,
                    host="127.0.0.1",
                    security=True,  # a key of its own, without which anyone could send it code
                    scheduler_kwargs={"dashboard": False},
                    dashboard_address="127.0.0.1:0",
                    worker_dashboard_address="127.0.0.1:0",
                    dashboard=False,
                    memory_limit=0,
                    silence_logs=logging.CRITICAL,
                )
            address = stack.enter_context(cluster).scheduler_address
            options["security"] = cluster.security
        try:
            runner: Any = stack.enter_context(
                DaskTaskRunner(address=address, client_kwargs=options)
            )
            runner.client.wait_for_workers(1, timeout=60)
        except (OSError, ValueError) as error:
            raise InputError(
                f"No Dask scheduler with a worker answers at {address} ({error}). Start them, or "
                "use --dask local."
            ) from error
        if is_local:
            runner.client.run(_ignore_interrupts)
        yield runner


def _ignore_interrupts() -> None:
    """Ctrl-C reaches local workers too, but it is for the command to stop them."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def _submit(runner: Any, jobs: Sequence[Job | RunResult], out: Path, permit: Path) -> list[Any]:
    """Return a future for each job. Those of one name run in order: each revises the last."""
    futures: list[Any] = []
    waits_by_name: dict[str, list[Any]] = {}
    for job in jobs:
        if isinstance(job, RunResult):
            futures.append(None)
            continue
        parameters = {"job": job, "out": out, "permit": permit}
        future = runner.submit(release_on_worker, parameters, waits_by_name.get(job.name))
        futures.append(future)
        waits_by_name[job.name] = [future]
    return futures


def _wait_for(job: Job, future: Any) -> RunResult:
    try:
        result: RunResult = future.result()
    except Exception as error:
        why = f"The Dask cluster could not finish this table ({error!r})."
        return error_result(job.name, InputError(f"{why} Check the workers' logs and memory."))
    return result


def _stored_by_this_flow(out: Path, known: Collection[Path | None]) -> Iterator[RunResult]:
    for entry in ledger.entries(out):
        if out / entry["run"] not in known:
            with suppress(InputError, OSError):  # it is another account's
                run = open_run(out / entry["run"])
                if run.manifest["prefect_flow_run_id"] == flow_run.get_id():
                    yield result_of(run, run.folder)
