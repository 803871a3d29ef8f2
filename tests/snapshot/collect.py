"""A pytest plugin that keeps the jobs which the tests make up, each with its input files.

They go into the folder that WASSILY_COLLECT names. The snapshot then runs them like any other.
"""

import hashlib
import os
import shutil
import tempfile
from collections import Counter
from contextlib import suppress
from pathlib import Path

from wassily.job.files import input_files, job_toml, map_locations
from wassily.readers import inputs

MOST_JOBS_OF_A_TEST = 8
"""A property test makes a hundred jobs that are much alike."""
MOST_BYTES_OF_A_JOB = 300_000
"""The corpus has the large tables."""

_jobs_kept = Counter()
_read_inputs = inputs.read_inputs


def _keep_and_read(job, *arguments, **options):
    test = os.environ.get("PYTEST_CURRENT_TEST", "").rpartition("::")[2].partition(" (")[0]
    _jobs_kept[test] += 1
    if _jobs_kept[test] <= MOST_JOBS_OF_A_TEST:
        with suppress(OSError, ValueError):  # many tests name a file that cannot be read
            _keep(job, test.partition("[")[0][:60])
    return _read_inputs(job, *arguments, **options)


def _keep(job, test):
    files = input_files(job)
    if not all(file.is_file() for file in files):
        return
    if sum(file.stat().st_size for file in files) > MOST_BYTES_OF_A_JOB:
        return
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)

        def copy_in(location):
            copy = shutil.copytree if location.file.is_dir() else shutil.copyfile
            if not (folder / location.file.name).exists():
                copy(location.file, folder / location.file.name)
            return location.model_copy(update={"file": Path(location.file.name)})

        (folder / "job.toml").write_text(job_toml(map_locations(job, copy_in)), "utf-8")
        contents = [path.read_bytes() for path in sorted(folder.rglob("*")) if path.is_file()]
        digest = hashlib.sha256(b"".join(contents)).hexdigest()[:10]
        target = Path(os.environ["WASSILY_COLLECT"])
        if not any(target.glob(f"*-{digest}")):
            shutil.copytree(folder, target / f"{test}-{digest}")


# The modules that call it are imported after this plugin, and so get the replacement.
inputs.read_inputs = _keep_and_read
