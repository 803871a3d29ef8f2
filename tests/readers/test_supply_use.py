"""Supply and use tables, in the layouts that a symmetric table may have."""

from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.export import economy
from tests.readers.savers import as_xlsx
from wassily import InputError, read_table
from wassily.job.files import load_job
from wassily.readers.inputs import read_inputs

PRODUCTS, INDUSTRIES = ["grain", "flour", "bread", "meals"], ["farm", "mill", "inn"]
SUPPLY = np.array([[913, 41, 0], [37, 1722, 0], [0, 655, 214], [12, 0, 1431]])
USE = np.array([[57, 803, 21], [14, 352, 167], [3, 11, 295], [26, 48, 33]])
IMPORTS, TAXES = np.array([211, 94, 17, 58]), np.array([19, 77, 64, 139])
DEMAND = SUPPLY.sum(axis=1) + IMPORTS - USE.sum(axis=1)
ADDED = SUPPLY.sum(axis=0) - USE.sum(axis=0)
RIGHT = (SUPPLY.T / SUPPLY.sum(axis=1)) @ USE / SUPPLY.sum(axis=0)


def wide(block, beside, below=None):
    cells = np.column_stack([block, *beside.values()]).tolist()
    return [
        ["Product", *INDUSTRIES, *beside],
        *([name, *row] for name, row in zip(PRODUCTS, cells, strict=True)),
        *([name, *row.tolist(), *[""] * len(beside)] for name, row in (below or {}).items()),
    ]


def long(rows):
    cells = (
        (row[0], head, cell)
        for row in rows[1:]
        for head, cell in zip(rows[0][1:], row[1:], strict=True)
    )
    return [["industry", "product", "value"], *([b, a, cell] for a, b, cell in cells if cell)]


def with_total(rows):
    rows = [
        [*row[:4], "Jumla" if k == 0 else sum(row[1:4]), *row[4:]] for k, row in enumerate(rows)
    ]
    return [
        *rows[:5],
        ["Jumla", *np.sum([row[1:] for row in rows[1:5]], axis=0).tolist()],
        *rows[5:],
    ]


def derived(write, supply, use):
    write(supply, "supply.csv"), write(use, "use.csv")
    inputs = read_inputs(load_job(write('supply = "supply.csv"\nuse = "use.csv"\n', "job.toml")))
    assert read_inputs(inputs.job).table.coefficients.equals(inputs.table.coefficients)
    return inputs.table


@pytest.mark.parametrize("title", [[], [["Supply and use, 2021"]]])
def test_short_lists_with_a_column_of_flags_are_no_matrices(write, title):
    domestic, imported, shares = economy.economy(2)
    supply = (shares * domestic.sum(axis=1)).T
    uses = domestic + imported
    added = {"Value added": supply.sum(axis=0) - uses[:, : economy.N].sum(axis=0)}
    matrices = (
        economy.rows_of(economy.PRODUCTS, supply, {"Imports": imported.sum(axis=1)}),
        economy.rows_of(economy.PRODUCTS, uses, below=added),
    )
    from_lists = derived(write, *([*title, *economy.as_long(rows)] for rows in matrices))
    assert list(from_lists.codes) == economy.SECTORS
    np.testing.assert_allclose(from_lists.matrix, derived(write, *matrices).matrix)


def assert_is_right(table):
    np.testing.assert_allclose(table.coefficients.loc[INDUSTRIES, INDUSTRIES], RIGHT)
    assert table.net_final_demand.sum() == pytest.approx(ADDED.sum())
    assert table.primary_inputs[list(table.value_added)].sum(axis=None) == ADDED.sum()
    assert not table.origin.doubts


MADE, USED = wide(SUPPLY, {"Imports": IMPORTS}), wide(USE, {"Households": DEMAND}, {"Wages": ADDED})


@pytest.mark.parametrize(
    "change",
    [
        lambda rows: rows,
        long,
        with_total,
        lambda rows: [[*row[1:], row[0]] for row in rows],
        lambda rows: [[*row[:4], "", row[0], *row[4:]] for row in rows],
        lambda rows: [["." if cell == 0 else cell for cell in row] for row in rows],
    ],
    ids=["plain", "long", "unnamed totals", "labels right", "margins apart", "dots for nil"],
)
def test_layout_gives_the_same_table(write, change):
    assert_is_right(derived(write, change(MADE), change(USED)))


