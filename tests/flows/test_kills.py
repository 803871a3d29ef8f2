"""Runs that are killed at any moment, or made at the same time."""

import os
import random
import subprocess
import sys

import pytest

from tests.helpers import FLOWS
from wassily.audit.verify import verify
from wassily.store import ledger

pytestmark = pytest.mark.skipif(os.name == "nt", reason="sends POSIX signals")

CRASHES = """
import os, signal, sys, time, random
from pathlib import Path
from wassily.gates import suites
from wassily.pipeline.jobs import open_job
from wassily.pipeline.release import release_without_prefect
known, validated = {}, suites._validate_check  # so that the kills fall in the store
def once(check, batches):
    return known.get(repr(check)) or known.setdefault(repr(check), validated(check, batches))
suites._validate_check = once
job, out = open_job(Path(sys.argv[1]), ()), Path(sys.argv[2])
began = time.monotonic(); release_without_prefect(job, out)
began = time.monotonic(); release_without_prefect(job, out); span = time.monotonic() - began

def child(calls=None):
    if pid := os.fork():
        return pid
    def counted(function):
        def call(*arguments):
            nonlocal calls
            if calls is not None and (calls := calls - 1) < 0:
                os.kill(os.getpid(), signal.SIGKILL)
            return function(*arguments)
        return call
    os.rename, os.replace = counted(os.rename), counted(os.replace)
    os._exit(release_without_prefect(job, out).exit_code)

for line in sys.stdin:
    kind, number = line.split()
    calls = int(number) if kind == "rename" else None
    pids = [child(calls) for _ in range(4 if kind == "together" else 1)]
    if kind == "time":
        time.sleep(float(number) * span)
        os.kill(pids[0], signal.SIGKILL)
    print(sum(os.waitpid(pid, 0)[1] for pid in pids), flush=True)
"""


def test_kills_at_any_moment_and_simultaneous_runs_lose_nothing(write, tmp_path):
    out, chance = tmp_path / "out", random.Random(8)
    line = [sys.executable, write(CRASHES, "crashes.py"), write(FLOWS), out]
    orders = [
        *(f"time {1.2 * chance.random()}" for _ in range(20)),
        *(f"rename {k}" for k in range(6)),
    ]
    with subprocess.Popen(
        line, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as process:
        for order in [*orders, "together 0"]:
            before = len(list(out.glob("table/*/")))
            print(order, file=process.stdin, flush=True)
            status = process.stdout.readline()
            assert all(
                verify(folder).problems == [] for folder in sorted(out.glob("table/*/"))[-2:]
            )
            assert (
                out / "table" / (out / "table/latest").read_text().strip() / "manifest.json"
            ).exists()
        process.stdin.close()
    assert (status, len(ledger.entries(out))) == ("0\n", before + 4)
    assert [path.name for path in out.rglob(".*") if path.name != ".ledger.lock"] == []
