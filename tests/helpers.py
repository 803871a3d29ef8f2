"""Small tables and shortcuts that many tests share."""

import json
import subprocess
import sys
from importlib.resources import files
from pathlib import Path

from click.testing import CliRunner

from tests.plain_judge import validate_plainly
from wassily.cli.commands import wassily
from wassily.job.files import setting_texts
from wassily.pipeline import runner
from wassily.pipeline.jobs import jobs_of, open_job
from wassily.pipeline.outcome import RunResult
from wassily.pipeline.runner import run_stages, start_run
from wassily.readers.inputs import read_inputs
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


def dotted(settings):
    """Return settings that were given as keywords, in which __ stands for a dot."""
    return {key.replace("__", "."): value for key, value in settings.items()}


def check(source, settings=(), judge=validate_plainly):
    """Read and gate a source that holds one table. Every choice that it offers must work."""
    (job,) = jobs_of([str(source)], settings)
    result = job if isinstance(job, RunResult) else runner.check(job, judge=judge)
    follow_choices(source, settings, result.choices)
    return result


def follow_choices(source, settings, choices):
    """Read a source with each choice, given as to --set, and return the tables."""
    tables = []
    for choice in choices:
        job = open_job(Path(source), [*setting_texts(settings), *setting_texts(choice)])
        table = read_inputs(job).table
        assert table.origin.is_rough or not table.origin.wrong_kind, choice
        assert not any(key.startswith(("waivers", "gates")) for key in choice)
        tables.append(table)
    return tables


def gates_of(source, judge=validate_plainly, **settings):
    """Check a source, and return its gates by name."""
    result = check(source, dotted(settings), judge)
    assert result.status != "error", result.trace or result.message
    return {row["gate"]: row for row in result.gates}


def analysed(source, judge=validate_plainly, **settings):
    """Return a job's run after its last stage, with nothing written."""
    inputs = runner.read(open_job(source, dotted(settings)))
    return run_stages(start_run(inputs, judge=judge))


def found_by(source, judge=validate_plainly, **settings):
    """Return a job's frames, figures and gates, with nothing written."""
    run = analysed(source, judge, **settings)
    findings = run.findings
    return findings.frames, {**findings.figures, "skipped": findings.skipped}, run.gates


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
