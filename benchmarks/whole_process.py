"""Whole commands, against pymrio and against bare start-up. Arguments pick the measures."""

import os
import shutil
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import psutil
from common import in_turn, process, write_regions, write_sparse_world, write_table

from wassily.flows.server.choice import prefect_server

ROOT = Path(__file__).resolve().parents[1]
REAL = Path(os.environ.get("WASSILY_REAL_TABLES", ROOT.parent / "shared" / "data"))
WASSILY = (sys.executable, "-m", "wassily")
PYMRIO = ROOT / ".venv-pymrio/bin/python"
DEMO_TABLE = ROOT / "data/demo_table.csv"


def ours(folder: Path, *arguments: object, **environment: str) -> tuple[float, float]:
    """Time one run into an empty output folder."""
    shutil.rmtree(folder / "out", ignore_errors=True)
    return process(*WASSILY, "run", *arguments, "--out", folder / "out", **environment)


def to_regions(
    folder: Path, table: Path, *options: str, **environment: str
) -> Callable[[], tuple[float, float]]:
    """Return a default run with a concordance to regions."""
    write_regions(table, folder / "regions.csv")
    return partial(
        ours,
        folder,
        table,
        "--set",
        f"aggregation.concordance={folder / 'regions.csv'}",
        *options,
        **environment,
    )


def synthetic(folder: Path, n: int, by_region: bool = False) -> Path:
    """Return a seeded table of this size."""
    write_table(n, folder / "table.csv", by_region)
    return folder / "table.csv"


def pymrio_job(folder: Path, table: Path) -> tuple[Path, ...]:
    """Return the command for pymrio's side."""
    return PYMRIO, ROOT / "benchmarks/pymrio_job.py", table, folder / "theirs"


def against_pymrio(name: str, folder: Path, table: Path, **environment: str) -> None:
    """Print the ratios to pymrio of a default run, and of one with no inverse."""
    *runs, (their_time, their_memory) = in_turn(
        to_regions(folder, table, **environment),
        to_regions(folder, table, "--set", "table.inverse=false", **environment),
        partial(process, *pymrio_job(folder, table)),
    )
    for kind, (time, memory) in zip(("default", "no inverse"), runs, strict=True):
        print(
            f"{name}, {kind}: {their_time / time:.2f} times pymrio's speed ({time:.1f} s, "
            f"{their_time:.1f} s), in {memory / their_memory:.2f} of its memory ({memory:.2f} GB, "
            f"{their_memory:.2f} GB)"
        )


def with_server(folder: Path) -> None:
    """Compare where a Prefect server is already running."""
    from prefect.settings import get_current_settings

    with prefect_server() as server, server.connected():
        api = get_current_settings().api
        login = {"PREFECT_API_URL": str(api.url)}
        if api.auth_string is not None:
            login["PREFECT_API_AUTH_STRING"] = api.auth_string.get_secret_value()
        tables = {f"{n:,} sectors": partial(synthetic, folder, n) for n in (800, 4000)}
        if REAL.is_dir():
            tables["world table"] = lambda: REAL / "derived/wiod2011_world.csv.gz"
        for name, table in tables.items():
            against_pymrio(f"{name}, server running", folder, table(), **login)


def start_up(folder: Path) -> None:
    """Compare the small commands with what they cannot avoid."""
    python = partial(process, sys.executable, "-c")
    pairs = {
        "wassily --help, to importing pandas": (
            partial(process, *WASSILY, "--help"),
            partial(python, "import pandas"),
        ),
        "import wassily, to pandas and scipy.linalg": (
            partial(python, "import wassily"),
            partial(python, "import pandas, scipy.linalg"),
        ),
    }
    for name, pair in pairs.items():
        (time, _), (other, _) = in_turn(*pair, rounds=5)
        print(f"{name}: {time / other:.2f} ({time:.2f} s)")


def workbook(folder: Path) -> None:
    """Compare a run of the UK's bare workbook with pymrio, which is told where the table lies."""
    if not REAL.is_dir():
        return
    source = REAL / "ons/nasu1719in.xlsx"
    script = ROOT / "benchmarks/pymrio_workbook.py"
    (time, _), (floor, _), (their_time, _) = in_turn(
        partial(ours, folder, source),
        partial(process, sys.executable, ROOT / "benchmarks/empty_command.py"),
        partial(process, PYMRIO, script, source, folder / "theirs"),
        rounds=7,
    )
    print(f"UK: {time / their_time:.2f} times pymrio's time ({time:.2f} s, {their_time:.2f} s)")
    print(f"a command with no table: {floor / their_time:.2f} times pymrio's time ({floor:.2f} s)")


