"""A whole `wassily export`, against XlsxWriter and pyarrow writing the same cells with no styles.

python benchmarks/exporting.py [SECTORS]
"""

import shutil
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

from common import in_turn, process, write_table
from pyarrow import csv
from python_calamine import CalamineWorkbook
from xlsxwriter import Workbook

from wassily.pipeline.jobs import open_job
from wassily.pipeline.release import release_without_prefect


def export(run: Path, package: Path) -> tuple[float, float]:
    """Return the seconds and gigabytes of the command."""
    shutil.rmtree(package, ignore_errors=True)
    return process(sys.executable, "-m", "wassily", "export", run, "--to", package)


def write_same_cells(package: Path, folder: Path) -> tuple[float, float]:
    """Return the seconds that the libraries take to write a package's cells, once in memory."""
    source = CalamineWorkbook.from_path(package / "tables.xlsx")
    sheets = [source.get_sheet_by_name(name).to_python() for name in source.sheet_names]
    tables = [csv.read_csv(path) for path in package.rglob("*.csv")]
    start = time.perf_counter()
    with Workbook(folder / "plain.xlsx") as book:
        for rows in sheets:
            sheet = book.add_worksheet()
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
    for table in tables:
        csv.write_csv(table, folder / "plain.csv")
    return time.perf_counter() - start, 0.0


def main(sectors: int, folder: Path) -> None:
    write_table(sectors, folder / "table.csv")
    run = release_without_prefect(open_job(folder / "table.csv", {}), folder / "out")
    assert run.run_dir is not None, run.message
    package = folder / "package"
    (seconds, memory), (plain, _) = in_turn(
        partial(export, run.run_dir, package), partial(write_same_cells, package, folder)
    )
    print(
        f"exporting {sectors} sectors: {seconds / plain:.2f} times the libraries' time "
        f"({seconds:.1f} s, {plain:.1f} s), in {memory:.2f} GB"
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(int(sys.argv[1]) if sys.argv[1:] else 650, Path(scratch))
