"""What the technology of time 0 is like: its balanced growth, its roots and its lead times."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from wassily.analysis.arrays import Array, ratio
from wassily.analysis.dynamics.demand import Demand
from wassily.analysis.dynamics.elasticities import growth_elasticities
from wassily.analysis.dynamics.fourier import dynamic_inverse
from wassily.analysis.dynamics.plan import output_path
from wassily.analysis.dynamics.refusals import ResonanceError, RoughDemandError
from wassily.analysis.dynamics.states import Roots, roots
from wassily.analysis.dynamics.system import System
from wassily.stages.dynamics.kernel import describe_kernel
from wassily.stages.dynamics.modes import describe_modes
from wassily.stages.findings import Findings, without_unlike_units

_MOST_SECTORS_FOR_DYNAMIC_INVERSE = 200
_YEARS_AHEAD = np.arange(-10.0, 26.0)
"""The years before a demand in which its requirements are traced. A negative year is after it."""
_NEGLIGIBLE_OUTPUT = 1e-9
_RESULTS_IN_ONE_UNIT = ("requirements_ahead", "dynamic_mode_vector_sensitivity")
_COLUMNS_IN_ONE_UNIT = {
    "balanced_growth": ("share_at_max_growth", "mean_lead"),
    "dynamic_modes": ("condition", "vector_condition"),
    "dynamic_mode_sensitivity": ("vector_shift",),
}


def describe_technology(codes: tuple[str, ...], system: System, demand: Demand) -> Findings:
    """Return every result of a plan that does not depend on its method."""
    all_roots = roots(system, demand.growth)
    turnpike = system.turnpike()
    steady_output = system.steady_output(demand.growth, demand.base)
    try:
        frames, mean_leads = _requirements_ahead(codes, system, demand)
    except (ResonanceError, RoughDemandError):
        # A pulse of demand holds every frequency, as the job's own demand may not.
        frames = {}
        mean_leads = np.full(len(codes), np.nan)
    investment, replacement = system.deliveries(demand.growth, steady_output)
    frames["balanced_growth"] = pd.DataFrame(
        {
            "code": codes,
            "output": steady_output,
            "investment": investment,
            "share_at_max_growth": np.nan if turnpike is None else turnpike[0],
            "mean_lead": mean_leads,
            "replacement": replacement,
        }
    )
    frames["dynamic_roots"] = _roots_frame(all_roots)
    if turnpike is not None:
        cells = growth_elasticities(system, *turnpike)
        names = np.array(codes)
        frames["growth_sensitivity"] = cells.assign(
            row=names[cells["row"]], column=names[cells["column"]]
        )
    past_count = int((~all_roots.anticipate).sum())
    figures = {
        "future_roots": len(all_roots.values) - past_count,
        "past_roots": past_count,
        "root_window": all_roots.window,
    }
    findings = Findings(frames, figures) + describe_modes(codes, system, all_roots)
    if not system.discrete and len(codes) <= _MOST_SECTORS_FOR_DYNAMIC_INVERSE:
        findings += describe_kernel(codes, system, demand.growth)
    return findings


def free_of_units(technology: Findings) -> Findings:
    """Return those results without the shares, mixes and lengths that would add unlike units."""
    frames = dict(technology.frames)
    left_out = [name for name in _RESULTS_IN_ONE_UNIT if frames.pop(name, None) is not None]
    for name, columns in _COLUMNS_IN_ONE_UNIT.items():
        if name in frames:
            frames[name] = frames[name].assign(**dict.fromkeys(columns, np.nan))
    return replace(technology, frames=frames) + without_unlike_units(*left_out)


def _roots_frame(all_roots: Roots) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "real": all_roots.values.real,
            "imag": all_roots.values.imag,
            "modulus": np.abs(all_roots.values),
            "direction": pd.array(np.where(all_roots.anticipate, "future", "past"), dtype="str"),
        }
    )


def _requirements_ahead(
    codes: tuple[str, ...], system: System, demand: Demand
) -> tuple[dict[str, pd.DataFrame], Array]:
    """Return the output needed ahead of one unit of demand, and each sector's mean lead.

    The unit has the mix of the job's steady demand, or an even mix if there is none.
    """
    weights = np.maximum(demand.base, 0) if demand.base.max() > 0 else np.ones(len(codes))
    mix = weights / weights.sum()
    frames = {}
    if not system.discrete:
        required = output_path(system, _smooth_pulse(mix, demand.growth))(-_YEARS_AHEAD)
    elif len(codes) <= _MOST_SECTORS_FOR_DYNAMIC_INVERSE:
        inverse = dynamic_inverse(system, demand.growth, np.eye(len(codes)), _YEARS_AHEAD)
        frames["dynamic_inverse"] = _frame_by_year(codes, inverse)
        required = inverse @ mix
    else:
        required = dynamic_inverse(system, demand.growth, mix[:, None], _YEARS_AHEAD)[:, :, 0]
    frames["requirements_ahead"] = _frame_by_year(codes, required)

    is_involved = required.max(axis=0) > _NEGLIGIBLE_OUTPUT * required.max()
    production = np.maximum(required, 0) * is_involved
    mean_leads = ratio(_YEARS_AHEAD @ production, production.sum(axis=0))
    return frames, mean_leads.round(6)


def _smooth_pulse(mix: Array, growth: float) -> Demand:
    """Return one unit of demand in continuous time, spread as a standard normal curve."""
    times = np.arange(-24, 25) / 4
    bell = np.exp(-(times**2) / 2) / math.sqrt(2 * math.pi)
    points = {sector: (times, share * bell) for sector, share in enumerate(mix)}
    pulse = Demand(np.zeros_like(mix), growth, discrete=False, points=points, keeps_shape=False)
    pulse.accuracy = 1e-4
    return pulse


def _frame_by_year(codes: tuple[str, ...], output: Array) -> pd.DataFrame:
    """Return output by year and sector, and by product demanded if it has a third axis.

    The years at either end in which it is negligible are left out.
    """
    largest_by_year = np.abs(output).reshape(len(_YEARS_AHEAD), -1).max(axis=1)
    material_years = np.flatnonzero(largest_by_year > _NEGLIGIBLE_OUTPUT)
    kept = slice(material_years[0], material_years[-1] + 1)
    positions = np.indices(output[kept].shape).reshape(output.ndim, -1)
    columns: dict[str, object] = {
        "years_ahead": _YEARS_AHEAD[kept][positions[0]].astype(int),
        "code": pd.Index(codes).take(positions[1]),
    }
    if output.ndim == 3:
        columns["product"] = pd.Index(codes).take(positions[2])
    columns["output"] = output[kept].ravel()
    return pd.DataFrame(columns)
