"""Solve the dynamic model: first how fast it can grow, then the plan."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from wassily.analysis.arrays import Array, ratio
from wassily.analysis.dynamics.changing import changes, flows_at, solve_changing
from wassily.analysis.dynamics.demand import Demand
from wassily.analysis.dynamics.elasticities import growth_elasticities
from wassily.analysis.dynamics.fourier import dynamic_inverse
from wassily.analysis.dynamics.plan import CONTINUOUS_TOLERANCE, output_path, plan
from wassily.analysis.dynamics.refusals import ResonanceError, RoughDemandError
from wassily.analysis.dynamics.states import roots
from wassily.analysis.dynamics.system import System
from wassily.analysis.inversion import invert
from wassily.analysis.radius import spectral_radius
from wassily.analysis.viability import hawkins_simon
from wassily.errors import InputError
from wassily.gates import growth, stability
from wassily.gates.measurement import Measurement, Skipped
from wassily.job.schema import Job
from wassily.readers.lists.dynamics import DynamicInputs
from wassily.stages.findings import Findings
from wassily.table import Origin, Table

_WHOLE_INVERSE_UP_TO = 200
_MOST_YEARS_AHEAD = 25


def bound_growth(job: Job, table: Table, inverse: Array, dynamic: DynamicInputs) -> Findings:
    """Find the maximum growth rate of each technology that the job passes. Gives `systems`."""
    settings, starts = job.dynamic, changes(dynamic.terms)
    assert settings is not None
    systems, measurements = {}, []
    for time in sorted({0.0, *starts, *(start - 1 for start in starts[:1])}):
        technology = table.matrix, inverse
        if starts and not np.array_equal(
            own := flows_at(table.matrix, dynamic.terms, time), table.matrix
        ):
            verdict = hawkins_simon(own)
            changed = replace(table, matrix=own, origin=Origin(table.origin.name))
            measurements.append(
                replace(
                    stability.hawkins_simon(changed, verdict, spectral_radius(own)),
                    scope=f"period_{time:.0f}",
                )
            )
            if not verdict.viable:
                continue
            technology = own, invert(own)
        terms = [term for term in dynamic.terms if term.start <= time <= term.end]
        systems[time] = System(*technology, terms, settings.time == "discrete")
    system = systems[0]
    slowest = min(each.max_growth_rate for each in systems.values())
    gates: list[Measurement] = [
        *measurements,
        growth.growth_feasible(settings.growth, slowest),
        growth.double_count(dynamic.capital_formation),
    ]
    figures = {
        "growth_rate": settings.growth,
        "max_growth_rate": system.max_growth_rate,
        "capital_rank": system.capital_rank,
        "capital_formation": dynamic.capital_formation,
        "time": settings.time,
    }
    return Findings({}, figures, gates, given={"systems": systems})


def solve_plan(
    job: Job, table: Table, dynamic: DynamicInputs, systems: Mapping[float, System]
) -> Findings:
    """Return the path, with the roots and the lead times of the technology at time 0."""
    settings, system, demand = job.dynamic, systems[0], dynamic.demand
    assert settings is not None
    times = np.arange(math.floor(settings.periods / settings.step + 1e-9) + 1) * settings.step
    times = times.round(12)
    if (
        abs(demand.exponent)
        * (
            settings.periods
            + max((t.profile.reach(demand.exponent) for t in dynamic.terms), default=0)
        )
        > 500
    ):
        raise InputError(
            "Over this horizon and these lead times, demand grows beyond the range of numbers. "
            "Lower dynamic.periods or dynamic.growth."
        )
    path = output_path(system, demand)
    if len(systems) > 1:
        first, *_, last = systems.values()
        _require_same_split(first, last, settings.growth)
        path = partial(solve_changing, table.matrix, dynamic.terms, first, last, demand)
    found = plan(path, table.matrix, dynamic.terms, demand, times)
    frame = pd.DataFrame(
        {
            "time": np.repeat(times.astype(int) if system.discrete else times, len(table.codes)),
            "code": table.index.take(np.tile(np.arange(len(table.codes)), len(times))),
            "output": found.output.ravel(),
            "investment": found.investment.ravel(),
            "final_demand": found.demand.ravel(),
        }
    )
    is_negative = found.investment < -1e-8 * np.abs(found.output).max()
    frames = {
        "dynamic_path": frame,
        "disinvestment": frame.loc[is_negative.ravel(), ["time", "code", "investment"]],
    }
    planned = Findings(
        frames,
        measurements=[
            growth.nonnegative_output(table, times, found.output)
            if found.demand.any()
            else Skipped(
                "nonnegative_output",
                "Neither the table nor the job gives any demand, so the plan is zero.",
            )
        ],
        residuals={"the dynamic path": found.residual},
        tolerances={} if system.discrete else {"the dynamic path": CONTINUOUS_TOLERANCE},
    )
    return planned + _structure(table.codes, system, demand)


def _require_same_split(first: System, last: System, rate: float) -> None:
    before, after = (int((~roots(system, rate).anticipate).sum()) for system in (first, last))
    if before != after:
        raise InputError(
            f"The first technology has {before} roots that carry the past, and the last has "
            f"{after}, so no single path joins them without outgrowing demand. Make the change in "
            "the capital terms smaller, or give it an end."
        )


def _structure(codes: tuple[str, ...], system: System, demand: Demand) -> Findings:
    found, turnpike = roots(system, demand.growth), system.turnpike()
    steady = system.balanced(demand.growth, demand.base)
    mix = np.maximum(demand.base, 0) if demand.base.max() > 0 else np.ones(len(codes))
    frames: dict[str, pd.DataFrame] = {}
    leads: Array = np.full(len(codes), np.nan)
    # A pulse of demand holds every frequency, as the job's own demand may not.
    with suppress(ResonanceError, RoughDemandError):
        frames, leads = _requirements(system, demand.growth, mix / mix.sum(), codes)
    frames["balanced_growth"] = pd.DataFrame(
        {
            "code": codes,
            "output": steady,
            "investment": system.investment(demand.growth, steady),
            "share_at_max_growth": np.nan if turnpike is None else turnpike[0],
            "mean_lead": leads,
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
            0 * mix, rate, False, {i: (times, share * bell) for i, share in enumerate(mix)}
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
