"""A job can state a table's whole layout, which is then read with no search."""

import tomllib

import numpy as np
import pytest

from tests.helpers import check, cli
from tests.readers.savers import as_xlsx
from tests.readers.test_cases import CASES, multipliers, table_in
from wassily import InputError, read_table
from wassily.readers import tables

# Synthetic. No word in it means anything, so only the job can give the lines their roles.
SHEET = [
    ["", "", "Zorb", "Quil", "Vask", "Olm", "Perk", "Dunt", "Gax", "Sull"],
    ["", "", "k1", "k2", "k3"],
    ["k1", "Zorb", 20, 60, 10, 90, 55, 25, 20, 150],
    ["k2", "Quil", 30, 40, 50, 120, 245, 75, 40, 400],
    ["k9", "Wib", 7, 11, 13],
    ["k3", "Vask", 15, 70, 80, 165, 315, 50, 30, 500],
    ["", "Nulp", 5, 12, 21],
    ["", "Ghor", 50, 130, 211],
    ["", "Ulmi", 33, 97, 142],
    ["", "Tarn", 3, 9, 14],
    ["", "Drov", 150, 400, 500],
    ["", "Jobb", 4, 2, 9],
]
LAYOUT = {
    "block": "C3:E6",
    "codes": ["A3:A6", "C2:E2"],
    "labels": ["B3:B6", "C1:E1"],
    "skip": ["k9"],
    "output": "Drov",
    "final_demand": ["Perk", "Dunt", "Gax"],
    "primary_inputs": ["Nulp", "Ghor", "Ulmi", "Tarn"],
    "value_added": ["Ghor", "Ulmi", "Tarn"],
    "taxes": ["Nulp", "Tarn"],
    "imports_line": ["Gax"],
    "deducted": ["Gax", "Tarn"],
    "satellites": ["Jobb"],
    "totals": ["Olm", "Sull"],
}
FLOWS = [[20, 60, 10], [30, 40, 50], [15, 70, 80]]


@pytest.fixture
def no_search(monkeypatch):
    monkeypatch.setattr(tables, "guess_table", lambda *_: pytest.fail("It searched."))


def assert_is_the_sheet(table):
    assert table.codes == ("k1", "k2", "k3")
    assert table.labels == ("Zorb", "Quil", "Vask")
    assert table.block == pytest.approx(np.array(FLOWS))
    assert table.net_final_demand.tolist() == [60, 280, 335]
    assert table.primary_inputs.sum().to_dict() == {
        "Nulp": 38,
        "Ghor": 391,
        "Ulmi": 272,
        "Tarn": -26,
    }
    assert table.value_added == ("Ghor", "Ulmi", "Tarn")
    assert table.satellites.to_dict("list") == {"Jobb": [4, 2, 9]}
    assert table.flows == "total"
    assert table.origin.is_confirmed


def test_every_line_takes_the_role_and_sign_that_the_job_states(write, no_search):
    assert_is_the_sheet(read_table(write(SHEET), **LAYOUT))


def test_lines_may_be_given_as_ranges(write, no_search):
    ranges = {"skip": ["5:5"], "final_demand": ["G:I"], "primary_inputs": ["C7:E10"]}
    assert_is_the_sheet(read_table(write(SHEET), **{**LAYOUT, **ranges, "output": "C11:E11"}))


def test_roles_are_obeyed_where_the_block_is_guessed(write):
    roles = {key: pins for key, pins in LAYOUT.items() if key not in ("block", "codes", "labels")}
    assert_is_the_sheet(read_table(write(SHEET), **roles))


@pytest.mark.parametrize(("output", "side"), [("column sums", "columns"), ("row sums", "rows")])
def test_output_may_be_stated_as_sums(write, output, side):
    table = read_table(write(SHEET), **{**LAYOUT, "output": output, "totals": ["Olm", "Drov"]})
    assert table.output.tolist() == [150, 400, 500]
    assert table.output_summed_from == side


def test_columns_in_another_order_are_paired_by_their_codes(write):
    turned = [[*row[:2], row[4], row[2], row[3], *row[5:]] for row in SHEET]
    assert_is_the_sheet(read_table(write(turned), **LAYOUT))


