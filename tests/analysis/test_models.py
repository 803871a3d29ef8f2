import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from wassily import InputError
from wassily.analysis.dynamics.elasticities import growth_elasticities
from wassily.analysis.dynamics.profiles import Profile
from wassily.analysis.dynamics.system import System, Term
from wassily.analysis.models.mode_sets import ModeSets
from wassily.analysis.models.model import Model
from wassily.analysis.models.sensitivity import Sensitivity
from wassily.analysis.models.stability import sufficient_tests
from wassily.analysis.modes import all_modes, leading_modes, vector_response
from wassily.analysis.solver import solver_of
from wassily.analysis.table_modes import indirect_norms, sensitive_cells

seeds = st.integers(0, 10**6)


def random_model(seed, seasons=1, lags=1, n=3, scale=0.3, density=1.0):
    random = np.random.default_rng(seed)
    shape = (seasons, lags + 1, n, n)
    terms = random.normal(0, scale, shape) * (random.random(shape) < density)
    terms[:, 0] *= random.choice([0, 0.5])
    return Model(terms, random.normal(size=(seasons, 1, n, 2)))


def scalar_model(*seasons):
    return Model(
        np.array([[0, *lags] for lags in seasons], float)[:, :, None, None],
        np.zeros((len(seasons), 1, 1, 0)),
    )


@settings(max_examples=400)
@given(seeds, st.integers(1, 3), st.integers(1, 3), st.integers(1, 3), st.floats(0.2, 1.5))
def test_no_sufficient_test_passes_an_unstable_model(seed, seasons, lags, n, scale):
    model = random_model(seed, seasons, lags, n, scale, 0.5)
    if np.abs(np.linalg.eigvals(model.cycle)).max() >= 1:
        assert min(value for *_, value in sufficient_tests(model)) >= 1


def test_corrected_periodic_test_puts_the_latest_season_leftmost():
    lags = [(0, 0, 0.4), (0, 0.2, 0.7), (2.1, 0, 0.7)]
    values = [next(sufficient_tests(scalar_model(*order)))[2] for order in (lags, lags[::-1])]
    assert values == pytest.approx([1.49, 0.70], abs=0.005)


@given(seeds)
def test_the_lemmas_four_identities(seed):
    model = random_model(seed)
    sensitivity, (same, lagged) = Sensitivity(model, 0), model.endogenous[0]
    rows, columns = np.indices((3, 3)).reshape(2, -1)

    def w(lag, matrix, structural):
        cells = (0 * rows, 0 * rows + lag, rows, columns)
        return (
            sensitivity.derivatives(cells, structural)[:, 1:].reshape(3, 3, 3) * matrix[:, :, None]
        )

    d, b, a = w(1, model.cycle, False), w(1, lagged, True), w(0, same - np.eye(3), True)
    noise = 1e-9 * (1 + np.abs(a).max())
    assert d.sum(axis=(0, 1)) == pytest.approx(np.zeros(3), abs=noise)
    assert d.sum(axis=0) == pytest.approx(b.sum(axis=0), abs=noise)
    assert d.sum(axis=1) == pytest.approx(-a.sum(axis=0), abs=noise)
    assert b.sum(axis=1) == pytest.approx(-a.sum(axis=1), abs=noise)
    assert sensitivity.by_lagged_variable()[0, :, 1:] == pytest.approx(d.sum(axis=0), abs=noise)


@given(seeds, st.integers(1, 3), st.integers(1, 2), st.integers(0, 1))
def test_derivatives_match_finite_differences(seed, seasons, lags, lag):
    model = random_model(seed, seasons, lags)
    root, right = model.modes.values[0], model.modes.right[:, 0]
    assume(np.abs(model.modes.values[1:] - root).min() > 0.05)
    cell, ends = (seed % seasons, lag, seed % 3, 1), []
    for step in (1e-6, -1e-6):
        terms = model.endogenous.copy()
        terms[cell] += step
        values, vectors = np.linalg.eig(Model(terms, model.exogenous).cycle)
        k = np.abs(values - root).argmin()
        ends.append(np.append(values[k], (vectors[:, k] / (right.conj() @ vectors[:, k]))[:3]))
    derivatives = Sensitivity(model, 0).derivatives(tuple(np.array([k]) for k in cell), True)[0]
    assert derivatives == pytest.approx((ends[0] - ends[1]) / 2e-6, abs=1e-5, rel=1e-4)


