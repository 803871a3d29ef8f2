"""Judge a series, and lay out what its run holds. Nothing is written."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import pandas as pd
import pyarrow as pa

from wassily.gates.catalogue import SERIES_GATES, Gate, configured_gates
from wassily.gates.judge import Judge, judge
from wassily.gates.measurement import GateResult, full_name
from wassily.gates.required import unmet_requirements
from wassily.gates.series import Fault
from wassily.job.schema import Job, Waiver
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
    measurements = [
        item
        for item in findings.measurements
        if only_gates is None or full_name(item) in only_gates
    ]
    waivers = _waivers_that_hold(job.waivers, series.faults, catalogue)
    gates = {row.gate: row for row in judge(measurements, catalogue, waivers, validate)}
    if not any(verdict.status == "fail" for verdict in gates.values()):
        unmet = unmet_requirements(gates, catalogue, waivers, only_gates)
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


def _waivers_that_hold(
    waivers: Sequence[Waiver], faults: Sequence[Fault], catalogue: Mapping[str, Gate]
) -> list[Waiver]:
    """Return a waiver for each gate whose faults are all in periods for which it is waived."""
    holding = []
    for name, gate in catalogue.items():
        of_gate = [waiver for waiver in waivers if waiver.gate == name]
        periods = {
            fault.period
            for fault in faults
            if fault.gate == name and (fault.always_warns or fault.size > (gate.threshold or 0))
        }
        used = [one for one in of_gate if not one.periods or periods & set(one.periods)]
        if used and all(any(waiver.covers(period) for waiver in used) for period in periods):
            by = " and ".join(dict.fromkeys(waiver.by for waiver in used))
            reason = " ".join(f"{waiver.reason.rstrip('.')}." for waiver in used)
            holding.append(Waiver(gate=name, reason=reason, by=by))
    return holding
