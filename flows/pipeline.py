"""The release flow."""

import json
import logging
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Any

from prefect import Flow
from prefect.runtime import flow_run
from prefect.states import Failed

from wassily.errors import WassilyError
from wassily.flows.server.choice import prefect_server
from wassily.job.files import private_files
from wassily.job.schema import Job
from wassily.phrases import sendable
from wassily.progress import announce
from wassily.run import release as publish
from wassily.run.jobs import planned
from wassily.run.outcome import RunResult
from wassily.tasks.steps import TaskSteps, log

_witnesses: ContextVar[tuple[list[RunResult], ...]] = ContextVar("witnesses", default=())


class ReleaseError(WassilyError):
    """Some source was blocked or could not be used. It makes the flow run fail in Prefect."""

    def __init__(self, results: Sequence[RunResult]) -> None:
        super().__init__(results)
        self.results = list(results)

    def __str__(self) -> str:
        return "\n".join(
            f"{result.name}: {result.message}" for result in self.results if result.exit_code
        )


def _is_news(record: logging.LogRecord) -> bool:
    """Under a worker, Prefect logs a failed state again as an unexpected error, with its trace."""
    return not (record.exc_info and isinstance(record.exc_info[1], ReleaseError))


logging.getLogger("prefect.flow_runs").addFilter(_is_news)


class ServedFlow(Flow[..., Any]):
    """A flow that brings its own server when it is called with none configured."""

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        with prefect_server() as server, server.connected():
            return super().__call__(*args, **kwargs)

    def serialize_parameters(self, parameters: dict[str, Any]) -> dict[str, Any]:
        """Pass plain parameters on as they are, which spares Prefect the import of FastAPI."""
        try:
            text = json.dumps(parameters, default=os.fspath, ensure_ascii=False)
            return dict(json.loads(text.encode(errors="replace")))
        except (TypeError, ValueError):
            return super().serialize_parameters(parameters)


def _release(
    sources: str | Path | list[str | Path],
    out: str | Path = "reports",
    settings: list[str] | None = None,
    dask: str | None = None,
) -> Any:
    """Run each job file, table or folder into `out`. Settings are KEY=VALUE, as for --set.

    Returns a result for each run, or fails with ReleaseError. Prefect stores a flow's parameters,
    so these are paths and never data.
    """
    paths = list(map(str, sources if isinstance(sources, list) else [sources]))
    results = released(planned(paths, settings or []), Path(out).absolute(), dask)
    for witness in _witnesses.get():
        witness.extend(results)
    return failed(results) if any(result.exit_code for result in results) else results


@contextmanager
def witnessed() -> Iterator[list[RunResult]]:
    """Yield a list that gets the results when the flow has them all, whatever then befalls it."""
    token = _witnesses.set((results := list[RunResult](),))
    try:
        yield results
    finally:
        _witnesses.reset(token)


def released(
    jobs: Iterable[Job | RunResult], out: Path, dask: str | None = None, is_patient: bool = False
) -> list[RunResult]:
    """Release each job, tell of its result, and report on them all if there are several."""
    results: list[RunResult] = []
    seen: list[Job | RunResult] = []

    def finished(result: RunResult) -> None:
        results.append(result)
        tell(result)

    if dask is None:
        for job in jobs:
            seen.append(job)
            own = TaskSteps(job.name, flow_run.get_id(), is_patient)
            finished(job if isinstance(job, RunResult) else publish.whole_run(job, out, own))
    else:
        from wassily.flows.cluster import on_cluster

        seen = list(jobs)
        on_cluster(seen, out, dask, finished)
    if len(results) > 1 and any(result.run_dir for result in results):
        quoted = [job for job, result in zip(seen, results, strict=True) if not result.run_dir]
        steps = TaskSteps(f"{len(results)}-tables")
        tell(steps.do("series", lambda: publish.write_series(results, out, _files_of(quoted))))
    return results


def _files_of(jobs: Iterable[Job | RunResult]) -> Iterator[Path]:
    for job in jobs:
        with suppress(OSError, ValueError):
            yield from filter(os.path.exists, private_files(job) if isinstance(job, Job) else ())


def tell(event: object) -> None:
    """Tell the caller and Prefect's log."""
    announce(event)
    log(event)


def failed(results: Sequence[RunResult], name: str = "Failed", remark: str = "") -> Any:
    """Return the state of a flow that did not pass. Its caller gets a ReleaseError."""
    error = ReleaseError(results)
    return Failed(name=name, message=sendable(f"{error} {remark}".strip()), data=error)


release = ServedFlow(_release, name="wassily-release", persist_result=False)
