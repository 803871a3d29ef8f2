"""Read a command's first job early, while there is no server yet to run a flow on."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from wassily.job.files import Settings
from wassily.job.schema import Job
from wassily.run import runner as pipeline
from wassily.run.jobs import planned
from wassily.run.runner import Analysis
from wassily.store.draft import Draft, drafting
from wassily.store.history import history_of


def read_into(job: Job, draft: Draft) -> Analysis:
    """Copy a job's inputs into the draft, and return the run that starts from the copies."""
    return Analysis(pipeline.read(draft.take_inputs(job)), history_of(draft.out, job.name))


class _HeadStart:
    """An open draft, with what came of reading a job into it."""

    def __init__(self, job: Job, out: Path) -> None:
        self.job, self.stack = job, ExitStack()
        self.draft = self.stack.enter_context(drafting(out))
        self.outcome: list[Analysis | Exception] = []


_current: ContextVar[_HeadStart | None] = ContextVar("head_start", default=None)


@contextmanager
def reading_ahead(sources: Sequence[str], settings: Settings, out: Path) -> Iterator[None]:
    """Read the first job now. Within the block, `draft_for` and `read` hand that work over."""
    job, start = next(planned(sources, settings), None), None
    if isinstance(job, Job):
        with suppress(Exception):  # the run itself will say what is wrong with the folder
            start = _HeadStart(job, out)
    if start is None:
        yield
        return
    token = _current.set(start)
    try:
        try:
            start.outcome.append(read_into(start.job, start.draft))
        except Exception as error:
            start.outcome.append(error)
        yield
    finally:
        _current.reset(token)
        start.stack.close()


@contextmanager
def draft_for(job: Job, out: Path) -> Iterator[Draft]:
    """Open a draft for a job, or take over the one that it has already been read into."""
    start = _current.get()
    if start is not None and start.outcome and (start.job, start.draft.out) == (job, out):
        with start.stack:
            yield start.draft
    else:
        with drafting(out) as draft:
            yield draft


def read(job: Job, draft: Draft) -> Analysis:
    """Read a job into its draft, unless that has been done."""
    start = _current.get()
    if start is None or start.draft is not draft or not start.outcome:
        return read_into(job, draft)
    if isinstance(outcome := start.outcome.pop(), Exception):
        raise outcome
    return outcome