@given(seeds)
def test_repeated_and_defective_roots_are_one_subspace_in_any_basis(seed):
    form = np.diag([0.8, 0.8, 0.5, 0.5, 0.5, -0.3, 0, 0]) + np.diag([0, 0, 1, 1, 0, 0, 1], 1)
    basis = np.linalg.qr(np.random.default_rng(seed).normal(size=(8, 8)))[0]
    modes = all_modes(basis @ form @ basis.T)
    assert modes.values == pytest.approx(form.diagonal(), abs=1e-9)
    assert modes.kinds == ["repeated"] * 2 + ["defective"] * 3 + ["simple"] + ["defective"] * 2
    assert sum(map(modes.projector, modes.components)) == pytest.approx(np.eye(8), abs=1e-8)
    with pytest.raises(InputError, match="no derivative"):
        Sensitivity(Model(np.array([[0 * form, form]]), np.zeros((1, 1, 8, 0))), 0)


def test_horizon_measure_is_the_norm_of_simulated_responses_and_greedy_search_ends():
    model = random_model(5, n=24, scale=0.12)
    sets, members = ModeSets(model), model.modes.components[0]
    rest = np.eye(24) - model.modes.projector(members)
    responses = [
        (model.simulate(unit[:24], unit[24:].reshape(3, 1, 2))[1:] @ rest.T).ravel()
        for unit in np.eye(30)
    ]
    assert sets.horizon_error(members, 3) == pytest.approx(np.linalg.norm(responses, 2))
    assert sets.shortfall(list(sets.search(0.3))[-1][1]) <= 0.3


def test_large_table_gives_the_modes_and_sensitivities_of_a_dense_solve():
    random, n = np.random.default_rng(3), 640
    region = np.arange(n) // 80
    matrix = random.random((n, n)) ** 8 * np.where(region == region[:, None], 1, 0.02)
    matrix *= random.uniform(0.3, 0.7, n) / matrix.sum(axis=0)
    modes, inverse = leading_modes(matrix, 8), np.linalg.inv(np.eye(n) - matrix)
    assert np.abs(modes.values) == pytest.approx(np.sort(np.abs(np.linalg.eigvals(matrix)))[:-9:-1])
    indirect = inverse - np.eye(n)
    exact = [
        np.linalg.norm(m, 2)
        for m in (inverse, indirect, indirect - indirect @ modes.projector(np.arange(8)))
    ]
    assert indirect_norms(matrix, solver_of(matrix), modes, [8]) == pytest.approx(exact, rel=0.02)
    rows, columns, _, shifts = sensitive_cells(matrix, modes, 10)
    lengths = np.linalg.norm(vector_response(matrix, modes, 0), axis=0)
    assert shifts == pytest.approx(
        lengths[rows] * matrix[rows, columns] * modes.right[columns, 0].real, rel=1e-3
    )


def test_growth_elasticities_match_finite_differences():
    def system(flows, capital):
        terms = [
            Term(np.arange(2), capital, Profile((1.5,)), True),
            Term(np.arange(3), flows / 2, Profile(shape=1, rate=3.0), False),
        ]
        return System(flows, solver_of(flows), terms, True)

    random = np.random.default_rng(4)
    cells = {"A": random.random((3, 3)) / 5, "B": random.random((2, 3))}
    base = system(*cells.values())
    for row in growth_elasticities(base, *base.turnpike()).itertuples():
        changed = {name: matrix.copy() for name, matrix in cells.items()}
        changed[row.matrix][row.row, row.column] *= 1 + 1e-7
        assert row.elasticity == pytest.approx(
            (system(*changed.values()).max_growth_rate / base.max_growth_rate - 1) / 1e-7, abs=1e-5
        )
