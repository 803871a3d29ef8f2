"""Put a path into the equation in the time domain, using none of the solvers' transforms."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import scipy
from numpy.polynomial import legendre
from scipy import sparse

from wassily.analysis.arrays import Array
from wassily.analysis.dynamics.demand import Demand
from wassily.analysis.dynamics.profiles import Profile
from wassily.analysis.dynamics.system import Term

Path = Callable[[Array], Array]
Stencil = list[tuple[Array, "Array | sparse.dia_array"]]
"""Sets of times, each with the weights that turn the outputs at them into a term's argument."""

_DIFFERENCE = 1e-5
_NODES, _WEIGHTS = legendre.leggauss(8)


@dataclass(frozen=True, eq=False)
class Uses:
    """Each has a row for every time."""

    output: Array
    inputs: Array
    investment: Array


def substitute(
    path: Path,
    matrix: Array,
    terms: Sequence[Term],
    demand: Demand,
    times: Array,
    fineness: int = 1,
) -> Uses:
    """Return x, A * x and B * x'. Whatever the flow terms leave of A is taken as instant."""
    stencils = [
        _in_steps(term, demand, times)
        if demand.discrete
        else _in_time(term, demand, times, fineness)
        for term in terms
    ]
    points = np.unique(np.concatenate([times, *(at for stencil in stencils for at, _ in stencil)]))
    outputs = path(points)
    output = outputs[np.searchsorted(points, times)]
    inputs, investment = output @ matrix.T, np.zeros_like(output)
    for term, stencil in zip(terms, stencils, strict=True):
        needs = outputs @ term.cells.T
        for at, weights in stencil:
            (investment if term.is_capital else inputs)[:, term.rows] += (
                weights @ needs[np.searchsorted(points, at)]
            )
        if not term.is_capital and term.start <= 0 <= term.end:
            inputs[:, term.rows] -= output @ term.cells.T
    return Uses(output, inputs, investment)


def _at(times: Array, weights: Array | float) -> tuple[Array, "sparse.dia_array"]:
    return times, sparse.diags_array(weights * np.ones(len(times)))


def step_weights(term: Term, exponent: float) -> Array:
    """Return a term's weights on whole leads, as far as they count."""
    return term.profile.weights(math.ceil(term.profile.reach(exponent)))


def _in_steps(term: Term, demand: Demand, times: Array) -> Stencil:
    stencil: Stencil = []
    for lead, weight in enumerate(step_weights(term, demand.exponent).tolist()):
        served = times + lead + term.is_capital
        stencil.append(_at(served, weight * term.holds(served)))
        if term.is_capital:
            stencil.append(_at(served - 1, -weight * term.holds(served)))
    return stencil


def _in_time(term: Term, demand: Demand, times: Array, fineness: int) -> Stencil:
    profile = term.profile
    if not profile.has_density:
        sides = (
            [(k * _DIFFERENCE, k / (2 * _DIFFERENCE)) for k in (-1, 1)]
            if term.is_capital
            else [(0.0, 1.0)]
        )
        return [
            _at(times + lead + shift, mass * weight)
            for lead, mass in zip(profile.leads, profile.masses, strict=True)
            for shift, weight in sides
        ]
    if profile.width and term.is_capital:
        return [_at(times + profile.width, 1 / profile.width), _at(times, -1 / profile.width)]
    nodes, weights = _mesh(profile, demand, times, fineness)
    leads = nodes - times[:, None]
    if profile.width:
        return [(nodes, weights * ((leads > 0) & (leads < profile.width)) / profile.width)]

    def density(shape: int) -> Array:
        scaled = profile.rate * np.maximum(leads, 0)
        logarithm = scipy.special.xlogy(shape - 1, scaled) - scaled - scipy.special.gammaln(shape)
        return np.asarray(profile.rate * np.exp(logarithm) * (leads > 0) * weights)

    if not term.is_capital:
        return [(nodes, density(profile.shape))]
    # By parts, the derivative moves from the path to the density.
    earlier = (
        _at(times, -profile.rate)
        if profile.shape == 1
        else (nodes, -profile.rate * density(profile.shape - 1))
    )
    return [(nodes, profile.rate * density(profile.shape)), earlier]


def _mesh(profile: Profile, demand: Demand, times: Array, fineness: int) -> tuple[Array, Array]:
    """Return Gauss nodes and weights, on panels that break wherever the integrand may."""
    first, last = times.min(), times.max() + profile.reach(demand.exponent)
    busy = min(last, max(times.max(), demand.knots.max(initial=0)) + 10)
    even = np.linspace(first, busy, fineness * min(400, math.ceil(2 * (busy - first))) + 1)
    layers = np.outer([-1, 1], 4.0 ** -np.arange(9)).ravel()  # fast roots act near a jump
    near = np.linspace(0, profile.reach(0), 9) if profile.reach(0) <= 8 else [0]  # a steep density
    breaks = [
        np.add.outer(times, near).ravel(),
        times + profile.width,
        even,
        np.linspace(busy, last, 24 * fineness),
        demand.knots[:: max(1, len(demand.knots) // (60 * fineness))],
        np.add.outer(demand.ends[:40], np.append(layers, 0)).ravel(),
    ]
    edges = np.unique(np.clip(np.concatenate(breaks), first, last))
    halves = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + halves * (1 + _NODES)).ravel(), (halves * _WEIGHTS).ravel()
