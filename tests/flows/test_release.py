"""Whole runs through Prefect. Each takes seconds, so there are few."""

import json
import os
import signal
import sqlite3
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from tests.helpers import EXAMPLES, FLOWS, command, records

WATCH_SOCKETS = """
import os, sys
def hook(event, arguments):
    if event in ("socket.connect", "socket.bind", "socket.getaddrinfo"):
        host = arguments[0] if event == "socket.getaddrinfo" else arguments[1][0]
        with open(os.environ["SOCKET_LOG"], "a") as log:
            print(host.decode() if isinstance(host, bytes) else host, file=log)
sys.addaudithook(hook)
"""


def test_run_uses_its_own_loopback_server_and_records_the_flow(write, tmp_path, state_home):
    write(WATCH_SOCKETS, "sitecustomize.py")
    theirs, log = tmp_path / "their-prefect-home", tmp_path / "sockets.txt"
    environment = {
        **os.environ,
        "PYTHONPATH": str(tmp_path),
        "SOCKET_LOG": str(log),
        "PREFECT_HOME": str(theirs),
    }
    environment = {
        k: v
        for k, v in environment.items()
        if "ANALYTICS" not in k and k not in ("DO_NOT_TRACK", "CI")
    }
    sources = [EXAMPLES / "demo-blocked.toml", write("", "empty.csv"), EXAMPLES / "demo.toml"]
    done = command("run", *sources, "--json", cwd=tmp_path, env=environment)
    blocked, error, passed = records(done)
    assert [done.returncode, blocked["status"], error["status"], passed["status"]] == [
        2,
        "blocked",
        "error",
        "passed",
    ]
    assert not any(noise in done.stderr for noise in ("Traceback", "Flow run", "Task run"))
    assert (set(log.read_text().split()) - {"::1"}, theirs.exists()) == ({"127.0.0.1"}, False)
    flow_run = json.loads((Path(passed["run_dir"]) / "manifest.json").read_bytes())[
        "prefect_flow_run_id"
    ]
    database = sqlite3.connect(state_home / "server-1" / "prefect.db")

    def column(query):
        return [row[0] for row in database.execute(query, [flow_run])]

    assert column("select state_type from flow_run where id = ?") == ["FAILED"]
    assert (
        "D35 uses up"
        in column("select message from flow_run_state where flow_run_id = ? and type = 'FAILED'")[0]
    )
    assert sorted(column("select key from artifact where flow_run_id = ? and key not null")) == [
        "gates-demo",
        "gates-demo-blocked",
    ]
    tasks = column("select name from task_run where flow_run_id = ? and state_type = 'COMPLETED'")
    assert {"read", "screen", "invert", "gates", "store", "report", "commit"} <= {
        name.split("-")[0] for name in tasks
    }
    database.close()


@pytest.mark.skipif(os.name == "nt", reason="sends a POSIX signal")
@pytest.mark.parametrize("ending", ["SIGINT", "SIGKILL"])
def test_server_and_validator_stop_with_an_interrupted_run(tmp_path, ending):
    line = [
        sys.executable,
        "-m",
        "wassily",
        "run",
        *[str(EXAMPLES / "demo.toml")] * 20,
        "--out",
        str(tmp_path),
    ]
    with subprocess.Popen(
        line, stderr=subprocess.PIPE, stdout=subprocess.DEVNULL, text=True
    ) as process:
        assert any("judging" in step for step in process.stderr)
        children = psutil.Process(process.pid).children()
        assert sorted(child.cmdline()[-1] for child in children) == [
            "wassily.flows.server_process",
            "wassily.gates.validator",
        ]
        process.send_signal(getattr(signal, ending))
        rest = process.stderr.read()
    _, alive = psutil.wait_procs(children, timeout=20)
    assert all(child.status() == psutil.STATUS_ZOMBIE for child in alive)
    if ending == "SIGINT":
        assert (process.returncode, "Traceback" in rest, list(tmp_path.glob(".draft*"))) == (
            130,
            False,
            [],
        )


def test_flow_is_callable_from_python_and_a_configured_server_is_used(write, tmp_path):
    import wassily
    from wassily.flows import ReleaseError, release
    from wassily.flows.server import prefect_server

    with prefect_server() as server, server.connected():
        from prefect.client.orchestration import get_client

        (result,) = release(write(FLOWS), tmp_path / "out", ["name=direct"])
        assert (result.name, result.status, result.run_dir.parent.name) == (
            "direct",
            "passed",
            "direct",
        )
        with pytest.raises(ReleaseError, match="Blocked by hawkins_simon"):
            release(EXAMPLES / "demo-blocked.toml", tmp_path / "out")
        assert wassily.run(write(FLOWS), out=write("a file", "taken"))[0].exit_code == 2
        with get_client(sync_client=True) as client:
            environment = {
                **os.environ,
                "PREFECT_API_URL": str(client.api_url),
                "WASSILY_HOME": str(tmp_path / "unused"),
            }
            done = command("demo", "--json", cwd=tmp_path, env=environment)
            manifest = json.loads(
                (Path(records(done)[0]["run_dir"]) / "manifest.json").read_bytes()
            )
            assert client.read_flow_run(manifest["prefect_flow_run_id"]).state.is_completed()
    assert (done.returncode, (tmp_path / "unused").exists()) == (0, False)
    stopped = command("demo", cwd=tmp_path, env=environment)
    assert (stopped.returncode, "does not answer" in stopped.stderr) == (2, True)


def test_first_import_makes_the_state_folder_and_those_above_it(tmp_path):
    home = tmp_path / "new" / "state"
    environment = {**os.environ, "WASSILY_HOME": str(home)}
    subprocess.run([sys.executable, "-c", "import wassily.tasks"], env=environment, check=True)
    assert home.is_dir()
