"""No key adds up two lines of which one includes the other, or which share a part.

The tables are synthetic.
"""

import pytest

import wassily
from tests.helpers import check
from tests.questions.helpers import run_of, warnings_of
from wassily.audit.reproduce import reproduce
from wassily.readers.lists.overlaps import overlap_of
from wassily.rules import Rules

BLOCK = """,A,B,C,Households,Investment,Total output
A,10,20,30,25,115,200
B,15,10,25,30,220,300
C,25,30,45,40,260,400
"""
WAGES = "Wages"
SOCIAL = "Social contributions"
PAY = "Compensation of employees"
SURPLUS = "Operating surplus"
MIXED = "Mixed income"
GVA = "Gross value added"
IMPORTS = "Imports"
PRIMARY = "Total primary inputs"
OTHER = "Other value added"
NET_SURPLUS = "Net operating surplus"
DEPRECIATION = "Consumption of fixed capital"
NVA = "Net value added"
FIGURES = {
    WAGES: "20,30,40",
    SOCIAL: "5,8,10",
    PAY: "25,38,50",
    SURPLUS: "15,22,30",
    MIXED: "4,9,7",
    GVA: "40,60,80",
    IMPORTS: "110,180,220",
    PRIMARY: "150,240,300",
    OTHER: "15,22,30",
    NET_SURPLUS: "9,17,19",
    DEPRECIATION: "6,5,11",
    NVA: "34,55,69",
    "D11": "20,30,40",
    "D12": "5,8,10",
    "Salaries of managers": "2,3,7",
    "Labour income": "28,45,55",
    "Imports from Europe": "47,71,93",
    "Imports from elsewhere": "63,109,127",
    "Total CO2 (kt)": "71,13,29",
    "Process CO2 (kt)": "31,2,17",
    "Jobs": "3,7,2",
}
USUAL = [WAGES, SOCIAL, PAY, SURPLUS, GVA, IMPORTS, PRIMARY]
ORDERS = {
    "totals last": USUAL,
    "totals first": [PRIMARY, GVA, PAY, WAGES, SOCIAL, SURPLUS, IMPORTS],
    "wages apart": [PAY, SURPLUS, GVA, IMPORTS, PRIMARY, WAGES],
}
UNPLACED = [WAGES, PAY, OTHER, IMPORTS]


@pytest.fixture
def table_of(write):
    def written(rows):
        lines = [f"{name},{FIGURES[name]},,,\n" for name in rows]
        return write("".join([BLOCK, *lines, "Total output,200,300,400,,,\n"]))

    return written


def type_ii(*income):
    return {"households": "Households", "income": list(income)}


@pytest.mark.parametrize("rows", ORDERS.values(), ids=ORDERS)
@pytest.mark.parametrize("lines", [(WAGES, PAY), (GVA, WAGES), (PAY, GVA), (GVA, PRIMARY)])
def test_lines_that_overlap_are_refused_as_income_and_as_costs(table_of, rows, lines):
    table = table_of(rows)
    words = f'"{lines[0]}" and "{lines[1]}" overlap'
    costs = dict.fromkeys(lines, 0.1)
    with pytest.raises(wassily.InputError, match=words):
        run_of(table, type_ii=type_ii(*lines))
    with pytest.raises(wassily.InputError, match=words):
        run_of(table, impacts__costs=costs)
    with pytest.raises(wassily.InputError, match=words):
        run_of(table).prices(costs=costs)


def test_refusal_has_a_remedy_that_works(table_of):
    table = table_of(USUAL)
    result = check(table, {"type_ii": type_ii(WAGES, PAY)})
    assert "Remove one of the two" in result.message
    assert not result.trace
    assert run_of(table, type_ii=type_ii(PAY)).figures["type_ii_total_income"] == 113


@pytest.mark.parametrize("rows", ORDERS.values(), ids=ORDERS)
def test_separate_costs_rise_alike_in_a_job_and_in_a_notebook(table_of, rows):
    table = table_of(rows)
    costs = {WAGES: 0.1, SURPLUS: 0.1}
    expected = pytest.approx([3.5 / 200, 5.2 / 300, 7 / 400])
    run = run_of(table, impacts__costs=costs)
    assert run.results["prices"]["cost_change"].tolist() == expected
    assert not warnings_of(run)
    answer = run_of(table).prices(costs=costs)
    assert answer.results["prices"]["cost_change"].tolist() == expected
    assert not answer.warnings


@pytest.mark.parametrize(
    ("rows", "lines", "income"),
    [
        (USUAL, (WAGES, SURPLUS), 157),
        ([PAY, SURPLUS, MIXED, GVA, IMPORTS], (PAY, MIXED), 133),
        ([WAGES, PAY, SURPLUS, MIXED, GVA, IMPORTS], (WAGES, MIXED), 110),
        (["D11", "D12", PAY, SURPLUS, GVA, IMPORTS], ("D11", "D12"), 113),
    ],
)
def test_separate_incomes_are_added_with_no_warning(table_of, rows, lines, income):
    run = run_of(table_of(rows), type_ii=type_ii(*lines))
    assert run.figures["type_ii_total_income"] == income
    assert not warnings_of(run)


