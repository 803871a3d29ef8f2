"""Whatever small table comes, a whole run ends in a report or in one of our errors."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.helpers import square
from wassily.pipeline.jobs import open_job
from wassily.pipeline.release import release_without_prefect

ANALYSES = [
    {},
    {"aggregation.groups": "auto"},
    {"aggregation.concordance": "groups.csv"},
    {"type_ii": {"households": "Households", "income": "Wages"}, "impacts.ghosh": True},
    {"dynamic": {"growth": 0.01, "capital": [{"file": "capital.csv", "profile": {"lead": 1}}]}},
    {"dynamic": {"time": "continuous", "capital": [{"file": "capital.csv"}]}},
    {"table.inverse": False},
]


@settings(max_examples=max(20, settings().max_examples // 5))
@given(st.integers(0, 10**6), st.integers(1, 6), st.sampled_from(ANALYSES))
def test_idle_empty_negative_and_suppressed_parts_never_crash_a_stage(
    write, tmp_path, seed, n, analysis
):
    random = np.random.default_rng(seed)

    def patchy(*shape):
        return random.integers(1, 9, shape) * (random.random(shape) < random.choice([0, 0.4, 1]))

    flows, demand = patchy(n, n) * random.choice([1, 1, 1, 1, -0.1], (n, n)), 10.0 * patchy(n)
    output = np.maximum(flows.sum(axis=1) + demand, 0) * (random.random(n) < 0.9)
    rows = square(flows)
    for row, cell in zip(
        rows,
        ["Households", *demand[:-1], random.choice([demand[-1], demand[-1], "c"])],
        strict=True,
    ):
        row.append(cell)
    rows += [["Wages", *(output - flows.sum(axis=0)), ""], ["Output", *output, ""]]
    write(square(patchy(n, n) / 10), "capital.csv")
    write(
        [["sector", "group"], *([f"s{i}", f"g{random.integers(3)}"] for i in range(n))],
        "groups.csv",
    )
    job = open_job(write(rows), {"table.kind": "flows", "table.output": "Output", **analysis})
    result = release_without_prefect(job, tmp_path / "out")
    assert result.exit_code < 3, result.trace
