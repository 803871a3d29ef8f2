"""Volumes and causes, by a second route."""

import json
from itertools import permutations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from wassily.analysis.series.causes import Structure, decompose
from wassily.analysis.series.history import Coefficients, outliers_in
from wassily.analysis.series.movements import among_lines
from wassily.analysis.series.volumes import contributions_of, volumes_of

seeds = st.integers(0, 2**32 - 1)


def random_structure(random, n, has_idle_sector=False):
    coefficients = random.random((n, n)) * (random.random((n, n)) < 0.8) * 0.9 / n
    output = random.lognormal(5, 2, n)  # so final demand may be negative, in a sector or in all
    if has_idle_sector:
        output[0] = 0
        coefficients[:, 0] = 0
    return Structure(
        list(map(str, range(n))), coefficients, output, {"jobs": random.normal(9, 9, n)}
    )


@given(seeds, st.integers(2, 9), st.booleans(), st.booleans())
def test_parts_always_add_up_to_each_sectors_change(seed, n, was_idle, is_idle):
    random = np.random.default_rng(seed)
    earlier = random_structure(random, n, was_idle)
    later = random_structure(random, n, is_idle)
    causes = decompose(earlier, later.in_order(list(random.permutation(later.codes))))
    changes = {
        "output": later.output - earlier.output,
        "jobs": later.amounts["jobs"] - earlier.amounts["jobs"],
    }
    for measure, change in changes.items():
        noise = 1e-11 * np.abs(causes[measure]).sum()
        assert causes[measure].sum(axis=1) == pytest.approx(change, abs=noise)


@given(seeds, st.integers(2, 6))
def test_parts_are_the_mean_over_all_orders_and_turn_round_with_time(seed, n):
    random = np.random.default_rng(seed)
    tables = random_structure(random, n), random_structure(random, n)

    def jobs(times):
        intensity, technology, demand = (tables[time] for time in times)
        inverse = np.linalg.inv(np.eye(n) - technology.coefficients)
        return intensity.amounts["jobs"] / intensity.output * (inverse @ demand.demand)

    expected = np.zeros((n, 3))
    for order in permutations(range(3)):
        times = [0, 0, 0]
        for factor in order:
            before = jobs(times)
            times[factor] = 1
            expected[:, factor] += (jobs(times) - before) / 6
    parts = decompose(*tables)["jobs"]
    noise = 1e-10 * np.abs(parts).sum()
    assert parts[:, :2] == pytest.approx(expected[:, :2], abs=noise)
    assert parts[:, 2:].sum(axis=1) == pytest.approx(expected[:, 2], abs=noise)
    assert decompose(*reversed(tables))["jobs"] == pytest.approx(-parts, abs=noise)


def test_even_growth_is_all_in_the_level_of_demand():
    earlier = Structure("ab", np.array([[0.1, 0.2], [0.3, 0.1]]), np.array([100.0, 200.0]), {})
    later = Structure("ab", earlier.coefficients, 1.1 * earlier.output, {})
    expected = np.array([[0, 0, 10, 0], [0, 0, 20, 0]])
    assert decompose(earlier, later)["output"] == pytest.approx(expected, abs=1e-12)


def test_new_industry_has_no_change_of_intensity():
    coefficients = np.array([[0.1, 0.0], [0.0, 0.0]])
    earlier = Structure("ab", coefficients, np.array([100.0, 0.0]), {"jobs": np.array([5.0, 0.0])})
    later = Structure("ab", coefficients, np.array([100.0, 50.0]), {"jobs": np.array([5.0, 8.0])})
    intensity, *others = decompose(earlier, later)["jobs"][1]
    assert (intensity, sum(others)) == pytest.approx((0, 8))


def test_books_decomposition_of_brazil_is_reproduced(real):
    book = json.loads((real / "examples/decomposition_brazil.json").read_bytes())

    def structure(year, prices):
        output = np.array(book[f"output_{year}"])
        jobs = {"jobs": np.array(book[f"jobs_{year}"])}
        return Structure(book["sectors"], book[f"flows_{year}"] / output, output / prices, jobs)

    earlier = structure(2010, book["price_index_2010_with_2015_as_1"])
    causes = decompose(earlier, structure(2015, 1))
    assert causes["output"][:, 1] == pytest.approx(book["saved_technology"], rel=1e-8)
    assert causes["output"][:, 2:].sum(axis=1) == pytest.approx(
        book["saved_final_demand"], rel=1e-8
    )
    intensity, technology, level, mix = causes["jobs"].sum(axis=0)
    assert [intensity, technology, level + mix] == pytest.approx(book["jobs_ours"]["shapley"])


