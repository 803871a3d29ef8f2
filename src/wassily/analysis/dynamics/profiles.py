"""How an input is spread over the time before the output that it serves.

Transforms are functions of σ, which stands for the change of output: the derivative s in
continuous time, and λ - 1 in discrete time, where λ is one step ahead. Balanced growth at the
rate g is σ = g in both.
"""

import math
from dataclasses import dataclass

import numpy as np
import scipy
from numpy.polynomial import chebyshev
from numpy.typing import ArrayLike
from scipy import linalg

from wassily.analysis.arrays import Array, ComplexArray
from wassily.analysis.dynamics.integrals import gauss_rule, moments

_COLLOCATION_POINTS = 14
ACCURATE_TO = 4.0
"""A delay's realisation holds to about 1e-8 while |s| times its longest lead is below this."""


@dataclass(frozen=True)
class Profile:
    """Mass one: on single leads, as an Erlang or an observed density, or evenly over a width."""

    leads: tuple[float, ...] = (0.0,)
    masses: tuple[float, ...] = (1.0,)
    shape: int = 0
    rate: float = math.inf
    width: float = 0.0
    observed: tuple[tuple[float, float], ...] = ()
    """Ascending leads, each with its density. It is straight between them, and zero outside."""

    @property
    def has_density(self) -> bool:
        """Whether the mass is spread, and not on single leads."""
        return bool(self.shape or self.width or self.observed)

    @property
    def delay(self) -> float:
        """The longest lead, unless the profile is Erlang. Any delay gives infinitely many roots."""
        return max(self.corners)

    @property
    def corners(self) -> tuple[float, ...]:
        """The leads at which the profile is not smooth."""
        if self.width:
            return (0.0, self.width)
        if self.observed:
            return tuple(dict(self.observed))
        return self.leads

    @property
    def is_instant(self) -> bool:
        """Whether input and output coincide."""
        return not (self.shape or self.delay)

    def limit(self, discrete: bool) -> float:
        """Return the growth rate at which the transform ceases to exist."""
        return math.expm1(min(self.rate, 700)) if discrete and self.shape else self.rate

    def reach(self, exponent: float, rest: float = 1e-15) -> float:
        """Return the lead with only `rest` beyond it, for output that grows as exp(exponent t)."""
        if not self.shape:
            return self.delay
        return float(scipy.special.gammainccinv(self.shape, rest)) / (self.rate - max(exponent, 0))

    def weights(self, last: int) -> Array:
        """Return the weights on leads 0 to `last`. Mass between two is shared to keep the mean."""
        times = np.arange(-1.0, last + 2)
        if not (self.shape or self.width):
            leads, masses = self._as_points(np.arange(math.ceil(self.delay)))
            hats = np.maximum(0, 1 - np.abs(np.subtract.outer(times[1:-1], leads)))
            return np.asarray(hats @ masses)
        # Each weight is a second difference of the expected excess of the lead over a time.
        ahead = np.maximum(times, 0)
        if self.shape:
            longer = scipy.special.gammaincc(self.shape + 1, self.rate * ahead)
            beyond = scipy.special.gammaincc(self.shape, self.rate * ahead)
            excess = self.shape / self.rate * longer - ahead * beyond
        else:
            excess = np.maximum(self.width - ahead, 0) ** 2 / (2 * self.width)
        return np.asarray(np.diff(excess + ahead - times, 2))

    def _as_points(self, breaks: ArrayLike = ()) -> tuple[Array, Array]:
        """Return leads and masses that integrate a polynomial between the breaks exactly."""
        if not self.observed:
            return np.array(self.leads), np.array(self.masses)
        leads, densities = np.transpose(self.observed)
        nodes, weights = gauss_rule(np.clip(np.append(leads, breaks), leads[0], leads[-1]))
        return nodes, weights * np.interp(nodes, leads, densities)

    def at_growth(self, growth: float, discrete: bool) -> float:
        """Return how many times larger an input is for coming early, when output grows steadily."""
        return float(self.transform(np.array([complex(growth)]), discrete)[0].real)

    def transform(self, change: ComplexArray, discrete: bool) -> ComplexArray:
        """Return the factor by which the profile multiplies output that changes at the rate σ."""
        if discrete and self.shape:
            stay = math.exp(-self.rate)
            stage = (1 - stay) * (1 + change) / (1 - stay * (1 + change))
            return np.asarray(np.polyval(self._geometric_mixture()[::-1], stage))
        if discrete:
            return np.asarray(np.polyval(self.weights(math.ceil(self.delay))[::-1], 1 + change))
        if self.shape:
            return np.asarray((self.rate / (self.rate - change)) ** self.shape)
        if self.width:
            scaled = np.where(change == 0, 1e-300, change * self.width)
            return np.asarray(np.expm1(scaled) / scaled)
        if self.observed:
            leads, densities = np.transpose(self.observed)
            level, slope = moments(-np.outer(change, np.diff(leads)), 2)
            pieces = level * densities[:-1] + slope * np.diff(densities)
            return np.asarray((np.exp(np.outer(change, leads[:-1])) * pieces) @ np.diff(leads))
        return np.asarray(np.exp(np.multiply.outer(change, self.leads)) @ self.masses)

    def _geometric_mixture(self) -> Array:
        """Return the chances that a discrete Erlang lead is 0, 1, ... geometric waits in a row."""
        stay = math.exp(-self.rate)
        lead, waits = np.indices((self.shape + 1, self.shape + 1))
        chances = (
            scipy.special.comb(lead - 1, waits - 1)
            * (1 - stay) ** waits
            * stay ** np.abs(lead - waits)
        )
        chances[0, 0] = 1
        return np.asarray(linalg.solve_triangular(chances, self.weights(self.shape), lower=True))

    def realisation(self, discrete: bool) -> tuple[Array, Array]:
        """Return J and w such that the transform is w (I - σJ)^-1 1.

        It is exact but for a delay in continuous time, which is collocated at Chebyshev points.
        """
        if self.is_instant:
            return np.zeros((1, 1)), np.ones(1)
        if discrete and self.shape:
            steps = np.tri(self.shape + 1)
            waits = steps * (np.arange(self.shape + 1) > 0) / self.limit(True)
            return steps - np.eye(self.shape + 1) + waits, self._geometric_mixture()
        if discrete:
            weights = self.weights(math.ceil(self.delay))
            return np.tri(len(weights), k=-1), weights
        if self.shape:
            return np.tri(self.shape) / self.rate, np.eye(self.shape)[-1]
        return self._collocation()

    def _collocation(self) -> tuple[Array, Array]:
        """Return J and w for a delay in continuous time, collocated at Chebyshev points."""
        points = chebyshev.chebpts1(_COLLOCATION_POINTS)
        basis = np.linalg.inv(chebyshev.chebvander(points, _COLLOCATION_POINTS - 1))
        integrals = chebyshev.chebint(basis, lbnd=-1)
        if self.width:
            readout = chebyshev.chebval(1.0, integrals) / 2
        else:
            leads, masses = self._as_points()
            readout = chebyshev.chebval(2 * leads / self.delay - 1, basis) @ masses
        chain = chebyshev.chebval(points, integrals).T * self.delay / 2
        return np.asarray(chain), np.asarray(readout)
