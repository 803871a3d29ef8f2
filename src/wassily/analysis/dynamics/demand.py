"""A path of final demand: steady growth, plus what is given for particular times."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy

from wassily.analysis.arrays import Array, ComplexArray, Indices

Points = Mapping[int, tuple[Array, Array]]
"""For each sector: ascending times, and its demand at them."""

_FACTORIALS = np.array([1, 1, 2, 6])
_NUDGE = 1e-7


class Demand:
    """z(t) = base exp(γt) + extra(t), where exp(γ) is 1 + g in discrete time and γ = g otherwise.

    The extra demand is zero outside each sector's times. In continuous time it is a cubic spline
    between them, which leaves or reaches a zero end with zero slope. If it `persists`, every
    sector has the same last time, and its last value goes on growing from there.
    """

    accuracy = 1e-7
    """The error aimed at by Fourier inversion in continuous time, as a share of the peak."""

    def __init__(
        self, base: Array, growth: float, discrete: bool, points: Points, persists: bool = False
    ) -> None:
        self.base, self.growth, self.discrete = base, growth, discrete
        self.exponent = math.log1p(growth) if discrete else growth
        points = {sector: own for sector, own in sorted(points.items()) if own[1].any()}
        self.sectors = np.array(list(points), dtype=np.intp)
        self.knots: Array = np.unique(
            np.concatenate([[], *(times for times, _ in points.values())])
        )
        self.peak = max((float(np.abs(values).max()) for _, values in points.values()), default=0.0)
        self.tail = np.array([values[-1] * persists for _, values in points.values()])
        self.ends: Array = np.unique([times[k] for times, _ in points.values() for k in (0, -1)])
        # Each piece's value and first three derivatives, at its left knot.
        self._pieces = np.zeros((4, len(self.knots), len(points)))
        starts, stops = set(), set()
        for column, (times, values) in enumerate(points.values()):
            if discrete:
                self._pieces[0, np.searchsorted(self.knots, times), column] = values
                continue
            is_open = np.abs(values[[0, -1]]) > 1e-9 * np.abs(values).max()
            first, last = ("not-a-knot" if flag else (1, 0.0) for flag in is_open)
            joins: Any = (first, (1, growth * values[-1]) if persists else last)
            spline = scipy.interpolate.CubicSpline(times, values, bc_type=joins)
            inside = (times[0] <= self.knots) & (self.knots < times[-1])
            self._pieces[:, inside, column] = [spline(self.knots[inside], k) for k in range(4)]
            starts |= set(times[:1][is_open[:1]])
            stops |= set(times[-1:][is_open[1:] & (not persists)])
        self._sides = dict.fromkeys(stops, -1.0) | dict.fromkeys(starts, 1.0)

    @classmethod
    def whole(cls, times: Array, values: Array, growth: float, discrete: bool) -> "Demand":
        """Return a path with a row for each time, which grows steadily before and after them."""
        rise = np.exp((math.log1p(growth) if discrete else growth) * times)
        extra = values - np.outer(rise / rise[0], values[0])
        points = {sector: (times, extra[:, sector]) for sector in range(values.shape[1])}
        return cls(values[0] / rise[0], growth, discrete, points, persists=True)

    def settled(self, times: Array) -> Array:
        """Move any time at which demand jumps just inside the times that were given."""
        times = np.array(times, dtype=float)
        for jump, side in self._sides.items():
            times[np.abs(times - jump) < _NUDGE] = jump + side * _NUDGE
        return times

    def piecewise(self, times: Array, order: int = 0) -> Array:
        """Return a derivative of the extra demand up to its last time, with a row for each time."""
        piece = np.searchsorted(self.knots, self.settled(times), side="right") - 1
        offsets = (times - self.knots[piece])[:, None]
        if self.discrete:
            return np.asarray(self._pieces[0, piece] * (offsets == 0))
        return self._within(piece, offsets, order)  # the last knot's piece, also at -1, is zero

    def _within(self, piece: Indices, offsets: Array, order: int) -> Array:
        parts = (
            self._pieces[order + k, piece] * offsets**k / _FACTORIALS[k] for k in range(4 - order)
        )
        return sum(parts, np.zeros((len(piece), len(self.sectors))))

    def tail_factor(self, times: Array) -> Array:
        """Return how many times `tail` is demanded at each time."""
        after = times - self.knots[-1]
        return np.where(after >= self.discrete, np.exp(self.exponent * np.maximum(after, 0)), 0.0)

    def extra(self, times: Array) -> Array:
        """Return the demand beyond the steady path, with a column for each of `sectors`."""
        return self.piecewise(times) + np.outer(self.tail_factor(times), self.tail)

    def at(self, times: Array) -> Array:
        """Return the whole demand, with a row for each time."""
        demand = np.outer(np.exp(self.exponent * times), self.base)
        if self.sectors.size:
            demand[:, self.sectors] += self.extra(times)
        return demand

    def jumps(self, order: int) -> Array:
        """Return the jump of one derivative of the spline at each knot."""
        before = self._within(
            np.arange(len(self.knots)) - 1,
            np.diff(self.knots, prepend=self.knots[0])[:, None],
            order,
        )
        return np.asarray(self._pieces[order] - before)

    def transform(self, s: ComplexArray, origin: float) -> ComplexArray:
        """Return the sum or integral of extra(t) exp(-s(t - origin)), with a row for each s."""
        phases = np.exp(-np.outer(s, self.knots - origin))
        total = np.zeros((len(s), len(self.sectors)), dtype=complex)
        if self.tail.any():
            gap = s - self.exponent
            total += np.outer(phases[:, -1] / (np.expm1(gap) if self.discrete else gap), self.tail)
        if self.discrete:
            return np.asarray(total + phases @ self._pieces[0])
        widths, which = np.unique(np.diff(self.knots).round(12), return_inverse=True)
        for k, moments in enumerate(_moments(np.outer(s, widths))):
            weights = moments * widths ** (k + 1) / _FACTORIALS[k]
            total += (phases[:, :-1] * weights[:, which]) @ self._pieces[k, :-1]
        return total


def _moments(w: ComplexArray) -> list[ComplexArray]:
    """Return the integrals of u^k exp(-wu) from 0 to 1. The recursion cancels for small w."""
    is_small = np.abs(w) < 1
    small, large = np.where(is_small, -w, 0), np.where(is_small, 1, w)
    moments, previous = [], np.ones_like(w)
    for k in range(4):
        previous = (max(k, 1) * previous - np.exp(-large)) / large
        series = np.polyval(
            [1 / (math.factorial(j) * (j + k + 1)) for j in range(18, -1, -1)], small
        )
        moments.append(np.where(is_small, series, previous))
    return moments
