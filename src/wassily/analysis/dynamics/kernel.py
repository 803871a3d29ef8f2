"""The inverse of Iδ - A - B' for distributed terms: ten Raa's Propositions 1 and 6.

Every profile's transform is a sum of exp(sτ) times a rational function, over the leads τ at which
the profile is not smooth. As in the proof of Proposition 6, the part with τ = 0 is inverted by
Proposition 4, and the rest by its power series. Only finitely many terms of that series reach into
any horizon, so the result is exact.
"""

import heapq
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg

from wassily.analysis.arrays import EPS, Array
from wassily.analysis.dynamics.operators import separate
from wassily.analysis.dynamics.rational import split_by_direction
from wassily.analysis.dynamics.signals import Signal, States
from wassily.analysis.dynamics.system import System, Term
from wassily.errors import InputError

_MOST_STATES = 600  # the exponential of a matrix of this order takes a fifth of a second
_MOST_ECHOES = 200
_MOST_IMPULSE_CELLS = 1_500_000
_LEAD_DIGITS = 9  # sums of leads that agree to so many decimals are one lead
_NEGLIGIBLE_IMPULSE = 1e-13  # of the largest cell of L
_LARGEST_ERROR = 1e-8  # of the kernel, or of the largest cell of L if that is larger
_CENTRES = (-0.2113, -0.7317, -1.9137)
"""Points about which to expand the operator. Any will do that is no root, so the best is taken."""
_POWERS = (1, 0, -1, -2)
"""The powers of s in the transform of a profile that is straight between its corners, times s."""


class Impulse(NamedTuple):
    """A part of an inverse that acts at one time: x(t) gains `matrix` times z^(order)(t - time)."""

    time: float
    order: int
    matrix: Array


@dataclass(frozen=True, eq=False)
class DistributedInverse:
    """The solution x(t) = Σ matrix z^(order)(t - time) + ∫ kernel(u) z(t - u) du.

    `distributed_inverse` makes one.

    Attributes
    ----------
    impulses : list of Impulse
        Each has a `time`, which is 0 or negative; an `order`, which is 0 for δ, 1 for δ' and so on;
        and a `matrix`. They go from time 0 backwards.
    horizon : float
        The inverse is known for the times after minus this. It is infinite unless a term has a
        fixed lead, or a profile that ends.
    """

    impulses: list[Impulse]
    horizon: float
    _states: States
    _readouts: Mapping[float, Array]
    """For each lead at which an echo of the demand starts, the output that the states stand for."""
    _scale: float

    def kernel(self, time: float) -> Array:
        """Return the smooth part of the inverse.

        Parameters
        ----------
        time : float
            The time t of the output, counted from the delivery of the demand. At a jump, such as
            the one at 0, the value is that just before it.

        Returns
        -------
        numpy.ndarray
            A square matrix: the output of i per unit of time, for one unit of demand for j.

        Raises
        ------
        InputError
            If the time lies beyond the horizon, or if the kernel there is too large for numbers
            or is lost in rounding.
        """
        if not -self.horizon < time < math.inf:
            raise InputError(
                f"The kernel is known at finite times after {-self.horizon:g}, and not at {time:g}."
            )
        (value,) = self._kernels(np.array([time]))
        if np.isnan(value).any():
            raise InputError(
                f"At time {time:g} the kernel is too large for numbers, or is lost in rounding. "
                "Ask for a time nearer to 0."
            )
        return np.asarray(value)

    def _kernels(self, times: Array) -> Array:
        """Return the kernel at each time within the horizon. It is NaN where it is not accurate."""
        lags = np.add.outer(times, list(self._readouts)).round(_LEAD_DIGITS)
        distinct_lags = np.unique(lags)
        size = self._states.inputs.shape[1]
        values, terms = np.zeros((2, len(times), size, size))
        with np.errstate(all="ignore"):
            states = self._states.in_time(distinct_lags)
            for echo_lags, readout in zip(lags.T, self._readouts.values(), strict=True):
                read = states[np.searchsorted(distinct_lags, echo_lags), : readout.shape[1]]
                values += readout @ read
                terms += np.abs(readout) @ np.abs(read)
            allowed = _LARGEST_ERROR * np.maximum(np.abs(values).max(axis=(1, 2)), self._scale)
            is_accurate = EPS * terms.max(axis=(1, 2)) < allowed
        values[~is_accurate] = np.nan
        return np.asarray(values)


