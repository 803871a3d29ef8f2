"""The gate on a linear model."""

from collections.abc import Sequence

import numpy as np

from wassily.analysis.models.model import Model
from wassily.analysis.models.stability import radius_bounds
from wassily.gates.measurement import Measurement
from wassily.phrases import listed


def model_stability(model: Model, names: Sequence[str]) -> Measurement:
    """Measure each root's modulus, raised by its rounding error. No norm test has a say."""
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
    how = (
        f"explosive: a disturbance grows {radius:.6g} times with each {unit}"
        if radius > 1 + 1e-7
        else "not stable: it has a root of modulus one, within rounding error, so a disturbance "
        "never dies out"
    )
    return Measurement(
        "model_stability",
        [f"mode {k + 1}" for k in range(len(bounds))],
        bounds,
        f"The spectral radius is {radius:.6f} for each {unit}, so every disturbance dies out.",
        lambda _: (
            f"The model is {how}. That mode runs through {listed(blamed, 12)}. Check the lagged "
            "terms of those equations."
        ),
        blamed,
        observed=radius,
    )
