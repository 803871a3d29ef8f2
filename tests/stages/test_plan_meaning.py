"""A plan means what a planner means: at home, from the table's capacity, and against a baseline."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest

from tests.helpers import CASES, EXAMPLES, check, found_by, square

IMPORTS = CASES / "imported-bottleneck/job.toml"
SUPPLY_AND_USE = CASES / "sut-capital-products/job.toml"


def by_time(frame, column):
    """Return a column with a row for each time."""
    return frame[column].to_numpy().reshape(frame["time"].nunique(), -1)


def max_growth(flows, capital, depreciation):
    """Return the g at which A + (g + d)B has radius one."""
    leontief = np.linalg.inv(np.eye(len(flows)) - flows)
    return 1 / np.abs(np.linalg.eigvals(leontief @ capital)).max() - depreciation


def copy_of(job, tmp_path):
    return shutil.copytree(job.parent, tmp_path, dirs_exist_ok=True) / job.name


def test_capacity_is_the_tables_whatever_the_scenarios_growth():
    frames, figures, gates = found_by(CASES / "capacity-invented/job.toml")
    assert list(frames["capacity_path"].capacity[:2]) == pytest.approx([1000, 1000])
    assert figures["deflated_shortfall"] == pytest.approx(786.539518, abs=1e-6)
    assert gates["demand_met"].status == "warn"
    assert gates["base_year"].status == "pass"


def test_bounded_plan_warns_of_the_capacity_that_faster_growth_lacks():
    frames, _, gates = found_by(CASES / "capacity-invented/job.toml", dynamic__method="bounded")
    assert gates["start_capacity"].status == "warn"
    assert list(frames["early_building"].capacity) == pytest.approx([1000, 1000])


def test_whole_path_of_demand_adds_no_capacity(write):
    lines = "".join(f"{time},farm,900\n{time},build,400\n" for time in range(12))
    path = write(f"time,code,value\n{lines}", "path.csv")
    frames, figures, _ = found_by(
        CASES / "capacity-invented/job.toml", dynamic__growth=0.0, dynamic__demand=path
    )
    assert list(frames["capacity_path"].capacity[:2]) == pytest.approx([1000, 1000])
    assert figures["total_shortfall"] > 0
    assert "dynamic_impacts" not in frames


def test_imported_product_is_no_bottleneck():
    frames, figures, _ = found_by(IMPORTS)
    assert figures["plan_basis"] == "domestic"
    assert figures["total_shortfall"] == 0
    assert frames["bottlenecks"].empty


def test_bounded_plan_makes_none_of_an_imported_product():
    path = found_by(IMPORTS, dynamic__method="bounded")[0]["dynamic_path"]
    assert path.output[path.code == "oil"].abs().max() < 1e-9


def test_plan_on_total_flows_can_be_asked_for():
    frames, figures, _ = found_by(IMPORTS, dynamic__basis="total", dynamic__method="bounded")
    path = frames["dynamic_path"]
    assert figures["plan_basis"] == "total"
    assert path.output[path.code == "oil"].iloc[0] == pytest.approx(1.91, abs=0.005)


def test_plan_on_total_flows_of_a_domestic_table_is_refused():
    result = check(EXAMPLES / "capacity.toml", {"dynamic.basis": "total"})
    assert "are domestic. Remove that key" in result.message


@pytest.mark.parametrize("is_aggregated", [False, True])
def test_rows_of_capital_and_of_flows_lose_their_imports_alike(write, is_aggregated):
    settings = {"dynamic__method": "bounded", "dynamic__capital__0__profile": "instant"}
    if is_aggregated:  # each sector is a group
        groups = write("sector,group\nfarm,F\nbuild,B\noil,O\n", "groups.csv")
        settings |= {"aggregation__concordance": groups, "dynamic__aggregated": True}
    frames, figures, gates = found_by(IMPORTS, **settings, dynamic__flows=[{}])
    flows = 0.9 * np.array([[0.2, 0.1], [0.1, 0.2]])  # imports of 100, in home uses of 1,000
    capital = 0.9 * np.array([[0, 0], [2, 2]])
    assert figures["max_growth_rate"] == pytest.approx(max_growth(flows, capital, 0.05))
    assert list(frames["balanced_growth"].output) == pytest.approx([1000, 1000, 0], abs=1e-9)
    assert gates["base_year"].status == "pass"


def test_publishers_imports_of_capital_goods_are_left_out_of_capital(write):
    imported = write(
        "code,farm,build,oil,Households,Gross fixed capital formation,Exports\n"
        "farm,20,10,0,70,0,0\nbuild,0,0,0,0,100,0\noil,100,100,0,50,0,0\n",
        "imported.csv",
    )
    _, figures, _ = found_by(
        IMPORTS,
        imported_use=imported,
        dynamic__method="bounded",
        dynamic__capital__0__profile="instant",
    )
    flows = np.array([[0.18, 0.09], [0.1, 0.2]])
    capital = 0.75 * np.array([[0, 0], [2, 2]])
    assert figures["max_growth_rate"] == pytest.approx(max_growth(flows, capital, 0.05))


def test_slovakias_bottleneck_is_not_imported_oil(real, write):
    frames, figures, _ = found_by(
        real / "derived/eurostat_sk_sdmx.csv.gz",
        full=True,
        dynamic={"method": "capacity", "periods": 1, "utilisation": 0.85},
        dynamic__extra_demand=write("time,code,value\n0,CPA_C29,1000\n", "extra.csv"),
    )
    assert figures["total_shortfall"] == 0
    assert frames["bottlenecks"].empty


def test_shrinking_economy_lets_capital_wear_out():
    frames, figures, _ = found_by(CASES / "shrinking-shortfall/job.toml")
    path = frames["dynamic_path"]
    assert figures["total_shortfall"] == 0
    assert (path.investment + path.replacement)[1] == pytest.approx(320)
    assert frames["disinvestment"].empty


@pytest.mark.parametrize("time", ["discrete", "continuous"])
@pytest.mark.parametrize(("growth", "status"), [(-0.02, "pass"), (-0.1, "pass"), (-0.12, "warn")])
def test_disinvestment_is_a_fall_faster_than_wear(time, growth, status):
    frames, _, gates = found_by(
        CASES / "shrinking-shortfall/job.toml",
        dynamic__method="bounded",
        dynamic__time=time,
        dynamic__growth=growth,
    )
    assert gates["disinvestment"].status == status
    assert frames["disinvestment"].empty == (status == "pass")
    assert frames["released_capital"].empty == (status == "pass")


def test_capacity_falls_no_faster_than_its_most_lasting_capital_wears_out():
    frames = found_by(
        CASES / "start-capacity/job.toml", dynamic__method="capacity", dynamic__utilisation=0.5
    )[0]
    rates = frames["capacity_path"].ordered / frames["dynamic_path"].output
    assert rates.min() == pytest.approx(-0.04)


@pytest.mark.parametrize("method", ["bounded", "capacity"])
def test_programmes_effect_is_the_plan_with_it_less_the_plan_without_it(write, method):
    job = CASES / "start-capacity/job.toml"
    jobs = write("code,Jobs\nFarms,40\nMachines,15\nBuilding,30\n", "jobs.csv")
    settings = {"dynamic__method": method, "dynamic__utilisation": 0.9, "table__vectors": jobs}
    frames = found_by(job, **settings)[0]
    no_programme = write("time,code,value\n1,Machines,0\n", "none.csv")
    without = found_by(job, **settings, dynamic__extra_demand=no_programme)[0]
    assert "dynamic_impacts" not in without

    impacts = frames["dynamic_impacts"]
    assert list(impacts) == ["time", "measure", "baseline", "value", "difference"]
    assert list(impacts.measure[:3]) == ["Output", "Total value added", "Jobs"]
    per_unit = np.array([[200, 300, 200], [150, 240, 140], [40, 15, 30]]) / [200, 300, 200]
    baseline = by_time(without["dynamic_path"], "output") @ per_unit.T
    value = by_time(frames["dynamic_path"], "output") @ per_unit.T
    assert by_time(impacts, "baseline") == pytest.approx(baseline)
    assert by_time(impacts, "value") == pytest.approx(value)
    assert by_time(impacts, "difference") == pytest.approx(value - baseline, abs=1e-8)


def test_scotlands_programme_raises_output_and_leads_its_section(real, write, stored):
    lines = "".join(f"{time},41-43,1200\n" for time in range(5))
    run = stored(
        real / "scotgov/Scotland_IO_2019.xlsx",
        table__sheet="IxI",
        full=True,
        dynamic={"method": "capacity", "periods": 4, "utilisation": 0.6},
        dynamic__extra_demand=write(f"time,code,value\n{lines}", "extra.csv"),
    )
    multiplier = run.result("multipliers").set_index("code").output_multiplier["41-43"]
    effects = by_time(run.result("dynamic_impacts"), "difference")[:, 0]
    assert list(effects) == pytest.approx([1200 * multiplier] * 5, rel=0.01)  # about 1,900
    section = (run.folder / "report.html").read_text("utf-8").partition('id="findings-dynamic"')[2]
    assert section.partition("<h3>")[2].startswith("The programme raises output most in period")


def test_plan_with_no_capital_warns_and_its_remedy_works():
    table = CASES / "start-capacity/table.csv"
    gate = found_by(table, dynamic__growth=0.02)[2]["plan_capital"]
    assert gate.status == "warn"
    assert 'estimate = "surplus", growth = 0.02 and depreciation = 0.06' in gate.message
    capital = [{"estimate": "surplus", "growth": 0.02, "depreciation": 0.06}]
    gates = found_by(table, dynamic__growth=0.02, dynamic__capital=capital)[2]
    assert [name for name, gate in gates.items() if gate.status == "warn"] == []


def test_coefficients_with_demand_are_weighted_by_the_plans_output():
    job = CASES / "coefficients-demand-aggregate-plan/job.toml"
    frames, figures, _ = found_by(job)
    output = np.array([201.4678, 338.4660, 506.2599])
    assert list(frames["balanced_growth"].output) == pytest.approx(output, abs=1e-4)
    assert figures["aggregation_weights"] == "plan"
    within_x = np.array([0.31, 0.3]) @ output[:2] / output[:2].sum()
    assert frames["aggregated_coefficients"].iloc[0, 0] == pytest.approx(within_x)
    by_groups = found_by(job, dynamic__aggregated=True)[0]["balanced_growth"]
    assert list(by_groups.output) == pytest.approx([output[:2].sum(), output[2]], abs=1e-3)


def test_capital_by_product_is_taken_to_industries_by_market_shares():
    assert found_by(SUPPLY_AND_USE)[1]["max_growth_rate"] == pytest.approx(0.250189, abs=1e-6)


@pytest.mark.parametrize(("layout", "rate"), [(None, 0.250189), ("symmetric", 0.175474)])
def test_capital_is_by_product_where_industries_share_the_codes(tmp_path, layout, rate):
    job = copy_of(SUPPLY_AND_USE, tmp_path)
    for file in tmp_path.glob("*.csv"):
        file.write_text(file.read_text().replace("pA", "A").replace("pB", "B"))
    settings = {} if layout is None else {"dynamic__capital__0__layout": layout}
    assert found_by(job, **settings)[1]["max_growth_rate"] == pytest.approx(rate, abs=1e-6)


@pytest.mark.parametrize("model", "ABCD")
def test_capital_is_derived_as_the_use_table_is(model):
    frames, figures, gates = found_by(SUPPLY_AND_USE, derive__model=model)
    supply = np.array([[900, 100], [300, 700]])
    per_unit = np.array([[0, 0], [60, 240]]) / 0.1 / supply.sum(axis=0)
    if model in "AC":
        change = np.linalg.inv(supply / supply.sum(axis=0))
    else:
        change = supply.T / supply.sum(axis=1)
    capital = per_unit @ change if model in "AB" else change @ per_unit
    flows = frames["coefficients"].to_numpy()
    assert figures["max_growth_rate"] == pytest.approx(max_growth(flows, capital, 0.08))
    assert gates["base_year"].status == "pass"


def test_capital_that_fits_neither_layout_is_refused_with_both_reasons(write):
    capital = write("code,A,B\nA,60,-240\n", "capital.csv")
    message = check(SUPPLY_AND_USE, {"dynamic.capital.0.file": capital}).message
    assert 'As a use table, of products by industries: The rows of capital.csv name "A"' in message
    assert "As the derived table: In capital.csv, the capital from A in B is negative" in message


def test_williams_plan_is_matched(real, write):
    example = json.loads((real / "examples/dynamic_williams.json").read_text("utf-8"))
    sectors = example["sectors"]
    keys = example["as_a_wassily_job"]
    write(square(example["B"], sectors), "capital.csv")
    demand = [["code", "final_demand"], *zip(sectors, example["demand"], strict=True)]
    changes = pd.DataFrame(keys["extra_demand_is_change_in_stocks"], columns=sectors).stack()
    extra = [["time", "code", "value"], *([*cell, value] for cell, value in changes.items())]
    frames, figures, _ = found_by(
        write(square(example["A"], sectors)),
        table__kind="coefficients",
        table__vectors=write(demand, "demand.csv"),
        dynamic={
            "method": "capacity",
            "periods": keys["periods"],
            "utilisation": dict(zip(sectors, keys["utilisation"], strict=True)),
            "extra_demand": write(extra, "extra.csv"),
            "capital_formation": "absent",
            "capital": [{"file": "capital.csv", "profile": {"lead": keys["capital_lead"]}}],
            "flows": [{"profile": {"lead": keys["flows_lead"]}}],
        },
    )
    printed = example["printed"]
    assert figures["total_shortfall"] == pytest.approx(0, abs=1e-6)
    output = by_time(frames["dynamic_path"], "output")
    assert output == pytest.approx(np.array(printed["output"]), abs=0.006)
    capacity = by_time(frames["capacity_path"], "capacity")
    assert capacity == pytest.approx(np.array(printed["capacity"]), abs=0.5)


def test_report_explains_a_low_start_and_shows_no_rounding_as_investment(stored):
    plan = {"method": "capacity", "utilisation": 0.8, "periods": 6}
    run = stored(CASES / "start-capacity/table.csv", full=True, dynamic=plan)
    report = (run.folder / "report.html").read_text("utf-8")
    assert "below that of steady growth" in report
    assert "This plan invests nothing then" in report
