"""What the technology of time 0 is like: its balanced growth, its roots and its lead times."""

import math
from contextlib import suppress

import numpy as np
import pandas as pd

from wassily.analysis.arrays import Array, ratio
from wassily.analysis.dynamics.demand import Demand
from wassily.analysis.dynamics.elasticities import growth_elasticities
from wassily.analysis.dynamics.fourier import dynamic_inverse
from wassily.analysis.dynamics.plan import output_path
from wassily.analysis.dynamics.refusals import ResonanceError, RoughDemandError
from wassily.analysis.dynamics.states import roots
from wassily.analysis.dynamics.system import System
from wassily.stages.findings import Findings

_WHOLE_INVERSE_UP_TO = 200
_MOST_YEARS_AHEAD = 25


def structure(codes: tuple[str, ...], system: System, demand: Demand) -> Findings:
    """Return every result of a plan that does not depend on its method."""
    found, turnpike = roots(system, demand.growth), system.turnpike()
    steady = system.steady_output(demand.growth, demand.base)
    mix = np.maximum(demand.base, 0) if demand.base.max() > 0 else np.ones(len(codes))
    frames: dict[str, pd.DataFrame] = {}
    leads: Array = np.full(len(codes), np.nan)
    # A pulse of demand holds every frequency, as the job's own demand may not.
    with suppress(ResonanceError, RoughDemandError):
        frames, leads = _requirements(system, demand.growth, mix / mix.sum(), codes)
    investment, replacement = system.deliveries(demand.growth, steady)
    frames["balanced_growth"] = pd.DataFrame(
        {
            "code": codes,
            "output": steady,
            "investment": investment,
            "share_at_max_growth": np.nan if turnpike is None else turnpike[0],
            "mean_lead": leads,
            "replacement": replacement,
        }
    )
    frames["dynamic_roots"] = pd.DataFrame(
        {
            "real": found.values.real,
            "imag": found.values.imag,
            "modulus": np.abs(found.values),
            "direction": pd.array(np.where(found.anticipate, "future", "past"), dtype="str"),
        }
    )
    if turnpike is not None:
        cells = growth_elasticities(system, *turnpike)
        frames["growth_sensitivity"] = cells.assign(
            **{side: np.array(codes)[cells[side]] for side in ("row", "column")}
        )
    past = int((~found.anticipate).sum())
    return Findings(
        frames,
        {"future_roots": len(found.values) - past, "past_roots": past, "root_window": found.window},
    )


def _requirements(
    system: System, rate: float, mix: Array, codes: tuple[str, ...]
) -> tuple[dict[str, pd.DataFrame], Array]:
    """Return the output needed ahead of one unit of demand, and each sector's mean lead."""
    years, frames = np.arange(-10.0, _MOST_YEARS_AHEAD + 1), {}

    def tidy(values: Array) -> pd.DataFrame:
        matters = np.flatnonzero(np.abs(values).reshape(len(years), -1).max(axis=1) > 1e-9)
        kept = slice(matters[0], matters[-1] + 1)
        when, *sectors = np.indices(values[kept].shape).reshape(values.ndim, -1)
        keys = {
            name: pd.Index(codes).take(own)
            for name, own in zip(("code", "product"), sectors, strict=False)
        }
        return pd.DataFrame(
            {"years_ahead": years[kept][when].astype(int), **keys, "output": values[kept].ravel()}
        )

    if not system.discrete:
        times = np.arange(-24, 25) / 4
        bell = np.exp(-(times**2) / 2) / math.sqrt(2 * math.pi)
        pulse = Demand(
            0 * mix,
            rate,
            False,
            {i: (times, share * bell) for i, share in enumerate(mix)},
            keeps_shape=False,
        )
        pulse.accuracy = 1e-4
        needed = output_path(system, pulse)(-years)
    elif len(codes) <= _WHOLE_INVERSE_UP_TO:
        whole = dynamic_inverse(system, rate, np.eye(len(codes)), years)
        frames["dynamic_inverse"], needed = tidy(whole), whole @ mix
    else:
        needed = dynamic_inverse(system, rate, mix[:, None], years)[:, :, 0]
    made = np.maximum(needed, 0) * (needed.max(axis=0) > 1e-9 * needed.max())
    return {**frames, "requirements_ahead": tidy(needed)}, ratio(
        years @ made, made.sum(axis=0)
    ).round(6)
