"""The search finds the block whose sums hold, whatever the names suggest."""

from pathlib import Path

import numpy as np
import pytest

from tests.helpers import check
from tests.readers.savers import as_xlsx
from wassily import InputError, read_table
from wassily.job.schema import Location
from wassily.readers.guessing import search
from wassily.readers.guessing.files import guess_table
from wassily.readers.guessing.trials import try_sectors
from wassily.readers.vocabulary import hint, mentions

CASES = Path(__file__).parent / "cases"
FLOWS = np.array([[21, 62, 13, 5], [34, 47, 51, 38], [16, 73, 82, 29], [7, 11, 24, 19]])
OUTPUT = np.array([157, 412, 533, 204])
A = FLOWS / OUTPUT
NAMES = ["Farms", "Mills", "Shops", "Builders"]


def table_of_flows(names, column_names=None):
    demand = OUTPUT - FLOWS.sum(axis=1)
    rows = [["", *(column_names or names), "Total", "Households", "Output"]]
    for name, sales, final, output in zip(names, FLOWS, demand, OUTPUT, strict=True):
        rows.append([name, *sales.tolist(), int(sales.sum()), int(final), int(output)])
    rows.append(["Total", *FLOWS.sum(axis=0).tolist(), int(FLOWS.sum()), "", ""])
    rows.append(["Value added", *(OUTPUT - FLOWS.sum(axis=0)).tolist(), "", "", ""])
    rows.append(["Output", *OUTPUT.tolist(), "", "", ""])
    return rows


def table_of_coefficients(names):
    rows = zip(names, A.round(6).tolist(), strict=True)
    return [["", *names], *([name, *cells] for name, cells in rows)]


def mean_multiplier(table):
    return np.linalg.inv(np.eye(len(table.codes)) - table.matrix).sum(axis=0).mean()


@pytest.mark.parametrize(
    ("case", "sectors", "multiplier"),
    [
        ("code-equals-line-number", 8, 1.8315),
        ("margins-numbered-on", 7, 1.4236),
        ("one-country-of-a-world-table", 6, 1.4221),
        ("workings-beneath-the-table", 7, 1.6302),
        ("thousands-separator-in-sam", 6, 1.4038),
        ("matrix-with-no-labels", 7, 1.6131),
        ("long-capital-row", 5, 1.8716),
        ("sector-named-taxes", 5, 1.8716),
    ],
)
def test_case_has_its_sectors_and_multipliers(case, sectors, multiplier):
    table = read_table(CASES / case / "table.csv")
    assert len(table.codes) == sectors
    assert mean_multiplier(table) == pytest.approx(multiplier, abs=1e-4)


def test_codes_are_preferred_to_line_numbers():
    table = read_table(CASES / "code-equals-line-number" / "table.csv")
    assert table.codes[3:6] == ("05", "010", "011")


def test_region_with_one_sector_called_total_keeps_it():
    assert read_table(CASES / "row-total-sector" / "table.csv").codes[-1] == "ROW_Total"


def test_other_regions_columns_are_exports():
    table = read_table(CASES / "one-country-of-a-world-table" / "table.csv")
    assert table.margins.final_demand.roles["CCCs1"] == "exports"


@pytest.mark.parametrize("name", ["Services, total", "Sum", "Imports", "Control", "SUM", "TU"])
@pytest.mark.parametrize("slip", [0, 40])
def test_sector_named_like_a_margin_is_a_sector(write, name, slip):
    names = ["Farms", "Mills", name, "Builders"]
    rows = table_of_flows(names)
    rows[3][1] += slip
    assert list(read_table(write(rows)).codes) == names


def test_margins_name_in_a_bare_square_is_asked_about(write):
    path = write(table_of_coefficients([*NAMES[:3], "Taxes"]))
    with pytest.raises(InputError, match="no sums that would show") as refusal:
        read_table(path)
    assert refusal.value.choices == [{"table.block": "B2:E5"}, {"table.block": "B2:D4"}]
    assert len(read_table(path, block="B2:E5").codes) == 4
    assert len(read_table(path, block="B2:D4").codes) == 3


