"""Release one job: keep its draft and its state between the steps, and make a result of its end."""

import traceback
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

from wassily import memory
from wassily.errors import InputError
from wassily.gates.judge import Judge
from wassily.gates.validator import validate as great_expectations
from wassily.job.schema import Job
from wassily.pipeline import reading_ahead
from wassily.pipeline.outcome import RunResult, error_result, gate_rows
from wassily.pipeline.overviews import refresh_index
from wassily.pipeline.runner import RunState, judge_gates, run_stages, start_run
from wassily.pipeline.writing import write_results
from wassily.progress import announce
from wassily.report.render import render_report
from wassily.store.draft import Draft
from wassily.store.history import History, OvertakenError, require_current
from wassily.store.stored import StoredRun


class Release:
    """One attempt to release a job. Its steps are `read`, the stages, `store`, `report`, `commit`.

    It is what the tasks are given. Prefect looks into the lists and dataclasses among a task's
    arguments, and keeps them until the flow ends. It does not look into a plain class, and this one
    lets go of its tables once they are stored.
    """

    run: RunState
    """The run so far, from `read` until `store`."""
    result: RunResult
    """The run's outcome, from `store` on."""

    def __init__(self, job: Job, draft: Draft, judge: Judge, permit: Path | None) -> None:
        self.job = job
        self.name = job.name
        self.draft = draft
        self._judge = judge
        self._permit = permit
        self._compared_with: History | None = None
        self._manifest: dict[str, Any] = {}

    def read(self) -> None:
        """Copy the job's files into the draft, read the copies, and find the last release."""
        inputs, history = reading_ahead.read(self.job, self.draft)
        self.run = start_run(inputs, history, judge=self._judge)

    def judge(self) -> None:
        """Put what has been measured through the gates."""
        self.run = judge_gates(self.run)

    @property
    def gate_rows(self) -> list[dict[str, Any]]:
        """The verdicts so far, from `judge` until `store`."""
        return gate_rows(self.run.gates)

    def store(self) -> None:
        """Write everything but the report and the manifest into the draft."""
        announce(f"{self.name}: writing the results")
        self.result = self.run.result()
        write_results(self.run, self.draft)
        if not self.run.is_blocked:
            self._compared_with = self.run.history
        self.drop_tables()  # the report reads the files, and needs the memory
        memory.release_freed_memory()

    def report(self, flow_run_id: str | None) -> None:
        """Render the report from the files in the draft."""
        announce(f"{self.name}: writing the report")
        result = self.result
        self._manifest = self.draft.manifest(self.name, result.status, result.figures, flow_run_id)
        self._manifest |= self.further_manifest()
        page = render_report(StoredRun(self.draft.folder, self._manifest))
        self.draft.path("report.html").write_bytes(page)

    def further_manifest(self) -> dict[str, Any]:
        """Return what the manifest holds beyond that of every run."""
        return {}

    def commit(self) -> None:
        """Seal the run, enter it in the ledger, and list it in the index."""
        self.draft.commit(self._manifest, self._require_still_wanted)
        refresh_index(self.draft.out)

    def drop_tables(self) -> None:
        """Let go of the run's tables."""
        if hasattr(self, "run"):
            del self.run

    def _require_still_wanted(self) -> None:
        if self._permit is not None and not self._permit.is_dir():
            raise InputError(
                "The command has ended, or this worker does not share its output folder."
            )
        if self._compared_with is not None:
            require_current(self._compared_with, self.draft.out, self.name)


Attempt = TypeVar("Attempt", bound=Release)
Start = Callable[[Job, Draft, Judge, Path | None], Any]
"""What begins an attempt: `Release` itself, or a kind of it."""


def release_job(
    job: Job,
    out: Path,
    pipeline: Callable[[Attempt], None],
    *,
    start: Start = Release,
    judge: Judge = great_expectations,
    permit: Path | None = None,
) -> RunResult:
    """Release one job into `out`. Any error becomes its result.

    If another run of the same name is released meanwhile, the job starts again, so that it is
    compared with that one. A run on a worker is stored only while its `permit`, a folder, exists.
    """
    while True:  # each new attempt follows another run's success, so all end
        try:
            return _attempt(job, out, pipeline, start, judge, permit)
        except OvertakenError as error:
            announce(f"{job.name}: starting again, since {error}")


def release_without_prefect(job: Job, out: Path, judge: Judge = great_expectations) -> RunResult:
    """Release one job by plain calls, for tests and benchmarks that need no server."""
    return release_job(job, out, plain_pipeline, judge=judge)


def plain_pipeline(release: Release) -> None:
    """Take a release through its steps as `wassily.flows.pipeline` does, but with no tasks."""
    release.read()
    release.run = run_stages(release.run)
    release.store()
    release.report(flow_run_id=None)
    release.commit()


def _attempt(
    job: Job,
    out: Path,
    pipeline: Callable[[Attempt], None],
    start: Start,
    judge: Judge,
    permit: Path | None,
) -> RunResult:
    release: Release | None = None
    try:
        with reading_ahead.draft_for(job, out) as draft:
            release = attempt = start(job, draft, judge, permit)
            try:
                pipeline(attempt)
            finally:
                attempt.drop_tables()
    except OvertakenError:
        raise
    except Exception as error:
        traceback.clear_frames(error.__traceback__)  # Prefect keeps the error, but not the tables
        if release is None or not release.draft.is_committed:
            return error_result(job.name, error, is_unreleased=True)
        announce(
            f"Warning: {job.name} is stored, and the next run will finish its record. "
            f"{error_result(job.name, error).message}"
        )
    except BaseException:  # an interrupt: the caller must still hear of a run that stands
        if release is not None and release.draft.is_committed:
            announce(replace(release.result, run_dir=release.draft.target))
        raise
    assert release is not None
    return replace(release.result, run_dir=release.draft.target)
