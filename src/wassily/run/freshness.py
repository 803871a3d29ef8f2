"""Decide whether a scheduled job has anything to do."""

import time
from pathlib import Path

from wassily.job.files import input_files
from wassily.job.schema import Job
from wassily.run.outcome import result_of
from wassily.store import ledger
from wassily.store.damage import require_sound
from wassily.store.files import sha256, signature
from wassily.store.history import history_of
from wassily.store.provenance import request_hash
from wassily.store.stored import StoredRun, open_run

_WAITS = 6


def unsettled_file(job: Job, seconds: float) -> Path | None:
    """Wait a little for the inputs to stand still for so long, and return one that will not."""
    files, moving = input_files(job), None
    for _ in range(_WAITS):
        before = list(map(signature, files))
        if all(mark is None or time.time() - mark[1] / 1e9 >= seconds for mark in before):
            return None
        time.sleep(seconds)  # the clock of a file server may differ, so watch and do not only date
        moving = next(
            (file for file, mark in zip(files, before, strict=True) if signature(file) != mark),
            None,
        )
        if moving is None:
            break
    return moving


def unchanged_run(job: Job, out: Path) -> StoredRun | None:
    """Return the job's last run, if the inputs, the job and the code are as they were for it."""
    try:
        with ledger.reading(out):
            require_sound(out)
            own = [
                e
                for e in ledger.entries(out) + ledger.pending_entries(out)
                if e["name"] == job.name
            ]
        if not own:
            return None
        run = open_run(out / own[-1]["run"])
        if run.manifest.get("request_sha256") != request_hash(job, sha256):
            return None
        return None if _lacked_comparison(run) and history_of(out, job.name).last else run
    except (OSError, ValueError):  # the run itself will say what is wrong
        return None


def _lacked_comparison(run: StoredRun) -> bool:
    """Say whether a run was blocked only for want of a release, which may be back by now."""
    failed = [row["gate"] for row in result_of(run).gates if row["status"] == "fail"]
    return failed == ["revisions"] and "largest_revision" not in run.manifest["figures"]
