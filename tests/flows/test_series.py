"""Series and clusters, with real processes."""

import json
import os
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import httpx
import pandas as pd
import psutil
import pytest

from tests.conftest import ROOT
from tests.flows.harness import WASSILY, started, stored_rows, wait_for
from tests.helpers import FLOWS, command, records
from tests.series.helpers import Years
from wassily.pipeline.jobs import jobs_of
from wassily.pipeline.overviews import write_series
from wassily.pipeline.release import release_without_prefect
from wassily.report.overviews import find_breaks
from wassily.store import ledger

pytestmark = pytest.mark.skipif(os.name == "nt", reason="sends POSIX signals")


def test_german_tables_and_spanish_years_are_a_series(real, write, tmp_path):
    spain = write(
        f"name = 'spain'\n[table]\nfile = '{real / 'wiod/ESP_NIOT_nov16.xlsx'}'\neach = 'year'\n",
        "spain.toml",
    )
    jobs = list(jobs_of([str(real / "oecd/DEU*.csv"), str(spain)], ()))
    assert [job.name for job in jobs[10:]] == [
        "DEU2015dom",
        *(f"spain-{2000 + k}" for k in range(15)),
    ]
    results = [release_without_prefect(job, tmp_path) for job in (*jobs[9:12], jobs[-1])]
    radii = [result.figures["spectral_radius"] for result in results[1::2]]
    assert radii == pytest.approx([0.394551, 0.466023], abs=1e-6)
    assert "Break at spain-2000" in write_series(results, tmp_path).read_text("utf-8")


def test_break_is_an_unusual_step_and_not_a_steady_trend():
    steady = pd.DataFrame({year: [1.5 * 1.02**year, 2.0] for year in range(6)})
    assert find_breaks(steady) == []
    steady.loc[0, 4:] *= 1.15
    assert [step.position for step in find_breaks(steady)] == [4]


def test_dask_gives_the_same_results_although_a_worker_is_killed(write, stored, tmp_path):
    distributed = pytest.importorskip("distributed")
    sources = [write(f"code,a,b\na,0.1{k},0.23\nb,0.31,0.17\n", f"t{k}.csv") for k in range(3)]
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
                    len(list(tmp_path.glob("reports/.draft*.lock"))) == 3  # one is the permit
                    or process.poll() is not None
                )
            )
            os.kill(cluster.workers[0].pid, signal.SIGKILL)
            results = [json.loads(line) for line in process.stdout]
    assert [result["status"] for result in results] == ["passed"] * 3
    for source, result in zip(sources, results, strict=True):
        assert pd.read_parquet(f"{result['run_dir']}/results/leontief_inverse.parquet").equals(
            stored(source).result("leontief_inverse")
        )


def test_local_cluster_lets_in_only_those_with_its_key(write, tmp_path, state_home):
    distributed = pytest.importorskip("distributed")
    line = [*WASSILY, "run", write(FLOWS.replace("20.5", "205")), "--dask", "local", "--json"]
    with started(line, cwd=tmp_path, stdout=subprocess.PIPE, text=True) as process:
        wait_for(
            lambda: list(tmp_path.glob("reports/.draft*/inputs")) or process.poll() is not None
        )
        own = psutil.Process(process.pid)
        ports = [c.laddr.port for c in own.net_connections() if c.status == psutil.CONN_LISTEN]
        assert ports
        for port in ports:
            with suppress(httpx.TransportError):
                assert httpx.get(f"http://127.0.0.1:{port}/json/identity.json").status_code == 404
            with pytest.raises(OSError, match=r"Timed out|closed"):
                distributed.Client(f"tcp://127.0.0.1:{port}", timeout=0.3)
        (record,) = map(json.loads, process.stdout)
    manifest = json.loads((Path(record["run_dir"]) / "manifest.json").read_bytes())
    query = "select name from task_run where flow_run_id = ? and state_type = 'FAILED'"
    assert stored_rows(state_home / "server-1", query, manifest["prefect_flow_run_id"]) == [
        ("gates-table",)
    ]


def test_interrupted_cluster_stores_just_the_runs_that_it_reports(write, tmp_path):
    pytest.importorskip("distributed")
    case = ROOT / "tests/gates/cases/revisions-fail-open"
    revised = write(
        (case / "job.toml").read_text().replace("t.csv", str(case / "t2.csv")), "r.toml"
    )
    sources = [case / "job.toml", revised, *(write(FLOWS, f"t{k}.csv") for k in range(40))]
    line = [*WASSILY, "run", *sources, "--dask", "local", "--json"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with started(line, cwd=tmp_path, start_new_session=True, **pipes) as process:
        first = [json.loads(process.stdout.readline()) for _ in range(2)]
        os.killpg(process.pid, signal.SIGINT)
        results = [*first, *map(json.loads, process.stdout)]
        assert (process.wait(), "Traceback" in process.stderr.read()) == (130, False)
    assert ([r["status"] for r in first], len(results)) == (["passed", "blocked"], len(sources))
    out = tmp_path / "reports"
    stored = {str(out / entry["run"]) for entry in ledger.entries(out)}
    assert {result["run_dir"] for result in results} - {None} == stored


def test_series_runs_its_periods_on_dask_and_its_own_line_comes_last(tmp_path):
    years = Years(tmp_path)
    done = command("run", years.job, "--out", years.out, "--dask", "local", "--json")
    assert done.returncode == 0, done.stderr
    lines = records(done)
    assert [line["name"] for line in lines] == ["years-2019", "years-2020", "years-2021", "years"]
    assert lines[-1]["figures"]["periods"] == ["2019", "2020", "2021"]
    assert (Path(lines[-1]["run_dir"]) / "gates/series_history.validation.json").is_file()
