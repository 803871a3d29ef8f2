"""Small tables and shortcuts that many tests share."""

import json
import subprocess
import sys
from importlib.resources import files
from pathlib import Path

from click.testing import CliRunner

from wassily.cli.commands import wassily
from wassily.run import runner as pipeline
from wassily.run.jobs import planned
from wassily.run.outcome import RunResult
from wassily.store.draft import drafting

EXAMPLES = Path(str(files("wassily.data")))
CASES = Path(__file__).parent / "stages" / "cases"
"""Small jobs on the five papers. All their figures are synthetic, but for those named ref-."""

FLOWS = """\
code,farm,mill,shop,Households,Exports,Output
farm,20.5,61.0,4.5,40.0,24.0,150.0
mill,31.0,42.5,30.5,86.0,60.0,250.0
shop,12.0,25.5,18.5,132.0,12.0,200.0
Wages,50.0,80.0,100.0,,,
Operating surplus,36.5,41.0,46.5,,,
Output,150.0,250.0,200.0,,,
"""


def square(matrix, codes=None):
    """Return the rows of a plain labelled square."""
    codes = codes or [f"s{i}" for i in range(len(matrix))]
    return [["code", *codes], *([code, *row] for code, row in zip(codes, matrix, strict=True))]


def check(source, settings=()):
    """Read and gate a source that holds one table."""
    (job,) = planned([str(source)], settings)
    return job if isinstance(job, RunResult) else pipeline.check(job)


def gates_of(source, **settings):
    """Check a source, and return its gates by name. In a key, __ stands for a dot."""
    result = check(source, {key.replace("__", "."): value for key, value in settings.items()})
    assert result.status != "error", result.trace or result.message
    return {row["gate"]: row for row in result.gates}


def found_by(source, **settings):
    """Return a job's frames, figures and gates, with nothing written. In a key, __ is a dot."""
    job = pipeline.checked_job(source, {k.replace("__", "."): v for k, v in settings.items()})
    run = pipeline.analysed(pipeline.Analysis(pipeline.read(job)))
    return run.found.frames, {**run.found.figures, "skipped": run.found.skipped}, run.gates


def commit_empty(out, name="a", status="passed"):
    """Store a run that has no results, and return its folder."""
    with drafting(out) as draft:
        draft.path("job.toml").touch()
        return draft.commit(draft.manifest(name, status, {}, None))


def command(*arguments, **options):
    """Run the command line in a process of its own."""
    line = [sys.executable, "-m", "wassily", *map(str, arguments)]
    return subprocess.run(
        line, capture_output=True, text=True, encoding="utf-8", timeout=300, **options
    )


def cli(*arguments):
    """Run a command in this process, and return its status and what --json printed."""
    done = CliRunner().invoke(
        wassily, [*map(str, arguments), "--json"], standalone_mode=False, catch_exceptions=False
    )
    return done.return_value, records(done)


def records(completed):
    """Return what --json printed."""
    return [json.loads(line) for line in completed.stdout.splitlines()]


def matrix_of(run, name):
    """Return a stored matrix as a labelled square."""
    return run.result(name).set_index("code")
