import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

from wassily import InputError, balance

METHODS = ("gras", "least_squares")
seeds = st.integers(0, 10**6)


def example(real, name):
    record = json.loads((real / "examples" / f"{name}.json").read_text("utf-8"))
    return record, (record["prior"], record["row_totals"], record["column_totals"])


def problem(seed, negative=0.15):
    """Return a prior with zeros and signs, and the totals of another matrix with the same ones."""
    random = np.random.default_rng(seed)
    shape = random.integers(1, 9, 2)
    prior = random.lognormal(0, 2, shape) * (random.random(shape) < random.uniform(0.3, 1))
    prior *= np.where(random.random(shape) < negative, -1, 1)
    truth = prior * random.lognormal(0, 1, shape)
    return random, prior, truth


def summing(shape):
    return np.vstack(
        [np.kron(np.eye(shape[0]), np.ones(shape[1])), np.tile(np.eye(shape[1]), shape[0])]
    )


def test_gras_gives_the_published_example(real):
    record, arguments = example(real, "gras")
    assert balance(*arguments) == pytest.approx(np.array(record["recomputed"]), abs=1e-8)
    assert balance(*arguments) == pytest.approx(np.array(record["published"]), abs=1e-6)


def test_least_squares_gives_the_published_example(real):
    record, arguments = example(real, "least_squares")
    fixed = np.array([[False] * 3, [False, True, False]])
    for method, key in (("least_squares", "recomputed"), ("gras", "ras_with_the_same_fixed_cell")):
        ours = balance(*arguments, fixed=fixed, method=method)
        assert ours == pytest.approx(np.array(record[key]), abs=1e-8)


@given(seeds)
def test_gras_is_the_one_scaling_that_has_the_totals(seed):
    random, prior, _ = problem(seed)
    factors = np.outer(*(random.lognormal(0, 1, count) for count in prior.shape))
    fixed = random.random(prior.shape) < 0.1
    truth = np.where(fixed, prior, prior * factors ** np.sign(prior))
    balanced = balance(prior, truth.sum(axis=1), truth.sum(axis=0), fixed=fixed)
    assert balanced == pytest.approx(truth, abs=1e-8 * np.abs(truth).max())
    assert (balanced[fixed] == prior[fixed]).all()
    assert (np.sign(balanced) == np.sign(prior)).all()


@given(seeds)
def test_least_squares_agrees_with_the_pseudoinverse(seed):
    random, prior, truth = problem(seed)
    trust, sums = random.uniform(0.1, 10, prior.shape), summing(prior.shape)
    spread = np.sqrt(np.abs(prior) / trust).ravel()
    change = spread * np.linalg.lstsq(sums * spread, sums @ (truth - prior).ravel(), rcond=1e-12)[0]
    balanced = balance(
        prior, truth.sum(axis=1), truth.sum(axis=0), method="least_squares", reliabilities=trust
    )
    assert (balanced - prior).ravel() == pytest.approx(change, abs=1e-8 * np.abs(truth).max())


@given(seeds)
def test_gras_refuses_just_what_a_linear_programme_finds_infeasible(seed):
    random, prior, _ = problem(seed, negative=0.1)
    other = random.integers(0, 6, prior.shape) * np.where(
        prior, np.sign(prior), random.random() < 0.7
    )
    totals = summing(prior.shape) @ other.ravel()
    bounds = [(None if cell < 0 else 0, None if cell > 0 else 0) for cell in prior.ravel()]
    arguments = prior, *np.split(totals, [len(prior)])
    if linprog(0 * prior.ravel(), A_eq=summing(prior.shape), b_eq=totals, bounds=bounds).success:
        assert summing(prior.shape) @ balance(*arguments).ravel() == pytest.approx(totals, abs=1e-7)
    else:
        with pytest.raises(InputError, match=r"(rows?|columns?) \d.* must add up to"):
            balance(*arguments)


@pytest.mark.parametrize("method", METHODS)
def test_regions_that_hardly_trade_are_balanced(method):
    random, region = np.random.default_rng(0), np.arange(120) // 20
    prior = random.random((120, 120)) * np.where(region == region[:, None], 1, 1e-5)
    truth = prior * np.outer(*random.lognormal(0, 0.5, (2, 120)))
    balanced = balance(prior, truth.sum(axis=1), truth.sum(axis=0), method=method)
    assert balanced.sum(axis=1) == pytest.approx(truth.sum(axis=1), rel=1e-10)
    assert balanced.sum(axis=0) == pytest.approx(truth.sum(axis=0), rel=1e-10)


def test_labelled_arguments_are_matched_by_label():
    prior = pd.DataFrame([[1.0, 2, 3], [4, 5, 6]], ["b", "a"], ["x", "y", "z"])
    rows, columns = pd.Series({"a": 20, "b": 10}), {"z": 12, "x": 8, "y": 10}
    balanced = balance(prior, rows, columns, fixed=(prior == 4).iloc[::-1, ::-1])
    assert balanced.sum(axis=1).to_dict() == pytest.approx(rows.to_dict())
    assert balanced.sum().to_dict() == pytest.approx(columns)
    assert (list(balanced.index), balanced.loc["a", "x"], prior.loc["b", "x"]) == (["b", "a"], 4, 1)


@pytest.mark.parametrize(
    ("prior", "rows", "columns", "keys", "message"),
    [
        ([[1, 1], [1, 1]], [2, 3], [2, 2], {}, "disagree: rows a and b .* 5, .* x and y to 4"),
        ([[1, 0], [0, 1]], [1, 3], [2, 2], {}, "disagree: row a .* 1, and column x to 2"),
        ([[0, 0], [1, 1]], [1, 3], [2, 2], {"method": "least_squares"}, "row a .* no cell"),
        ([[1, 1], [1, 1]], [-1, 5], [2, 2], {}, "row a must add up to -1, but has no negative"),
        ([[1, 0], [1, 1]], [3, 1], [2, 2], {}, "reached: row a .* 3, and column x to 2"),
        ([[5, 1], [1, 1]], [2, 2], [2, 2], {"fixed": [[1, 0], [0, 0]]}, "net of the fixed"),
        ([[1, np.nan], [1, 1]], [2, 2], [2, 2], {}, "prior at a, y"),
        ([[1, 1], [1, 1]], [2, np.inf], [2, 2], {}, "row totals at b"),
        ([[1, 1], [1, 1]], [4], [2, 2], {}, "shape"),
        ([[1, 1], [1, 1]], {"a": 2, "c": 2}, [2, 2], {}, "differ in 'c' and 'b'"),
        ([[1, 1], [1, 1]], [2, 2], [2, 2], {"fixed": [[7, 0], [0, 0]]}, "True and False"),
        ([[1, 1], [1, 1]], [2, 2], [2, 2], {"method": "ras"}, "least_squares"),
        ([[1, 1], [1, 1]], [2, 2], [2, 2], {"reliabilities": np.ones((2, 2))}, "GRAS takes no"),
        ([[1, 1], [1, 1]], [2, 2], [2, 2], {"reliabilities": np.eye(2)}, "above zero"),
    ],
)
def test_what_has_no_solution_is_refused_by_name(prior, rows, columns, keys, message):
    with pytest.raises(InputError, match=message):
        balance(pd.DataFrame(prior, ["a", "b"], ["x", "y"]), rows, columns, **keys)
