"""Fail closed: a gate that the job relies on, and that could not run, stops the release."""

from collections.abc import Collection, Mapping, Sequence

from wassily.gates.catalogue import Gate
from wassily.gates.judge import apply_waivers
from wassily.gates.measurement import GateResult
from wassily.job.schema import Waiver


def unmet_requirements(
    results: Mapping[str, GateResult],
    gates: Mapping[str, Gate],
    waivers: Sequence[Waiver],
    only: Collection[str] | None = None,
) -> list[GateResult]:
    """Return a failure in place of each required gate that was skipped.

    One with no result at all is about something that the job does not have, such as a supply table
    or a plan. Nothing goes unchecked then, but the job may have meant another gate, so it warns.
    """
    verdicts = []
    for name, gate in gates.items():
        if not gate.is_required or (only is not None and name not in only):
            continue
        verdict = _verdict_if_unmet(gate, results.get(name))
        if verdict is not None:
            verdicts.append(apply_waivers(verdict, gate, waivers))
    return verdicts


def _verdict_if_unmet(gate: Gate, result: GateResult | None) -> GateResult | None:
    """Return the failure or the warning for a required gate, unless it was made or is needless."""
    if result is not None:
        is_unmet = result.status == "skipped" and not result.is_vacuous
        return _failure(gate.name, result.message) if is_unmet else None
    if gate.reason_if_absent:
        return _failure(gate.name, gate.reason_if_absent)
    if gate.is_silent_when_safe:
        return None
    return GateResult(
        gate.name,
        "warn",
        f"The job requires this check, but has nothing that it applies to. Remove {gate.name} "
        "from [gates], or name the gate that was meant.",
    )


def _failure(name: str, reason: str) -> GateResult:
    return GateResult(
        name,
        "fail",
        f"The job requires this check, and it could not be made. {reason} Give what it needs, or "
        f'under [gates] set {name} = {{ severity = "fail", required = false }}.',
    )
