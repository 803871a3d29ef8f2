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
_STEEP_THIRD_DERIVATIVE = (
    1e3  # a third derivative, over the peak: the whole rise takes under a quarter of a period
)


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
        self.points = points
        self.persists = persists
        self.base = base
        self.growth = growth
        self.discrete = discrete
        self.exponent = math.log1p(growth) if discrete else growth
        given = {
            sector: (times, values)
            for sector, (times, values) in sorted(points.items())
            if values.any()
        }
        self.sectors = np.array(list(given), dtype=np.intp)
        self.knots: Array = np.unique(np.concatenate([[], *(times for times, _ in given.values())]))
        self.peak = max((float(np.abs(values).max()) for _, values in given.values()), default=0.0)
        self.tail = np.array([values[-1] if persists else 0.0 for _, values in given.values()])
        self.ends: Array = np.unique([times[k] for times, _ in given.values() for k in (0, -1)])
        # Each piece's value and first three derivatives, at its left knot.
        self._pieces = np.zeros((4, len(self.knots), len(given)))
        # For each time at which demand jumps, the side on which the given times lie.
        self._jump_sides: dict[float, float] = {}
        if discrete:
            for column, (times, values) in enumerate(given.values()):
                self._pieces[0, np.searchsorted(self.knots, times), column] = values
        else:
            self._fit_curves(given, keeps_shape)

    def _fit_curves(self, points: Points, keeps_shape: bool) -> None:
        """Fill in each sector's cubic pieces, and note the times at which its demand jumps."""
        starts = set()
        stops = set()
        for column, (sector, (times, values)) in enumerate(points.items()):
            starts_with_jump, ends_with_jump = np.abs(values[[0, -1]]) > 1e-9 * np.abs(values).max()
            # scipy's end conditions: (1, s) asks for a slope of s, and "not-a-knot" for nothing.
            first: Any = (1, 0.0)
            last: Any = (1, 0.0)
            if starts_with_jump:
                first = "not-a-knot"
                starts.add(times[0])
            trend = np.zeros(len(times))
            if self.persists:
                last = (1, self.growth * values[-1])
                trend = self.base[sector] * np.exp(self.growth * times)
            elif ends_with_jump:
                last = "not-a-knot"
                stops.add(times[-1])
            curve = _cubic_curve(times, values, (first, last), trend, self.growth, keeps_shape)
            inside = (times[0] <= self.knots) & (self.knots < times[-1])
            self._pieces[:, inside, column] = [curve(self.knots[inside], k) for k in range(4)]
        self._jump_sides = dict.fromkeys(stops, -1.0) | dict.fromkeys(starts, 1.0)

    @classmethod
    def whole(cls, times: Array, values: Array, growth: float, discrete: bool) -> "Demand":
        """Return a path with a row for each time, which grows steadily before and after them."""
        rise = np.exp((math.log1p(growth) if discrete else growth) * times)
        extra = values - np.outer(rise / rise[0], values[0])
        points = {sector: (times, extra[:, sector]) for sector in range(values.shape[1])}
        return cls(values[0] / rise[0], growth, discrete, points, persists=True)

    def for_groups(self, shares: Array) -> "Demand":
        """Return the demand on groups, whose curves are the sums of their sectors' curves."""
        sector_shares = shares[:, self.sectors]
        grouped = copy(self)
        grouped.base = shares @ self.base
        grouped.sectors = np.flatnonzero(sector_shares.any(axis=1))
        sector_shares = sector_shares[grouped.sectors]
        grouped.tail = sector_shares @ self.tail
        grouped._pieces = self._pieces @ sector_shares.T
        return grouped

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

    def nudge_inside(self, times: Array) -> Array:
        """Move any time at which demand jumps just inside the times that were given."""
        times = np.array(times, dtype=float)
        for jump, side in self._jump_sides.items():
            times[np.abs(times - jump) < _NUDGE] = jump + side * _NUDGE
        return times

    def piecewise(self, times: Array, order: int = 0) -> Array:
        """Return a derivative of the extra demand up to its last time, with a row for each time."""
        piece = np.searchsorted(self.knots, self.nudge_inside(times), side="right") - 1
        offsets = (times - self.knots[piece])[:, None]
        if self.discrete:
            return np.asarray(self._pieces[0, piece] * (offsets == 0))
        # The last knot's piece is zero. It also serves the times before the first, at index -1.
        return self._evaluate_pieces(piece, offsets, order)

    def _evaluate_pieces(self, piece: Indices, offsets: Array, order: int) -> Array:
        """Return a derivative of these pieces, each at an offset from its left knot."""
        parts = (
            self._pieces[order + k, piece] * offsets**k / _FACTORIALS[k] for k in range(4 - order)
        )
        return sum(parts, np.zeros((len(piece), len(self.sectors))))

    def tail_factor(self, times: Array) -> Array:
        """Return how many times `tail` is demanded at each time."""
        after = times - self.knots[-1]
        first_in_tail = 1 if self.discrete else 0
        return np.where(after >= first_in_tail, np.exp(self.exponent * np.maximum(after, 0)), 0.0)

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
        previous_pieces = np.arange(len(self.knots)) - 1
        widths = np.diff(self.knots, prepend=self.knots[0])[:, None]
        before = self._evaluate_pieces(previous_pieces, widths, order)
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
        is_steep = (np.abs(self._pieces[3]) > _STEEP_THIRD_DERIVATIVE * self.peak).any(axis=1)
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


def _cubic_curve(
    times: Array, values: Array, joins: Any, trend: Array, growth: float, keeps_shape: bool
) -> Any:
    """Return the cubic spline, with any slope cut back that would carry it past a point.

    That is Hyman's (1983) filter. Smooth data keep the spline's accuracy, which a curve with only
    local slopes would lose. The shape that is kept is that of the values with their trend.
    """
    spline = scipy.interpolate.CubicSpline(times, values, bc_type=joins)
    if not keeps_shape:
        return spline
    levels = values + trend
    slopes = spline(times, 1) + growth * trend
    if trend.any():  # a path that grows steadily between two jumps must go on doing so
        rise = np.exp(growth * times)
        relative_slopes = (slopes - growth * levels) / rise
        slopes = growth * levels + rise * _limit_slopes(relative_slopes, times, levels / rise)
    slopes = _limit_slopes(slopes, times, levels)
    return scipy.interpolate.CubicHermiteSpline(times, values, slopes - growth * trend)


def _limit_slopes(slopes: Array, times: Array, values: Array) -> Array:
    """Cut each slope back to three times the flatter chord beside it, or to zero at a turn."""
    chords = np.diff(values) / np.diff(times)
    before = np.append(chords[0], chords)
    after = np.append(chords, chords[-1])
    steepest = 3 * np.sign(after) * np.minimum(np.abs(before), np.abs(after)) * (before * after > 0)
    return np.asarray(np.clip(slopes, np.minimum(steepest, 0), np.maximum(steepest, 0)))
