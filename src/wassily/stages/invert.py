"""Solve the static model: the Leontief inverse and the output multipliers."""

import numpy as np
import pandas as pd

from wassily.analysis.arrays import cells_where, labelled
from wassily.analysis.inversion import invert as inverse_of
from wassily.analysis.inversion import pivots
from wassily.analysis.viability import FLOAT_NOISE
from wassily.gates import cells, solution
from wassily.gates.measurement import Measurement, Skipped
from wassily.readers import limits
from wassily.stages.case import Case, Findings
from wassily.table import Table

_PIVOTS_UP_TO = 1000


def invert(case: Case) -> Findings:
    """Return the inverse with its checks. A table that is not viable has none."""
    table, n = case.table, len(case.table.codes)
    if not case.viability.viable:
        reason = "There is no inverse to check: the table has not passed hawkins_simon."
        return Findings(
            measurements=[
                Skipped(gate, reason) for gate in ("solution_residual", "published_inverse")
            ]
        )
    limits.require_memory(14 * n * n, f"Inverting {n:,} sectors")
    inverse = inverse_of(table.matrix)
    multipliers = np.asarray(case.viability.multipliers)
    measurements: list[Measurement | Skipped] = []
    if has_negatives := table.matrix.min() < -FLOAT_NOISE:
        measurements.append(cells.nonnegative(table, "nonnegative_inverse", inverse))
    published, settings = case.inputs.published_inverse, case.job.published_inverse
    if published is None or settings is None:
        measurements.append(Skipped("published_inverse", "The job names no published inverse."))
    else:
        measurements.append(solution.published_inverse(table, inverse, published, settings.scale))
    frames = {
        "sectors": sectors_frame(table),
        "coefficients": table.coefficients,
        "leontief_inverse": labelled(inverse, table.index),
        "multipliers": pd.DataFrame({"code": table.codes, "output_multiplier": multipliers}),
    }
    if has_negatives:
        rows, columns, values = cells_where(table.matrix, lambda piece: piece < -FLOAT_NOISE)
        negatives = pd.DataFrame(
            {"row": table.index[rows], "column": table.index[columns], "coefficient": values}
        )
        frames["negative_cells"] = negatives.sort_values("coefficient", kind="stable")
    if n <= _PIVOTS_UP_TO:
        steps = pivots(table.matrix)
        frames["pivots"] = pd.DataFrame(
            {"code": table.codes, "pivot": steps, "log_leading_minor": np.log(steps).cumsum()}
        )
    residuals = {
        "the inverse": solution.inverse_residual(table.matrix, inverse),
        "the multipliers": solution.left_residual(table.matrix, multipliers, np.ones(n)),
    }
    return Findings(frames, {}, measurements, residuals)


def sectors_frame(table: Table) -> pd.DataFrame:
    """Return each sector's label, output and final demand; null where the table has none."""
    demand = table.net_final_demand
    return pd.DataFrame(
        {
            "code": table.codes,
            "label": table.labels,
            "output": np.nan if table.output is None else table.output,
            "final_demand": np.nan if demand is None else demand,
        }
    )
