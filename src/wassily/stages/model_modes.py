"""Schoonbeek's analysis of a model: its modes, the sets that suffice, and their sensitivity."""

from collections import defaultdict

import numpy as np
import pandas as pd

from wassily.analysis.arrays import Array, ComplexArray, Indices
from wassily.analysis.models.mode_sets import ModeSets
from wassily.analysis.models.model import Model
from wassily.analysis.models.sensitivity import Sensitivity
from wassily.job.schema import Job
from wassily.readers.lists.models import ModelInputs
from wassily.stages.findings import Findings
from wassily.stages.mode_frames import MOST_DESCRIBED, mode_frames

_MOST_ROWS = 100_000


def model_modes(job: Job, model: ModelInputs) -> Findings:
    """Return the modes and all that is said of them. Only simple roots are differentiated."""
    assert job.model is not None
    frames = {
        **mode_frames(model.model.modes, model.table.codes, "variable"),
        **_sensitivities(model),
        **_contributions(model),
    }
    return Findings(frames) + _sets(model, job.model.tolerance, job.model.horizon)


def _label(members: Indices) -> str:
    return ",".join(str(k + 1) for k in members.tolist())


def _sets(given: ModelInputs, tolerance: float, horizon: int) -> Findings:
    sets, names = ModeSets(given.model), given.table.codes
    found = list(sets.searched(tolerance))
    best = min(
        range(len(found)),
        key=lambda k: (
            sets.shortfall(found[k][1]) > tolerance,
            len(found[k][0]),
            sets.shortfall(found[k][1]),
        ),
    )
    is_cheap = sets.impact.size * horizon <= 20_000
    frame = pd.DataFrame(
        [
            (
                _label(members),
                *errors,
                sets.horizon_error(members, horizon) if is_cheap or k == best else np.nan,
                sets.shortfall(errors),
            )
            for k, (members, errors) in enumerate(found)
        ],
        columns=["modes", "impact_error", "limit_error", "horizon_error", "relative_error"],
    )
    terms = [f"{name}(-{lag + 1})" for lag in range(given.model.reduced.shape[1]) for name in names]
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
    }
    return Findings({"mode_sets": frame, "impact_multipliers": impact}, figures)


def _contributions(given: ModelInputs) -> dict[str, pd.DataFrame]:
    """Split the simulated state by (4). With seasons, the modes exist at the end of each cycle."""
    model, scenario, names = given.model, given.scenario, given.table.codes
    if scenario.start is None or scenario.exogenous is None:
        return {}
    times = np.arange(0, len(scenario.exogenous) + 1, len(model.steps))[1:]
    states, components = (
        model.simulate(scenario.start, scenario.exogenous)[times],
        model.modes.components,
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
                "value": (states @ model.modes.projector(members)[: len(names)].T).ravel(),
            }
        )
        for members in components
    ]
    return {"mode_paths": pd.concat(parts)}


def _with_parts(frame: pd.DataFrame, values: ComplexArray) -> pd.DataFrame:
    return frame.assign(real=values.real.ravel(), imag=values.imag.ravel())


def _forms(model: Model) -> dict[str, Array]:
    """Return both forms by season, lag, equation and variable, without rounding's stray cells."""
    is_real = np.abs(model.reduced) > 1e-13 * (
        np.abs(model.impacts).max(axis=1)[:, None, None] @ np.abs(model.endogenous[:, 1:])
    )
    return {
        "structural": model.endogenous,
        "reduced": np.pad(model.reduced * is_real, ((0, 0), (1, 0), (0, 0), (0, 0))),
    }


def _sensitivities(given: ModelInputs) -> dict[str, pd.DataFrame]:
    model, names, n = given.model, np.array(given.table.codes), given.model.size
    lags, variables = np.nonzero(model.reduced.any(axis=(0, 2)))
    lagged = pd.DataFrame({"lagged_variable": names[variables], "lag": lags + 1})
    elements = pd.DataFrame({"variable": names})
    parts: dict[str, list[pd.DataFrame]] = defaultdict(list)
    for mode in np.flatnonzero(np.array(model.modes.kinds) == "simple")[
        : MOST_DESCRIBED if n <= 300 else 3
    ].tolist():
        own, number = Sensitivity(model, mode), pd.DataFrame({"mode": [mode + 1]})
        sums = own.by_lagged_variable()[lags, variables]
        parts["root_sensitivity"].append(_with_parts(number.merge(lagged, "cross"), sums[:, 0]))
        vectors = _with_parts(number.merge(elements, "cross").merge(lagged, "cross"), sums[:, 1:].T)
        parts["eigenvector_sensitivity"].append(
            vectors.drop(columns="lag").assign(lag=vectors["lag"])
            if model.reduced.shape[1] > 1
            else vectors.drop(columns="lag")
        )
        for form, terms in _forms(model).items():
            cells = np.nonzero(terms)
            kept = np.sort(
                np.argsort(-np.abs(terms[cells]), kind="stable")[: 50 * _MOST_ROWS // (n + 200)]
            )
            cells = tuple(axis[kept] for axis in cells)
            changes = own.derivatives(cells, form == "structural") * terms[cells][:, None]
            keys = pd.DataFrame(
                {
                    "mode": mode + 1,
                    "form": form,
                    "season": np.array(given.seasons)[cells[0]],
                    "equation": names[cells[2]],
                    "variable": names[cells[3]],
                    "lag": cells[1],
                    "coefficient": terms[cells],
                }
            )
            parts["coefficient_sensitivity"].append(
                _with_parts(keys, changes[:, 0]).assign(
                    vector_shift=np.linalg.norm(changes[:, 1:], axis=1)
                )
            )
            if n <= 50 and changes.size <= _MOST_ROWS:
                parts["coefficient_vector_sensitivity"].append(
                    _with_parts(
                        keys.merge(pd.DataFrame({"element": names}), "cross"), changes[:, 1:]
                    )
                )
    return {name: pd.concat(frames) for name, frames in parts.items()}
