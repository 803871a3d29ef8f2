"""The results that describe modes, which tables and models share."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from wassily.analysis.arrays import ratio
from wassily.analysis.modes import FRAGILE_CONDITION, Modes

MOST_DESCRIBED = 12
_UNIT = 1e-13  # a modulus this near to one is one


def mode_frames(modes: Modes, names: Sequence[str], key: str) -> dict[str, pd.DataFrame]:
    """Return `modes`, and `mode_vectors` for the leading simple ones."""
    values, conditions = modes.values, modes.conditions
    moduli, is_simple = np.abs(values), np.array(modes.kinds) == "simple"
    # To first order a vector moves by each other mode's condition, over the distance to its root.
    distances = np.abs(values - values[:, None])
    vector_conditions = np.where(
        is_simple,
        ratio(conditions * moduli.max(initial=0), distances, 0).max(axis=1, initial=0),
        np.nan,
    )
    with np.errstate(divide="ignore"):
        half_lives = np.where(moduli < 1 - _UNIT, np.log(0.5) / np.log(moduli), np.nan)
    is_scattered = np.array(modes.kinds) == "scattered"
    periods = ratio(np.full(len(values), 2 * np.pi), np.abs(np.angle(values)) * ~is_scattered)
    frame = pd.DataFrame(
        {
            "mode": np.arange(1, len(values) + 1),
            "real": values.real,
            "imag": values.imag,
            "modulus": moduli,
            "period": periods,
            "half_life": half_lives,
            "kind": pd.array(modes.kinds, dtype="str"),
            "condition": conditions,
            "vector_condition": vector_conditions,
            "fragile": (np.fmax(conditions, vector_conditions) > FRAGILE_CONDITION)
            | (np.array(modes.kinds) == "defective")
            | is_scattered,
            "scatter": modes.spreads,
        }
    )
    shown = np.flatnonzero(is_simple)[: 100 if key == "variable" else MOST_DESCRIBED]
    right, left = (
        modes.right[: len(names), shown].T.ravel(),
        modes.left[shown, : len(names)].ravel(),
    )
    vectors = pd.DataFrame(
        {
            "mode": np.repeat(shown + 1, len(names)),
            key: pd.array(list(names) * len(shown), dtype="str"),
            "right_real": right.real,
            "right_imag": right.imag,
            "left_real": left.real,
            "left_imag": left.imag,
        }
    )
    return {"modes": frame, "mode_vectors": vectors}
