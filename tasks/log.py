"""Write a run's progress to Prefect's log, and its bad inputs as messages with no traceback."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from prefect import get_run_logger

from wassily.errors import WassilyError
from wassily.phrases import sendable
from wassily.pipeline.outcome import RunResult, verdict_line
from wassily.progress import listening


class TaskError(Exception):
    """Carries an error of the user's out of a task, with a message that Prefect can send."""

    def __init__(self, error: WassilyError) -> None:
        super().__init__(sendable(str(error)))
        self.error = error


@contextmanager
def logging_to_prefect() -> Iterator[None]:
    """Log a task's progress for the length of the block. A user's error leaves as a TaskError."""
    try:
        with listening(log):
            yield
    except WassilyError as error:
        raise TaskError(error) from None


def log(event: object) -> None:
    """Write a run's progress or verdict, or a series report's path, to Prefect's log."""
    if isinstance(event, RunResult):
        level = logging.ERROR if event.exit_code else logging.INFO
        text = verdict_line(event)
    elif isinstance(event, Path):
        level = logging.INFO
        text = f"Series report: {event}"
    else:
        text = str(event)
        level = logging.WARNING if text.startswith("Warning") else logging.INFO
    get_run_logger().log(level, "%s", sendable(text))


def hide_tracebacks_of(error_class: type[Exception], logger_name: str) -> None:
    """Keep a logger from writing the traceback of an error that a failed state already gives."""

    def is_worth_logging(record: logging.LogRecord) -> bool:
        return not (record.exc_info and isinstance(record.exc_info[1], error_class))

    logging.getLogger(logger_name).addFilter(is_worth_logging)


hide_tracebacks_of(TaskError, "prefect.task_runs")
