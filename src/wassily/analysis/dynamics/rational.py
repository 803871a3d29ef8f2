"""Solve exactly in continuous time, where every profile is instant, exponential or Erlang."""

from collections.abc import Iterator
from functools import cache

import numpy as np
from scipy import linalg

from wassily.analysis.arrays import EPS, Array
from wassily.analysis.dynamics.demand import Demand
from wassily.analysis.dynamics.operators import Separation, separate
from wassily.analysis.dynamics.refusals import ImpulseError, ResonanceError, RoughDemandError
from wassily.analysis.dynamics.states import StateForm
from wassily.analysis.dynamics.system import System


def solve_rational(system: System, demand: Demand, times: Array) -> Array:
    """Return v for the extra demand, with a row for each time.

    On each piece of the curve, Σ K^k h z^(k) solves the equation. Its jumps at the knots are
    carried away by the roots: forwards by those left of the dividing line, backwards by the rest.
    What falls on K's zero roots cannot be, and would be an impulse of output.
    """
    form = StateForm(system)
    matrix = form.matrix
    parts = separate(form.matrix)
    _refuse_resonance(parts, demand)
    inputs = [form.inputs(system.loads(system.leontief.columns(demand.sectors)))]
    for _ in range(3):
        inputs.append(matrix @ inputs[-1])
    steady = np.linalg.solve(np.eye(len(matrix)) - demand.growth * matrix, inputs[0] @ demand.tail)
    jumps = np.sum([demand.jumps(k) @ inputs[k].T for k in range(4)], axis=0)
    jumps[-1] += steady
    if EPS * np.abs(jumps).max() > demand.accuracy * demand.peak:
        raise RoughDemandError("its steep pieces cancel beyond the precision of numbers")
    for part in parts.nilpotent:
        impulses = np.abs(jumps @ (form.readout @ part).T).max(axis=1)
        if impulses.max() > 1e-5 * demand.peak:
            raise ImpulseError(f"at time {demand.knots[impulses.argmax()]:g}")
    slopes = demand.growth * np.outer(demand.tail_factor(times), form.readout @ steady)
    for k in range(3):
        slopes += demand.piecewise(times, k + 1) @ (form.readout @ inputs[k]).T
    slopes += demand.extra_at(times) @ (form.replaced @ inputs[0]).T
    times = demand.nudge_inside(times)
    for side, right, rates, left in split_by_direction(parts, demand.growth):
        carried = _propagate_jumps(rates, jumps @ left.T, demand.knots, times, side)
        slopes -= side * carried @ (form.readout @ right @ rates).T
    return slopes


def _refuse_resonance(parts: Separation, demand: Demand) -> None:
    """Raise ResonanceError if the demand excites a root on the dividing line."""
    values = 1 / np.linalg.eigvals(parts.regular).astype(complex)
    for root in values[np.abs(values.real - demand.growth) < 1e-9 * np.abs(values)]:
        if np.abs(demand.transform(np.array([root]), demand.knots[0])).max() > 1e-9 * demand.peak:
            raise ResonanceError(abs(root.imag))


def split_by_direction(
    parts: Separation, growth: float
) -> Iterator[tuple[int, Array, Array, Array]]:
    """Yield the roots that act forwards (1) and backwards (-1) in time, each as V, J^-1 and W."""
    if not parts.regular.size:
        return

    def is_past(real: float, imag: float = 0) -> bool:
        return (1 / complex(real, imag)).real < growth

    form, basis, past = linalg.schur(parts.regular, sort=is_past)
    link: Array = np.zeros((past, len(form) - past))
    if link.size:
        link = linalg.solve_sylvester(form[:past, :past], -form[past:, past:], -form[:past, past:])
    right = parts.right @ basis
    left = basis.T @ parts.left
    if past:
        forward_rates = linalg.inv(form[:past, :past])
        yield 1, right[:, :past], forward_rates, left[:past] - link @ left[past:]
    if past < len(form):
        backward_rates = linalg.inv(form[past:, past:])
        yield -1, right[:, :past] @ link + right[:, past:], backward_rates, left[past:]


def _propagate_jumps(rates: Array, jumps: Array, knots: Array, times: Array, side: int) -> Array:
    """Return the sum of exp(R(t - knot)) times each jump, for each time t.

    The knots are those before the time if `side` is 1, and those after it if it is -1.
    """

    @cache
    def step(span: float) -> Array:
        return np.asarray(linalg.expm(rates * span))

    states = jumps.copy()
    in_turn = range(1, len(knots)) if side > 0 else range(len(knots) - 2, -1, -1)
    for j in in_turn:
        states[j] += step(round(knots[j] - knots[j - side], 13)) @ states[j - side]
    nearest = np.searchsorted(knots, times, side="right")
    if side > 0:
        nearest -= 1
    carried = np.zeros((len(times), len(rates)))
    for i in np.flatnonzero((nearest >= 0) & (nearest < len(knots))):
        carried[i] = step(round(times[i] - knots[nearest[i]], 13)) @ states[nearest[i]]
        if step.cache_info().currsize * rates.size > 2e7:
            step.cache_clear()
    return carried
