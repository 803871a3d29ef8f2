"""Scenarios that change demand or fix outputs: how they are given, gated and reported."""

import html
import re

import numpy as np
import pytest

from tests.helpers import EXAMPLES, FLOWS, check
from tests.questions.helpers import CASES, case, run_of, warnings_of
from tests.readers.savers import as_xlsx
from wassily.audit.reproduce import reproduce
from wassily.gates.validator import validate

TABLE = CASES / "closure-as-demand/table.csv"
TYPE_II = {"households": "Households", "income": "D1", "total_income": 700}
LOSS = -597.785705


def change_in_output(run):
    impacts = run.results["scenario_impacts"]
    return impacts[(impacts["measure"] == "P1") & (impacts["type"] == "I")]["value"].tolist()


def words_of(page, anchor):
    part = page.partition(f'id="{anchor}"')[2].partition('<div class="findings"')[0]
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", part)).split())


def test_closure_that_is_entered_as_demand_warns_and_names_the_key():
    (message,) = warnings_of(run_of(case("closure-as-demand"), validate)).values()
    assert "B loses 494.22 of an output of 400" in message
    assert "impacts.fixed_outputs" in message


@pytest.mark.parametrize(
    "given",
    [
        "scenario,code,value\nThe mines close,B,-400\n",
        "scenario,code,value\nThe mines close,Mining,-100%\n",
        "scenario;code;value\nThe mines close;B;-100,0 %\n",
        "scenario,code,share\nThe mines close,B,-1\n",
        "code,Closure\nA,\nB,-400\nC,-\n",
        "code,change (%)\nB,-100%\n",
        "code,Cut of 100%\nB,-400\n",
        "code,value\nB,(100%)\n",
        "Szenario;Code;Anteil\nAus;B;-1,0\n",
        "scenario,code,value,share\nx,B,,-1\n",
        "code,Closure (share)\nB,-1\n",
        {"B": -400},
        {"Closure": {"B": "−100%"}},
        [{"code": "B", "share": -1}],
        [{"scenario": 2030, "code": "b", "value": -400}],
    ],
)
def test_closure_in_any_form_is_the_extraction(write, given):
    fixed = str(write(given, "fixed.csv")) if isinstance(given, str) else given
    run = run_of(TABLE, impacts__fixed_outputs=fixed)
    assert warnings_of(run) == {}
    assert change_in_output(run) == pytest.approx([LOSS])
    assert run.results["extraction"]["output_loss"]["B"] == pytest.approx(-LOSS)
    assert run.results["scenario_output"]["output"][1] == -400


def test_demand_and_fixed_outputs_of_one_name_are_one_scenario_in_both_types():
    run = run_of(
        TABLE,
        type_ii=TYPE_II,
        impacts__scenarios={"Plan": {"C": 50}, "Alone": {"D": 5}},
        impacts__fixed_outputs={"plan": {"B": -100, "A": 0}},
    )
    closed = np.eye(5) - np.linalg.inv(run.results["type_ii_inverse"])
    free = [2, 3, 4]
    expected = np.array([0, -100.0, 0, 0, 0])
    orders = closed[free] @ expected + [50, 0, 0]
    expected[free] = np.linalg.solve(np.eye(3) - closed[np.ix_(free, free)], orders)
    outputs = run.results["scenario_output"].query("scenario == 'Plan'")
    assert outputs["type_ii_output"].tolist() == pytest.approx(expected[:4])
    assert outputs["is_fixed"].tolist() == [True, True, False, False]

    impacts = run.results["scenario_impacts"].set_index(["scenario", "measure", "type"])
    wages = impacts.loc["Plan", "D1", "II"]
    assert wages["value"] == pytest.approx(expected[4])
    assert wages["direct"] == pytest.approx(-100 * 130 / 400 + 50 * 150 / 500)
    assert wages["direct"] + wages["indirect"] == pytest.approx(impacts["value"]["Plan", "D1", "I"])
    assert wages["direct"] + wages["indirect"] + wages["induced"] == pytest.approx(wages["value"])
    assert list(impacts.index.unique("scenario")) == ["Plan", "Alone"]


