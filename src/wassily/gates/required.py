"""Fail closed: a gate that the job relies on, and that could not run, stops the release."""

from collections.abc import Collection, Mapping, Sequence

from wassily.gates.catalogue import Gate
from wassily.gates.judge import waived
from wassily.gates.measurement import GateResult
from wassily.job.schema import Waiver

_NO_MULTIPLIERS = GateResult("revisions", "skipped", "Only an input-output table has revisions.")


def unmet(
    results: Mapping[str, GateResult],
    gates: Mapping[str, Gate],
    waivers: Sequence[Waiver],
    only: Collection[str] | None = None,
) -> list[GateResult]:
    """Return a failure in place of each required gate that was skipped.

    Any other gate with no result at all is about something that the job does not have, such as a
    supply table or a plan.
    """
    return [
        waived(GateResult(name, "fail", _message(result)), gates[name], waivers)
        for name, result in {"revisions": _NO_MULTIPLIERS, **results}.items()
        if name in gates and gates[name].is_required and (only is None or name in only)
        if result.status == "skipped" and not result.is_vacuous
    ]


def _message(skipped: GateResult) -> str:
    return (
        f"The job requires this check, and it could not be made. {skipped.message} Give what it "
        f'needs, or set {skipped.gate} = "warn" under [gates].'
    )
