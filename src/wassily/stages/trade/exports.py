"""The value added in each region's exports."""

import numpy as np
import pandas as pd

from wassily.analysis.arrays import Array
from wassily.analysis.footprints import CANCELLATION, gross_exports
from wassily.stages.frames import tidy
from wassily.tables.regions import World
from wassily.tables.table import Table


class ValueAddedInExports:
    """Splits gross exports by where their value was added: v L e, for each exporter's e."""

    def __init__(self, table: Table, world: World, demand: Array) -> None:
        self._codes = list(table.codes)
        self._world = world
        self._exports = gross_exports(table.matrix, table.scale, demand, world.homes)
        for sector, purchases in table.idle_inputs.items():
            is_abroad = world.homes != world.homes[sector]
            self._exports += purchases * is_abroad
        self._domestic = np.zeros(len(table.codes))
        self._foreign = np.zeros(len(table.codes))
        self._by_origin: list[Array] = []

    def add(self, region: int, multipliers: Array) -> None:
        """Take in the value added that arises in a region, per unit of each sector's demand."""
        value_added = multipliers * self._exports
        is_home = self._world.homes == region
        self._domestic += value_added * is_home
        self._foreign += value_added * ~is_home
        self._by_origin.append(np.bincount(self._world.homes, value_added).astype(float))

    def frames(self) -> dict[str, pd.DataFrame]:
        """Return the split by exporting region, by exporting sector, and by origin."""
        world = self._world
        remainder = self._exports - self._domestic - self._foreign
        is_material = np.abs(remainder) > CANCELLATION * np.abs(self._exports)
        by_sector = {
            "gross_exports": self._exports,
            "domestic": self._domestic,
            "foreign": self._foreign,
            "other": np.where(is_material, remainder, 0),
        }
        by_region = {name: np.bincount(world.homes, values) for name, values in by_sector.items()}
        return {
            "value_added_in_exports": pd.DataFrame({"region": world.names, **by_region}),
            "value_added_in_exports_by_sector": pd.DataFrame(
                {"code": self._codes, "region": list(world.regions), **by_sector}
            ),
            "value_added_origins": tidy(
                {"origin": world.names, "exporter": world.names}, value=np.array(self._by_origin)
            ),
        }
