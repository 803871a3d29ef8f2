"""Small synthetic tables of round figures, as people type them, are full of coincidences."""

import numpy as np
import pytest

from tests.helpers import check, follow_choices
from wassily import InputError, read_table

NAMES = ["Agriculture", "Industry", "Services"]
FLOWS = np.array([[20, 30, 10], [30, 60, 40], [15, 40, 30]])
OUTPUT = [100, 300, 200]
DEMAND = [40, 170, 115]
ADDED = [35, 170, 120]
IMPORTS = [5, 30, 10]
NET_ADDED = [30, 140, 110]


def typed(columns, rows, flows=FLOWS, headings=NAMES):
    """Return the cells of a table. A row may run on under the columns."""
    cells = [["", *headings, *columns]]
    for i, name in enumerate(NAMES):
        cells.append([name, *flows[i].tolist(), *(column[i] for column in columns.values())])
    for name, figures in rows.items():
        cells.append([name, *figures, *[""] * (len(cells[0]) - len(figures) - 1)])
    return cells


def value_added(table):
    return list(table.primary_inputs[list(table.value_added)].sum(axis=1))


def assert_is_read(table, added=None):
    np.testing.assert_allclose(table.matrix, FLOWS / OUTPUT)
    assert list(table.net_final_demand) == DEMAND
    if added is not None:
        assert value_added(table) == added


@pytest.mark.parametrize("name", ["Rest of the world", "Ausland", "Foreign trade", "Government"])
@pytest.mark.parametrize("receipts", [45, 51], ids=["balanced", "not balanced"])
def test_institution_on_both_axes_is_no_sector(write, name, receipts):
    bought_at_home = receipts - 45 or ""
    columns = {name: [10, 30, 5], "Households": [30, 140, 110], "Total output": OUTPUT}
    rows = {
        name: [*IMPORTS, "", bought_at_home, receipts],
        "Value added": [*NET_ADDED, "", "", 280],
        "Total output": [*OUTPUT, 45, 235 + receipts],
    }
    assert_is_read(read_table(write(typed(columns, rows))), NET_ADDED)


def test_stated_block_may_take_in_an_institution(write):
    columns = {"Abroad": [10, 30, 5], "Households": [30, 140, 110], "Total output": OUTPUT}
    rows = {"Abroad": [*IMPORTS, "", "", 45], "Value added": NET_ADDED, "Output": [*OUTPUT, 45]}
    path = write(typed(columns, rows))
    assert list(read_table(path).codes) == NAMES
    assert list(read_table(path, block="B2:E5").codes) == [*NAMES, "Abroad"]


def test_government_with_value_added_is_a_sector(write):
    cells = typed({"Final demand": DEMAND}, {"Value added": ADDED, "Output": OUTPUT})
    cells[0][3] = cells[3][0] = "Government"
    assert_is_read(read_table(write(cells)), ADDED)


@pytest.mark.parametrize("name", ["Final demand (%)", "Export share", "Number of households"])
def test_share_or_count_is_no_final_use(write, name):
    assert_is_read(read_table(write(typed({"Final demand": DEMAND, name: [12, 52, 36]}, {}))))


@pytest.mark.parametrize("name", ["Value added ratio", "Wages per unit of output"])
def test_ratio_that_hides_in_the_rounding_is_no_input(write, name):
    rows = {"Value added": ADDED, "Total": OUTPUT, name: [0.35, 0.57, 0.6]}
    assert_is_read(read_table(write(typed({"Final demand": DEMAND}, rows))), ADDED)


@pytest.mark.parametrize("name", ["Workers", "Price", "Value added"])
def test_likeliest_choice_keeps_final_demand_and_leaves_a_memo_out(write, name):
    path = write(typed({"Final demand": DEMAND, name: [12, 95, 8]}, {}))
    assert_is_read(follow_choices(path, {}, check(path).choices)[0])


@pytest.mark.parametrize(
    "name",
    [
        "Non-product taxes less subsidies",
        "Niet-productgebonden belastingen",
        "Taxes not related to products",
    ],
)
def test_taxes_that_are_not_on_products_are_value_added(write, name):
    rows = {"Taxes on products": IMPORTS, name: [3, 8, 6], "Wages": [27, 132, 104]}
    table = read_table(write(typed({"Final demand": DEMAND}, {**rows, "Output": OUTPUT})))
    assert_is_read(table, NET_ADDED)


@pytest.mark.parametrize(
    "rows",
    [
        {"Imports": IMPORTS, "Value added (incl. taxes on products)": NET_ADDED},
        {"Imports": IMPORTS, "Households": [*NET_ADDED, 40]},
        {"Imports": IMPORTS, "Netto": [*NET_ADDED, 280]},
        {"Imports": IMPORTS, "Wages": [20, 100, 70, 15], "Other": [10, 40, 40, 25]},
    ],
    ids=["with taxes", "households", "its total in the corner", "paid by final users"],
)
def test_value_added_is_found(write, rows):
    table = read_table(write(typed({"Final demand": DEMAND}, {**rows, "Output": OUTPUT})))
    assert_is_read(table, NET_ADDED)


