"""The release flow."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from prefect import Flow

from wassily.errors import WassilyError
from wassily.flows.server import prefect_server
from wassily.job.schema import Job
from wassily.job.sources import expand_sources
from wassily.progress import announce
from wassily.stages.outcome import RunResult, result_of, result_or_error
from wassily.stages.pipeline import checked_job, due_stages
from wassily.store.draft import drafting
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


class _ServedFlow(Flow[..., list[RunResult]]):
    """A flow that brings its own server when it is called with none configured."""

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        with prefect_server() as server, server.connected():
            return super().__call__(*args, **kwargs)


def _release(
    sources: str | Path | list[str | Path],
    out: str | Path = "reports",
    settings: list[str] | None = None,
) -> list[RunResult]:
    """Run each job file, table or folder into `out`. Settings are KEY=VALUE, as for --set.

    Prefect stores a flow's parameters, so these are paths and never data.
    """
    results = []
    for source in expand_sources(
        list(map(str, sources if isinstance(sources, list) else [sources]))
    ):
        results.append(_attempt(source, Path(out).absolute(), settings or []))
        announce(results[-1])
    if any(result.exit_code for result in results):
        raise ReleaseError(results)
    return results


def _attempt(source: Path, out: Path, settings: list[str]) -> RunResult:
    def released(job: Job) -> RunResult:
        with drafting(out) as draft:
            case = steps.read(job, draft)
            for stage in due_stages(case, steps.gates):
                steps.STAGES[stage.name](case)
            steps.summarise(case)
            steps.store(case, draft)
            return result_of(case, steps.commit(draft, steps.report(case, draft)))

    return result_or_error(source, lambda: checked_job(source, settings), released)


release = _ServedFlow(_release, name="wassily-release", persist_result=False)
