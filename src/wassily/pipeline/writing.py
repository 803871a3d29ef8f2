"""Write a finished run's job, documents, evidence and results into its draft."""

from collections.abc import Mapping
from functools import partial

from wassily.gates.measurement import GateResult
from wassily.job.files import job_toml, map_locations
from wassily.job.location import File
from wassily.job.schema import Job
from wassily.pipeline.documents import documents, gates_table, released_frames
from wassily.pipeline.runner import RunState
from wassily.store.draft import Draft
from wassily.store.files import json_bytes
from wassily.store.frames import write_frame
from wassily.store.rules import job_to_store

_WRITTEN_IN_BACKGROUND = (
    "coefficients",
    "leontief_inverse",
    "domestic_coefficients",
    "domestic_leontief_inverse",
)
"""The large results that the report does not read, which are written while it is rendered. Beside
the stages, writing would only hold up their linear algebra for as long."""


def write_results(run: RunState, draft: Draft) -> None:
    """Write everything but the report and the manifest."""
    last_release = None if run.history is None else run.history.last
    if last_release is not None and _may_quote_earlier_run(run):
        draft.restrict_to_readers_of(last_release.folder)
    write_job(job_to_store(run.inputs.job, run.catalogue), draft)
    for name, content in documents(run).items():
        draft.path(name).write_bytes(content)
    write_evidence(run.gates, draft)
    write_frames(run, draft)


def _may_quote_earlier_run(run: RunState) -> bool:
    """Say whether a run may show a figure of the run that it was compared with, and not its own."""
    of_effects = run.findings.frames.get("revised_effects")
    if of_effects is not None and of_effects["changed"].any():
        return True
    return run.is_blocked or run.findings.figures.get("largest_revision") != 0


def write_frames(run: RunState, draft: Draft) -> None:
    """Write the results. The largest are whole only after `draft.wait`."""
    write_frame(gates_table(run), draft.path("results/gates.parquet"))
    frames = released_frames(run)
    for name, frame in frames.items():
        if name in _WRITTEN_IN_BACKGROUND:
            draft.write_in_background(f"results/{name}.parquet", partial(write_frame, frame))
    for name, frame in frames.items():
        if name not in _WRITTEN_IN_BACKGROUND:
            write_frame(frame, draft.path(f"results/{name}.parquet"))


def write_job(job: Job, draft: Draft) -> None:
    """Write the job, with the paths that its copied files have within the run folder."""

    def within_run_folder(location: File) -> File:
        if not location.file.is_relative_to(draft.folder):  # a series has one for each period
            return location
        return location.model_copy(update={"file": location.file.relative_to(draft.folder)})

    job = map_locations(job, within_run_folder)
    draft.path("job.toml").write_bytes(job_toml(job).encode(errors="backslashreplace"))


def write_evidence(gates: Mapping[str, GateResult], draft: Draft) -> None:
    """Write each gate's suite and validation. A validation names the run that it belongs to."""
    run_id = {"run_name": draft.id, "run_time": draft.started.isoformat()}
    for name, verdict in gates.items():
        for part, document in verdict.evidence.items():
            if part == "validation":
                document = {**document, "meta": {**document["meta"], "run_id": run_id}}
            draft.path(f"gates/{name}.{part}.json").write_bytes(json_bytes(document))
