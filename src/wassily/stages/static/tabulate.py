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
    applies=lambda inputs: inputs.job.balance is not None or inputs.job.use is not None,
    needs=["job", "table"],
    may_use=["supply_use"],
    only_describes=True,
)
def tabulate(job: Job, table: Table, supply_use: SupplyUse | None) -> Findings:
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
