"""Solve the static model: the Leontief inverse and the output multipliers."""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse

from wassily.analysis.arrays import Array, cells_where, dense, is_sparse, square_frame
from wassily.analysis.inversion import invert as inverse_of
from wassily.analysis.inversion import pivots
from wassily.analysis.solver import Inverted, stays_sparse
from wassily.analysis.viability import FLOAT_NOISE
from wassily.gates import cells, rounding, solution
from wassily.gates.measurement import Measurement, Skipped
from wassily.job.schema import Job
from wassily.progress import progress_reporter
from wassily.readers import limits
from wassily.stages.economy import Economy
from wassily.stages.findings import Findings, without_inverse, without_unlike_units
from wassily.stages.frames import sectors_frame
from wassily.stages.stage import is_economy, stage
from wassily.tables.table import Table

NOT_VIABLE = "There is no inverse to check: the table has not passed hawkins_simon."
NO_INVERSE_ASKED = "The job asks for no inverse."
_MOST_SECTORS_FOR_PIVOTS = 1000
"""The pivots take a factorisation of their own, and the certificate already proves their sign."""
_BYTES_PER_CELL_TO_FACTORISE = 9
_BYTES_PER_CELL_TO_INVERT = 14


@stage(
    "invert",
    doing="solving the table",
    applies=is_economy,
    needs=["job", "screened"],
    gives_unless_blocked=["economy"],
    judged_with_next=True,
)
def invert(job: Job, screened: Economy) -> Findings:
    """Solve the job's table for its multipliers, and its inverse unless the job asks for none."""
    if not screened.is_viable:
        return Findings(measurements=[Skipped("solution_residual", NOT_VIABLE)])
    table = screened.table
    economy = solve_economy(job, screened)
    findings = (
        inverse_results(economy)
        + Findings({"sectors": sectors_frame(table)})
        + multiplier_results(job, economy)
    )
    if _has_negative_cells(table):
        findings += Findings(
            {"negative_cells": _negative_cells(table)}, measurements=[_inverse_signs(economy)]
        )
    if len(table.codes) <= _MOST_SECTORS_FOR_PIVOTS:
        findings += Findings({"pivots": _pivots_frame(table)})
    return findings + Findings(given={"economy": economy})


def solve_economy(job: Job, economy: Economy) -> Economy:
    """Return a viable economy with its multipliers' bounds and the solver that the job wants."""
    matrix = economy.table.matrix
    n = matrix.shape[0]
    if not economy.table.is_physical:
        bounds = rounding.rounding_bounds(economy.table, economy.multipliers)
        economy = replace(economy, multiplier_bounds=bounds)
    if not job.has_inverse:
        if not stays_sparse(matrix):
            size = _BYTES_PER_CELL_TO_FACTORISE * n * n
            limits.require_memory(size, f"Factorising {n:,} sectors")
        return economy.with_solver()
    limits.require_memory(_BYTES_PER_CELL_TO_INVERT * n * n, f"Inverting {n:,} sectors")
    doing = f"{job.name}: computing the {economy.scope or 'Leontief'} inverse"
    inverse = inverse_of(matrix, progress_reporter(doing, n * n))
    inverse.flags.writeable = False
    return economy.with_solver(Inverted(inverse))


def multiplier_results(job: Job, economy: Economy) -> Findings:
    """Return a solved economy's coefficients and multipliers, with the multipliers' residual."""
    table = economy.table
    frames = {economy.result_name("coefficients"): _coefficients_frame(job, table)}
    if table.is_physical:
        return Findings(frames) + without_unlike_units("multipliers")
    frames[economy.result_name("multipliers")] = multipliers_frame(economy)
    residual = solution.left_residual(table.matrix, economy.multipliers, np.ones(len(table.codes)))
    return Findings(frames, residuals={economy.residual_name("multipliers"): residual})


def inverse_results(economy: Economy) -> Findings:
    """Return a solved economy's inverse with its residual, or that it was skipped."""
    name = economy.result_name("leontief_inverse")
    inverse = economy.leontief.inverse
    if inverse is None:
        return without_inverse(name)
    residual = solution.inverse_residual(economy.table.matrix, inverse)
    return Findings(
        {name: square_frame(inverse, economy.table.index)},
        residuals={economy.residual_name("inverse"): residual},
    )


def multipliers_frame(economy: Economy) -> pd.DataFrame:
    """Return the output multipliers with their bounds."""
    assert economy.multiplier_bounds is not None
    lowest, highest = economy.multiplier_bounds
    return pd.DataFrame(
        {
            "code": economy.table.codes,
            "output_multiplier": economy.multipliers,
            "lowest": lowest,
            "highest": highest,
        }
    )


def _coefficients_frame(job: Job, table: Table) -> pd.DataFrame:
    """Return the coefficients; those of a long file with no inverse, as a list of cells."""
    is_listed = is_sparse(table.matrix) or (table.origin.is_long and not job.has_inverse)
    if not is_listed:
        return table.coefficients
    matrix = sparse.csc_array(table.matrix)  # a sparse table's own cells, and no copy of them
    columns = np.arange(len(table.codes), dtype=np.int32).repeat(np.diff(matrix.indptr))
    return _list_of_cells(table, matrix.indices, columns, matrix.data)


def _noise_in(table: Table) -> float:
    """Return the size below which a coefficient is a blurred zero. In physical units none is."""
    return 0.0 if table.is_physical else FLOAT_NOISE


def _has_negative_cells(table: Table) -> bool:
    return table.magnitudes is not table.matrix and table.matrix.min() < -_noise_in(table)


def _negative_cells(table: Table) -> pd.DataFrame:
    rows, columns, values = cells_where(table.matrix, lambda piece: piece < -_noise_in(table))
    frame = _list_of_cells(table, rows, columns, values).astype({"row": "str", "column": "str"})
    return frame.rename(columns={"value": "coefficient"}).sort_values("coefficient", kind="stable")


def _inverse_signs(economy: Economy) -> Measurement | Skipped:
    if economy.leontief.inverse is None:
        return Skipped("nonnegative_inverse", NO_INVERSE_ASKED)
    return cells.nonnegative(economy.table, "nonnegative_inverse", economy.leontief.inverse)


def _pivots_frame(table: Table) -> pd.DataFrame:
    values = pivots(dense(table.matrix))
    return pd.DataFrame(
        {"code": table.codes, "pivot": values, "log_leading_minor": np.log(values).cumsum()}
    )


def _list_of_cells(
    table: Table, rows: ArrayLike, columns: ArrayLike, values: Array
) -> pd.DataFrame:
    codes = table.index.rename(None)
    return pd.DataFrame(
        {
            "row": pd.Categorical.from_codes(np.asarray(rows), codes),
            "column": pd.Categorical.from_codes(np.asarray(columns), codes),
            "value": values,
        },
        copy=False,
    )