def series(folder: Path, count: int = 40) -> None:
    """Measure what each further national table adds to a command."""
    tables = [shutil.copy(DEMO_TABLE, folder / f"{1981 + k}.csv") for k in range(count)]
    periods = (folder / "{period}.csv", "--set", f"series.periods=1981 to {1980 + count}")
    periods += ("--set", "gates.series_repeats=warn")  # every period has the same table
    commands = {
        "table": tables,
        "period of a series": periods,
        "table with --dask local": (*tables, "--dask", "local"),
    }
    (one, least_memory), *runs = in_turn(
        partial(ours, folder, tables[0]),
        *(partial(ours, folder, *arguments) for arguments in commands.values()),
    )
    for name, (time, memory) in zip(commands, runs, strict=True):
        each = (time - one) / (count - 1)
        print(
            f"each further {name}: {each / one:.3f} of one run ({each:.2f} s, {one:.1f} s); "
            f"{count} peak at {memory / least_memory:.2f} of one's memory"
        )


def busy_cores(folder: Path, count: int = 40) -> None:
    """Measure the least time that each further table could add: its work, shared by all cores."""
    tables = [shutil.copy(DEMO_TABLE, folder / f"{k}.csv") for k in range(count)]

    def elapsed_and_busy(*sources: object) -> tuple[float, float]:
        before = psutil.cpu_times()
        time, _ = ours(folder, *sources)
        after = psutil.cpu_times()
        return time, after.user + after.system - before.user - before.system

    (one, busy_for_one), (_, busy_for_all) = in_turn(
        partial(elapsed_and_busy, tables[0]), partial(elapsed_and_busy, *tables), rounds=1
    )
    each = (busy_for_all - busy_for_one) / (count - 1) / (psutil.cpu_count() or 1)
    print(f"each further table, if all cores shared its work: {each / one:.3f} of one run")


def growth(folder: Path) -> None:
    """Measure what larger tables add to the time and memory of the smallest."""
    sizes, runs = (800, 2000, 4000, 8000), []
    for n in sizes:
        (own := folder / str(n)).mkdir()
        runs.append(to_regions(own, synthetic(own, n)))
    (least_time, least_memory), *larger = in_turn(*runs)
    print(f"{sizes[0]} sectors: {least_time:.1f} s, in {least_memory:.2f} GB")
    for n, (time, memory) in zip(sizes[1:], larger, strict=True):
        added = (memory - least_memory) * 1e9 / (8 * (n * n - sizes[0] ** 2))
        print(f"{n:,} sectors: {time / least_time:.1f} times as long, in {added:.1f} more matrices")


def largest(folder: Path, n: int = 16_000) -> None:
    """Measure peak memory in matrices."""
    time, memory = to_regions(folder, synthetic(folder, n))()
    print(f"{n:,} sectors: {time:.0f} s, in {memory * 1e9 / (8 * n * n):.2f} matrices")


def sparse(folder: Path, n: int = 100_000) -> None:
    """Run a long table of flows with no inverse: its gates, effects, footprints and modes."""
    write_sparse_world(n, folder / "long.csv")
    time, memory = ours(folder, folder / "long.csv", "--set", "table.inverse=false")
    print(f"{n:,} sparse sectors: {time:.0f} s, in {memory:.2f} GB")


MEASURES: dict[str, Callable[[Path], None]] = {
    "start": start_up,
    "workbook": workbook,
    "server": with_server,
    "8000": lambda folder: against_pymrio("8,000 sectors", folder, synthetic(folder, 8000)),
    "footprints": lambda folder: against_pymrio(
        "8,000 with footprints", folder, synthetic(folder, 8000, True)
    ),
    "growth": growth,
    "series": series,
    "cores": busy_cores,
    "16000": largest,
    "sparse": sparse,
}

if __name__ == "__main__":
    for measure in sys.argv[1:] or MEASURES:
        with tempfile.TemporaryDirectory() as scratch:
            MEASURES[measure](Path(scratch))
