"""Compare what the working tree and another commit make of the same cases.

    python -m tests.snapshot [COMMIT] [--only PATTERN] [--ignore PATTERN]

It fails if any line differs. A commit's records are kept, so only the first comparison with it
runs both sides.
"""

import argparse
import difflib
import io
import json
import os
import re
import shutil
import subprocess
import sys
import tarfile
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from tests.snapshot.cases import ROOT, all_cases

FOLDER = Path(os.environ.get("WASSILY_SNAPSHOTS", ROOT / "build" / "snapshot"))
PACKAGED = ("pyproject.toml", "README.md", "LICENSE", "src", "flows", "tasks", "data")
LINES_SHOWN = 8
WIDTH_SHOWN = 400


def git(*arguments):
    return subprocess.check_output(["git", *arguments], cwd=ROOT)


def install(commit, target):
    """Install a commit into a folder, or the working tree if the commit is None."""
    with tempfile.TemporaryDirectory() as source:
        if commit is None:
            for name in PACKAGED:
                copy = shutil.copytree if (ROOT / name).is_dir() else shutil.copyfile
                copy(ROOT / name, Path(source, name))
        else:
            with tarfile.open(fileobj=io.BytesIO(git("archive", commit, *PACKAGED))) as archive:
                archive.extractall(source, filter="data")
        options = ["--quiet", "--no-deps", "--no-build-isolation", "--no-index", "--no-compile"]
        line = [sys.executable, "-m", "pip", "install", *options, "--target", target, source]
        subprocess.run(line, check=True, capture_output=True)


def record(commit, cases, folder, processes):
    """Record each case that the folder does not have yet."""
    due = [
        (name.partition("/")[0], str(source), str(folder / f"{name}.txt"))
        for name, source in cases.items()
        if not (folder / f"{name}.txt").exists()
    ]
    if not due:
        return
    print(f"Recording {len(due)} cases of {commit or 'the working tree'}.", flush=True)
    with tempfile.TemporaryDirectory() as installation, ThreadPoolExecutor(processes) as pool:
        install(commit, installation)
        # The last bits of an inverse change with the number of threads.
        environment = {**os.environ, "PYTHONPATH": installation, "OPENBLAS_NUM_THREADS": "1"}

        def record_share(share):
            line = [sys.executable, "-m", "tests.snapshot.record"]
            listing = json.dumps(share).encode()
            subprocess.run(line, input=listing, cwd=ROOT, env=environment, check=True)

        list(pool.map(record_share, [due[k::processes] for k in range(processes)]))


def differences(before, after, ignored):
    """Return the lines that two records do not share, each marked with - or +."""
    old, new = (
        [line for line in path.read_text("utf-8").split("\n") if not ignored.search(line)]
        for path in (before, after)
    )
    changes = list(difflib.unified_diff(old, new, n=0, lineterm=""))[2:]
    return [line for line in changes if not line.startswith("@@")]


def main():
    parser = argparse.ArgumentParser(prog="make snapshot")
    parser.add_argument("commit", nargs="?", default="HEAD")
    parser.add_argument("--only", default="", help="a pattern for the names of the cases")
    parser.add_argument("--ignore", default="(?!)", help="a pattern for lines that may differ")
    parser.add_argument("--processes", type=int, default=os.cpu_count())
    options = parser.parse_args()

    commit = git("rev-parse", "--short", options.commit).decode().strip()
    cases = all_cases(FOLDER / "jobs")
    cases = {name: source for name, source in cases.items() if re.search(options.only, name)}
    if not cases:
        return f"No case has a name that matches {options.only}."
    before = FOLDER / commit
    after = ROOT / "build" / "snapshot" / "working-tree"
    shutil.rmtree(after, ignore_errors=True)
    record(commit, cases, before, options.processes)
    record(None, cases, after, options.processes)

    differing = 0
    for name in cases:
        file = f"{name}.txt"
        lines = differences(before / file, after / file, re.compile(options.ignore))
        if lines:
            differing += 1
            print(f"{name}: {len(lines)} lines differ")
            for line in lines[:LINES_SHOWN]:
                print(f"    {line[:WIDTH_SHOWN]}")
    print(f"{differing} of {len(cases)} cases differ. The records are in {before} and {after}.")
    return int(differing > 0)


if __name__ == "__main__":
    sys.exit(main())
