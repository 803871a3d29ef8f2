"""Solve in continuous time where demand jumps, or nearly, and fixed lead times echo the jump.

The spectrum then decays too slowly to be inverted as it stands. But between the echoes the path
is smooth. So it is averaged over narrow bells on one side of each time, which cuts the spectrum
off, and extrapolated from those. The bells are narrowed until the values stop changing.
"""

import math
from fractions import Fraction

import numpy as np
import scipy
from numpy.polynomial import hermite_e

from wassily.analysis.arrays import Array, ComplexArray, spans
from wassily.analysis.dynamics.demand import Demand
from wassily.analysis.dynamics.fourier import (
    ACCEPTABLE_ERROR,
    MOST_PANELS,
    Spectrum,
    integral,
    panel_count,
    panels,
)
from wassily.analysis.dynamics.integrals import gauss_rule
from wassily.analysis.dynamics.refusals import ImpulseError, RoughDemandError
from wassily.analysis.dynamics.system import System

_OFFSETS = 5.5 + 2 * np.arange(6)
"""The bells' centres, in standard deviations. The nearest has 2e-8 of its mass beyond the time."""
_WEIGHTS = np.linalg.solve(
    (hermite_e.hermevander(1j * _OFFSETS, 5) / 1j ** np.arange(6)).real.T, np.eye(6)[0]
)
"""With these the bells' first five moments vanish."""
_CUTOFF = 6.5  # the frequency times a bell's deviation, beyond which it lets nothing through
_LOWEST_TOP = 32.0
_TARGET_ERROR = 1e-6
_MOST_WORK = 5e6
"""After this, which is about a quarter of a minute, the bells are narrowed no further."""
_PANEL_WORK = 400
"""A panel costs this plus the square of the system's order."""
_INSTANT_FREQUENCY = 1e7  # the frequency of a root that acts in an instant
_SMOOTHING = 0.25
"""The deviation, in periods, of the bell over which a path is averaged to be substituted."""


def solve_steps(system: System, demand: Demand, times: Array) -> Array:
    """Return v, and the investment and replacement within it, each by time and row.

    Where the path jumps it is the value just after, unless that is where the demand's times end.
    """
    spectrum = Spectrum(system, demand)
    _refuse_impulses(spectrum, demand)
    tops = [_LOWEST_TOP]
    while len(tops) < 3 or panel_count(0, tops[-1], spectrum.reach(times)) <= 2 * MOST_PANELS:
        tops.append(2 * tops[-1])
    deviations = _CUTOFF / np.array(tops)
    sides = np.array([1, -1])
    rooms = np.array([_distance_to_echo(system, demand, times, side) for side in sides])
    is_allowed = np.outer(sides, np.sign(demand.nudge_inside(times) - times)) >= 0
    totals = np.zeros((len(tops), len(sides), len(times), 3 * system.order))
    shifts = np.multiply.outer(np.outer(deviations, sides), _OFFSETS)[..., None]
    allowance = _MOST_WORK / (_PANEL_WORK + system.order**2)
    panel_tolerance = 1e-2 * _TARGET_ERROR * demand.peak
    for level, top in enumerate(tops):
        edges = spectrum.edges(top / 2 if level else 0, top, times)
        for s, weights, values in panels(spectrum, spectrum.line, edges, panel_tolerance):
            allowance -= 1
            bells = np.exp(np.outer(deviations[level:], s) ** 2 / 2)[:, None]
            kernels = bells * weights * (_WEIGHTS @ np.exp(shifts[level:] * s))
            waves = np.exp(np.outer(times - spectrum.origin, s))
            parts = _with_capital(system, demand, spectrum, s, values)
            totals[level:] += (waves @ (kernels[..., None] * parts)).real
        if not level:
            continue
        doubts = _doubts(totals[level], totals[level - 1], 2 * deviations[level], rooms, demand)
        doubts[~is_allowed] = np.inf
        is_last = level + 1 == len(tops) or allowance < 0
        enough = ACCEPTABLE_ERROR if is_last else _TARGET_ERROR
        if doubts.min(axis=0).max() <= enough:
            after, before = totals[level]
            chosen = np.where((doubts[0] > enough)[:, None], before, after)
            return np.asarray(chosen.reshape(len(times), 3, -1).swapaxes(0, 1))
        if is_last:
            break
    raise RoughDemandError(
        "with these lead times it sets off cycles that are too fast to resolve, most of all at "
        f"time {times[doubts.min(axis=0).argmax()]:g}"
    )


