"""The audit, secondary suppression, stand-ins and controlled rounding, on bare figures."""

import itertools
import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import wassily
from wassily.analysis.controlled_rounding import controlled_rounding
from wassily.analysis.disclosure.audit import audit, with_known_signs
from wassily.analysis.disclosure.stand_in import any_move, most_even, without_last_digits
from wassily.analysis.disclosure.suppression import Need, suppress


def with_totals(cells, row_groups=None):
    """Return cells with their totals, and the sums that hold. A group is a subtotal of rows."""
    cells = np.asarray(cells, dtype=float)
    m, n = cells.shape
    down = np.array([np.isin(range(m), group) for group in [*(row_groups or []), range(m)]], float)
    across = np.ones((1, n))
    figures = np.vstack([np.eye(m), down]) @ cells @ np.vstack([np.eye(n), across]).T
    of_rows = sparse.kron(np.hstack([down, -np.eye(len(down))]), np.eye(n + 1))
    of_columns = sparse.kron(np.eye(len(figures)), np.hstack([across, [[-1]]]))
    sums = sparse.csc_array(sparse.vstack([of_rows, of_columns]))
    sums.eliminate_zeros()
    return figures, sums


def linked(figures, sums):
    return with_known_signs(figures.ravel(), sums, np.zeros(figures.size, dtype=bool))


def chosen(figures, numbers):
    return np.isin(np.arange(figures.size), list(numbers))


def example(real, name):
    return json.loads((real / "examples" / f"{name}.json").read_bytes())


def test_audit_gives_the_handbooks_interval(real):
    case = example(real, "suppression_audit")
    # Any cells that fit the totals will do, since the audit knows only those.
    figures, sums = with_totals([[4, 3], [2, 1], case["two_by_two"]["third_row"]])
    assert figures[:-1, -1].tolist() == case["two_by_two"]["row_totals"]
    assert figures[-1, :-1].tolist() == case["two_by_two"]["column_totals"]
    lowest, highest = audit(linked(figures, sums), chosen(figures, [0, 1, 3, 4]), np.array([0]))
    assert [*lowest, *highest] == pytest.approx(case["two_by_two_cell_1_1"])


@pytest.mark.parametrize("stage", ["first_intervals", "final_intervals"])
def test_audit_gives_statistics_norways_intervals(real, stage):
    case = example(real, "suppression_audit")
    table = case["hierarchy"]
    groups = [list(map(table["rows"].index, rows)) for rows in table["subtotals"].values()]
    figures, sums = with_totals(table["cells"], groups)
    rows = [*table["rows"], *table["subtotals"], "Total"]
    names = [f"{row}/{column}" for row in rows for column in [*table["columns"], "Total"]]
    hidden = [*table["primary"], *table["secondary_first"]]
    if stage == "final_intervals":
        hidden.append(table["secondary_added"])
    audited = np.array(list(map(names.index, case[stage])))
    ranges = audit(linked(figures, sums), chosen(figures, map(names.index, hidden)), audited)
    assert np.transpose(ranges) == pytest.approx(np.array(list(case[stage].values())), abs=1e-9)


def random_table(seed, shape, zeros=0.15):
    random = np.random.default_rng(seed)
    cells = random.lognormal(3, 1, shape).round(1) * (random.random(shape) > zeros)
    figures, sums = with_totals(cells)
    is_cell = np.pad(np.ones(shape, dtype=bool), (0, 1)).ravel()
    return random, figures.ravel(), sums, is_cell


def protected(values, sums, is_cell, named, share=0.1):
    needs = [Need(k, sign * share * values[k]) for k in named for sign in (1, -1)]
    costs = np.where(is_cell, values, np.inf)
    return suppress(
        linked(values, sums), needs, chosen(values, named), costs, np.arange(len(values))
    )


def is_safe(values, sums, is_hidden, named, share=0.1):
    lowest, highest = audit(linked(values, sums), is_hidden, np.array(named))
    margin = (share - 1e-7) * values[named]
    return (lowest <= values[named] - margin) & (highest >= values[named] + margin)


@pytest.mark.slow
@settings(max_examples=25)
@given(st.integers(0, 10**6), st.integers(1, 4), st.sampled_from([0.05, 0.1, 0.5]))
def test_pattern_protects_all_that_can_be_and_has_no_needless_cell_and_no_zero(seed, count, share):
    random, values, sums, is_cell = random_table(seed, (5, 6))
    named = random.choice(np.flatnonzero(is_cell & (values > 0)), count, replace=False).tolist()
    pattern = protected(values, sums, is_cell, named, share)
    can_be = is_safe(values, sums, is_cell, named, share)
    assert is_safe(values, sums, pattern, named, share).tolist() == can_be.tolist()
    assert (is_cell & (values > 0))[pattern].all()
    if can_be.all():
        for cell in set(np.flatnonzero(pattern)) - set(named):
            without = pattern & ~chosen(values, [cell])
            assert not is_safe(values, sums, without, named, share).all()


