"""The table that a plan's files describe, and the part of it that the home economy makes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wassily.analysis.arrays import Array, ratio
from wassily.job.schema import Derivation, Job
from wassily.tables.groups import Level, aggregated_table
from wassily.tables.regions import World
from wassily.tables.supply_use import SupplyUse
from wassily.tables.table import Table
from wassily.tables.uses import Uses


@dataclass(frozen=True, eq=False)
class PlanTables:
    """A job's files describe its `table`, imports and all. The plan is for `planned`."""

    table: Table
    pair: SupplyUse | None = None
    """The supply and use tables that the table was derived from."""
    derivation: Derivation | None = None
    world: World | None = None
    """None unless the table has several regions, each with its own final demand."""
    domestic: Table | None = None
    """None unless the table includes imports, and the plan leaves them out."""
    domestic_uses: Uses | None = None
    """The domestic part of the use table, if there is a pair."""

    @property
    def planned(self) -> Table:
        """The table that is planned for."""
        return self.table if self.domestic is None else self.domestic

    def for_groups(self, level: Level) -> "PlanTables":
        """Return the tables of one level's groups."""
        domestic = None if self.domestic is None else aggregated_table(self.domestic, level)
        return PlanTables(aggregated_table(self.table, level), domestic=domestic)

    @cached_property
    def home_shares(self) -> Array | None:
        """The share of each sector's capital goods that is made at home; None if all of it is."""
        if self.domestic is None:
            return None
        return home_shares(Uses.of(self.table), Uses.of(self.domestic))

    @cached_property
    def home_shares_by_product(self) -> Array | None:
        """The same for each product of the use table."""
        if self.pair is None or self.domestic_uses is None:
            return None
        return home_shares(self.pair.uses, self.domestic_uses)


def plan_tables(job: Job, table: Table, pair: SupplyUse | None, world: World | None) -> PlanTables:
    """Return a job's tables with their imports. The pair behind an update is of an earlier year."""
    if world is not None and not world.has_demand_by_region:
        world = None
    if pair is None or job.is_update:
        return PlanTables(table, world=world)
    return PlanTables(table, pair, job.derive, world)


def home_shares(total: Uses, domestic: Uses) -> Array:
    """Return the share of each product's fixed capital formation that is made at home.

    A product with none has the share of all its uses at home. Estimated imports give every such use
    the same share, which is then that of the product's row of A.
    """
    home_uses = total.demand.columns[~total.is_export]
    formation = total.margins.final_demand.names_with_role("capital_formation")

    def used_at_home(uses: Uses) -> Array:
        final = uses.demand[home_uses].to_numpy(dtype=float).sum(axis=1)
        return np.asarray(uses.cells @ uses.scale + final)

    def invested(uses: Uses) -> Array:
        return np.asarray(uses.demand[formation].to_numpy(dtype=float).sum(axis=1))

    of_all_uses = ratio(used_at_home(domestic), used_at_home(total), 1)
    of_formation = ratio(invested(domestic), invested(total), 1)
    shares = np.where(invested(total) > 0, of_formation, of_all_uses)
    return np.where(total.product_outputs == 0, 0.0, np.clip(shares, 0, 1))
