"""What a stage hands to a gate, and what the gate hands back."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from wassily.analysis.arrays import Array

Status = Literal["pass", "warn", "fail", "waived", "skipped"]


@dataclass(frozen=True, eq=False)
class Measurement:
    """One value for each sector, or for each of a few named quantities. Larger is worse."""

    gate: str
    subjects: Sequence[str]
    values: Array
    passed: str
    explain: Callable[[list[int]], str]
    """Given the positions that broke the threshold, worst first: where, what, and what to do."""
    sectors: Sequence[str] | None = None
    """The sectors to name on a failure, where the subjects are not sectors."""
    threshold: float | None = None
    """The default, for a gate whose threshold depends on the input."""
    observed: float | None = None
    """The figure to report, where it is not the largest value."""
    scope: str = ""
    """Which derived table was measured, such as "aggregated"."""
    is_noted: bool = False
    """Whether there is something to warn of, even if every value is within the threshold."""
    only_warns: bool = False
    """Whether the job did not ask for the check, which therefore cannot stop the run."""
    note: str = ""
    """For a gate on sums whose gaps could move no multiplier by 0.01%, what a pass says of them."""


@dataclass(frozen=True)
class Skipped:
    """A gate that has nothing to measure."""

    gate: str
    reason: str
    scope: str = ""
    is_vacuous: bool = False
    """Whether nothing could be wrong, as in the revisions of a first release."""


@dataclass(frozen=True, eq=False)
class GateResult:
    """A gate's verdict, with the suite and validation behind it."""

    gate: str
    status: Status
    message: str
    observed: float | None = None
    threshold: float | None = None
    sectors: tuple[str, ...] = ()
    evidence: Mapping[str, Any] = field(default_factory=dict)
    is_vacuous: bool = False

    def row(self) -> dict[str, Any]:
        """Return the row of gates.parquet."""
        return {
            "gate": self.gate,
            "status": self.status,
            "observed": _finite_or_none(self.observed),
            "threshold": _finite_or_none(self.threshold),
            "sectors": list(self.sectors),
            "message": self.message,
        }


def _finite_or_none(value: float | None) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None


def count_doubts(gate: str, doubts: Sequence[str], passed: str) -> Measurement:
    """Return the measurement of a gate that counts doubts, and says them all if there are any."""
    count = np.array([float(len(doubts))])
    return Measurement(gate, ["doubts"], count, passed, lambda _: " ".join(doubts), sectors=())


def full_name(measurement: Measurement | Skipped) -> str:
    """Return the name under which a measurement's verdict is reported."""
    return f"{measurement.scope}_{measurement.gate}" if measurement.scope else measurement.gate
