"""The bounded plan's warnings, and the plan from given capacity."""

import numpy as np
import pytest

from tests.helpers import CASES, check, found_by, square

JOB = CASES / "start-capacity/job.toml"


def planned(**settings):
    return found_by(JOB, dynamic__method="capacity", **settings)


def test_bounded_plan_warns_by_sector_of_early_building_and_of_capital_handed_back():
    frames, _, gates = found_by(JOB)
    assert [
        (gates[name].status, gates[name].sectors) for name in ("start_capacity", "disinvestment")
    ] == [
        ("warn", ("Machines", "Building")),
        ("warn", ("Building", "Machines")),
    ]
    stock = np.array([30, 60, 30]) / 0.17 + np.array([50, 60, 40]) / 0.06
    more = frames["dynamic_path"].output[:3] / [200, 300, 200] - 1
    assert list(frames["early_building"].capital) == pytest.approx(list(stock * more))
    assert [1, "Building"] in frames["released_capital"][["time", "code"]].to_numpy().tolist()
    assert found_by(JOB, dynamic__utilisation=0.9)[2]["start_capacity"].status == "pass"


@pytest.mark.parametrize(
    ("utilisation", "periods", "least"),
    [(1, 8, 161.700397), (1, 20, 161.700397), (0.95, 8, 13.795807), (0.8, 20, 0)],
)
def test_least_shortfall_is_the_reference(utilisation, periods, least):
    frames, figures, gates = planned(dynamic__utilisation=utilisation, dynamic__periods=periods)
    cells = frames["capacity_path"]
    assert list(cells) == ["time", "code", "capacity", "idle", "ordered", "shortfall"]
    assert [
        (cells.shortfall / 1.02**cells.time).sum(),
        figures["shortfall_bound"],
    ] == pytest.approx([least] * 2, abs=1e-6)
    assert list(cells.capacity - cells.idle) == pytest.approx(list(frames["dynamic_path"].output))
    assert (gates["demand_met"].status, len(frames["bottlenecks"]) > 0) == (
        "warn" if least else "pass",
        bool(least),
    )


@pytest.mark.parametrize("profile", [{"lead": 0}, {"lead": 1}, {"lead": 2}])
def test_programmes_investment_before_the_start_is_what_the_horizon_lacks(write, stored, profile):
    """Both plans end with the same capacity, so over all time they invest the same."""
    settings = {
        "dynamic__method": "capacity",
        "dynamic__utilisation": 0.95,
        "dynamic__periods": 20,
        "dynamic__capital__0__profile": profile,
        "dynamic__capital__1__profile": profile,
    }
    run = stored(JOB, **settings)
    no_programme = write("time,code,value\n1,Machines,0\n", "none.csv")
    without = found_by(JOB, **settings, dynamic__extra_demand=no_programme)[0]
    within = run.result("dynamic_path").investment.sum() - without["dynamic_path"].investment.sum()
    early = run.manifest["figures"]["investment_before_start"]
    assert early == pytest.approx(-within, abs=1e-3)
    assert (early > 1) == (profile["lead"] > 0)
    page = (run.folder / "report.html").read_text("utf-8")
    assert ("more is invested before period 0" in page) == (profile["lead"] > 0)


def test_with_no_extra_demand_the_plan_is_the_balanced_path():
    frames = found_by(
        CASES / "depreciation-max-growth/job.toml",
        dynamic__method="capacity",
        dynamic__capital__1__profile={"lead": 2},
    )[0]
    path = frames["dynamic_path"]
    assert list(path.output) == pytest.approx(list(np.tile([200, 300, 200], 21) * 1.02**path.time))
    assert not frames["capacity_path"][["idle", "shortfall"]].to_numpy().any()


def test_utilisation_is_read_by_sector_from_the_job_or_a_file(write, stored):
    shares = write("Sector,Capacity utilization\nMachines,80%\nFarms,50%\n", "shares.csv")
    for given in ({"Machines": 0.8, "Farms": 0.5}, shares):
        run = stored(JOB, dynamic__method="capacity", dynamic__utilisation=given)
        assert list(run.result("capacity_path").capacity[:3]) == pytest.approx([400, 375, 200])


