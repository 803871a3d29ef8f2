"""What a stage hands back: results to store, measurements to judge, and values for later stages."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypedDict

import pandas as pd

from wassily.analysis.dynamics.system import System
from wassily.analysis.modes import Modes
from wassily.analysis.solver import Leontief
from wassily.analysis.viability import Viability
from wassily.gates.attached import Attached
from wassily.gates.measurement import Measurement, Skipped
from wassily.readers.lists.dynamics import DynamicInputs
from wassily.tables.groups import Grouping
from wassily.tables.supply_use import SupplyUse
from wassily.tables.table import Table


class Given(TypedDict, total=False):
    """The values that one stage works out and a later one asks for, by these names."""

    table: Table
    """The balanced table, in place of that which was read; and likewise the next."""
    supply_use: SupplyUse
    dynamic: DynamicInputs
    """The planning problem, once the table is balanced and its groups are found."""
    viability: Viability
    radius: float
    """Absent while any cell lacks a number."""
    modes: Modes
    """Given early only for a large table, whose radius comes from them."""
    multipliers: pd.DataFrame
    leontief: Leontief
    """What solves with I - A. It holds the inverse only if the job asks for that."""
    domestic: Table
    """The domestic part of a total table."""
    domestic_multipliers: pd.DataFrame
    domestic_leontief: Leontief
    blind_spot: str | None
    grouping: Grouping
    biases: Sequence[float]
    """The errors of the finest aggregate, as shares."""
    systems: Mapping[float, System]
    """The technology at time 0, and from each time at which it changes."""


@dataclass(frozen=True, eq=False)
class Findings:
    """What every stage hands back. The store writes its frames, figures and files."""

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
    given: Given = field(default_factory=Given)
    skipped: Mapping[str, str] = field(default_factory=dict)
    """The results that such a job would otherwise have, each with the reason why not."""

    def __add__(self, other: "Findings") -> "Findings":
        return Findings(
            {**self.frames, **other.frames},
            {**self.figures, **other.figures},
            [*self.measurements, *other.measurements],
            {**self.residuals, **other.residuals},
            {**self.files, **other.files},
            {**self.tolerances, **other.tolerances},
            [*self.suites, *other.suites],
            self.given | other.given,
            {**self.skipped, **other.skipped},
        )


def without_inverse(*results: str) -> Findings:
    """Return the finding that these results were skipped, since the job asks for no inverse."""
    reason = "Only the whole inverse gives this, and the job sets inverse = false."
    return Findings(skipped=dict.fromkeys(results, reason))
