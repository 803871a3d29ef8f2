"""How a model's simple modes respond to its coefficients: Schoonbeek's section 3."""

from collections import defaultdict

import numpy as np
import pandas as pd

from wassily.analysis.arrays import Array, ComplexArray
from wassily.analysis.models.model import Model
from wassily.analysis.models.sensitivity import Sensitivity
from wassily.readers.lists.models import ModelInputs
from wassily.stages.mode_frames import MOST_DESCRIBED

_MOST_ROWS = 100_000


def _with_parts(frame: pd.DataFrame, values: ComplexArray) -> pd.DataFrame:
    return frame.assign(real=values.real.ravel(), imag=values.imag.ravel())


def _forms(model: Model) -> dict[str, Array]:
    """Return both forms by season, lag, equation and variable, without rounding's stray cells."""
    is_real = np.abs(model.reduced_lags) > 1e-13 * (
        np.abs(model.impacts).max(axis=1)[:, None, None] @ np.abs(model.endogenous[:, 1:])
    )
    return {
        "structural": model.endogenous,
        "reduced": np.pad(model.reduced_lags * is_real, ((0, 0), (1, 0), (0, 0), (0, 0))),
    }


def sensitivities(given: ModelInputs) -> dict[str, pd.DataFrame]:
    """Return the derivatives of the leading roots and of their vectors."""
    model, names, n = given.model, np.array(given.table.codes), given.model.size
    lags, variables = np.nonzero(model.reduced_lags.any(axis=(0, 2)))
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
            if model.reduced_lags.shape[1] > 1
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
