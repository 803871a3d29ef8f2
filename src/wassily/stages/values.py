"""Every value that a stage can need, by its name."""

from collections.abc import Mapping, Sequence
from typing import TypedDict

import pandas as pd

from wassily.analysis.dynamics.system import System
from wassily.analysis.impacts import Closure
from wassily.analysis.modes import Modes
from wassily.gates.catalogue import Gate
from wassily.readers.inputs import Inputs
from wassily.readers.lists.dynamics import DynamicInputs
from wassily.stages.economy import Economy
from wassily.tables.groups import Grouping
from wassily.tables.supply_use import SupplyUse
from wassily.tables.table import Table
from wassily.tables.uses import Uses


class FromRunner(TypedDict):
    """The values that the runner gives. It gives each field of `Inputs` too, by its name."""

    inputs: Inputs
    """The job's files as they were read, for a stage that comes before `balance` or `discover`."""
    catalogue: Mapping[str, Gate]
    """The gates, as the job sets them."""
    results: Mapping[str, pd.DataFrame]
    """Every result so far. Only the last stage may need them."""


class Given(TypedDict, total=False):
    """The values that one stage works out and a later one needs."""

    table: Table
    """The balanced table, in place of that which was read."""
    supply_use: SupplyUse
    """Likewise the balanced supply and use tables."""
    grouping: Grouping
    """The groups that were discovered, for a job that gives none."""
    weighted_groups: Grouping
    """The groups, with weights if the table has no output."""
    modes: Modes
    """The leading modes. They are given only for a large table, whose radius comes from them."""
    screened: Economy
    """The job's table with its verdict, which may be that it is not viable. It has no solver."""
    economy: Economy
    """The same once it is solved."""
    domestic: Economy
    """The domestic part of a total table, solved."""
    domestic_uses: Uses
    """The domestic part of the use table that it was derived from."""
    import_results: Mapping[str, pd.DataFrame]
    """The results that say who uses the imports."""
    norms: pd.DataFrame
    """The standard norms of the table."""
    stability_tests: pd.DataFrame
    """The standard tests of a model's stability."""
    blind_spot: str | None
    """The key of the errors that the table's sums could not have shown."""
    closures: Mapping[str, Closure]
    """What households add to each economy, by its scope."""
    effects: Mapping[str, pd.DataFrame]
    """The result of that name, by the scope of each economy."""
    demand_output: Mapping[str, pd.DataFrame]
    """Likewise, for each economy that has final demand."""
    biases: Sequence[float]
    """The errors of the finest aggregate, as shares."""
    problem: DynamicInputs
    """The planning problem, once the table is balanced and its groups are found."""
    systems: Mapping[float, System]
    """The technology at time 0, and from each time at which it changes."""