@pytest.mark.parametrize("factor", ["Capital", "Land", "Rent"])
@pytest.mark.parametrize("form", ["wide", "long"])
def test_row_that_buys_nothing_is_no_sector(write, factor, form):
    rest = 1 - A.round(6).sum(axis=0)
    rows = table_of_coefficients(NAMES)
    rows += [[factor, *(0.4 * rest).round(6)], ["Labour", *(0.6 * rest).round(6)]]
    if form == "long":
        cells = [[row[0], name, row[j]] for row in rows[1:] for j, name in enumerate(NAMES, 1)]
        rows = [["from", "to", "coefficient"], *cells]
    table = read_table(write(rows))
    assert list(table.codes) == NAMES
    assert list(table.primary_inputs) == [factor, "Labour"]


def test_unknown_row_under_coefficients_is_asked_about(write):
    rest = 1 - A.round(6).sum(axis=0)
    rows = table_of_coefficients(NAMES)
    rows += [["Miners", *(0.4 * rest).round(6)], ["Labour", *(0.6 * rest).round(6)]]
    with pytest.raises(InputError, match='no column matches the row "Miners"') as refusal:
        read_table(write(rows))
    assert refusal.value.choices[0]["table.primary_inputs"] == ["Miners", "Labour"]


def test_sums_settle_codes_and_labels_that_disagree(write):
    rows = table_of_flows(NAMES, ["Mills", "Farms", "Builders", "Shops"])
    codes = ["", "A1", "B2", "C3", "D4", "", "", ""]
    rows = [["", *codes], *([code, *row] for code, row in zip(codes, rows, strict=True))]
    np.testing.assert_allclose(read_table(write(rows)).matrix, A)


def test_stated_block_and_output_are_paired_by_position(write):
    rows = table_of_flows(NAMES, ["Fermes", "Moulins", "Magasins", "Chantiers"])
    table = read_table(write([row[:5] for row in rows]), block="B2:E5", output="B8:E8")
    np.testing.assert_allclose(table.matrix, A)


def test_coefficients_take_their_output_from_another_sheet(write):
    outputs = [["Sector", "Output"], *map(list, zip(NAMES, OUTPUT.tolist(), strict=True))]
    table = read_table(write(as_xlsx({"A": table_of_coefficients(NAMES), "x": outputs})))
    assert table.kind == "coefficients"
    assert table.output.tolist() == OUTPUT.tolist()


def test_empty_matrix_is_passed_over(write):
    empty = [["", *NAMES], *([name, 0, 0, 0, 0] for name in NAMES)]
    table = read_table(write(as_xlsx({"Form": empty, "A": table_of_coefficients(NAMES)})))
    assert table.origin.pins["sheet"] == "A"


def test_workings_are_not_taken_for_a_table_that_cannot_be_read(write):
    figures = np.random.default_rng(1).integers(10, 900, (6, 6)).tolist()
    unread = [["", *"uvwxyz"], *([f"Item {k * 'i'}", *row] for k, row in enumerate(figures))]
    with pytest.raises(InputError, match="No sum confirms") as refusal:
        read_table(write([*unread, [], *table_of_coefficients(NAMES)]))
    assert refusal.value.choices == [{"table.block": "B10:E13"}]


@pytest.fixture
def sizes_tried(monkeypatch):
    """Return a list that gains the size of each block that the search tries."""
    sizes = []

    def counted(sectors, *others):
        sizes.append(len(sectors.names.codes))
        return try_sectors(sectors, *others)

    monkeypatch.setattr(search, "try_sectors", counted)
    return sizes


def test_long_list_is_refused_with_no_search(write, sizes_tried):
    figures = np.random.default_rng(0).integers(0, 1000, (1000, 12)).tolist()
    rows = [["Id", "Name", "Dept", *(f"Q{k}" for k in range(12))]]
    rows += [[i, f"Person {i}", f"D{i % 20}", *line] for i, line in enumerate(figures)]
    with pytest.raises(InputError, match="no square table"):
        read_table(write(rows))
    assert sizes_tried == []


def test_two_sectors_with_one_name_are_numbered_and_noted(write):
    table = read_table(write(table_of_flows(["Farms", "Other", "Shops", "Other"])))
    assert table.matrix == pytest.approx(A)
    assert any('the same name: "Other"' in note.text for note in table.origin.notes)


