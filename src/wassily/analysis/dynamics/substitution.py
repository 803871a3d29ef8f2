"""Put a path into the equation in the time domain, using none of the solvers' transforms."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import scipy
from scipy import sparse

from wassily.analysis.arrays import Array
from wassily.analysis.dynamics.demand import Demand
from wassily.analysis.dynamics.integrals import gauss_rule
from wassily.analysis.dynamics.profiles import Profile
from wassily.analysis.dynamics.system import Term

Path = Callable[[Array], Array]
Stencil = list[tuple[Array, "Array | sparse.dia_array"]]
"""Sets of times, each with the weights that turn the outputs at them into a term's argument."""

_DIFFERENCE_STEP = 1e-5


@dataclass(frozen=True, eq=False)
class Uses:
    """Each has a row for every time."""

    output: Array
    inputs: Array
    investment: Array
    """For new capacity."""
    replacement: Array


def substitute(
    path: Path,
    matrix: Array,
    terms: Sequence[Term],
    demand: Demand,
    times: Array,
    fineness: int = 1,
) -> Uses:
    """Return x, A * x, B * x' and dB * x. Whatever the flow terms leave of A is instant."""
    parts = [(term, "investment" if term.is_capital else "inputs") for term in terms]
    parts += [(term, "replacement") for term in terms if term.depreciation]
    stencils = [
        _discrete_stencil(term, demand, times, use == "investment")
        if demand.discrete
        else _continuous_stencil(term.profile, demand, times, use == "investment", fineness)
        for term, use in parts
    ]
    points = np.unique(np.concatenate([times, *(at for stencil in stencils for at, _ in stencil)]))
    outputs = path(points)
    output = outputs[np.searchsorted(points, times)]
    uses = {"inputs": output @ matrix.T, "investment": 0 * output, "replacement": 0 * output}
    needs_of = {term: outputs @ term.cells.T for term in terms}
    for (term, use), stencil in zip(parts, stencils, strict=True):
        needs = needs_of[term]
        if use == "replacement":
            needs = needs * term.depreciation
        for at, weights in stencil:
            uses[use][:, term.rows] += weights @ needs[np.searchsorted(points, at)]
        if use == "inputs" and term.is_in_table:
            uses[use][:, term.rows] -= output @ term.cells.T
    return Uses(output, **uses)


def _point_weights(times: Array, weights: Array | float) -> tuple[Array, "sparse.dia_array"]:
    """Return the part of a stencil that takes the output at one time for each row."""
    return times, sparse.diags_array(weights * np.ones(len(times)))


def step_weights(term: Term, exponent: float) -> Array:
    """Return a term's weights on whole leads, as far as they count."""
    return term.profile.weights(math.ceil(term.profile.reach(exponent)))


def _discrete_stencil(term: Term, demand: Demand, times: Array, of_change: bool) -> Stencil:
    """Return the stencil of a term's weighted output, or of its change, in discrete time."""
    stencil: Stencil = []
    for lead, weight in enumerate(step_weights(term, demand.exponent).tolist()):
        served = times + lead + 1 if of_change else times + lead
        stencil.append(_point_weights(served, weight * term.holds(served)))
        if of_change:
            stencil.append(_point_weights(served - 1, -weight * term.holds(served)))
    return stencil


def _continuous_stencil(
    profile: Profile, demand: Demand, times: Array, of_change: bool, fineness: int
) -> Stencil:
    """Return the stencil of the weighted output, or of its derivative, in continuous time.

    Under a density, integration by parts moves the derivative from the path to the density.
    """
    if not profile.has_density:
        return _fixed_lead_stencil(profile, times, of_change)
    if profile.width and of_change:
        return [
            _point_weights(times + profile.width, 1 / profile.width),
            _point_weights(times, -1 / profile.width),
        ]
    nodes, weights = _mesh(profile, demand, times, fineness)
    if profile.width:
        leads = nodes - times[:, None]
        is_inside = (leads > 0) & (leads < profile.width)
        return [(nodes, weights * is_inside / profile.width)]
    if profile.observed:
        return _observed_stencil(profile, times, nodes, weights, of_change)
    return _erlang_stencil(profile, times, nodes, weights, of_change)


def _fixed_lead_stencil(profile: Profile, times: Array, of_change: bool) -> Stencil:
    """Take the output at each lead, or its derivative there by a central difference."""
    if of_change:
        samples = [(k * _DIFFERENCE_STEP, k / (2 * _DIFFERENCE_STEP)) for k in (-1, 1)]
    else:
        samples = [(0.0, 1.0)]
    return [
        _point_weights(times + lead + shift, mass * weight)
        for lead, mass in zip(profile.leads, profile.masses, strict=True)
        for shift, weight in samples
    ]


def _observed_stencil(
    profile: Profile, times: Array, nodes: Array, weights: Array, of_change: bool
) -> Stencil:
    leads = nodes - times[:, None]
    corners, heights = np.transpose(profile.observed)
    if not of_change:
        return [(nodes, weights * np.interp(leads, corners, heights, 0, 0))]
    slopes = np.pad(np.diff(heights) / np.diff(corners), 1)[np.searchsorted(corners, leads)]
    return [
        (nodes, -weights * slopes),
        _point_weights(times + corners[-1], heights[-1]),
        _point_weights(times + corners[0], -heights[0]),
    ]


def _erlang_stencil(
    profile: Profile, times: Array, nodes: Array, weights: Array, of_change: bool
) -> Stencil:
    leads = nodes - times[:, None]

    def density(shape: int) -> Array:
        scaled = profile.rate * np.maximum(leads, 0)
        logarithm = scipy.special.xlogy(shape - 1, scaled) - scaled - scipy.special.gammaln(shape)
        return np.asarray(profile.rate * np.exp(logarithm) * (leads > 0) * weights)

    if not of_change:
        return [(nodes, density(profile.shape))]
    stencil: Stencil = [(nodes, profile.rate * density(profile.shape))]
    if profile.shape == 1:
        stencil.append(_point_weights(times, -profile.rate))
    else:
        stencil.append((nodes, -profile.rate * density(profile.shape - 1)))
    return stencil


def _mesh(profile: Profile, demand: Demand, times: Array, fineness: int) -> tuple[Array, Array]:
    """Return Gauss nodes and weights, on panels that break wherever the integrand may."""
    first = times.min()
    last = times.max() + profile.reach(demand.exponent)
    busy = min(last, max(times.max(), demand.knots.max(initial=0)) + 10)
    even = np.linspace(first, busy, fineness * min(400, math.ceil(2 * (busy - first))) + 1)
    layers = np.outer([-1, 1], 4.0 ** -np.arange(9)).ravel()  # fast roots act near a jump
    # A short profile has a steep density, which needs panels of its own after each time.
    near = np.linspace(0, profile.reach(0), 9) if profile.reach(0) <= 8 else [0]
    jumps = np.append(demand.ends[:40], demand.corners[:40])
    breaks = [
        np.add.outer(times, near).ravel(),
        np.add.outer(times, profile.corners).ravel(),
        even,
        np.linspace(busy, last, 24 * fineness),
        demand.knots[:: max(1, len(demand.knots) // (60 * fineness))],
        np.add.outer(jumps, np.append(layers, 0)).ravel(),
    ]
    return gauss_rule(np.clip(np.concatenate(breaks), first, last))
