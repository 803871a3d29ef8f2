"""The time to protect and round a table, against that of exporting it as it is.

python benchmarks/publishing.py TABLES

TABLES is the folder of published tables. The confidential cells are drawn at random from the flows
that are not zero. The last table is synthetic, and is as large as `export` takes.
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from common import write_table

import wassily
from wassily.export.package import export
from wassily.pipeline.jobs import open_job
from wassily.pipeline.release import release_without_prefect
from wassily.publication.limits import MOST_CELLS_SEARCHED, MOST_SECTORS_TO_PROTECT


def write_cells(source: Path, count: int, path: Path) -> None:
    table = wassily.read_table(source)
    flows = np.argwhere(table.block > 0)
    drawn = flows[np.random.default_rng(0).choice(len(flows), count, replace=False)]
    pd.DataFrame(np.array(table.codes)[drawn], columns=["row", "column"]).to_csv(path, index=False)


def time_export(source: Path, settings: dict[str, object], folder: Path) -> tuple[float, object]:
    """Return the seconds that exporting a run takes, and what was hidden."""
    run = release_without_prefect(open_job(source, settings), folder / "out")
    assert run.run_dir is not None, run.message
    start = time.perf_counter()
    outcome = export(run.run_dir, folder / "package", None, with_ledger=True)
    assert outcome.package is not None, outcome.problems
    return time.perf_counter() - start, outcome.disclosure


def main(tables: Path, folder: Path) -> None:
    largest = folder / "largest.csv"
    write_table(MOST_SECTORS_TO_PROTECT, largest)
    uk = tables / "ons/nasu1719in.xlsx"
    for source, counts in (
        (uk, (50, 900)),
        (largest, (MOST_CELLS_SEARCHED // MOST_SECTORS_TO_PROTECT**2,)),
    ):
        plain, _ = time_export(source, {}, folder / source.stem)
        print(f"{source.name}: {plain:.1f} s as it is", flush=True)
        for count in counts:
            cells = folder / "cells.csv"
            write_cells(source, count, cells)
            settings = {"disclosure.cells": cells, "release.round_to": 1}
            seconds, hidden = time_export(source, settings, folder / f"{source.stem}-{count}")
            print(
                f"  {count} cells, rounded: {seconds:.1f} s, {seconds / plain:.1f} times. {hidden}",
                flush=True,
            )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1]), Path(scratch))
