"""The results that describe modes, which tables and models share."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from wassily.analysis.arrays import Array, Matrix, ratio
from wassily.analysis.modes import FRAGILE_CONDITION, Modes, fragilities
from wassily.rules import Rules

MOST_DESCRIBED = 12
"""The number of leading modes that are described in detail."""
_MOST_VECTORS_OF_A_MODEL = 100
_MODULUS_NOISE = 1e-13
"""A modulus this near to one is taken for one, and so has no half-life."""


def mode_frames(
    matrix: Matrix, modes: Modes, names: Sequence[str], key: str, rules: Rules
) -> dict[str, pd.DataFrame]:
    """Return `modes`, and `mode_vectors` for the leading simple ones.

    `key` heads the column of names: "code" for a table, and "variable" for a model.
    """
    roots = _roots_frame(modes, fragilities(matrix, modes))
    if not rules.judges_in_standard_form:
        conditions = np.fmax(roots["condition"], roots["vector_condition"])
        has_no_vector = roots["kind"].isin(["defective", "scattered"])
        roots["fragile"] = (conditions > FRAGILE_CONDITION) | has_no_vector
    return {"modes": roots, "mode_vectors": _vectors_frame(modes, names, key)}


def _roots_frame(modes: Modes, fragility: Array) -> pd.DataFrame:
    roots = modes.values
    moduli = np.abs(roots)
    kinds = np.array(modes.kinds)
    is_scattered = kinds == "scattered"
    angles = np.where(is_scattered, 0.0, np.abs(np.angle(roots)))
    with np.errstate(divide="ignore"):
        half_lives = np.where(moduli < 1 - _MODULUS_NOISE, np.log(0.5) / np.log(moduli), np.nan)
    vector_conditions = np.where(kinds == "simple", _vector_conditions(modes), np.nan)
    return pd.DataFrame(
        {
            "mode": np.arange(1, len(roots) + 1),
            "real": roots.real,
            "imag": roots.imag,
            "modulus": moduli,
            "period": ratio(np.full(len(roots), 2 * np.pi), angles),
            "half_life": half_lives,
            "kind": pd.array(modes.kinds, dtype="str"),
            "condition": modes.conditions,
            "vector_condition": vector_conditions,
            "fragile": fragility > FRAGILE_CONDITION,
            "scatter": modes.spreads,
            "fragility": np.where(np.isfinite(fragility), fragility, np.nan),
        }
    )


def _vector_conditions(modes: Modes) -> Array:
    """Return how sensitive each mode's vector is to a change in the matrix."""
    # To first order a vector moves by each other mode's condition, over the distance to its root.
    distances = np.abs(modes.values - modes.values[:, None])
    radius = np.abs(modes.values).max(initial=0)
    shifts = ratio(modes.conditions * radius, distances, 0)
    return np.asarray(shifts.max(axis=1, initial=0))


def _vectors_frame(modes: Modes, names: Sequence[str], key: str) -> pd.DataFrame:
    most_shown = _MOST_VECTORS_OF_A_MODEL if key == "variable" else MOST_DESCRIBED
    shown = np.flatnonzero(np.array(modes.kinds) == "simple")[:most_shown]
    right = modes.right[: len(names), shown].T.ravel()
    left = modes.left[shown, : len(names)].ravel()
    return pd.DataFrame(
        {
            "mode": np.repeat(shown + 1, len(names)),
            key: pd.array(list(names) * len(shown), dtype="str"),
            "right_real": right.real,
            "right_imag": right.imag,
            "left_real": left.real,
            "left_imag": left.imag,
        }
    )
