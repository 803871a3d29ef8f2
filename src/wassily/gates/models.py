"""The gates on a linear model."""

import math
from collections.abc import Sequence

import numpy as np

from wassily.analysis.models.model import Model
from wassily.analysis.models.stability import (
    UNIT_ROOT,
    is_stable,
    long_run_condition,
)
from wassily.gates.measurement import Measurement
from wassily.gates.stability import good_digits
from wassily.phrases import list_of

_AS_A_CHAIN = (
    "A lag polynomial with close or repeated factors is better written as a chain of equations, "
    "with one lag each."
)


def model_stability(model: Model, names: Sequence[str], meant: str = "stable") -> Measurement:
    """Measure each root's modulus, raised by its rounding error. No norm test has a say.

    The limit is that for what the model is `meant` to be: stable, with a unit root, or growing.
    """
    modes, bounds = model.modes, model.radius_bounds
    radius, unit = (
        float(np.abs(modes.values).max()),
        "cycle of the seasons" if len(model.steps) > 1 else "period",
    )
    beyond = np.where(modes.on_rim, np.minimum(np.abs(modes.values), 1), np.abs(modes.values))
    is_explosive = beyond.max() > 1 + UNIT_ROOT
    worst = modes.clusters == modes.clusters[(beyond if is_explosive else bounds).argmax()]
    # The projector's diagonal says who takes part in the mode, whatever the units.
    parts = (
        np.abs(np.einsum("ik,ki->i", modes.right[:, worst], modes.left[worst]))
        .reshape(-1, model.size)
        .sum(axis=0)
    )
    blamed = [names[i] for i in np.argsort(-parts, kind="stable") if parts[i] >= 0.05 * parts.max()]
    centre, verdict = float(abs(modes.values[worst][0])), is_stable(model)
    place = (
        f"That mode runs through {list_of(blamed, 12)}. Check the lagged terms of those equations"
    )
    if is_explosive:
        fault = (
            f"The model is explosive: a disturbance grows {centre:.8g} times with each {unit}. "
            f'{place}. If it is meant to grow, set model.stability = "growing".'
        )
    elif verdict is None:
        fault = (
            "The model's stability cannot be decided: rounding could carry a root of modulus "
            f"{centre:.6g} to either side of one. {place}. {_AS_A_CHAIN} If it is meant to have a "
            'unit root, set model.stability = "unit_root".'
        )
    else:
        fault = (
            "The model is not stable: it has a root of modulus one, within rounding error, so a "
            f"disturbance never dies out. {place}. If it is meant to, as for a stock of debt, set "
            'model.stability = "unit_root".'
        )
    aim = "The job says that it is meant to " + (
        "grow" if meant == "growing" else "have a unit root"
    )
    outcome = {
        True: "so every disturbance dies out",
        False: f"so the model is not stable. {aim}",
        None: f"but rounding could carry a root to either side of one. {aim}",
    }[verdict]
    scatter = f" Rounding scatters that root by {modes.spreads[0]:.2g}." * bool(
        modes.spreads[0] >= 5e-7
    )
    bounds = beyond if meant == "unit_root" else bounds
    return Measurement(
        "model_stability",
        [f"mode {k + 1}" for k in range(len(bounds))],
        bounds,
        f"The spectral radius is {radius:.6f} for each {unit}, {outcome}.{scatter}",
        lambda _: fault,
        blamed,
        threshold={"stable": 1, "unit_root": 1 + UNIT_ROOT, "growing": math.inf}[meant],
        observed=radius,
    )


def conditioning(model: Model) -> Measurement:
    """Measure how much the long-run multipliers magnify the rounding of the coefficients."""
    number = long_run_condition(model)
    summary = (
        f"The condition number of I − D is {number:.3g}, so arithmetic leaves the long-run "
        f"multipliers about {good_digits(number)} good digits."
    )
    return Measurement(
        "conditioning",
        ["I − D"],
        np.array([number]),
        summary,
        lambda _: f"{summary} {_AS_A_CHAIN}",
        sectors=(),
    )
