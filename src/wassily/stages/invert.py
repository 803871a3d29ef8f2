"""Solve the static model: the Leontief inverse and the output multipliers."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from wassily.analysis.arrays import Array, Mask, cells_where, dense, labelled
from wassily.analysis.inversion import invert as inverse_of
from wassily.analysis.inversion import pivots
from wassily.analysis.viability import FLOAT_NOISE
from wassily.gates import cells, published, rounding, solution
from wassily.gates.measurement import Measurement, Skipped
from wassily.progress import by_quarters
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
    multipliers = np.asarray(case.viability.multipliers)
    is_tidy = table.origin.is_long and not case.job.has_inverse
    lowest, highest = rounding.bounds(table, multipliers)
    frames = {
        "sectors": sectors_frame(table),
        "coefficients": _cells(table, lambda piece: piece != 0) if is_tidy else table.coefficients,
        "multipliers": pd.DataFrame(
            {
                "code": table.codes,
                "output_multiplier": multipliers,
                "lowest": lowest,
                "highest": highest,
            }
        ),
    }
    if table.magnitudes is not table.matrix and table.matrix.min() < -FLOAT_NOISE:
        negatives = _cells(table, lambda piece: piece < -FLOAT_NOISE).astype(
            {"row": "str", "column": "str"}
        )
        frames["negative_cells"] = negatives.rename(columns={"value": "coefficient"}).sort_values(
            "coefficient", kind="stable"
        )
    if n <= _PIVOTS_UP_TO:
        steps = pivots(dense(table.matrix))
        frames["pivots"] = pd.DataFrame(
            {"code": table.codes, "pivot": steps, "log_leading_minor": np.log(steps).cumsum()}
        )
    found = Findings(
        frames,
        residuals={
            "the multipliers": solution.left_residual(table.matrix, multipliers, np.ones(n))
        },
    )
    if not case.job.has_inverse:
        return found + Findings(
            measurements=[Skipped("published_inverse", "The job asks for no inverse.")]
        )
    return _inverse(case, "negative_cells" in frames) + found


def _cells(table: Table, test: Callable[[Array], Mask]) -> pd.DataFrame:
    rows, columns, values = cells_where(table.matrix, test)
    row, column = (
        pd.Categorical.from_codes(side, table.index.rename(None)) for side in (rows, columns)
    )
    return pd.DataFrame({"row": row, "column": column, "value": values}, copy=False)


def _inverse(case: Case, has_negatives: bool) -> Findings:
    table, n = case.table, len(case.table.codes)
    limits.require_memory(14 * n * n, f"Inverting {n:,} sectors")
    progress = by_quarters(f"{case.job.name}: computing the Leontief inverse", n * n)
    inverse = inverse_of(table.matrix, progress)
    measurements: list[Measurement | Skipped] = []
    if has_negatives:
        measurements.append(cells.nonnegative(table, "nonnegative_inverse", inverse))
    named, settings = case.inputs.published_inverse, case.job.published_inverse
    if named is None or settings is None:
        measurements.append(published.unasked(table, inverse, case.inputs.other_matrices))
    else:
        measurements.append(published.published_inverse(table, inverse, named, settings.scale))
    residuals = {"the inverse": solution.inverse_residual(table.matrix, inverse)}
    return Findings(
        {"leontief_inverse": labelled(inverse, table.index)}, {}, measurements, residuals
    )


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
