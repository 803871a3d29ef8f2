"""Typed tables of coefficients: their totals, their scale, and how they are told from flows."""

from pathlib import Path

import numpy as np
import pytest

from tests.helpers import check, gates_of, square
from wassily import InputError, read_table

CASES = Path(__file__).parent / "cases"
MULTIPLIERS = [1.7004, 1.6730, 2.3059, 2.1661, 1.5126]
SYNTHETIC = np.array(
    [
        [0.103, 0.012, 0.154, 0.010, 0.012],
        [0.012, 0.071, 0.118, 0.064, 0.007],
        [0.150, 0.120, 0.257, 0.276, 0.074],
        [0.017, 0.000, 0.016, 0.079, 0.032],
        [0.081, 0.170, 0.145, 0.155, 0.159],
    ]
)
PURCHASES = SYNTHETIC.sum(axis=0)
IMPORTS = np.array([0.05, 0.06, 0.07, 0.08, 0.09])
SELDOM = np.array([0.11, 0, 0, 0.07, 0])
OUTPUT = {"Output": [391.3, 267.7, 1307.6, 504.3, 1777.6]}


def typed(cells, below=(), beside=(), title=None, decimals=3):
    """Return the rows of a table, with the lines below it and beside it by their labels."""
    rows = square(np.round(cells, decimals))
    for label, values in dict(beside).items():
        for row, value in zip(rows, [label, *np.round(values, decimals)], strict=True):
            row.append(value)
    for label, values in dict(below).items():
        rows.append([label, *np.round(values, decimals), *[""] * len(beside)])
    return rows if title is None else [[title], *rows]


def with_cell(cells, row, column, value):
    changed = cells.copy()
    changed[row, column] = value
    return changed


def multipliers(table):
    return np.linalg.inv(np.eye(len(table.codes)) - table.matrix).sum(axis=0)


def tripped(gates):
    return {name: row["status"] for name, row in gates.items() if row["status"] in ("warn", "fail")}


def choices_for(path, **keys):
    with pytest.raises(InputError) as stop:
        read_table(path, **keys)
    return stop.value.choices


def test_totals_name_the_wrong_cell():
    result = check(CASES / "coefficients-total-ignored" / "job.toml")
    assert result.status == "blocked"
    assert "Cell F3 (Mining to Services) is 0.07" in result.message
    assert "both add up if it is 0.007" in result.message


@pytest.mark.parametrize(
    ("size", "label", "has_below", "has_beside"),
    [
        (3, "Total", True, True),
        (3, "Summe", True, False),
        (5, "", True, True),
        (5, "Total inputs", True, False),
        (12, "Sum", False, True),
        (12, "Jumla", True, False),
        (3, "Jumla", True, True),
        (12, "Jumla", True, True),
        (40, "合計", True, True),
    ],
)
def test_totals_of_unrounded_cells_confirm_a_table_and_show_a_slip(
    write, size, label, has_below, has_beside
):
    cells = np.random.default_rng(size).uniform(0, 1 / size, (size, size))
    cells[0, 1] = 0.012
    below = {label: cells.sum(axis=0)} if has_below else {}
    beside = {label: cells.sum(axis=1)} if has_beside else {}
    sound = gates_of(write(typed(cells, below, beside)))
    assert tripped(sound) == {}
    assert sound["accounts"]["status"] == "pass"
    assert sound["reading"]["status"] == "pass"

    slipped = gates_of(write(typed(with_cell(cells, 0, 1, 0.12), below, beside)))
    assert slipped["accounts"]["status"] == "fail"
    assert "C2 (s0 to s1)" in slipped["accounts"]["message"]


