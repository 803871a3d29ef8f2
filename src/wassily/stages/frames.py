"""Lay arrays and tables out as results, in the shapes that several stages share."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from wassily.analysis.arrays import Array, square_frame
from wassily.tables.table import Table

CATEGORIES_FROM = 2_000_000
"""With so many rows, a key is held once and not in each, which saves over half the memory."""


def tidy(keys: Mapping[str, Sequence[str]], **values: Array) -> pd.DataFrame:
    """Return a row for each combination of the keys, the last varying fastest."""
    rows = math.prod(len(names) for names in keys.values())
    columns: dict[str, object] = {}
    repeats = rows
    for key, names in keys.items():
        index = pd.Index(list(names), dtype="str")
        repeats //= max(1, len(names))  # the rows in a run with the same name
        numbers = np.arange(len(names), dtype=np.min_scalar_type(-len(names) - 1))
        positions = np.tile(numbers.repeat(repeats), rows // max(1, repeats * len(names)))
        if rows >= CATEGORIES_FROM and index.is_unique:
            columns[key] = pd.Categorical.from_codes(positions, index)
        else:
            columns[key] = index.take(positions)
    for name, array in values.items():
        columns[name] = array.ravel()
    return pd.DataFrame(columns, copy=False)


def long_lines(lines: pd.DataFrame) -> pd.DataFrame:
    """Return a margin's figures as a result: `code`, `line` and `value`."""
    stacked = lines.rename_axis(index="code", columns="line").stack()
    return pd.DataFrame({"value": stacked}).reset_index()


def table_frames(table: Table, prefix: str = "") -> dict[str, pd.DataFrame]:
    """Return a table's flows, and its final demand and primary inputs if it has them."""
    frames = {f"{prefix}flows": square_frame(table.block, table.index)}
    if table.final_demand.shape[1]:
        frames[f"{prefix}final_demand"] = long_lines(table.final_demand)
    if table.primary_inputs.shape[1]:
        frames[f"{prefix}primary_inputs"] = long_lines(table.primary_inputs)
    return frames


def sectors_frame(table: Table) -> pd.DataFrame:
    """Return each sector's label, output and final demand; null where the table has none.

    A physical table's sectors have their units too.
    """
    demand = table.net_final_demand
    frame = pd.DataFrame(
        {
            "code": table.codes,
            "label": table.labels,
            "output": np.nan if table.output is None else table.output,
            "final_demand": np.nan if demand is None else demand,
        }
    )
    return frame.assign(unit=list(table.units) or "") if table.is_physical else frame
