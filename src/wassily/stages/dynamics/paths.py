"""The results that every method of planning shares."""

import numpy as np
import pandas as pd

from wassily.analysis.arrays import Array
from wassily.analysis.dynamics.plan import Plan
from wassily.readers.lists.dynamics import DynamicInputs
from wassily.stages.findings import Findings
from wassily.tables.table import Table

_NOISE_SHARE = 1e-8  # of the largest output


def frame_by_time(table: Table, times: Array, **columns: Array) -> pd.DataFrame:
    """Return a row for each time and sector."""
    return pd.DataFrame(
        {
            "time": np.repeat(times, len(table.codes)),
            "code": table.index.take(np.tile(np.arange(len(table.codes)), len(times))),
            **{name: values.ravel() for name, values in columns.items()},
        }
    )


def path_frame(table: Table, times: Array, plan: Plan) -> pd.DataFrame:
    """Return a plan's output and what it is for."""
    return frame_by_time(
        table,
        times,
        output=plan.output,
        investment=plan.investment,
        final_demand=plan.demand,
        replacement=plan.replacement,
    )


def path_results(problem: DynamicInputs, times: Array, plan: Plan) -> Findings:
    """Return the plan that the job asked for, with its negative investment and its residual."""
    frame = path_frame(problem.table, times, plan)
    investment = plan.investment
    if problem.rules.lets_capital_wear_out:
        investment = plan.investment + plan.replacement
    is_negative = investment < -output_noise(problem.table, plan)
    disinvestment = frame.loc[is_negative.ravel(), ["time", "code", "investment", "replacement"]]
    return Findings(
        {"dynamic_path": frame, "disinvestment": disinvestment},
        residuals={"the dynamic path": plan.residual},
    )


def output_noise(table: Table, plan: Plan) -> Array:
    """Return the largest amount of each product that is taken for a plan's rounding error."""
    largest = np.abs(plan.output / table.like_units).max()
    return np.asarray(_NOISE_SHARE * largest * table.like_units)
