"""The flows on a server that is already running, as an agency's own would be."""

import json
import os
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
import yaml

import wassily
from tests.conftest import ROOT
from tests.flows.harness import WASSILY, job_text, started, wait_for
from tests.helpers import FLOWS, command, records
from tests.series.helpers import Years
from wassily.flows.server.choice import prefect_server
from wassily.store import draft, ledger

pytestmark = pytest.mark.skipif(os.name == "nt", reason="sends POSIX signals")
SLIPPED = FLOWS.replace("20.5", "205")


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    """A server's address and password, as the variables that name them."""
    with prefect_server(scheduling_on=0) as own, own.connected():
        from prefect.settings import get_current_settings

        variables = {
            "PREFECT_API_URL": get_current_settings().api.url,
            "PREFECT_API_AUTH_STRING": own.secret.text,
            "PREFECT_HOME": str(tmp_path_factory.mktemp("prefect")),
        }
        yield {**os.environ, **variables}


@pytest.fixture
def client(server):
    from prefect import get_client

    with get_client(sync_client=True) as own:
        yield own


def state_after(job, out):
    from wassily.flows import scheduled

    return scheduled(str(job), str(out), return_state=True)


def test_scheduled_series_runs_only_what_has_changed(server, tmp_path):
    years = Years(tmp_path)
    years.job.write_text(f"{years.job.read_text()}\n[schedule]\ninterval = 86400\nsettle = 0\n")

    def outcome():
        before = len(ledger.entries(years.out))
        state = state_after(years.job, years.out)
        return state.name, [entry["name"] for entry in ledger.entries(years.out)[before:]]

    assert outcome() == ("Completed", ["years-2019", "years-2020", "years-2021", "years"])
    assert outcome() == ("Unchanged", [])
    years.add("2020", {("C", "F"): 9000})
    assert outcome() == ("Failed", ["years-2020", "years"])
    assert outcome() == ("StillBlocked", [])


def test_blocked_input_stays_a_failure_and_every_failure_notifies(server, desk, write, tmp_path):
    desk.subscribe()
    job, out = write(job_text(), "job.toml"), tmp_path / "out"

    def outcome(path, text):
        if text is None:
            path.unlink()
        else:
            path.write_text(text)
        desk.received.clear()
        return state_after(job, out).name, " ".join(desk.received)

    table = tmp_path / "table.csv"
    assert [outcome(table, FLOWS) for _ in range(2)] == [("Completed", ""), ("Unchanged", "")]
    whole = (out / ledger.LEDGER).read_text()
    for path, text, state, words in [
        (out / ledger.LEDGER, whole[:-40], "Failed", "wassily repair"),
        (out / ledger.LEDGER, whole, "Unchanged", ""),
        (table, SLIPPED, "Failed", "Blocked by hawkins_simon"),
        (table, SLIPPED, "StillBlocked", "Blocked by hawkins_simon"),
        (job, job_text().replace("desk", "dsek"), "StillBlocked", "Blocked by hawkins_simon"),
        (job, "[table\n", "Failed", "not valid TOML"),
        (job, None, "Failed", "does not exist"),
    ]:
        found, heard = outcome(path, text)
        assert (found, words in heard, bool(heard)) == (state, True, bool(words))
    assert [entry["status"] for entry in ledger.entries(out)] == ["passed", "blocked"]


def test_job_that_was_never_whole_notifies_and_a_missing_block_is_told(
    server, desk, write, tmp_path
):
    desk.subscribe()
    assert state_after(write(job_text() + "oops", "new.toml"), tmp_path).is_failed()
    assert "not valid TOML" in desk.heard("new was not released")
    write("no,table\n")
    state = state_after(write(job_text().replace("desk", "none"), "job.toml"), tmp_path)
    assert '"custom-webhook/none" could not be used' in state.message


def test_refused_notification_is_sent_again_and_its_address_is_not_told(server, desk, write):
    desk.subscribe()
    job = write(job_text() + "oops", "job.toml")
    for refusals, is_lost in ((1, False), (3, True)):
        desk.refusals += [500] * refusals
        message = state_after(job, job.parent).message
        assert ("could not be used" in message, "/secret" in message) == (is_lost, False)


def test_served_job_that_is_cut_short_fails(server, desk, write, tmp_path, monkeypatch):
    desk.subscribe()
    write(FLOWS)
    job = write(job_text(), "job.toml")
    assert state_after(job, tmp_path / "out").is_completed()
    job.write_text(job_text().partition("[schedule]")[0])
    assert state_after(job, tmp_path / "out").is_completed()  # a worker's job needs no schedule
    monkeypatch.setenv("WASSILY_SERVED_BY", "")
    assert state_after(job, tmp_path / "out").is_failed()
    assert desk.heard("has lost its [schedule]")


def test_passing_read_error_is_retried(server, write, tmp_path, monkeypatch):
    from wassily.flows import scheduled

    source, attempts, opened = write(FLOWS), [], draft.open_input

    def flaky(path):
        attempts.append(path)
        return opened(path if len(attempts) > 1 else tmp_path / "away")

    monkeypatch.setattr(draft, "open_input", flaky)
    (result,) = scheduled(str(source), str(tmp_path / "out"), ["schedule={interval=1, settle=0}"])
    assert (result.status, len(attempts)) == ("passed", 2)