def test_plan_for_groups_is_that_of_the_table_added_up_beforehand(write):
    groups = write("sector,group\nFarms,Food\nMachines,Works\nBuilding,Works\n", "groups.csv")
    options = {"aggregation__concordance": groups, "dynamic__aggregated": True}
    frames = planned(**options, dynamic__utilisation={"Machines": 0.75})[0]
    write(
        "code,Food,Works,Households,Gross fixed capital formation,Output\nFood,20,15,165,0,200\n"
        "Works,30,105,95,270,500\nValue added,150,380,,,\nOutput,200,500,,,\n"
    )
    (
        write("code,Food,Works\nWorks,30,90\n", "machines.csv"),
        write("code,Food,Works\nWorks,50,100\n", "building.csv"),
    )
    extra = write("time,code,value\n1,Works,60\n2,Works,60\n3,Works,60\n", "extra.csv")
    terms = "".join(
        f'[[dynamic.capital]]\nfile = "{name}.csv"\nholds = "investment"\ndepreciation = {rate}\n'
        for name, rate in (("machines", 0.15), ("building", 0.04))
    )
    job = write(
        '[table]\nfile = "table.csv"\n[dynamic]\nmethod = "capacity"\nperiods = 8\ngrowth = 0.02\n'
        f'extra_demand = "extra.csv"\nutilisation = {{ Works = {5 / 6} }}\n{terms}',
        "job.toml",
    )
    by_groups = planned(
        **options, dynamic__utilisation={"Works": 5 / 6}, dynamic__extra_demand=extra
    )[0]
    for other in (found_by(job)[0], by_groups):
        for name, column in (("capacity_path", "capacity"), ("bounded_path", "output")):
            assert list(other[name][column]) == pytest.approx(list(frames[name][column]))


@pytest.mark.slow
def test_plan_for_groups_that_are_discovered(examples):
    job = examples["capacity"].folder / "job.toml"
    frames = found_by(job, aggregation={"groups": 3})[0]
    assert list(frames["capacity_path"].code[:3]) == list(frames["aggregated_sectors"].code)


def test_plan_that_is_too_large_is_refused_at_once_with_a_way_out(write):
    write(square(np.full((20, 20), 0.01).tolist()))
    job = '[table]\nfile = "table.csv"\nkind = "coefficients"\n'
    job += '[dynamic]\nmethod = "capacity"\nperiods = 300\n'
    result = check(write(job, "job.toml"))
    assert (result.exit_code, result.gates) == (2, ())
    assert "dynamic.aggregated = true" in result.message


def test_demand_that_no_plan_can_balance_is_named(write):
    extra = write("time,code,value\n2,Farms,-900\n", "extra.csv")
    result = check(JOB, {"dynamic.method": "capacity", "dynamic.extra_demand": extra})
    assert "Of Farms at time 2, more is left over" in result.message


def test_demand_past_the_horizon_is_not_dropped_unsaid():
    assert "sees only that from 0 to 2" in planned(dynamic__periods=2)[2]["reading"].message


def test_report_shows_capacity_shortfall_and_the_bounded_plan(examples):
    page = (examples["capacity"].folder / "report.html").read_text(encoding="utf-8")
    for words in (
        "cannot be met in period",
        "Output if capacity were no limit",
        "Shadow price",
        "It is for 6 groups",
    ):
        assert words in page


@pytest.mark.slow
def test_us_shortfall_is_the_reference(real, write):
    folder = (real / "derived").as_posix()
    write("time,code,value\n1,3361,100000\n2,3361,100000\n3,3361,100000\n", "extra.csv")
    job = write(
        f'[table]\nfile = "{folder}/us1997_coefficients.csv"\nvectors = '
        f'"{folder}/us1997_vectors.csv"\n[dynamic]\nmethod = "capacity"\nperiods = 10\ngrowth = '
        '0.03\nutilisation = 0.9\nextra_demand = "extra.csv"\n[[dynamic.capital]]\nfile = '
        f'"{folder}/us1997_capital.csv"\nprofile = {{ lead = 2 }}\n',
        "job.toml",
    )
    frames, figures, gates = found_by(job)
    assert figures["deflated_shortfall"] == pytest.approx(94_045.716, abs=5e-4)
    assert (gates["solution_residual"].status, frames["bottlenecks"].code.iloc[0]) == (
        "pass",
        "3361",
    )


def test_codes_that_are_both_sectors_and_groups_warn_where_the_readings_differ(write):
    groups = write(
        "sector,group\nFarms,Farms\nMachines,Machines\nBuilding,Machines\n", "groups.csv"
    )
    options = {"aggregation__concordance": groups, "dynamic__aggregated": True}
    assert planned(**options, dynamic__utilisation={"Farms": 0.8})[2]["reading"].status == "pass"
    gate = planned(**options, dynamic__utilisation={"Machines": 0.8})[2]["reading"]
    assert "dynamic.utilisation was read by sectors" in gate.message
