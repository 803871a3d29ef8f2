"""Compare two lists of leading cells or sectors, in which rounding error decides every tie."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from wassily.analysis.arrays import Array, Mask
from wassily.store.stored import StoredRun


class Ranking(NamedTuple):
    """A result that lists only the largest of many entries."""

    result: str
    groups: list[str]
    """The columns that part it into lists of their own."""
    names: list[str]
    """The columns that name an entry in its list."""
    sizes: Callable[[pd.DataFrame], list["pd.Series[float]"]]
    """Gives each measure by which an entry can earn its place."""

    @property
    def keys(self) -> list[str]:
        """The columns that tell all its rows apart."""
        return [*self.groups, *self.names]


_CELL = ["row", "column"]
_CELLS_OF_DYNAMIC_MODES = Ranking(
    "dynamic_mode_sensitivity",
    ["mode", "matrix"],
    _CELL,
    lambda cells: [(cells["real"] ** 2 + cells["imag"] ** 2) ** 0.5, cells["vector_shift"]],
)
RANKINGS = {
    "sensitive_cells": Ranking(
        "sensitive_cells",
        [],
        _CELL,
        lambda cells: [cells["root_elasticity"], cells["vector_shift"]],
    ),
    "growth_sensitivity": Ranking(
        "growth_sensitivity", ["matrix"], _CELL, lambda cells: [cells["elasticity"]]
    ),
    "bottlenecks": Ranking("bottlenecks", ["time"], ["code"], lambda rows: [rows["shadow_price"]]),
    "dynamic_mode_sensitivity": _CELLS_OF_DYNAMIC_MODES,
    "dynamic_mode_vector_sensitivity": _CELLS_OF_DYNAMIC_MODES,
}
"""For each result, the ranking that chooses its rows."""


def without_ties(result: str, run: StoredRun, other: StoredRun, tolerance: float) -> pd.DataFrame:
    """Return a run's result in the order of its keys, less the entries that a tie put there."""
    ranking = RANKINGS[result]
    listed = run.result(ranking.result)
    other_listed = other.result(ranking.result)
    tied = listed[_is_there_by_a_tie(listed, other_listed, ranking, tolerance)]
    rows = run.result(result)
    rows = rows[~_keys(rows, ranking).isin(_keys(tied, ranking))]
    return rows.sort_values(ranking.keys, kind="stable")


def _keys(rows: pd.DataFrame, ranking: Ranking) -> pd.MultiIndex:
    return pd.MultiIndex.from_frame(rows[ranking.keys])


def _is_there_by_a_tie(
    listed: pd.DataFrame, other: pd.DataFrame, ranking: Ranking, tolerance: float
) -> Mask:
    """Say which entries the other list lacks, though they are zero or as large as one of its."""
    alone = np.flatnonzero(~_keys(listed, ranking).isin(_keys(other, ranking)))
    groups = listed[ranking.groups].to_numpy()
    other_groups = other[ranking.groups].to_numpy()
    is_tied = np.zeros(len(listed), dtype=bool)
    for sizes, other_sizes in zip(_sizes(listed, ranking), _sizes(other, ranking), strict=True):
        allowed = tolerance * np.nanmax(sizes, initial=1)
        for position in alone:
            rivals = other_sizes[(other_groups == groups[position]).all(axis=1)]
            is_tied[position] |= (np.abs(np.append(rivals, 0) - sizes[position]) <= allowed).any()
    return is_tied


def _sizes(rows: pd.DataFrame, ranking: Ranking) -> list[Array]:
    return [np.abs(sizes.to_numpy(float)) for sizes in ranking.sizes(rows)]
