"""The three ways to solve with I - A agree with numpy, and with one another."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from wassily import InputError
from wassily.analysis import iteration
from wassily.analysis.inversion import invert
from wassily.analysis.solver import Inverted, Iterated, solver_of
from wassily.analysis.viability import hawkins_simon


def solvers(matrix):
    return Inverted(invert(matrix)), solver_of(matrix), Iterated(sparse.csc_array(matrix))


@settings(max_examples=40)
@given(st.integers(0, 10**6), st.integers(1, 60), st.booleans(), st.booleans())
def test_solves_on_either_side_are_numpys(seed, n, is_signed, is_reducible):
    random = np.random.default_rng(seed)
    matrix = random.random((n, n)) * (random.random((n, n)) < 0.3)
    matrix[n // 2 :, : n // 2] *= not is_reducible
    matrix *= random.uniform(0.1, 0.98) / max(matrix.sum(axis=0).max(), 1e-9)
    matrix *= np.where(is_signed & (random.random((n, n)) < 0.2), -1, 1)
    inverse, sides = np.linalg.inv(np.eye(n) - matrix), random.normal(size=(11, n))
    for leontief in solvers(matrix):
        assert sides @ leontief == pytest.approx(sides @ inverse, abs=1e-11)
        assert leontief @ sides[0] == pytest.approx(inverse @ sides[0], abs=1e-11)
        assert leontief.columns(np.array([n - 1])) == pytest.approx(inverse[:, -1:], abs=1e-11)


def test_units_that_differ_a_millionfold_cost_no_digit_and_zeros_stay_zero():
    random = np.random.default_rng(1)
    matrix, units = random.random((40, 40)) / 30, 10 ** random.uniform(-3, 3, 40)
    matrix[20:, :20] = 0
    exact = invert(matrix) * units[:, None] / units
    for leontief in solvers(matrix * units[:, None] / units):
        np.testing.assert_allclose(leontief @ np.eye(40), exact, rtol=1e-11)
        np.testing.assert_allclose(np.eye(40) @ leontief, exact, rtol=1e-11)


def test_sparse_table_in_wildly_different_units_is_proved_viable():
    random, n = np.random.default_rng(2), 3200
    matrix = sparse.random_array((n, n), density=25 / n, rng=random, format="csc") / 30
    units = 10 ** random.uniform(-5, 5, n)
    assert hawkins_simon(sparse.csc_array(matrix * units[:, None] * (1 / units))).viable


def test_missing_figure_spoils_only_its_own_line():
    for leontief in solvers(np.diag([0.5, 0.75])):
        solutions = np.array([[np.nan, 1], [1, 1], [0, 0]]) @ leontief
        np.testing.assert_allclose(solutions, [[np.nan, np.nan], [2, 4], [0, 0]])


def test_iteration_that_fails_says_so_and_returns_nothing(monkeypatch):
    monkeypatch.setattr(iteration, "_MOST_STEPS", 0)
    monkeypatch.setattr(iteration, "patient_solver", lambda _: lambda b: b * np.nan)
    with pytest.raises(InputError, match="could not be solved by iteration"):
        Iterated(sparse.csc_array(np.eye(2) / 2)) @ np.ones(2)


def test_ordinary_sparse_table_needs_no_slower_method(monkeypatch):
    monkeypatch.setattr(iteration, "patient_solver", lambda _: pytest.fail("it fell back"))
    random, regions, size = np.random.default_rng(5), 20, 200
    n = regions * size
    blocks = [sparse.random_array((size, size), density=0.1, rng=random) for _ in range(regions)]
    matrix = sparse.block_diag(blocks) + sparse.random_array((n, n), density=5 / n, rng=random)
    matrix = sparse.csc_array(matrix * (0.6 / matrix.sum(axis=0)))
    demands = random.lognormal(9, 1, (regions, n)) * np.eye(regions).repeat(size, axis=1)
    outputs = iteration.Iteration(matrix).solve(demands)
    np.testing.assert_allclose(outputs, demands + outputs @ matrix.T, rtol=1e-12)


def test_long_chain_that_defeats_the_iteration_is_still_solved():
    chain = sparse.csc_array(sparse.eye_array(4000, k=1) * 0.999)
    expected = (1 - 0.999 ** np.arange(1, 4001)) / 0.001
    assert np.ones(4000) @ solver_of(chain) == pytest.approx(expected, rel=1e-11)
    assert solver_of(chain) @ np.ones(4000) == pytest.approx(expected[::-1], rel=1e-11)
