import numpy as np
import pytest

import wassily
from tests.helpers import EXAMPLES, FLOWS, check, gates_of

CAPITAL = "code,farm,mill,shop\nmill,0.6,0.8,0.4\n"


@pytest.fixture
def job(write):
    def written(dynamic="", term="", capital=CAPITAL, demand=None, table=FLOWS):
        write(table), write(capital, "capital.csv")
        if demand is not None:
            write(f"time,code,value\n{demand}", "demand.csv")
        return write(
            f'[table]\nfile = "table.csv"\n[dynamic]\n{dynamic}\n[[dynamic.capital]]\nfile = '
            f'"capital.csv"\n{term}\n',
            "job.toml",
        )

    return written


@pytest.fixture
def us(real, write, stored):
    def run(time, profile="{}", extra=None):
        folder = (real / "derived").as_posix()
        text = (
            f'[table]\nfile = "{folder}/us1997_coefficients.csv"\nvectors = '
            f'"{folder}/us1997_vectors.csv"\n'
        )
        text += f'[dynamic]\ntime = "{time}"\ngrowth = 0.03\n'
        if extra:
            write(
                [["time", "code", "value"], *([t, "3361", value] for t, value in extra)],
                "extra.csv",
            )
            text += 'extra_demand = "extra.csv"\n'
        text += f'[[dynamic.capital]]\nfile = "{folder}/us1997_capital.csv"\nprofile = {profile}\n'
        found = stored(write(text, "us.toml"))
        assert found.manifest["status"] == "passed"
        return found

    return run


def extra_output(run, rise):
    totals = run.result("dynamic_path").groupby("time").output.sum()
    return totals - run.result("balanced_growth").output.sum() * rise ** totals.index.to_numpy()


def test_us_discrete_references(us):
    run = us("discrete", extra=[(10, 10_000)])
    assert run.manifest["figures"]["max_growth_rate"] == pytest.approx(0.732390, abs=5e-7)
    assert run.manifest["figures"]["capital_rank"] == 45
    assert list(run.result("balanced_growth").output) == pytest.approx(
        list(run.result("sectors").output), abs=0.01
    )
    expected = [979.215, 1698.482, 3075.295, 4970.849, 16880.592, 0]
    assert list(extra_output(run, 1.03).loc[6:11]) == pytest.approx(expected, abs=5e-4)
    ahead = (
        run.result("dynamic_inverse").query("product == '3361'").groupby("years_ahead").output.sum()
    )
    assert list(1e4 * ahead.loc[0:4]) == pytest.approx(expected[4::-1], abs=5e-4)
    assert us("discrete", "{ lead = 2 }", [(10, 1e4)]).manifest["figures"][
        "max_growth_rate"
    ] == pytest.approx(0.382943, abs=5e-7)


@pytest.mark.slow
def test_us_continuous_references(us):
    bell = [(t, 1e4 * np.exp(-((t - 10) ** 2) / 8)) for t in np.arange(-200, 601) / 20]
    run = us("continuous", extra=bell)
    assert list(extra_output(run, np.exp(0.03))[[4, 8, 10, 12, 16]]) == pytest.approx(
        [2671.37, 21569.46, 24054.38, 11493.36, 162.91], abs=0.02
    )
    assert run.manifest["figures"]["past_roots"] == 17
    figures = us("continuous", "{ lead = 2 }", bell).manifest["figures"]
    assert [figures["max_growth_rate"], figures["root_window"]] == pytest.approx(
        [0.357954, 2], abs=5e-7
    )


def test_papers_example_seven(stored):
    path = stored(EXAMPLES / "ten-raa.toml").result("dynamic_path").query("time in (0, 2, 4, 6)")
    assert list(path.output) == pytest.approx(
        [0.050411, 1.056101, 0.309775, 1.401924, 0.366476, 1.488634, 0.494358, 1.074831], abs=2e-6
    )


def test_growth_at_the_maximum_is_blocked_and_the_maximum_is_given(job):
    maximum = gates_of(job())["growth_feasible"]["threshold"]
    gates = gates_of(job(f"growth = {maximum!r}"))
    assert (gates["growth_feasible"]["status"], gates["nonnegative_output"]["status"]) == (
        "fail",
        "skipped",
    )
    assert f"{maximum:.6f}" in gates["growth_feasible"]["message"]