@pytest.mark.parametrize(
    "below",
    [
        {"Total": PURCHASES, **OUTPUT},
        {"Subtotal": PURCHASES, "Value added": 1 - PURCHASES, "Total": np.ones(5)},
        {"Imports": IMPORTS, "Total inputs": PURCHASES + IMPORTS},
    ],
)
def test_totals_work_beside_other_lines(write, below):
    beside = {"Total": SYNTHETIC.sum(axis=1)}
    path = write(typed(SYNTHETIC, below, beside))
    assert multipliers(read_table(path)) == pytest.approx(MULTIPLIERS, abs=1e-4)
    assert tripped(gates_of(path)) == {}
    slipped = gates_of(write(typed(with_cell(SYNTHETIC, 1, 4, 0.07), below, beside)))
    assert slipped["accounts"]["message"].startswith("Cell F3")


def test_totals_that_followed_a_slip_do_not_hide_it_from_value_added(write):
    cells = with_cell(SYNTHETIC, 2, 2, 0.275)
    below = {"Subtotal": cells.sum(axis=0), "Value added": 1 - PURCHASES}
    gates = gates_of(write(typed(cells, below, {"Total": cells.sum(axis=1)})))
    assert gates["accounts"]["status"] == "fail"


def test_figures_with_one_decimal_are_exact(write):
    cells = np.array([[0.2, 0.3, 0.1], [0.1, 0.1, 0.3], [0.2, 0.2, 0.1]])
    totals = {"Total": cells.sum(axis=0)}, {"Total": cells.sum(axis=1)}
    row = gates_of(write(typed(with_cell(cells, 1, 2, 0.4), *totals)))["accounts"]
    assert row["message"].startswith("Cell D3")


@pytest.mark.parametrize(
    ("below", "beside"),
    [
        ({"Total": PURCHASES + IMPORTS}, {}),
        ({"Total": PURCHASES.round(2)}, {}),
        ({"Wages": 1 - PURCHASES - SELDOM, "Profit": SELDOM, "Total": np.ones(5)}, {}),
        ({"Total": PURCHASES}, {"Total": SYNTHETIC.mean(axis=1)}),
    ],
)
def test_total_of_something_else_or_to_fewer_digits_trips_nothing(write, below, beside):
    path = write(typed(SYNTHETIC, below, beside))
    assert read_table(path).kind == "coefficients"
    assert tripped(gates_of(path)) == {}


@pytest.mark.parametrize("wrong_row", [SYNTHETIC[0], np.roll(SYNTHETIC[1], 1)])
def test_pasted_or_shifted_row_is_blocked_though_it_spoils_every_total(write, wrong_row):
    cells = with_cell(SYNTHETIC, 1, slice(None), wrong_row)
    assert gates_of(write(typed(cells, {"Total": PURCHASES})))["accounts"]["status"] == "fail"


def test_total_that_is_near_most_sums_but_equals_none_is_questioned(write):
    totals = PURCHASES + np.array([0.02, -0.03, 0.04, 0.02, -0.01])
    path = write(typed(SYNTHETIC, {"Total": totals}))
    assert tripped(gates_of(path)) == {"reading": "warn"}
    assert read_table(path).choices == [{"table.skip": ["Total"]}]


def test_imports_with_no_value_added_need_not_close_the_columns():
    folder = CASES / "coefficients-with-imports-row"
    assert multipliers(read_table(folder / "table.csv")).mean() == pytest.approx(1.6698, abs=1e-4)
    assert tripped(gates_of(folder / "job.toml")) == {}


def test_column_that_exceeds_one_with_its_imports_warns(write):
    gates = gates_of(write(typed(with_cell(SYNTHETIC, 2, 2, 0.55), {"Imports": IMPORTS})))
    assert tripped(gates) == {"column_balance": "warn"}
    assert gates["column_balance"]["sectors"] == ["s2"]


def test_value_added_that_falls_short_of_one_gives_no_output(write):
    path = write(typed(SYNTHETIC, {"Value added": 1 - PURCHASES - IMPORTS}))
    assert multipliers(read_table(path)) == pytest.approx(MULTIPLIERS, abs=1e-4)
    assert gates_of(path)["column_balance"]["status"] == "warn"


