"""Compare a run with the last that passed under its name."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from wassily.analysis.arrays import Array, Indices, Matrix
from wassily.analysis.certificate import solve_left
from wassily.analysis.revisions import Edition, cell_changes, multiplier_changes
from wassily.analysis.viability import Viability, hawkins_simon
from wassily.errors import InputError
from wassily.gates.catalogue import Gate
from wassily.gates.measurement import Skipped
from wassily.gates.revisions import revisions, revisions_not_compared
from wassily.stages.findings import Findings
from wassily.store.history import History
from wassily.store.stored import StoredRun
from wassily.tables.table import Table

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


def revise(
    table: Table,
    viability: Viability,
    catalogue: Mapping[str, Gate],
    history: History | None = None,
    previous_edition: Table | None = None,
) -> Findings:
    """Return the revisions. An earlier edition that cannot be read trips the gate."""
    new = _of_table(table, np.asarray(viability.multipliers))
    try:
        if (previous := last_edition(history, previous_edition)) is None:
            reason = "No earlier run has passed under this name."
            return Findings(measurements=[Skipped("revisions", reason, is_vacuous=True)])
        name, frames = previous[0], compared(previous[1], new)
    except (OSError, ValueError, KeyError) as error:
        return Findings(measurements=[revisions_not_compared(str(error))])
    limit = catalogue["revisions"].threshold or 0.0
    figures = {
        "previous_run": name,
        "largest_revision": frames["revisions"]["relative_change"].abs().max(),
    }
    return Findings(
        frames, figures, [revisions(frames["revisions"], frames["revision_causes"], name, limit)]
    )


def last_edition(history: History | None, table: Table | None) -> tuple[str, Edition] | None:
    """Return the last run that passed or, if none has, the job's previous edition, by name."""
    if history is not None and history.problem is not None:
        raise InputError(history.problem)
    if history is not None and history.last is not None:
        return history.last.folder.name, edition_of(history.last)
    if table is None:
        return None
    if not (verdict := hawkins_simon(table.matrix)).viable:
        raise InputError(f"{table.origin.name} does not pass hawkins_simon.")
    return table.origin.name, _of_table(table, np.asarray(verdict.multipliers))
