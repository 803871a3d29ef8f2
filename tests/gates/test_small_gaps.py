"""A gap that could move no multiplier by 0.01% is a note, and no warning."""

import pytest

from tests.gates.helpers import gates_of
from tests.helpers import cli
from wassily.rules import Rules
from wassily.store import draft

SYNTHETIC = """\
code,farm,mill,shop,Households,Exports,Output
farm,2051.237,6103.418,452.764,{demand},2403.652,15012.897
mill,3104.583,4251.946,3057.371,8604.219,6001.738,25019.857
shop,1203.695,2553.128,1854.482,13207.943,1204.516,20023.764
Value added,{added},12111.365,14659.147,,,
Output,15012.897,25019.857,20023.764,,,
"""
SUPPLY = "code,farms,mills\ngrain,9000.125,500.375\nflour,1000.625,19000.875\n"
USE = """\
code,farms,mills,Final demand
grain,1500.125,5000.125,3000.25
flour,2500.375,4000.625,13500.5
Value added,6000.75,10500.5,
"""


def with_gaps(write, in_row=0.0, in_column=0.0):
    demand = f"{4001.826 + in_row:.3f}"
    added = f"{8653.382 + in_column:.3f}"
    return write(SYNTHETIC.format(demand=demand, added=added))


@pytest.mark.parametrize(
    ("gate", "gaps", "status"),
    [
        ("column_balance", {"in_column": 0.7}, "pass"),
        ("column_balance", {"in_column": 7.0}, "warn"),
        ("row_balance", {"in_row": 7.0}, "pass"),
        ("row_balance", {"in_row": 70.0}, "warn"),
    ],
)
def test_gap_is_told_and_warns_only_if_it_could_matter(write, gate, gaps, status):
    gates = gates_of(with_gaps(write, **gaps))
    assert gates[gate]["status"] == status
    assert gates[gate]["observed"] > gates[gate]["threshold"]
    assert "farm has output 15,012.9" in gates[gate]["message"]
    assert gates["accounts"]["status"] == status
    assert "farm" in gates["accounts"]["message"]


@pytest.mark.parametrize(
    ("gate", "threshold", "status"),
    [("column_balance", 1e-6, "warn"), ("column_balance", 2e-5, "warn"), ("accounts", 0, "fail")],
)
def test_threshold_of_the_job_still_holds(write, gate, threshold, status):
    path = write(with_gaps(write).read_text().replace("2051.237", "2051.937"))
    assert gates_of(path)[gate]["status"] == "pass"
    assert gates_of(path, **{f"gates.{gate}.threshold": threshold})[gate]["status"] == status


def test_small_gap_between_supply_and_use_is_a_note(write):
    write(SUPPLY, "supply.csv")
    write(USE, "use.csv")
    gates = gates_of(write('[supply]\nfile = "supply.csv"\n[use]\nfile = "use.csv"\n', "job.toml"))
    assert "too small to matter" in gates["industry_balance"]["message"]
    assert [name for name, row in gates.items() if row["status"] == "warn"] == []


def test_run_under_earlier_rules_reproduces_its_warning(write, stored, monkeypatch):
    with monkeypatch.context() as earlier:
        earlier.setattr(draft, "CURRENT_RULES", 3)
        earlier.setattr("wassily.gates.judge._with_notes", lambda measurement, _: measurement)
        run = stored(with_gaps(write, in_column=0.7))
    assert run.rules == Rules(3)
    assert list(run.rows("gates", "gate", ["column_balance"])["status"]) == ["warn"]
    assert cli("reproduce", run.folder)[1][0]["results"]["gates"] == "identical"
