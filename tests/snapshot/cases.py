"""The cases of the snapshot. Both commits are given the same ones, from the working tree."""

import os
import re
import subprocess
import sys
from pathlib import Path

import tomli_w

from tests import corpus

ROOT = Path(__file__).resolve().parents[2]
_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xls", ".ods", ".parquet")


def all_cases(folder):
    """Return each case by its name: a job file, a bare table, or the folder of a stored run."""
    cases = {f"bundled/{job.stem}": job for job in sorted(ROOT.glob("data/*.toml"))}
    for manifest in sorted(ROOT.glob("tests/audit/*/*/*/manifest.json")):
        run = manifest.parent
        cases[f"stored/{run.parents[1].name}-{run.parent.name}-{run.name[-8:]}"] = run
    for topic in sorted([*ROOT.glob("tests/*/cases"), *corpus.FOLDER.parent.glob("cases/*")]):
        cases |= _cases_in(topic)
    if corpus.FOLDER.is_dir():
        cases |= _corpus_jobs(folder / "corpus")
    for job in sorted(_jobs_of_the_tests(folder / "tests").glob("*/job.toml")):
        cases[f"tests/{job.parent.name}"] = job
    return cases


def _cases_in(topic):
    """Return the job files of each folder, or its tables if it has no job file."""
    cases = {}
    for folder in sorted(filter(Path.is_dir, topic.iterdir())):
        tables = [path for path in sorted(folder.iterdir()) if path.suffix in _TABLE_SUFFIXES]
        for source in sorted(folder.glob("*.toml")) or tables or [folder]:
            cases[f"cases/{folder.name}-{source.name}"] = source
    return cases


def _corpus_jobs(folder):
    folder.mkdir(parents=True, exist_ok=True)
    cases = {}
    for entry in corpus.entries():
        name = re.sub(r"\W+", "-", entry["name"])
        cases[f"corpus/{name}"] = folder / f"{name}.toml"
        cases[f"corpus/{name}"].write_text(tomli_w.dumps(entry["job"]), "utf-8")
    return cases


def _jobs_of_the_tests(folder):
    """Run the tests once to collect the jobs that they make up, and return the folder of those."""
    if not folder.is_dir():
        print("Running the tests once, to collect their jobs.", flush=True)
        folder.mkdir(parents=True)
        options = ["-q", "-n", "2", "-p", "tests.snapshot.collect", "--ignore", "tests/flows"]
        environment = {
            **os.environ,
            "WASSILY_COLLECT": str(folder),
            "WASSILY_EXAMPLES": "8",  # no more are kept of a property test
            "WASSILY_REAL_TABLES": "none",  # the corpus has those
        }
        # Their verdicts do not matter here, and some tests fail for want of examples.
        line = [sys.executable, "-m", "pytest", *options]
        subprocess.run(line, cwd=ROOT, env=environment, stdout=subprocess.DEVNULL)
        if not any(folder.iterdir()):
            folder.rmdir()
            sys.exit("The tests gave no job. Run make test to see why.")
    return folder
