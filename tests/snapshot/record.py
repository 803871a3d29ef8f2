"""Record what one installation of wassily makes of each case, as a text that can be compared.

    python -m tests.snapshot.record < LIST

The list is JSON: for each case its kind, its source and the file to write.
"""

import hashlib
import json
import re
import shutil
import sys
import tempfile
import zipfile
from pathlib import Path

from click.testing import CliRunner
from pyarrow import parquet

from tests.plain_judge import validate_plainly
from wassily.cli.commands import wassily
from wassily.gates import suites
from wassily.privacy import switch_off_telemetry

try:
    from wassily.pipeline.jobs import jobs_of
    from wassily.pipeline.release import release_without_prefect
except ImportError:  # the names in release 0.1.0
    from wassily.stages.publish import whole_run as release_without_prefect
    from wassily.stages.series import planned as jobs_of

MOST_SECTORS_EXPORTED = 150
"""A larger table takes many seconds to export, and goes through the same code."""

_VARYING = {
    r"\d{8}T\d{6}Z-[0-9a-f]{8}": "<run>",
    r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(:\d\d)?(\.\d+)?": "<time>",
    r"\d{1,2} [A-Z][a-z]+ \d{4}, \d\d:\d\d:\d\d": "<time>",
    r"\d\d/\d\d/\d\d \d\d:\d\d:\d\d": "<time>",
    r"(?<=[> ])[0-9a-f]{64}\b": "<hash>",
    r"openblas [\d.]+": "openblas <version>",  # numpy and scipy have one each, in no fixed order
    r"\bwassily \d+\.\d+\.\d+": "wassily <version>",
}


def _release(job, out):
    if hasattr(job, "status"):  # it could not be opened, and is its own result
        return job
    if hasattr(job, "members"):
        from wassily.pipeline.series.storing import series_without_prefect

        return series_without_prefect(job, out)[-1]
    return release_without_prefect(job, out)


def describe_job(kind, source, scratch):
    """Yield the lines for a source. A bundled job is run twice, so that it has revisions."""
    for _ in range(2 if kind == "bundled" else 1):
        for job in jobs_of([str(source)], ()):
            result = _release(job, scratch / "out")
            yield f"== {result.name}: {result.status}, status {result.exit_code}"
            yield f"message: {result.message}"
            if result.run_dir is None:
                continue
            yield from describe_run(result.run_dir)
            if kind != "tests" and result.figures["sectors"] <= MOST_SECTORS_EXPORTED:
                yield from describe_export(result.run_dir, scratch)


def describe_run(folder):
    """Yield the figures, gates, notes, pinned job and report, and a hash of each other result."""
    manifest = json.loads((folder / "manifest.json").read_bytes())
    yield f"rules: {manifest.get('rules')}"
    for name, figure in manifest["figures"].items():
        yield f"figure {name}: {figure}"
    for row in parquet.read_table(folder / "results/gates.parquet").to_pylist():
        yield f"gate: {row}"
    for key, value in json.loads((folder / "reading.json").read_bytes()).items():
        if key == "notes":
            yield from (f"note: {note}" for note in value)
        else:
            yield f"reading {key}: {short_hash(json.dumps(value).encode())}"
    for name in manifest["files"]:
        if name in ("job.toml", "report.html"):
            yield from lines_of(name, (folder / name).read_bytes())
        elif name not in ("reading.json", "results/gates.parquet", "ro-crate-metadata.json"):
            is_evidence = name.startswith("gates/")  # it holds the time at which it was made
            yield name if is_evidence else f"{name}: {short_hash((folder / name).read_bytes())}"


def describe_stored_run(folder, scratch):
    """Yield what the audit commands make of a run that an earlier release stored."""
    out = shutil.copytree(folder.parents[1], scratch / "out")
    run = out / folder.parent.name / folder.name
    yield f"verify: {command('verify', run)}"
    reproduction = command("reproduce", run)
    reproduction.pop("environment", None)
    yield f"reproduce: {reproduction}"
    yield f"report: {command('report', run, '--to', scratch / 'report.html')}"
    yield from lines_of("report.html", (scratch / "report.html").read_bytes())
    yield from describe_export(run, scratch)
    yield from describe_job("tests", run / "job.toml", scratch / "again")


def describe_export(run, scratch):
    """Yield the public report, and a hash of every other file and sheet in the package."""
    package = scratch / "package"
    shutil.rmtree(package, ignore_errors=True)
    yield f"export: {command('export', run, '--to', package)}"
    for path in sorted(filter(Path.is_file, package.rglob("*"))):
        name = f"package/{path.relative_to(package).as_posix()}"
        if path.suffix == ".html":
            yield from lines_of(name, path.read_bytes())
        elif path.suffix == ".xlsx":
            with zipfile.ZipFile(path) as book:
                for part in book.namelist():
                    yield f"{name}/{part}: {steady_hash(book.read(part))}"
        elif path.name not in ("SHA256SUMS", "release.json"):  # these hold the software's hash
            yield f"{name}: {steady_hash(path.read_bytes())}"


def command(*arguments):
    """Run a command in this process, and return what --json printed."""
    line = [*map(str, arguments), "--json"]
    return json.loads(CliRunner().invoke(wassily, line, standalone_mode=False).stdout)


def lines_of(name, content):
    return [f"{name}| {line}" for line in content.decode().splitlines()]


def short_hash(content):
    return hashlib.sha256(content).hexdigest()[:16]


def steady_hash(content):
    return short_hash(without_what_varies(content.decode()).encode())


def without_what_varies(text):
    """Return the text with a placeholder for all that differs from one run to the next."""
    for pattern, placeholder in _VARYING.items():
        text = re.sub(pattern, placeholder, text)
    return text


def main():
    switch_off_telemetry()
    suites.validate = validate_plainly  # any commit can be given the plain judge in this way
    for kind, source, target in json.load(sys.stdin):
        with tempfile.TemporaryDirectory() as scratch:
            if kind == "stored":
                lines = describe_stored_run(Path(source), Path(scratch))
            else:
                lines = describe_job(kind, Path(source), Path(scratch))
            text = without_what_varies("\n".join(lines).replace(scratch, "<scratch>"))
        Path(target).parent.mkdir(parents=True, exist_ok=True)
        Path(target).write_text(text + "\n", "utf-8", errors="backslashreplace")


if __name__ == "__main__":
    main()
