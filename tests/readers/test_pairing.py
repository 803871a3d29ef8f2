"""The balances choose how the lines of a supply table go with those of a use table."""

from pathlib import Path

import numpy as np
import pytest

from tests.readers.savers import as_xlsx
from wassily import InputError
from wassily.job.files import load_job
from wassily.readers.inputs import read_inputs
from wassily.readers.supply_use import reading

CASES = Path(__file__).parent / "cases"
PRODUCTS = ["grain", "stone", "flour", "bricks", "meals", "rooms"]
INDUSTRIES = ["farms", "quarries", "mills", "kilns", "inns"]
_RANDOM = np.random.default_rng(7)
SUPPLY = np.eye(6, 5, dtype=int) * 2000 + _RANDOM.integers(0, 90, (6, 5))
SUPPLY[5, 4] = 1200
USE = _RANDOM.integers(10, 180, (6, 5))
IMPORTS, EXPORTS, TAXES = _RANDOM.integers(60, 300, (3, 6))
HOUSEHOLDS = SUPPLY.sum(axis=1) + IMPORTS - USE.sum(axis=1) - EXPORTS
WAGES = _RANDOM.integers(400, 700, 5)
SURPLUS = SUPPLY.sum(axis=0) - USE.sum(axis=0) - WAGES
RIGHT = (SUPPLY.T / SUPPLY.sum(axis=1)) @ USE / SUPPLY.sum(axis=0)


def sheet(block, beside, below, products=PRODUCTS, industries=INDUSTRIES):
    cells = np.column_stack([block, *beside.values()]).tolist()
    return [
        ["", *industries, *beside],
        *([name, *row] for name, row in zip(products, cells, strict=True)),
        *([name, *row.tolist(), *[""] * len(beside)] for name, row in below.items()),
    ]


def supply_sheet(beside=None, below=None, **names):
    return sheet(SUPPLY, beside or {"Imports": IMPORTS}, below or {}, **names)


def use_sheet(households=HOUSEHOLDS):
    beside = {"Households": households, "Exports": EXPORTS}
    return sheet(USE, beside, {"Wages": WAGES, "Operating surplus": SURPLUS})


def numbered(rows):
    """Number the rows and the columns, on through the margins."""
    numbers = ["No.", "", *range(1, len(rows[0]))]
    return [["", *rows[0]], numbers, *([k, *row] for k, row in enumerate(rows[1:], 1))]


def job_of(write, supply, use, settings=None):
    write(supply, "supply.csv")
    write(use, "use.csv")
    return load_job(write('supply = "supply.csv"\nuse = "use.csv"\n', "job.toml"), settings or {})


def assert_is_right(job):
    inputs = read_inputs(job)
    for table in (inputs.table, read_inputs(inputs.job).table):
        np.testing.assert_allclose(table.matrix, RIGHT)
        added = table.primary_inputs[list(table.value_added)].sum(axis=None)
        assert added == (WAGES + SURPLUS).sum()
        assert not table.origin.doubts
    return inputs


@pytest.mark.parametrize(
    ("name", "expected"),
    [("line-numbers-in-supply-and-use", 1.4348), ("one-name-spelled-twice", 1.5332)],
)
def test_pair_gives_its_multipliers(name, expected):
    inputs = read_inputs(load_job(CASES / name / "job.toml"))
    for table in (inputs.table, read_inputs(inputs.job).table):
        inverse = np.linalg.inv(np.eye(7) - table.matrix)
        assert inverse.sum() / 7 == pytest.approx(expected, abs=1e-4)


FOREIGN = {
    "products": ["nafaka", "mawe", "unga", "matofali", "vyakula", "vyumba"],
    "industries": ["mashamba", "machimbo", "vinu", "tanuri", "hoteli"],
}
UNKNOWN_MARGINS = (
    {"Uzalishaji": SUPPLY.sum(axis=1), "Uagizaji": IMPORTS},
    {"Yote": SUPPLY.sum(axis=0)},
)


@pytest.mark.parametrize(
    "supply",
    [
        supply_sheet(industries=["farms", "quarries", "grinding", "kilns", "inns"]),
        supply_sheet(industries=[*INDUSTRIES[:4], "lodging"]),
        supply_sheet(products=["wheat", *PRODUCTS[1:]]),
        supply_sheet(industries=FOREIGN["industries"]),
        supply_sheet(**FOREIGN),
        [list(column) for column in zip(*supply_sheet(**FOREIGN), strict=True)],
    ],
    ids=["an industry", "the last industry", "a product", "every industry", "all", "all, turned"],
)
def test_lines_with_other_names_are_paired_where_they_balance(write, supply):
    inputs = assert_is_right(job_of(write, supply, use_sheet()))
    assert any("name differently" in note.text for note in inputs.table.origin.notes)


@pytest.mark.parametrize(
    "supply",
    [
        supply_sheet(),
        supply_sheet({"Uagizaji": IMPORTS}),
        supply_sheet(*UNKNOWN_MARGINS),
        supply_sheet(*UNKNOWN_MARGINS, **FOREIGN),
        sheet(SUPPLY[:, ::-1], {"Imports": IMPORTS}, {}, industries=INDUSTRIES[::-1]),
    ],
    ids=["known", "unknown", "unknown totals", "another language", "another order"],
)
def test_numbers_that_run_on_through_the_margins_make_no_sectors(write, supply):
    settings = {"supply.imports_line": "Uagizaji"} if supply[0][6] == "Uagizaji" else {}
    assert_is_right(job_of(write, numbered(supply), numbered(use_sheet()), settings))


