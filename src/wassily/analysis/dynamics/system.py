"""An economy with capital and lead times, reduced to the rows that make it dynamic."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy

from wassily.analysis.arrays import Array, ComplexArray, Indices, Matrix, with_rows
from wassily.analysis.dynamics.profiles import Profile
from wassily.analysis.perron import dominant_root
from wassily.analysis.radius import spectral_radius
from wassily.analysis.solver import Leontief


@dataclass(frozen=True, eq=False)
class Term:
    """A part of A or of B with one profile. Only the rows that are not zero are held."""

    rows: Indices
    cells: Array
    profile: Profile
    is_capital: bool
    start: float = -math.inf
    end: float = math.inf
    """The first and last period of output for which the term holds."""
    depreciation: float = 0.0
    """The share of this capital that is replaced in each period, with the same profile."""

    @property
    def is_in_table(self) -> bool:
        """Whether the term is a part of A as the table has it, which is for period 0."""
        return not self.is_capital and self.start <= 0 <= self.end

    def holds(self, times: Array) -> Array:
        """Return one where the term applies, and zero elsewhere."""
        return ((self.start <= times) & (times <= self.end)).astype(float)


def merge_terms(terms: Sequence[Term]) -> Term:
    """Return the sum of terms that differ only in their cells."""
    rows = np.unique(np.concatenate([term.rows for term in terms]))
    cells = np.zeros((len(rows), terms[0].cells.shape[1]))
    for term in terms:
        cells[np.searchsorted(rows, term.rows)] += term.cells
    return replace(terms[0], rows=rows, cells=cells)


def with_terms(matrix: Matrix, terms: Sequence[Term], factors: Iterable[float]) -> Matrix:
    """Return A + Σ c C, which is A itself where every factor c is zero."""
    parts = [
        replace(term, cells=factor * term.cells)
        for factor, term in zip(factors, terms, strict=True)
        if factor
    ]
    if not parts:
        return matrix
    total = merge_terms(parts)
    return with_rows(matrix, total.rows, total.cells)


class System:
    """T(σ) = I - A - Σ c(σ) C, where c is (σ + d) b(σ) for capital and a(σ) - 1 for flows.

    With L the Leontief inverse, x = L(z + v), and v is zero outside the terms' r rows. So every
    solve is of order r, and B is never inverted.
    """

    def __init__(
        self, matrix: Matrix, leontief: Leontief, terms: Sequence[Term], discrete: bool
    ) -> None:
        self.matrix = matrix
        self.leontief = leontief
        self.discrete = discrete
        self.terms = [
            term
            for term in terms
            if len(term.rows) and (term.is_capital or not term.profile.is_instant)
        ]
        self.rows: Indices = np.unique(
            np.concatenate([np.arange(0), *(term.rows for term in self.terms)])
        )
        self.spread = leontief.columns(self.rows)
        self.couplings = self.loads(self.spread)

    def loads(self, outputs: Array) -> Array:
        """Return each term's C X, on the system's rows."""
        loads = np.zeros((len(self.terms), len(self.rows), outputs.shape[1]))
        for load, term in zip(loads, self.terms, strict=True):
            load[np.searchsorted(self.rows, term.rows)] = term.cells @ outputs
        return loads

    def factors(self, change: ComplexArray) -> ComplexArray:
        """Return c(σ), with a row for each σ and a column for each term."""
        factors = np.empty((len(change), len(self.terms)), dtype=complex)
        for k, term in enumerate(self.terms):
            transform = term.profile.transform(change, self.discrete)
            if term.is_capital:
                factors[:, k] = (change + term.depreciation) * transform
            else:
                factors[:, k] = transform - 1
        return factors

    def real_factors(self, growth: float) -> Array:
        """Return c(g)."""
        return np.asarray(self.factors(np.array([complex(growth)]))[0].real)

    def feedback(self, growth: float) -> Array:
        """Return Σ c(g) C L on the system's rows. Its radius is one where that of I - T(g) is."""
        return np.tensordot(self.real_factors(growth), self.couplings, 1)

    def steady_output(self, growth: float, demand: Array) -> Array:
        """Return T(g)^-1 z, the output at time 0 for steadily growing demand (Proposition 2)."""
        static = self.leontief @ demand
        load = self.real_factors(growth) @ self.loads(static[:, None])[:, :, 0]
        system = np.eye(len(self.rows)) - self.feedback(growth)
        return np.asarray(static + self.spread @ np.linalg.solve(system, load))

    def deliveries(self, growth: float, output: Array) -> tuple[Array, Array]:
        """Return the capital goods for new capacity, and for replacement, in steady growth."""
        new, replaced = np.zeros((2, len(output)))
        for term in self.terms:
            if not term.is_capital:
                continue
            stock = term.profile.at_growth(growth, self.discrete) * (term.cells @ output)
            new[term.rows] += growth * stock
            replaced[term.rows] += term.depreciation * stock
        return new, replaced

    @cached_property
    def limit(self) -> float:
        """The growth rate at which some profile's tail ceases to be affordable."""
        return min((term.profile.limit(self.discrete) for term in self.terms), default=math.inf)

    @cached_property
    def max_growth_rate(self) -> float:
        """The rate at which nothing is left for final demand: where I - T(g) has radius one.

        The radius may never get there. The answer is then `limit`, which may be infinite. It is
        negative for an economy that cannot even replace its capital.
        """

        def excess(growth: float) -> float:
            with np.errstate(over="ignore", invalid="ignore"):
                feedback = self.feedback(growth)
            return spectral_radius(feedback) - 1 if np.abs(feedback).max() < 1e100 else 1e100

        if not self.terms or spectral_radius(np.abs(self.couplings).sum(axis=0)) == 0:
            return self.limit
        if excess(0.0) >= 0:
            return self._rate_of_decline()
        low = 0.0
        high = min(0.25, self.limit / 2)
        while excess(high) < 0:
            if high > min(1e15, self.limit * (1 - 1e-12)):
                return self.limit
            low = high
            high = min(4 * high, (high + self.limit) / 2)
        return float(scipy.optimize.brentq(excess, low, high, xtol=1e-300, rtol=1e-14, maxiter=500))

    def _rate_of_decline(self) -> float:
        """Return g* where it is not positive. Capital that outlasts the decline yields nothing."""

        def excess(growth: float) -> float:
            factors = [
                max(factor, 0) if term.is_capital else factor
                for factor, term in zip(self.real_factors(growth), self.terms, strict=True)
            ]
            return spectral_radius(with_terms(self.matrix, self.terms, factors)) - 1

        fastest = -max(term.depreciation for term in self.terms)
        return float(scipy.optimize.brentq(excess, fastest, 0)) if excess(0) > 0 else 0.0

    def turnpike(self) -> tuple[Array, Array] | None:
        """Return the output proportions at the maximum rate, and the prices that go with them."""
        if not 0 < self.max_growth_rate < self.limit:
            return None
        pair = dominant_root(self.feedback(self.max_growth_rate))
        outputs = self.spread @ pair.right
        prices = np.zeros(self.leontief.size)
        for factor, term in zip(self.real_factors(self.max_growth_rate), self.terms, strict=True):
            prices += factor * pair.left[np.searchsorted(self.rows, term.rows)] @ term.cells
        return outputs / outputs.sum(), prices @ self.leontief

    @cached_property
    def capital_rank(self) -> int:
        """The numerical rank of B."""
        capital = [term for term in self.terms if term.is_capital]
        return int(np.linalg.matrix_rank(merge_terms(capital).cells)) if capital else 0