@pytest.mark.parametrize("name", ["Value added", "V"])
@pytest.mark.parametrize("last", [80, 120], ids=["in every sector", "in most"])
def test_value_added_may_equal_the_intermediate_inputs(write, name, last):
    added = [65, 130, last]
    output = FLOWS.sum(axis=0) + added
    demand = output - FLOWS.sum(axis=1)
    path = write(typed({"Final demand": demand.tolist()}, {name: added, "Output": output.tolist()}))
    assert value_added(read_table(path)) == added
    assert check(path).status == "passed"


@pytest.mark.parametrize("name", ["Value added", "Labour"])
def test_flows_whose_outputs_are_all_a_thousand(write, name):
    flows = np.array([[400, 200, 200], [200, 400, 100], [200, 100, 300]])
    rest = [200, 300, 400]
    table = read_table(write(typed({"Final demand": rest}, {name: rest}, flows)))
    assert list(table.output) == [1000] * 3
    assert list(table.net_final_demand) == rest


def test_small_lines_that_are_nearly_alike_are_both_added(write):
    rows = {"Wages": [31, 165, 117], "Taxes on production": [2, 3, 1], "Depreciation": [2, 2, 2]}
    table = read_table(write(typed({"Final demand": DEMAND}, {**rows, "Output": OUTPUT})))
    assert_is_read(table, ADDED)


def test_lines_of_inventories_on_both_axes_are_margins(write):
    columns = {"Gross inventory accumulation": [4, 20, 15], "Households": [36, 150, 100]}
    rows = {
        "Gross inventory depletion": [*IMPORTS, 3],
        "Value added": [*NET_ADDED, 12],
        "Total outlays": [*OUTPUT, 54],
    }
    assert_is_read(read_table(write(typed(columns, rows))))


@pytest.mark.parametrize("headings", [["A", "I", "S"], ["Agr.", "Ind.", "Svcs"]])
def test_headings_may_abbreviate_the_rows(write, headings):
    coefficients = (FLOWS / OUTPUT).round(3)
    table = read_table(write(typed({}, {}, coefficients, headings)))
    assert list(table.labels) == NAMES
    np.testing.assert_array_equal(table.matrix, coefficients)


def test_abbreviations_in_another_order_are_not_paired_by_place(write):
    with pytest.raises(InputError, match="no square table"):
        read_table(write(typed({}, {}, (FLOWS / OUTPUT).round(3), ["S", "A", "I"])))


@pytest.mark.parametrize("cell", ["1/4", "$20m"])
def test_figures_that_are_text_are_named(write, cell):
    with pytest.raises(InputError, match=r"\(cell B2\) is not a number"):
        read_table(write(typed({}, {}, np.full((3, 3), cell))))


def test_line_with_no_value_added_after_an_institution_is_no_sector(write):
    columns = {"Households": [30, 140, 110], "Foreign trade": [6, 20, 3], "Trade": [4, 10, 2]}
    rows = {
        "Value added": NET_ADDED,
        "Foreign trade": [2, 21, 6, 9],
        "Trade": [3, 9, 4, 7],
        "Total output": OUTPUT,
    }
    assert_is_read(read_table(write(typed(columns, rows))), NET_ADDED)


def test_final_use_called_x_is_exports(write):
    columns = {"C": [45, 180, 110], "X": [10, 60, 15], "M": [15, 70, 10], "Total": OUTPUT}
    table = read_table(write(typed(columns, {"Value added": ADDED, "Total": OUTPUT})))
    assert table.margins.final_demand.names_with_role("exports") == ["X"]


@pytest.mark.parametrize("seed", range(6))
def test_mistyped_sector_is_not_dropped_where_households_earn_the_value_added(write, seed):
    random = np.random.default_rng(seed)
    cells = random.integers(0, 8, (8, 7))
    cells[:6, 6] += 25
    output = cells[:6].sum(axis=1)
    cells[6] = [1, 2, 1, 0, 1, 1, 0]
    cells[7, :6] = output - cells[:7, :6].sum(axis=0)
    names = [*(f"Industry {code}" for code in "ABCDE"), "Zzq", "Depreciation", "Households"]
    rows = [["", *"ABCDEF", "Households", "Total output"]]
    rows += [[name, *line, sum(line)] for name, line in zip(names, cells.tolist(), strict=True)]
    path = write([*rows, ["Total outlays", *cells.sum(axis=0).tolist(), ""]])
    try:
        tables = [read_table(path)]
    except InputError as error:
        tables = follow_choices(path, {}, error.choices)
    assert all(list(table.output) == list(output) for table in tables)
