"""Solve the static model: the Leontief inverse and the output multipliers."""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

from wassily.analysis.arrays import Array, Mask, cells_where, dense, labelled
from wassily.analysis.inversion import invert as inverse_of
from wassily.analysis.inversion import pivots
from wassily.analysis.viability import FLOAT_NOISE, Viability
from wassily.gates import cells, rounding, solution
from wassily.gates.catalogue import Gate
from wassily.gates.measurement import Measurement, Skipped
from wassily.job.schema import Job
from wassily.progress import by_quarters
from wassily.readers import limits
from wassily.stages.findings import Findings
from wassily.table import Table

_PIVOTS_UP_TO = 1000


def invert(
    job: Job,
    table: Table,
    viability: Viability,
    catalogue: Mapping[str, Gate],
) -> Findings:
    """Return the inverse with its checks. Gives `multipliers` and `inverse`, if there are any."""
    if not viability.viable:
        reason = "There is no inverse to check: the table has not passed hawkins_simon."
        return Findings(measurements=[Skipped("solution_residual", reason)])
    is_tidy = table.origin.is_long and not job.has_inverse
    found = _without_inverse(table, np.asarray(viability.multipliers), is_tidy)
    has_negatives = "negative_cells" in found.frames
    if not job.has_inverse:
        is_wanted = has_negatives and catalogue["nonnegative_inverse"].is_required
        skipped = Skipped("nonnegative_inverse", "The job asks for no inverse.")
        return found + Findings(measurements=[skipped] * is_wanted)
    frame = inverse_frame(table, f"{job.name}: computing the Leontief inverse")
    inverse = frame.to_numpy()  # a view that no later stage can write to
    measurements: list[Measurement | Skipped] = []
    if has_negatives:
        measurements.append(cells.nonnegative(table, "nonnegative_inverse", inverse))
    residuals = {"the inverse": solution.inverse_residual(table.matrix, inverse)}
    solved = Findings(
        {"leontief_inverse": frame}, {}, measurements, residuals, given={"inverse": inverse}
    )
    return solved + found


def inverse_frame(table: Table, doing: str) -> pd.DataFrame:
    """Return the inverse of a viable table."""
    n = len(table.codes)
    limits.require_memory(14 * n * n, f"Inverting {n:,} sectors")
    return labelled(inverse_of(table.matrix, by_quarters(doing, n * n)), table.index)


def multipliers_frame(table: Table, multipliers: Array) -> pd.DataFrame:
    """Return the output multipliers with their bounds."""
    lowest, highest = rounding.bounds(table, multipliers)
    columns = {"output_multiplier": multipliers, "lowest": lowest, "highest": highest}
    return pd.DataFrame({"code": table.codes, **columns})


def _without_inverse(table: Table, multipliers: Array, is_tidy: bool) -> Findings:
    n = len(table.codes)
    frames = {
        "sectors": sectors_frame(table),
        "coefficients": _cells(table, lambda piece: piece != 0) if is_tidy else table.coefficients,
        "multipliers": multipliers_frame(table, multipliers),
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
    residual = solution.left_residual(table.matrix, multipliers, np.ones(n))
    return Findings(
        frames,
        residuals={"the multipliers": residual},
        given={"multipliers": frames["multipliers"]},
    )


def _cells(table: Table, test: Callable[[Array], Mask]) -> pd.DataFrame:
    rows, columns, values = cells_where(table.matrix, test)
    row, column = (
        pd.Categorical.from_codes(side, table.index.rename(None)) for side in (rows, columns)
    )
    return pd.DataFrame({"row": row, "column": column, "value": values}, copy=False)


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
