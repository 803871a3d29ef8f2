"""Schoonbeek's analysis of a model: its modes, and the sets of them that suffice."""

from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd

from wassily.analysis.arrays import Array, Indices
from wassily.analysis.models.mode_sets import ModeSets
from wassily.analysis.models.model import Model
from wassily.errors import InputError
from wassily.job.schema import Job, ModelSource
from wassily.phrases import list_of
from wassily.readers.lists.models import ModelInputs
from wassily.rules import Rules
from wassily.stages.findings import Findings
from wassily.stages.mode_frames import MOST_DESCRIBED, mode_frames
from wassily.stages.models.sensitivity import sensitivity_frames
from wassily.stages.stage import stage

_MOST_HORIZON_MULTIPLIERS = 1_000_000
_MOST_CELLS_FOR_EVERY_HORIZON_ERROR = 20_000
"""The cells of H(1) times the horizon. Each horizon error takes a spectral norm of H(T)'s size."""
_MOST_DIGITS_OF_GROWTH = 100
_MOST_STATES_FOR_SECOND_SEARCH = 120
"""Above this, the search for a set of modes takes most of a run's time."""
_NO_MODES = np.arange(0)


class _Trial(NamedTuple):
    """A set of modes, with its errors in the impact multipliers and in the long run."""

    members: Indices
    errors: Array


@stage(
    "model_modes",
    doing="analysing the modes",
    applies=lambda inputs: inputs.model is not None,
    needs=["job", "model", "rules"],
)
def model_modes(job: Job, model: ModelInputs, rules: Rules) -> Findings:
    """Describe a model's modes and their sensitivity, and find the fewest that stand for it."""
    assert job.model is not None
    frames = {
        **mode_frames(model.model.cycle, model.model.modes, model.table.codes, "variable", rules),
        **sensitivity_frames(model),
        **_paths_by_mode(model),
    }
    return Findings(frames) + _compare_mode_sets(model, job.model)


def _label(members: Indices) -> str:
    """Return the numbers of some modes, counted from one, such as "1,2,5"."""
    return ",".join(str(mode + 1) for mode in members.tolist())


def _compare_mode_sets(inputs: ModelInputs, settings: ModelSource) -> Findings:
    """Return the errors of each set of modes, and the multipliers that a set approximates."""
    model = inputs.model
    mode_sets = ModeSets(model)
    horizon = settings.horizon
    growth_factor = max(np.abs(model.modes.values).max(), 1)
    if horizon * np.log10(growth_factor) > _MOST_DIGITS_OF_GROWTH:
        raise InputError(
            "Over model.horizon the model grows beyond the range of numbers. Lower it."
        )
    trials = [_Trial(members, errors) for members, errors in mode_sets.search(settings.tolerance)]
    smallest = _smallest_sufficient_set(mode_sets, trials, settings.tolerance)
    chosen = _modes_named_by_job(model, settings.modes) if settings.modes else smallest
    if not any(_label(trial.members) == _label(chosen) for trial in trials):
        trials.append(_Trial(chosen, mode_sets.errors(chosen)))

    terms = _term_names(inputs)
    frames = {
        "mode_sets": _trials_frame(mode_sets, trials, horizon, {_label(chosen), _label(smallest)}),
        "impact_multipliers": _impact_frame(inputs, mode_sets, terms),
        **_horizon_multipliers(inputs, mode_sets, terms, chosen, horizon),
    }
    figures = {
        "impact_norm": mode_sets.norms[0],
        "limit_norm": mode_sets.norms[1],
        "horizon_norm": mode_sets.horizon_error(_NO_MODES, horizon),
        "mode_tolerance": settings.tolerance,
        "smallest_mode_set": _label(smallest),
        "unit_free_mode_set": _unit_free_set(mode_sets, settings.tolerance),
        "all_mode_sets_tried": mode_sets.is_exhaustive,
        "chosen_mode_set": _label(chosen) if settings.modes else None,
    }
    return Findings(frames, figures)


def _unit_free_set(mode_sets: ModeSets, tolerance: float) -> str | None:
    """Return the smallest set in natural units. Schoonbeek's norms use the model's own."""
    if len(mode_sets.impact) > _MOST_STATES_FOR_SECOND_SEARCH:
        return None
    natural = mode_sets.in_natural_units()
    trials = [_Trial(members, errors) for members, errors in natural.search(tolerance)]
    return _label(_smallest_sufficient_set(natural, trials, tolerance))


def _smallest_sufficient_set(
    mode_sets: ModeSets, trials: list[_Trial], tolerance: float
) -> Indices:
    """Return the smallest set within the tolerance, and of several the most accurate."""

    def rank(trial: _Trial) -> tuple[bool, int, float]:
        error = mode_sets.shortfall(trial.errors)
        return error > tolerance, len(trial.members), error

    return min(trials, key=rank).members


