"""Write a case to its run folder."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict
from functools import cache, partial
from pathlib import Path
from typing import Any

import pyarrow as pa

from wassily.analysis.thumbnail import heat_map_data
from wassily.job.files import job_toml, map_locations
from wassily.job.schema import GateSetting, Job
from wassily.progress import announce
from wassily.report.overviews import render_index, render_series
from wassily.report.render import render_report
from wassily.stages import pipeline
from wassily.stages.case import Case
from wassily.stages.outcome import RunResult, gate_rows, result_of, result_or_error
from wassily.store import ledger
from wassily.store.draft import Draft, drafting
from wassily.store.files import json_bytes, replace_file
from wassily.store.frames import GATES_SCHEMA, write_frame
from wassily.store.stored import SUSPECTS, StoredRun, latest_run
from wassily.table import Table

_UNREAD_BY_REPORT = ("coefficients", "leontief_inverse")
"""The large results, which are written while the report is rendered."""


def read_into(job: Job, draft: Draft) -> Case:
    """Copy a job's inputs into the draft, and read the copies."""
    case = pipeline.read(draft.take_inputs(job))
    case.last_run = cache(partial(latest_run, draft.out, job.name))
    return case


def whole_run(job: Job, out: Path, flow_run_id: str | None = None) -> RunResult:
    """Release one job in this process, from its inputs to its line in the ledger."""

    def released(job: Job) -> RunResult:
        with drafting(out) as draft:
            case = read_into(job, draft)
            pipeline.run_stages(case)
            write_results(case, draft)
            return result_of(case, commit(draft, write_report(case, draft, flow_run_id)))

    return result_or_error(job, released)


def commit(draft: Draft, manifest: dict[str, Any]) -> Path:
    """Seal the run, and list it in the index."""
    folder = draft.commit(manifest)
    _refresh_index(draft.out)
    return folder


def write_series(results: Sequence[RunResult], out: Path) -> Path | str:
    """Write the report on a series, and return its path, or else why it could not be written."""
    path = out / f"series-{Draft(out).id}.html"
    try:
        with ledger.locked(out):
            replace_file(path, render_series([vars(result) for result in results]))
    except Exception as error:  # whatever it is, the runs stand, and must not be called lost
        return f"The runs are stored, but the series report could not be written: {error}"
    _refresh_index(out)
    return path


def _refresh_index(out: Path) -> None:
    with suppress(OSError), ledger.locked(out):  # the run stands, and the next one mends the index
        replace_file(out / "index.html", render_index(out))


def write_results(case: Case, draft: Draft) -> None:
    """Write everything but the report and the manifest. A blocked run's only result is its
    gates."""
    announce(f"{case.job.name}: writing the results")
    draft.path("job.toml").write_bytes(
        job_toml(_stored_job(case, draft)).encode(errors="backslashreplace")
    )
    draft.path("reading.json").write_bytes(json_bytes(_reading(case.table), None))
    for name, result in case.gates.items():
        for part, document in result.evidence.items():
            if part == "validation":
                run_id = {"run_name": draft.id, "run_time": draft.started.isoformat()}
                document = {**document, "meta": {**document["meta"], "run_id": run_id}}
            draft.path(f"gates/{name}.{part}.json").write_bytes(json_bytes(document))
    write_frames(case, draft)


def write_frames(case: Case, draft: Draft) -> None:
    """Write the results. The largest are whole only after `draft.wait`."""
    write_frame(
        pa.Table.from_pylist(gate_rows(case), GATES_SCHEMA), draft.path("results/gates.parquet")
    )
    for name, content in case.files.items():
        if name == SUSPECTS or not case.is_blocked:
            draft.path(name).write_bytes(content)
    if case.is_blocked:
        return
    for name, frame in case.frames.items():
        if name in _UNREAD_BY_REPORT:
            draft.write_meanwhile(f"results/{name}.parquet", partial(write_frame, frame))
    for name, frame in case.frames.items():
        if name not in _UNREAD_BY_REPORT:
            write_frame(frame, draft.path(f"results/{name}.parquet"))


def write_report(case: Case, draft: Draft, flow_run_id: str | None) -> dict[str, Any]:
    """Render the report from the files in the draft, and return the manifest that it shows."""
    announce(f"{case.job.name}: writing the report")
    result = result_of(case)
    manifest = draft.manifest(result.name, result.status, result.figures, flow_run_id)
    draft.path("report.html").write_bytes(render_report(StoredRun(draft.folder, manifest)))
    return manifest


def _stored_job(case: Case, draft: Draft) -> Job:
    gates = {
        name: GateSetting(severity=gate.severity, threshold=gate.threshold)
        for name, gate in case.catalogue.items()
        if not gate.fixed
    }
    return map_locations(
        case.job.model_copy(update={"gates": gates}),
        lambda at: at.model_copy(update={"file": Path(at.file).relative_to(draft.folder)}),
    )


def _reading(table: Table) -> dict[str, Any]:
    return {
        "source": table.origin.name,
        "kind": table.kind,
        "notes": [asdict(note) for note in table.origin.notes],
        "codes": table.codes,
        "labels": table.labels,
        "heat_map": heat_map_data(table.matrix),
    }
