"""Release a job: take it through its stages, and write its run folder."""

import traceback
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from wassily import memory
from wassily.errors import InputError
from wassily.gates.catalogue import stored_settings
from wassily.job.files import job_toml, map_locations
from wassily.job.schema import Job
from wassily.progress import announce
from wassily.report.overviews import render_index, render_series
from wassily.report.render import render_report
from wassily.run import head_start
from wassily.run.documents import documents, gates_table, released_frames
from wassily.run.outcome import RunResult, error_result
from wassily.run.runner import Analysis, analysed
from wassily.run.steps import Steps
from wassily.store import ledger
from wassily.store.access import readers_of
from wassily.store.draft import Draft
from wassily.store.files import json_bytes, replace_file
from wassily.store.frames import write_frame
from wassily.store.history import OvertakenError, require_current
from wassily.store.stored import StoredRun

_UNREAD_BY_REPORT = tuple(
    prefix + name for prefix in ("", "domestic_") for name in ("coefficients", "leontief_inverse")
)
"""The large results, which are written while the report is rendered. Beside the stages, writing
would only hold up their linear algebra for as long."""


def whole_run(
    job: Job, out: Path, steps: Steps | None = None, permit: Path | None = None
) -> RunResult:
    """Release one job, from its inputs to its line in the ledger. Any error becomes its result.

    A run on a worker is stored only while its `permit`, a folder, exists.
    """
    while True:  # each new attempt follows another run's success, so all end
        try:
            return _attempt(job, out, steps or Steps(), permit)
        except OvertakenError as error:
            announce(f"{job.name}: starting again, since {error}")


def _attempt(job: Job, out: Path, steps: Steps, permit: Path | None) -> RunResult:
    def require_wanted() -> None:
        if permit is not None and not permit.is_dir():
            raise InputError(
                "The command has ended, or this worker does not share its output folder."
            )
        if compared_with is not None:
            require_current(compared_with, out, job.name)

    draft = None
    try:
        with head_start.draft_for(job, out) as draft:
            run = steps.do("read", partial(head_start.read, job, draft))
            run = analysed(run, steps)
            steps.record(result := run.result())
            steps.do("store", partial(write_results, run, draft))
            compared_with = None if run.is_blocked else run.history
            del run  # the report reads the files, and so needs memory of its own
            memory.release_freed_memory()
            manifest = steps.do("report", partial(write_report, result, draft, steps.flow_run_id))
            steps.do("commit", partial(commit, draft, manifest, require_wanted))
    except OvertakenError:
        raise
    except BaseException as error:
        traceback.clear_frames(error.__traceback__)  # Prefect keeps the error, but not the tables
        if draft is None or not draft.is_committed:
            if isinstance(error, Exception):
                return error_result(job.name, error, is_unreleased=True)
            raise
        if not isinstance(error, Exception):
            announce(replace(result, run_dir=draft.target))
            raise
        announce(
            f"Warning: {job.name} is stored, and the next run will finish its record. "
            f"{error_result(job.name, error).message}"
        )
    return replace(result, run_dir=draft.target)


def commit(draft: Draft, manifest: dict[str, Any], require: Callable[[], None]) -> None:
    """Seal the run, and list it in the index."""
    draft.commit(manifest, require)
    refresh_index(draft.out)


def write_series(
    results: Sequence[RunResult], out: Path, inputs: Iterable[Path] = ()
) -> Path | str:
    """Write the report on a series, and return its path, or else why it could not be written.

    It is as private as its runs, and as the `inputs`, which an error's message may quote.
    """
    path = out / f"series-{Draft(out).id}.html"
    reports = [result.run_dir / "report.html" for result in results if result.run_dir]
    try:
        page = render_series([vars(result) for result in results])
        with ledger.locked(out):
            replace_file(path, page, readers_of([*reports, *inputs], out))
    except Exception as error:  # whatever it is, the runs stand, and must not be called lost
        return f"The runs are stored, but the series report could not be written: {error}."
    refresh_index(out)
    return path


def refresh_index(out: Path) -> None:
    """Write the list of runs again. If that fails the runs stand, and the next one mends it."""
    try:
        with ledger.locked(out):
            replace_file(out / "index.html", render_index(out))
    except (OSError, InputError) as error:
        why = str(getattr(error, "strerror", None) or error).rstrip(".")
        announce(f"Warning: {out / 'index.html'} could not be brought up to date: {why}.")


def write_results(run: Analysis, draft: Draft) -> None:
    """Write everything but the report and the manifest. A blocked run's only result is its
    gates."""
    announce(f"{run.inputs.job.name}: writing the results")
    is_revised = run.is_blocked or run.found.figures.get("largest_revision") != 0
    if run.history is not None and run.history.last is not None and is_revised:
        draft.restrict_to_readers_of(run.history.last.folder)
    draft.path("job.toml").write_bytes(
        job_toml(_stored_job(run, draft)).encode(errors="backslashreplace")
    )
    for name, content in documents(run).items():
        draft.path(name).write_bytes(content)
    for name, result in run.gates.items():
        for part, document in result.evidence.items():
            if part == "validation":
                run_id = {"run_name": draft.id, "run_time": draft.started.isoformat()}
                document = {**document, "meta": {**document["meta"], "run_id": run_id}}
            draft.path(f"gates/{name}.{part}.json").write_bytes(json_bytes(document))
    write_frames(run, draft)


def write_frames(run: Analysis, draft: Draft) -> None:
    """Write the results. The largest are whole only after `draft.wait`."""
    write_frame(gates_table(run), draft.path("results/gates.parquet"))
    frames = released_frames(run)
    for name, frame in frames.items():
        if name in _UNREAD_BY_REPORT:
            draft.write_in_background(f"results/{name}.parquet", partial(write_frame, frame))
    for name, frame in frames.items():
        if name not in _UNREAD_BY_REPORT:
            write_frame(frame, draft.path(f"results/{name}.parquet"))


def write_report(result: RunResult, draft: Draft, flow_run_id: str | None) -> dict[str, Any]:
    """Render the report from the files in the draft, and return the manifest that it shows."""
    announce(f"{result.name}: writing the report")
    manifest = draft.manifest(result.name, result.status, result.figures, flow_run_id)
    draft.path("report.html").write_bytes(render_report(StoredRun(draft.folder, manifest)))
    return manifest


def _stored_job(run: Analysis, draft: Draft) -> Job:
    return map_locations(
        run.inputs.job.model_copy(update={"gates": stored_settings(run.catalogue)}),
        lambda at: at.model_copy(update={"file": Path(at.file).relative_to(draft.folder)}),
    )
