"""The modes of the dynamic system: Schoonbeek's vectors and sensitivities, for det T(σ) = 0.

A mode is a pattern of output r that can run with no demand, as T(σ) r = 0. Its prices p have
p T(σ) = 0. Write T = I - M, where M holds every coefficient times its factor c(σ). With p scaled so
that p M' r = 1, a change in the coefficients moves the root by -p dM r.

With no leads M' is B, so p M' is the left vector of the reduced form, although B has no inverse.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from wassily.analysis.arrays import (
    EPS,
    Array,
    ComplexArray,
    Indices,
    Matrix,
    cells_at,
    largest_cells,
    magnitudes,
)
from wassily.analysis.dynamics.operators import equilibrate
from wassily.analysis.dynamics.states import Roots
from wassily.analysis.dynamics.system import System, Term, merge_terms, with_terms
from wassily.analysis.modes import FRAGILE_CONDITION, scales_of

_INSEPARABLE_CONDITION = 1e10
"""Beyond this, a change in the tenth digit of the coefficients could merge two roots."""
_LARGEST_RESIDUAL = 1e-6
"""The share of its own terms to which a vector must solve T r = 0. Roots hold to about 1e-8."""
_NEGLIGIBLE_EFFECT = 1e-12  # of the largest. It is what rounding leaves of a zero
_INVERSE_ITERATIONS = 3


class _Coefficients(NamedTuple):
    """Some rows of A or of B, as the job gives them and as they enter M(σ)."""

    name: str
    rows: Indices
    given: Matrix
    factor: complex
    cells: Matrix
    """Their part of M(σ) is `factor` times these."""
    sizes: Matrix
    """The absolute values of `cells`."""


class Sensitivities(NamedTuple):
    """What some cells of A or of B do to a mode, each as the derivative times the coefficient."""

    matrix: str
    rows: Indices
    columns: Indices
    coefficients: Array
    of_root: ComplexArray
    of_vector: ComplexArray
    """A column for each cell. The change is the one that keeps conj(r)·dr = 0."""


@dataclass(frozen=True, eq=False)
class Vectors:
    """A simple root's vectors, and the sensitivities of the root and of the right vector."""

    right: ComplexArray
    """It has unit length, and its largest element is real and positive."""
    prices: ComplexArray
    left: ComplexArray
    """p M', whose product with `right` is one."""
    condition: float
    """The sum of the sizes of σ's elasticities to the cells. No change of units alters it."""
    vector_condition: float
    """The same, for σ's move as a share of its distance from the nearest other root."""
    sensitivities: Sequence[Sensitivities] = ()


@dataclass(frozen=True, eq=False)
class DynamicMode:
    """A real root, or the member of a complex pair that has a positive imaginary part."""

    root: complex
    """It is s in continuous time, and λ in discrete time."""
    anticipates: bool
    kind: str
    """Simple or repeated; or scattered, if rounding has left the root without a vector."""
    vectors: Vectors | None = None
    """None unless the root is simple."""

    @property
    def is_fragile(self) -> bool:
        """Whether a slight change in the coefficients could give quite another root or vector."""
        if self.vectors is None:
            return True
        return max(self.vectors.condition, self.vectors.vector_condition) > FRAGILE_CONDITION


def dynamic_modes(
    system: System, all_roots: Roots, count: int, cell_count: int, tries_all_rows: bool
) -> Iterator[DynamicMode]:
    """Yield the `count` nearest modes, each with the cells of A and B that move its root most.

    If `tries_all_rows`, they are joined by the cells that move its vector most. That takes a solve
    for every sector.
    """
    changes = all_roots.values - 1 if system.discrete else all_roots.values
    for k in np.flatnonzero(changes.imag >= 0)[:count]:
        root = complex(all_roots.values[k])
        anticipates = bool(all_roots.anticipate[k])
        change = complex(changes[k])
        gap = float(np.abs(np.delete(changes, k) - change).min(initial=math.inf))
        if gap * _INSEPARABLE_CONDITION <= abs(change):
            yield DynamicMode(root, anticipates, "repeated")
            continue
        at_root = _SystemAtRoot(system, change)
        if not at_root.is_singular():
            yield DynamicMode(root, anticipates, "scattered")
            continue
        vectors = at_root.vectors(gap)
        if vectors is None:
            yield DynamicMode(root, anticipates, "repeated")
            continue
        sensitivities = list(at_root.sensitivities(vectors, cell_count, tries_all_rows))
        yield DynamicMode(
            root, anticipates, "simple", replace(vectors, sensitivities=sensitivities)
        )


