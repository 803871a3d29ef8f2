from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.analysis.test_dynamics import INSTANT, PROFILES, random_system, seeds, system_of
from wassily.analysis.dynamics.modes import dynamic_modes
from wassily.analysis.dynamics.profiles import Profile
from wassily.analysis.dynamics.states import roots
from wassily.analysis.dynamics.system import System, Term
from wassily.analysis.solver import solver_of

profiles = st.sampled_from(PROFILES)


def modes_of(system, count=3, tries_all_rows=True):
    return list(dynamic_modes(system, roots(system, 0.0), count, 3, tries_all_rows))


def whole_operator(system, root):
    """Return T at a root, as one square matrix."""
    factors = system.factors(np.array([root - 1 if system.discrete else root]))[0]
    operator = np.eye(len(system.matrix)) - system.matrix + 0j
    for factor, term in zip(factors, system.terms, strict=True):
        operator[term.rows] -= factor * term.cells
    return operator


def rescaled(system, flow_factors, capital_factors):
    """Return the system with each cell of A and of B multiplied by its factor."""
    flows = system.matrix * flow_factors
    terms = [
        replace(t, cells=t.cells * (capital_factors if t.is_capital else flow_factors)[t.rows])
        for t in system.terms
    ]
    return System(flows, solver_of(flows), terms, system.discrete)


def root_and_vector_near(system, root, right):
    """Return a root by the secant method on det T, and its null vector with conj(right)·r = 1."""
    points = [root, root + 1e-6 * (abs(root) + 1)]
    values = [np.linalg.det(whole_operator(system, point)) for point in points]
    while len(points) < 9 and values[-1] != values[-2]:
        points.append(points[-1] - values[-1] * (points[-1] - points[-2]) / np.diff(values)[-1])
        values.append(np.linalg.det(whole_operator(system, points[-1])))
    best = points[int(np.abs(values).argmin())]
    vector = np.linalg.svd(whole_operator(system, best))[2][-1].conj()
    return best, vector / (right.conj() @ vector)


def assert_agrees_with_differences(system, mode):
    for cells in mode.vectors.sensitivities:
        for k in range(min(2, len(cells.rows))):
            ends = []
            for step in (1e-5, -1e-5):
                factors = {"A": np.ones(system.matrix.shape), "B": np.ones(system.matrix.shape)}
                factors[cells.matrix][cells.rows[k], cells.columns[k]] += step
                moved = rescaled(system, factors["A"], factors["B"])
                ends.append(root_and_vector_near(moved, mode.root, mode.vectors.right))
            (root_up, vector_up), (root_down, vector_down) = ends
            expected = (root_up - root_down) / 2e-5
            assert cells.of_root[k] == pytest.approx(expected, rel=1e-4, abs=1e-6)
            expected = (vector_up - vector_down) / 2e-5
            assert cells.of_vector[:, k] == pytest.approx(expected, rel=1e-4, abs=1e-5)


@settings(max_examples=25)
@given(seeds, st.booleans(), profiles, profiles, st.booleans())
def test_sensitivities_agree_with_finite_differences(seed, discrete, profile, delay, all_rows):
    system = random_system(seed, discrete, profile, delay)
    for mode in modes_of(system, 2, all_rows):
        if not mode.is_fragile:
            assert_agrees_with_differences(system, mode)


@pytest.mark.parametrize("discrete", [True, False])
def test_cell_that_two_capital_terms_share_changes_in_both(discrete):
    random = np.random.default_rng(3)
    flows = random.random((3, 3)) / 5
    terms = [
        Term(np.array([0, 1]), random.random((2, 3)), Profile((2.0,)), True, depreciation=0.05),
        Term(np.array([1, 2]), random.random((2, 3)), INSTANT, True, depreciation=0.2),
    ]
    system = System(flows, solver_of(flows), terms, discrete)
    modes = modes_of(system)
    assert any(mode.root.imag for mode in modes)
    for mode in modes:
        assert_agrees_with_differences(system, mode)


@settings(max_examples=25)
@given(seeds, st.booleans(), profiles)
def test_vectors_solve_their_equations_and_have_schoonbeeks_scaling(seed, discrete, profile):
    system = random_system(seed, discrete, profile)
    for mode in modes_of(system):
        assert mode.kind == "simple"
        vectors = mode.vectors
        operator = whole_operator(system, mode.root)
        tolerance = 1e-6 * np.abs(operator).max()
        assert np.abs(operator @ vectors.right).max() < tolerance
        assert np.abs(vectors.prices @ operator).max() < tolerance * np.abs(vectors.prices).max()
        assert np.linalg.norm(vectors.right) == pytest.approx(1)
        assert max(vectors.right, key=abs) == pytest.approx(np.abs(vectors.right).max())
        assert vectors.left @ vectors.right == pytest.approx(1)


def test_vectors_are_those_of_the_reduced_form_if_capital_has_an_inverse():
    flows = np.array([[0.2, 0.1], [0.1, 0.3]])
    capital = np.array([[0.1, 1], [0.8, 0.1]])
    reduced = np.linalg.solve(capital, np.eye(2) - flows + capital)
    modes = modes_of(system_of(flows, capital, True))
    assert len(modes) == 2
    for mode in modes:
        assert reduced @ mode.vectors.right == pytest.approx(mode.root * mode.vectors.right)
        assert mode.vectors.left @ reduced == pytest.approx(mode.root * mode.vectors.left)


@settings(max_examples=25)
@given(seeds, st.booleans(), profiles)
def test_fragility_depends_on_neither_units_nor_order(seed, discrete, profile):
    system = random_system(seed, discrete, profile)
    random = np.random.default_rng(seed)
    units = 10 ** random.uniform(-3, 3, 4)
    order = np.ix_(*[random.permutation(4)] * 2)
    capital = np.zeros((4, 4))
    capital[system.terms[0].rows] = system.terms[0].cells
    change = units[:, None] / units
    other = system_of((system.matrix * change)[order], (capital * change)[order], discrete, profile)
    for mode, twin in zip(modes_of(system, 2), modes_of(other, 2), strict=True):
        assert twin.is_fragile == mode.is_fragile
        assert twin.vectors.condition == pytest.approx(mode.vectors.condition, rel=1e-4)


@pytest.mark.parametrize("capital", [[[2, 0], [0, 2]], [[2, 1], [0, 2]], [[3, 1], [-1, 1]]])
def test_root_that_is_not_simple_has_no_derivative(capital):
    modes = modes_of(system_of(np.eye(2) / 5, capital))
    assert {mode.kind for mode in modes} == {"repeated"}
    assert all(mode.vectors is None for mode in modes)


def test_roots_that_nearly_meet_are_simple_but_fragile():
    modes = modes_of(system_of(np.eye(2) / 5, [[2, 1e-4], [1e-4, 2]]))
    assert [(mode.kind, mode.is_fragile) for mode in modes] == [("simple", True)] * 2


def test_point_that_is_no_root_gets_no_vector():
    system = random_system(1)
    true_roots = roots(system, 0.0)
    moved = replace(true_roots, values=true_roots.values * 1.01)
    assert {mode.kind for mode in dynamic_modes(system, moved, 2, 3, True)} == {"scattered"}