def _modes_named_by_job(model: Model, numbers: tuple[int, ...]) -> Indices:
    """Return the job's modes, which must hold each root with its copies and its conjugate."""
    members = np.unique(numbers).astype(np.intp) - 1
    count = len(model.modes.values)
    if members.max() >= count:
        raise InputError(
            f"model.modes names mode {max(numbers)}, but the last is mode {count}. Correct it."
        )
    for component in model.modes.separable_components:
        is_named = np.isin(component, members)
        if is_named.any() and not is_named.all():
            raise InputError(
                f"model.modes parts the modes {list_of(component + 1, 12)}, which are one pair or "
                "one repeated root. Name all of them, or none."
            )
    return members


def _trials_frame(
    mode_sets: ModeSets, trials: list[_Trial], horizon: int, main_labels: set[str]
) -> pd.DataFrame:
    """Return each set's errors. In a large model, only the main sets get a horizon error."""
    is_small = mode_sets.impact.size * horizon <= _MOST_CELLS_FOR_EVERY_HORIZON_ERROR
    rows = []
    for members, errors in trials:
        label = _label(members)
        if is_small or label in main_labels:
            horizon_error = mode_sets.horizon_error(members, horizon)
        else:
            horizon_error = np.nan
        rows.append((label, *errors, horizon_error, mode_sets.shortfall(errors)))
    columns = ["modes", "impact_error", "limit_error", "horizon_error", "relative_error"]
    return pd.DataFrame(rows, columns=columns)


def _term_names(inputs: ModelInputs) -> list[str]:
    """Name the columns of H(1): each lagged variable, and then each exogenous term in use."""
    model = inputs.model
    longest_lag = model.reduced_lags.shape[1]
    terms = [f"{name}(-{lag})" for lag in range(1, longest_lag + 1) for name in inputs.table.codes]
    for season, lag, variable in np.argwhere(model.exogenous.any(axis=2)).tolist():
        term = inputs.exogenous[variable]
        if lag:
            term += f"(-{lag})"
        if len(inputs.seasons) > 1:
            term += f" in {inputs.seasons[season]}"
        terms.append(term)
    return terms


def _impact_frame(inputs: ModelInputs, mode_sets: ModeSets, terms: list[str]) -> pd.DataFrame:
    names = inputs.table.codes
    return pd.DataFrame(
        {
            "variable": np.repeat(names, len(terms)),
            "term": terms * len(names),
            "value": mode_sets.impact[: len(names)].ravel(),
        }
    )


def _horizon_multipliers(
    inputs: ModelInputs, mode_sets: ModeSets, terms: list[str], members: Indices, horizon: int
) -> dict[str, pd.DataFrame]:
    """Return H(T) beside H^G(T), cell by cell, unless they are too large to list."""
    names = inputs.table.codes
    state_count = len(inputs.model.cycle)
    times = range(1, horizon + 1)
    columns = [(term, 0) for term in terms[:state_count]]
    columns += [(term, time) for time in times for term in terms[state_count:]]
    if horizon * len(names) * len(columns) > _MOST_HORIZON_MULTIPLIERS:
        return {}
    multipliers = mode_sets.horizon_rest(_NO_MODES, horizon).ravel()
    unexplained = mode_sets.horizon_rest(members, horizon).ravel()
    rows = pd.DataFrame(product(times, names), columns=["time", "variable"])
    cells = rows.merge(pd.DataFrame(columns, columns=["term", "term_time"]), "cross")
    frame = cells.assign(value=multipliers, from_modes=multipliers - unexplained)
    return {"horizon_multipliers": frame}


def _paths_by_mode(inputs: ModelInputs) -> dict[str, pd.DataFrame]:
    """Split any simulated path among the modes, by Schoonbeek's equation (4).

    With seasons, the modes exist only at the end of each cycle.
    """
    model = inputs.model
    scenario = inputs.scenario
    names = inputs.table.codes
    if scenario.start is None or scenario.exogenous is None:
        return {}
    cycle_length = len(model.steps)
    times = np.arange(cycle_length, len(scenario.exogenous) + 1, cycle_length)
    states = model.simulate(scenario.start, scenario.exogenous)[times]
    components = model.modes.separable_components
    if len(components) > MOST_DESCRIBED:
        remaining_modes = np.concatenate(components[MOST_DESCRIBED - 1 :])
        components = [*components[: MOST_DESCRIBED - 1], remaining_modes]
    parts = [
        pd.DataFrame(
            {
                "time": np.repeat(times, len(names)),
                "modes": _label(members),
                "variable": list(names) * len(times),
                "value": (states @ model.modes.projector(members, len(names)).T).ravel(),
            }
        )
        for members in components
    ]
    return {"mode_paths": pd.concat(parts)}
