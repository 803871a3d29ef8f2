"""The gates on a linear model."""

import math
from collections.abc import Sequence

import numpy as np

from wassily.analysis.arrays import Mask
from wassily.analysis.models.model import Model
from wassily.analysis.models.stability import (
    UNIT_ROOT,
    is_stable,
    long_run_condition,
)
from wassily.gates.measurement import Measurement
from wassily.gates.stability import good_digits
from wassily.phrases import list_of

_CHAIN_ADVICE = (
    "A lag polynomial with close or repeated factors is better written as a chain of equations, "
    "with one lag each."
)
_LIMITS = {"stable": 1, "unit_root": 1 + UNIT_ROOT, "growing": math.inf}
"""On the modulus of a root, by what the job says that the model is meant to be."""
_LEAST_PART = 0.05
"""Of the largest part in a mode. A variable with a smaller one is not named."""
_VISIBLE_SCATTER = 5e-7
"""Half of the last digit to which the radius is printed."""


def model_stability(model: Model, names: Sequence[str], meant: str = "stable") -> Measurement:
    """Measure each root's modulus, raised by its rounding error. No norm test has a say.

    The limit is that for what the model is `meant` to be: stable, with a unit root, or growing.
    """
    modes = model.modes
    moduli = np.abs(modes.values)
    radius = float(moduli.max())
    # A root within rounding of the unit circle counts as on it, and not as explosive.
    capped_moduli = np.where(modes.on_rim, np.minimum(moduli, 1), moduli)
    is_explosive = bool(capped_moduli.max() > 1 + UNIT_ROOT)
    worst_root = capped_moduli.argmax() if is_explosive else model.radius_bounds.argmax()
    in_worst_mode = modes.clusters == modes.clusters[worst_root]
    variables = [names[i] for i in _main_variables(model, in_worst_mode)]
    modulus = float(abs(modes.values[in_worst_mode][0]))
    verdict = is_stable(model)
    fault = _describe_fault(model, variables, modulus, is_explosive, verdict)
    values = capped_moduli if meant == "unit_root" else model.radius_bounds
    return Measurement(
        "model_stability",
        [f"mode {k + 1}" for k in range(len(values))],
        values,
        _describe_radius(model, radius, verdict, meant),
        lambda _: fault,
        variables,
        threshold=_LIMITS[meant],
        observed=radius,
    )


def _main_variables(model: Model, in_mode: Mask) -> list[int]:
    """Return the variables that take a real part in a mode, the largest part first."""
    # The projector's diagonal says who takes part in the mode, whatever the units.
    diagonal = np.einsum("ik,ki->i", model.modes.right[:, in_mode], model.modes.left[in_mode])
    parts = np.abs(diagonal).reshape(-1, model.size).sum(axis=0)
    largest_first = np.argsort(-parts, kind="stable").tolist()
    return [i for i in largest_first if parts[i] >= _LEAST_PART * parts.max()]


def _step_name(model: Model) -> str:
    """Return the span of time over which a root multiplies a disturbance."""
    return "cycle of the seasons" if len(model.steps) > 1 else "period"


def _describe_fault(
    model: Model, variables: list[str], modulus: float, is_explosive: bool, verdict: bool | None
) -> str:
    """Say how the worst mode keeps the model from being stable, and what to do about it."""
    where = (
        f"That mode runs through {list_of(variables, 12)}. Check the lagged terms of those "
        "equations."
    )
    if is_explosive:
        return (
            f"The model is explosive: a disturbance grows {modulus:.8g} times with each "
            f'{_step_name(model)}. {where} If it is meant to grow, set model.stability = "growing".'
        )
    if verdict is None:
        return (
            "The model's stability cannot be decided: rounding could carry a root of modulus "
            f"{modulus:.6g} to either side of one. {where} {_CHAIN_ADVICE} If it is meant to have "
            'a unit root, set model.stability = "unit_root".'
        )
    return (
        "The model is not stable: it has a root of modulus one, within rounding error, so a "
        f"disturbance never dies out. {where} If it is meant to, as for a stock of debt, set "
        'model.stability = "unit_root".'
    )


def _describe_radius(model: Model, radius: float, verdict: bool | None, meant: str) -> str:
    """Say what the spectral radius means, for a model that behaves as it is meant to."""
    behaviour = "grow" if meant == "growing" else "have a unit root"
    aim = f"The job says that it is meant to {behaviour}"
    if verdict is None:
        outcome = f"but rounding could carry a root to either side of one. {aim}"
    elif verdict:
        outcome = "so every disturbance dies out"
    else:
        outcome = f"so the model is not stable. {aim}"
    text = f"The spectral radius is {radius:.6f} for each {_step_name(model)}, {outcome}."
    scatter = model.modes.spreads[0]
    if scatter >= _VISIBLE_SCATTER:
        text += f" Rounding scatters that root by {scatter:.2g}."
    return text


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
        lambda _: f"{summary} {_CHAIN_ADVICE}",
        sectors=(),
    )
