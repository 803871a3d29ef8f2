"""Schedules, series, clusters and crashes, with real processes."""

import json
import os
import random
import signal
import subprocess
import sys
import threading
import time
from http.server import BaseHTTPRequestHandler, HTTPServer

import pandas as pd
import psutil
import pytest

from tests.conftest import ROOT
from tests.helpers import EXAMPLES, FLOWS, command, records
from wassily.audit.verify import verify
from wassily.report.overviews import breaks
from wassily.store import ledger

pytestmark = pytest.mark.skipif(os.name == "nt", reason="sends POSIX signals")


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return found


def test_schedule_fires_skips_what_is_unchanged_notifies_and_leaves_nothing(write, tmp_path):
    received = []

    class Hook(BaseHTTPRequestHandler):
        def do_POST(self):
            received.append(self.rfile.read(int(self.headers["Content-Length"])).decode())
            self.send_response(200)
            self.end_headers()

    hook = HTTPServer(("127.0.0.1", 0), Hook)
    threading.Thread(target=hook.serve_forever, daemon=True).start()
    write(FLOWS)
    job = write(
        '[table]\nfile = "table.csv"\n[schedule]\ninterval = 8\nsettle = 0\nnotify = '
        '"custom-webhook/desk"\n',
        "job.toml",
    )
    log = tmp_path / "log.txt"
    with log.open("w") as file:
        process = subprocess.Popen(
            [sys.executable, "-m", "wassily", "serve", job], cwd=tmp_path, stdout=file, stderr=file
        )
    try:
        wait_for(lambda: "Serving" in log.read_text())
        address = log.read_text().partition("Prefect at ")[2].split(". ")[0] + "/api"
        from prefect.blocks.notifications import CustomWebhookNotificationBlock
        from prefect.client.orchestration import get_client
        from prefect.settings import temporary_settings

        with temporary_settings({"api.url": address}), get_client(sync_client=True) as client:
            url = f"http://127.0.0.1:{hook.server_port}/"
            CustomWebhookNotificationBlock(
                name="desk", url=url, json_data={"text": "{{body}}"}
            ).save("desk")
            wait_for(lambda: "unchanged since" in log.read_text())
            assert len(ledger.entries(tmp_path / "reports")) == 1
            write(FLOWS.replace("20.5", "205"))
            (failed,) = wait_for(
                lambda: [run for run in client.read_flow_runs() if run.state.is_failed()]
            )
        assert "hawkins_simon" in failed.state.message
        assert "hawkins_simon" in received[0]
        children = psutil.Process(process.pid).children(recursive=True)
        process.send_signal(signal.SIGTERM)
        assert process.wait(60) == 0
    finally:
        process.kill()
        hook.shutdown()
    assert all(
        child.status() == psutil.STATUS_ZOMBIE for child in psutil.wait_procs(children, 10)[1]
    )
    assert "Traceback" not in log.read_text()


def test_passing_read_error_is_retried_and_the_shipped_deployment_loads(
    write, tmp_path, monkeypatch
):
    import yaml

    from wassily.flows import scheduled
    from wassily.flows.serving import ENTRY_POINT
    from wassily.store import draft

    (deployment,) = yaml.safe_load((ROOT / "prefect.yaml").read_text())["deployments"]
    assert deployment["entrypoint"] == ENTRY_POINT
    assert set(deployment["parameters"]) <= set(scheduled.parameters.properties)
    source, attempts, opened = write(FLOWS), [], draft.open_input

    def flaky(path):
        attempts.append(path)
        return opened(path if len(attempts) > 1 else tmp_path / "away")

    monkeypatch.setattr(draft, "open_input", flaky)
    (result,) = scheduled(str(source), str(tmp_path / "out"), ["schedule={interval=1, settle=0}"])
    assert (result.status, len(attempts)) == ("passed", 2)


def test_german_tables_and_spanish_years_run_as_series(real, write, tmp_path):
    spain = write(
        f"name = 'spain'\n[table]\nfile = '{real / 'wiod/ESP_NIOT_nov16.xlsx'}'\neach = 'year'\n",
        "spain.toml",
    )
    done = command(
        "run", real / "oecd/DEU*.csv", write("", "empty.csv"), spain, "--json", cwd=tmp_path
    )
    results = {record["name"]: record for record in records(done)}
    assert [record["status"] for record in results.values()] == ["passed"] * 11 + ["error"] + [
        "passed"
    ] * 15
    assert [
        results[name]["figures"]["spectral_radius"] for name in ("DEU2015dom", "spain-2014")
    ] == pytest.approx([0.394551, 0.466023], abs=1e-6)
    (page,) = (tmp_path / "reports").glob("series-*.html")
    assert "Break at <bdi>spain-2000" in page.read_text(encoding="utf-8")


def test_break_is_an_unusual_step_and_not_a_steady_trend():
    steady = pd.DataFrame({year: [1.5 * 1.02**year, 2.0] for year in range(6)})
    assert breaks(steady) == []
    steady.loc[0, 4:] *= 1.15
    assert [found["position"] for found in breaks(steady)] == [4]


def test_dask_gives_the_same_results_although_a_worker_is_killed(write, stored, tmp_path):
    distributed = pytest.importorskip("distributed")
    sources = [write(f"code,a,b\na,0.1{k},0.23\nb,0.31,0.17\n", f"t{k}.csv") for k in range(6)]
    options = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "worker_dashboard_address": "127.0.0.1:0",
    }
    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, processes=True, **options
    ) as cluster:
        line = [
            sys.executable,
            "-m",
            "wassily",
            "run",
            *sources,
            "--dask",
            cluster.scheduler_address,
            "--json",
        ]
        with subprocess.Popen(line, cwd=tmp_path, stdout=subprocess.PIPE, text=True) as process:
            wait_for(
                lambda: (
                    len(list(tmp_path.glob("reports/.draft*.lock"))) == 2
                    or process.poll() is not None
                )
            )
            os.kill(cluster.workers[0].pid, signal.SIGKILL)
            results = [json.loads(line) for line in process.stdout]
    assert [result["status"] for result in results] == ["passed"] * 6
    for source, result in zip(sources, results, strict=True):
        assert pd.read_parquet(f"{result['run_dir']}/results/leontief_inverse.parquet").equals(
            stored(source).result("leontief_inverse")
        )


CRASHES = """
import os, signal, sys, time, random
from pathlib import Path
from wassily.stages import pipeline, publish
job, out = pipeline.checked_job(Path(sys.argv[1]), ()), Path(sys.argv[2])
began = time.monotonic(); publish.whole_run(job, out)
began = time.monotonic(); publish.whole_run(job, out); span = time.monotonic() - began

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
    os._exit(publish.whole_run(job, out).exit_code)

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


def test_serve_refuses_a_job_with_no_schedule():
    done = command("serve", EXAMPLES / "demo.toml")
    assert (done.returncode, "no [schedule]" in done.stderr) == (2, True)
