"""Solve by Fourier inversion on the dividing line, for any profiles and either kind of time.

The line is Re s = γ, the exponent of demand's growth. Inverting on it gives the one solution that
grows no faster than demand in either direction. Panels are halved around roots that lie near it.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np
from numpy.polynomial import legendre

from wassily.analysis.arrays import Array, ComplexArray, spans
from wassily.analysis.dynamics.demand import Demand
from wassily.analysis.dynamics.refusals import ResonanceError, RoughDemandError
from wassily.analysis.dynamics.system import System
from wassily.errors import InputError

Integrand = Callable[[ComplexArray], tuple[ComplexArray, float]]
"""Gives a row of values for each s, and the factor by which their rounding errors have grown."""

_NODES, _WEIGHTS = legendre.leggauss(32)
_LAST_COEFFICIENTS = np.linalg.inv(legendre.legvander(_NODES, 31))[-2:]
_PHASE_PER_PANEL = 20.0  # the turn of exp(iωt), in radians, that one panel resolves
MOST_PANELS = 2500
ACCEPTABLE_ERROR = 1e-4
"""The largest error, as a share of the peak, with which a path is still given."""


def panel_count(low: float, high: float, reach: float) -> int:
    """Return the panels that a band of frequencies needs, for times up to `reach` from zero."""
    return math.ceil((high - low) * max(reach, 4) / _PHASE_PER_PANEL)


def panels(
    integrand: Integrand, line: float, edges: Array, tolerance: float
) -> Iterator[tuple[ComplexArray, Array, ComplexArray]]:
    """Yield the nodes, the weights over π and the values of each panel that is fine enough."""
    waiting = list(zip(edges[:-1].tolist(), edges[1:].tolist(), strict=True))
    while waiting:
        low, high = waiting.pop()
        s = line + 1j * ((high + low) / 2 + (high - low) / 2 * _NODES)
        try:
            values, amplification = integrand(s)
        except np.linalg.LinAlgError as error:
            raise ResonanceError(high) from error
        size = np.abs(values).max()
        tail = np.abs(_LAST_COEFFICIENTS @ values).max()
        if tail * (high - low) <= tolerance or tail <= 1e-14 * min(amplification, 1e9) * size:
            yield s, _WEIGHTS * (high - low) / (2 * np.pi), values
        elif high - low < 1e-10 * max(1, high):
            raise ResonanceError(high)
        else:
            waiting += [(low, (low + high) / 2), ((low + high) / 2, high)]


def integral(
    integrand: Integrand, line: float, edges: Array, times: Array, tolerance: float
) -> Array:
    """Return the real part of the integral of values(s) exp(st) over the panels, divided by π."""
    total = np.zeros(1)
    for s, weights, values in panels(integrand, line, edges, tolerance):
        total = total + ((np.exp(np.outer(times, s)) * weights) @ values).real
    return total


def _responses(system: System, s: ComplexArray, loads: ComplexArray) -> tuple[ComplexArray, float]:
    """Solve for v at each s. `loads` has axes for s, the terms, the rows and the right sides."""
    factors = system.factors(np.expm1(s) if system.discrete else s)
    sides = np.einsum("sk,skrm->srm", factors, loads)
    responses = np.empty_like(sides)
    amplification = 1.0
    size = system.order
    for span in spans(len(s), 2 * size * size):
        real = np.tensordot(factors.real[span], system.couplings, 1)
        imag = np.tensordot(factors.imag[span], system.couplings, 1)
        responses[span] = np.linalg.solve(np.eye(size) - real - 1j * imag, sides[span])
    if sides.any():
        amplification += np.abs(responses).max() * (1 + np.abs(factors).max()) / np.abs(sides).max()
    return responses.reshape(len(s), -1), amplification


class Spectrum:
    """The transform of v for the extra demand, with times counted from that demand's middle."""

    def __init__(self, system: System, demand: Demand) -> None:
        self._system = system
        self._demand = demand
        self.loads = system.loads(system.leontief.columns(demand.sectors))
        self.origin = float(demand.knots[0] + demand.knots[-1]) / 2
        # Demand that goes on growing has a pole on the line, which must be passed on its right.
        self.line = demand.exponent + 1e-7 if demand.tail.any() else demand.exponent
        self.tolerance = demand.peak * (1e-13 if system.discrete else 1e-3 * demand.accuracy)

    def __call__(self, s: ComplexArray) -> tuple[ComplexArray, float]:
        """Return a row for each s, as an integrand does."""
        system = self._system
        demand = self._demand
        spectrum = demand.transform(s, self.origin)
        if np.abs(spectrum).max() * (1 + np.abs(s).max()) < 1e-3 * self.tolerance:
            return np.zeros((len(s), system.order), dtype=complex), 1.0
        values, amplification = _responses(system, s, self.term_loads(spectrum)[..., None])
        if demand.tail.any():
            distance_to_pole = np.abs(s - demand.exponent).min()
            amplification = max(amplification, 1 / distance_to_pole)
        return values, amplification

    def term_loads(self, spectrum: ComplexArray) -> ComplexArray:
        """Return each term's C L z, by frequency, term and row."""
        return np.asarray(np.tensordot(spectrum, self.loads, (1, 2)), dtype=complex)

    def reach(self, times: Array) -> float:
        """Return how far these times, and those of the demand, lie from the origin."""
        return float(np.abs(np.concatenate([times, self._demand.knots]) - self.origin).max())

    def edges(self, low: float, high: float, times: Array) -> Array:
        """Return the first panels of a band of frequencies."""
        count = panel_count(low, high, self.reach(times))
        if count > 2 * MOST_PANELS:
            raise InputError(
                f"The demand and the lead times span {2 * self.reach(times):g} units of time, "
                "which is too long for their spacing. Give fewer times, closer together."
            )
        return np.linspace(low, high, count + 1)


