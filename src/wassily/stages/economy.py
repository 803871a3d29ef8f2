"""An economy: a table with its Hawkins-Simon verdict, its multipliers and its solver.

The total, domestic, closed, aggregated and dated tables are all economies. `economy_of` makes each,
and `wassily.stages.static.screen` measures any of them for the gates.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from wassily.analysis.arrays import Array
from wassily.analysis.modes import FRAGILE_CONDITION, Modes
from wassily.analysis.radius import spectral_radius
from wassily.analysis.solver import Leontief, solver_of
from wassily.analysis.standard_form import in_units
from wassily.analysis.viability import Viability, hawkins_simon
from wassily.gates import cells
from wassily.gates.measurement import Measurement, Skipped
from wassily.tables.table import Table


@dataclass(frozen=True, eq=False)
class Economy:
    """A table, and what is known of its equation x = A x + y."""

    table: Table
    scope: str
    """Which of a run's tables it is, such as "domestic". It is empty for the job's own table."""
    missing_cells: Measurement
    """The count of cells with no number, for the gate `finite_cells`."""
    viability: Viability
    modes: Modes | None = None
    """The leading modes, if they were found before the verdict."""
    is_estimated_part: bool = False
    """Whether it is a domestic part that rests on estimated shares of imports."""
    solver: Leontief | None = None
    """None until `with_solver`. Solving takes far longer than the verdict."""
    multiplier_bounds: tuple[Array, Array] | None = None
    """The lowest and highest multipliers that rounding allows, if the multipliers are a result."""

    @property
    def has_all_numbers(self) -> bool:
        """Whether every cell holds a number. Nothing else can be said of a table until then."""
        return not self.missing_cells.values.any()

    @property
    def is_viable(self) -> bool:
        """Whether it is proved to pass the Hawkins-Simon condition."""
        return self.viability.viable

    @property
    def multipliers(self) -> Array:
        """The output multipliers of a viable table. A physical one has none."""
        assert self.viability.multipliers is not None
        return np.asarray(self.viability.multipliers)

    @property
    def certificate(self) -> Array:
        """The weights that prove a table viable."""
        assert self.viability.certificate is not None
        return np.asarray(self.viability.certificate)

    @property
    def leontief(self) -> Leontief:
        """L = (I - A)^-1 of a solved economy, for `leontief @ demand` and `direct @ leontief`."""
        assert self.solver is not None
        return self.solver

    @property
    def trusted_modes(self) -> Modes | None:
        """The modes, if the first is simple and well conditioned, and so gives the radius."""
        if self.modes is None or self.modes.kinds[:1] != ["simple"]:
            return None
        return self.modes if self.modes.conditions[0] < FRAGILE_CONDITION else None

    @cached_property
    def radius(self) -> float:
        """The spectral radius of A."""
        if self.table.is_physical:
            return spectral_radius(in_units(self.table.matrix, self.table.like_units))
        if self.trusted_modes is None:
            return spectral_radius(self.table.matrix)
        return float(abs(self.trusted_modes.values[0]))

    def with_solver(self, solver: Leontief | None = None) -> "Economy":
        """Return a viable economy with its solver. By default that forms no inverse."""
        if solver is None:
            solver = solver_of(self.table.matrix, self.certificate)
        return replace(self, solver=solver)

    def result_name(self, name: str) -> str:
        """Return the name of one of its results, such as "domestic_effects"."""
        return f"{self.scope}_{name}" if self.scope else name

    def residual_name(self, noun: str) -> str:
        """Return the words for one of its results in a message, such as "the domestic effects"."""
        return f"the {self.scope} {noun}" if self.scope else f"the {noun}"

    def in_scope(self, *measurements: Measurement | Skipped) -> list[Measurement | Skipped]:
        """Return measurements of this economy, marked to be reported under its scope."""
        return [replace(measurement, scope=self.scope) for measurement in measurements]


def economy_of(table: Table, scope: str = "", modes: Modes | None = None) -> Economy:
    """Return a table with its verdict, and with its multipliers if it is viable."""
    missing_cells = cells.finite_cells(table)
    if missing_cells.values.any():
        return Economy(table, scope, missing_cells, Viability(viable=False))
    viability = _physical_viability(table) if table.is_physical else hawkins_simon(table.matrix)
    return Economy(table, scope, missing_cells, viability, modes)


def _physical_viability(table: Table) -> Viability:
    """Return the verdict, which is reached in units of like size. There are no multipliers."""
    units = table.like_units
    viability = hawkins_simon(in_units(table.matrix, units))
    if not viability.viable:
        return viability
    return replace(
        viability, multipliers=None, certificate=np.asarray(viability.certificate) / units
    )