def test_pattern_costs_little_more_than_the_best_of_all():
    ratios = []
    for seed in range(12):
        _, values, sums, is_cell = random_table(seed, (3, 3), zeros=0)
        pattern = protected(values, sums, is_cell, [0], share=0.3)
        others = np.flatnonzero(is_cell)[1:]
        subsets = [[0, *cells] for k in range(3, 9) for cells in itertools.combinations(others, k)]
        subsets.sort(key=lambda cells: values[cells].sum())
        safe = (
            cells for cells in subsets if is_safe(values, sums, chosen(values, cells), [0], 0.3)[0]
        )
        if is_safe(values, sums, pattern, [0], 0.3)[0]:
            ratios.append(values[pattern].sum() / values[next(safe)].sum())
    assert len(ratios) > 8
    assert min(ratios) == pytest.approx(1)
    assert np.mean(ratios) < 1.1


def test_most_even_cells_are_near_the_product_of_their_totals():
    figures, sums = with_totals([[5, 95], [295, 5]])
    of_cells = sums[:, [0, 1, 3, 4]].tocsr()
    targets = of_cells @ figures.ravel()[[0, 1, 3, 4]]
    cells = most_even(of_cells, targets, np.ones(4, dtype=bool), np.ones(4))
    assert of_cells @ cells == pytest.approx(targets)
    assert cells == pytest.approx([75, 25, 225, 75], rel=0.25)


def test_stand_in_is_negative_only_where_the_sums_force_it():
    sums = sparse.csr_array([[1.0, 1, 0], [0, 0, 1]])
    cells = most_even(sums, np.array([10.0, -4]), np.ones(3, dtype=bool), np.ones(3))
    assert cells[:2].min() > 0
    assert sums @ cells == pytest.approx([10, -4])


def test_move_is_in_just_those_figures_that_the_sums_leave_open():
    _, sums = with_totals(np.ones((3, 3)))
    of_hidden = sums[:, [0, 1, 4, 5, 10]].tocsr()
    move = any_move(of_hidden)
    assert (move != 0).tolist() == [True, True, True, True, False]
    assert of_hidden @ move == pytest.approx(0, abs=1e-12)


@given(st.integers(-(10**14), 10**14), st.integers(0, 14))
def test_last_bit_of_a_decimal_figure_decides_nothing(digits, places):
    value = digits / 10**places
    near = np.array([np.nextafter(value, -np.inf), value, np.nextafter(value, np.inf)])
    rounded = without_last_digits(near, 1e-15)
    assert len(set(rounded)) == 1
    assert rounded[0] == pytest.approx(value, rel=1e-10, abs=1e-14)


def rounding_of(cells, base):
    figures, sums = with_totals(cells)
    none = np.zeros(figures.size, dtype=bool)
    rounded = controlled_rounding(figures.ravel(), sums.tocsr(), base, none)
    assert np.abs(sums @ rounded).max() < 1e-6 * base
    assert np.abs(rounded - figures.ravel()).max() < base
    assert rounded / base == pytest.approx(np.round(rounded / base))
    return np.abs(rounded - figures.ravel()).sum()


def test_rounding_has_the_least_distance_of_the_published_cases(real):
    cases = example(real, "controlled_rounding")
    distances = [rounding_of(case["cells"], case["base"]) for case in cases["cases"]]
    assert distances == pytest.approx(cases["least_distance"])
    flows = wassily.read_table(real / "ons/nasu1719in.xlsx").block
    least = cases["uk_2019_flows_to_whole_millions_least_distance"]
    assert rounding_of(flows, 1) == pytest.approx(least, abs=1e-4)


@pytest.mark.slow
@settings(max_examples=30)
@given(st.integers(0, 10**6), st.sampled_from([0.1, 1, 5]))
def test_rounding_is_as_near_as_the_best_of_all(seed, base):
    cells = np.random.default_rng(seed).uniform(-20, 60, (2, 3)).round(2)
    true = with_totals(cells)[0]
    distances = []
    for ups in itertools.product([0, 1], repeat=cells.size):
        trial = base * (np.floor(cells / base + 1e-9) + np.reshape(ups, cells.shape))
        gaps = np.abs(with_totals(trial)[0] - true)
        if gaps.max() < base * (1 - 1e-9):
            distances.append(gaps.sum())
    assert rounding_of(cells, base) == pytest.approx(min(distances))


def test_no_rounding_is_given_where_none_keeps_the_sums():
    # Three halves, of which each two add up to a whole that must stay.
    sums = sparse.csr_array([[1.0, 1, 0, -1], [0, 1, 1, -1], [1, 0, 1, -1]])
    values = np.array([0.5, 0.5, 0.5, 1])
    assert controlled_rounding(values, sums, 1, np.zeros(4, dtype=bool)) is None
