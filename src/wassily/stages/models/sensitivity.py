"""How a model's simple modes respond to its coefficients: Schoonbeek's section 3."""

from collections import defaultdict

import numpy as np
import pandas as pd

from wassily.analysis.arrays import Array, ComplexArray, Indices
from wassily.analysis.models.model import Model
from wassily.analysis.models.sensitivity import Sensitivity
from wassily.readers.lists.models import ModelInputs
from wassily.stages.mode_frames import MOST_DESCRIBED

_MOST_VARIABLES_IN_A_SMALL_MODEL = 300
_MOST_MODES_OF_A_LARGE_MODEL = 3
_MOST_VARIABLES_FOR_ELEMENTS = 50
_MOST_ROWS_FOR_ELEMENTS = 100_000
"""Within both limits, each coefficient's effect on each element of a vector is listed."""
_MOST_DERIVATIVES = 5_000_000
"""For one mode and form. Each coefficient counts as one for each variable, and 200 more."""
_REDUCED_FORM_NOISE = 1e-13


def sensitivity_frames(inputs: ModelInputs) -> dict[str, pd.DataFrame]:
    """Return the derivatives of the leading simple roots and of their vectors."""
    model = inputs.model
    is_small = model.size <= _MOST_VARIABLES_IN_A_SMALL_MODEL
    most_modes = MOST_DESCRIBED if is_small else _MOST_MODES_OF_A_LARGE_MODEL
    simple_modes = np.flatnonzero(np.array(model.modes.kinds) == "simple")
    parts: dict[str, list[pd.DataFrame]] = defaultdict(list)
    for mode in simple_modes[:most_modes].tolist():
        sensitivity = Sensitivity(model, mode)
        results = [_by_lagged_variable(inputs, mode, sensitivity)]
        for form, coefficients in _coefficients_by_form(model).items():
            results.append(_by_coefficient(inputs, mode, sensitivity, form, coefficients))
        for frames in results:
            for name, frame in frames.items():
                parts[name].append(frame)
    return {name: pd.concat(pieces) for name, pieces in parts.items()}


def _by_lagged_variable(
    inputs: ModelInputs, mode: int, sensitivity: Sensitivity
) -> dict[str, pd.DataFrame]:
    """Return the response of a mode to all the coefficients of each lagged variable."""
    reduced_lags = inputs.model.reduced_lags
    names = np.array(inputs.table.codes)
    lags, variables = np.nonzero(reduced_lags.any(axis=(0, 2)))
    responses = sensitivity.by_lagged_variable()[lags, variables]  # the root's, then the vector's
    mode_key = pd.DataFrame({"mode": [mode + 1]})
    lagged_keys = pd.DataFrame({"lagged_variable": names[variables], "lag": lags + 1})
    element_keys = pd.DataFrame({"variable": names})
    root_frame = _with_complex_values(mode_key.merge(lagged_keys, "cross"), responses[:, 0])
    vector_keys = mode_key.merge(element_keys, "cross").merge(lagged_keys, "cross")
    vector_frame = _with_complex_values(vector_keys.drop(columns="lag"), responses[:, 1:].T)
    if reduced_lags.shape[1] > 1:
        vector_frame = vector_frame.assign(lag=vector_keys["lag"])
    return {"root_sensitivity": root_frame, "eigenvector_sensitivity": vector_frame}


def _by_coefficient(
    inputs: ModelInputs, mode: int, sensitivity: Sensitivity, form: str, coefficients: Array
) -> dict[str, pd.DataFrame]:
    """Return the response of a mode to a proportional change in each coefficient of one form."""
    size = inputs.model.size
    names = np.array(inputs.table.codes)
    cells = _largest_cells(coefficients, _MOST_DERIVATIVES // (size + 200))
    seasons, lags, equations, variables = cells
    derivatives = sensitivity.derivatives(cells, structural=form == "structural")
    responses = derivatives * coefficients[cells][:, None]  # the root's, then the vector's
    keys = pd.DataFrame(
        {
            "mode": mode + 1,
            "form": form,
            "season": np.array(inputs.seasons)[seasons],
            "equation": names[equations],
            "variable": names[variables],
            "lag": lags,
            "coefficient": coefficients[cells],
        }
    )
    root_frame = _with_complex_values(keys, responses[:, 0])
    vector_shifts = np.linalg.norm(responses[:, 1:], axis=1)
    frames = {"coefficient_sensitivity": root_frame.assign(vector_shift=vector_shifts)}
    if size <= _MOST_VARIABLES_FOR_ELEMENTS and responses.size <= _MOST_ROWS_FOR_ELEMENTS:
        vector_keys = keys.merge(pd.DataFrame({"element": names}), "cross")
        vector_frame = _with_complex_values(vector_keys, responses[:, 1:])
        frames["coefficient_vector_sensitivity"] = vector_frame
    return frames


def _coefficients_by_form(model: Model) -> dict[str, Array]:
    """Return both forms by season, lag, equation and variable, without rounding's stray cells."""
    sizes = np.abs(model.impacts).max(axis=1)[:, None, None] @ np.abs(model.endogenous[:, 1:])
    is_above_noise = np.abs(model.reduced_lags) > _REDUCED_FORM_NOISE * sizes
    # The reduced form has nothing at lag 0.
    reduced = np.pad(model.reduced_lags * is_above_noise, ((0, 0), (1, 0), (0, 0), (0, 0)))
    return {"structural": model.endogenous, "reduced": reduced}


def _largest_cells(coefficients: Array, most: int) -> tuple[Indices, ...]:
    """Return the positions of the largest nonzero coefficients, in their original order."""
    cells = np.nonzero(coefficients)
    largest_first = np.argsort(-np.abs(coefficients[cells]), kind="stable")
    kept = np.sort(largest_first[:most])
    return tuple(positions[kept] for positions in cells)


def _with_complex_values(frame: pd.DataFrame, values: ComplexArray) -> pd.DataFrame:
    return frame.assign(real=values.real.ravel(), imag=values.imag.ravel())
