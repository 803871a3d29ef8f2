"""Hand a flow's results to its caller, to Prefect's log and to its final state."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from prefect.states import Failed

from wassily.errors import WassilyError
from wassily.phrases import sendable
from wassily.pipeline.outcome import RunResult
from wassily.progress import announce
from wassily.tasks.log import hide_tracebacks_of, log

_kept_results: ContextVar[list[RunResult] | None] = ContextVar("kept_results", default=None)


class ReleaseError(WassilyError):
    """Some source was blocked or could not be used. It makes the flow run fail in Prefect.

    Parameters
    ----------
    results : sequence of RunResult
        The result of every table, also of those that passed.

    Attributes
    ----------
    results : list of RunResult
        The same.
    """

    def __init__(self, results: Sequence[RunResult]) -> None:
        super().__init__(results)
        self.results = list(results)

    def __str__(self) -> str:
        return "\n".join(
            f"{result.name}: {result.message}" for result in self.results if result.exit_code
        )


# Under a worker, Prefect logs a failed state again, as an unexpected error.
hide_tracebacks_of(ReleaseError, "prefect.flow_runs")


def tell(event: object) -> None:
    """Tell the caller and Prefect's log."""
    announce(event)
    log(event)


def failed_state(results: Sequence[RunResult], name: str = "Failed", remark: str = "") -> Any:
    """Return the state of a flow that did not pass. Its caller gets a ReleaseError."""
    error = ReleaseError(results)
    return Failed(name=name, message=sendable(f"{error} {remark}".strip()), data=error)


@contextmanager
def keeping_results() -> Iterator[list[RunResult]]:
    """Yield a list that gets the results once the flow has them all.

    If the server is lost after that, the call of the flow raises, but the runs stand.
    """
    results: list[RunResult] = []
    token = _kept_results.set(results)
    try:
        yield results
    finally:
        _kept_results.reset(token)


def keep_results(results: Sequence[RunResult]) -> None:
    """Put the results in the list of `keeping_results`, if the flow was called within that."""
    kept = _kept_results.get()
    if kept is not None:
        kept.extend(results)
