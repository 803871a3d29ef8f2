"""The path from given initial values (ten Raa's section VI), for inputs with no lead times."""

import numpy as np
from scipy import linalg

from wassily.analysis.arrays import Array
from wassily.analysis.dynamics.operators import separate
from wassily.analysis.dynamics.states import StateForm, has_state_form
from wassily.analysis.dynamics.substitution import Path
from wassily.analysis.dynamics.system import System

_LEAST_DEPARTURE = 1e-12
"""A smaller departure from the bounded path is rounding, and must not be blown up."""


def path_from(system: System, bounded: Path, start: Array) -> Path:
    """Return the bounded path plus the motion with no demand that takes it nearest to `start`.

    Where B is singular, the balances of some products hold no rate of change. They tie outputs to
    one another, so that not every start can be had.
    """
    gap = start - bounded(np.zeros(1))[0]
    if not has_state_form(system) or np.abs(gap).max() <= _LEAST_DEPARTURE * np.abs(start).max():
        return bounded
    form = StateForm(system)
    parts = separate(form.matrix)
    if not parts.regular.size:
        return bounded
    rates = np.linalg.inv(parts.regular)
    outputs = system.spread @ form.readout @ parts.right @ rates
    sizes = np.maximum(np.abs(start), 1e-3 * (np.abs(start).max() or 1))
    state = np.linalg.lstsq(outputs / sizes[:, None], gap / sizes)[0]

    def transition(time: float) -> Array:
        if system.discrete:
            return np.asarray(np.linalg.matrix_power(np.eye(len(rates)) + rates, round(time)))
        return np.asarray(linalg.expm(rates * time))

    def path(times: Array) -> Array:
        states = np.array([transition(time) @ state for time in times.tolist()])
        return np.asarray(bounded(times) + states @ outputs.T)

    return path