def test_row_of_numeric_codes_is_no_product(write):
    codes = ["Code", 11, "141/142", 20, 26, 55]
    supply = supply_sheet()
    use = use_sheet()
    assert_is_right(job_of(write, [supply[0], codes, *supply[1:]], [use[0], codes, *use[1:]]))


def test_column_of_numeric_codes_is_no_industry(write):
    codes = ["Code", 1911, 1912, 5801, 10911, 23001, 55001, "", ""]
    supply, use = (
        [[code, *row] for code, row in zip(codes, rows, strict=False)]
        for rows in (supply_sheet(), use_sheet())
    )
    use = [row[:7] for row in use[:7]]
    inputs = read_inputs(job_of(write, supply, use))
    assert list(inputs.table.codes) == INDUSTRIES

    from_stored_job = read_inputs(inputs.job)
    assert from_stored_job.supply_use.products == inputs.supply_use.products
    assert from_stored_job.table.origin.doubts == inputs.table.origin.doubts != ()


def test_lines_in_another_order_are_not_paired_by_position(write):
    supply = sheet(SUPPLY[::-1, ::-1], {"Imports": IMPORTS[::-1]}, {}, **FOREIGN)
    with pytest.raises(InputError, match="share no product code"):
        read_inputs(job_of(write, supply, use_sheet()))


def test_exclusion_in_other_capitals_is_not_passed_over(write):
    settings = {"use.exclude": [INDUSTRIES[0].upper()]}
    with pytest.raises(InputError, match="Spell it as the table does"):
        read_inputs(job_of(write, supply_sheet(), use_sheet(), settings))


def test_two_blocks_are_read_as_stated(write):
    supply = supply_sheet(**FOREIGN)
    use = sheet(USE, {"Households": HOUSEHOLDS + EXPORTS}, {})
    job = job_of(write, supply, use, {"supply.block": "B2:F7", "use.block": "B2:F7"})
    np.testing.assert_allclose(read_inputs(job).table.matrix, RIGHT)


def test_pinned_pair_is_read_with_no_search(write, monkeypatch):
    pinned = read_inputs(job_of(write, supply_sheet(), use_sheet())).job
    assert pinned.supply.codes == ("A2:A7", "B1:F1")
    assert pinned.use.value_added == ("Wages", "Operating surplus")
    monkeypatch.delattr(reading, "search_pair")
    assert_is_right(pinned)


def test_pinned_pair_stops_when_a_code_changes(write):
    pinned = read_inputs(job_of(write, supply_sheet(), use_sheet())).job
    write(supply_sheet(products=["wheat", *PRODUCTS[1:]]), "supply.csv")
    with pytest.raises(InputError, match="Products only in supply: wheat") as error:
        read_inputs(pinned)
    assert error.value.choices == [{"use.align": "position"}]


def test_codes_of_one_table_alone_are_refused(write):
    settings = {"use.block": "B2:F7", "use.codes": ["A2:A7", "B1:F1"]}
    with pytest.raises(InputError, match=r"\[supply\] has no codes"):
        read_inputs(job_of(write, supply_sheet(), use_sheet(), settings))


def test_sums_settle_the_thousands_mark(write):
    def with_commas(rows):
        return [[f"{c:,}" if isinstance(c, int) else c for c in row] for row in rows]

    inputs = assert_is_right(job_of(write, with_commas(supply_sheet()), with_commas(use_sheet())))
    assert inputs.job.supply.decimal == "."


@pytest.mark.parametrize("change", [list, numbered])
def test_supply_table_with_no_make_matrix_is_told_so(write, change):
    output = SUPPLY.sum(axis=1)
    beside = {"Output": output, "Imports": IMPORTS, "Total supply": output + IMPORTS}
    supply = sheet(SUPPLY[:, :0], beside, {}, industries=[])
    with pytest.raises(InputError, match="has no make matrix"):
        read_inputs(job_of(write, change(supply), change(use_sheet())))


def test_column_that_could_be_taxes_is_asked_about(write):
    supply = supply_sheet({"Imports": IMPORTS, "Kodi": TAXES})
    with pytest.raises(InputError, match="'Kodi', and nothing shows") as error:
        read_inputs(job_of(write, supply, use_sheet(HOUSEHOLDS + TAXES)))
    assert [choice.get("valuation.taxes") for choice in error.value.choices] == [None, ["Kodi"]]


def test_sheets_with_no_telling_names_are_offered(write):
    write(as_xlsx({"T1": supply_sheet(), "T2": use_sheet()}), "both.xlsx")
    job = load_job(write('supply = "both.xlsx"\nuse = "both.xlsx"\n', "job.toml"))
    with pytest.raises(InputError, match="could be the supply table") as error:
        read_inputs(job)
    assert error.value.choices == [{"supply.sheet": "T1", "use.sheet": "T2"}]
