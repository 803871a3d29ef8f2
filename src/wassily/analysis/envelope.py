"""The upper envelope of a rounded table: the most demanding table that rounds to it."""

import numpy as np

from wassily.analysis.arrays import Array, rounding_bound
from wassily.analysis.certificate import ITERATE_ABOVE, certify, iterate


class Envelope:
    """The matrix (|A| + sizes floor') diag(stretch), over the active sectors only.

    `floor` is the rounding error of each column's coefficients, and `stretch` the factor by which
    they grow when output is lowered by its own rounding error. `sizes` counts the printed rows that
    each row adds up. A large one is applied and not built, for as long as that will do.
    """

    def __init__(
        self, magnitudes: Array, floor: Array, stretch: Array, active: Array, sizes: Array
    ) -> None:
        self._magnitudes = magnitudes
        self._floor = floor
        self._sizes = sizes
        self._stretch = stretch * active
        self._active = active

    def times(self, weights: Array) -> Array:
        """Return v E."""
        weights = weights * self._active
        return np.asarray(
            (weights @ self._magnitudes + weights @ self._sizes * self._floor) * self._stretch
        )

    def built(self) -> Array:
        """Return E."""
        return (self._magnitudes + np.outer(self._sizes, self._floor)) * np.outer(
            self._active, self._stretch
        )

    def proved_ratios(self) -> Array | None:
        """Return bounds below one on (vE)_j / v_j, or None if the envelope is not viable."""
        n = len(self._floor)
        weights = iterate(self.times, np.ones(n)) if n > ITERATE_ABOVE else None
        if weights is None:
            proof = certify(self.built())
            weights = None if proof is None else proof.weights
        if weights is None or not weights.min() > 0:
            return None
        ratios = self.times(weights) / weights * (1 + rounding_bound(n))
        return ratios if ratios.max() < 1 else None

    def radius(self) -> tuple[float, Array]:
        """Return an upper bound on the radius, tight once converged, and its left vector."""
        weights = np.ones(len(self._floor))
        bound = np.inf
        for _ in range(300):
            made = self.times(weights)
            last, bound = bound, float((made / weights).max())
            if not bound > 0 or abs(last - bound) < 1e-7 * bound:
                break
            weights = made / made.max() + weights / 4
        return bound, weights
