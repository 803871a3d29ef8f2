"""Paths and scenarios on the WIOD's world table. Usage: questions.py FOLDER_OF_TABLES."""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from common import medians

import wassily
from wassily.pipeline.jobs import open_job
from wassily.pipeline.release import release_without_prefect

WORLD = "derived/wiod2011_world.csv.gz"
SECTORS_IN_A_SCENARIO = 3


def scenarios_of(sectors: pd.DataFrame, count: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return seeded changes in demand, and a fixed output that goes with each scenario."""
    random = np.random.default_rng(count)
    active = sectors.index[sectors["output"] > 0]
    demands = []
    fixed = []
    for k in range(count):
        closed, *others = random.choice(active, SECTORS_IN_A_SCENARIO, replace=False)
        fixed.append((f"s{k}", closed, -0.5))
        demands += [(f"s{k}", code, 100.0) for code in others]
    return (
        pd.DataFrame(demands, columns=["scenario", "code", "value"]),
        pd.DataFrame(fixed, columns=["scenario", "code", "share"]),
    )


def whole_run(table: Path, sectors: pd.DataFrame, count: int, folder: Path) -> None:
    """Read, gate, solve, store and report a job with so many scenarios."""
    settings = {}
    for key, frame in zip(
        ("scenarios", "fixed_outputs"), scenarios_of(sectors, count), strict=True
    ):
        frame.to_csv(folder / f"{key}.csv", index=False)
        settings[f"impacts.{key}"] = folder / f"{key}.csv"
    result = release_without_prefect(open_job(table, settings), Path(tempfile.mkdtemp(dir=folder)))
    assert result.status == "passed", result.message


def main(tables: Path) -> None:
    """Print the times, and the ratios of 200 scenarios to 20."""
    run = wassily.analyse(tables / WORLD)
    sectors = run.results["sectors"]
    code = sectors["output"].idxmax()
    (first,) = medians(lambda: run.paths(code, "value added", top=100), rounds=1)
    (later,) = medians(lambda: run.paths(code, "value added", top=100), rounds=5)
    print(f"top 100 paths of {code}: {first:.2f} s as the first question, then {later:.3f} s")

    few, many = medians(
        lambda: run.scenario(*scenarios_of(sectors, 20)),
        lambda: run.scenario(*scenarios_of(sectors, 200)),
        rounds=5,
    )
    print(f"asked of a run, 200 scenarios take {many / few:.2f} times as long as 20 ({many:.2f} s)")
    with tempfile.TemporaryDirectory() as folder:
        few, many = medians(
            lambda: whole_run(tables / WORLD, sectors, 20, Path(folder)),
            lambda: whole_run(tables / WORLD, sectors, 200, Path(folder)),
        )
    print(f"in a whole run, 200 scenarios take {many / few:.2f} times as long as 20 ({many:.1f} s)")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
