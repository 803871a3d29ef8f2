"""Read a command's first job while its Prefect server is still starting.

No task can run until the server answers, which takes seconds. Prefect stores a flow's parameters,
so what was read cannot be one of them. It reaches the task `read` through a context variable.
docs/performance.md gives the time that this saves.
"""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path

from wassily.job.files import Settings, has_remote_sources
from wassily.job.schema import Job
from wassily.pipeline import runner
from wassily.pipeline.jobs import jobs_of
from wassily.readers.inputs import Inputs
from wassily.store.draft import Draft, drafting
from wassily.store.history import History, history_of


@dataclass
class _EarlyRead:
    """An open draft, with what came of reading a job into it."""

    job: Job
    draft: Draft
    cleanup: ExitStack
    """Closes the draft."""
    outcome: tuple[Inputs, History] | Exception | None = None
    """None once a run has taken it."""


_early_read: ContextVar[_EarlyRead | None] = ContextVar("early_read", default=None)


@contextmanager
def first_job_read(sources: Sequence[str], settings: Settings, out: Path) -> Iterator[None]:
    """Read the first job now. Within the block, `draft_for` and `read` hand that work over."""
    with ExitStack() as cleanup:
        job = next(jobs_of(sources, settings), None)
        early = None
        if isinstance(job, Job) and not has_remote_sources(job):  # its secrets need the server
            with suppress(Exception):  # the run itself will say what is wrong with the folder
                early = _EarlyRead(job, cleanup.enter_context(drafting(out)), cleanup)
        if early is not None:
            try:
                early.outcome = read_into(early.job, early.draft)
            except Exception as error:
                early.outcome = error
        token = _early_read.set(early)
        try:
            yield
        finally:
            _early_read.reset(token)


@contextmanager
def draft_for(job: Job, out: Path) -> Iterator[Draft]:
    """Open a draft for a job, or take over the one that it has already been read into."""
    early = _early_read.get()
    if early is None or early.outcome is None or early.job != job or early.draft.out != out:
        with drafting(out) as draft:
            yield draft
    else:
        with early.cleanup:
            yield early.draft


def read(job: Job, draft: Draft) -> tuple[Inputs, History]:
    """Read a job into its draft, unless that has been done."""
    early = _early_read.get()
    if early is None or early.outcome is None or early.draft is not draft:
        return read_into(job, draft)
    outcome = early.outcome
    early.outcome = None
    if isinstance(outcome, Exception):
        raise outcome
    return outcome


def read_into(job: Job, draft: Draft) -> tuple[Inputs, History]:
    """Copy a job's files into the draft and read the copies. Return the last release with them."""
    inputs = runner.read(draft.take_inputs(job))
    return inputs, history_of(draft.out, job.name, inputs.coverage)
