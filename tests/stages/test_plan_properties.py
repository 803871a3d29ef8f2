"""Random plans from whole jobs: each is feasible, and none depends on order or unit."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.helpers import found_by

CODES = ["farm", "mill", "works", "shop"]
N = len(CODES)
PERIODS = 6


class RandomJob:
    """A synthetic table that includes imports, with a programme and a term of capital."""

    def __init__(self, seed):
        random = np.random.default_rng(seed)
        self.flows = random.uniform(5, 40, (N, N)) * (random.random((N, N)) < 0.85)
        self.formation = random.uniform(20, 60, N) * [0, 1, 1, random.integers(2)]
        self.households = random.uniform(250, 400, N)
        self.home_shares = random.uniform(0.7, 1, N)
        self.uses = self.flows.sum(axis=1) + self.formation + self.households
        self.output = self.home_shares * self.uses
        self.surplus = (self.output - self.flows.sum(axis=0)) * random.uniform(0.2, 0.6, N)
        self.is_estimate = bool(random.integers(2))
        mix = np.tile(self.surplus, (N, 1)) if self.is_estimate else random.uniform(0.1, 1, (N, N))
        self.investment = self.formation[:, None] * mix / mix.sum(axis=1, keepdims=True)
        self.depreciation = float(random.choice([0.04, 0.1]))
        self.lead = int(random.integers(3))
        self.growth = float(random.choice([-0.02, 0, 0.02, 0.03]))
        self.utilisation = float(random.choice([0.8, 0.95, 1]))
        self.programme = CODES[random.integers(N)], random.uniform(5, 90)

    def run(self, write, method, order=CODES, unit=1.0):
        added = self.output - self.flows.sum(axis=0)
        table = pd.DataFrame(self.flows, CODES, CODES).loc[order, order]
        for name, values in (
            ("Households", self.households),
            ("Gross fixed capital formation", self.formation),
            ("Imports", self.output - self.uses),
            ("Output", self.output),
        ):
            table[name] = pd.Series(values, CODES)
        for name, values in (
            ("Wages", added - self.surplus),
            ("Operating surplus", self.surplus),
            ("Output", self.output),
        ):
            table.loc[name] = pd.Series(values, CODES)
        term = {"growth": 0.02, "depreciation": self.depreciation, "profile": {"lead": self.lead}}
        if self.is_estimate:
            term["estimate"] = "surplus"
        else:
            matrix = pd.DataFrame(unit * self.investment, CODES, CODES)
            term |= {"file": write(matrix.to_csv(), "investment.csv"), "holds": "investment"}
        code, amount = self.programme
        lines = "".join(f"{time},{code},{unit * amount}\n" for time in (1, 2, 3))
        plan = {
            "method": method,
            "periods": PERIODS,
            "growth": self.growth,
            "utilisation": self.utilisation,
            "extra_demand": write(f"time,code,value\n{lines}", "extra.csv"),
            "capital": [term],
        }
        return found_by(write((unit * table).to_csv()), dynamic=plan)


def by_time(frame, column):
    return frame.pivot(index="time", columns="code", values=column)[CODES].to_numpy()


@settings(max_examples=10)
@given(st.integers(0, 10**6), st.sampled_from(["bounded", "capacity"]))
def test_every_plan_delivers_its_demand_from_what_is_made_at_home(write, seed, method):
    job = RandomJob(seed)
    frames = job.run(write, method)[0]
    flows = job.home_shares[:, None] * job.flows / job.output
    capital = job.home_shares[:, None] * job.investment / (0.02 + job.depreciation) / job.output
    output = by_time(frames["dynamic_path"], "output")
    delivered = by_time(frames["dynamic_path"], "final_demand")
    ordered = np.diff(output, axis=0)
    if method == "capacity":
        cells = frames["capacity_path"]
        capacity = by_time(cells, "capacity")
        ordered = by_time(cells, "ordered")
        delivered = delivered - by_time(cells, "shortfall")
        assert capacity[0] == pytest.approx(job.output / job.utilisation)
        assert np.diff(capacity, axis=0) == pytest.approx(ordered[:-1], abs=1e-6)
        assert (capacity - output).min() > -1e-6
        assert output.min() >= 0
        assert (ordered + job.depreciation * output).min() > -1e-6
    for time in range(PERIODS - job.lead):
        served = time + job.lead
        investment = capital @ (ordered[served] + job.depreciation * output[served])
        uses = flows @ output[time] + investment + delivered[time]
        assert output[time] == pytest.approx(uses, abs=1e-5)


@pytest.mark.slow
@settings(max_examples=10)
@given(
    st.integers(0, 10**6),
    st.sampled_from(["bounded", "capacity"]),
    st.permutations(CODES),
    st.sampled_from([1.0, 1000.0]),
)
def test_plan_is_unchanged_by_the_order_and_unit_of_the_table(write, seed, method, order, unit):
    job = RandomJob(seed)
    frames, figures, gates = job.run(write, method)
    other_frames, other_figures, other_gates = job.run(write, method, order, unit)
    assert other_figures["max_growth_rate"] == pytest.approx(figures["max_growth_rate"])
    for name in ("dynamic_path", "baseline_path"):
        other_output = by_time(other_frames[name], "output") / unit
        assert other_output == pytest.approx(by_time(frames[name], "output"), abs=1e-4)
    assert {name: gate.status for name, gate in other_gates.items()} == {
        name: gate.status for name, gate in gates.items()
    }


@pytest.mark.parametrize("seed", [0, 4, 5])
def test_sectors_that_tie_share_a_shortfall_alike_in_any_order(write, seed):
    job = RandomJob(seed)
    job.flows[:] = 20
    job.formation[:] = 30
    job.households[:] = 300
    job.uses[:] = 410
    job.output[:] = 369
    job.surplus[:] = 100
    job.investment[:] = 7.5
    job.utilisation = 1
    path = job.run(write, "capacity")[0]["capacity_path"]
    reversed_path = job.run(write, "capacity", CODES[::-1])[0]["capacity_path"]
    assert path["shortfall"].sum() > 1
    for column in ("shortfall", "capacity"):
        assert by_time(reversed_path, column) == pytest.approx(by_time(path, column), abs=1e-6)
