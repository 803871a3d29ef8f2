"""The tasks. They pass one Case along, and Prefect neither hashes nor stores it."""

import re
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

from prefect import Task
from prefect.artifacts import create_table_artifact
from prefect.cache_policies import NO_CACHE
from prefect.runtime import flow_run

from wassily.errors import PassingError
from wassily.gates import validator
from wassily.report.rendering import compile_templates
from wassily.stages import head_start, pipeline, publish
from wassily.stages.case import Case
from wassily.stages.outcome import RunResult
from wassily.store.draft import Draft

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")


def _task(
    name: str, work: Callable[Arguments, Returned], **options: Any
) -> Task[Arguments, Returned]:
    return Task(work, name=name, cache_policy=NO_CACHE, persist_result=False, **options)


def _is_passing(task: Any, run: Any, state: Any) -> bool:
    return isinstance(state.data, PassingError)


def _judge(case: Case) -> None:
    """Judge the gates. If another process does that, this one gets ready for the report."""
    with ThreadPoolExecutor(1) as pool:
        if validator.is_apart():
            pool.submit(compile_templates)
        pipeline.judge(case)


def _report(case: Case, draft: Draft) -> dict[str, Any]:
    return publish.write_report(case, draft, flow_run.get_id())


def _summarise(result: RunResult) -> None:
    create_table_artifact(
        [{**row, "sectors": ", ".join(row["sectors"][:20])} for row in result.gates],
        key="-".join(["gates", *re.findall("[a-z0-9]+", result.name.lower()[:100])]),
        description="The gates of one wassily run.",
    )


def _series(results: Callable[[], Sequence[RunResult]], out: Path) -> Path | str:
    """Write the series report. The results come by a function, so that Prefect does not walk
    them."""
    return publish.write_series(results(), out)


read = _task("read", head_start.read)
read_patiently = _task(
    "read",
    publish.read_into,
    retries=3,
    retry_delay_seconds=[2, 10, 30],
    retry_condition_fn=_is_passing,
)
STAGES = {stage.name: _task(stage.name, stage.run) for stage in pipeline.STAGES}
gates = _task("gates", _judge)
summarise = _task("summarise", _summarise)
store = _task("store", publish.write_results)
report = _task("report", _report)
commit = _task("commit", publish.commit)
series = _task("series", _series)
whole_run = _task("run", publish.whole_run)
