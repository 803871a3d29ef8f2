"""Spread the tables of a series over a Dask cluster with shared storage."""

import logging
import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from prefect.runtime import flow_run

from wassily.errors import InputError
from wassily.job.schema import Job
from wassily.progress import announce
from wassily.stages.outcome import RunResult, error_result
from wassily.tasks import steps

_NO_PAGES = {f"distributed.{part}.http.routes": list[str]() for part in ("scheduler", "worker")}
"""Dask always listens for HTTP, and its pages ask for no key."""


def on_cluster(jobs: Sequence[Job | RunResult], out: Path, address: str) -> Iterator[RunResult]:
    """Yield each job's result, in order. A worker is sent a job's paths, and never a matrix."""
    try:
        import dask
        from distributed import LocalCluster
        from prefect_dask.task_runners import DaskTaskRunner
    except ImportError as error:
        raise InputError(
            '--dask needs prefect-dask. Install it with: pip install "wassily[dask]"'
        ) from error
    announce("Connecting to Dask")
    options = {}
    with ExitStack() as stack:
        if address == "local":
            stack.enter_context(dask.config.set(_NO_PAGES))
            # In threads, Dask would probe a public address to learn its own.
            cluster: Any = LocalCluster(  # type: ignore[no-untyped-call]
                n_workers=min(len(jobs), os.cpu_count() or 1),
                threads_per_worker=1,
                processes=True,
                host="127.0.0.1",
                security=True,  # a key made for this cluster, without which anyone could send code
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
            runner = stack.enter_context(DaskTaskRunner(address=address, client_kwargs=options))
            runner.client.wait_for_workers(1, timeout=60)
        except (OSError, ValueError) as error:
            raise InputError(
                f"No Dask scheduler with a worker answers at {address} ({error}). Start them, or "
                "use --dask local."
            ) from error
        futures = [
            job
            if isinstance(job, RunResult)
            else runner.submit(
                steps.whole_run(job.name),
                {"job": job, "out": out, "flow_run_id": flow_run.get_id()},
            )
            for job in jobs
        ]
        for job, future in zip(jobs, futures, strict=True):
            try:
                result = future if isinstance(future, RunResult) else future.result()
            except Exception as error:
                result = error_result(
                    job.name,
                    InputError(
                        f"The Dask cluster could not finish this table ({error!r}). Check the "
                        "workers' logs and memory."
                    ),
                )
            yield result
