"""Decide whether a scheduled job has anything to do."""

import time
from pathlib import Path

from wassily.job.files import input_files
from wassily.job.schema import Job
from wassily.pipeline.outcome import result_of
from wassily.report.release import release_of
from wassily.store import ledger
from wassily.store.damage import require_sound
from wassily.store.files import sha256, signature
from wassily.store.history import history_of
from wassily.store.provenance import request_hash
from wassily.store.stored import StoredRun, open_run

_MOST_WAITS = 6
"""A file that is still changing after so many waits is left for the next run."""


def unsettled_file(job: Job, seconds: float) -> Path | None:
    """Wait a little for the inputs to stand still for so long, and return one that will not."""
    files = input_files(job)
    changing: list[Path] = []
    for _ in range(_MOST_WAITS):
        signatures = {file: signature(file) for file in files}
        if all(_is_older_than(seconds, before) for before in signatures.values()):
            return None
        time.sleep(seconds)  # the clock of a file server may differ, so watch and do not only date
        changing = [file for file, before in signatures.items() if signature(file) != before]
        if not changing:
            return None
    return changing[0]


def _is_older_than(seconds: float, size_and_time: tuple[int, int] | None) -> bool:
    """Say whether a file was last written so long ago. One that is missing is not waited for."""
    if size_and_time is None:
        return True
    _, nanoseconds = size_and_time
    return time.time() - nanoseconds / 1e9 >= seconds


def unchanged_run(job: Job, out: Path) -> StoredRun | None:
    """Return the job's last run, if the inputs, the job and the code are as they were for it."""
    try:
        with ledger.reading(out):
            require_sound(out)
            entries = ledger.entries_with_pending(out)
        runs_of_job = [entry["run"] for entry in entries if entry["name"] == job.name]
        if not runs_of_job:
            return None
        run = open_run(out / runs_of_job[-1])
        if run.manifest.get("request_sha256") != request_hash(job, sha256):
            return None
        if _lacked_comparison(run):
            if history_of(out, job.name, release_of(run).coverage).last is not None:
                return None
        return run
    except (OSError, ValueError):  # the run itself will say what is wrong
        return None


def _lacked_comparison(run: StoredRun) -> bool:
    """Say whether a run was blocked only for want of a release, which may be back by now."""
    failed = [row["gate"] for row in result_of(run).gates if row["status"] == "fail"]
    return failed == ["revisions"] and "largest_revision" not in run.manifest["figures"]
