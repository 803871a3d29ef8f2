"""What a table's being total adds to a run with no server, as a share of one Leontief inverse.

python benchmarks/total_flows.py [SECTORS ...]
"""

import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from common import medians, regional_economy
from pyarrow import parquet

import wassily
from wassily.pipeline import runner
from wassily.pipeline.jobs import open_job
from wassily.pipeline.release import release_without_prefect
from wassily.pipeline.runner import run_stages, start_run


def write_total_table(n: int, path: Path) -> None:
    """Write flows that include imports, with exports, value added and output."""
    matrix, demand = regional_economy(n)
    output = np.linalg.solve(np.eye(n) - matrix, demand)
    imports = output * np.random.default_rng(n).uniform(0, 0.4, n)
    flows, codes = matrix * output, [f"S{i}" for i in range(n)]
    rows = np.vstack([flows, output - flows.sum(axis=0), output])
    frame = pd.DataFrame(rows, pd.Index([*codes, "Value added", "Output"], name="code"), codes)
    final = {"Households": 0.7 * demand + imports, "Exports": 0.3 * demand, "Imports": -imports}
    frame = frame.join(pd.DataFrame(final, codes)).reset_index(names="code")
    parquet.write_table(pa.Table.from_pandas(frame, preserve_index=False), path)


def main(n: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        write_total_table(n, path := Path(folder, "table.parquet"))
        jobs = [open_job(path, {"table.flows": kind}) for kind in ("total", "domestic")]
        starts = [start_run(runner.read(job)) for job in jobs]
        assert "domestic_effects" in run_stages(starts[0]).findings.frames
        inverse, *times = medians(
            partial(wassily.leontief_inverse, starts[0].inputs.table.matrix),
            *(partial(run_stages, start) for start in starts),
            *(partial(release_without_prefect, job, Path(folder, "out")) for job in jobs),
            rounds=5,
        )
    print(
        f"{n:,} sectors: a total table adds {(times[0] - times[1]) / inverse:.2f} of an inverse "
        f"({inverse:.2f} s) to the stages, and {(times[2] - times[3]) / inverse:.2f} to a run"
    )


if __name__ == "__main__":
    for sectors in sys.argv[1:] or ["4000"]:
        main(int(sectors))