@pytest.mark.parametrize(
    ("impacts", "gate", "words"),
    [
        ({"fixed_outputs": {"B": -400_000}}, "scenarios", "in the table's unit"),
        ({"fixed_outputs": {"B": -1}}, "reading", "was read as an amount"),
        ({"fixed_outputs": {"B": 400}}, "reading", "rises by just its present output"),
        ({"fixed_outputs": {"B": 0}}, "reading", "nothing changes"),
        ({"fixed_outputs": {"A": 0, "B": -9, "C": 0, "D": 0}}, "reading", "holds 3 sectors"),
        ({"fixed_outputs": {"B": -9}, "scenarios": {"B": -9}}, "reading", "has no effect"),
        ({"fixed_outputs": [{"code": "B", "share": 20}]}, "reading", "raises B by 2,000%"),
    ],
)
def test_scenario_that_seems_meant_otherwise_warns(impacts, gate, words):
    assert words in warnings_of(run_of(TABLE, impacts=impacts))[gate]


@pytest.mark.parametrize(
    ("key", "given", "words"),
    [
        ("scenarios", {"B": "-10%"}, "use impacts.fixed_outputs"),
        ("scenarios", "code,share\nB,-0.1\n", "use impacts.fixed_outputs"),
        ("fixed_outputs", [{"code": "B", "share": -100}], "-1 or -100%"),
        ("fixed_outputs", "code,change (%)\nB,-100\n", "may hold percentages"),
        ("fixed_outputs", "scenario,code,value\nx,B,\n", "gives no change in output"),
        ("scenarios", "code,Percent change\nB,-10\n", "may hold percentages"),
        ("scenarios", "code,value,unit\nB,-10,%\n", "may hold percentages"),
        ("fixed_outputs", "code,value\nB,-10\nNote: all are percentages of output\n", "may hold"),
        ("sector_costs", "code,measure,change,unit\nB,D1,0.5,%\n", "may be percentages"),
        ("fixed_outputs", "code,Porcentaje\nB,-10\n", "may hold percentages"),
        ("fixed_outputs", "code,pct_change\nB,-10\n", "may hold percentages"),
        ("fixed_outputs", "code,Closure\n,%\nB,-10\n", "may hold percentages"),
        ("fixed_outputs", "code,value,unit\nB,-10,%\n", "may hold percentages"),
        ("fixed_outputs", "code,value,share\nB,-10,-0.1\n", "Keep one of the two"),
        ("fixed_outputs", {"Z": 1}, "not a sector"),
        ("fixed_outputs", {"B": 1, "Mining": 2}, "twice"),
        ("fixed_outputs", [{"code": "B"}], "either a value or a share"),
        ("fixed_outputs", {"B": "much"}, "valid number"),
    ],
)
def test_scenario_that_cannot_be_used_is_refused_with_a_remedy(write, key, given, words):
    value = str(write(given, "s.csv")) if isinstance(given, str) else given
    result = check(TABLE, {f"impacts.{key}": value})
    assert result.status == "error"
    assert words in result.message


@pytest.mark.parametrize("key", ["scenarios", "fixed_outputs"])
def test_cell_of_a_workbook_that_shows_a_percentage_warns(write, key):
    book = write(as_xlsx({"List": [["code", "Closure"], ["B", -1]]}), "list.xlsx")
    assert "reading" in warnings_of(run_of(TABLE, impacts={key: str(book)}))


def test_column_of_shares_joins_the_scenario_of_its_name_and_a_quota_is_an_amount(write):
    fixed = write("code,Closure (share),Quota\nB,-0.5,-20\n", "fixed.csv")
    run = run_of(TABLE, impacts__scenarios={"Closure": {"C": 5}}, impacts__fixed_outputs=fixed)
    mines = run.results["scenario_output"].query("code == 'B'")
    assert dict(zip(mines["scenario"], mines["output"], strict=True)) == {
        "Closure": -200,
        "Quota": -20,
    }