def _doubts(values: Array, wider: Array, width: float, rooms: Array, demand: Demand) -> Array:
    """Estimate the relative error of the values from bells of one width, by side and time.

    `wider` holds the values from bells twice as wide, and `rooms` the distance to the next echo.
    """
    size = np.maximum(np.abs(values).max(axis=(0, 2)), demand.peak)
    changes = np.abs(values - wider).max(axis=2) / size
    between_sides = np.abs(values[0] - values[1]).max(axis=1) / size
    # A bell that is wider than the room could settle on what lies past the next echo.
    sees_pieces = width <= np.diff(demand.knots).min()
    fallback = np.maximum(changes, between_sides) if sees_pieces else np.inf
    return np.where(width <= rooms, changes, fallback)


def _with_capital(
    system: System, demand: Demand, spectrum: Spectrum, s: ComplexArray, values: ComplexArray
) -> ComplexArray:
    """Return v beside the parts of it that are new capacity and replacement."""
    loads = spectrum.term_loads(demand.transform(s, spectrum.origin))
    loads += np.tensordot(values, system.couplings, (1, 2))
    new = np.zeros_like(values)
    replaced = np.zeros_like(values)
    for k, term in enumerate(system.terms):
        if term.is_capital:
            stock = term.profile.transform(s, False)[:, None] * loads[:, k]
            new = new + s[:, None] * stock
            replaced = replaced + term.depreciation * stock
    return np.hstack([values, new, replaced])


def _refuse_impulses(spectrum: Spectrum, demand: Demand) -> None:
    """Raise ImpulseError unless the transform dies away at high frequencies, as a path's does."""
    values, _ = spectrum(spectrum.line + 1j * _INSTANT_FREQUENCY * np.geomspace(1, 2, 32))
    if np.median(np.abs(values).max(axis=1)) > ACCEPTABLE_ERROR * demand.peak:
        time = demand.knots[np.abs(demand.steps).max(axis=1).argmax()]
        raise ImpulseError(f"at an echo of time {time:g}")


def _distance_to_echo(system: System, demand: Demand, times: Array, side: int) -> Array:
    """Return how far, on one side of each time, the next echo of a knot can be at the nearest."""
    leads = [
        Fraction(lead).limit_denominator(10**6)
        for term in system.terms
        for lead in term.profile.corners
    ]
    denominator = math.lcm(*(lead.denominator for lead in leads))
    spacing = math.gcd(*(int(lead * denominator) for lead in leads)) / denominator
    if not spacing:  # with no lead there is no echo
        spacing = 1e3
    gaps = (side * (demand.knots - times[:, None]) - 1e-9) % spacing
    return np.asarray(gaps.min(axis=1))


def smoothed_path(system: System, demand: Demand, times: Array) -> Array:
    """Return v averaged over a bell. It solves the equation for the demand averaged alike."""
    spectrum = Spectrum(system, demand)

    def integrand(s: ComplexArray) -> tuple[ComplexArray, float]:
        values, amplification = spectrum(s)
        return values * np.exp((_SMOOTHING * s[:, None]) ** 2 / 2), amplification

    edges = spectrum.edges(0, _CUTOFF / _SMOOTHING, times)
    return integral(integrand, spectrum.line, edges, times - spectrum.origin, spectrum.tolerance)


def smoothed_demand(demand: Demand, times: Array) -> Array:
    """Return the extra demand averaged over the same bell, by quadrature in the time domain."""
    first, last = demand.knots[[0, -1]]
    nodes, weights = gauss_rule(np.append(demand.knots, np.arange(first, last, _SMOOTHING)))
    values = demand.piecewise(nodes) * weights[:, None] / (_SMOOTHING * math.sqrt(2 * math.pi))
    within = [
        np.exp(-(((times[span, None] - nodes) / _SMOOTHING) ** 2) / 2) @ values
        for span in spans(len(times), len(nodes))
    ]
    ahead = times - last + demand.growth * _SMOOTHING**2
    rise = np.exp(demand.growth * (ahead + times - last) / 2)
    tail = rise * scipy.special.ndtr(ahead / _SMOOTHING)
    return np.asarray(np.vstack(within) + np.outer(tail, demand.tail))
