import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse import csgraph

import wassily
from wassily import InputError
from wassily.analysis.approximate_inverses import hierarchy
from wassily.analysis.components import strong_components
from wassily.analysis.decomposition import decompose, idempotent_expansion
from wassily.analysis.dynamics.operators import generalised_inverse, inverse_operator
from wassily.analysis.envelope import Envelope
from wassily.analysis.norms import NORMS, block_norm, holder, matrix_norm
from wassily.analysis.radius import spectral_radius
from wassily.analysis.viability import closed_solution

seeds = st.integers(0, 10_000)


def all_roots_radius(matrix):
    return max(abs(np.linalg.eigvals(matrix)))


@given(seeds, st.sampled_from(list(NORMS)))
def test_every_norm_is_submultiplicative_and_bounds_the_radius_in_any_basis(seed, name):
    a, b, basis = np.random.default_rng(seed).normal(size=(3, 4, 4))
    assert matrix_norm(a @ b, name) <= matrix_norm(a, name) * matrix_norm(b, name) * (1 + 1e-12)
    floor = all_roots_radius(a) * (1 - 1e-9)
    assert floor <= matrix_norm(a, name, basis)
    assert floor <= block_norm(a, [2, 2], "row_sum", name)
    assert floor <= block_norm(a, [1, 3], name, "spectral")


def test_change_of_units_proves_what_no_plain_norm_does():
    matrix = [[0, 5], [0.1, 0]]
    assert min(matrix_norm(matrix, name) for name in NORMS) >= 5
    assert matrix_norm(matrix, "column_sum", [7, 1]) == pytest.approx(5 / 7)


def test_unequal_blocks_refuse_a_norm_that_is_not_induced():
    with pytest.raises(InputError, match="block sizes"):
        block_norm(np.eye(3), [1, 2], inner="maximum_element")


@pytest.mark.parametrize("shape", ["dense", "signed", "triangular", "cycle", "reducible"])
def test_iterative_radius_and_spectral_norm_match_the_dense_ones(shape):
    random, n = np.random.default_rng(1), 520
    matrix = random.random((n, n)) ** 8 / 100
    if shape == "signed":
        matrix -= 2 * matrix.mean()
    elif shape == "triangular":
        matrix = np.triu(matrix, 1)
    elif shape == "cycle":
        matrix = np.roll(np.diag(random.uniform(0.8, 0.9, n)), 1, axis=0)
    elif shape == "reducible":
        matrix[:5], matrix[:, 9], matrix[2, 2] = 0, 0, 0.95
    assert spectral_radius(matrix) == pytest.approx(all_roots_radius(matrix), abs=1e-10)
    assert matrix_norm(matrix, "spectral") == pytest.approx(np.linalg.norm(matrix, 2), rel=1e-9)
    plain = csgraph.connected_components(matrix != 0, connection="strong")[1]
    groups = strong_components(matrix)
    assert ((groups == groups[:, None]) == (plain == plain[:, None])).all()


@given(seeds)
def test_envelope_verdict_and_radius_match_the_built_matrix(seed):
    random = np.random.default_rng(seed)
    active = (random.random(6) < 0.9).astype(float)
    envelope = Envelope(
        random.random((6, 6)) / 4,
        random.random(6) / 10,
        (1 + random.random(6) / 10) * active,
        1 + random.random(6),
    )
    radius = all_roots_radius(envelope.to_array())
    assert (envelope.proved_ratios(np.ones(6)) is not None) == (radius < 1)
    assert envelope.radius(np.ones(6))[0] == pytest.approx(radius, rel=1e-5)


def complex_matrix(seed, size=4):
    real, imag = np.random.default_rng(seed).normal(size=(2, size, size))
    return real + 1j * imag


def test_norms_of_a_complex_matrix_agree_with_numpy():
    matrix = complex_matrix(1)
    expected = {
        "column_sum": np.linalg.norm(matrix, 1),
        "row_sum": np.linalg.norm(matrix, np.inf),
        "maximum_element": 4 * np.linalg.norm(matrix.ravel(), np.inf),
        "element_sum": np.linalg.norm(matrix.ravel(), 1),
        "euclidean": np.linalg.norm(matrix, "fro"),
        "holder_1.5": np.linalg.norm(matrix.ravel(), 1.5),
        "spectral": np.linalg.norm(matrix, 2),
    }
    for form in (matrix, matrix.astype(object), pd.DataFrame(matrix), matrix.tolist()):
        assert {name: matrix_norm(form, name) for name in NORMS} == pytest.approx(expected)
        assert holder(form, 2) == pytest.approx(expected["euclidean"])
        assert block_norm(form, [1] * 4) == pytest.approx(expected["column_sum"])


@pytest.mark.parametrize("size", [4, 310])
def test_radius_and_spectral_norm_of_a_complex_matrix(size):
    matrix = complex_matrix(2, size) + 3j
    assert spectral_radius(matrix) == pytest.approx(np.abs(np.linalg.eigvals(matrix)).max())
    assert matrix_norm(matrix, "spectral") == pytest.approx(np.linalg.norm(matrix, 2))


def test_norm_in_a_complex_basis_of_eigenvectors_is_the_radius():
    spiral = np.array([[0.6, -0.7], [0.7, 0.6]])
    basis = np.linalg.eig(spiral).eigenvectors
    assert matrix_norm(spiral, "column_sum", basis) == pytest.approx(np.hypot(0.6, 0.7))
    assert matrix_norm(spiral, "row_sum", [1, 2j]) == pytest.approx(0.6 + 1.4)


@pytest.mark.parametrize("basis", [[1, np.nan], ["a", "b"], [[1, 1j], [1j, -1]]])
def test_unusable_basis_is_refused(basis):
    with pytest.raises(InputError, match="basis"):
        matrix_norm(np.eye(2), "row_sum", basis)


@pytest.mark.parametrize("dtype", [complex, object])
@pytest.mark.parametrize(
    "function",
    [
        wassily.hawkins_simon,
        wassily.leontief_inverse,
        closed_solution,
        idempotent_expansion,
        generalised_inverse,
        inverse_operator,
        lambda matrix: inverse_operator(np.eye(2), matrix),
        lambda matrix: decompose(matrix, [0, 1]),
        lambda matrix: decompose(np.eye(2) / 2, [0, 1], decomposable=matrix),
        lambda matrix: hierarchy(matrix, [[0, 1]]),
        lambda matrix: wassily.balance(matrix, [1, 1], [1, 1]),
        lambda matrix: wassily.balance(np.ones((2, 2)), matrix[0], [1, 1]),
    ],
)
def test_functions_of_real_tables_refuse_complex_cells(function, dtype):
    matrix = np.full((2, 2), 0.1, dtype=dtype)
    matrix[0, 1] = np.complex128(0.1 + 0.2j)
    with pytest.raises(InputError, match="complex"):
        function(matrix)
