"""The gate on a linear model."""

import math
from collections.abc import Sequence

import numpy as np

from wassily.analysis.models.model import Model
from wassily.analysis.models.stability import radius_bounds
from wassily.gates.measurement import Measurement
from wassily.phrases import listed

_UNIT = 1e-7  # shares that are typed to eight digits add up to one within this
_UNIT_SCATTER = 1e-3  # how far rounding scatters a unit root that is repeated four times


def model_stability(model: Model, names: Sequence[str], meant: str = "stable") -> Measurement:
    """Measure each root's modulus, raised by its rounding error. No norm test has a say.

    The limit is that for what the model is `meant` to be: stable, with a unit root, or growing.
    """
    modes, bounds = model.modes, radius_bounds(model)
    radius, unit = (
        float(np.abs(modes.values).max()),
        "cycle of the seasons" if len(model.steps) > 1 else "period",
    )
    worst = modes.clusters == modes.clusters[bounds.argmax()]
    # The projector's diagonal says who takes part in the mode, whatever the units.
    parts = (
        np.abs(np.einsum("ik,ki->i", modes.right[:, worst], modes.left[worst]))
        .reshape(-1, model.size)
        .sum(axis=0)
    )
    blamed = [names[i] for i in np.argsort(-parts, kind="stable") if parts[i] >= 0.05 * parts.max()]
    centre, scatter = float(abs(modes.values[worst][0])), float(modes.spreads[worst][0])
    place = (
        f"That mode runs through {listed(blamed, 12)}. Check the lagged terms of those equations"
    )
    next_step = "growing" if meant == "unit_root" else "unit_root"
    if centre > 1 + _UNIT:
        fault = (
            f"The model is explosive: a disturbance grows {centre:.6g} times with each {unit}. "
            f'{place}. If it is meant to grow, set model.stability = "growing".'
        )
    elif scatter > _UNIT_SCATTER and centre < 1 - _UNIT:
        fault = (
            "The model's stability cannot be decided: rounding scatters a root of modulus "
            f"{centre:.6g} by {scatter:.2g}, which reaches one. {place}. A lag polynomial with a "
            "repeated factor is better written as a chain of equations with one lag each."
        )
    else:
        fault = (
            "The model is not stable: it has a root of modulus one, within rounding error, so a "
            f"disturbance never dies out. {place}. If it is meant to, as for a stock of debt, set "
            f'model.stability = "{next_step}".'
        )
    outcome = "so every disturbance dies out"
    if bounds.max() >= 1:
        aim = "grow" if meant == "growing" else "have a unit root"
        outcome = f"so the model is not stable. The job says that it is meant to {aim}"
    if meant == "unit_root":
        bounds = np.abs(modes.values) + np.maximum(modes.spreads - _UNIT_SCATTER, 0)
    return Measurement(
        "model_stability",
        [f"mode {k + 1}" for k in range(len(bounds))],
        bounds,
        f"The spectral radius is {radius:.6f} for each {unit}, {outcome}.",
        lambda _: fault,
        blamed,
        threshold={"stable": 1, "unit_root": 1 + _UNIT, "growing": math.inf}[meant],
        observed=radius,
    )
