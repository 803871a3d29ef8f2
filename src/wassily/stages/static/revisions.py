"""Compare a run with the last that passed under its name."""

from collections.abc import Mapping
from functools import partial

import numpy as np
import pandas as pd

from wassily.analysis.arrays import Array, Indices, Matrix
from wassily.analysis.certificate import solve_left
from wassily.analysis.revisions import (
    Edition,
    cell_changes,
    multiplier_changes,
    relative_cell_changes,
)
from wassily.analysis.solver import units
from wassily.gates.catalogue import Gate
from wassily.gates.measurement import Skipped
from wassily.gates.revisions import revised_coefficients, revisions, revisions_not_compared
from wassily.stages.economy import Economy
from wassily.stages.findings import Findings, without_unlike_units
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
    limit = catalogue["revisions"].threshold or 0.0
    edition = edition_of_economy(economy)
    try:
        if not have_multipliers(earlier.edition, edition):
            return _revise_coefficients(earlier.edition, edition, earlier, limit)
        frames = revision_frames(earlier.edition, edition)
    except (OSError, ValueError, KeyError) as error:  # a stored matrix is damaged
        return Findings(measurements=[revisions_not_compared(str(error))])
    figures = _figures(earlier, frames["revisions"]["relative_change"].abs().max())
    measurement = revisions(frames["revisions"], frames["revision_causes"], earlier, limit)
    return Findings(frames, figures, [measurement])


def _figures(earlier: EarlierEdition, largest_change: float) -> dict[str, object]:
    figures: dict[str, object] = {"previous_run": earlier.name, "largest_revision": largest_change}
    if earlier.other_period is not None:
        figures["previous_period"] = earlier.other_period
    return figures


def have_multipliers(*editions: Edition) -> bool:
    """Say whether editions can be compared by their multipliers. A physical table has none."""
    return all(edition.multipliers is not None for edition in editions)


def _revise_coefficients(
    old: Edition, new: Edition, previous: EarlierEdition, limit: float
) -> Findings:
    """Compare two editions by each coefficient, output and final demand."""
    moves, cells = relative_cell_changes(old, new)
    measurement = revised_coefficients(multiplier_changes(old, new), moves, cells, previous, limit)
    figures = _figures(previous, float(moves.max()))
    findings = Findings({"revised_coefficients": cells}, figures, [measurement])
    return findings + without_unlike_units("revisions", "revision_causes")


def revision_frames(old: Edition, new: Edition) -> dict[str, pd.DataFrame]:
    """Return the revisions' results. Those on multipliers are empty if an edition has none."""
    changes = multiplier_changes(old, new)
    if not have_multipliers(old, new):
        _, coefficients = relative_cell_changes(old, new)
        return dict(zip(REVISION_RESULTS, (changes, coefficients, pd.DataFrame()), strict=True))
    revised = changes[changes["relative_change"].abs() > _LEAST_REVISION]
    coefficients, causes = cell_changes(old, new, list(revised["code"]))
    return dict(zip(REVISION_RESULTS, (changes, coefficients, causes), strict=True))


def edition_of_economy(economy: Economy) -> Edition:
    """Return a viable economy as an edition to compare."""
    table = economy.table
    return Edition(
        codes=table.codes,
        multipliers=None if table.is_physical else economy.multipliers,
        coefficients=lambda columns: table.matrix[:, columns],
        inverse=partial(inverse_columns, table.matrix),
        output=table.output,
        final_demand=table.net_final_demand,
    )


def inverse_columns(matrix: Matrix, columns: Indices) -> Array:
    """Return some columns of the Leontief inverse, by a solve for each."""
    return np.transpose([solve_left(matrix.T, unit) for unit in units(columns, matrix.shape[0])])
