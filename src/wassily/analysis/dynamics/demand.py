"""A path of final demand: steady growth, plus what is given for particular times."""

import math
from collections.abc import Mapping
from copy import copy
from typing import Any

import numpy as np
import scipy

from wassily.analysis.arrays import Array, ComplexArray, Indices
from wassily.analysis.dynamics.integrals import moments

Points = Mapping[int, tuple[Array, Array]]
"""For each sector: ascending times, and its demand at them."""

_FACTORIALS = np.array([1, 1, 2, 6])
_NUDGE = 1e-7
_STEEP = 1e3  # a third derivative, over the peak: the whole rise takes under a quarter of a period


class Demand:
    """z(t) = base exp(γt) + extra(t), where exp(γ) is 1 + g in discrete time and γ = g otherwise.

    The extra demand is zero outside each sector's times. In continuous time it is a cubic curve
    that stays between each two of its values, and leaves or reaches a zero end with zero slope.
    If it `persists`, every sector has the same last time, and its last value goes on growing.
    Without `keeps_shape` the curve is the plain spline, which suits only smooth data.
    """

    accuracy = 1e-7
    """The error aimed at by Fourier inversion in continuous time, as a share of the peak."""

    def __init__(
        self,
        base: Array,
        growth: float,
        discrete: bool,
        points: Points,
        persists: bool = False,
        keeps_shape: bool = True,
    ) -> None:
        self.points, self.persists = points, persists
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
        for column, (sector, (times, values)) in enumerate(points.items()):
            if discrete:
                self._pieces[0, np.searchsorted(self.knots, times), column] = values
                continue
            is_open = np.abs(values[[0, -1]]) > 1e-9 * np.abs(values).max()
            first, last = ("not-a-knot" if flag else (1, 0.0) for flag in is_open)
            joins: Any = (first, (1, growth * values[-1]) if persists else last)
            trend = persists * base[sector] * np.exp(growth * times)
            curve = _curve(times, values, joins, trend, growth, keeps_shape)
            inside = (times[0] <= self.knots) & (self.knots < times[-1])
            self._pieces[:, inside, column] = [curve(self.knots[inside], k) for k in range(4)]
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

    def for_groups(self, shares: Array) -> "Demand":
        """Return the demand on groups, whose curves are the sums of their sectors' curves."""
        groups, own = copy(self), shares[:, self.sectors]
        groups.base, groups.sectors = shares @ self.base, np.flatnonzero(own.any(axis=1))
        own = own[groups.sectors]
        groups.tail, groups._pieces = own @ self.tail, self._pieces @ own.T
        return groups

    def above(self, base: Array) -> "Demand":
        """Return the demand with a further steady part."""
        whole = copy(self)
        whole.base = self.base + base
        return whole

    def steady_at(self, time: float) -> Array:
        """Return the demand at time 0 of the steady path that is followed at this time."""
        if not self.persists:
            return self.base
        return np.asarray(self.at(np.array([time]))[0] * math.exp(-self.exponent * time))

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

    def extra_at(self, times: Array) -> Array:
        """Return the demand beyond the steady path, with a column for each of `sectors`."""
        return self.piecewise(times) + np.outer(self.tail_factor(times), self.tail)

    def at(self, times: Array) -> Array:
        """Return the whole demand, with a row for each time."""
        demand = np.outer(np.exp(self.exponent * times), self.base)
        if self.sectors.size:
            demand[:, self.sectors] += self.extra_at(times)
        return demand

    def jumps(self, order: int) -> Array:
        """Return the jump of one derivative of the curve at each knot."""
        before = self._within(
            np.arange(len(self.knots)) - 1,
            np.diff(self.knots, prepend=self.knots[0])[:, None],
            order,
        )
        return np.asarray(self._pieces[order] - before)

    @property
    def steps(self) -> Array:
        """The jump of the extra demand itself at each knot."""
        steps = self.jumps(0)
        steps[-1] += self.tail
        return steps

    @property
    def corners(self) -> Array:
        """The knots of the pieces that are so steep as to be nearly steps."""
        is_steep = (np.abs(self._pieces[3]) > _STEEP * self.peak).any(axis=1)
        return np.asarray(self.knots[is_steep | np.roll(is_steep, 1)])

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
        for k, integrals in enumerate(moments(np.outer(s, widths), 4)):
            weights = integrals * widths ** (k + 1) / _FACTORIALS[k]
            total += (phases[:, :-1] * weights[:, which]) @ self._pieces[k, :-1]
        return total


def _curve(
    times: Array, values: Array, joins: Any, trend: Array, growth: float, keeps_shape: bool
) -> Any:
    """Return the cubic spline, with any slope cut back that would carry it past a point.

    That is Hyman's (1983) filter. Smooth data keep the spline's accuracy, which a curve with only
    local slopes would lose. The shape that is kept is that of the values with their trend.
    """
    spline = scipy.interpolate.CubicSpline(times, values, bc_type=joins)
    if not keeps_shape:
        return spline
    levels, slopes = values + trend, spline(times, 1) + growth * trend
    if trend.any():  # a path that grows steadily between two jumps must go on doing so
        rise = np.exp(growth * times)
        slopes = growth * levels + rise * _limited(
            (slopes - growth * levels) / rise, times, levels / rise
        )
    slopes = _limited(slopes, times, levels)
    return scipy.interpolate.CubicHermiteSpline(times, values, slopes - growth * trend)


def _limited(slopes: Array, times: Array, values: Array) -> Array:
    chords = np.diff(values) / np.diff(times)
    before, after = np.append(chords[0], chords), np.append(chords, chords[-1])
    steepest = 3 * np.sign(after) * np.minimum(np.abs(before), np.abs(after)) * (before * after > 0)
    return np.asarray(np.clip(slopes, np.minimum(steepest, 0), np.maximum(steepest, 0)))