def test_sudden_demand_warns_of_negative_output_and_lists_disinvestment(job, stored):
    run = stored(
        job(
            'extra_demand = "demand.csv"',
            demand="5,shop,9000",
            capital="code,farm,mill,shop\nmill,0,0,3\n",
        )
    )
    gate = run.result("gates").set_index("gate").loc["nonnegative_output"]
    assert gate.status == "warn"
    assert "mill at time 5" in gate.message
    assert run.result("disinvestment")[["time", "code"]].to_numpy().tolist() == [[5, "mill"]]


def test_investment_flows_replace_capital_formation_and_reproduce_the_table(job, stored):
    options = {
        "capital": "row,column,value\nfarm,farm,24\nmill,farm,20\nmill,shop,40\nshop,mill,12\n",
        "table": FLOWS.replace("Exports", "Gross fixed capital formation"),
    }
    term = 'holds = "investment"\ndepreciation = 0.1'
    run = stored(job("growth = 0.03", term, **options))
    assert run.manifest["figures"]["capital_formation"] == "removed"
    assert list(run.result("dynamic_path").output[:3]) == pytest.approx([150, 250, 200])
    assert (
        gates_of(job('capital_formation = "keep"', term, **options))["double_count"]["status"]
        == "warn"
    )


def test_stocks_split_by_columns_equal_the_coefficients(job):
    stocks = (
        "Capital stock\ncode,name,shop,farm,mill,Total\nmill,Mills,80,90,200,370\n"
        "Total,,80,90,200,370\n"
    )
    plain = gates_of(job())["growth_feasible"]["threshold"]
    terms = 'holds = "stocks"\ncolumns = ["farm"]\n[[dynamic.capital]]\nfile = "capital.csv"\n'
    split = job(term=terms + 'holds = "stocks"\ncolumns = ["mill", "shop"]', capital=stocks)
    assert gates_of(split)["growth_feasible"]["threshold"] == pytest.approx(plain)


def test_whole_path_is_delivered_and_later_flows_are_gated(job, stored):
    flows = "[[dynamic.flows]]\nend = 2\n[[dynamic.flows]]\nstart = 3\nshare = "
    options = {
        "dynamic": 'demand = "demand.csv"\nperiods = 40',
        "demand": "0,shop,10\n1,shop,12\n2,shop,15\n",
    }
    run = stored(job(term=flows + "0.9", **options))
    path = run.result("dynamic_path")
    assert list(path.query("code == 'shop'").final_demand[:4]) == pytest.approx([10, 12, 15, 15])
    final = wassily.leontief_inverse(0.9 * run.result("coefficients").set_index("code"))["shop"]
    assert list(path.output[-3:]) == pytest.approx(list(15 * final))
    assert (
        gates_of(job(term=flows + "3.0", **options))["period_3_hawkins_simon"]["status"] == "fail"
    )


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"capital": CAPITAL.replace("0.8", "-0.8")}, "negative (-0.8, cell C2)"),
        ({"capital": CAPITAL.replace("\nmill", "\nmil")}, 'did you mean "mill"'),
        ({"capital": "code,farm,mill\nmill,1,1\n"}, "no column for shop"),
        ({"capital": CAPITAL.replace("0.8", "c")}, "cell C2"),
        ({"term": "profile = { lead = -1 }"}, "dynamic.capital.profile.lead (entry 1)"),
        ({"term": "profile = { weights = [0.5, 0.4] }"}, "sum to 0.9"),
        ({"term": "[[dynamic.flows]]\nshare = 0.7"}, "farm to farm (cell B2)"),
        ({"dynamic": 'extra_demand = "demand.csv"', "demand": "1.5,shop,1"}, "line 2"),
        ({"dynamic": 'extra_demand = "demand.csv"', "demand": "1,shop,1\n1,shop,2"}, "line 3"),
        ({"dynamic": 'extra_demand = "demand.csv"', "demand": "2030,shop,1"}, "from 0"),
    ],
)
def test_bad_input_names_its_place(job, options, words):
    result = check(job(**options))
    assert result.exit_code == 2
    assert words in result.message


@pytest.mark.parametrize(
    "capital",
    [
        "farm,mill,shop\nmill,0.6,0.8,0.4\n",
        "to,from,coefficient\nfarm,mill,0.6\nmill,mill,0.8\nshop,mill,0.4\n",
    ],
)
def test_capital_reads_the_same_with_no_corner_or_with_the_buyer_first(job, capital):
    assert gates_of(job(capital=capital))["growth_feasible"] == gates_of(job())["growth_feasible"]
