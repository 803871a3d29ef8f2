"""Compare a run with the last that passed under its name."""

from collections.abc import Mapping
from functools import partial

import numpy as np
import pandas as pd

from wassily.analysis.arrays import Array, Indices, Matrix
from wassily.analysis.certificate import solve_left
from wassily.analysis.revisions import Edition, cell_changes, multiplier_changes
from wassily.analysis.solver import units
from wassily.gates.catalogue import Gate
from wassily.gates.measurement import Skipped
from wassily.gates.revisions import revisions, revisions_not_compared
from wassily.stages.economy import Economy
from wassily.stages.findings import Findings
from wassily.stages.stage import stage
from wassily.tables.editions import EarlierEdition

REVISION_RESULTS = ("revisions", "revised_coefficients", "revision_causes")
_LEAST_REVISION = 1e-12
"""Of a multiplier. A smaller change is arithmetic's, and is not traced to any cell."""


@stage(
    "revise",
    doing="comparing with the last release",
    applies=lambda inputs: inputs.earlier is not None,
    needs=["economy", "earlier", "catalogue"],
    gates=["revisions"],
)
def revise(economy: Economy, earlier: EarlierEdition, catalogue: Mapping[str, Gate]) -> Findings:
    """Work out the revisions. An earlier edition that cannot be read trips the gate."""
    if earlier.problem is not None:
        return Findings(measurements=[revisions_not_compared(earlier.problem)])
    if earlier.edition is None:
        reason = "No earlier run has passed under this name."
        return Findings(measurements=[Skipped("revisions", reason, is_vacuous=True)])
    try:
        frames = revision_frames(earlier.edition, edition_of_economy(economy))
    except (OSError, ValueError, KeyError) as error:  # a stored matrix is damaged
        return Findings(measurements=[revisions_not_compared(str(error))])
    figures = {
        "previous_run": earlier.name,
        "largest_revision": frames["revisions"]["relative_change"].abs().max(),
    }
    limit = catalogue["revisions"].threshold or 0.0
    measurement = revisions(frames["revisions"], frames["revision_causes"], earlier.name, limit)
    return Findings(frames, figures, [measurement])


def revision_frames(old: Edition, new: Edition) -> dict[str, pd.DataFrame]:
    """Return the revisions' results."""
    changes = multiplier_changes(old, new)
    revised = changes[changes["relative_change"].abs() > _LEAST_REVISION]
    coefficients, causes = cell_changes(old, new, list(revised["code"]))
    return dict(zip(REVISION_RESULTS, (changes, coefficients, causes), strict=True))


def edition_of_economy(economy: Economy) -> Edition:
    """Return a viable economy as an edition to compare."""
    table = economy.table
    return Edition(
        codes=table.codes,
        multipliers=economy.multipliers,
        coefficients=lambda columns: table.matrix[:, columns],
        inverse=partial(inverse_columns, table.matrix),
        output=table.output,
        final_demand=table.net_final_demand,
    )


def inverse_columns(matrix: Matrix, columns: Indices) -> Array:
    """Return some columns of the Leontief inverse, by a solve for each."""
    return np.transpose([solve_left(matrix.T, unit) for unit in units(columns, matrix.shape[0])])
