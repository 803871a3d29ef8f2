"""Solve the static model: the Leontief inverse and the output multipliers."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
import pandas as pd

from wassily.analysis.arrays import Array, Mask, cells_where, dense, labelled
from wassily.analysis.inversion import invert as inverse_of
from wassily.analysis.inversion import pivots
from wassily.analysis.viability import FLOAT_NOISE, Viability
from wassily.gates import cells, published, rounding, solution
from wassily.gates.catalogue import Gate
from wassily.gates.measurement import Measurement, Skipped
from wassily.job.schema import Job
from wassily.progress import by_quarters
from wassily.readers import limits
from wassily.stages.findings import Findings
from wassily.table import SectorMatrix, Table

_PIVOTS_UP_TO = 1000


def invert(
    job: Job,
    table: Table,
    viability: Viability,
    catalogue: Mapping[str, Gate],
    other_matrices: Sequence[SectorMatrix],
    published_inverse: SectorMatrix | None = None,
) -> Findings:
    """Return the inverse with its checks. Gives `multipliers` and `inverse`, if there are any."""
    if not viability.viable:
        reason = "There is no inverse to check: the table has not passed hawkins_simon."
        return Findings(
            measurements=[
                Skipped(gate, reason) for gate in ("solution_residual", "published_inverse")
            ]
        )
    n, is_tidy = len(table.codes), table.origin.is_long and not job.has_inverse
    found = _without_inverse(table, np.asarray(viability.multipliers), is_tidy)
    has_negatives = "negative_cells" in found.frames
    if not job.has_inverse:
        is_wanted = has_negatives and catalogue["nonnegative_inverse"].is_required
        skipped = ["published_inverse", *["nonnegative_inverse"] * is_wanted]
        return found + Findings(
            measurements=[Skipped(gate, "The job asks for no inverse.") for gate in skipped]
        )
    limits.require_memory(14 * n * n, f"Inverting {n:,} sectors")
    progress = by_quarters(f"{job.name}: computing the Leontief inverse", n * n)
    frame = labelled(inverse_of(table.matrix, progress), table.index)
    inverse = frame.to_numpy()  # a view that no later stage can write to
    measurements: list[Measurement | Skipped] = []
    if has_negatives:
        measurements.append(cells.nonnegative(table, "nonnegative_inverse", inverse))
    if published_inverse is None or job.published_inverse is None:
        measurements.append(
            published.unasked(
                table, inverse, other_matrices, catalogue["published_inverse"].is_required
            )
        )
    else:
        scale = job.published_inverse.scale
        measurements.append(published.published_inverse(table, inverse, published_inverse, scale))
    residuals = {"the inverse": solution.inverse_residual(table.matrix, inverse)}
    solved = Findings(
        {"leontief_inverse": frame}, {}, measurements, residuals, given={"inverse": inverse}
    )
    return solved + found


def _without_inverse(table: Table, multipliers: Array, is_tidy: bool) -> Findings:
    n = len(table.codes)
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
