"""`wassily serve` as a platform team would treat it. Each start takes seconds, so there are few."""

import json
import os
import signal
import stat

import httpx
import pytest
from websockets.exceptions import WebSocketException
from websockets.sync.client import connect

from tests.flows.harness import (
    all_ended,
    client_of,
    job_text,
    serving,
    stalled_run,
    stored_rows,
    wait_for,
)
from tests.helpers import EXAMPLES, FLOWS, command

pytestmark = pytest.mark.skipif(os.name == "nt", reason="sends POSIX signals")


def status_of(served, password=None):
    credentials = password and tuple(password.split(":", 1))
    return httpx.post(f"{served.origin}/api/flow_runs/filter", auth=credentials).status_code


def allowed_origin(served):
    headers = {"Origin": "http://elsewhere.invalid", "Access-Control-Request-Method": "POST"}
    answer = httpx.options(f"{served.origin}/api/flow_runs/filter", headers=headers)
    return answer.headers.get("access-control-allow-origin")


def listen_to_events(served):
    address = f"{served.origin.replace('http', 'ws')}/api/events/out"
    with connect(address, subprotocols=["prefect"]) as socket:
        socket.send(json.dumps({"type": "auth", "token": "a guess"}))
        return socket.recv(10)


def test_serve_lets_no_one_in_notifies_of_each_failure_and_stops_whole(write, desk):
    """It is started as with & from a script, on a console that cannot print the sector's name."""
    write(FLOWS.replace("20.5", "205").replace("farm", "農業"))
    job = write(job_text(interval=2), "job.toml")
    with (
        serving(job, interrupt=signal.SIG_IGN, PYTHONIOENCODING="cp1252") as served,
        client_of(served) as client,
    ):
        desk.subscribe()
        password = served.password_file.read_text().strip()
        assert [status_of(served, own) for own in (None, "wassily:x", password)] == [401, 401, 200]
        assert (stat.S_IMODE(served.password_file.stat().st_mode), password in served.log) == (
            0o600,
            False,
        )
        assert allowed_origin(served) is None
        with pytest.raises(WebSocketException):
            listen_to_events(served)

        assert "農業 uses up" in desk.heard("job was not released")
        wait_for(lambda: "\\u8fb2\\u696d uses up" in served.log)
        for deployment in client.read_deployments():
            client.pause_deployment(deployment.id)

        killed, process = stalled_run(client, job)
        process.kill()
        assert "job.toml" in desk.heard("crashed")
        assert client.read_flow_run(killed.id).state.is_crashed()

        stopped, _ = stalled_run(client, job)
        children = served.children()
        served.process.send_signal(signal.SIGTERM)
        assert served.process.wait(60) == 0
    assert all_ended(children)
    assert "Traceback" not in served.log
    logged = stored_rows(served.password_file.parent, "select message from log")
    assert not [text for (text,) in logged if "ReleaseError" in text]
    states = dict(stored_rows(served.password_file.parent, "select id, state_type from flow_run"))
    assert states[str(stopped.id)] == "CANCELLED"
    assert not {"RUNNING", "PENDING", "CANCELLING"} & set(states.values())


def test_serve_ends_with_its_server_and_a_run_ends_with_serve(write, desk, state_home):
    write(FLOWS)
    job, password = write(job_text(), "job.toml"), "ada:her own"
    with (
        serving(job, PREFECT_SERVER_API_AUTH_STRING=password) as served,
        client_of(served, password) as client,
    ):
        assert [status_of(served, own) for own in (None, password)] == [401, 200]
        desk.subscribe()
        orphan, _ = stalled_run(client, job)
        children = served.children()
        served.process.kill()
        assert "serve was killed" in desk.heard("crashed")
        assert all_ended(children)

    with serving(job, "--no-auth") as served, client_of(served) as client:
        assert (status_of(served), allowed_origin(served)) == (200, None)
        assert client.read_flow_run(orphan.id).state.is_crashed()
        cut_short, _ = stalled_run(client, job)
        children = served.children()
        served.children("server.process")[0].kill()
        assert "killed by SIGKILL" in desk.heard("serve has stopped")
        assert served.process.wait(90) == 2
    assert all_ended(children)
    assert "server has stopped: it was killed by SIGKILL" in served.log
    query = "select state_type from flow_run where id = ?"
    assert stored_rows(state_home / "scheduler-1", query, cut_short.id) == [("CRASHED",)]


def test_serve_refuses_a_job_with_no_schedule():
    done = command("serve", EXAMPLES / "demo.toml")
    assert (done.returncode, "no [schedule]" in done.stderr) == (2, True)
