"""Judge measurements with Great Expectations. A gate's status comes from its validation alone."""

from collections.abc import Mapping, Sequence

import numpy as np

from wassily.gates.catalogue import Gate
from wassily.gates.measurement import GateResult, Measurement, Skipped, Status, full_name
from wassily.gates.suites import Check, Validation
from wassily.gates.validator import validate
from wassily.job.schema import Waiver

_LARGEST = 1e300  # stands for infinity, which JSON lacks


def judge(
    measurements: Sequence[Measurement | Skipped],
    gates: Mapping[str, Gate],
    waivers: Sequence[Waiver] = (),
) -> list[GateResult]:
    """Return one result for each measurement."""
    checks = [_check(m, gates[m.gate]) for m in measurements if isinstance(m, Measurement)]
    validations = iter(validate(checks) if checks else ())
    return [
        GateResult(full_name(item), "skipped", item.reason)
        if isinstance(item, Skipped)
        else _judged(item, gates[item.gate], next(validations), waivers)
        for item in measurements
    ]


def _threshold(item: Measurement, gate: Gate) -> float:
    return float((item.threshold or 0.0) if gate.threshold is None else gate.threshold)


def _check(item: Measurement, gate: Gate) -> Check:
    return Check(
        full_name(item),
        gate.question,
        np.clip(np.asarray(item.values, dtype=float), -_LARGEST, _LARGEST).tolist(),
        rows=len(item.subjects),
        limit=min(_threshold(item, gate), _LARGEST),
        is_strict=gate.strict,
        is_critical=gate.severity == "fail",
    )


def _judged(
    item: Measurement, gate: Gate, validation: Validation, waivers: Sequence[Waiver]
) -> GateResult:
    name, threshold, evidence = full_name(item), _threshold(item, gate), validation.evidence
    if not validation.is_evaluated:
        message = (
            "The gate could not be evaluated, so it fails. Check the table for extreme values."
        )
        return GateResult(name, "fail", message, None, threshold, (), evidence)
    observed = float(np.max(item.values)) if item.observed is None else item.observed
    if validation.is_within_limit:
        return GateResult(name, "pass", item.passed, observed, threshold, (), evidence)
    broken = np.array(validation.broken, dtype=int)
    sizes = np.asarray(item.values, dtype=float)[broken]
    worst_first = broken[np.argsort(-sizes, kind="stable")].tolist()
    message = item.explain(worst_first)
    status: Status = gate.severity
    waiver = next((waiver for waiver in waivers if waiver.gate == item.gate), None)
    if waiver is not None and not gate.fixed:
        status, message = "waived", f"Waived by {waiver.by}: {waiver.reason.rstrip('.')}. {message}"
    sectors = [item.subjects[i] for i in worst_first] if item.sectors is None else item.sectors
    return GateResult(name, status, message, observed, threshold, tuple(sectors), evidence)
