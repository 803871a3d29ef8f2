"""Solve the static model: the Leontief inverse and the output multipliers."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse

from wassily.analysis.arrays import Array, Matrix, cells_where, dense, is_sparse, square_frame
from wassily.analysis.inversion import invert as inverse_of
from wassily.analysis.inversion import pivots
from wassily.analysis.solver import Inverted, Leontief, solver_of, stays_sparse
from wassily.analysis.viability import FLOAT_NOISE, Viability
from wassily.gates import cells, rounding, solution
from wassily.gates.measurement import Skipped
from wassily.job.schema import Job
from wassily.progress import progress_reporter
from wassily.readers import limits
from wassily.stages.findings import Findings, without_inverse
from wassily.tables.table import Table

_PIVOTS_UP_TO = 1000


def invert(job: Job, table: Table, viability: Viability) -> Findings:
    """Return the multipliers, and any inverse. Gives `multipliers` and `leontief`."""
    if not viability.viable:
        reason = "There is no inverse to check: the table has not passed hawkins_simon."
        return Findings(measurements=[Skipped("solution_residual", reason)])
    found = _from_multipliers(job, table, np.asarray(viability.multipliers))
    leontief = leontief_of(job, table.matrix, viability, "Leontief")
    found += Findings(given={"leontief": leontief})
    has_negatives = "negative_cells" in found.frames
    if (inverse := leontief.inverse) is None:
        skipped = Skipped("nonnegative_inverse", "The job asks for no inverse.")
        found += Findings(measurements=[skipped] * has_negatives)
        return found + without_inverse("leontief_inverse")
    gates = [cells.nonnegative(table, "nonnegative_inverse", inverse)] if has_negatives else []
    residuals = {"the inverse": solution.inverse_residual(table.matrix, inverse)}
    frames = {"leontief_inverse": square_frame(inverse, table.index)}
    return Findings(frames, {}, gates, residuals) + found


def leontief_of(job: Job, matrix: Matrix, verdict: Viability, name: str) -> Leontief:
    """Return what solves a viable table: its inverse, unless the job asks for none."""
    n = matrix.shape[0]
    if not job.has_inverse:
        if not stays_sparse(matrix):
            limits.require_memory(9 * n * n, f"Factorising {n:,} sectors")
        return solver_of(matrix, np.asarray(verdict.certificate))
    limits.require_memory(14 * n * n, f"Inverting {n:,} sectors")
    inverse = inverse_of(
        matrix, progress_reporter(f"{job.name}: computing the {name} inverse", n * n)
    )
    inverse.flags.writeable = False
    return Inverted(inverse)


def coefficients_frame(job: Job, table: Table) -> pd.DataFrame:
    """Return the coefficients; those of a long file with no inverse, as a list of cells."""
    is_listed = is_sparse(table.matrix) or (table.origin.is_long and not job.has_inverse)
    if not is_listed:
        return table.coefficients
    matrix = sparse.csc_array(table.matrix)  # a sparse table's own cells, and no copy of them
    columns = np.arange(len(table.codes), dtype=np.int32).repeat(np.diff(matrix.indptr))
    return _listed(table, matrix.indices, columns, matrix.data)


def multipliers_frame(table: Table, multipliers: Array) -> pd.DataFrame:
    """Return the output multipliers with their bounds."""
    lowest, highest = rounding.rounding_bounds(table, multipliers)
    columns = {"output_multiplier": multipliers, "lowest": lowest, "highest": highest}
    return pd.DataFrame({"code": table.codes, **columns})


def _from_multipliers(job: Job, table: Table, multipliers: Array) -> Findings:
    n = len(table.codes)
    frames = {
        "sectors": sectors_frame(table),
        "coefficients": coefficients_frame(job, table),
        "multipliers": multipliers_frame(table, multipliers),
    }
    if table.magnitudes is not table.matrix and table.matrix.min() < -FLOAT_NOISE:
        found = cells_where(table.matrix, lambda piece: piece < -FLOAT_NOISE)
        negatives = _listed(table, *found).astype({"row": "str", "column": "str"})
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


def _listed(table: Table, rows: ArrayLike, columns: ArrayLike, values: Array) -> pd.DataFrame:
    row, column = (
        pd.Categorical.from_codes(np.asarray(side), table.index.rename(None))
        for side in (rows, columns)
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