def test_output_on_another_sheet_is_stated_with_its_sheet(tmp_path, no_search):
    path = tmp_path / "book.xlsx"
    outputs = [["code", "Drov"], ["k3", 500], ["k1", 150], ["k2", 400]]
    path.write_bytes(as_xlsx({"Flows": [row[:5] for row in SHEET[:6]], "More": outputs}))
    keys = {key: LAYOUT[key] for key in ("block", "codes", "labels", "skip")}
    table = read_table(path, sheet="Flows", output="More!B2:B4", **keys)
    assert table.output.tolist() == [150, 400, 500]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"block": None}, "codes needs block"),
        ({"block": "M20:P23"}, "lies outside"),
        ({"codes": ["C3:C6"]}, "must be cells beside the rows"),
        ({"skip": []}, r'matches the row "k9" \(cell A5\)'),
        ({"skip": [], "align": "position"}, "4 rows and 3 columns"),
        ({"skip": ["k8"]}, 'skip names "k8"'),
        ({"block": "C3:D4", "codes": ["A3:A4", "C2:D2"]}, "leaves out Vask"),
        ({"value_added": ["Ghorr"]}, 'Did you mean "Ghor"'),
        ({"satellites": ["Ghor"]}, "named in both satellites and primary_inputs"),
        ({"select": {"Year": 2019}}, 'do not have Year = "2019"'),
    ],
)
def test_layout_that_does_not_fit_the_sheet_is_refused(write, keys, message):
    with pytest.raises(InputError, match=message):
        read_table(write(SHEET), **{**LAYOUT, **keys})


def test_stated_layout_is_checked_as_a_guessed_one_is(write):
    slipped = [list(row) for row in SHEET]
    slipped[3][4] = 500
    result = check(write(slipped), {f"table.{key}": value for key, value in LAYOUT.items()})
    assert result.status == "blocked"
    assert "Cell E4" in result.message


def test_init_writes_a_layout_that_needs_no_search(tmp_path, monkeypatch):
    source = CASES / "output-in-two-columns" / "table.csv"
    guessed = read_table(source)
    job = tmp_path / "job.toml"
    assert cli("init", source, "--to", job)[0] == 0
    keys = tomllib.loads(job.read_text("utf-8"))["table"]
    assert keys["codes"] == ["A2:A9", "B1:I1"]
    assert keys["value_added"] == ["Wages", "Operating surplus"]
    assert keys["deducted"] == ["Imports"]

    monkeypatch.setattr(tables, "guess_table", lambda *_: pytest.fail("It searched."))
    stated = read_table(source, **{key: value for key, value in keys.items() if key != "file"})
    assert stated.coefficients.equals(guessed.coefficients)
    assert stated.final_demand.equals(guessed.final_demand)
    assert stated.primary_inputs.equals(guessed.primary_inputs)


def test_heading_over_value_added_does_not_name_its_first_line():
    table = table_in("group-heading-value-added/job.toml")
    assert multipliers(table).mean() == pytest.approx(1.7125, abs=1e-4)
    assert table.primary_inputs[list(table.value_added)].sum(axis=None) == 7933
    assert not table.origin.doubts


def test_page_title_over_a_final_use_does_not_make_it_output():
    table = table_in("page-title-over-final-use/job.toml")
    assert multipliers(table).mean() == pytest.approx(1.4182, abs=1e-4)
    assert table.net_final_demand.sum() == pytest.approx(1_255_292, abs=1)


def test_row_of_units_names_no_final_use():
    table = table_in("unit-row-as-label/job.toml")
    assert multipliers(table).mean() == pytest.approx(1.7913, abs=1e-4)
    assert list(table.final_demand) == ["Households", "Investment", "Exports"]


def test_output_that_is_printed_in_two_columns_is_no_slip():
    assert multipliers(table_in("output-in-two-columns/job.toml")).mean() == pytest.approx(
        1.7493, abs=1e-4
    )
    assert check(CASES / "output-in-two-columns/job.toml").status == "passed"


def value_added_effects(table):
    direct = table.primary_inputs[list(table.value_added)].sum(axis=1) / table.output
    return direct.to_numpy() @ np.linalg.inv(np.eye(len(table.codes)) - table.matrix)


def test_foreign_inputs_are_no_value_added_and_an_unknown_row_is_questioned(write):
    effects = pytest.approx([0.8857, 0.8804, 0.7671, 0.8005, 0.9347], abs=1e-4)
    source = CASES / "imports-as-value-added" / "table.csv"
    assert value_added_effects(read_table(source)) == effects

    renamed = source.read_text().replace("Foreign inputs", "Uagizaji")
    path = write([line.split(",") for line in renamed.splitlines()])
    doubted = read_table(path)
    assert '"Uagizaji"' in doubted.origin.doubts[0]
    as_imports = next(choice for choice in doubted.choices if "table.imports_line" in choice)
    assert value_added_effects(read_table(path, **as_imports)) == effects