@given(seeds, st.integers(2, 8))
def test_chaining_recovers_the_quantities_behind_each_line(seed, count):
    random = np.random.default_rng(seed)
    quantities, prices = np.cumprod(random.uniform(0.7, 1.4, (2, count, 5)), axis=1)
    current = quantities * prices
    previous = np.vstack([np.full(5, np.nan), quantities[1:] * prices[:-1]])
    reference = int(random.integers(count))
    volumes = volumes_of(current, previous, reference, np.zeros(5, dtype=bool))
    assert volumes.chained == pytest.approx(quantities * prices[reference])
    assert volumes.deflator[1:] == pytest.approx(prices[1:] / prices[:-1])
    growth = previous[1:].sum(axis=1) / current[:-1].sum(axis=1) - 1
    contributions = contributions_of(current, previous, current.sum(axis=1))
    assert contributions[1:].sum(axis=1) == pytest.approx(growth)


@pytest.mark.parametrize(("before", "after"), [(-5, 7), (5, -7), (0, 7), (0.1, 7), (7, 0)])
def test_level_near_zero_or_of_changing_sign_has_no_index(before, after):
    current = np.array([[100, 200, before], [110, 220, after]], dtype=float)
    volumes = volumes_of(current, current * [[np.nan], [1]], 0, np.zeros(3, dtype=bool))
    assert np.isnan(volumes.growth[1]).tolist() == [False, False, True]
    assert np.isnan(volumes.chained[1]).tolist() == [False, False, True]


def test_high_inflation_keeps_its_deflators():
    current = np.array([[100.0, 200.0], [2000.0, 4400.0]])
    volumes = volumes_of(current, np.array([[np.nan] * 2, [100, 200]]), 0, np.zeros(2, dtype=bool))
    assert volumes.deflator[1] == pytest.approx([20, 22])


def drifting_tables(seed, n=12):
    random = np.random.default_rng(seed)
    matrix = random.uniform(0.005, 0.06, (n, n))
    output = random.lognormal(8, 0.5, n)
    return [
        Coefficients(matrix * random.normal(1, 0.03, (n, n)), output * 1.03**year, np.zeros(n))
        for year in range(5)
    ]


@given(seeds, st.booleans())
def test_drift_is_never_an_outlier(seed, is_end):
    table, *others = drifting_tables(seed)
    assert outliers_in(table, others, is_end) == []


@given(seeds, st.sampled_from([(10, "decimal"), (0, "blank"), (-1, "sign")]))
def test_slip_in_one_cell_is_located_and_its_shape_is_told(seed, slip):
    table, *others = drifting_tables(seed)
    row, column = np.random.default_rng(seed).integers(12, size=2)
    table.matrix[row, column] *= slip[0]
    assert [outlier[:3] for outlier in outliers_in(table, others, False)] == [
        (row, column, slip[1])
    ]


def test_exchanged_cells_a_pasted_column_and_a_wrong_output_are_each_told_once():
    def shapes(change):
        table, *others = drifting_tables(1)
        change(table)
        return [(outlier.shape, outlier.column) for outlier in outliers_in(table, others, False)]

    def exchange(table):
        rows = [table.matrix[:, 3].argmin(), table.matrix[:, 3].argmax()]
        table.matrix[rows, 3] = table.matrix[rows[::-1], 3]

    def paste(table):
        table.matrix[:, 5] = table.matrix[:, 4] * table.output[4] / table.output[5]

    def misprint_output(table):
        table.output[7] *= 10
        table.matrix[:, 7] /= 10

    assert shapes(exchange) == [("exchange", 3)]
    assert shapes(paste) == [("column", 5)]
    assert shapes(misprint_output) == [("output", 7)]


def test_price_is_an_outlier_only_against_its_own_history():
    deflators = np.random.default_rng(0).normal(1.03, 0.01, (6, 10))
    deflators[:, 0] = [1.5, 0.7, 1.4, 0.6, 1.6, 0.8]  # as oil moves
    deflators[3, 4] = 1.6
    assert [outlier[:2] for outlier in among_lines(deflators, 1.25)] == [(3, 4)]
