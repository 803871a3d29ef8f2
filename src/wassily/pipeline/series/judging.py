"""Judge a series, and lay out what its run holds. Nothing is written."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import pandas as pd
import pyarrow as pa

from wassily.gates.catalogue import SERIES_GATES, Gate, configured_gates
from wassily.gates.judge import Judge, judge
from wassily.gates.measurement import GateResult, Measurement, Skipped
from wassily.gates.required import unmet_requirements
from wassily.gates.series import Fault, measure_faults
from wassily.job.schema import Job, Waiver
from wassily.phrases import list_of
from wassily.pipeline.outcome import RunResult, gate_rows, result_from
from wassily.progress import announce
from wassily.stages.series.analysis import SeriesFindings
from wassily.store.files import json_bytes
from wassily.store.frames import GATES_SCHEMA
from wassily.store.runs import READING


@dataclass(frozen=True, eq=False)
class JudgedSeries:
    """A series with its verdict."""

    result: RunResult
    gates: Mapping[str, GateResult]
    frames: Mapping[str, pd.DataFrame | pa.Table]
    """Its results. A blocked series has none but `gates`."""
    files: Mapping[str, bytes]


def series_catalogue(job: Job) -> dict[str, Gate]:
    """Return the gates of the series as a whole, as the job sets them."""
    keys = {
        "gates": {name: gate for name, gate in job.gates.items() if name in SERIES_GATES},
        "waivers": tuple(waiver for waiver in job.waivers if waiver.gate in SERIES_GATES),
    }
    gates = configured_gates(job.model_copy(update=keys))
    return {name: gates[name] for name in (*SERIES_GATES, "solution_residual")}


def judge_series(
    job: Job, series: SeriesFindings, validate: Judge, only_gates: Collection[str] | None = None
) -> JudgedSeries:
    """Return the verdict. `only_gates` are those that a stored run had, when it is reproduced."""
    announce(f"{job.name}: judging the gates")
    findings = series.findings
    catalogue = series_catalogue(job)
    measurements: list[Measurement | Skipped] = []
    waivers = []
    for item in findings.measurements:
        if only_gates is None or item.gate in only_gates:
            measurement, waiver = _with_waivers(item, job, series.faults, catalogue[item.gate])
            measurements.append(measurement)
            if waiver is not None:
                waivers.append(waiver)
    gates = {row.gate: row for row in judge(measurements, catalogue, waivers, validate)}
    if not any(verdict.status == "fail" for verdict in gates.values()):
        unmet = unmet_requirements(gates, catalogue, job.waivers, only_gates)
        gates |= {verdict.gate: verdict for verdict in unmet}

    rows = gate_rows(gates)
    figures = dict(findings.figures)
    frames: dict[str, pd.DataFrame | pa.Table] = {"gates": pa.Table.from_pylist(rows, GATES_SCHEMA)}
    if not any(verdict.status == "fail" for verdict in gates.values()):
        frames |= findings.frames
        if findings.skipped:
            figures["skipped"] = dict(findings.skipped)
    result = result_from(job.name, rows, figures, series.notes)
    return JudgedSeries(result, gates, frames, {READING: json_bytes(series.reading, None)})


def _with_waivers(
    item: Measurement | Skipped, job: Job, faults: Sequence[Fault], gate: Gate
) -> tuple[Measurement | Skipped, Waiver | None]:
    """Return a gate's measurement, and one waiver if the job's cover all the periods that trip it.

    If they cover only some, the gate is judged on the others.
    """
    tripping = [
        fault
        for fault in faults
        if fault.gate == gate.name
        if fault.warns_within_threshold or fault.size > (gate.threshold or 0)
    ]
    waivers = [
        waiver
        for waiver in job.waivers
        if waiver.gate == gate.name and any(waiver.covers(fault.period) for fault in tripping)
    ]
    if not waivers or isinstance(item, Skipped):
        return item, None
    by = " and ".join(dict.fromkeys(waiver.by for waiver in waivers))
    reason = " ".join(f"{waiver.reason.rstrip('.')}." for waiver in waivers)
    unwaived = [fault for fault in tripping if not any(one.covers(fault.period) for one in waivers)]
    if not unwaived:
        return item, Waiver(gate=gate.name, reason=reason, by=by)
    waived = list_of(dict.fromkeys(fault.period for fault in tripping if fault not in unwaived), 12)
    rest = measure_faults(gate.name, item.subjects, unwaived)
    remark = f"For {waived} it is waived by {by}: {reason}"
    return replace(rest, explain=lambda broken: f"{rest.explain(broken)} {remark}"), None