def test_rough_value_added_is_balanced_where_the_job_asks():
    folder = CASES / "balance-rough-value-added"
    assert check(folder / "job.toml").status == "passed"
    assert "[balance]" in check(folder / "table.csv").message


@pytest.mark.parametrize("added", ["Value added", "Wexa"])
def test_table_on_its_side_is_turned(write, added):
    rows = [
        ["", "a", "b", "c", "Households", "Exports", "Output"],
        ["a", 20, 60, 10, 35, 25, 150],
        ["b", 30, 40, 50, 205, 75, 400],
        ["c", 15, 70, 80, 285, 50, 500],
        [added, 85, 230, 360, "", "", ""],
        ["Output", 150, 400, 500, "", "", ""],
    ]
    table = read_table(write([list(column) for column in zip(*rows, strict=True)]))
    assert table.block == pytest.approx(np.array(FLOWS))
    assert list(table.final_demand) == ["Households", "Exports"]
    assert table.origin.pins["transpose"] is True


EDITION = """\
code,farm,mill,shop,Households,Exports,Output
farm,21,61,5,40,23,150
mill,31,42,33,86,58,250
shop,12,25,19,132,12,200
Wages,50,80,97,,,
Operating surplus,36,42,46,,,
Output,150,250,200,,,
"""
WITH_NEW_USE = """\
code,farm,mill,shop,Households,Exports,Government,Output
farm,21,61,5,37,23,3,150
mill,31,42,33,79,58,7,250
shop,12,25,19,101,12,31,200
Wages,50,80,97,,,,
Operating surplus,36,42,46,,,,
Output,150,250,200,,,,
"""


def without_totals(edition):
    return "".join(line.rpartition(",")[0] + "\n" for line in edition.splitlines()[:-1])


@pytest.mark.parametrize("printed", [str, without_totals])
def test_new_final_use_in_a_later_edition_is_never_left_out(write, printed):
    pins = read_table(write(printed(EDITION))).origin.pins
    path = write(printed(WITH_NEW_USE))
    with pytest.raises(InputError, match=r'"Government" has figures, but the job') as caught:
        read_table(path, **pins)
    settled = read_table(path, **{**pins, **caught.value.choices[0]})
    assert settled.net_final_demand.tolist() == [63, 144, 144]


def test_memorandum_line_in_a_later_edition_stops_nothing(write):
    pins = read_table(write(EDITION)).origin.pins
    table = read_table(write(EDITION + "Firms,14,3,52,,,\n"), **pins)
    assert table.value_added == ("Wages", "Operating surplus")


def test_imports_that_the_stated_inputs_leave_out_are_taken_from_final_demand(write):
    rows = [
        ["", "farm", "mill", "shop", "Households"],
        ["farm", 21, 61, 5, 80],
        ["mill", 31, 42, 33, 185],
        ["shop", 12, 25, 19, 147],
        ["Value added", 86, 122, 143],
        ["Imports", 17, 41, 3],
    ]
    table = read_table(write(rows), output="column sums", primary_inputs=["Value added"])
    assert table.net_final_demand.tolist() == [63, 144, 144]


def test_layout_is_written_in_full_for_an_input_that_is_named_like_a_final_use(write):
    edition = EDITION.replace("Operating surplus", "Consumption outside households")
    assert "primary_inputs" in read_table(write(edition)).origin.pins


def test_layout_is_written_in_full_for_a_sector_that_is_spelled_in_two_ways(write):
    names = [f"Trade in {letter * 4}" for letter in "abcdef"]
    flows = np.random.default_rng(1).integers(10, 99, (6, 6))
    output = np.array([913, 1207, 1544, 876, 1390, 1021])
    rows = [["", *names[:5], "Trade in fff", "Households"]]
    rows += [[name, *flows[i], output[i] - flows[i].sum()] for i, name in enumerate(names)]
    rows += [["Value added", *(output - flows.sum(axis=0))], ["Output", *output]]
    pins = read_table(write(rows)).origin.pins
    assert pins["align"] == "position"
    assert pins["primary_inputs"] == ("Value added",)
