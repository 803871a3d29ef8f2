"""The tasks. They pass one Case along, and Prefect neither hashes nor stores it."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

from prefect import Task
from prefect.artifacts import create_table_artifact
from prefect.cache_policies import NO_CACHE
from prefect.runtime import flow_run

from wassily.job.schema import Job
from wassily.stages import pipeline, publish
from wassily.stages.case import Case
from wassily.stages.outcome import gate_rows
from wassily.store.draft import Draft

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")


def _task(name: str, work: Callable[Arguments, Returned]) -> Task[Arguments, Returned]:
    return Task(work, name=name, cache_policy=NO_CACHE, persist_result=False)


def _read(job: Job, draft: Draft) -> Case:
    return pipeline.read(draft.take_inputs(job))


def _report(case: Case, draft: Draft) -> dict[str, Any]:
    return publish.write_report(case, draft, flow_run.get_id())


def _commit(draft: Draft, manifest: dict[str, Any]) -> Path:
    return draft.commit(manifest)


def _summarise(case: Case) -> None:
    create_table_artifact(
        [{**row, "sectors": ", ".join(row["sectors"][:20])} for row in gate_rows(case)],
        key="-".join(["gates", *re.findall("[a-z0-9]+", case.job.name.lower()[:100])]),
        description="The gates of one wassily run.",
    )


read = _task("read", _read)
STAGES = {stage.name: _task(stage.name, stage.run) for stage in pipeline.STAGES}
gates = _task("gates", pipeline.judge)
summarise = _task("summarise", _summarise)
store = _task("store", publish.write_results)
report = _task("report", _report)
commit = _task("commit", _commit)
