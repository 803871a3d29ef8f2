"""Schoonbeek's analysis of a model: its modes, and the sets of them that suffice."""

from itertools import product

import numpy as np
import pandas as pd

from wassily.analysis.arrays import Indices
from wassily.analysis.models.mode_sets import ModeSets
from wassily.analysis.models.model import Model
from wassily.errors import InputError
from wassily.job.schema import Job, ModelSource
from wassily.phrases import list_of
from wassily.readers.lists.models import ModelInputs
from wassily.stages.findings import Findings
from wassily.stages.mode_frames import MOST_DESCRIBED, mode_frames
from wassily.stages.models.sensitivity import sensitivities
from wassily.stages.stage import stage

_MOST_CELLS = 1_000_000
_CHEAP_CELLS = 20_000


@stage(
    "model_modes",
    doing="analysing the modes",
    applies=lambda inputs: inputs.model is not None,
    needs=["job", "model"],
)
def model_modes(job: Job, model: ModelInputs) -> Findings:
    """Return the modes and all that is said of them. Only simple roots are differentiated."""
    assert job.model is not None
    frames = {
        **mode_frames(model.model.modes, model.table.codes, "variable"),
        **sensitivities(model),
        **_contributions(model),
    }
    return Findings(frames) + _sets(model, job.model)


def _label(members: Indices) -> str:
    return ",".join(str(k + 1) for k in members.tolist())


def _chosen(model: Model, numbers: tuple[int, ...]) -> Indices:
    """Return the job's modes, which must hold each root with its copies and its conjugate."""
    members, count = np.unique(numbers).astype(np.intp) - 1, len(model.modes.values)
    if members.max() >= count:
        raise InputError(
            f"model.modes names mode {max(numbers)}, but the last is mode {count}. Correct it."
        )
    for own in model.modes.separable_components:
        if 0 < np.isin(own, members).sum() < len(own):
            raise InputError(
                f"model.modes parts the modes {list_of(own + 1, 12)}, which are one pair or one "
                "repeated root. Name all of them, or none."
            )
    return members


def _sets(given: ModelInputs, settings: ModelSource) -> Findings:
    sets, names = ModeSets(given.model), given.table.codes
    tolerance, horizon = settings.tolerance, settings.horizon
    if horizon * np.log10(max(np.abs(given.model.modes.values).max(), 1)) > 100:
        raise InputError(
            "Over model.horizon the model grows beyond the range of numbers. Lower it."
        )
    found = list(sets.search(tolerance))
    best = min(
        range(len(found)),
        key=lambda k: (
            sets.shortfall(found[k][1]) > tolerance,
            len(found[k][0]),
            sets.shortfall(found[k][1]),
        ),
    )
    chosen = _chosen(given.model, settings.modes) if settings.modes else found[best][0]
    if _label(chosen) not in (_label(members) for members, _ in found):
        found.append((chosen, sets.errors(chosen)))
    is_cheap, wanted = (
        sets.impact.size * horizon <= _CHEAP_CELLS,
        (_label(chosen), _label(found[best][0])),
    )
    frame = pd.DataFrame(
        [
            (
                _label(members),
                *errors,
                sets.horizon_error(members, horizon)
                if is_cheap or _label(members) in wanted
                else np.nan,
                sets.shortfall(errors),
            )
            for members, errors in found
        ],
        columns=["modes", "impact_error", "limit_error", "horizon_error", "relative_error"],
    )
    terms = [
        f"{name}(-{lag + 1})" for lag in range(given.model.reduced_lags.shape[1]) for name in names
    ]
    for season, lag, k in np.argwhere(given.model.exogenous.any(axis=2)).tolist():
        terms.append(
            given.exogenous[k]
            + f"(-{lag})" * bool(lag)
            + f" in {given.seasons[season]}" * (len(given.seasons) > 1)
        )
    impact = pd.DataFrame(
        {
            "variable": np.repeat(names, len(terms)),
            "term": terms * len(names),
            "value": sets.impact[: len(names)].ravel(),
        }
    )
    figures = {
        "impact_norm": sets.norms[0],
        "limit_norm": sets.norms[1],
        "horizon_norm": sets.horizon_error(np.arange(0), horizon),
        "mode_tolerance": tolerance,
        "smallest_mode_set": _label(found[best][0]),
        "all_mode_sets_tried": sets.is_exhaustive,
        "chosen_mode_set": _label(chosen) if settings.modes else None,
    }
    frames = {"mode_sets": frame, "impact_multipliers": impact}
    return Findings(frames | _horizon(given, sets, terms, chosen, horizon), figures)


def _horizon(
    given: ModelInputs, sets: ModeSets, terms: list[str], members: Indices, horizon: int
) -> dict[str, pd.DataFrame]:
    """Return H(T) beside H^G(T), cell by cell, unless they are too large to list."""
    names, states = given.table.codes, len(given.model.cycle)
    columns = [(term, 0) for term in terms[:states]]
    columns += [(term, time) for time in range(1, horizon + 1) for term in terms[states:]]
    if horizon * len(names) * len(columns) > _MOST_CELLS:
        return {}
    whole, rest = (sets.horizon_rest(own, horizon).ravel() for own in (np.arange(0), members))
    rows = pd.DataFrame(product(range(1, horizon + 1), names), columns=["time", "variable"])
    cells = rows.merge(pd.DataFrame(columns, columns=["term", "term_time"]), "cross")
    return {"horizon_multipliers": cells.assign(value=whole, from_modes=whole - rest)}


def _contributions(given: ModelInputs) -> dict[str, pd.DataFrame]:
    """Split the simulated state by (4). With seasons, the modes exist at the end of each cycle."""
    model, scenario, names = given.model, given.scenario, given.table.codes
    if scenario.start is None or scenario.exogenous is None:
        return {}
    times = np.arange(0, len(scenario.exogenous) + 1, len(model.steps))[1:]
    states, components = (
        model.simulate(scenario.start, scenario.exogenous)[times],
        model.modes.separable_components,
    )
    if len(components) > MOST_DESCRIBED:
        components = [
            *components[: MOST_DESCRIBED - 1],
            np.concatenate(components[MOST_DESCRIBED - 1 :]),
        ]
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
