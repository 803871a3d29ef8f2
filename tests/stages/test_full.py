"""`--full` takes a bare table through aggregation and a plan, and says what it assumed."""

import tomllib

import numpy as np
import pytest
from click.testing import CliRunner

from tests.helpers import CASES, EXAMPLES, FLOWS, check, cli, found_by, square
from wassily import read_table
from wassily.cli.commands import wassily

TABLE = CASES / "start-capacity/table.csv"
COEFFICIENTS = square([[0.21, 0.1, 0.05], [0.1, 0.2, 0.1], [0.05, 0.1, 0.3]], list("abc"))


def test_uk_gets_its_sections_a_plan_and_its_modes(real):
    frames, figures, gates = found_by(real / "ons/nasu1719in.xlsx", full=True)
    assert figures["groups"] == 20
    assert figures["max_growth_rate"] == pytest.approx(0.576522, abs=1e-6)
    assert frames["balanced_growth"].output.sum() == pytest.approx(frames["sectors"].output.sum())
    assert list(frames["dynamic_modes"].real) == pytest.approx([1.576522], abs=1e-6)
    assert [name for name, gate in gates.items() if gate.status in ("warn", "fail")] == []


@pytest.mark.slow
def test_assumptions_are_printed():
    done = CliRunner().invoke(wassily, ["check", str(EXAMPLES / "demo_table.csv"), "--full"])
    assert "final demand grows at 2% a period" in done.output
    assert "its depreciation is 6%" in done.output
    assert "The capital is an estimate" in done.output


def test_assumptions_are_stored_and_the_run_reproduces(stored):
    run = stored(EXAMPLES / "demo_table.csv", full=True)
    job = tomllib.loads((run.folder / "job.toml").read_text("utf-8"))
    assert job["aggregation"]["groups"] == "sections"
    assert job["dynamic"]["growth"] == 0.02
    (term,) = job["dynamic"]["capital"]
    assert (term["estimate"], term["growth"], term["depreciation"]) == ("surplus", 0.02, 0.06)
    assert not job["full"]
    assert cli("reproduce", run.folder)[1][0]["verdict"] == "identical"


def test_codes_of_no_classification_get_discovered_blocks():
    frames, figures, _ = found_by(TABLE, full=True)
    assert set(frames["groups"].group) == {"G1", "G2"}
    assert figures["skipped"] == {}


def test_jobs_own_groups_and_plan_are_kept():
    job = EXAMPLES / "demo.toml"
    assert check(job, {"full": True}).figures == check(job).figures


@pytest.mark.parametrize(("plan", "rate"), [({"periods": 3}, 0.02), ({"growth": 0.0}, 0.0)])
def test_plan_with_no_capital_is_completed(plan, rate):
    figures = found_by(TABLE, full=True, dynamic=plan)[1]
    assert figures["capital_is_estimate"]
    assert figures["growth_rate"] == rate


def test_plan_may_be_for_the_groups_that_are_added():
    frames = found_by(EXAMPLES / "demo_table.csv", full=True, dynamic__aggregated=True)[0]
    groups = frames["aggregated_sectors"]
    assert list(frames["balanced_growth"].output) == pytest.approx(list(groups.output), rel=1e-3)


def test_error_in_the_jobs_own_plan_still_stops_the_run():
    result = check(TABLE, {"full": True, "dynamic.utilisation": 85})
    assert result.exit_code == 2
    assert "dynamic.utilisation is 85" in result.message


@pytest.mark.parametrize(
    ("content", "skipped"),
    [
        (COEFFICIENTS, {"dynamic"}),
        (FLOWS, {"dynamic"}),
        (square([[0.21, 0.1], [0.1, 0.2]]), {"aggregation", "dynamic"}),
    ],
)
def test_what_the_table_does_not_allow_is_skipped_and_said(write, stored, content, skipped):
    run = stored(write(content), full=True)
    assert run.manifest["status"] == "passed"
    reasons = run.manifest["figures"]["skipped"]
    assert set(reasons) == skipped
    assert "column of fixed capital formation" in reasons["dynamic"]
    assert ("aggregated_coefficients" in run.results) == ("aggregation" not in skipped)
    assert "column of fixed capital formation" in (run.folder / "report.html").read_text("utf-8")


def test_model_is_run_as_it_is():
    result = check(EXAMPLES / "klein.toml", {"full": True})
    assert result.status == "passed"
    assert set(result.figures["skipped"]) == {"aggregation", "dynamic"}


def test_a_and_b_with_no_demand_show_growth_and_no_chart_of_zeros(write, stored):
    capital = write("code,a,b,c\nc,0.5,0.5,0.5\n", "capital.csv")
    run = stored(write(COEFFICIENTS), full=True, dynamic__capital=[{"file": capital}])
    flows = np.array([row[1:] for row in COEFFICIENTS[1:]])
    rate = 1 / (0.5 * np.linalg.inv(np.eye(3) - flows)[:, 2].sum())
    page = (run.folder / "report.html").read_text("utf-8")
    section = page.partition('id="findings-dynamic"')[2].partition('id="findings-modes"')[0]
    assert f"steady growth to {rate:.1%} a period" in section
    assert "The turnpike" in section
    assert "One unit of final demand needs output of" in section
    assert "Periods from the table" not in page


def test_one_assumption_can_be_changed_alone():
    settings = {"full": True, "dynamic.capital.0.depreciation": 0.1}
    figures = found_by(TABLE, **settings)[1]
    assert figures["growth_rate"] == 0.02
    assert figures["capital_terms"] == [
        {"source": "estimate from surplus", "growth": 0.02, "depreciation": 0.1}
    ]


def test_brazils_capital_compensation_is_its_surplus(real):
    figures = found_by(real / "field/nereus/BRA_2014_S047.xlsx", full=True)[1]
    assert figures["max_growth_rate"] == pytest.approx(0.408569, abs=1e-6)


@pytest.mark.slow
def test_what_other_countries_invest_is_no_capital_at_home(real):
    table = read_table(real / "field/cepal/Nicaragua.csv")
    frames = found_by(real / "field/cepal/Nicaragua.csv", full=True)[0]
    invested = frames["balanced_growth"][["investment", "replacement"]].to_numpy().sum()
    assert invested == pytest.approx(table.final_demand["GFCF_NIC"].clip(lower=0).sum(), rel=1e-3)
