"""The effect of a programme: the plan with its extra demand, less the same plan without it."""

import numpy as np
import pandas as pd

from wassily.analysis.arrays import Array
from wassily.analysis.dynamics.plan import Plan
from wassily.stages.dynamics.paths import path_frame
from wassily.stages.findings import Findings
from wassily.stages.static.measures import measures_of
from wassily.tables.table import Table


def programme_effects(table: Table, times: Array, planned: Plan, baseline: Plan) -> Findings:
    """Return output, value added and each satellite, without and with the programme."""
    measures = measures_of(table)
    names = measures.frame["measure"]
    is_wanted = measures.frame["role"] == "satellite"
    is_wanted |= names.isin([table.output_name, measures.value_added])
    if table.is_physical:  # it has no total output, and any input may count jobs or tonnes
        is_wanted[:] = True
    per_unit = measures.direct[is_wanted.to_numpy()].T
    impacts = pd.DataFrame(
        {
            "time": np.repeat(times, per_unit.shape[1]),
            "measure": pd.array(list(names[is_wanted]) * len(times), dtype="str"),
            "baseline": (baseline.output @ per_unit).ravel(),
            "value": (planned.output @ per_unit).ravel(),
            "difference": ((planned.output - baseline.output) @ per_unit).ravel(),
        }
    )
    return Findings(
        {"dynamic_impacts": impacts, "baseline_path": path_frame(table, times, baseline)},
        residuals={"the path without the programme": baseline.residual},
    )
