"""The time and peak memory of a whole `wassily run`, for a series of 100 periods and one of 10.

python benchmarks/long_series.py [SECTORS]
"""

import csv
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
from common import process, regional_economy

WASSILY = (sys.executable, "-m", "wassily")
FIRST_YEAR = 1921


def write_years(folder: Path, sectors: int, count: int) -> None:
    """Write a synthetic table for each year. Its coefficients and its demand drift."""
    random = np.random.default_rng(sectors)
    matrix, demand = regional_economy(sectors, regions=1)
    codes = [f"s{k}" for k in range(sectors)]
    for year in range(FIRST_YEAR, FIRST_YEAR + count):
        matrix = matrix * random.normal(1, 0.01, matrix.shape)
        demand = demand * random.normal(1.02, 0.01, sectors)
        flows = (matrix * np.linalg.solve(np.eye(sectors) - matrix, demand)).round(3)
        output = flows.sum(axis=1) + demand.round(3)
        lines = np.column_stack([flows, demand, output])
        rows = {
            **dict(zip(codes, lines, strict=True)),
            "Value added": output - flows.sum(axis=0),
            "Output": output,
        }
        with (folder / f"{year}.csv").open("w", newline="") as file:
            writer = csv.writer(file)
            writer.writerow(["code", *codes, "Households", "Output"])
            writer.writerows([name, *row.round(3)] for name, row in rows.items())


def run(folder: Path, count: int) -> tuple[float, float]:
    periods = f"series.periods={FIRST_YEAR} to {FIRST_YEAR + count - 1}"
    table = folder / "{period}.csv"
    return process(*WASSILY, "run", table, "--set", periods, "--out", folder / "out")


def main() -> None:
    sectors = int(sys.argv[1]) if len(sys.argv) > 1 else 200
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_years(folder, sectors, 101)
        taken = {}
        for count in (2, 10, 100):
            shutil.rmtree(folder / "out", ignore_errors=True)
            taken[count] = run(folder, count)
            print(f"{count} periods: {taken[count][0]:.0f} s, {taken[count][1]:.2f} GB")
        seconds, _ = run(folder, 101)
    early = (taken[10][0] - taken[2][0]) / 8
    late = (taken[100][0] - taken[10][0]) / 90
    print(f"Peak memory for 100 periods, to that for 10: {taken[100][1] / taken[10][1]:.2f}")
    print(f"Time for each period from 11 to 100, to that from 3 to 10: {late / early:.2f}")
    print(f"Adding one period to 100, to running the 100: {seconds / taken[100][0]:.2f}")


if __name__ == "__main__":
    main()