class _SystemAtRoot:
    """T(σ) at a root. All its singularity lies in I - F, where F is the terms' small feedback."""

    def __init__(self, system: System, change: complex) -> None:
        self._system = system
        self._change = change
        self._factors = system.factors(np.array([change]))[0]
        self._slopes = _slopes_of_factors(system, change)
        if not change.imag:
            self._slopes = self._slopes.real.astype(complex)
        feedback: Any = np.tensordot(self._factors, system.couplings, 1)
        self._feedback, self._units = equilibrate(feedback)
        self._right, self._left = _fixed_vectors(self._feedback)
        self._coefficients = list(_coefficients_at(system, self._factors))

    def is_singular(self) -> bool:
        """Say whether the root is near enough to a true one to have a vector."""
        residual = np.abs(self._feedback @ self._right - self._right).max()
        terms = np.abs(self._feedback) @ np.abs(self._right)
        return bool(residual <= _LARGEST_RESIDUAL * terms.max())

    def vectors(self, gap: float) -> Vectors | None:
        """Return the vectors, unless rounding could merge the root with one that is `gap` away."""
        system = self._system
        right = _product(system.spread, self._right * self._units)
        right /= scales_of(right[:, None])[0]
        prices = _product(self._cost(self._left / self._units, self._factors), system.leontief)
        left = self._cost(np.asarray(prices @ system.basis), self._slopes)
        overlap = left @ right
        reach = sum(
            abs(part.factor) * np.abs(prices[part.rows]) @ (part.sizes @ np.abs(right))
            for part in self._coefficients
        )
        if not reach < _INSEPARABLE_CONDITION * abs(overlap) * min(gap, abs(self._change)):
            return None
        move = float(reach / abs(overlap))
        return Vectors(
            right, prices / overlap, left / overlap, move / abs(self._change), move / gap
        )

    def sensitivities(
        self, vectors: Vectors, count: int, tries_all_rows: bool
    ) -> Iterator[Sensitivities]:
        """Yield the sensitivities to the leading cells of A, and then to those of B."""
        amounts = np.abs(vectors.right)
        chosen = [
            _leading_cells(part, np.abs(vectors.prices[part.rows]), amounts, count)
            for part in self._coefficients
        ]
        pushed_rows = np.arange(len(amounts))
        if not tries_all_rows:
            rows = [part.rows[i] for part, (i, _) in zip(self._coefficients, chosen, strict=True)]
            pushed_rows = np.unique(np.concatenate(rows))
        responses = self._vector_responses(vectors, pushed_rows)
        for part, (i, j) in zip(self._coefficients, chosen, strict=True):
            if tries_all_rows:
                lengths = np.linalg.norm(responses[:, part.rows], axis=0)
                for_vector = _leading_cells(part, lengths, amounts, count)
                i, j = np.unique(np.hstack([(i, j), for_vector]), axis=1)
            pushes = part.factor * cells_at(part.cells, i, j) * vectors.right[j]
            yield Sensitivities(
                part.name,
                part.rows[i],
                j,
                cells_at(part.given, i, j),
                of_root=-vectors.prices[part.rows[i]] * pushes,
                of_vector=responses[:, np.searchsorted(pushed_rows, part.rows[i])] * pushes,
            )

    def _cost(self, prices: ComplexArray, factors: ComplexArray) -> ComplexArray:
        """Return p Σ c C, for the prices of the system's basis and a factor c of each term."""
        cost = np.zeros(self._system.leontief.size, dtype=complex)
        for factor, term in zip(factors, self._system.reduced_terms, strict=True):
            cost += factor * _product(prices[term.rows], term.cells)
        return cost

    def _vector_responses(self, vectors: Vectors, rows: Indices) -> ComplexArray:
        """Return the dr for dM r = 1 in each of these rows.

        It solves T dr = dM r + M' r dσ. So it is L times that, plus what the terms feed back.
        """
        system = self._system
        right = vectors.right[:, None]
        slope_loads = np.tensordot(self._slopes, self._loads(right), 1)
        through_root = _product(system.spread, slope_loads) * vectors.prices[rows]
        direct = np.asarray(system.leontief.columns(rows) - through_root, dtype=complex)
        sides = np.tensordot(self._factors, self._loads(direct), 1) / self._units[:, None]
        # I - F is singular. The added term makes it regular, and picks one of its solutions.
        added = np.outer(self._left.conj(), self._right.conj())
        regular = np.eye(len(sides)) - self._feedback + added
        fed_back = np.linalg.solve(regular, sides) * self._units[:, None]
        changes = direct + _product(system.spread, fed_back)
        return np.asarray(changes - right @ (right.conj().T @ changes))

    def _loads(self, outputs: ComplexArray) -> ComplexArray:
        parts = self._system.loads(np.hstack([outputs.real, outputs.imag]))
        real, imag = np.split(parts, 2, axis=2)
        return np.asarray(real + 1j * imag)