def sample_kernel(inverse: DistributedInverse, times: Array) -> tuple[Array, Array]:
    """Return the ascending times that come after any at which the kernel fails, and its values."""
    times = times[times > -inverse.horizon]
    values = inverse._kernels(times)
    first = np.flatnonzero(np.isnan(values).any(axis=(1, 2))).max(initial=-1) + 1
    return times[first:], values[first:]


def has_delay(system: System) -> bool:
    """Say whether a term has a fixed lead or a profile that ends, so that a demand has echoes."""
    return any(term.profile.delay for term in system.terms)


def invert_system(system: System, horizon: float, growth: float = -math.inf) -> DistributedInverse:
    """Return the inverse for times after -horizon, or for as many as its size allows.

    Roots to the left of `growth` carry the past. That needs a system with no delay.
    """
    size = system.leontief.size
    static = system.leontief.columns(np.arange(size))
    scale = float(np.abs(static).max())
    states = States(size)
    if not system.terms:
        return DistributedInverse([Impulse(0.0, 0, static)], math.inf, states, {}, scale)
    impulses: list[Impulse] = []
    readouts: dict[float, Array] = {}
    reached = math.inf
    for lead, echo in _echoes(system, states, system.loads(static), growth):
        is_too_large = (
            len(states.rates) > _MOST_STATES
            or len(readouts) == _MOST_ECHOES
            or len(impulses) * size**2 > _MOST_IMPULSE_CELLS
            or not np.isfinite(echo.polynomial).all()
        )
        if lead and (lead >= horizon or is_too_large):
            reached = lead
            break
        output = echo.through(system.spread)
        if not lead:
            output += Signal.of(static)
        readouts[lead] = output.readout
        impulses += [
            Impulse(0.0 - lead, order, matrix)
            for order, matrix in enumerate(output.polynomial)
            if np.abs(matrix).max() > _NEGLIGIBLE_IMPULSE * scale
        ]
    return DistributedInverse(impulses, reached, states, readouts, scale)


def _echoes(
    system: System, states: States, static_loads: Array, growth: float
) -> Iterator[tuple[float, Signal]]:
    """Yield what the terms call for at each sum of their leads, from 0 upwards."""
    parts = [_parts_by_lead(term) for term in system.terms]
    loop = _InstantLoop(system, [by_lead.pop(0.0) for by_lead in parts], growth)
    leads = [0.0]
    # For each lead to come, the calls that are to be multiplied by each of the powers of s.
    waiting: dict[float, list[Signal]] = {}
    while leads:
        lead = heapq.heappop(leads)
        with np.errstate(over="ignore", invalid="ignore"):
            if lead:
                echo = loop.solve(
                    states, loop.driven_by_calls(_sum_powers(states, waiting.pop(lead)))
                )
            else:
                echo = loop.solve(states, loop.driven_by_loads(static_loads))
        yield lead, echo
        for by_lead, coupling, static_load in zip(
            parts, system.couplings, static_loads, strict=True
        ):
            load = echo.through(coupling)
            if not lead:
                load += Signal.of(static_load)
            for own_lead, weights in by_lead.items():
                later = round(lead + own_lead, _LEAD_DIGITS)
                if later not in waiting:
                    heapq.heappush(leads, later)
                    waiting[later] = [Signal.of(0 * static_load)] * len(_POWERS)
                for place in np.flatnonzero(weights):
                    waiting[later][place] += load.scaled(weights[place])


def _sum_powers(states: States, calls: list[Signal]) -> Signal:
    """Return the sum of each of `_POWERS` of s times its signal."""
    by_s, plain, over_s, over_s_squared = calls
    total = over_s_squared
    for signal in (over_s, states.combine([plain, by_s])):
        if total.polynomial.any() or total.readout.any():
            no_rates = np.zeros((len(total.readout),) * 2)
            signal += states.resolve(no_rates, total)
        total = signal
    return total


