"""Roots of chains and of repeated factors, which rounding scatters."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from wassily.analysis.models.model import companion
from wassily.analysis.modes import all_modes, leading_modes


def with_roots(roots):
    return companion(-np.poly(roots).real[1:, None, None])


@pytest.mark.parametrize(
    "roots",
    [
        [0.5] * 6,
        [0.875] * 12,
        [-0.5] * 8,
        [0.9, *[0.5] * 6],
        [0.75] * 2 + [0.5] * 2 + [0.25] * 2,
        [0.5 + 0.5j] * 4 + [0.5 - 0.5j] * 4,
    ],
)
def test_repeated_factor_is_one_defective_root(roots):
    modes = all_modes(with_roots(roots))
    assert modes.values == pytest.approx(roots, abs=1e-8)
    assert modes.kinds == ["simple" if roots.count(root) == 1 else "defective" for root in roots]


def test_distinct_roots_that_rounding_blurs_keep_the_radius_and_are_not_called_simple():
    modes = all_modes(with_roots(np.linspace(0.1, 0.95, 18)))
    assert (modes.values[0], modes.kinds[0]) == (pytest.approx(0.95, abs=1e-3), "scattered")


@pytest.mark.slow
@given(st.integers(0, 10**6), st.integers(2, 25), st.sampled_from([all_modes, leading_modes]))
def test_chain_of_equal_blocks_has_their_roots_in_any_order_of_variables(seed, length, modes_of):
    random = np.random.default_rng(seed)
    block = random.normal(0, 0.4, (2, 2))
    links = np.kron(np.tri(length, k=-1), np.ones((2, 2))) * random.random((2 * length,) * 2)
    order = random.permutation(2 * length)
    modes = modes_of((np.kron(np.eye(length), block) + links)[np.ix_(order, order)])
    assert np.sort_complex(modes.values) == pytest.approx(
        np.sort_complex(np.repeat(np.linalg.eigvals(block), length)), abs=1e-12
    )
    assert set(modes.kinds) == {"defective"}


@pytest.mark.parametrize("length", [20, 300])
def test_chain_of_nearly_equal_roots_keeps_its_radius_and_its_parts_add_up(length):
    modes = all_modes(np.diag(np.linspace(0.8, 0.81, length)) + 0.2 * np.eye(length, k=-1))
    assert modes.values[0] == 0.81
    assert sum(map(modes.projector, modes.separable_components)) == pytest.approx(
        np.eye(length), abs=1e-7
    )


@given(st.integers(0, 10**6))
def test_projectors_of_sparse_lag_systems_commute_with_the_matrix_and_add_up(seed):
    random = np.random.default_rng(seed)
    shape = (random.integers(1, 4), *[random.integers(1, 6)] * 2)
    matrix = companion(random.normal(0, 0.4, shape).round(1) * (random.random(shape) < 0.3))
    modes = all_modes(matrix)
    parts = list(map(modes.projector, modes.separable_components))
    assert sum(parts) == pytest.approx(np.eye(len(matrix)), abs=1e-6)
    assert max(np.abs(matrix @ part - part @ matrix).max() for part in parts) < 1e-6
    assert (modes.values**2).sum() == pytest.approx(np.trace(matrix @ matrix), abs=1e-9)
