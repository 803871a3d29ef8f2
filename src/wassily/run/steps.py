"""How the steps of a run are carried out: plainly here, or as tasks by a subclass."""

from collections.abc import Callable
from typing import TypeVar

from wassily.run.outcome import RunResult

Returned = TypeVar("Returned")


class Steps:
    """Does each step of one table's run at once, in this process."""

    flow_run_id: str | None = None

    def do(
        self,
        name: str,
        work: Callable[[], Returned],
        failure: Callable[[Returned], str | None] = lambda _: None,
    ) -> Returned:
        """Return what the work returns. `failure` says why that counts as a failed step."""
        return work()

    def record(self, result: RunResult) -> None:
        """Keep the gates' verdicts wherever the steps are recorded. Plain steps are not."""
