import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse import csgraph

from wassily import InputError
from wassily.analysis.components import strong_components
from wassily.analysis.envelope import Envelope
from wassily.analysis.norms import NORMS, block_norm, matrix_norm
from wassily.analysis.radius import spectral_radius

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