@pytest.mark.parametrize("case", ["percent-bare", "percent-with-output"])
def test_percentages_are_known_by_their_title(case):
    table = read_table(CASES / case / "table.csv")
    assert multipliers(table) == pytest.approx(MULTIPLIERS, abs=1e-4)
    assert tripped(gates_of(CASES / case / "job.toml")) == {}


@pytest.mark.parametrize(
    ("title", "scale", "below"),
    [
        ("Inputkoeffizienten in Prozent", 100, {}),
        ("Cents per dollar of output", 100, OUTPUT),
        ("Coeficientes técnicos (x 1000)", 1000, OUTPUT),
        ("投入係数 ‰", 1000, {}),
        ("Coefficients (%)", 1, OUTPUT),
        (None, 100, {"Value added": 100 - 100 * PURCHASES, "Total": [100] * 5, **OUTPUT}),
        (None, 1000, {"Value added": 1000 - 1000 * PURCHASES}),
    ],
)
def test_scale_is_told_by_the_title_or_the_sums(write, title, scale, below):
    table = read_table(write(typed(scale * SYNTHETIC, below, title=title)))
    assert multipliers(table) == pytest.approx(MULTIPLIERS, abs=1e-4)
    assert (table.output is not None) == ("Output" in below)


@pytest.mark.parametrize(
    ("title", "scale", "below"),
    [
        (None, 100, OUTPUT),
        (None, 1000, OUTPUT),
        ("Technical coefficients", 100, {"Output": [90.5, 80.5, 130.5, 120.5, 70.5]}),
        (None, 100, {"Value added": 100 * (1 - PURCHASES - IMPORTS)}),
    ],
)
def test_scale_that_only_size_suggests_is_asked(write, title, scale, below):
    path = write(typed(scale * SYNTHETIC, below, title=title))
    assert choices_for(path) == [{"table.scale": scale}, {"table.kind": "flows"}]
    assert multipliers(read_table(path, scale=scale)) == pytest.approx(MULTIPLIERS, abs=1e-4)


def test_scale_in_the_corner_is_taken_and_one_in_a_footnote_is_asked(write):
    rows = typed(100 * SYNTHETIC[:3, :3], {"Output": [120, 90, 210]})
    assert choices_for(write([*rows, ["Note: cells are in per cent"]]))[0] == {"table.scale": 100}
    rows[0][0] = "% of output"
    assert read_table(write(rows)).matrix == pytest.approx(SYNTHETIC[:3, :3])


def test_bare_percentages_with_no_title_are_blocked_with_the_scale_as_a_choice(write):
    path = write(typed(100 * SYNTHETIC))
    assert check(path).status == "blocked"
    assert read_table(path).choices == [{"table.scale": 100}]


def test_stated_scale_that_the_cells_contradict_is_questioned(write):
    closed = write(typed(100 * SYNTHETIC, {"Value added": 100 - 100 * PURCHASES}))
    assert choices_for(closed, scale=1000) == [{"table.scale": 100}]
    signed = write(square([["10%", "25%"], ["30%", "5%"]]))
    assert choices_for(signed, scale=100) == [{"table.scale": 1}]


def test_small_flows_beside_their_output_are_not_questioned(write):
    rows = typed(np.array([[150, 500], [200, 100]]), {"Output": [1000, 2000]})
    assert read_table(write(rows)).kind == "flows"


def test_titled_flows_with_no_output_do_not_pass_as_coefficients(write):
    with pytest.raises(InputError, match="no line that could be told to be output"):
        read_table(write(typed(SYNTHETIC, title="Transactions, $ trillion")))


@pytest.mark.parametrize(("scale", "below", "title"), [(1, OUTPUT, None), (100, {}, "In %")])
def test_shares_of_sales_are_refused(write, scale, below, title):
    demand = {"Final demand": scale * (1 - SYNTHETIC.sum(axis=1))}
    with pytest.raises(InputError, match="shares of sales"):
        read_table(write(typed(scale * SYNTHETIC, below, demand, title)))
