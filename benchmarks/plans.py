"""The time of a bounded plan on estimated capital, against one inverse of the same table.

python benchmarks/plans.py [SECTORS]

The table is synthetic. Every product is in its capital formation, so B has no row of zeros. The
plan's time covers estimating B, the maximum growth rate, the paths with a programme and without it,
their checks, and the roots, modes and sensitivities.
"""

import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from common import after_stages, medians, regional_economy

from wassily.analysis.inversion import invert
from wassily.job.files import job_from
from wassily.pipeline.runner import start_run
from wassily.readers.inputs import read_inputs
from wassily.tables.margins import Line, Margin, Margins
from wassily.tables.table import Origin, Table

PERIODS = 50


def synthetic_table(n: int) -> Table:
    matrix, demand = regional_economy(n)
    output = np.linalg.solve(np.eye(n) - matrix, demand)
    codes = tuple(f"s{i}" for i in range(n))
    index = pd.Index(codes, name="code", dtype="str")
    final_demand = Margin(
        pd.DataFrame({"Households": 0.8 * demand, "Investment": 0.2 * demand}, index),
        {"Investment": Line("Investment", role="capital_formation")},
    )
    value_added = Margin(
        pd.DataFrame({"Surplus": (1 - matrix.sum(axis=0)) * output}, index),
        {"Surplus": Line("Surplus", role="value_added", is_value_added=True)},
    )
    no_lines = Margin(pd.DataFrame(index=index))
    margins = Margins(final_demand, value_added, no_lines, no_lines)
    return Table(codes, codes, "flows", matrix, Origin("synthetic"), output, margins=margins)


def main(n: int, folder: Path) -> None:
    table = synthetic_table(n)
    programme = folder / "programme.csv"
    programme.write_text("time,code,value\n10,s0,1000\n11,s0,2000\n12,s0,1000\n", "utf-8")
    capital = {"estimate": "surplus", "growth": 0.02, "depreciation": 0.06}
    plan = {
        "periods": PERIODS,
        "growth": 0.02,
        "extra_demand": str(programme),
        "capital": [capital],
    }
    static = {"name": "synthetic", "table": {"file": "synthetic"}}
    solved = after_stages(
        start_run(read_inputs(job_from(static, ()), table=table)), "screen", "invert"
    )

    def make_plan() -> None:
        inputs = read_inputs(job_from({**static, "dynamic": plan}, ()), table=table)
        run = after_stages(replace(solved, inputs=inputs), "growth", "plan")
        assert max(run.findings.residuals.values()) < 1e-9

    planning, ours, numpys = medians(
        make_plan, lambda: invert(table.matrix), lambda: np.linalg.inv(np.eye(n) - table.matrix)
    )
    print(
        f"A bounded plan of {PERIODS} periods for {n:,} sectors: {planning:.2f} s, which is "
        f"{planning / ours:.2f} of wassily's inverse and {planning / numpys:.2f} of numpy's"
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(int(sys.argv[1]) if sys.argv[1:] else 4000, Path(scratch))
