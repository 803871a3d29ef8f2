"""Judge measurements with Great Expectations. A gate's status comes from its validation alone."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from wassily.gates.attached import Attached, judge_attached
from wassily.gates.catalogue import Gate
from wassily.gates.measurement import GateResult, Measurement, Skipped, Status, full_name
from wassily.gates.suites import Check, Validation
from wassily.gates.validator import validate as validate_by_great_expectations
from wassily.job.schema import Waiver

Judge = Callable[[Sequence[Check]], Sequence[Validation]]
"""What holds values to their limits. In the product it is always Great Expectations."""

_LARGEST = 1e300  # stands for infinity, which JSON lacks


def judge(
    measurements: Sequence[Measurement | Skipped | Attached],
    gates: Mapping[str, Gate],
    waivers: Sequence[Waiver] = (),
    validate: Judge = validate_by_great_expectations,
) -> list[GateResult]:
    """Return one result for each measurement."""
    checks = [_check(m, gates[m.gate]) for m in measurements if isinstance(m, Measurement)]
    validations = iter(validate(checks) if checks else ())

    def judged(item: Measurement | Skipped | Attached) -> GateResult:
        if isinstance(item, Skipped):
            return GateResult(full_name(item), "skipped", item.reason, is_vacuous=item.is_vacuous)
        gate = gates[item.gate]
        if isinstance(item, Measurement):
            validation = next(validations)
            result, is_evaluated = _judged(item, gate, validation), validation.is_evaluated
        else:
            result, is_evaluated = judge_attached(item)
            if is_evaluated and result.status == "fail":
                result = replace(result, status=gate.severity)
        return apply_waivers(result, gate, waivers) if is_evaluated else result

    return list(map(judged, measurements))


def apply_waivers(result: GateResult, gate: Gate, waivers: Sequence[Waiver]) -> GateResult:
    """Let a result through under a waiver of its own gate, or else of one that covers it."""
    own = (w for name in (gate.name, *gate.covered_by) for w in waivers if w.gate == name)
    if (waiver := next(own, None)) is None or gate.fixed or result.status == "pass":
        return result
    message = f"Waived by {waiver.by}: {waiver.reason.rstrip('.')}. {result.message}"
    return replace(result, status="waived", message=message)


def _threshold(item: Measurement, gate: Gate) -> float:
    return float((item.threshold or 0.0) if gate.threshold is None else gate.threshold)


def _severity(item: Measurement, gate: Gate) -> Status:
    return "warn" if item.only_warns else gate.severity


def _check(item: Measurement, gate: Gate) -> Check:
    return Check(
        full_name(item),
        gate.question,
        np.clip(np.asarray(item.values, dtype=float), -_LARGEST, _LARGEST).tolist(),
        rows=len(item.subjects),
        limit=min(_threshold(item, gate), _LARGEST),
        is_strict=gate.strict,
        is_critical=_severity(item, gate) == "fail",
        subjects=list(map(str, item.subjects)),
        is_noted=item.is_noted,
    )


def _judged(item: Measurement, gate: Gate, validation: Validation) -> GateResult:
    name, threshold, evidence = full_name(item), _threshold(item, gate), validation.evidence
    if not validation.is_evaluated:
        message = (
            "The gate could not be evaluated, so it fails. Check the table for extreme values."
        )
        return GateResult(name, "fail", message, None, threshold, (), evidence)
    observed = float(np.max(item.values)) if item.observed is None else item.observed
    if validation.is_within_limit and validation.is_clear:
        return GateResult(name, "pass", item.passed, observed, threshold, (), evidence)
    broken = np.array(validation.broken, dtype=int)
    sizes = np.asarray(item.values, dtype=float)[broken]
    worst_first = broken[np.argsort(-sizes, kind="stable")].tolist()
    message = item.explain(worst_first)
    status = "warn" if validation.is_within_limit else _severity(item, gate)
    sectors = [item.subjects[i] for i in worst_first] if item.sectors is None else item.sectors
    return GateResult(name, status, message, observed, threshold, tuple(sectors), evidence)
