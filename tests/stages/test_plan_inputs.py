"""What is fed to the dynamic model: capital formation, depreciation, demand and profiles."""

import numpy as np
import pytest

from tests.helpers import CASES, EXAMPLES, check, found_by

TABLE = [200, 300, 200]


def case(name, **settings):
    return found_by(CASES / name / "job.toml", **settings)


def warned(gates):
    return {name for name, gate in gates.items() if gate.status in ("warn", "fail")}


def extra(frames, times, column="output"):
    """Return a column's departure from its balanced path, for jobs that grow at 0.02."""
    path = frames["dynamic_path"].pivot(index="time", columns="code", values=column)
    return (
        (path - np.outer(np.exp(0.02 * path.index), frames["balanced_growth"][column]))
        .loc[times]
        .to_numpy()
    )


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("capital-formation-stocks", {}),
        ("depreciation-max-growth", {"dynamic__capital__1__profile": {"weights": [0.5, 0.3, 0.2]}}),
        (
            "depreciation-max-growth",
            {"dynamic__time": "continuous", "dynamic__flows": [{"profile": {"uniform": 1}}]},
        ),
    ],
)
def test_only_explained_investment_leaves_demand_so_time_zero_is_the_table(name, settings):
    frames, _, gates = case(name, **settings)
    assert list(frames["dynamic_path"].output[:3]) == pytest.approx(TABLE)
    assert (warned(gates), gates["base_year"].status) == (set(), "pass")


def test_maximum_growth_leaves_room_for_replacement_and_says_what_the_stock_rests_on():
    frames, figures, gates = case("depreciation-max-growth")
    assert figures["max_growth_rate"] == pytest.approx(0.104948, abs=5e-7)
    assert "scenario's growth of 2.0%" in gates["base_year"].message
    path = frames["dynamic_path"].groupby("time").sum(numeric_only=True)
    assert list(path.replacement) == pytest.approx(
        list((0.15 * 120 / 0.17 + 100) * 1.02**path.index)
    )
    assert (path.investment + path.replacement)[0] == pytest.approx(270)


def test_replacement_is_delivered_with_its_terms_profile(examples):
    assert examples["demo"].manifest["figures"]["max_growth_rate"] == pytest.approx(
        0.424475, abs=5e-7
    )
    assert set(examples["demo"].result("gates").status) <= {"pass", "skipped"}


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"dynamic__capital__0__growth": 0.0}, "Growth differs from the terms' own"),
        ({"dynamic__capital_formation": "absent"}, 'capital_formation = "remove"'),
        (
            {"dynamic__capital__0__share": 4},
            "more investment than the table's capital formation holds: Building by 50",
        ),
    ],
)
def test_base_year_warns_with_the_cause(settings, words):
    gate = case("capital-formation-stocks", **settings)[2]["base_year"]
    assert gate.status == "warn"
    assert words in gate.message


def test_economy_that_cannot_replace_its_capital_must_shrink(write):
    write("code,a\na,0.5\n"), write("code,a\na,10\n", "b.csv")
    job = write(
        '[table]\nfile = "table.csv"\nkind = "coefficients"\n[[dynamic.capital]]\nfile = '
        '"b.csv"\ndepreciation = 0.08\n',
        "job.toml",
    )
    gate = found_by(job)[2]["growth_feasible"]
    assert (gate.status, gate.threshold) == ("fail", pytest.approx(0.5 / 10 - 0.08))
    frames = found_by(job, dynamic__growth=-0.04, dynamic__capital__0__depreciation=0.05)[0]
    assert frames["balanced_growth"].share_at_max_growth.isna().all()


def test_whole_path_is_headed_by_its_own_rate_and_warns_of_its_end(stored):
    job = CASES / "demand-path-headline/job.toml"
    run = stored(job)
    page = (run.folder / "report.html").read_text(encoding="utf-8")
    assert "grows at 4.0% a period on average" in page
    assert "Demand grows at 0.0%" not in page
    assert "dynamic.growth = 0.040" in run.result("gates").set_index("gate").message["path_end"]
    assert found_by(job, dynamic__growth=0.04)[2]["path_end"].status == "pass"


