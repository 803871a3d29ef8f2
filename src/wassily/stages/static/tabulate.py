"""Publish the steps to a table that was derived or balanced, and so is in no file of the user's."""

import numpy as np
import pandas as pd

from wassily.analysis.arrays import square_frame
from wassily.job.schema import Job
from wassily.stages.findings import Findings
from wassily.tables.supply_use import Revaluation, SupplyUse
from wassily.tables.table import Table


def long_lines(lines: pd.DataFrame) -> pd.DataFrame:
    """Return a table's margins as a result: `code`, `line` and `value`."""
    stacked = lines.rename_axis(index="code", columns="line").stack()
    return pd.DataFrame({"value": stacked}).reset_index()


def table_frames(table: Table, prefix: str = "") -> dict[str, pd.DataFrame]:
    """Return a table's flows and its margins."""
    lines = {name: getattr(table, name) for name in ("final_demand", "primary_inputs")}
    return {
        f"{prefix}flows": square_frame(table.block, table.index),
        **{prefix + name: long_lines(own) for name, own in lines.items() if own.shape[1]},
    }


def tabulate(job: Job, table: Table, supply_use: SupplyUse | None = None) -> Findings:
    """Return the table itself, any use table at basic prices, and the layers taken from that."""
    frames = table_frames(table)
    if supply_use is not None:
        frames["use_basic_prices"] = supply_use.uses.to_frame(supply_use.uses.values)
        if supply_use.revaluation is not None:
            frames["valuation_layers"] = _layers(supply_use.revaluation)
    return Findings(frames, {"derived_by": job.derive.model} if job.derive else {})


def _layers(done: Revaluation) -> pd.DataFrame:
    """Return every cell that was taken away. The margins that were put back are negative."""
    layers = [(own.wedge.name, own.wedge.holds, own.values) for own in done.layers]
    rows, columns = (
        pd.Index(list(own), dtype="str") for own in (done.printed.products, done.printed.users)
    )
    frames = []
    for name, holds, values in (*layers, ("Margins supplied", "margins", -done.margins_supplied)):
        i, j = np.nonzero(values)
        cells: dict[str, object] = {
            "row": rows.take(i),
            "column": columns.take(j),
            "value": values[i, j],
        }
        cells["is_final"] = j >= len(done.printed.industries)
        frames.append(pd.DataFrame({"layer": name, "holds": holds, **cells}))
    return pd.concat(frames, ignore_index=True)