@pytest.mark.parametrize("order", [slice(None), [3, 4, 5, 6, 0, 1, 2, 7, 8, 9]])
def test_make_and_use_in_one_square_give_the_industry_table(write, order):
    cells = np.zeros((10, 10), dtype=int)
    cells[:3, 3:7], cells[3:7, :3], cells[7, :3] = SUPPLY.T, USE, ADDED
    cells[3:7, 8], cells[9, 3:7], cells[8, 7], cells[8, 9] = (
        DEMAND,
        IMPORTS,
        ADDED.sum(),
        IMPORTS.sum(),
    )
    names = np.array([*INDUSTRIES, *PRODUCTS, "Labour", "Households", "Rest of the world"])[order]
    rows = ([name, *row] for name, row in zip(names, cells[order][:, order].tolist(), strict=True))
    assert_is_right(read_table(write([["", *names], *rows])))


def test_taxes_on_another_sheet_show_purchasers_prices(write):
    taxes = [
        ["Product", "Taxes on products"],
        *map(list, zip(PRODUCTS, TAXES.tolist(), strict=True)),
    ]
    use = wide(USE, {"Households": DEMAND + TAXES}, {"Wages": ADDED})
    with pytest.raises(
        InputError, match=r"(?s)purchasers' prices.*Taxes on products.*\[valuation\]"
    ):
        derived(write, as_xlsx({"Supply": MADE, "Valuation": taxes}), use)


def test_industry_spelled_in_two_ways_is_not_taken_for_demand_and_imports(write):
    supply, use = wide(SUPPLY, {}), wide(USE, {"Households": DEMAND - IMPORTS})
    supply[0][3] = "inns"
    with pytest.raises(InputError, match="Industries only in supply: inns"):
        derived(write, supply, use)


def test_small_use_table_whose_columns_share_figures_is_not_taken_for_a_long_one(write):
    small = {"Government": [0, 7, 0, 4], "Investment": [7, 0, 0, 4], "Exports": [0, 0, 4, 7]}
    demand = {"Households": DEMAND - np.sum(list(small.values()), axis=0), **small}
    below = {"Wages": ADDED - 90, "Operating surplus": np.full(3, 90)}
    assert_is_right(derived(write, MADE, wide(USE, demand, below)))


def test_negative_output_is_traced_to_its_cell(write):
    slipped = wide(SUPPLY * np.where(SUPPLY == 1722, -1, 1), {"Imports": IMPORTS})
    with pytest.raises(InputError, match=r"mill has a negative output.* cell C3 of supply\.csv"):
        derived(write, slipped, USED)


def test_tables_under_each_others_keys_are_refused(write):
    with pytest.raises(InputError, match=r"Exchange \[supply\] and \[use\]"):
        derived(write, USED, MADE)


ODD = [
    "",
    ".",
    "c",
    "Total",
    "Output",
    "Imports",
    "grain",
    "farm",
    "Households",
    "0",
    "-1",
    "1e308",
]
EDITS = st.tuples(
    st.integers(0, 1), st.integers(0, 5), st.integers(0, 4), st.sampled_from([*ODD, None])
)


@settings(max_examples=25)
@given(st.lists(EDITS, min_size=1, max_size=6), st.booleans())
def test_damaged_pair_is_read_or_refused_but_never_crashes(write, edits, is_long):
    tables = [[list(row) for row in rows] for rows in (MADE, USED)]
    for which, row, column, text in edits:
        rows = tables[which]
        if text is None:
            tables[which] = [line for line in rows if line is not rows[row % len(rows)]] or rows
        else:
            rows[row % len(rows)][column] = text
    for name, rows in zip(("supply.csv", "use.csv"), tables, strict=True):
        write(long(rows) if is_long else rows, name)
    with suppress(InputError), np.errstate(all="ignore"):
        table = read_inputs(
            load_job(write('supply = "supply.csv"\nuse = "use.csv"\n', "j.toml"))
        ).table
        assert table.matrix.shape == (len(table.codes),) * 2
