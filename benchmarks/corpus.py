"""How long reading a published table takes, beside loading the sheets of its files.

    python benchmarks/corpus.py FOLDER

The folder holds the tables and their jobs, in answers.json. Each job is timed, and then each
workbook with no settings at all. The yardstick for guessing is three times the loading, plus a
second. Then each symmetric table is read from the layout that `init` would write, beside loading
its one sheet.
"""

import json
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path

from common import medians

from wassily.errors import InputError
from wassily.job.files import input_files, validate_keys
from wassily.job.schema import Job, Location
from wassily.readers.inputs import read_inputs
from wassily.readers.lists.remarks import Remarks
from wassily.readers.sheets import forget_workbooks, sheets
from wassily.readers.tables import load_table


def afresh(work: Callable[[], object]) -> None:
    """Do the work with no workbook remembered. A refusal takes its time like any answer."""
    forget_workbooks()
    with suppress(InputError):
        work()


def load(job: Job) -> None:
    """Load every sheet of the job's files."""
    for file in dict.fromkeys(input_files(job)):
        list(sheets(Location(file=file)))


def jobs(folder: Path) -> Iterator[tuple[str, Job]]:
    """Yield the jobs, and then the bare workbooks."""
    entries = json.loads((folder / "answers.json").read_text("utf-8"))
    named = {entry["name"]: entry["job"] for entry in entries}
    files = sorted({at["file"] for job in named.values() for at in job.values() if "file" in at})
    named |= {file: {"table": {"file": file}} for file in files if ".xls" in file}
    for name, parts in named.items():
        parts = {
            k: {**at, "file": folder / at["file"]} if "file" in at else at
            for k, at in parts.items()
        }
        yield name, validate_keys(Job, {"name": "timed", **parts}, name)


def time_stated_layout(name: str, job: Job) -> None:
    """Print how long the job's table takes once its whole layout is stated."""
    try:
        stated = read_inputs(job).job.table
    except InputError:
        return
    if stated is None or not stated.codes:
        return
    reading, loading = medians(
        partial(afresh, partial(load_table, stated, Remarks())),
        partial(afresh, lambda: list(sheets(stated))),
    )
    print(f"{name:<50} {reading:5.2f} s when stated: {reading / loading:.2f} times the loading")


def main(folder: Path) -> None:
    """Print each time against its yardstick."""
    for name, job in jobs(folder):
        reading, loading = medians(*(partial(afresh, partial(f, job)) for f in (read_inputs, load)))
        share = reading / (3 * loading + 1)
        print(f"{name:<50} {reading:5.2f} s, loading {loading:4.2f} s: {share:.2f} of yardstick")
        time_stated_layout(name, job)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
