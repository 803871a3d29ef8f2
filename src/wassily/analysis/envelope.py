"""The upper envelope of a rounded table: the most demanding table that rounds to it."""

from contextlib import suppress

import numpy as np
from scipy.sparse import linalg as sparse_linalg

from wassily.analysis.arrays import Array, Matrix, is_sparse, rounding_bound
from wassily.analysis.certificate import ITERATE_ABOVE, certify, iterate


class Envelope:
    """The matrix (|A| + sizes floor') diag(stretch), over the active sectors only.

    `floor` is the rounding error of each column's coefficients, and `stretch` the factor by which
    they grow when output is lowered by its own rounding error. `sizes` counts the printed rows that
    each row adds up. A large one is applied and not built, for as long as that will do.
    """

    def __init__(
        self, magnitudes: Matrix, floor: Array, stretch: Array, active: Array, sizes: Array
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
        return np.asarray(
            (self._magnitudes + np.outer(self._sizes, self._floor))
            * np.outer(self._active, self._stretch)
        )

    def _ratios(self, weights: Array | None) -> Array | None:
        if weights is None or not weights.min() > 0:
            return None
        ratios = self.times(weights) / weights * (1 + rounding_bound(len(weights)))
        return ratios if ratios.max() < 1 else None

    def proved_ratios(self, certificate: Array) -> Array | None:
        """Return bounds below one on (vE)_j / v_j, or None if the envelope is not viable.

        Any positive v will do as a proof, so the table's own certificate is tried first.
        """
        n, weights = len(self._floor), None
        if (ratios := self._ratios(certificate)) is not None:
            return ratios
        if n > ITERATE_ABOVE:
            weights = iterate(self.times, np.ones(n))
        if weights is None and not is_sparse(self._magnitudes):
            proof = certify(self.built())
            weights = None if proof is None else proof.weights
        return self._ratios(weights)

    def radius(self, start: Array) -> tuple[float, Array]:
        """Return the radius to about five digits, and its left vector, from a guess at that."""
        n = len(self._floor)
        if n > ITERATE_ABOVE:
            operator = sparse_linalg.LinearOperator(
                (n, n), lambda v: self.times(v.ravel()), dtype=np.float64
            )
            with suppress(sparse_linalg.ArpackError):
                roots, vectors = sparse_linalg.eigs(
                    operator, 1, v0=start, ncv=10, tol=1e-5, maxiter=40
                )
                return float(abs(roots[0])), np.abs(vectors[:, 0])
        weights, bound = np.ones(n), np.inf
        for _ in range(300):
            made = self.times(weights)
            last, bound = bound, float((made / weights).max())
            if not bound > 0 or abs(last - bound) < 1e-7 * bound:
                break
            weights = made / made.max() + weights / 4
        return bound, weights