def _product(first: Any, second: Any) -> ComplexArray:
    """Return a product in which one side is complex, with no complex copy of the real side."""
    if isinstance(first, np.ndarray) and np.iscomplexobj(first):
        real, imag = np.vstack([first.real, first.imag]) @ second
        return np.asarray(real + 1j * imag)
    return np.asarray(first @ second.real + 1j * (first @ second.imag))


def _slopes_of_factors(system: System, change: complex) -> ComplexArray:
    """Return c'(σ) by Cauchy's formula, on a small circle that keeps well clear of any pole."""
    scale = max(abs(change), 1.0)
    for term in system.terms:
        scale = min(scale, abs(term.profile.limit(system.discrete) - change))
        if term.profile.delay:
            scale = min(scale, 1 / term.profile.delay)
    steps = 1e-3 * scale * np.array([1, 1j, -1, -1j])  # the error is of order 1e-3 to the fourth
    return np.asarray((system.factors(change + steps) / steps[:, None]).mean(axis=0))


def _fixed_vectors(feedback: Any) -> tuple[ComplexArray, ComplexArray]:
    """Return unit vectors u and w with F u = u and w F = w, by inverse iteration."""
    size = len(feedback)
    shift = 1 + 1000 * EPS  # so that no pivot is exactly zero
    factors = linalg.lu_factor(shift * np.eye(size) - feedback)
    right, left = np.random.default_rng(1986).random((2, size)) + 0j
    for _ in range(_INVERSE_ITERATIONS):
        right = linalg.lu_solve(factors, right / np.linalg.norm(right))
        left = linalg.lu_solve(factors, left / np.linalg.norm(left), trans=1)
    return right / np.linalg.norm(right), left / np.linalg.norm(left)


def _coefficients_at(system: System, factors: ComplexArray) -> Iterator[_Coefficients]:
    """Yield A, and then B if there is one. A cell that several terms share changes in them all."""
    is_capital = np.array([term.is_capital for term in system.terms])
    every_row = np.arange(system.leontief.size)
    flows = system.matrix
    if is_capital.all():
        yield _Coefficients("A", every_row, flows, 1, flows, magnitudes(flows))
    else:
        delays = np.where(is_capital, 0, factors)
        real = with_terms(flows, system.terms, delays.real)
        imag = with_terms(0 * flows, system.terms, delays.imag)
        yield _Coefficients("A", every_row, flows, 1, real + 1j * imag, abs(real + 1j * imag))

    capital = [term for term in system.terms if term.is_capital]
    capital_factors = factors[is_capital]
    if not capital:
        return
    total = capital[0] if len(capital) == 1 else merge_terms(capital)
    if (capital_factors == capital_factors[0]).all():
        sizes = magnitudes(total.cells)
        yield _Coefficients("B", total.rows, total.cells, capital_factors[0], total.cells, sizes)
    else:
        cells = _weighted_sum(capital, capital_factors, total)
        yield _Coefficients("B", total.rows, total.cells, 1, cells, np.abs(cells))


def _weighted_sum(terms: Sequence[Term], factors: ComplexArray, total: Term) -> ComplexArray:
    """Return Σ c C, on the rows of the terms' total."""
    cells = np.zeros(total.cells.shape, dtype=complex)
    for factor, term in zip(factors, terms, strict=True):
        cells[np.searchsorted(total.rows, term.rows)] += factor * term.cells
    return cells


def _leading_cells(
    part: _Coefficients, row_weights: Array, amounts: Array, count: int
) -> tuple[Indices, Indices]:
    """Return the positions of the cells with the largest weighted sizes, but none that is noise."""
    i, j = largest_cells(part.sizes, row_weights, amounts, count)
    effects = row_weights[i] * cells_at(part.sizes, i, j) * amounts[j]
    is_material = effects > _NEGLIGIBLE_EFFECT * effects.max(initial=0)
    return i[is_material], j[is_material]
