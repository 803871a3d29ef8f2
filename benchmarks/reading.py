"""What guessing a layout costs, as a ratio to loading the sheets, in one run.

The bound is three times the loading, plus a second. Name any further files as arguments.
"""

import csv
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
from common import write_table

from wassily import InputError
from wassily.job.schema import Location
from wassily.readers.grid import Grid
from wassily.readers.guessing.files import guess_table
from wassily.readers.sheets import forget_workbooks, sheets


def write_list(row_count: int, path: Path) -> None:
    """Write a synthetic list of persons, which is no table."""
    figures = np.random.default_rng(0).integers(0, 1000, (row_count, 12)).tolist()
    with path.open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(["Id", "Name", "Dept", *(f"Q{k}" for k in range(12))])
        writer.writerows([i, f"Person {i}", f"D{i % 20}", *row] for i, row in enumerate(figures))


def measure(name: str, path: Path) -> None:
    """Print the processor time that a file takes to load, and then to be guessed."""
    at = Location(file=path)
    start = time.process_time()
    cells = sum(sheet.kinds.size for sheet in sheets(at) if isinstance(sheet, Grid))
    loading = time.process_time() - start
    forget_workbooks()
    start = time.process_time()
    with np.errstate(all="ignore"), suppress(InputError):
        guess_table(at, False, False)
    guessing = max(0.0, time.process_time() - start - loading)
    print(
        f"{name}: {cells:,} cells, loading {loading:.2f} s, guessing {guessing:.2f} s, "
        f"{guessing / (3 * loading + 1):.2f} of the bound",
        flush=True,
    )


def main() -> None:
    """Measure tables and lists of growing size, and then the files that were named."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "table.csv"
        for sector_count in (120, 1000, 2000):
            write_table(sector_count, path)
            measure(f"table of {sector_count} sectors", path)
        for row_count in (1000, 30_000):
            write_list(row_count, path)
            measure(f"list of {row_count} rows", path)
    for name in sys.argv[1:]:
        measure(Path(name).name, Path(name))


if __name__ == "__main__":
    main()
