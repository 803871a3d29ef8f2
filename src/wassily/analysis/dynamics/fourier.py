"""Solve by Fourier inversion on the dividing line, for any profiles and either kind of time.

The line is Re s = γ, the exponent of demand's growth. Inverting on it gives the one solution that
grows no faster than demand in either direction. Panels are halved around roots that lie near it.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial import legendre

from wassily.analysis.arrays import Array, ComplexArray
from wassily.analysis.dynamics.demand import Demand
from wassily.analysis.dynamics.refusals import ResonanceError, RoughDemandError
from wassily.analysis.dynamics.system import System
from wassily.errors import InputError

Integrand = Callable[[ComplexArray], tuple[ComplexArray, float]]
"""Gives a row of values for each s, and the factor by which their rounding errors have grown."""

_NODES, _WEIGHTS = legendre.leggauss(32)
_LAST_COEFFICIENTS = np.linalg.inv(legendre.legvander(_NODES, 31))[-2:]
_PHASE = 20.0  # the turn of exp(iωt), in radians, that one panel resolves
_MOST_PANELS = 2500
_ACCEPTABLE = 1e-4


def _panel_count(low: float, high: float, reach: float) -> int:
    return math.ceil((high - low) * max(reach, 4) / _PHASE)


def _integral(
    integrand: Integrand, line: float, edges: Array, times: Array, tolerance: float
) -> Array:
    """Return the real part of the integral of values(s) exp(st) over the panels, divided by π."""
    total = np.zeros(1)
    waiting = list(zip(edges[:-1].tolist(), edges[1:].tolist(), strict=True))
    while waiting:
        low, high = waiting.pop()
        s = line + 1j * ((high + low) / 2 + (high - low) / 2 * _NODES)
        try:
            values, growth = integrand(s)
        except np.linalg.LinAlgError as error:
            raise ResonanceError(high) from error
        size, tail = np.abs(values).max(), np.abs(_LAST_COEFFICIENTS @ values).max()
        if tail * (high - low) <= tolerance or tail <= 1e-14 * min(growth, 1e9) * size:
            waves = np.exp(np.outer(times, s)) * (_WEIGHTS * (high - low) / (2 * np.pi))
            total = total + (waves @ values).real
        elif high - low < 1e-10 * max(1, high):
            raise ResonanceError(high)
        else:
            waiting += [(low, (low + high) / 2), ((low + high) / 2, high)]
    return total


def _responses(system: System, s: ComplexArray, loads: ComplexArray) -> tuple[ComplexArray, float]:
    """Solve for v at each s. `loads` has axes for s, the terms, the rows and the right sides."""
    factors = system.factors(np.expm1(s) if system.discrete else s)
    sides = np.einsum("sk,skrm->srm", factors, loads)
    solved, growth = np.empty_like(sides), 1.0
    for k, (own, side) in enumerate(zip(factors, sides, strict=True)):
        matrix = -np.tensordot(own.real, system.couplings, 1) - 1j * np.tensordot(
            own.imag, system.couplings, 1
        )
        matrix.flat[:: len(matrix) + 1] += 1
        solved[k] = np.linalg.solve(matrix, side)
    if sides.any():
        growth += np.abs(solved).max() * (1 + np.abs(factors).max()) / np.abs(sides).max()
    return solved.reshape(len(s), -1), growth


def solve_on_line(system: System, demand: Demand, times: Array) -> Array:
    """Return v for the extra demand, with a row for each time."""
    loads = system.loads(system.inverse[:, demand.sectors])
    origin = float(demand.knots[0] + demand.knots[-1]) / 2
    reach = float(np.abs(np.concatenate([times, demand.knots]) - origin).max())
    # Demand that goes on growing has a pole on the line, which must be passed on its right.
    line = demand.exponent + 1e-7 * demand.tail.any()
    tolerance = demand.peak * (1e-13 if system.discrete else 1e-3 * demand.accuracy)

    def integrand(s: ComplexArray) -> tuple[ComplexArray, float]:
        spectrum = demand.transform(s, origin)
        if np.abs(spectrum).max() * (1 + np.abs(s).max()) < 1e-3 * tolerance:
            return np.zeros((len(s), len(system.rows)), dtype=complex), 1.0
        values, growth = _responses(
            system, s, np.einsum("krm,sm->skr", loads, spectrum, optimize=True)[..., None]
        )
        return values, max(growth, demand.tail.any() / np.abs(s - demand.exponent).min())

    def band(low: float, high: float) -> Array:
        if (count := _panel_count(low, high, reach)) > 2 * _MOST_PANELS:
            raise InputError(
                f"The demand and the lead times span {2 * reach:g} units of time, which is too "
                "long for their spacing. Give fewer times, closer together."
            )
        return _integral(
            integrand, line, np.linspace(low, high, count + 1), times - origin, tolerance
        )

    if system.discrete:
        return band(0, np.pi)
    _refuse_jumps(demand)
    top = np.pi / max(float(np.median(np.diff(demand.knots))), reach / 5000)
    total, change = band(0, top), math.inf
    weights = np.exp(-demand.exponent * np.maximum(times - origin, 0))[:, None]
    while (
        change > demand.accuracy * demand.peak and _panel_count(top, 2 * top, reach) <= _MOST_PANELS
    ):
        further = band(top, 2 * top)
        total, top, change = total + further, 2 * top, float(np.abs(further * weights).max())
    if change > _ACCEPTABLE * max(demand.peak, np.abs(total * weights).max()):
        raise RoughDemandError(
            "with these lead times it sets off cycles that are too fast to resolve"
        )
    return total


def _refuse_jumps(demand: Demand) -> None:
    jumps = demand.jumps(0)
    jumps[-1] += demand.tail
    sizes = np.abs(jumps).max(axis=1)
    if sizes.max() > _ACCEPTABLE * demand.peak:
        raise RoughDemandError(
            f"it jumps by {sizes.max():,.6g} at time {demand.knots[sizes.argmax()]:g}, and with "
            "fixed lead times a jump echoes at every frequency"
        )


def dynamic_inverse(system: System, growth: float, demands: Array, years_ahead: Array) -> Array:
    """Return the output needed so many periods before each column of demands is delivered.

    For the identity this is Leontief's dynamic inverse. The axes are periods, sectors and demands.
    """
    static = system.inverse @ demands
    needed = np.multiply.outer(years_ahead == 0, static)
    if not system.terms:
        return np.asarray(needed)
    loads = system.loads(static).astype(complex)
    edges = np.linspace(0, np.pi, _panel_count(0, np.pi, np.abs(years_ahead).max()) + 1)
    extra = _integral(
        lambda s: _responses(system, s, np.broadcast_to(loads, (len(s), *loads.shape))),
        math.log1p(growth),
        edges,
        -years_ahead,
        1e-11 * np.abs(demands).max(),
    )
    return np.asarray(
        needed + system.spread @ extra.reshape(len(years_ahead), len(system.rows), -1)
    )
