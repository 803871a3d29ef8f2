"""The mixed model and structural paths, against outside answers and against other routes."""

import itertools
import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from tests.helpers import square
from tests.questions.helpers import run_of, viable_matrix
from wassily.analysis.impacts import extraction_losses
from wassily.analysis.mixed_model import solve_mixed
from wassily.analysis.structural_paths import PathSearch

seeds = st.integers(0, 10**6)
sizes = st.integers(1, 7)


def outputs_for(matrix, demand, fixed):
    inverse = np.linalg.inv(np.eye(len(matrix)) - matrix)
    return solve_mixed(lambda rows: rows @ inverse.T, np.atleast_2d(demand), np.atleast_2d(fixed))


def value_of(path, matrix, intensities):
    links = [matrix[supplier, buyer] for buyer, supplier in itertools.pairwise(path)]
    return np.prod(links) * intensities[path[-1]]


@given(seeds, sizes, st.booleans())
def test_fixing_an_output_at_zero_is_the_sectors_extraction(seed, size, has_negatives):
    matrix = viable_matrix(seed, size, has_negatives)
    output = np.random.default_rng(seed).uniform(1, 100, size)
    closures = np.where(np.eye(size, dtype=bool), -output, np.nan)
    losses = -outputs_for(matrix, np.zeros((size, size)), closures).results.sum(axis=1)
    extracted, _, _ = extraction_losses(np.linalg.inv(np.eye(size) - matrix), output)
    assert losses == pytest.approx(extracted)


@given(seeds, sizes, st.booleans())
def test_mixed_model_equals_the_system_of_the_free_sectors_alone(seed, size, has_negatives):
    matrix = viable_matrix(seed, size, has_negatives)
    random = np.random.default_rng(seed)
    demands, changes = random.normal(size=(2, 4, size))
    is_fixed = random.random((4, size)) < 0.4
    solution = outputs_for(matrix, demands, np.where(is_fixed, changes, np.nan))
    for k, fixed in enumerate(is_fixed):
        free = ~fixed
        system = np.eye(free.sum()) - matrix[np.ix_(free, free)]
        expected = changes[k].copy()
        orders = demands[k, free] + matrix[np.ix_(free, fixed)] @ changes[k, fixed]
        expected[free] = np.linalg.solve(system, orders)
        assert solution.results[k] == pytest.approx(expected, abs=1e-10)
        assert solution.causes[k] == pytest.approx(expected - matrix @ expected, abs=1e-10)


@given(seeds, st.integers(1, 6), st.booleans())
def test_all_the_paths_of_a_table_with_no_loops_add_up_to_the_effect(seed, size, has_negatives):
    matrix = np.triu(viable_matrix(seed, size, has_negatives), 1)
    intensities, demand = np.random.default_rng(seed).normal(size=(2, size))
    paths = PathSearch(matrix, intensities, 2**size).from_demand(demand)
    assert len({path.sectors for path in paths}) == 2**size - 1
    effect = intensities @ np.linalg.solve(np.eye(size) - matrix, demand)
    assert sum(path.value for path in paths) == pytest.approx(effect)


@given(seeds, st.integers(1, 3))
def test_paths_of_a_table_with_loops_tend_to_the_effect(seed, size):
    matrix = viable_matrix(seed, size) / 50
    intensities = np.random.default_rng(seed).uniform(0.5, 1, size)
    paths = PathSearch(matrix, intensities, 400).from_sector(0)
    effect = np.linalg.solve(np.eye(size) - matrix.T, intensities)[0]
    assert sum(path.value for path in paths) == pytest.approx(effect, rel=1e-8)


@given(seeds, st.booleans(), st.booleans())
def test_no_path_that_is_left_out_is_larger_than_one_that_is_listed(seed, has_negatives, is_sparse):
    matrix = viable_matrix(seed, 4, has_negatives, density=0.7)
    random = np.random.default_rng(seed)
    intensities = (
        random.normal(size=4) * 10.0 ** random.integers(-2, 3, 4) * (random.random(4) < 0.8)
    )
    paths = PathSearch(
        sparse.csc_array(matrix) if is_sparse else matrix, intensities, 12
    ).from_sector(0)
    for path in paths:
        assert path.value == pytest.approx(value_of(path.sectors, matrix, intensities))
    listed = {path.sectors for path in paths}
    assert len(listed) == len(paths)
    least = abs(paths[-1].value) if len(paths) == 12 else 0
    for length in range(5):
        for suppliers in itertools.product(range(4), repeat=length):
            if (0, *suppliers) not in listed:
                assert abs(value_of((0, *suppliers), matrix, intensities)) <= least * (1 + 1e-9)


def test_search_is_not_slowed_by_ties_or_by_a_table_that_is_barely_viable():
    layers = np.kron(np.eye(12, k=-1), np.full((10, 10), 0.09999))
    intensities = np.arange(120) >= 110
    paths = PathSearch(layers, intensities.astype(float), 30).from_sector(0)
    assert [path.value for path in paths] == pytest.approx([0.09999**11] * 30)


def test_steinbacks_example_is_reproduced(real, write):
    example = json.loads((real / "examples/mixed_model.json").read_bytes())
    run = run_of(
        write(square(example["A"])),
        impacts__fixed_outputs={"s2": example["output_of_sector_3_changes_by"]},
    )
    outputs = run.results["scenario_output"]["output"]
    assert np.trunc(outputs[:2]).tolist() == example["output_change_truncated"]
    unit_changes = [
        run.scenario({"s0": 1}, {"s2": 0}),
        run.scenario({"s1": 1}, {"s2": 0}),
        run.scenario(fixed_outputs={"s2": 1}),
    ]
    columns = [answer.results["scenario_output"]["output"] for answer in unit_changes]
    assert np.transpose(columns) == pytest.approx(np.array(example["modified_inverse"]), abs=6e-4)

    small = example["two_sectors"]
    flows = np.array(small["flows"])
    output = flows.sum(axis=1) + small["final_demand"]
    closures = np.where(np.eye(2, dtype=bool), -output, np.nan)
    losses = -outputs_for(flows / output, np.zeros((2, 2)), closures).results.sum(axis=1)
    assert losses == pytest.approx(example["two_sectors_total_loss"], abs=0.05)


@pytest.mark.parametrize("has_inverse", [True, False])
def test_australias_hundred_largest_paths_are_reproduced(real, write, has_inverse):
    example = json.loads((real / "examples/paths_australia.json").read_bytes())
    matrix = pd.read_csv(real / example["coefficients"])
    sheet = pd.read_csv(real / "pyspa/Infosheet_template.csv")
    emissions = sheet["DR_GHG_emissions_(kgCO2e)"]
    run = run_of(
        write(square(matrix.to_numpy().tolist(), list(matrix.columns))),
        table__inverse=has_inverse,
        table__vectors=str(write([["code", "GHG"], *zip(matrix, emissions, strict=True)], "v.csv")),
        measures__intensities="GHG",
        paths={"codes": example["sector"], "measures": "GHG", "top": 100},
    )
    paths = run.results["paths"]
    sectors, values = zip(*example["top_100"], strict=True)
    assert [list(map(int, codes)) for codes in paths["sectors"]] == list(sectors)
    assert paths["value"].tolist() == pytest.approx(values, rel=1e-12)
    total = paths["value"].sum() + paths["remainder"].iloc[-1]
    assert total == pytest.approx(example["total_from_the_inverse"], rel=1e-12)
    assert paths["share"].sum() == pytest.approx(0.45, abs=0.01)
