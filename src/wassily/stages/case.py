"""The state of one run as it passes through the stages, and what each stage hands back."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from wassily.analysis.arrays import Array
from wassily.analysis.dynamics.system import System
from wassily.analysis.modes import Modes
from wassily.analysis.viability import Viability
from wassily.gates.attached import Attached
from wassily.gates.catalogue import configured_gates
from wassily.gates.judge import judge
from wassily.gates.measurement import GateResult, Measurement, Skipped, full_name
from wassily.gates.solution import solution_residual
from wassily.groups import Grouping
from wassily.job.schema import Job
from wassily.readers.inputs import Inputs
from wassily.store.stored import StoredRun


@dataclass(frozen=True, eq=False)
class Findings:
    """What every stage hands back. The store writes any of these."""

    frames: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    figures: Mapping[str, Any] = field(default_factory=dict)
    measurements: Sequence[Measurement | Skipped] = ()
    residuals: Mapping[str, float] = field(default_factory=dict)
    """The error of each named result in its own equation, for `solution_residual`."""
    files: Mapping[str, bytes] = field(default_factory=dict)
    """Anything that is not a frame, by its path in the run folder."""
    tolerances: Mapping[str, float] = field(default_factory=dict)
    """The residual allowed for a result that can be checked only approximately."""
    suites: Sequence[Attached] = ()

    def __add__(self, other: "Findings") -> "Findings":
        return Findings(
            {**self.frames, **other.frames},
            {**self.figures, **other.figures},
            [*self.measurements, *other.measurements],
            {**self.residuals, **other.residuals},
            {**self.files, **other.files},
            {**self.tolerances, **other.tolerances},
            [*self.suites, *other.suites],
        )


class Case:
    """One run so far. It is a plain class so that Prefect does not walk through its matrices."""

    def __init__(self, inputs: Inputs) -> None:
        self.inputs = inputs
        self.job: Job = inputs.job
        self.table = inputs.table
        self.catalogue = configured_gates(inputs.job, inputs.suites)
        self.last_run: Callable[[], StoredRun | None] | None = None
        """What finds the last release, if this run is to be compared with it."""
        self.only_gates: Collection[str] | None = None
        """When a stored run is reproduced, the gates that it had."""
        self.modes: Modes | None = None
        self.viability = Viability(viable=False)
        self.grouping = inputs.grouping or Grouping()
        self.systems: dict[float, System] = {}
        self.files: dict[str, bytes] = {}
        self.frames: dict[str, pd.DataFrame] = {}
        self.figures: dict[str, Any] = {}
        self.gates: dict[str, GateResult] = {}
        self._residuals: dict[str, float] = {}
        self._tolerances: dict[str, float] = {}
        self._unjudged: list[Measurement | Skipped | Attached] = []
        self._has_new_residuals = False

    @property
    def inverse(self) -> Array:
        """The Leontief inverse, which every later stage shares."""
        return self.frames["leontief_inverse"].to_numpy()

    @property
    def is_blocked(self) -> bool:
        """Whether a gate has failed."""
        return any(result.status == "fail" for result in self.gates.values())

    @property
    def has_unjudged(self) -> bool:
        """Whether any measurement awaits its gate."""
        return bool(self._unjudged) or self._has_new_residuals

    def add(self, findings: Findings) -> None:
        """Take in what a stage found."""
        self.frames |= findings.frames
        self.files |= findings.files
        self.figures |= findings.figures
        self._unjudged += [*findings.measurements, *findings.suites]
        self._residuals |= findings.residuals
        self._tolerances |= findings.tolerances
        self._has_new_residuals |= bool(findings.residuals)

    def release(self) -> None:
        """Free the matrices, since Prefect may refer to the case until the whole series ends."""
        vars(self).clear()

    def judge(self) -> None:
        """Put the waiting measurements through their gates."""
        if self._has_new_residuals:
            self._unjudged.append(solution_residual(self._residuals, self._tolerances))
        due = [
            item
            for item in self._unjudged
            if self.only_gates is None
            or (item.gate if isinstance(item, Attached) else full_name(item)) in self.only_gates
        ]
        results = judge(due, self.catalogue, self.job.waivers)
        self.gates |= {result.gate: result for result in results}
        self._unjudged, self._has_new_residuals = [], False