@pytest.mark.parametrize(
    ("rows", "lines", "overlap"),
    [
        ([PAY, NET_SURPLUS, DEPRECIATION, SURPLUS, NVA, GVA, IMPORTS], (NVA, SURPLUS), "certain"),
        ([PAY, NET_SURPLUS, DEPRECIATION, SURPLUS, NVA, GVA, IMPORTS], (NVA, DEPRECIATION), "none"),
        ([PAY, SURPLUS, MIXED, GVA, IMPORTS], (MIXED, SURPLUS), "certain"),
        (UNPLACED, (WAGES, OTHER), "possible"),
        ([*USUAL, "Salaries of managers"], (WAGES, "Salaries of managers"), "possible"),
        (
            [PAY, SURPLUS, GVA, IMPORTS, MIXED, "Labour income"],
            (MIXED, "Labour income"),
            "possible",
        ),
        ([*USUAL, "Jobs"], (PAY, "Jobs"), "none"),
        ([*USUAL, "Jobs", "Total CO2 (kt)"], ("Total CO2 (kt)", "Jobs"), "none"),
        (
            [*USUAL, "Total CO2 (kt)", "Process CO2 (kt)"],
            ("Total CO2 (kt)", "Process CO2 (kt)"),
            "possible",
        ),
    ],
)
def test_overlap_is_the_same_in_either_order(table_of, rows, lines, overlap):
    margins = wassily.read_table(table_of(rows)).margins
    first, second = lines
    assert overlap_of(first, second, margins) == overlap
    assert overlap_of(second, first, margins) == overlap


def test_lines_whose_place_cannot_be_told_warn(table_of):
    table = table_of(UNPLACED)
    assert "may overlap" in warnings_of(run_of(table, type_ii=type_ii(WAGES, OTHER)))["reading"]
    with pytest.warns(UserWarning, match="may overlap"):
        run_of(table).prices(costs={WAGES: 0.1, OTHER: 0.1})


def test_wages_from_a_side_file_warn_beside_compensation(table_of, write):
    vectors = write("code,Wages\nA,20\nB,30\nC,40\n", "vectors.csv")
    table = table_of([PAY, SURPLUS, GVA, IMPORTS])
    run = run_of(table, table__vectors=str(vectors), type_ii=type_ii(WAGES, PAY))
    assert "may overlap" in warnings_of(run)["reading"]


def test_of_which_row_that_is_traced_warns_beside_its_whole(write):
    rows = [f"{name},{FIGURES[name]},,,\n" for name in (PAY, SURPLUS, IMPORTS)]
    rows.insert(1, "of which: wages,20,30,40,,,\n")
    table = write("".join([BLOCK, *rows, "Total output,200,300,400,,,\n"]))
    run = run_of(
        table, table__satellites=["of which: wages"], type_ii=type_ii(PAY, "of which: wages")
    )
    assert "may overlap" in warnings_of(run)["reading"]


def test_costs_that_overlap_may_rise_in_different_sectors(table_of):
    answer = run_of(table_of(USUAL)).prices(sector_costs={"A": {WAGES: 0.1}, "B": {PAY: 0.1}})
    expected = [2 / 200, 3.8 / 300, 0]
    assert answer.results["prices"]["cost_change"].tolist() == pytest.approx(expected)


@pytest.mark.parametrize(
    "impacts",
    [
        {"costs": {PRIMARY: 0.1}, "fixed_prices": {"imports": 0.1}},
        {"costs": {WAGES: 0.1, "wages": 0.1}},
        {"sector_costs": {"A": {WAGES: 0.1, "wages": 0.1}}},
        {"costs": {PAY: 0.1}, "sector_costs": {"A": {WAGES: 0.1}}},
    ],
)
def test_cost_cannot_rise_twice_by_another_route(table_of, impacts):
    with pytest.raises(wassily.InputError, match="twice"):
        run_of(table_of(USUAL), impacts=impacts)


def test_one_row_of_imports_may_be_a_cost_and_another_a_price(table_of):
    table = table_of([PAY, SURPLUS, "Imports from Europe", "Imports from elsewhere"])
    answer = run_of(table).prices({"Imports from Europe": 0.1}, {"Imports from elsewhere": 0.1})
    expected = [11 / 200, 18 / 300, 22 / 400]
    assert answer.results["prices"]["cost_change"].tolist() == pytest.approx(expected)


def test_capital_is_not_estimated_from_surplus_that_counts_twice(table_of):
    table = table_of([PAY, SURPLUS, MIXED, GVA, IMPORTS])
    term = {"estimate": "surplus", "surplus": [SURPLUS, MIXED], "growth": 0.02, "depreciation": 0.1}
    assert "count twice" in check(table, {"dynamic": {"growth": 0.02, "capital": [term]}}).message


@pytest.mark.parametrize(("rows", "lines"), [(USUAL, (WAGES, PAY)), (UNPLACED, (WAGES, OTHER))])
def test_run_stored_before_the_check_reproduces(table_of, stored, monkeypatch, rows, lines):
    with monkeypatch.context() as earlier:
        earlier.setattr("wassily.readers.lists.overlaps.overlap_of", lambda *_: "none")
        costs = dict.fromkeys(lines, 0.1)
        run = stored(table_of(rows), type_ii=type_ii(*lines), impacts__costs=costs)
    monkeypatch.setattr("wassily.store.runs.rules_of", lambda _: Rules(8))
    assert reproduce(run.folder).verdict == "identical"


def test_run_that_warned_of_an_overlap_reproduces(table_of, stored):
    run = stored(table_of(UNPLACED), type_ii=type_ii(WAGES, OTHER))
    assert reproduce(run.folder).verdict == "identical"
