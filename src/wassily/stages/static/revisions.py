"""Compare a run with an earlier one that passed under its name."""

from collections.abc import Mapping
from functools import partial

import numpy as np
import pandas as pd

from wassily.analysis.arrays import Array, Indices, Matrix
from wassily.analysis.certificate import solve_left
from wassily.analysis.effect_revisions import Kind, effect_changes, summary_of
from wassily.analysis.revisions import (
    Edition,
    cell_changes,
    multiplier_changes,
    relative_cell_changes,
)
from wassily.analysis.solver import units
from wassily.gates.catalogue import Gate
from wassily.gates.measurement import Skipped
from wassily.gates.revisions import (
    Comparison,
    revised_coefficients,
    revisions,
    revisions_not_compared,
)
from wassily.job.schema import Job
from wassily.periods import Coverage, contrast_of
from wassily.readers.inputs import Inputs
from wassily.stages.economy import Economy
from wassily.stages.findings import Findings, without_unlike_units
from wassily.stages.stage import stage
from wassily.tables.editions import EarlierEdition

_TRACED_RESULTS = ("revisions", "revised_coefficients", "revision_causes")
REVISION_RESULTS = (*_TRACED_RESULTS, "revised_effects")
_LEAST_REVISION = 1e-12
"""Of a multiplier. A smaller change is arithmetic's, and is not traced to any cell."""


@stage(
    "revise",
    doing="comparing with the last release",
    applies=lambda inputs: inputs.earlier is not None,
    needs=["inputs", "economy", "effects", "earlier", "catalogue"],
    gates=["revisions"],
)
def revise(
    inputs: Inputs,
    economy: Economy,
    effects: Mapping[str, pd.DataFrame],
    earlier: EarlierEdition,
    catalogue: Mapping[str, Gate],
) -> Findings:
    """Work out the revisions. An earlier edition that cannot be read trips the gate."""
    if earlier.problem is not None:
        return Findings(measurements=[revisions_not_compared(earlier.problem)])
    if earlier.edition is None:
        reason = "No earlier run has passed under this name."
        return Findings(measurements=[Skipped("revisions", reason, is_vacuous=True)])
    flows = economy.table.flows
    facts = _facts_on(earlier, inputs.coverage, flows)
    contrast = contrast_of(facts.get("previous_period"), facts.get("previous_prices"))
    comparison = Comparison(earlier.name, contrast, flows, catalogue["revisions"].threshold or 0.0)
    edition = edition_of_economy(economy)
    try:
        if have_multipliers(earlier.edition, edition):
            findings = _revise_multipliers(earlier, edition, effects, inputs.job, comparison)
        else:
            findings = _revise_coefficients(earlier.edition, edition, comparison)
    except (OSError, ValueError, KeyError) as error:  # a stored matrix is damaged
        return Findings(measurements=[revisions_not_compared(str(error))])
    return Findings(figures=dict(facts)) + findings


def _facts_on(earlier: EarlierEdition, coverage: Coverage, flows: str) -> dict[str, str]:
    """Return the figures that say what the earlier table is, and how it differs in kind."""
    facts = {"previous_run": earlier.name}
    if earlier.state is not None:
        facts["previous_state"] = earlier.state
    if earlier.coverage.has_other_period(coverage):
        facts["previous_period"] = earlier.coverage.period
    elif earlier.coverage.states_period and coverage.states_period:
        facts["revised_period"] = coverage.period
    if earlier.coverage.has_other_prices(coverage):
        facts["previous_prices"] = earlier.coverage.prices
    if {earlier.flows, flows} == {"domestic", "total"}:
        facts["previous_flows"] = earlier.flows
    return facts


def _revise_multipliers(
    earlier: EarlierEdition,
    new: Edition,
    effects: Mapping[str, pd.DataFrame],
    job: Job,
    comparison: Comparison,
) -> Findings:
    """Compare two editions by each multiplier, effect, output and final demand."""
    assert earlier.edition is not None
    frames = revision_frames(earlier.edition, new)
    of_effects = None
    if earlier.read_effects is not None:
        of_effects = effect_changes(earlier.read_effects(), effects)
        for measure, line in earlier.headline_lines.items():
            if line != getattr(job.release, measure, None):  # what is published is another figure
                of_effects.added.append(Kind(False, measure, "I", "multiplier"))
        frames["revised_effects"] = summary_of(of_effects)
    changes = frames["revisions"]
    measurement = revisions(changes, frames["revision_causes"], of_effects, comparison)
    figures = {"largest_revision": changes["relative_change"].abs().max()}
    return Findings(frames, figures, [measurement])


def have_multipliers(*editions: Edition) -> bool:
    """Say whether editions can be compared by their multipliers. A physical table has none."""
    return all(edition.multipliers is not None for edition in editions)


def _revise_coefficients(old: Edition, new: Edition, comparison: Comparison) -> Findings:
    """Compare two editions by each coefficient, output and final demand."""
    moves, cells = relative_cell_changes(old, new)
    measurement = revised_coefficients(multiplier_changes(old, new), moves, cells, comparison)
    figures = {"largest_revision": float(moves.max())}
    findings = Findings({"revised_coefficients": cells}, figures, [measurement])
    return findings + without_unlike_units("revisions", "revision_causes")


def revision_frames(old: Edition, new: Edition) -> dict[str, pd.DataFrame]:
    """Return the revisions' results. Those on multipliers are empty if an edition has none."""
    changes = multiplier_changes(old, new)
    if not have_multipliers(old, new):
        _, coefficients = relative_cell_changes(old, new)
        return dict(zip(_TRACED_RESULTS, (changes, coefficients, pd.DataFrame()), strict=True))
    revised = changes[changes["relative_change"].abs() > _LEAST_REVISION]
    coefficients, causes = cell_changes(old, new, list(revised["code"]))
    return dict(zip(_TRACED_RESULTS, (changes, coefficients, causes), strict=True))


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
