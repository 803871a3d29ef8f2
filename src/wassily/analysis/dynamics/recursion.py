"""Solve Proposition 1 by working backwards, where there is no capital and leads are fixed."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wassily.analysis.arrays import Array
from wassily.analysis.dynamics.demand import Demand
from wassily.analysis.dynamics.system import System, Term, with_terms
from wassily.analysis.solver import solver_of

_MOST_CELLS = 20_000_000
_MOST_TIMES = 100_000


class _Delay(NamedTuple):
    """The share of a term's inputs that is needed one fixed lead before the output."""

    lead: float
    mass: float
    term: Term


def work_backwards(system: System, demand: Demand, times: Array) -> Array | None:
    """Return the output for the extra demand, exactly even where that jumps.

    Returns None for any other kind of system, or if the leads reach too many distinct times.
    """
    if not all(_is_flow_with_fixed_leads(term, system.discrete) for term in system.terms):
        return None
    n = system.leontief.size
    last = demand.knots[-1]
    delays = _delays(system)
    needed = _times_needed(times, delays, last, min(_MOST_TIMES, _MOST_CELLS / n))
    if needed is None:
        return None
    row_of = {time: row for row, time in enumerate(needed.tolist())}

    outputs = np.zeros((len(needed), n))
    outputs[:, demand.sectors] = demand.extra_at(needed)
    tail = np.zeros(n)
    tail[demand.sectors] = demand.tail
    is_later = needed > last
    outputs[is_later] = np.outer(
        demand.tail_factor(needed[is_later]), system.steady_output(demand.growth, tail)
    )

    delayed_terms = [delay.term for delay in delays]
    instant = solver_of(with_terms(system.matrix, delayed_terms, [-delay.mass for delay in delays]))
    for time, row in row_of.items():
        if time <= last:
            for lead, mass, term in delays:
                served = outputs[row_of[_round_time(time + lead)]]
                outputs[row, term.rows] += mass * (term.cells @ served)
            outputs[row] = instant @ outputs[row]
    return outputs[[row_of[_round_time(time)] for time in times.tolist()]]


def _is_flow_with_fixed_leads(term: Term, discrete: bool) -> bool:
    if term.is_capital or term.profile.shape:
        return False
    return discrete or not term.profile.has_density


def _delays(system: System) -> list[_Delay]:
    """List every lead above zero that has any mass."""
    delays = []
    for term in system.terms:
        profile = term.profile
        pairs = list(zip(profile.leads, profile.masses, strict=True))
        if system.discrete:
            pairs = list(enumerate(profile.weights(math.ceil(profile.delay))))
        delays += [_Delay(lead, mass, term) for lead, mass in pairs if lead and mass]
    return delays


def _times_needed(times: Array, delays: Sequence[_Delay], last: float, most: float) -> Array | None:
    """Return these times and all that they depend on, the latest first; None if too many.

    After `last`, output grows steadily, and so depends on no later time.
    """
    needed: set[float] = set()
    fresh = {_round_time(time) for time in times.tolist()}
    while fresh:
        needed |= fresh
        if len(needed) > most:
            return None
        served = {
            _round_time(time + delay.lead) for time in fresh if time <= last for delay in delays
        }
        fresh = served - needed
    return np.array(sorted(needed, reverse=True))


def _round_time(time: float) -> float:
    """Round a time, so that the same leads added in another order give the same key."""
    return round(time, 10)
