"""Carry out each step of a run as a task, named for the step and its table."""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, TypeVar

from prefect import Task, get_run_logger
from prefect.artifacts import create_table_artifact
from prefect.cache_policies import NO_CACHE
from prefect.states import Failed

from wassily.errors import TransientInputError, WassilyError
from wassily.gates import validator
from wassily.job.schema import Job
from wassily.phrases import sendable
from wassily.progress import announce, listening
from wassily.report.rendering import compile_templates_meanwhile
from wassily.run import release as publish
from wassily.run.outcome import RunResult, verdict_line
from wassily.run.steps import Steps
from wassily.tasks.texts import artifact_key, literal

Returned = TypeVar("Returned")
_RETRY_SECONDS: list[float] = [2, 10, 30]
_MOST_SECTORS = 20


class _Work(Generic[Returned]):
    """A step and its outcome. Prefect keeps a task's arguments and result until the flow ends,
    so the tables pass through here, where it does not look, and are then let go."""

    def __init__(
        self, work: Callable[[], Returned], failure: Callable[[Returned], str | None]
    ) -> None:
        self.work, self.failure = work, failure
        self.outcome: list[Returned] = []
        self.error: WassilyError | None = None


def _carried_out(step: _Work[Any]) -> Any:
    """Do the work. A failed gate or a bad input fails the task with its message and no trace."""
    step.error = None
    try:
        with listening(log):
            step.outcome.append(step.work())
    except WassilyError as error:
        step.error = error
        return Failed(message=sendable(str(error)))
    message = step.failure(step.outcome[0])
    return None if message is None else Failed(message=sendable(message))


@dataclass(frozen=True)
class TaskSteps(Steps):
    """The steps of one table's run, within a flow."""

    table: str
    flow_run_id: str | None = None
    is_patient: bool = False
    """Whether an input that cannot be read just now is tried again."""

    def do(
        self,
        name: str,
        work: Callable[[], Returned],
        failure: Callable[[Returned], str | None] = lambda _: None,
    ) -> Returned:
        """Return what the work returns, or raise what it raises."""
        step, delays = _Work(work, failure), _RETRY_SECONDS * (self.is_patient and name == "read")
        task = _task(
            _carried_out,
            name,
            self.table,
            retries=len(delays),
            retry_delay_seconds=delays or None,
            retry_condition_fn=lambda *_: isinstance(step.error, TransientInputError),
        )
        try:
            with compile_templates_meanwhile(name == "gates" and validator.is_apart()):
                task(step)
            if step.error is not None:
                raise step.error
            return step.outcome[0]
        finally:
            vars(step).clear()

    def record(self, result: RunResult) -> None:
        """Keep the gates as a table artifact. The run does not depend on that."""
        rows = [
            {
                **row,
                "gate": literal(row["gate"]),
                "sectors": literal(", ".join(row["sectors"][:_MOST_SECTORS])),
                "message": literal(row["message"]),
            }
            for row in result.gates
        ]
        about = f"The gates of {literal(self.table)}."
        try:
            self.do(
                "summarise", lambda: create_table_artifact(rows, artifact_key(self.table), about)
            )
        except Exception as error:
            announce(f"Warning: Prefect did not take the gates of {self.table} ({error}).")


def log(event: object) -> None:
    """Write a run's progress or verdict, or a series report's path, to Prefect's log."""
    if isinstance(event, RunResult):
        level, text = logging.ERROR if event.exit_code else logging.INFO, verdict_line(event)
    else:
        text = f"Series report: {event}" if isinstance(event, Path) else str(event)
        level = logging.WARNING if text.startswith("Warning") else logging.INFO
    get_run_logger().log(level, "%s", sendable(text))


def whole_run(table: str) -> Task[..., RunResult]:
    """Return one table's run as a task for a worker of a cluster. Its steps are tasks within it."""
    return _task(_whole_run, "run", table)


def _whole_run(job: Job, out: Path, flow_run_id: str | None, permit: Path) -> RunResult:
    return publish.whole_run(job, out, TaskSteps(job.name, flow_run_id), permit)


def _task(
    work: Callable[..., Returned], name: str, table: str, **options: Any
) -> Task[..., Returned]:
    label = sendable(f"{name}-{table}")
    return Task(
        work,
        name=name,
        task_run_name=lambda: label,  # text would be taken for a template
        cache_policy=NO_CACHE,
        persist_result=False,
        **options,
    )
