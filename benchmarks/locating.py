"""The time that locating errors takes, as a share of a run with no server.

python benchmarks/locating.py [SECTORS ...]
"""

import sys
import tempfile
import time
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from common import after_stages, medians, write_table

from wassily.analysis.locating.accounts import Accounts, Identity
from wassily.pipeline import runner
from wassily.pipeline.jobs import open_job
from wassily.pipeline.release import release_without_prefect
from wassily.pipeline.runner import start_run
from wassily.stages.findings import Findings
from wassily.tables.table import Table


def slipped(table: Table) -> Iterator[tuple[str, Accounts, float]]:
    """Yield the table's accounts with each kind of slip, and the time that their sums took."""
    sound = table.accounts
    assert sound is not None
    (block,), n = sound.blocks, len(table.codes)
    for name in ("no slip", "five cells", "a pasted column", "a shifted row"):
        matrix = np.array(block.matrix, order="F")
        if name == "five cells":
            columns = np.arange(5) * (n // 5)
            matrix[matrix[:, columns].argmax(axis=0), columns] *= 10
        elif name == "a pasted column":
            matrix[:, 7] = matrix[:, 6] * block.scale[6] / block.scale[7]
        elif name == "a shifted row":
            matrix[7] = np.roll(matrix[7] * block.scale, 1) / block.scale
        start = time.perf_counter()
        own = replace(block, matrix=matrix)
        sums = dict(zip(block.sums, own.sums, strict=True))
        summing = time.perf_counter() - start
        identities = [
            Identity(one.axis, one.total, {sums.get(p, p): s for p, s in one.parts.items()})
            for one in sound.identities
        ]
        yield name, replace(sound, blocks=[own], identities=identities), summing


def main(n: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        write_table(n, path := Path(folder, "table.csv"))
        job = open_job(path, ())
        (whole,) = medians(lambda: release_without_prefect(job, Path(folder, "out")), rounds=1)
        inputs = runner.read(job)
    run = after_stages(start_run(inputs), "screen", "invert")
    for name, accounts, summing in slipped(inputs.table):
        table = replace(inputs.table, accounts=accounts)
        economy = replace(run.findings.given["economy"], table=table)
        findings = run.findings + Findings(given={"economy": economy})
        (taken,) = medians(partial(after_stages, replace(run, findings=findings), "locate"))
        taken += summing
        print(f"{n:,} sectors, {name}: {taken / whole:.1%} of a run ({taken:.2f} s)")


if __name__ == "__main__":
    for sectors in sys.argv[1:] or ["8000"]:
        main(int(sectors))