def test_households_that_spend_their_wages_are_no_sector(write):
    rows = [
        ["", "Farms", "Mills", "Household consumption", "Other final demand", "Total output"],
        ["Farms", 140, 510, 60, 290, 1000],
        ["Mills", 210, 120, 390, 1280, 2000],
        ["Labor services", 310, 480, 40, 170, 1000],
        ["Other payments", 340, 890, 510, 260, 2000],
        ["Total outlays", 1000, 2000, 1000, 2000, 6000],
    ]
    assert read_table(write(rows)).codes == ("Farms", "Mills")


def test_subtotal_with_an_unknown_name_never_takes_the_place_of_its_sectors(write):
    """With one of its columns shifted, only the subtotal still closes the rows."""
    random = np.random.default_rng(5)
    names = ["Ark", "Bel", "Cor", "Dun", "Esk", "Fay", "Gil", "Hob"]
    flows = random.integers(20, 300, (8, 8))
    output = random.integers(3000, 6000, 8)
    inputs = output - flows.sum(axis=0)
    columns = np.vstack([flows, inputs // 3, inputs - inputs // 3, output])
    subtotal = columns[:, 5:].sum(axis=1)
    columns[:8, 6] = np.roll(columns[:8, 6], 1)
    rows = [["", *names, "Zork", "Households", "Output"]]
    for i, name in enumerate([*names, "Ulm", "Vex", "Output"]):
        beside = [output[i] - flows[i].sum(), output[i]] if i < 8 else []
        rows.append([name, *columns[i], subtotal[i], *beside])
    result = check(write(rows))
    assert result.status != "passed"


def test_spaces_within_a_chinese_word_hide_no_total():
    assert hint(["非物质生产部门  合   计"], "column").total


def test_row_called_a_part_on_both_axes_is_skipped(write):
    rows = table_of_flows(NAMES)
    rows.insert(3, ["of which: sawmills", 11, 9, 20, 3, 43, 37, 80])
    for row, cell in zip(rows, ["of which: sawmills", 9, 8, 2, 13, 4, 34, 46, 80], strict=True):
        row.insert(3, cell)
    table = read_table(write(rows))
    assert table.codes == tuple(NAMES)
    assert table.matrix == pytest.approx(A)


def test_corner_that_names_the_buyers_first_is_asked_about(write):
    rows = table_of_coefficients(NAMES)
    rows[0][0] = "Buyer \\ Seller"
    with pytest.raises(InputError, match="rows seem to be the buyers") as caught:
        read_table(write(rows))
    assert caught.value.choices == [{"table.transpose": True}, {"table.transpose": False}]


@pytest.mark.parametrize("title", ["Import coefficients", "Table 4. Matrix of imports, 2019"])
def test_matrix_of_imports_is_not_taken_for_the_table(write, title):
    with pytest.raises(InputError, match="a matrix of imports: its title says so"):
        read_table(write([[title], *table_of_coefficients(NAMES)]))


@pytest.mark.parametrize("title", ["Coefficients, excluding imports", "Imports included in flows"])
def test_title_that_only_mentions_imports_is_the_table(write, title):
    rows = [[title], *table_of_coefficients(NAMES)]
    assert read_table(write(rows), kind="coefficients").codes == tuple(NAMES)
    assert not mentions("imports_table", title)


def test_final_demands_of_two_years_are_not_added_up(write):
    demand = OUTPUT - FLOWS.sum(axis=1)
    rows = [["Domestic flows"], ["", *NAMES, "Final demand 2020", "Final demand 2025"]]
    rows += [[name, *FLOWS[i], demand[i], demand[i] + 7 * i] for i, name in enumerate(NAMES)]
    path = write(rows)
    with pytest.raises(InputError, match="different years or scenarios") as caught:
        read_table(path)
    assert read_table(path, **caught.value.choices[0]).output.tolist() == OUTPUT.tolist()


def test_exercise_whose_outputs_are_all_100_is_asked_about(write):
    path = write(",A,B,C,Demand,Total\nA,10,20,30,40,100\nB,20,10,10,60,100\nC,20,20,20,40,100\n")
    with pytest.raises(InputError, match="shares of sales") as caught:
        read_table(path)
    assert read_table(path, **caught.value.choices[0]).matrix[0].tolist() == [0.1, 0.2, 0.3]


def total_flows_without_imports(imports):
    rows = table_of_flows(NAMES)
    rows[0] = rows[0][:-1]
    for i in range(len(NAMES)):
        rows[i + 1] = [*rows[i + 1][:-2], rows[i + 1][-2] + imports[i]]
    return rows


def test_rows_that_are_all_too_long_may_include_imports(write):
    with pytest.raises(InputError, match="a use table, or lacks its imports") as caught:
        read_table(write(total_flows_without_imports([31, 77, 48, 19])))
    assert caught.value.choices == [{"table.imports": "supply"}]


def test_use_table_with_a_short_row_is_never_offered_as_symmetric(write):
    with pytest.raises(InputError, match="a use table, or lacks its imports") as caught:
        read_table(write(total_flows_without_imports([31, 77, 48, -4])))
    assert caught.value.choices == []


def test_flows_with_no_output_are_not_offered_as_a_table_of_coefficients(write):
    flows = [["", *NAMES], *([name, *(40 * FLOWS[i]).tolist()] for i, name in enumerate(NAMES))]
    path = write(as_xlsx({"Made": flows, "A": table_of_coefficients(NAMES)}))
    with pytest.raises(InputError, match="use up more than it makes") as caught:
        read_table(path)
    assert caught.value.choices == [{"table.sheet": "A"}]


@pytest.mark.parametrize(("sector", "has_own_use"), [(0, True), (0, False), (2, False), (3, True)])
def test_no_choice_drops_a_sector_that_has_another_name_on_one_axis(write, sector, has_own_use):
    rows = table_of_coefficients(NAMES)
    rows[sector + 1][0] = "Zorb"
    if not has_own_use:
        rows[sector + 1][sector + 1] = 0
    path = write(rows)
    with pytest.raises(InputError, match="no column matches") as caught:
        read_table(path)
    sizes = [len(read_table(path, **choice).codes) for choice in caught.value.choices]
    assert sizes == [len(NAMES)]


def test_refusal_of_one_matrix_lists_the_others(write):
    inverse = np.linalg.inv(np.eye(len(NAMES)) - A).round(6).tolist()
    sheets = {
        "L": [["", *NAMES], *([name, *row] for name, row in zip(NAMES, inverse, strict=True))],
        "M": [["Import coefficients"], *table_of_coefficients(NAMES)],
    }
    with pytest.raises(InputError, match=r'also has sheet "M" B3:E6 .*a matrix of imports'):
        read_table(write(as_xlsx(sheets)))


def test_unknown_row_above_value_added_is_in_doubt_although_imports_are_known(write):
    rows = table_of_flows(NAMES)
    added = OUTPUT - FLOWS.sum(axis=0) - [9, 14, 6, 8] - [3, 7, 2, 4]
    rows[-2:-1] = [
        ["Scrap", 3, 7, 2, 4, "", "", ""],
        ["Imports", 9, 14, 6, 8, "", "", ""],
        ["Wages", *(added // 3).tolist(), "", "", ""],
        ["Operating surplus", *(added - added // 3).tolist(), "", "", ""],
    ]
    result = check(write(rows))
    assert result.choices == [
        {"table.value_added": ["Scrap", "Wages", "Operating surplus"]},
        {"table.value_added": ["Wages", "Operating surplus"]},
    ]


def test_table_with_far_more_rows_than_columns_is_not_searched_further(write, sizes_tried):
    cells = np.random.default_rng(1).integers(1, 900, (90, 12))
    rows = [["", *(f"{k:03}" for k in range(1, 12)), "012"]]
    rows += [[f"{k:03}", *line[:-1], sum(line[:-1])] for k, line in enumerate(cells.tolist(), 1)]
    rows.append(["Output", *(2 * cells.sum(axis=0)).tolist()])
    with pytest.raises(InputError, match=r"goes under \[supply\] or \[use\]"):
        guess_table(Location(file=write(rows)), False, False)
    assert sizes_tried == [12]


def test_case_of_a_sector_called_total_has_its_multipliers():
    table = read_table(CASES / "sector-called-total" / "table.csv")
    multipliers = np.linalg.inv(np.eye(4) - table.matrix).sum(axis=0)
    assert table.codes == ("A", "B", "S", "F")
    np.testing.assert_allclose(multipliers[[0, 1, 3]], [1.793, 1.749, 1.582], atol=5e-4)