def test_plateau_stays_a_plateau_and_is_near_the_step():
    path = case("spline-overshoot", dynamic__step=0.25)[0]["dynamic_path"].query("code == 's1'")
    added = path.final_demand - 100 * np.exp(0.02 * path.time)
    assert list(added) == pytest.approx(list(10.0 * path.time.between(5, 8)), abs=1e-9)
    step = case("spline-overshoot", dynamic__extra_demand=CASES / "step-refused-capital-lead/e.csv")
    assert extra(step[0], [4, 6]).ravel() == pytest.approx([7.087, 3.150, 9.041, 4.018], abs=5e-4)


def test_steps_have_their_finite_paths():
    led = extra(case("step-refused-capital-lead")[0], [2, 4, 6, 7, 9])
    assert led.ravel() == pytest.approx(
        [2.4085, 1.0705, 4.1275, 1.8344, 7.0732, 3.1436, 9.259, 4.115, 2.0215, 0.8985], abs=5e-4
    )
    spread = extra(case("step-refused-uniform-flows")[0], [3, 4, 6, 7])
    assert spread.ravel() == pytest.approx(
        [0.589, 0.596, 2.020, 1.874, 14.397, 6.056, 12.930, 4.743], abs=1e-3
    )


def test_erlang_profile_hides_no_root():
    roots = case("erlang-hides-roots")[0]["dynamic_roots"]
    own = np.polysub(0.8 * np.poly([5] * 10), [5**10, 0])
    expected = np.sort_complex(np.append(np.roots(own), 0.8 / 0.17).round(6))
    assert np.sort_complex((roots.real + 1j * roots.imag).to_numpy().round(6)) == pytest.approx(
        expected, abs=1e-5
    )


def test_outside_reference_for_two_sectors_from_its_initial_values():
    start = {"dynamic__initial_net_output": {"s1": 35, "s2": 15}, "dynamic__periods": 1}
    frames, figures, gates = case("ref-two-sector-growth", **start)
    net = np.eye(2) - [[0.5, 0.1], [0.6, 0.4]]
    assert figures["max_growth_rate"] == pytest.approx(0.247524, abs=5e-7)
    assert list(frames["dynamic_roots"].real) == pytest.approx([0.247524, -6.06002], abs=5e-6)
    first, second = net @ frames["balanced_growth"].share_at_max_growth
    assert second / first == pytest.approx(0.512443, abs=5e-7)
    assert net @ frames["dynamic_path"].output[2:] == pytest.approx([43.45378, 22.26072], abs=5e-5)
    assert (gates["initial_values"].status, gates["unstable_roots"].status) == ("pass", "warn")
    assert "0.247524" in gates["unstable_roots"].message


def test_initial_values_that_singular_capital_rules_out_are_blocked_with_the_nearest():
    start = dict(zip(("Farms", "Machines", "Building"), TABLE, strict=True))
    frames, _, gates = case("depreciation-max-growth", dynamic__initial_output=start)
    assert warned(gates) == set()
    assert list(frames["dynamic_path"].output) == pytest.approx(list(frames["bounded_path"].output))
    gates = case(
        "depreciation-max-growth",
        dynamic__periods=3,
        dynamic__initial_output=start | {"Farms": 220},
    )[2]
    assert gates["initial_values"].status == "fail"
    assert "Farms" in gates["initial_values"].sectors


@pytest.mark.parametrize("time", ["discrete", "continuous"])
def test_leads_cell_by_cell_are_the_terms_that_they_stand_for(write, time):
    leads = write("row,column,lead\nBuilding,Farms,1.5\nBuilding,Building,2\n", "leads.csv")
    stocks = {"file": "stocks.csv", "holds": "stocks"}
    apart = [{**stocks, "rows": "Machines"}] + [
        {**stocks, "rows": "Building", "columns": code, "profile": {"lead": lead}}
        for code, lead in (("Farms", 1.5), ("Machines", 0), ("Building", 2))
    ]
    one, many = (
        case("capital-formation-stocks", dynamic__time=time, dynamic__capital=terms)[1][
            "max_growth_rate"
        ]
        for terms in ([{**stocks, "profile": {"leads": leads}}], apart)
    )
    assert one == pytest.approx(many)
    assert one < 0.16


