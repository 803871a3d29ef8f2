"""Fetch the edition that a run is to be compared with, before its first stage."""

from dataclasses import replace
from functools import cache, partial

import numpy as np
import pandas as pd

from wassily.analysis.arrays import Array, Indices, Matrix, square
from wassily.analysis.revisions import Edition
from wassily.errors import InputError
from wassily.periods import Coverage
from wassily.readers.inputs import Inputs
from wassily.report.release import release_of
from wassily.stages.economy import economy_of
from wassily.stages.stage import is_economy
from wassily.stages.static.revisions import edition_of_economy, inverse_columns
from wassily.store.history import History
from wassily.store.stored import StoredRun
from wassily.tables.editions import EarlierEdition
from wassily.tables.table import Table


def with_earlier_edition(inputs: Inputs, history: History | None) -> Inputs:
    """Return the inputs with what they are to be compared with, if anything."""
    if not is_economy(inputs) or (history is None and inputs.previous_edition is None):
        return inputs
    try:
        earlier = _earlier_edition(history or History(), inputs.previous_edition)
    except (OSError, ValueError, KeyError) as error:
        earlier = EarlierEdition(problem=str(error))
    return replace(inputs, earlier=earlier)


def _earlier_edition(history: History, previous: Table | None) -> EarlierEdition:
    if history.problem is not None:
        return EarlierEdition(problem=history.problem)
    if history.last is not None:
        run = history.last
        stated = run.reading.get("release", {})
        return EarlierEdition(
            name=run.folder.name,
            edition=edition_of_run(run),
            coverage=release_of(run).coverage,
            flows=run.manifest["figures"].get("flows", "unknown"),
            state=history.state,
            headline_lines={key: stated.get(key) for key in ("income", "employment")},
            read_effects=partial(effects_of_run, run) if "effects" in run.results else None,
        )
    if previous is None:
        return EarlierEdition()
    square(previous.matrix)  # raises, and names the place, if a cell has no number
    economy = economy_of(previous)
    if not economy.is_viable:
        return EarlierEdition(problem=f"{previous.origin.name} does not pass hawkins_simon.")
    heading = previous.origin.heading
    return EarlierEdition(
        name=previous.origin.name,
        edition=edition_of_economy(economy),
        coverage=Coverage(heading.period, heading.prices),
        flows=previous.flows,
    )


def effects_of_run(run: StoredRun) -> dict[str, pd.DataFrame]:
    """Return a stored run's effects, by scope."""
    results = {"": "effects", "domestic": "domestic_effects"}
    return {scope: run.result(name) for scope, name in results.items() if name in run.results}


def edition_of_run(run: StoredRun) -> Edition:
    """Return a stored table.

    Its matrices stay on disk, and give their columns on request, so that two large tables need not
    fit in memory.
    """
    if "sectors" not in run.results or not ("multipliers" in run.results or run.is_physical):
        is_blocked = run.manifest["status"] != "passed"
        why = "was blocked" if is_blocked else "is not of an input-output table"
        raise InputError(
            f"The run {run.folder} {why}, so it has no multipliers to compare. Name another."
        )
    multipliers = None
    if not run.is_physical:
        multipliers = run.result("multipliers")["output_multiplier"].to_numpy()
    sectors = run.result("sectors")

    @cache
    def listed_matrix() -> Matrix:
        return run.matrix("coefficients")

    def coefficients(columns: Indices) -> Matrix:
        if run.is_wide("coefficients"):
            return run.columns("coefficients", columns)
        return listed_matrix()[:, columns]

    def solved_inverse(columns: Indices) -> Array:
        is_wide = run.is_wide("coefficients")
        return inverse_columns(run.matrix("coefficients") if is_wide else listed_matrix(), columns)

    has_inverse = "leontief_inverse" in run.results
    return Edition(
        codes=list(sectors["code"]),
        multipliers=multipliers,
        coefficients=coefficients,
        inverse=partial(run.columns, "leontief_inverse") if has_inverse else solved_inverse,
        output=sectors["output"].to_numpy(dtype=np.float64),
        final_demand=sectors["final_demand"].to_numpy(dtype=np.float64),
    )
