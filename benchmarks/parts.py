"""Where a whole run's time goes, told by its progress lines, as shares of pymrio's whole time."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections import Counter
from itertools import chain
from pathlib import Path
from statistics import median

from common import process, write_regions
from whole_process import WASSILY, pymrio_job, synthetic

from wassily.privacy import SWITCHES

PARTS = {
    "reading": "reading",
    "Starting Prefect": "starting",
    "finding the leading modes": "modes",
    "testing the table": "screening",
    "solving the table": "solving",
    "judging": "judging",
    "analysing the modes": "diagnosing",
    "computing effects": "diagnosing",
    "summarising": "diagnosing",
    "aggregating": "aggregating",
    "analysing the blocks": "aggregating",
    "writing the results": "writing",
}
"""The part that a progress line begins. Any other line continues the part before it."""


def timed_parts(folder: Path, table: Path, inverse: str) -> Counter[str]:
    """Run the table, and return the milliseconds that each part took."""
    shutil.rmtree(folder / "out", ignore_errors=True)
    concordance = f"aggregation.concordance={folder / 'regions.csv'}"
    line = [*WASSILY, "run", str(table), "--set", concordance, "--out", str(folder / "out")]
    line += ["--set", f"table.inverse={inverse}"]
    taken, part, since = Counter[str](), "starting", time.perf_counter()
    with subprocess.Popen(
        line,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        env={**os.environ, **SWITCHES},
    ) as run:
        for text in chain(run.stderr or (), ["the end"]):
            now = time.perf_counter()
            taken[part] += round(1000 * (now - since))
            part, since = next((PARTS[key] for key in PARTS if key in text), part), now
    if run.returncode:
        raise RuntimeError(f"The run ended with status {run.returncode}.")
    return taken


def main(n: int) -> None:
    """Print each part's median over three rounds."""
    with tempfile.TemporaryDirectory() as scratch:
        table = synthetic(folder := Path(scratch), n)
        write_regions(table, folder / "regions.csv")
        rounds = [
            (
                [timed_parts(folder, table, inverse) for inverse in ("true", "false")],
                process(*pymrio_job(folder, table))[0],
            )
            for _ in range(3)
        ]
    theirs = median(seconds for _, seconds in rounds)
    print(f"Shares of pymrio's {theirs:.1f} s, with the inverse and without:")
    for part in rounds[0][0][0]:
        seconds = [median(taken[k][part] for taken, _ in rounds) / 1000 for k in (0, 1)]
        print(f"{part}: " + ", ".join(f"{own / theirs:.2f} ({own:.1f} s)" for own in seconds))


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 8000)
