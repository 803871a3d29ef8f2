"""Fetch the edition that a run is to be compared with, before its first stage."""

import re
from dataclasses import replace
from functools import cache, partial

import numpy as np

from wassily.analysis.arrays import Array, Indices, Matrix, square
from wassily.analysis.revisions import Edition
from wassily.errors import InputError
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
    if earlier.edition is not None:
        earlier = replace(earlier, other_period=_other_period(inputs, history or History()))
    return replace(inputs, earlier=earlier)


def _other_period(inputs: Inputs, history: History) -> str | None:
    """Return the earlier table's period, if both periods are known and they differ."""
    stated = inputs.job.release and inputs.job.release.period
    period = stated or ("" if inputs.job.is_update else inputs.table.origin.heading.period)
    if history.last is not None:
        earlier_period = release_of(history.last).period
    else:
        assert inputs.previous_edition is not None
        earlier_period = inputs.previous_edition.origin.heading.period
    if not (period and earlier_period) or _numbers_in(period) == _numbers_in(earlier_period):
        return None
    return earlier_period


def _numbers_in(period: str) -> list[int]:
    """Return what tells a period from another, however it is spelled: 2011/12 is 2011-2012."""
    return sorted(int(number) % 100 for number in re.findall(r"[0-9]+", period))


def _earlier_edition(history: History, previous: Table | None) -> EarlierEdition:
    if history.problem is not None:
        return EarlierEdition(problem=history.problem)
    if history.last is not None:
        return EarlierEdition(history.last.folder.name, edition_of_run(history.last))
    if previous is None:
        return EarlierEdition()
    square(previous.matrix)  # raises, and names the place, if a cell has no number
    economy = economy_of(previous)
    if not economy.is_viable:
        return EarlierEdition(problem=f"{previous.origin.name} does not pass hawkins_simon.")
    return EarlierEdition(previous.origin.name, edition_of_economy(economy))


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
