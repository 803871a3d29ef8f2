"""Fail closed: a gate that the job relies on, and that could not run, stops the release."""

from collections.abc import Collection, Mapping, Sequence

from wassily.gates.catalogue import Gate
from wassily.gates.judge import apply_waivers
from wassily.gates.measurement import GateResult
from wassily.job.schema import Waiver

_NO_MULTIPLIERS = GateResult("revisions", "skipped", "Only an input-output table has revisions.")
_SILENT_WHEN_SAFE = "nonnegative_inverse"
"""It gives no result for a table with no negative cell, whose inverse can have none."""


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
    known = {"revisions": _NO_MULTIPLIERS, **results}
    verdicts = (
        (_verdict(name, known.get(name)), gate)
        for name, gate in gates.items()
        if gate.is_required and (only is None or name in only)
    )
    return [
        apply_waivers(verdict, gate, waivers) for verdict, gate in verdicts if verdict is not None
    ]


def _verdict(name: str, result: GateResult | None) -> GateResult | None:
    if result is None and name != _SILENT_WHEN_SAFE:
        return GateResult(
            name,
            "warn",
            f"The job requires this check, but has nothing that it applies to. Remove {name} from "
            "[gates], or name the gate that was meant.",
        )
    if result is not None and result.status == "skipped" and not result.is_vacuous:
        return GateResult(
            name,
            "fail",
            f"The job requires this check, and it could not be made. {result.message} Give what it "
            f'needs, or under [gates] set {name} = {{ severity = "fail", required = false }}.',
        )
    return None
