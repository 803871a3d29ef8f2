"""Whatever small table comes, a whole run ends in a report or in one of our errors."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from tests.helpers import square
from wassily.pipeline.jobs import open_job
from wassily.pipeline.release import release_without_prefect
from wassily.store.stored import open_run

ANALYSES = {
    "effects": {},
    "groups": {"aggregation.groups": "auto"},
    "aggregated_flows": {"aggregation.concordance": "groups.csv"},
    "type_ii_inverse": {
        "type_ii": {"households": "Households", "income": "Wages", "total_income": 1e4},
        "impacts.ghosh": True,
    },
    "dynamic_inverse": {
        "dynamic": {"growth": 0.01, "capital": [{"file": "capital.csv", "profile": {"lead": 1}}]}
    },
    "dynamic_path": {"dynamic": {"time": "continuous", "capital": [{"file": "capital.csv"}]}},
    "multipliers": {"table.inverse": False},
}
"""The settings of each analysis, by a result that it gives."""


@pytest.fixture
def release_random(write, tmp_path, judge):
    """Release a random table with empty parts. A faulty one may also be negative or suppressed."""

    def release(seed, n, result, is_faulty):
        random = np.random.default_rng(seed)

        def patchy(*shape):
            is_filled = random.random(shape) < random.choice([0, 0.4, 1])
            return random.integers(1, 9, shape) * is_filled

        flows = patchy(n, n)
        demand = 10.0 * patchy(n)
        if is_faulty:
            flows = flows * random.choice([1, 1, 1, 1, -0.1], (n, n))
            output = np.maximum(flows.sum(axis=1) + demand, 0) * (random.random(n) < 0.9)
            last_demand = random.choice([demand[-1], demand[-1], "c"])
        else:
            demand += 100 + random.integers(0, 50, n)  # more than any sector buys
            output = flows.sum(axis=1) + demand
            last_demand = demand[-1]
        rows = square(flows)
        for row, cell in zip(rows, ["Households", *demand[:-1], last_demand], strict=True):
            row.append(cell)
        rows += [["Wages", *(output - flows.sum(axis=0)), ""], ["Output", *output, ""]]
        write(square(patchy(n, n) / 10), "capital.csv")
        groups = [[f"s{i}", f"g{random.integers(3)}"] for i in range(n)]
        write([["sector", "group"], *groups], "groups.csv")
        keys = {"table.kind": "flows", "table.output": "Output", **ANALYSES[result]}
        out = tmp_path / f"out-{seed}-{n}"
        return release_without_prefect(open_job(write(rows), keys), out, judge), flows, output

    return release


@pytest.mark.slow
@settings(max_examples=max(20, settings().max_examples // 5))
@given(st.integers(0, 10**6), st.integers(1, 6), st.sampled_from(list(ANALYSES)))
@example(0, 1, "aggregated_flows")  # no sector has output, so no bias can be measured
def test_idle_empty_negative_and_suppressed_parts_never_crash_a_stage(
    release_random, seed, n, result
):
    outcome, _, _ = release_random(seed, n, result, is_faulty=True)
    assert outcome.exit_code < 3, outcome.trace


@pytest.mark.parametrize("result", ANALYSES)
def test_sound_table_of_the_same_making_is_released_with_the_right_multipliers(
    release_random, result
):
    """Without this, the test above would pass if every table were refused."""
    outcome, flows, output = release_random(seed=3, n=5, result=result, is_faulty=False)
    assert flows.any()
    assert outcome.status == "passed", outcome.message
    run = open_run(outcome.run_dir)
    assert result in run.results
    expected = np.linalg.inv(np.eye(5) - flows / output).sum(axis=0)
    assert list(run.result("multipliers")["output_multiplier"]) == pytest.approx(expected)


def test_faulty_tables_meet_every_kind_of_verdict(release_random):
    outcomes = [release_random(seed, 3, "effects", is_faulty=True)[0] for seed in range(8)]
    assert {"passed", "blocked"} <= {outcome.status for outcome in outcomes}