def test_two_files_that_name_no_scenario_are_one_scenario(write):
    demand = write("code,Change\nC,50\n", "demand.csv")
    fixed = write("code,share\nB,-0.5\n", "fixed.csv")
    assert (
        len(
            change_in_output(run_of(TABLE, impacts__scenarios=demand, impacts__fixed_outputs=fixed))
        )
        == 1
    )


def test_fixed_output_of_a_sector_that_has_none_warns(write):
    table = write(
        "code,a,b,Households,Output\na,10,0,90,100\nb,0,0,0,0\nWages,90,0,,\nOutput,100,0,,\n"
    )
    run = run_of(table, impacts__fixed_outputs={"b": 50})
    assert "its inputs are not known" in warnings_of(run)["reading"]


def test_code_with_a_dot_and_no_quotes_is_not_taken_for_a_scenario_and_a_code(write):
    write(FLOWS.replace("farm", "1").replace("mill", "35.1").replace("shop", "47"))
    job = '[table]\nfile = "table.csv"\n[impacts]\n{} = {{ 35.1 = -0.2 }}\n'
    assert "in quotes" in check(write(job.format("fixed_outputs"), "job.toml")).message
    run = run_of(write(job.format("fixed_prices"), "job.toml"))
    assert run.results["prices"]["price_change"]["35.1"] == -0.2


def test_total_table_is_gated_on_its_domestic_part_alone():
    job = case("type-ii-two-households")
    run = run_of(job, impacts__scenarios={"Mining": -225})
    assert run.results["scenario_output"]["output"].min() < -241
    assert warnings_of(run) == {}
    assert "scenarios" in warnings_of(run_of(job, impacts__scenarios={"Mining": -240}))


def test_report_leads_with_the_largest_effect_and_gives_its_parts(stored):
    scenarios = {"Small loss": {"F": -10}, "Gain": {"F": 3000}}
    run = stored(EXAMPLES / "questions.toml", impacts__scenarios=scenarios)
    words = words_of((run.folder / "report.html").read_text("utf-8"), "findings-scenarios")
    assert "Scenarios “The car industry closes” lowers output by 31,001" in words
    assert words.index("“Gain” raises") < words.index("“Small loss” lowers")
    assert "Jobs −73,510 −77,953 −151,463 −51,512 −202,975" in words
    assert "Gross value added −4,223" in words
    assert "Assumptions. Output is fixed to change by −18,512 for Vehicles" in words
    assert reproduce(run.folder).verdict == "identical"


def test_closing_scotlands_electricity_removes_its_output_and_no_more(real):
    run = run_of(real / "scotgov/Scotland_IO_2019.xlsx", table__sheet="IxI")
    with pytest.warns(UserWarning, match="35.1 loses 12,548 of an output of 8,969"):
        run.scenario({"35.1": -8969})
    outputs = run.scenario(fixed_outputs={"35.1": -8969}).results["scenario_output"]
    assert outputs["output"].min() == -8969
    assert outputs["output"].sum() == pytest.approx(-10_669, abs=1)
    assert run.prices({"35.1": 0.2}).results["prices"]["price_change"].max() == 0.2


def test_table_with_no_value_added_has_output_less_inputs_in_its_place(write):
    lines = [line for line in FLOWS.splitlines() if not line.startswith(("Wages", "Operating"))]
    run = run_of(write("\n".join(lines)), impacts__scenarios={"farm": 10})
    impacts = run.results["scenario_impacts"].set_index("measure")["value"]
    assert impacts["Value added (output less inputs)"] == pytest.approx(10)
    assert "Value added (output less inputs)" in run._repr_html_()
    assert (
        "Value added (output less inputs) behind" in run.paths("farm", "value added")._repr_html_()
    )
