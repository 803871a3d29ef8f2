"""Time `wassily.analyse` and `check --watch` on the UK's workbook, against a plain `check`.

python benchmarks/interactive.py TABLES
"""

import re
import shutil
import subprocess
import sys
import tempfile
import time
import zipfile
from pathlib import Path
from statistics import median

import wassily
from wassily.job.schema import Location
from wassily.readers.sheets import forget_workbooks, sheets

ROUNDS = 5
CHECK = [sys.executable, "-m", "wassily", "check"]
TABLE_SHEET = "xl/worksheets/sheet2.xml"


def seconds(work):
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def edited(source, target, factor):
    """Save the workbook with its first flow multiplied, as a spreadsheet saves: by renaming."""
    with zipfile.ZipFile(source) as old, zipfile.ZipFile(aside := f"{target}~", "w") as new:
        for name in old.namelist():
            content = old.read(name)
            if name == TABLE_SHEET:
                cell = re.search(rb'<c r="C7"[^>]*><v>([^<]+)', content)
                figure = repr(float(cell[1]) * factor).encode()
                content = content[: cell.start(1)] + figure + content[cell.end(1) :]
            new.writestr(name, content)
    Path(aside).replace(target)


def watched(source, table):
    """Return the seconds from each save to its verdict. Every save makes a table not yet seen."""
    line = [*CHECK, table, "--watch", "--json"]
    with subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        process.stdout.readline()
        times = []
        for k in range(ROUNDS):
            edited(source, table, 2 + k)
            times.append(seconds(process.stdout.readline))
        process.terminate()
    return median(times)


def main(source):
    with tempfile.TemporaryDirectory() as scratch:
        table = shutil.copy(source, scratch)
        plain = median(
            seconds(lambda: subprocess.run([*CHECK, table], capture_output=True, check=True))
            for _ in range(3)
        )
        times = {"a plain check": plain, "from a save to its verdict": watched(source, table)}
    wassily.analyse(source.parents[1] / "eurostat/Beutel_15_4.csv")
    times["loading its sheets"] = seconds(lambda: list(sheets(Location(file=source))))
    forget_workbooks()
    times["analyse, the first time that it sees the workbook"] = seconds(
        lambda: wassily.analyse(source)
    )
    times["analyse, again"] = median(
        seconds(lambda: wassily.analyse(source)) for _ in range(ROUNDS)
    )
    for what, own in times.items():
        print(f"{what}: {own:.2f} s, {own / plain:.2f} of a plain check")


if __name__ == "__main__":
    main(Path(sys.argv[1]) / "ons/nasu1719in.xlsx")
