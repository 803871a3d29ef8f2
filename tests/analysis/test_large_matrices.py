"""The iterations and shortcuts for large matrices, against dense decompositions."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from wassily.analysis import krylov, time_scales
from wassily.analysis.approximate_inverses import BlockInverses
from wassily.analysis.decomposition import decompose
from wassily.analysis.modes import leading_modes


def regional(kind, n=640, regions=8, seed=3):
    """Return a synthetic table of regions that trade a little, and each sector's region."""
    random = np.random.default_rng(seed)
    region = np.arange(n) * regions // n
    matrix = random.random((n, n)) * np.where(region == region[:, None], 1, 0.02)
    if kind == "reducible":
        matrix *= region >= region[:, None]
    if kind == "signed":
        matrix *= np.where(random.random((n, n)) < 0.05, -1, 1)
    matrix *= random.uniform(0.4, 0.7, regions)[region] / np.abs(matrix).sum(axis=0)
    if kind == "nearly singular":
        matrix *= (1 - 1e-7) / np.abs(np.linalg.eigvals(matrix)).max()
    return matrix, region


KINDS = ["plain", "reducible", "signed", "nearly singular"]


@pytest.mark.parametrize("kind", KINDS)
def test_leading_modes_of_regions_are_those_of_the_whole_decomposition(kind, monkeypatch):
    matrix, _ = regional(kind, regions=16)
    monkeypatch.delattr(krylov, "leading_subspace")  # so the left vectors take the narrow block
    modes = leading_modes(matrix)
    values, right = np.linalg.eig(matrix)
    top = krylov.by_modulus(values)[: len(modes.values)]
    assert len(top) >= 10
    assert modes.values == pytest.approx(values[top], rel=1e-12)
    for k, left in enumerate(np.linalg.inv(right)[top]):
        projector = np.outer(right[:, top[k]], left)
        gap = np.outer(modes.right[:, k], modes.left[k]) - projector
        assert np.abs(gap).max() < 1e-9 * np.abs(projector).max()


@settings(max_examples=15)
@given(st.sampled_from(KINDS), st.integers(0, 1000), st.integers(50, 70))
def test_bounds_skip_no_block_with_the_largest_second_root(kind, seed, size):
    matrix, region = regional(kind, 5 * size, 5, seed)
    split = decompose(matrix, region.tolist())
    ratios = [
        np.sort(np.abs(np.linalg.eigvals(block)))[-2] / root
        for block, root in zip(split.blocks, split.roots, strict=True)
    ]
    bounds = list(map(time_scales._second_ratio_bound, split.blocks, split.dominants))
    assert (np.array(bounds) >= ratios).all()
    assert time_scales._largest_second_ratio(split) == pytest.approx(max(ratios), rel=1e-12)


@pytest.mark.parametrize("is_shuffled", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_errors_taken_in_pieces_are_those_of_the_whole_formulas(kind, is_shuffled):
    matrix, region = regional(kind, 330, 6)
    if is_shuffled:
        order = np.random.default_rng(0).permutation(len(matrix))
        matrix, region = matrix[np.ix_(order, order)], region[order]
    split, one = decompose(matrix, region.tolist()), np.eye(len(matrix))
    exact, alone = np.linalg.inv(one - matrix), np.linalg.inv(one - split.decomposable)
    inverses = BlockInverses(split)
    for method, whole in {
        "blocks_alone": alone,
        "perturbation": alone + alone @ (matrix - split.decomposable) @ alone,
        "aggregation": inverses.aggregation(),
    }.items():
        gaps = whole - exact
        assert inverses.errors(exact, method) == pytest.approx(
            (np.abs(gaps).max(), np.abs(gaps.sum(axis=0)).mean()), rel=1e-9
        )


def copies_of_a_region(trade, size):
    block = np.random.default_rng(2).random((size, size)) ** 4
    return np.kron(trade, 0.6 * block / block.sum(axis=0)), np.repeat(range(len(trade)), size)


@pytest.mark.parametrize(
    ("regions", "size", "leak", "count"),
    [(12, 55, 0.03, 12), (12, 55, 0, 12), (55, 12, 0.03, 1), (55, 20, 0.002, 1), (55, 12, 0, 0)],
)
def test_repeated_root_comes_whole_or_not_at_all(regions, size, leak, count):
    trade = (1 - leak) * np.eye(regions) + leak / regions
    matrix, _ = copies_of_a_region(trade, size)
    modes = leading_modes(matrix)
    assert modes.values == pytest.approx(0.6 * np.linalg.eigvalsh(trade)[::-1][:count])
    # The trade matrix is symmetric, so each root is as well conditioned as the region's own.
    regional = leading_modes(matrix[:size, :size]).conditions[0]
    assert modes.conditions == pytest.approx(np.full(count, regional))


@pytest.mark.slow
def test_more_copies_than_the_block_is_wide_are_all_found():
    matrix, region = copies_of_a_region(0.98 * np.eye(55) + 0.02 / 55, 20)
    scales = time_scales.time_scales(decompose(matrix, region.tolist()))
    assert scales.roots.values[:55] == pytest.approx([0.6] + [0.588] * 54, rel=1e-6)
    assert scales.stages is not None


@pytest.mark.parametrize("size", [20, 60])
@pytest.mark.parametrize("side", [1, -1])
def test_one_way_chain_of_like_regions_has_one_root_and_no_last_stage(size, side):
    matrix, region = copies_of_a_region(np.eye(12) + 0.05 * np.eye(12, k=side), size)
    scales = time_scales.time_scales(decompose(matrix, region.tolist()))
    assert scales.roots.values[:12] == pytest.approx([0.6] * 12, rel=1e-12)
    assert scales.stages[3][0] == np.inf


@pytest.mark.parametrize("regions", [2, 4, 12])
def test_scattered_defective_root_is_not_given_as_simple_modes(regions):
    trade = np.eye(regions) + 0.05 * np.eye(regions, k=1)
    modes = leading_modes(copies_of_a_region(trade, 720 // regions)[0])
    assert "simple" not in modes.kinds
    assert np.abs(modes.values).max(initial=0) < 0.6 + 1e-9
