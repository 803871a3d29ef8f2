"""The system in first-order form, and its roots."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from wassily.analysis.arrays import Array, ComplexArray, Indices, Mask
from wassily.analysis.dynamics.operators import separate
from wassily.analysis.dynamics.profiles import ACCURATE_TO
from wassily.analysis.dynamics.system import System

MOST_STATES = 2500
_RANKS_UP_TO = 500
_WIDE_WINDOW = 30.0


class StateForm:
    """p = h z + K σp and v = C σp, with a few states for each row of each term."""

    def __init__(self, system: System) -> None:
        self._places: list[Indices] = []
        chains, readouts = [], []
        for term in system.terms:
            chain, readout = term.profile.realisation(system.discrete)
            places = np.searchsorted(system.rows, term.rows)
            chains.append(np.kron(chain, np.eye(len(places))))
            readouts.append(
                np.kron(
                    readout if term.is_capital else readout @ chain,
                    np.eye(len(system.rows))[:, places],
                )
            )
            self._places.append(np.tile(places, len(chain)))
        self.readout: Array = np.hstack(readouts)
        self.matrix: Array = (
            linalg.block_diag(*chains) + self.inputs(system.couplings) @ self.readout
        )

    def inputs(self, loads: Array) -> Array:
        """Return h, for the terms' loads."""
        return np.vstack([load[places] for load, places in zip(loads, self._places, strict=True)])


def state_count(system: System) -> int:
    """Return the order of the first-order form."""
    return sum(len(t.rows) * len(t.profile.realisation(system.discrete)[1]) for t in system.terms)


@dataclass(frozen=True, eq=False)
class Roots:
    """The roots of det T: s in continuous time, λ in discrete time. The nearest to σ = 0 is
    first."""

    values: ComplexArray
    anticipate: Mask
    """Whether a root looks to future demand. The others carry the past."""
    window: float
    """Every root with |σ| up to this is listed."""


def roots(system: System, growth: float) -> Roots:
    """Return the roots; within a window where they are infinitely many, or too many to rank."""
    size = state_count(system)
    changes, window = np.zeros(0, dtype=complex), 0.0 if size else math.inf
    if 0 < size <= MOST_STATES:
        matrix = StateForm(system).matrix
        delay = 0 if system.discrete else max(term.profile.delay for term in system.terms)
        window = (
            ACCURATE_TO / delay if delay else math.inf if size <= _RANKS_UP_TO else _WIDE_WINDOW
        )
        inverses = np.linalg.eigvals(separate(matrix).regular if window == math.inf else matrix)
        changes = 1 / inverses[np.abs(inverses) > 1 / window].astype(complex)
    for profile in (term.profile for term in system.terms if term.profile.shape):
        # A profile's own pole is a root of the first-order form, but not of T.
        is_pole = np.abs(changes / profile.limit(system.discrete) - 1) < 1e-10 ** (
            1 / profile.shape
        )
        changes = changes[~is_pole]
    changes = changes[np.lexsort((-changes.imag, np.abs(changes).round(10)))]
    values = changes + system.discrete
    return Roots(
        values, np.abs(values) > 1 + growth if system.discrete else values.real > growth, window
    )
