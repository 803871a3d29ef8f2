"""Compare a run with the last that passed under its name."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from wassily.analysis.arrays import Array, Indices, Matrix
from wassily.analysis.certificate import solve_left
from wassily.analysis.revisions import Edition, cell_changes, multiplier_changes
from wassily.analysis.viability import hawkins_simon
from wassily.errors import InputError
from wassily.gates.measurement import Skipped
from wassily.gates.revisions import revisions
from wassily.stages.case import Case, Findings
from wassily.store.stored import StoredRun
from wassily.table import Table

REVISION_RESULTS = ("revisions", "revised_coefficients", "revision_causes")


def edition_of(run: StoredRun) -> Edition:
    """Return a stored table, whose matrices stay on disk until they are asked for."""
    if "multipliers" not in run.results:
        why = (
            "was blocked"
            if run.manifest["status"] != "passed"
            else "is not of an input-output table"
        )
        raise InputError(
            f"The run {run.folder} {why}, so it has no multipliers to compare. Name another."
        )
    frame = run.result("multipliers")

    codes, multipliers = list(frame["code"]), frame["output_multiplier"].to_numpy()
    if "leontief_inverse" in run.results:
        stored = (partial(run.columns, name) for name in ("coefficients", "leontief_inverse"))
        edition = Edition(codes, multipliers, next(stored), next(stored))
    else:
        edition = _without_inverse(codes, multipliers, run.matrix("coefficients"))
    output, demand = run.result("sectors")[["output", "final_demand"]].to_numpy(dtype=float).T
    return replace(edition, output=output, final_demand=demand)


def _of_table(table: Table, multipliers: Array) -> Edition:
    edition = _without_inverse(table.codes, multipliers, table.matrix)
    return replace(edition, output=table.output, final_demand=table.net_final_demand)


def _without_inverse(codes: Sequence[str], multipliers: Array, matrix: Matrix) -> Edition:
    def solved(columns: Indices) -> Array:
        return np.transpose(
            [solve_left(matrix.T, 1.0 * (np.arange(len(codes)) == k)) for k in columns]
        )

    return Edition(codes, multipliers, lambda at: matrix[:, at], solved)


def compared(old: Edition, new: Edition) -> dict[str, pd.DataFrame]:
    """Return the revisions' results."""
    changes = multiplier_changes(old, new)
    moved = changes[changes["relative_change"].abs() > 1e-12]
    return dict(
        zip(REVISION_RESULTS, (changes, *cell_changes(old, new, list(moved["code"]))), strict=True)
    )


def revise(case: Case) -> Findings:
    """Return the revisions, or say why there is nothing to compare with."""
    new = _of_table(case.table, np.asarray(case.viability.multipliers))
    if case.job.has_inverse:
        new = replace(new, inverse=lambda at: case.inverse[:, at])
    try:
        if (previous := previous_edition(case)) is None:
            return Findings(
                measurements=[Skipped("revisions", "No earlier run has passed under this name.")]
            )
        name, frames = previous[0], compared(previous[1], new)
    except (OSError, ValueError, KeyError) as error:
        reason = f"The last release cannot be compared. {error}"
        return Findings(measurements=[Skipped("revisions", reason)])
    limit = case.catalogue["revisions"].threshold or 0.0
    figures = {
        "previous_run": name,
        "largest_revision": frames["revisions"]["relative_change"].abs().max(),
    }
    return Findings(
        frames, figures, [revisions(frames["revisions"], frames["revision_causes"], name, limit)]
    )


def previous_edition(case: Case) -> tuple[str, Edition] | None:
    """Return the last run that passed, or failing that the job's previous edition, with its
    name."""
    if case.last_run is not None and (run := case.last_run()) is not None:
        return run.folder.name, edition_of(run)
    if (table := case.inputs.previous_edition) is None:
        return None
    if not (verdict := hawkins_simon(table.matrix)).viable:
        raise InputError(f"{table.origin.name} does not pass hawkins_simon.")
    return table.origin.name, _of_table(table, np.asarray(verdict.multipliers))
