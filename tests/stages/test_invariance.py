"""No verdict depends on the order or the units of the sectors. All figures are synthetic."""

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from scipy import sparse

from tests.helpers import CASES, found_by, square
from wassily.analysis.arrays import dense
from wassily.analysis.modes import fragilities, leading_modes
from wassily.analysis.standard_form import in_units, natural_units

ORDER_CASE = CASES / "order-flips-verdict"
SHAPES = ("blocks", "one_way", "twins", "scattered")
VERDICTS = (
    *("aggregation_is_safe", "roots_separate", "groups", "irreducible", "is_stable"),
    *("unit_free_mode_set",),
)
few_examples = settings(max_examples=settings().max_examples // 16, phases=[Phase.generate])
seeds = st.integers(0, 10**6)
shapes = st.sampled_from(SHAPES)


def matrix_of_shape(rng, shape):
    """Return two or three blocks of three sectors, with weak links between them."""
    count = rng.integers(2, 4)
    blocks = np.repeat(range(count), 3)
    matrix = rng.uniform(0.1, 0.25, (3 * count,) * 2)
    if shape == "twins":  # every tie that there can be: in sums, in roots and among vectors
        matrix = np.kron(np.ones((count, count)), [[0.3, 0, 0.1], [0, 0.3, 0.1], [0, 0, 0.2]])
    matrix[blocks != blocks[:, None]] *= rng.choice([1e-4, 1e-2, 0.2])
    if shape == "one_way":
        matrix[blocks < blocks[:, None]] = 0
    if shape == "scattered":
        matrix *= rng.random(matrix.shape) < 0.6
        matrix[0, 1] = 0.1
    return matrix, [f"s{i}" for i in range(len(matrix))], [f"g{k}" for k in blocks]


def verdicts_of(job, **keys):
    frames, figures, gates = found_by(job, **keys)
    verdicts = {name: figures.get(name) for name in VERDICTS}
    verdicts["path_error"] = f"{round(figures.get('path_error', 0), 6):.3g}"
    if "modes" in frames:
        verdicts["fragile"] = sorted(frames["modes"]["fragile"])
    if "groups" in frames:
        verdicts["members"] = sorted(frames["groups"].groupby("group")["code"].agg(sorted))
    verdicts["gates"] = {name: gate.status for name, gate in gates.items()}
    return verdicts, frames, figures


def reordered(matrix, codes, order):
    return square(matrix[np.ix_(order, order)].tolist(), [codes[i] for i in order])


def aggregation(write, codes, groups, is_discovered):
    if is_discovered:
        return {"aggregation__groups": "auto"}
    rows = [["sector", "group"], *zip(codes, groups, strict=True)]
    return {"aggregation__concordance": write(rows, "groups.csv")}


@pytest.mark.parametrize("name", ["a.csv", "reordered.csv"])
def test_the_case_of_order_has_the_verdict_of_its_worst_start(name):
    job = ORDER_CASE / "job.toml"
    figures = found_by(job, table__file=ORDER_CASE / name)[1]
    by_start = {code: found_by(job, aggregation__start=code)[1]["path_error"] for code in "abcd"}
    assert not figures["aggregation_is_safe"]
    assert figures["path_error"] == pytest.approx(max(by_start.values()))
    assert figures["path_start"] == max(by_start, key=by_start.get)


def test_the_case_of_units_is_not_fragile():
    frames = found_by(CASES / "units-fragile/job.toml")[0]
    assert not frames["modes"]["fragile"].any()
    assert frames["sensitive_cells"]["root_elasticity"].max() == pytest.approx(0.34, abs=0.005)


def test_fragility_is_the_move_that_small_errors_give_the_roots():
    matrix = np.array([[0.5, 1e-5], [1e-5, 0.4999]])
    roots = np.linalg.eigvalsh(matrix)
    # Each root falls or rises most where every error has the sign of its vector's products.
    moves = [
        np.linalg.eigvalsh(matrix * (1 + 1e-9 * np.array(signs)))[k] - roots[k]
        for k, signs in enumerate([[[1, -1], [-1, 1]], [[1, 1], [1, 1]]])
    ]
    expected = sum(moves) / 1e-9 / (roots[1] - roots[0])
    assert fragilities(matrix, leading_modes(matrix)) == pytest.approx([expected] * 2, rel=1e-5)


@settings(max_examples=settings().max_examples // 4)
@given(seeds, shapes, st.booleans())
def test_natural_units_give_one_matrix_whatever_the_units(seed, shape, is_sparse):
    rng = np.random.default_rng(seed)
    matrix, _, _ = matrix_of_shape(rng, shape)
    rescaled = in_units(matrix, 10 ** rng.uniform(-6, 6, len(matrix)))
    if is_sparse:
        rescaled = sparse.csc_array(rescaled)
    natural = dense(in_units(rescaled, natural_units(rescaled)))
    assert natural == pytest.approx(in_units(matrix, natural_units(matrix)), rel=1e-6)


@few_examples
@given(seeds, shapes, st.booleans(), st.booleans())
def test_bare_coefficients_in_any_order(write, seed, shape, is_discovered, is_weighted):
    rng = np.random.default_rng(seed)
    matrix, codes, groups = matrix_of_shape(rng, shape)
    keys = aggregation(write, codes, groups, is_discovered)
    keys.update(table__kind="coefficients", aggregation__weighted=is_weighted)
    first, frames, _ = verdicts_of(write(square(matrix.tolist(), codes)), **keys)
    order = rng.permutation(len(codes))
    second, other_frames, _ = verdicts_of(write(reordered(matrix, codes, order)), **keys)
    assert second == first
    assert other_frames["norms"]["value"].tolist() == pytest.approx(
        frames["norms"]["value"].tolist()
    )
    shares = frames["block_vectors"]["right"].to_numpy()
    assert other_frames["block_vectors"]["right"].tolist() == pytest.approx(shares[order], abs=1e-5)


@few_examples
@given(seeds, shapes, st.booleans())
def test_bare_coefficients_in_any_units(write, seed, shape, is_discovered):
    rng = np.random.default_rng(seed)
    matrix, codes, groups = matrix_of_shape(rng, shape)
    keys = aggregation(write, codes, groups, is_discovered)
    keys.update(table__kind="coefficients", aggregation__weighted=False)
    rescaled = in_units(matrix, 10 ** rng.uniform(-1, 1, len(codes)))
    first, second = (
        verdicts_of(write(square(cells.tolist(), codes)), **keys)[0] for cells in (matrix, rescaled)
    )
    for verdicts in (first, second):
        del verdicts["gates"]["column_sum_norm"]  # it tests for value added, which is money
    assert second == first


@few_examples
@given(seeds, shapes, st.booleans())
def test_money_in_thousands_and_in_any_order(write, seed, shape, is_discovered):
    rng = np.random.default_rng(seed)
    matrix, codes, groups = matrix_of_shape(rng, shape)
    output = np.linalg.solve(np.eye(len(codes)) - matrix, rng.uniform(5e3, 5e4, len(codes))).round()
    flows = (matrix * output).round()
    demand = output - flows.sum(axis=1)
    flows[0, 1] *= rng.choice([1, 1, 10])  # a slip, which must trip the same gates

    def table(order, unit):
        rows = reordered(flows / unit, codes, order)
        rows[0] += ["Households", "Output"]
        for row, i in zip(rows[1:], order, strict=True):
            row += [demand[i] / unit, output[i] / unit]
        value_added = output - (matrix * output).round().sum(axis=0)
        return [
            *rows,
            ["Value added", *value_added[order] / unit],
            ["Output", *output[order] / unit],
        ]

    keys = aggregation(write, codes, groups, is_discovered)
    first = verdicts_of(write(table(np.arange(len(codes)), 1)), **keys)[0]
    second = verdicts_of(write(table(rng.permutation(len(codes)), 1000)), **keys)[0]
    assert second == first


@pytest.mark.slow
@few_examples
@given(seeds, shapes, st.sampled_from([1, 2]))
def test_a_model_in_any_order_and_units(write, seed, shape, gain):
    rng = np.random.default_rng(seed)
    matrix, codes, groups = matrix_of_shape(rng, shape)
    n = len(codes)
    matrix *= gain * rng.choice([1, 1, 1, -1], matrix.shape)
    lines = [(i, j, 1, matrix[i, j]) for i, j in np.argwhere(matrix).tolist()]
    lines += [(i, n + i % 2, 0, rng.uniform(0.5, 2)) for i in range(n)]
    names = [*codes, "G", "T"]
    keys = aggregation(write, codes, groups, is_discovered=False)
    job = write('[model]\nfile = "model.csv"\n', "job.toml")

    def run(order, units):
        rows = [
            [names[i], names[j], lag, value * units[j] / units[i]]
            for i, j, lag, value in (lines[k] for k in order)
        ]
        write([["equation", "variable", "lag", "coefficient"], *rows], "model.csv")
        return verdicts_of(job, **keys)

    order = rng.permutation(len(lines))
    first, frames, figures = run(range(len(lines)), np.ones(n + 2))
    _, other_frames, other_figures = run(order, np.ones(n + 2))
    assert other_figures.get("smallest_mode_set") == figures.get("smallest_mode_set")
    proofs = frames["stability_tests"]["proves_stability"].tolist()
    assert other_frames["stability_tests"]["proves_stability"].tolist() == proofs
    assert run(order, 10 ** rng.uniform(-4, 4, n + 2))[0] == first


def test_a_sector_that_is_split_evenly_joins_the_same_block_in_any_order(write):
    matrix = np.array([[0.3, 0.1, 0.01], [0.1, 0.2, 0.1], [0.02, 0.1, 0.4]])
    groups = write("sector,group,share\na,X,1\nb,X,0.5\nb,Y,0.5\nc,Y,1\n", "groups.csv")
    for order in ([0, 1, 2], [2, 1, 0]):
        frames = found_by(write(reordered(matrix, "abc", order)), aggregation__concordance=groups)[
            0
        ]
        assert frames["block_vectors"].set_index("code")["group"]["b"] == "X"


def test_a_large_table_is_started_where_it_leaks_most(write):
    rng = np.random.default_rng(0)
    blocks = np.repeat([0, 1], 105)
    matrix = rng.uniform(0.004, 0.005, (210, 210)) * np.where(blocks == blocks[:, None], 1, 1e-3)
    matrix[0, 177] = 0.3
    codes = [f"s{i}" for i in range(210)]
    keys = aggregation(write, codes, [f"g{k}" for k in blocks], is_discovered=False)
    table = write(reordered(matrix, codes, rng.permutation(210)))
    figures = found_by(table, aggregation__weighted=False, **keys)[1]
    assert (figures["path_start"], figures["path_starts_tried"]) == ("s177", 16)
