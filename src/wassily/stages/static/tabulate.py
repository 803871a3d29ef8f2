"""Publish the steps to a table that was derived or balanced, and so is in no file of the user's."""

import numpy as np
import pandas as pd

from wassily.job.schema import Job
from wassily.stages.findings import Findings
from wassily.stages.frames import table_frames
from wassily.stages.stage import stage
from wassily.tables.supply_use import Revaluation, SupplyUse
from wassily.tables.table import Table


@stage(
    "tabulate",
    doing="setting out the steps",
    applies=lambda inputs: inputs.job.balance is not None or inputs.supply_use is not None,
    needs=["job", "table"],
    may_use=["supply_use"],
    only_describes=True,
)
def tabulate(job: Job, table: Table, supply_use: SupplyUse | None) -> Findings:
    """Set out the table itself, any use table at basic prices, and the layers taken from that."""
    frames = table_frames(table)
    if supply_use is not None:
        frames["use_basic_prices"] = supply_use.uses.to_frame(supply_use.uses.values)
        if supply_use.revaluation is not None:
            frames["valuation_layers"] = _layers_frame(supply_use.revaluation)
    figures = {"derived_by": job.derive.model} if job.derive else {}
    return Findings(frames, figures)


def _layers_frame(revaluation: Revaluation) -> pd.DataFrame:
    """Return every cell that was taken away. The margins that were put back are negative."""
    layers = [(layer.wedge.name, layer.wedge.holds, layer.values) for layer in revaluation.layers]
    printed = revaluation.printed
    products = pd.Index(list(printed.products), dtype="str")
    users = pd.Index(list(printed.users), dtype="str")
    margins_put_back = ("Margins supplied", "margins", -revaluation.margins_supplied)
    frames = []
    for name, holds, values in (*layers, margins_put_back):
        i, j = np.nonzero(values)
        frame = pd.DataFrame(
            {
                "layer": name,
                "holds": holds,
                "row": products.take(i),
                "column": users.take(j),
                "value": values[i, j],
                "is_final": j >= len(printed.industries),
            }
        )
        frames.append(frame)
    return pd.concat(frames, ignore_index=True)
