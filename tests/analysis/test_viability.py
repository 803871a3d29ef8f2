from fractions import Fraction
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from wassily import InputError, NotViableError, hawkins_simon, leontief_inverse
from wassily.analysis.certificate import certify
from wassily.analysis.inversion import pivots
from wassily.analysis.viability import closed_solution

COUNTER_EXAMPLE = np.array([[0, 2, 0.5], [2, 0, 0.5], [0.5, 0.5, 0]])


def determinant(rows):
    if not rows:
        return Fraction(1)
    return sum(
        (-1) ** j * rows[0][j] * determinant([row[:j] + row[j + 1 :] for row in rows[1:]])
        for j in range(len(rows))
    )


def is_exactly_viable(matrix, members):
    return all(
        determinant([[(i == j) - matrix[i][j] for j in subset] for i in subset]) > 0
        for size in range(1, len(members) + 1)
        for subset in combinations(members, size)
    )


@st.composite
def fractions(draw, lowest=0):
    """Coarse fractions, so that many matrices lie exactly on the boundary."""
    n, denominator = draw(st.integers(1, 5)), draw(st.sampled_from([3, 4, 7, 10, 20]))
    cell = st.sampled_from([0, 0, *range(lowest, 6)]).map(lambda k: Fraction(k, denominator))
    return draw(st.lists(st.lists(cell, min_size=n, max_size=n), min_size=n, max_size=n))


def random_table(n, radius, seed=0):
    matrix = np.random.default_rng(seed).random((n, n)) ** 6
    return matrix * radius / matrix.sum(axis=0)


@given(fractions())
def test_verdict_is_that_of_all_exact_minors_and_the_group_is_minimal(matrix):
    verdict = hawkins_simon(np.array(matrix, dtype=float))
    assert verdict.viable == is_exactly_viable(matrix, range(len(matrix)))
    group = verdict.failing_group
    assert bool(group) != verdict.viable
    if group:
        assert not is_exactly_viable(matrix, group)
        assert all(
            is_exactly_viable(matrix, subset) for subset in combinations(group, len(group) - 1)
        )


@given(fractions(lowest=-2))
def test_certificate_holds_in_exact_arithmetic_with_negative_cells_too(matrix):
    verdict, n = hawkins_simon(np.array(matrix, dtype=float)), len(matrix)
    assert verdict.viable == is_exactly_viable([list(map(abs, row)) for row in matrix], range(n))
    if verdict.viable:
        v = list(map(Fraction, verdict.certificate))
        assert all(v[j] > sum(v[i] * abs(matrix[i][j]) for i in range(n)) for j in range(n))
        assert is_exactly_viable(matrix, range(n))
        np.testing.assert_allclose(
            verdict.multipliers @ (np.eye(n) - np.array(matrix, dtype=float)), 1
        )


def test_papers_counter_example_fails_in_its_first_two_sectors():
    assert hawkins_simon(COUNTER_EXAMPLE).failing_group == (0, 1)
    np.testing.assert_allclose(pivots(COUNTER_EXAMPLE).cumprod(), [1, -3])


@pytest.mark.parametrize("n", [2, 7, 60, 450])
def test_closed_economy_is_not_viable(n):
    assert hawkins_simon(random_table(n, 1.0)).failing_group == tuple(range(n))


@pytest.mark.parametrize("radius", [0.5, 0.999, 1 - 1e-9])
def test_large_table_has_the_multipliers_of_a_direct_solve(radius):
    matrix = random_table(450, radius)
    np.testing.assert_allclose(
        hawkins_simon(matrix).multipliers, 1 / (1 - radius), rtol=1e-14 / (1 - radius)
    )


def test_small_failing_group_is_found_in_a_large_table():
    matrix = random_table(600, 0.5)
    matrix[17, 400], matrix[400, 333], matrix[333, 17] = 2, 0.9, 0.8
    assert hawkins_simon(matrix).failing_group == (17, 333, 400)


def test_failing_group_of_an_evenly_failing_table_is_minimal():
    matrix = random_table(80, 1.3)
    group = list(hawkins_simon(matrix).failing_group)
    radius = lambda members: max(abs(np.linalg.eigvals(matrix[np.ix_(members, members)])))  # noqa: E731
    assert radius(group) >= 1
    assert all(radius([i for i in group if i != out]) < 1 for out in group)


def test_wildly_different_units_do_not_hide_viability():
    assert hawkins_simon([[0, 1e20], [1e-21, 0]]).viable


def test_negative_cells_that_fail_in_absolute_value_are_undecided():
    verdict = hawkins_simon([[0, -2], [2, 0]])
    assert (verdict.viable, verdict.failing_group) == (False, ())
    with pytest.raises(NotViableError, match="undecided"):
        leontief_inverse([[0, -2], [2, 0]])


def test_inverse_of_a_failing_table_is_refused_by_name():
    frame = pd.DataFrame([[0.6, 0.7], [0.7, 0.6]], index=["a", "b"], columns=["a", "b"])
    with pytest.raises(NotViableError, match="a and b"):
        leontief_inverse(frame)


@given(st.integers(1, 90), st.integers(0, 99))
def test_inverse_matches_lapack_and_keeps_structural_zeros(n, seed):
    matrix = random_table(n, 0.9, seed)
    matrix[n // 2 :, : n // 2] = 0
    inverse = leontief_inverse(matrix)
    np.testing.assert_allclose(inverse, np.linalg.inv(np.eye(n) - matrix), atol=1e-13)
    assert inverse.min() >= 0
    assert not inverse[n // 2 :, : n // 2].any()
    minors = [np.linalg.det(np.eye(k) - matrix[:k, :k]) for k in range(1, n + 1)]
    np.testing.assert_allclose(pivots(matrix).cumprod(), minors)


def test_columns_are_matched_to_rows_by_label():
    frame = pd.DataFrame([[0.1, 0.5], [0.2, 0.0]], index=["a", "b"], columns=["a", "b"])
    pd.testing.assert_frame_equal(leontief_inverse(frame[["b", "a"]]), leontief_inverse(frame))
    assert list(hawkins_simon(frame[["b", "a"]]).multipliers.index) == ["a", "b"]


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        ([[0.1, 0.2]], "square"),
        ([[0.1, np.nan], [0, 0]], "row 0, column 1"),
        ([["a"]], "real numbers"),
        (pd.DataFrame([[0.1]], index=["a"], columns=["b"]), "one axis only"),
        (pd.DataFrame(np.zeros((2, 2)), index=["a", "a"], columns=["a", "a"]), "repeat"),
    ],
)
def test_unusable_coefficients_are_refused(bad, message):
    with pytest.raises(InputError, match=message):
        hawkins_simon(bad)


def test_no_certificate_is_given_one_rounding_error_from_the_boundary():
    assert certify(np.array([[1 - 2.0**-52]])) is None


def test_closed_system_has_its_positive_solution():
    system = random_table(5, 1.0) - np.eye(5)
    solution = closed_solution(system)
    assert solution.min() > 0
    np.testing.assert_allclose(system @ solution, 0, atol=1e-12)


@pytest.mark.parametrize(
    ("system", "reason"),
    [
        ([[-2, 4, 1, 1], [4, -2, 1, 1], [1, 1, -2, 4], [1, 1, 4, -2]], "0 and 1"),
        ([[-2, 1], [1, -2]], "Only x = 0"),
        ([[-1, 0, 0], [0, -1, 1], [0, 1, -1]], "nothing calls for 0"),
    ],
)
def test_closed_system_with_no_positive_solution_says_why(system, reason):
    with pytest.raises(NotViableError, match=reason):
        closed_solution(system)
