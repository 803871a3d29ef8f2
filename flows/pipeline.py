"""The release flow."""

import json
import os
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from prefect import Flow

from wassily.errors import WassilyError
from wassily.flows.server import prefect_server
from wassily.job.schema import Job
from wassily.progress import announce
from wassily.stages.head_start import draft_for
from wassily.stages.outcome import RunResult, result_of, result_or_error
from wassily.stages.pipeline import due_stages
from wassily.stages.series import planned
from wassily.tasks import steps


class ReleaseError(WassilyError):
    """Some source was blocked or could not be used. It makes the flow run fail in Prefect."""

    def __init__(self, results: Sequence[RunResult]) -> None:
        super().__init__(results)
        self.results = list(results)

    def __str__(self) -> str:
        return "\n".join(
            f"{result.name}: {result.message}" for result in self.results if result.exit_code
        )


class ServedFlow(Flow[..., Any]):
    """A flow that brings its own server when it is called with none configured."""

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        with prefect_server() as server, server.connected():
            return super().__call__(*args, **kwargs)

    def serialize_parameters(self, parameters: dict[str, Any]) -> dict[str, Any]:
        """Pass plain parameters on as they are, which spares Prefect the import of FastAPI."""
        try:
            return dict(json.loads(json.dumps(parameters, default=os.fspath)))
        except (TypeError, ValueError):
            return super().serialize_parameters(parameters)


def _release(
    sources: str | Path | list[str | Path],
    out: str | Path = "reports",
    settings: list[str] | None = None,
    dask: str | None = None,
) -> list[RunResult]:
    """Run each job file, table or folder into `out`. Settings are KEY=VALUE, as for --set.

    Prefect stores a flow's parameters, so these are paths and never data.
    """
    jobs, folder = (
        planned(
            list(map(str, sources if isinstance(sources, list) else [sources])), settings or []
        ),
        Path(out).absolute(),
    )
    if dask is None:
        return concluded(in_turn(jobs, folder), folder)
    from wassily.flows.cluster import on_cluster

    return concluded(on_cluster(list(jobs), folder, dask), folder)


def in_turn(
    jobs: Iterable[Job | RunResult], out: Path, is_patient: bool = False
) -> Iterator[RunResult]:
    """Yield each job's result. A patient run retries an input that cannot be read just now."""

    def released(job: Job) -> RunResult:
        with draft_for(job, out) as draft:
            case = (steps.read_patiently if is_patient else steps.read)(job, draft)
            for stage in due_stages(case, steps.gates):
                steps.STAGES[stage.name](case)
            steps.summarise(result_of(case))
            steps.store(case, draft)
            result = result_of(case, steps.commit(draft, steps.report(case, draft)))
        case.release()
        return result

    return (job if isinstance(job, RunResult) else result_or_error(job, released) for job in jobs)


def concluded(outcomes: Iterable[RunResult], out: Path) -> list[RunResult]:
    """Announce each result and report on a series. Raises ReleaseError unless all passed."""
    results = []
    for result in outcomes:
        results.append(result)
        announce(result)
    if len(results) > 1 and any(result.run_dir for result in results):
        announce(steps.series(lambda: results, out))
    if any(result.exit_code for result in results):
        raise ReleaseError(results)
    return results


release = ServedFlow(_release, name="wassily-release", persist_result=False)
