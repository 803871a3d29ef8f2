"""Judge measurements with Great Expectations. A gate's status comes from its validation alone."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from wassily.gates.attached import Attached, judge_attached
from wassily.gates.catalogue import GATES, Gate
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
    measurements = [
        _with_notes(item, gates[item.gate]) if isinstance(item, Measurement) else item
        for item in measurements
    ]
    checks = [
        _check_for(measurement, gates[measurement.gate])
        for measurement in measurements
        if isinstance(measurement, Measurement)
    ]
    validations = iter(validate(checks) if checks else ())

    def judge_one(measurement: Measurement | Skipped | Attached) -> GateResult:
        if isinstance(measurement, Skipped):
            return GateResult(
                full_name(measurement),
                "skipped",
                measurement.reason,
                is_vacuous=measurement.is_vacuous,
            )
        gate = gates[measurement.gate]
        if isinstance(measurement, Measurement):
            validation = next(validations)
            result = _result_of(measurement, gate, validation)
            is_evaluated = validation.is_evaluated
        else:
            result, is_evaluated = judge_attached(measurement)
            if is_evaluated and result.status == "fail":
                result = replace(result, status=gate.severity)
        return apply_waivers(result, gate, waivers) if is_evaluated else result

    return list(map(judge_one, measurements))


def apply_waivers(result: GateResult, gate: Gate, waivers: Sequence[Waiver]) -> GateResult:
    """Let a result through under a waiver of its own gate, or else of one that covers it."""
    names = (gate.name, *gate.covered_by)
    applicable = (waiver for name in names for waiver in waivers if waiver.gate == name)
    waiver = next(applicable, None)
    if waiver is None or gate.fixed or result.status == "pass":
        return result
    message = f"Waived by {waiver.by}: {waiver.reason.rstrip('.')}. {result.message}"
    return replace(result, status="waived", message=message)


def _with_notes(measurement: Measurement, gate: Gate) -> Measurement:
    """Return a measurement that passes with its note, if it has one.

    A job that sets a threshold of its own holds every gap to it.
    """
    if not (measurement.note and gate.notes_negligible_gaps):
        return measurement
    largest = float(measurement.values.max())
    if largest <= _threshold(measurement, gate) and not measurement.is_noted:
        return measurement
    values = measurement.values
    if gate.threshold == GATES[gate.name].threshold:
        values = np.zeros_like(values)
    return replace(
        measurement, values=values, observed=largest, passed=measurement.note, is_noted=False
    )


def _threshold(measurement: Measurement, gate: Gate) -> float:
    if gate.threshold is not None:
        return float(gate.threshold)
    return float(measurement.threshold or 0.0)


def _severity(measurement: Measurement, gate: Gate) -> Status:
    return "warn" if measurement.only_warns else gate.severity


def _check_for(measurement: Measurement, gate: Gate) -> Check:
    return Check(
        full_name(measurement),
        gate.question,
        np.clip(np.asarray(measurement.values, dtype=float), -_LARGEST, _LARGEST).tolist(),
        rows=len(measurement.subjects),
        limit=min(_threshold(measurement, gate), _LARGEST),
        is_strict=gate.strict,
        is_critical=_severity(measurement, gate) == "fail",
        subjects=list(map(str, measurement.subjects)),
        is_noted=measurement.is_noted,
    )


def _result_of(measurement: Measurement, gate: Gate, validation: Validation) -> GateResult:
    name = full_name(measurement)
    threshold = _threshold(measurement, gate)
    evidence = validation.evidence
    if not validation.is_evaluated:
        message = (
            "The gate could not be evaluated, so it fails. Check the table for extreme values."
        )
        return GateResult(name, "fail", message, None, threshold, (), evidence)
    observed = (
        float(np.max(measurement.values)) if measurement.observed is None else measurement.observed
    )
    if validation.is_within_limit and validation.is_clear:
        return GateResult(name, "pass", measurement.passed, observed, threshold, (), evidence)
    broken = np.array(validation.broken, dtype=int)
    sizes = np.asarray(measurement.values, dtype=float)[broken]
    worst_first = broken[np.argsort(-sizes, kind="stable")].tolist()
    message = measurement.explain(worst_first)
    status = "warn" if validation.is_within_limit else _severity(measurement, gate)
    sectors = measurement.sectors
    if sectors is None:
        sectors = [measurement.subjects[i] for i in worst_first]
    return GateResult(name, status, message, observed, threshold, tuple(sectors), evidence)