def test_flow_is_callable_from_python_and_an_artifact_stays_text(client, write, tmp_path):
    from wassily.flows import ReleaseError, release

    (result,) = release(write(FLOWS), tmp_path / "out", ["name={direct}"])
    assert (result.status, result.run_dir.parent.name) == ("passed", "{direct}")
    with pytest.raises(ReleaseError, match="Blocked by hawkins_simon") as raised:
        release(write(SLIPPED.replace("farm", "![x](y)"), "marked.csv"), tmp_path / "out")
    assert raised.value.results[0].status == "blocked"
    (artifact,) = (a for a in client.read_artifacts() if a.key == "gates-marked")
    (row,) = (row for row in json.loads(artifact.data) if row["gate"] == "hawkins_simon")
    assert (row["sectors"], "![x]" in row["message"]) == (r"!\[x\](y)", False)
    assert wassily.run(write(FLOWS), out=write("a file", "taken"))[0].exit_code == 2


def test_wrong_password_gives_each_run_its_error(server, write, tmp_path):
    sources = [write(FLOWS, f"{name}.csv") for name in "ab"]
    environment = {
        **server,
        "PREFECT_API_AUTH_STRING": "wrong",
        "WASSILY_HOME": str(tmp_path / "x"),
    }
    done = command("run", *sources, "--json", cwd=tmp_path, env=environment)
    assert [(r["name"], r["status"]) for r in records(done)] == [("a", "error"), ("b", "error")]
    assert (done.returncode, done.stderr.count("Set PREFECT_API_AUTH_STRING")) == (2, 1)
    assert not (tmp_path / "x").exists()


def test_shipped_deployment_runs_on_a_process_worker(server, client, desk, write, tmp_path):
    from prefect.client.schemas.actions import WorkPoolCreate
    from prefect.workers.process import ProcessWorker

    desk.subscribe()
    shipped = (ROOT / "prefect.yaml").read_text()
    write(shipped.replace("/srv/wassily", str(tmp_path)), "prefect.yaml")
    (wanted,) = yaml.safe_load(shipped)["deployments"]
    (tmp_path / "jobs").mkdir()
    write(job_text(), wanted["parameters"]["job"])
    write(FLOWS, "jobs/table.csv")
    template = ProcessWorker.get_default_base_job_template()
    client.create_work_pool(
        WorkPoolCreate(name="wassily", type="process", base_job_template=template)
    )
    prefect, options = [sys.executable, "-m", "prefect"], {"cwd": tmp_path, "env": server}
    subprocess.run([*prefect, "--no-prompt", "deploy", "--all"], check=True, **options)
    deployment = client.read_deployment_by_name(f"wassily-scheduled/{wanted['name']}")
    assert deployment.schedules[0].schedule.cron == wanted["schedules"][0]["cron"]
    run = client.create_flow_run_from_deployment(deployment.id)
    line = [*prefect, "worker", "start", "--pool", "wassily", "--install-policy", "never"]
    quick = {**server, "PREFECT_WORKER_QUERY_SECONDS": "1"}
    with started(line, cwd=tmp_path / "jobs", env=quick) as worker:
        wait_for(lambda: client.read_flow_run(run.id).state.is_final())
        assert client.read_flow_run(run.id).state.is_completed()
        (entry,) = ledger.entries(tmp_path / "reports")
        manifest = json.loads((tmp_path / "reports" / entry["run"] / "manifest.json").read_bytes())
        assert (entry["status"], manifest["prefect_flow_run_id"]) == ("passed", str(run.id))

        write(job_text(settle=3600), wanted["parameters"]["job"])
        doomed = client.create_flow_run_from_deployment(deployment.id)
        wait_for(lambda: client.read_flow_run(doomed.id).state.is_running())
        family = psutil.Process(worker.pid).children(recursive=True)
        max(family, key=psutil.Process.create_time).kill()
        assert "national-table.toml" in desk.heard("crashed")


def test_run_finishes_when_its_server_goes_silent(server, write, tmp_path):
    """That is worse than a dead server, which at least refuses at once."""
    (process,) = (c for c in psutil.Process().children() if "server.process" in str(c.cmdline()))
    line = [*WASSILY, "run", write(FLOWS), write(SLIPPED, "slipped.csv"), "--json"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with started(line, cwd=tmp_path, env=server, **pipes) as run:
        assert any("judging" in step for step in run.stderr)
        process.suspend()
        try:
            printed, told = run.communicate(timeout=120)
        finally:
            process.resume()
    passed, blocked = map(json.loads, printed.splitlines())
    assert (run.returncode, passed["status"], blocked["status"]) == (1, "passed", "blocked")
    assert (Path(passed["run_dir"]) / "report.html").exists()
    assert ("record is not whole" in told, "Traceback" in told) == (True, False)
