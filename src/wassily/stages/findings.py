"""What a stage hands back: results to store, measurements to judge, and values for later stages."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from wassily.gates.attached import Attached
from wassily.gates.measurement import Measurement, Skipped
from wassily.stages.values import Given


@dataclass(frozen=True, eq=False)
class Findings:
    """What every stage hands back. Adding two joins them, and the second wins a shared name."""

    frames: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    """The results, each stored as results/NAME.parquet."""
    figures: Mapping[str, Any] = field(default_factory=dict)
    """Single numbers and words, stored in the manifest."""
    measurements: Sequence[Measurement | Skipped] = ()
    """What the gates are to judge."""
    residuals: Mapping[str, float] = field(default_factory=dict)
    """The error of each named result in its own equation, for `solution_residual`."""
    files: Mapping[str, bytes] = field(default_factory=dict)
    """Anything that is not a frame, by its path in the run folder."""
    tolerances: Mapping[str, float] = field(default_factory=dict)
    """The residual allowed for a result that can be checked only approximately."""
    suites: Sequence[Attached] = ()
    """The user's own suites, each with the result that it tests."""
    given: Given = field(default_factory=Given)
    """The values for later stages."""
    skipped: Mapping[str, str] = field(default_factory=dict)
    """The results that such a job would otherwise have, each with the reason why not."""

    def __add__(self, other: "Findings") -> "Findings":
        return Findings(
            frames={**self.frames, **other.frames},
            figures={**self.figures, **other.figures},
            measurements=[*self.measurements, *other.measurements],
            residuals={**self.residuals, **other.residuals},
            files={**self.files, **other.files},
            tolerances={**self.tolerances, **other.tolerances},
            suites=[*self.suites, *other.suites],
            given=self.given | other.given,
            skipped={**self.skipped, **other.skipped},
        )


def without_inverse(*results: str) -> Findings:
    """Return the finding that these results were skipped, since the job asks for no inverse."""
    reason = "Only the whole inverse gives this, and the job sets inverse = false."
    return Findings(skipped=dict.fromkeys(results, reason))


def without_unlike_units(*results: str) -> Findings:
    """Return the finding that these results were skipped, since the table is physical."""
    reason = "Each row has its own unit, and these would add or compare unlike units."
    return Findings(skipped=dict.fromkeys(results, reason))