def solve_on_line(system: System, demand: Demand, times: Array) -> Array:
    """Return v for the extra demand, with a row for each time, where that demand is smooth."""
    spectrum = Spectrum(system, demand)
    origin = spectrum.origin
    reach = spectrum.reach(times)

    def integrate_band(low: float, high: float) -> Array:
        edges = spectrum.edges(low, high, times)
        return integral(spectrum, spectrum.line, edges, times - origin, spectrum.tolerance)

    if system.discrete:
        return integrate_band(0, np.pi)
    if demand.corners.size or np.abs(demand.steps).max() > ACCEPTABLE_ERROR * demand.peak:
        raise RoughDemandError("its spectrum does not die away")
    top = np.pi / max(float(np.median(np.diff(demand.knots))), reach / 5000)
    total = integrate_band(0, top)
    change = math.inf
    weights = np.exp(-demand.exponent * np.maximum(times - origin, 0))[:, None]
    while (
        change > demand.accuracy * demand.peak and panel_count(top, 2 * top, reach) <= MOST_PANELS
    ):
        further = integrate_band(top, 2 * top)
        total = total + further
        top = 2 * top
        change = float(np.abs(further * weights).max())
    if change > ACCEPTABLE_ERROR * max(demand.peak, np.abs(total * weights).max()):
        raise RoughDemandError(
            "with these lead times it sets off cycles that are too fast to resolve"
        )
    return total


def dynamic_inverse(system: System, growth: float, demands: Array, years_ahead: Array) -> Array:
    """Return the output needed so many periods before each column of demands is delivered.

    For the identity this is Leontief's dynamic inverse. The axes are periods, sectors and demands.
    """
    static = system.leontief @ demands
    needed = np.multiply.outer(years_ahead == 0, static)
    if not system.terms:
        return np.asarray(needed)
    loads = system.loads(static).astype(complex)
    edges = np.linspace(0, np.pi, panel_count(0, np.pi, np.abs(years_ahead).max()) + 1)

    def integrand(s: ComplexArray) -> tuple[ComplexArray, float]:
        return _responses(system, s, np.broadcast_to(loads, (len(s), *loads.shape)))

    tolerance = 1e-11 * np.abs(demands).max()
    extra = integral(integrand, math.log1p(growth), edges, -years_ahead, tolerance)
    extra = extra.reshape(len(years_ahead), system.order, -1)
    return np.asarray(needed + system.spread @ extra)
