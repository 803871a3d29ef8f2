"""The bounds hold for every table that rounds to the printed one."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.gates.helpers import gates_of
from tests.helpers import square
from wassily import hawkins_simon, read_table
from wassily.analysis.envelope import bounds_within
from wassily.analysis.symmetric import derived_coefficients, rounding_in_coefficients
from wassily.gates.rounding import rounding_bounds
from wassily.report.digits import Bounded
from wassily.tables.table import Origin, Precision, Table

seeds = st.integers(0, 10**6)


def multipliers(matrix):
    return np.linalg.inv(np.eye(len(matrix)) - matrix).sum(axis=0)


def bounds_of(flows, output):
    codes, half = tuple(map(str, range(len(output)))), Precision(0.5)
    matrix = flows / output
    table = Table(
        codes, codes, "flows", matrix, Origin(""), output, precision=half, output_precision=half
    )
    return rounding_bounds(table, hawkins_simon(matrix).multipliers)


@given(seeds, st.booleans())
def test_no_table_that_rounds_alike_leaves_the_bounds(seed, has_negatives):
    random = np.random.default_rng(seed)
    flows = random.integers(-3 if has_negatives else 0, 12, (5, 5)).astype(float)
    output = random.integers(70, 120, 5).astype(float)
    lowest, highest = bounds_of(flows, output)
    for signs in (-1, 1, random.choice([-1, 1], (5, 5))):
        true = flows + signs / 2
        true = multipliers(
            (true if flows.min() < 0 else true.clip(0)) / (output - np.mean(signs) / 2)
        )
        assert (lowest - 1e-12 <= true).all()
        assert (true <= highest + 1e-12).all()


def test_large_table_gives_the_bounds_of_two_plain_inverses():
    random = np.random.default_rng(0)
    flows, output = random.integers(0, 40, (450, 450)).astype(float), np.full(450, 20_000.0)
    lowest, highest = bounds_of(flows, output)
    assert lowest == pytest.approx(multipliers((flows - 0.5).clip(0) / (output + 0.5)), rel=1e-12)
    assert highest == pytest.approx(multipliers((flows + 0.5) / (output - 0.5)), rel=1e-12)


@settings(max_examples=40)
@given(seeds, st.sampled_from(["A", "B", "C", "D", "D with scrap"]))
def test_rounding_of_supply_and_use_is_carried_through_the_model(seed, model):
    random = np.random.default_rng(seed)
    scrap = (3,) if "scrap" in model else ()
    supply = random.integers(1, 20, (4, 4)) + np.diag([400.0, 400, 400, 0 if scrap else 400])
    if scrap:
        supply[0, 3] += 400
    use = random.integers(1, 50, (4, 4)).astype(float)
    matrix = derived_coefficients(supply, use, model[0], scrap)
    errors = rounding_in_coefficients(supply, use, model[0], scrap, Precision(0.5).of)
    lowest, highest = bounds_within(matrix, errors, multipliers(matrix))
    true = derived_coefficients(
        *(t + random.choice([-0.5, 0.5], (4, 4)) for t in (supply, use)), model[0], scrap
    )
    assert (np.abs(true - matrix) <= errors + 1e-15).all()
    assert ((lowest <= multipliers(true)) & (multipliers(true) <= highest)).all()
    assert (highest - lowest).max() < 0.5


def test_uk_table_in_whole_millions_has_the_reference_bounds(real, write, stored):
    reference = json.loads((real / "examples/rounding_intervals.json").read_bytes())
    table = read_table(real / "ons/nasu1719in.xlsx", sheet="IOT")
    rows = square((table.matrix * table.output).round().astype(int).tolist(), table.codes)
    run = stored(write([*rows, ["Output", *table.output.round().astype(int)]]))
    stored_bounds = run.result("multipliers").set_index("code")
    truth = multipliers(table.matrix)
    is_inside = (stored_bounds.lowest <= truth) & (truth <= stored_bounds.highest)
    assert is_inside.sum() == reference["inside"]
    widths = stored_bounds.highest - stored_bounds.lowest
    assert widths.median() == pytest.approx(reference["median_width"])
    for expected in ({**reference["A01"], "code": "A01"}, reference["widest"]):
        ours = stored_bounds.loc[expected["code"], ["lowest", "highest"]]
        assert list(ours) == pytest.approx([expected["lower"], expected["upper"]], rel=1e-12)
    assert ">2.03<" in (run.folder / "report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("figures", "shown", "span"),
    [
        ((2.03484, 2.02779, 2.04320), "2.03", "2.02 to 2.05"),
        ((1.8767, 1.7758, 2.0973), "1.9", "1.7 to 2.1"),
        ((10.2, 5.0, np.inf), "10", "5.0 or more"),
        ((1.23456789,) * 3, "1.234568", "exact"),
    ],
)
def test_multiplier_is_shown_as_far_as_its_first_doubtful_digit(figures, shown, span):
    assert (Bounded(*figures).text(), Bounded(*figures).span) == (shown, span)


def test_large_multiplier_is_released_only_if_its_digits_support_it(write):
    def status(last):
        return gates_of(write(square([["0.500", "0.499"], ["0.500", last]])))["reliable_digits"][
            "status"
        ]

    assert (status("0.500"), status("0.500001")) == ("fail", "pass")