def _parts_by_lead(term: Term) -> dict[float, Array]:
    """Return c(s) as Σ exp(sτ) Σ weights s^power, but for any Erlang density. τ = 0 is included."""
    profile = term.profile
    parts: dict[float, Array] = {0.0: np.zeros(len(_POWERS))}
    if profile.width or profile.observed:
        height = 1 / (profile.width or 1)
        leads, densities = np.transpose(profile.observed or [(0, height), (profile.width, height)])
        jumps = np.zeros(len(leads))
        jumps[[0, -1]] = densities[0], -densities[-1]
        bends = np.diff(np.diff(densities) / np.diff(leads), prepend=0, append=0)
        for lead, jump, bend in zip(leads.tolist(), jumps, bends, strict=True):
            parts[lead] = np.array([0, 0, -jump, bend])
    elif not profile.shape:
        for lead, mass in zip(profile.leads, profile.masses, strict=True):
            parts[lead] = np.array([0, mass, 0, 0])
    if term.is_capital:  # times s + d
        return {lead: np.roll(part, -1) + term.depreciation * part for lead, part in parts.items()}
    parts[0.0] = parts[0.0] - [0, 1, 0, 0]  # A holds the term already, as if it were instant
    return parts


class _Realisation(NamedTuple):
    """The function slope s + level + readout (sI - rates)^-1 e, where e picks the first state."""

    slope: float
    level: float
    rates: Array
    readout: Array


def _realise(term: Term, weights: Array) -> _Realisation:
    """Return the part of a term's c(s) that has no delay, given its weights on the powers of s."""
    slope, level = weights[:2]
    shape = term.profile.shape
    if not shape:
        readout = np.trim_zeros(weights[2:], "b")
        return _Realisation(slope, level, np.eye(len(readout), k=-1), readout)
    rate = term.profile.rate
    rates = rate * (np.eye(shape) - np.eye(shape, k=-1))
    readout = -rate * np.eye(shape)[-1]
    if not term.is_capital:
        return _Realisation(slope, level, rates, readout)
    return _Realisation(slope, readout[0], rates, readout @ rates + term.depreciation * readout)


class _InstantLoop:
    """The terms' parts with no delay, as the equations (P - sE) w = b.

    The unknown w begins with what the terms call for. The states of their profiles follow.
    """

    def __init__(self, system: System, weights: list[Array], growth: float) -> None:
        self._parts = [_realise(*pair) for pair in zip(system.terms, weights, strict=True)]
        self._rank = system.order
        identity = np.eye(self._rank)
        chains = [np.kron(-part.rates, identity) for part in self._parts if part.readout.size]
        constant = linalg.block_diag(identity, *chains)
        constant[: self._rank, self._rank :] = np.hstack(
            [np.kron(-part.readout[None, :], identity) for part in self._parts]
        )
        by_s = -np.eye(len(constant))
        feedback, feedback_by_s = self._drives(system.couplings)
        constant[:, : self._rank] -= feedback
        by_s[:, : self._rank] = feedback_by_s

        self._centre = max(_CENTRES, key=lambda s: np.linalg.slogdet(constant - s * by_s)[1])
        self._at_centre = np.linalg.inv(constant - self._centre * by_s)
        self._separated = separate(self._at_centre @ by_s)
        self._directions = list(split_by_direction(self._separated, growth - self._centre))

    def _drives(self, loads: Array) -> tuple[Array, Array]:
        """Return the constant part of b, and its part in s, for these loads of the terms."""
        pairs = list(zip(self._parts, loads, strict=True))
        level = np.sum([part.level * load for part, load in pairs], axis=0)
        chains = [np.kron(np.eye(len(part.readout), 1), load) for part, load in pairs]
        constant = np.vstack([level, *chains])
        by_s = np.zeros_like(constant)
        by_s[: self._rank] = np.sum([part.slope * load for part, load in pairs], axis=0)
        return constant, by_s

    def driven_by_loads(self, loads: Array) -> Signal:
        """Return b for an impulse of demand, which gives the terms these loads."""
        return Signal.of(*self._drives(loads))

    def driven_by_calls(self, calls: Signal) -> Signal:
        """Return b for what the terms' delayed parts call for."""
        return calls.through(np.eye(len(self._at_centre), self._rank))

    def solve(self, states: States, drive: Signal) -> Signal:
        """Return what the terms call for, by Proposition 4 in the variable s less the centre."""
        drive = drive.through(self._at_centre)
        calls = slice(self._rank)
        total = Signal.of(0 * drive.polynomial[0, calls])
        if self._separated.nilpotent:
            powers = [drive.through(power[calls]) for power in self._separated.nilpotent]
            total += states.combine(powers, self._centre)
        for side, right, rates, left in self._directions:
            true_rates = rates + self._centre * np.eye(len(rates))
            moving = states.resolve(true_rates, drive.through(rates @ left), is_past=side > 0)
            total += moving.through(-right[calls])
        return total
