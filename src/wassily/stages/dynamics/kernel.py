"""The results that hold ten Raa's inverse, which is the dynamic inverse in continuous time."""

import math

import numpy as np
import pandas as pd

from wassily.analysis.arrays import Array
from wassily.analysis.dynamics.kernel import has_delay, invert_system, sample_kernel
from wassily.analysis.dynamics.profiles import Profile
from wassily.analysis.dynamics.system import System
from wassily.stages.findings import Findings

_YEARS_AHEAD = 25
_YEARS_AFTER = 10
_MOST_SECTORS_FOR_FINE_STEPS = 50  # a larger table's kernel is given once in each period
_MOST_PROFILE_STATES = 1000  # the inverse takes several decompositions of this order


def describe_kernel(codes: tuple[str, ...], system: System, growth: float) -> Findings:
    """Return the impulses and the smooth part of the inverse.

    It is the bounded plan's inverse if there is no delay, and otherwise the paper's one-sided one.
    """
    chain_length = 1 + sum(_chain_length(term.profile) for term in system.terms)
    if system.order * chain_length > _MOST_PROFILE_STATES:
        reason = "The terms have too many rows and stages for the inverse to be worked out."
        return Findings(skipped=dict.fromkeys(("inverse_impulses", "inverse_kernel"), reason))
    is_one_sided = has_delay(system)
    inverse = invert_system(system, _YEARS_AHEAD, -math.inf if is_one_sided else growth)
    step = 0.2 if len(codes) <= _MOST_SECTORS_FOR_FINE_STEPS else 1.0
    last_time = 0 if is_one_sided else _YEARS_AFTER
    middles = np.arange(step / 2 - _YEARS_AHEAD, last_time, step).round(1)  # it jumps at time 0
    times, values = sample_kernel(inverse, middles)

    impulse_keys = {
        "years_ahead": np.array([0.0 - impulse.time for impulse in inverse.impulses]),
        "order": np.array([impulse.order for impulse in inverse.impulses], dtype=int),
    }
    matrices = np.array([impulse.matrix for impulse in inverse.impulses])
    frames = {
        "inverse_impulses": _cells_frame(codes, impulse_keys, matrices),
        "inverse_kernel": _cells_frame(codes, {"years_ahead": 0.0 - times[::-1]}, values[::-1]),
    }
    horizon = min(inverse.horizon, round(step / 2 - times.min(initial=step / 2), 1))
    return Findings(frames, {"kernel_is_one_sided": is_one_sided, "kernel_horizon": float(horizon)})


def _chain_length(profile: Profile) -> int:
    """Return the most states that a profile takes for each row of its term."""
    if profile.shape:
        return profile.shape
    return 2 if profile.has_density else 0


def _cells_frame(codes: tuple[str, ...], keys: dict[str, Array], matrices: Array) -> pd.DataFrame:
    """Return the cells of some matrices, each with its keys. A zero matrix is left out."""
    matrices = matrices.reshape(-1, len(codes), len(codes))
    is_filled = matrices.any(axis=(1, 2), keepdims=True)
    which, rows, columns = np.nonzero(np.broadcast_to(is_filled, matrices.shape))
    return pd.DataFrame(
        {
            **{name: values[which] for name, values in keys.items()},
            "code": pd.Index(codes).take(rows),
            "product": pd.Index(codes).take(columns),
            "output": matrices[which, rows, columns],
        }
    )
