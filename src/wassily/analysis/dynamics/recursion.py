"""Solve Proposition 1 by working backwards, where there is no capital and leads are fixed."""

import math

import numpy as np

from wassily.analysis.arrays import Array
from wassily.analysis.dynamics.demand import Demand
from wassily.analysis.dynamics.system import System, with_terms
from wassily.analysis.solver import solver_of

_MOST_CELLS = 20_000_000
_MOST_TIMES = 100_000


def work_backwards(system: System, demand: Demand, times: Array) -> Array | None:
    """Return the output for the extra demand, exactly even where that jumps.

    Returns None for any other kind of system, or if the leads reach too many distinct times.
    """
    if any(
        t.is_capital or t.profile.shape or (t.profile.has_density and not system.discrete)
        for t in system.terms
    ):
        return None
    n, delayed = system.leontief.size, []
    for term in system.terms:
        pairs = list(zip(term.profile.leads, term.profile.masses, strict=True))
        if system.discrete:
            pairs = list(enumerate(term.profile.weights(math.ceil(term.profile.delay))))
        for lead, mass in (pair for pair in pairs if pair[0] and pair[1]):
            delayed.append((lead, mass, term))
    last, needed, fresh = demand.knots[-1], set(), {round(time, 10) for time in times.tolist()}
    while fresh:
        needed |= fresh
        if len(needed) > min(_MOST_TIMES, _MOST_CELLS / n):
            return None
        fresh = {
            round(time + lead, 10) for time in fresh if time <= last for lead, _, _ in delayed
        } - needed
    order = np.array(sorted(needed, reverse=True))
    place = {time: k for k, time in enumerate(order.tolist())}
    outputs, tail = np.zeros((len(order), n)), np.zeros(n)
    outputs[:, demand.sectors], tail[demand.sectors] = demand.extra_at(order), demand.tail
    outputs[order > last] = np.outer(
        demand.tail_factor(order[order > last]), system.steady_output(demand.growth, tail)
    )
    early = [term for _, _, term in delayed]
    instant = solver_of(with_terms(system.matrix, early, [-mass for _, mass, _ in delayed]))
    for time, k in place.items():
        if time <= last:
            for lead, mass, term in delayed:
                outputs[k, term.rows] += mass * (
                    term.cells @ outputs[place[round(time + lead, 10)]]
                )
            outputs[k] = instant @ outputs[k]
    return outputs[[place[round(time, 10)] for time in times.tolist()]]