@pytest.mark.parametrize("time", ["discrete", "continuous"])
def test_flat_observed_density_is_the_uniform_profile(write, time):
    density = write("lead,frequency\n2,40\n0,40\n0.5,40\n", "density.csv")
    observed, uniform = (
        case("step-refused-capital-lead", dynamic__time=time, dynamic__capital__0__profile=profile)[
            0
        ]["dynamic_path"]
        for profile in ({"density": density}, {"uniform": 2})
    )
    assert list(observed.output) == pytest.approx(list(uniform.output), abs=1e-4)


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("capital.0.profile.density", "lead,density\n0,1\n1,-2\n", "line 3"),
        ("capital.0.profile.density", "lead,density\n1,1\n", "from 2 to 250 leads"),
        ("capital.0.profile.leads", "row,column,lead\nMachines,Farms,-1\n", "line 2"),
        ("utilisation", "code,utilisation\nFarms,85\n", "is 85 for Farms"),
        ("utilisation", {"Farm": 0.8}, 'did you mean "Farms"'),
        ("utilisation", 0, "from 0.01 to 1"),
        ("initial_output", {"Farms": 1}, "no figure for Machines and Building"),
        ("aggregated", True, "add an [aggregation]"),
    ],
)
def test_bad_plan_input_names_its_place(write, key, value, words):
    value = write(value, "side.csv") if isinstance(value, str) else value
    result = check(CASES / "start-capacity/job.toml", {f"dynamic.{key}": value})
    assert result.exit_code == 2
    assert words in result.message


def test_initial_values_do_not_go_with_lead_times():
    result = check(EXAMPLES / "demo.toml", {"dynamic.initial_output": 1})
    assert "only if no term has a profile" in result.message


def test_period_that_no_flow_term_covers_stops_the_run():
    result = check(CASES / "start-capacity/job.toml", {"dynamic.flows": [{"end": 3}, {"start": 5}]})
    assert "In period 4, no term of dynamic.flows covers" in result.message


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (
            {"dynamic__capital__0__end": 3},
            "In period 4, no term of dynamic.capital covers the row or the column of Machines",
        ),
        ({"dynamic__capital__0__rows": "Farms"}, "(entry 1) is empty"),
        (
            {
                "dynamic__method": "capacity",
                "dynamic__flows": [{"end": 11}, {"start": 12, "share": 0.9}],
            },
            "change in period 12",
        ),
    ],
)
def test_terms_that_vanish_or_go_unseen_warn(settings, words):
    assert words in case("start-capacity", **settings)[2]["reading"].message


def test_demand_and_capital_for_a_sector_with_no_output_warn(write):
    write("code,a,b,Households,Output\na,20,0,80,100\nb,0,0,0,0\nWages,80,0,,\nOutput,100,0,,\n")
    write("code,a,b\na,50,7\n", "stocks.csv"), write("time,code,value\n2,b,5\n", "extra.csv")
    job = write(
        '[table]\nfile = "table.csv"\n[dynamic]\nextra_demand = "extra.csv"\n'
        '[[dynamic.capital]]\nfile = "stocks.csv"\nholds = "stocks"\n',
        "job.toml",
    )
    message = found_by(job)[2]["reading"].message
    assert "has figures for b, with no output" in message
    assert "makes it from nothing" in message


def test_gates_see_what_happens_between_the_printed_times():
    coarse, fine = (
        case("start-capacity", dynamic__time="continuous", dynamic__step=step)[2]["disinvestment"]
        for step in (8, 1)
    )
    assert (coarse.status, coarse.observed) == ("warn", pytest.approx(fine.observed))


def test_base_years_demand_does_not_depend_on_the_future_assumed():
    past = {f"dynamic__capital__{k}__growth": 0.02 for k in (0, 1)} | {
        "dynamic__flows": [{"profile": {"lead": 1}}]
    }
    slow, fast = (
        case("depreciation-max-growth", dynamic__growth=rate, **past)[0]["dynamic_path"]
        for rate in (0.02, 0.05)
    )
    assert list(slow.final_demand[:3]) == pytest.approx(list(fast.final_demand[:3]))
