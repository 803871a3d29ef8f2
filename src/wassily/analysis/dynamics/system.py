"""An economy with capital and lead times, reduced to the rows that make it dynamic."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy
from scipy import sparse

from wassily.analysis.arrays import Array, ComplexArray, Indices, Matrix, ratio, with_rows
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
    growth: float = 0.0
    """The rate of growth of the table's own year, at which the term explains its investment."""
    mixes: Indices | None = None
    """For an estimate, which of a few mixes of products each column is a multiple of."""

    @property
    def is_in_table(self) -> bool:
        """Whether the term is a part of A as the table has it, which is for period 0."""
        return not self.is_capital and self.start <= 0 <= self.end

    def holds(self, times: Array) -> Array:
        """Return one where the term applies, and zero elsewhere."""
        return ((self.start <= times) & (times <= self.end)).astype(float)

    def in_order(self, order: Indices) -> "Term":
        """Return the term for the same sectors in another order."""
        rows = np.argsort(order)[self.rows]
        rising = np.argsort(rows)
        mixes = None if self.mixes is None else self.mixes[order]
        return replace(self, rows=rows[rising], cells=self.cells[rising][:, order], mixes=mixes)

    def base_year_factor(self, discrete: bool) -> float:
        """Return the multiple of its cells that the term adds to A, at its own rate of growth."""
        # At a profile's own rate nothing can be explained, and the gates on growth say so.
        lead_factor = 1.0
        if self.growth < self.profile.limit(discrete):
            lead_factor = self.profile.at_growth(self.growth, discrete)
        if self.is_capital:
            return (self.growth + self.depreciation) * lead_factor
        return lead_factor - 1


def merge_terms(terms: Sequence[Term]) -> Term:
    """Return the sum of terms that differ only in their cells."""
    rows = np.unique(np.concatenate([term.rows for term in terms]))
    cells = np.zeros((len(rows), terms[0].cells.shape[1]))
    for term in terms:
        cells[np.searchsorted(rows, term.rows)] += term.cells
    return replace(terms[0], rows=rows, cells=cells, mixes=None)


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

    With L the Leontief inverse, x = L(z + U v). The columns of the `basis` U span all that the
    terms can call for: one for each of their rows, or for each mix of an estimate. Every solve
    has the order of that basis, and B is never inverted.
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
        single_rows, mixes, self.reduced_terms = _reduce(self.terms, leontief.size)
        self.order = len(single_rows) + mixes.shape[1]
        units = sparse.eye_array(leontief.size, format="csc")[:, single_rows]
        self.basis = sparse.csc_array(sparse.hstack([units, sparse.csc_array(mixes)]))
        self.spread = leontief.columns(single_rows)
        if mixes.size:
            self.spread = np.hstack([self.spread, leontief @ mixes])
        self.couplings = self.loads(self.spread)

    def loads(self, outputs: Array) -> Array:
        """Return each term's C X, in the basis."""
        loads = np.zeros((len(self.terms), self.order, outputs.shape[1]))
        for load, term in zip(loads, self.reduced_terms, strict=True):
            load[term.rows] = term.cells @ outputs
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
        """Return Σ c(g) C L U, in the basis. Its radius is one where that of I - T(g) is."""
        return np.tensordot(self.real_factors(growth), self.couplings, 1)

    def steady_output(self, growth: float, demand: Array) -> Array:
        """Return T(g)^-1 z, the output at time 0 for steadily growing demand (Proposition 2)."""
        return self._output_with(self.real_factors(growth), demand)

    def base_year_output(self, demand: Array) -> Array:
        """Return the steady output with each term at its own rate of growth."""
        factors = [term.base_year_factor(self.discrete) for term in self.terms]
        return self._output_with(np.array(factors), demand)

    def _output_with(self, factors: Array, demand: Array) -> Array:
        """Return the x that solves x = (A + Σ c C) x + z, for these factors c."""
        static = self.leontief @ demand
        load = factors @ self.loads(static[:, None])[:, :, 0]
        system = np.eye(self.order) - np.tensordot(factors, self.couplings, 1)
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
        factors = self.real_factors(self.max_growth_rate)
        for factor, term in zip(factors, self.reduced_terms, strict=True):
            prices += factor * pair.left[term.rows] @ term.cells
        return outputs / outputs.sum(), prices @ self.leontief

    @cached_property
    def capital_rank(self) -> int:
        """The numerical rank of B."""
        capital = [term for term in self.reduced_terms if term.is_capital]
        if not capital:
            return 0
        merged = merge_terms(capital)
        used = self.basis[:, merged.rows]
        # B is U C, and U' U C has the same rank in far fewer rows.
        return rank_in_any_units((used.T @ used) @ merged.cells)


def rank_in_any_units(cells: Array) -> int:
    """Return the numerical rank, once each row and column has been brought to the size of one."""
    for axis in (0, 1, 0):
        cells = ratio(cells, np.abs(cells).max(axis=axis, keepdims=True), 0)
    return int(np.linalg.matrix_rank(cells))


def _reduce(terms: Sequence[Term], size: int) -> tuple[Indices, Array, list[Term]]:
    """Return a basis, as single rows and then mixes of rows, and the terms in that basis."""
    rows_of_terms = [term.rows for term in terms if term.mixes is None]
    single_rows = np.unique(np.concatenate([np.arange(0), *rows_of_terms]))
    mixes = np.zeros((size, 0))
    reduced = []
    for term in terms:
        if term.mixes is None:
            reduced.append(replace(term, rows=np.searchsorted(single_rows, term.rows)))
            continue
        totals = term.cells.sum(axis=0)
        mixes_in_use = np.unique(term.mixes[totals != 0])
        has_mix = term.mixes == mixes_in_use[:, None]  # by mix and column
        amounts = has_mix * totals
        shares = np.zeros((size, len(amounts)))
        shares[term.rows] = term.cells @ has_mix.T / amounts.sum(axis=1)
        positions = len(single_rows) + mixes.shape[1] + np.arange(len(amounts))
        reduced.append(replace(term, rows=positions, cells=amounts))
        mixes = np.hstack([mixes, shares])
    return single_rows, mixes, reduced
