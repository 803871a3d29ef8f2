import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from wassily import InputError
from wassily.analysis.aggregation import Bias, aggregate_coefficients
from wassily.analysis.approximate_inverses import BlockInverses, hierarchy
from wassily.analysis.decomposition import decompose, idempotent_expansion
from wassily.analysis.krylov import leading_roots
from wassily.analysis.time_scales import paths, time_scales

P = np.array(
    [
        [0.97, 0.0295, 0.0005, 0],
        [0.02, 0.98, 0, 0],
        [0, 0, 0.96, 0.04],
        [0.0002, 0.0002, 0.0396, 0.96],
    ]
)
seeds = st.integers(0, 10**6)


def economy(seed, coupling, density=1.0):
    random = np.random.default_rng(seed)
    groups = np.unique(random.integers(0, 4, 9), return_inverse=True)[1]
    matrix = random.uniform(0.01, 0.1, (9, 9)) * (random.random((9, 9)) < density)
    return matrix * np.where(groups == groups[:, None], 1, coupling), groups, random


@given(seeds)
def test_bias_is_the_difference_of_two_solves_and_zero_for_the_tables_own_demand(seed):
    matrix, _, random = economy(seed, 1)
    shares, demand, other = (
        random.dirichlet(np.ones(3), 9).T,
        random.random(9),
        random.normal(size=9),
    )
    inverse = np.linalg.inv(np.eye(9) - matrix)
    small = np.eye(3) - aggregate_coefficients(matrix, inverse @ demand, sparse.csr_array(shares))
    bias = Bias(shares @ inverse, np.linalg.inv(small), sparse.csr_array(shares))
    assert bias.of_demand(demand).aggregated == pytest.approx(shares @ inverse @ demand)
    assert bias.of_demand(other).aggregated == pytest.approx(np.linalg.solve(small, shares @ other))
    worst, units = bias.worst_case(), np.linalg.solve(small, shares) - shares @ inverse
    assert np.abs(worst.aggregated - worst.exact) == pytest.approx(np.abs(units).max(axis=1))


@given(seeds, st.sampled_from([0.15, 0.4, 1.0]))
def test_uncoupled_blocks_of_any_shape_are_inverted_exactly(seed, density):
    matrix, groups, _ = economy(seed, 0, density)
    split = decompose(matrix, groups)
    assert split.to_blocks(split.to_sectors(np.eye(groups.max() + 1))) == pytest.approx(
        np.eye(groups.max() + 1)
    )
    for method in (BlockInverses(split).aggregation, BlockInverses(split).perturbation):
        assert method() @ (np.eye(9) - matrix) == pytest.approx(np.eye(9), abs=1e-8)


@given(seeds)
def test_perturbation_inverse_and_aggregate_roots_are_right_to_first_order(seed):
    matrix, groups, _ = economy(seed, 1e-5)
    split = decompose(matrix, groups)
    assert (
        np.abs(BlockInverses(split).perturbation() @ (np.eye(9) - matrix) - np.eye(9)).max() < 1e-10
    )
    assert np.abs(np.linalg.eigvals(split.aggregate)).max() == pytest.approx(
        np.abs(np.linalg.eigvals(matrix)).max(), abs=1e-8
    )


def test_idempotent_expansion_gives_the_papers_powers():
    roots, parts = idempotent_expansion(P)
    assert np.einsum("k,kj", roots**128, parts[:, 0]).real == pytest.approx(
        [0.390089, 0.579037, 0.016631, 0.014244], abs=2e-6
    )
    assert np.einsum("k,kj", roots**128**2, parts[:, 0]).real == pytest.approx(
        [0.200776, 0.298656, 0.250286, 0.250282], abs=2e-6
    )
    assert parts @ parts == pytest.approx(parts)
    with pytest.raises(InputError, match="defective"):
        idempotent_expansion([[1, 1], [0, 1]])


def test_each_stage_holds_at_its_time():
    split = decompose(P, "aabb", transition=True)
    _, settled, slow, final = time_scales(split, 0.05).stages
    exact, aggregated = paths(
        split, np.eye(4)[0], np.array([*settled, slow[0], final[0]], dtype=int)
    )
    assert exact[:2] == pytest.approx(np.array([[0.4, 0.6, 0, 0]] * 2), abs=0.05)
    assert exact[2] == pytest.approx(aggregated[2], abs=0.01)
    assert exact[3] == pytest.approx([0.2, 0.3, 0.25, 0.25], abs=0.05)


def test_hierarchy_aggregates_the_aggregate_and_refuses_levels_that_cross():
    matrix = np.kron(
        np.kron([[1, 1e-4], [2e-4, 1]], [[1, 0.02], [0.01, 1]]), [[0.3, 0.2], [0.1, 0.4]]
    )
    fine, broad = hierarchy(matrix, ["aabbccdd", "xxxxyyyy"])
    assert broad.aggregate.shape == (2, 2)
    assert BlockInverses(fine).aggregation([broad]) == pytest.approx(
        BlockInverses(fine).aggregation(), abs=1e-3
    )
    with pytest.raises(InputError, match="Nest"):
        hierarchy(matrix, ["aabbccdd", "xxxyyyyy"])


def test_leading_roots_of_a_large_matrix_include_every_copy():
    block = np.random.default_rng(0).random((130, 130)) ** 6 / 40
    values = leading_roots(np.kron(np.eye(5), block), 6).values
    assert np.abs(values) == pytest.approx(
        np.repeat(np.sort(np.abs(np.linalg.eigvals(block)))[::-1], 5)[:6], rel=1e-2
    )
