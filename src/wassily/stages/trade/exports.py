"""The value added in each region's exports."""

import numpy as np
import pandas as pd

from wassily.analysis.arrays import Array
from wassily.analysis.footprints import (
    CANCELLATION,
    gross_exports,
)
from wassily.stages.frames import tidy
from wassily.tables.regions import World
from wassily.tables.table import Table


class Trade:
    """Splits gross exports by where their value was added: v L e, for each exporter's e."""

    def __init__(self, table: Table, world: World, demand: Array) -> None:
        self._codes, self._world = list(table.codes), world
        self._exports = gross_exports(table.matrix, table.scale, demand, world.homes)
        for sector, column in table.idle_inputs.items():
            self._exports += column * (world.homes != world.homes[sector])
        self._domestic, self._foreign = np.zeros((2, len(table.codes)))
        self._origins: list[Array] = []

    def add(self, region: int, arising: Array) -> None:
        """Take in the value added that arises in a region, per unit of each sector's demand."""
        content, is_home = arising * self._exports, self._world.homes == region
        self._domestic += content * is_home
        self._foreign += content * ~is_home
        self._origins.append(np.bincount(self._world.homes, content).astype(float))

    def frames(self) -> dict[str, pd.DataFrame]:
        """Return the split by exporting region, by exporting sector, and by origin."""
        names, homes = self._world.names, self._world.homes
        parts = {
            "gross_exports": self._exports,
            "domestic": self._domestic,
            "foreign": self._foreign,
        }
        rest = self._exports - self._domestic - self._foreign
        parts["other"] = np.where(np.abs(rest) > CANCELLATION * np.abs(self._exports), rest, 0)
        by_region = {name: np.bincount(homes, values) for name, values in parts.items()}
        return {
            "value_added_in_exports": pd.DataFrame({"region": names, **by_region}),
            "value_added_in_exports_by_sector": pd.DataFrame(
                {"code": self._codes, "region": list(self._world.regions), **parts}
            ),
            "value_added_origins": tidy(
                {"origin": names, "exporter": names}, value=np.array(self._origins)
            ),
        }
