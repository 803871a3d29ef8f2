"""The system in first-order form, and its roots."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from wassily.analysis.arrays import EPS, Array, ComplexArray, Mask, submatrix
from wassily.analysis.components import triangular_order
from wassily.analysis.dynamics.operators import NEGLIGIBLE, equilibrate, separate
from wassily.analysis.dynamics.profiles import ACCURATE_TO
from wassily.analysis.dynamics.system import System, merge_terms, rank_in_any_units

_MOST_STATES = 2500
_RANKS_UP_TO = 500
_WIDE_WINDOW = 30.0
_STANDSTILL = 1e-6  # a maximum growth rate that is as good as zero
_EXACT_SHAPE = 3
_WEIGHTS_RANGE = 1e11
_POLE_NOISE = 64 * EPS


class StateForm:
    """p = h z + K σp and v = C σp + D h z, with a few states for each row of each term."""

    def __init__(self, system: System) -> None:
        self._parts = list(_shared_states(system))
        self._lengths: list[int] = []
        chains = []
        readouts = []
        replaced = []
        for members, basis in self._parts:
            term = system.terms[members[0]]
            chain, readout = term.profile.realisation(system.discrete)
            self._lengths.append(len(chain))
            chains.append(np.kron(chain, np.eye(basis.shape[1])))
            readouts.append(np.kron(readout if term.is_capital else readout @ chain, basis))
            replaced.append(term.depreciation * np.kron(readout, basis))
        self.replaced: Array = np.hstack(replaced)
        """D: the replacement that the states call for."""
        self._coupled = self._stack_loads(system.couplings)
        self._upkeep = np.eye(system.order) - self.replaced @ self._coupled
        changes = np.hstack(readouts)
        self.matrix: Array = self._add_upkeep(linalg.block_diag(*chains) + self._coupled @ changes)
        self.readout: Array = changes + self.replaced @ self.matrix

    def inputs(self, loads: Array) -> Array:
        """Return h, for the terms' loads."""
        return self._add_upkeep(self._stack_loads(loads))

    def _stack_loads(self, loads: Array) -> Array:
        """Return the terms' loads on the states: in each part's basis, and once for each stage."""
        return np.vstack(
            [
                np.tile(basis.T @ loads[members].sum(axis=0), (length, 1))
                for (members, basis), length in zip(self._parts, self._lengths, strict=True)
            ]
        )

    def _add_upkeep(self, states: Array) -> Array:
        """Add the states that these call for in turn, through the output that replaces capital."""
        replaced = np.linalg.solve(self._upkeep, self.replaced @ states)
        return np.asarray(states + self._coupled @ replaced)


def _shared_states(system: System) -> Iterator[tuple[list[int], Array]]:
    """Yield the terms that share their states, and a basis of what they can call for.

    Every spare state of an Erlang profile would be a false root at its rate, so terms with one
    such profile are taken together, at their rank.
    """
    alike: dict[object, list[int]] = {}
    for k, term in enumerate(system.terms):
        key = (term.profile, term.is_capital, term.depreciation) if term.profile.shape else k
        alike.setdefault(key, []).append(k)
    for members in alike.values():
        term = merge_terms([system.reduced_terms[k] for k in members])
        basis = np.eye(system.order)[:, term.rows]
        if term.profile.shape:
            span = linalg.orth(term.cells)
            # In very unlike units, `orth` takes a small row for rounding.
            if 0 < span.shape[1] < len(span) and rank_in_any_units(term.cells) <= span.shape[1]:
                basis = basis @ span
        yield members, basis


def has_state_form(system: System) -> bool:
    """Say whether the form is small enough, and exists: it does not where σ = 0 is a root."""
    return 0 < _state_count(system) <= _MOST_STATES and abs(system.max_growth_rate) > _STANDSTILL


def _state_count(system: System) -> int:
    """Return the order of the first-order form."""
    return sum(
        len(term.rows) * len(term.profile.realisation(system.discrete)[1])
        for term in system.reduced_terms
    )


@dataclass(frozen=True, eq=False)
class Roots:
    """The roots of det T, the nearest to σ = 0 first: s in continuous time, λ in discrete."""

    values: ComplexArray
    anticipate: Mask
    """Whether a root looks to future demand. The others carry the past."""
    window: float
    """Every root with |σ| up to this is listed."""


def roots(system: System, growth: float) -> Roots:
    """Return the roots; within a window where they are infinitely many, or too many to rank."""
    if has_state_form(system):
        window = _window(system)
        inverses = _roots_without_poles(StateForm(system).matrix, system, window == math.inf)
        changes = 1 / inverses[np.abs(inverses) > 1 / window].astype(complex)
    else:
        window = 0.0 if _state_count(system) else math.inf
        changes = np.zeros(0, dtype=complex)
    changes = changes[np.lexsort((-changes.imag, np.abs(changes).round(10)))]
    if system.discrete:
        values = changes + 1
        return Roots(values, np.abs(values) > 1 + growth, window)
    values = changes + 0  # which turns a negative zero into a plain one
    return Roots(values, values.real > growth, window)


def _window(system: System) -> float:
    """Return the |σ| up to which the roots of the first-order form can be trusted."""
    window = math.inf if _state_count(system) <= _RANKS_UP_TO else _WIDE_WINDOW
    if not system.discrete:
        delay = max(term.profile.delay for term in system.terms)
        return ACCURATE_TO / delay if delay else window
    shape = max(term.profile.shape for term in system.terms)
    if shape > _EXACT_SHAPE:  # the weights' rounding errors grow as the shape's power of λ
        return float(min(window, _WEIGHTS_RANGE ** (1 / shape) - 1))
    return window


def _roots_without_poles(matrix: Array, system: System, by_rank: bool) -> ComplexArray:
    """Return K's roots, less those at a profile's own pole, which are no roots of T.

    Rounding scatters a pole's copies widely. A root is one of them only if its own error can
    reach the pole, and each strongly connected part is solved alone to keep those errors small.
    """
    poles = {1 / term.profile.limit(system.discrete) for term in system.terms if term.profile.shape}
    if not poles:
        return np.linalg.eigvals(separate(matrix).regular if by_rank else matrix).astype(complex)
    kept = []
    longest = max(term.profile.shape for term in system.terms)
    floor = NEGLIGIBLE * np.abs(equilibrate(matrix)[0]).max()
    for members in triangular_order(matrix):
        block = submatrix(matrix, members)
        if by_rank:
            block = separate(block).regular
        values, left, right = (np.asarray(part) for part in linalg.eig(block, left=True))
        overlaps = np.abs(np.einsum("ij,ij->j", left.conj(), right))
        noise = _POLE_NOISE * longest * np.abs(block).sum(axis=0).max(initial=0)
        is_root = np.abs(values) > floor
        for pole in poles:
            gaps = np.abs(values - pole)
            is_root &= (gaps * overlaps > noise) | (gaps > pole * 1e-10 ** (1 / longest))
        kept.append(values[is_root])
    return np.concatenate(kept).astype(complex)
