"""Whole runs through Prefect. Each takes seconds, so there are few."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from tests.flows.harness import WASSILY, all_ended, started, stored_rows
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
        "PYTHONPATH": os.pathsep.join(filter(None, [str(tmp_path), os.environ.get("PYTHONPATH")])),
        "SOCKET_LOG": str(log),
        "PREFECT_HOME": str(theirs),
    }
    environment = {
        k: v
        for k, v in environment.items()
        if "ANALYTICS" not in k and k not in ("DO_NOT_TRACK", "CI")
    }
    sources = [EXAMPLES / "demo-blocked.toml", write("", "empty.csv"), write(FLOWS)]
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

    def rows(query):
        return stored_rows(state_home / "server-1", query, flow_run)

    ((state, message),) = rows(
        "select type, message from flow_run_state where flow_run_id = ? and message not null"
    )
    assert (state, "D35 uses up" in message) == ("FAILED", True)
    assert sorted(rows("select key from artifact where flow_run_id = ? and key not null")) == [
        ("gates-demo-blocked",),
        ("gates-table",),
    ]
    tasks = set(rows("select name, state_type from task_run where flow_run_id = ?"))
    steps = ("read", "screen", "invert", "gates", "store", "report", "commit")
    assert {(f"{step}-table", "COMPLETED") for step in steps} <= tasks
    assert {name for name, state in tasks if state != "COMPLETED"} == {
        "gates-demo-blocked",
        "read-empty",
    }
    logged = [text for (text,) in rows("select message from log where flow_run_id = ?")]
    assert "table: solving the table" in logged
    assert f"PASSED table. Report: {Path(passed['run_dir'], 'report.html')}" in logged
    assert any(text.startswith("BLOCKED demo-blocked. Blocked by") for text in logged)
    assert not any("Traceback" in text for text in logged)


def test_tasks_are_recorded_however_fast_they_come_before_the_server_stops(write, tmp_path):
    sources = [write("", f"empty-{k}.csv") for k in range(60)]
    environment = {**os.environ, "WASSILY_HOME": str(tmp_path / "state")}
    assert command("run", *sources, cwd=tmp_path, env=environment).returncode == 2
    counted = "select state_type, count(*) from task_run group by state_type"
    assert stored_rows(tmp_path / "state/server-1", counted) == [("FAILED", 60)]


@pytest.mark.skipif(os.name == "nt", reason="sends a POSIX signal")
@pytest.mark.parametrize("ending", ["SIGINT", "SIGTERM", "SIGKILL"])
def test_server_and_validator_stop_with_an_interrupted_run(tmp_path, ending):
    line = [*WASSILY, "run", *[EXAMPLES / "demo.toml"] * 20, "--out", tmp_path, "--json"]
    interrupt = signal.SIG_DFL if ending == "SIGINT" else signal.SIG_IGN
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with started(line, interrupt, **pipes) as process:
        assert any("judging" in step for step in process.stderr)
        children = psutil.Process(process.pid).children()
        assert sorted(child.cmdline()[-1] for child in children) == [
            "wassily.flows.server.process",
            "wassily.gates.validator",
        ]
        process.send_signal(getattr(signal, ending))
        printed, rest = process.communicate(timeout=60)
    assert all_ended(children)
    if ending != "SIGKILL":
        assert (process.returncode, "Traceback" in rest) == (130, False)
        assert (len(printed.splitlines()), list(tmp_path.glob(".draft*"))) == (20, [])


SHOW_PROFILE = """
import os
import wassily.flows
from prefect.settings import get_current_settings
print(os.environ["PREFECT_HOME"], get_current_settings().api.url)
"""
RUN_TWICE = """
from wassily.flows.server.choice import prefect_server
for _ in range(2):
    with prefect_server() as server:
        import prefect.settings
        print(type(server).__name__)
"""


def test_import_leaves_the_profile_alone_but_only_a_program_can_choose_its_server(write, tmp_path):
    write(
        'active = "mine"\n[profiles.mine]\nPREFECT_API_URL = "http://127.0.0.1:9/api"\n',
        "profiles.toml",
    )
    environment = {**os.environ, "PREFECT_HOME": str(tmp_path), "WASSILY_HOME": str(tmp_path / "w")}

    def printed(code):
        line = [sys.executable, "-c", code]
        return subprocess.check_output(line, env=environment, text=True).split()

    assert printed(SHOW_PROFILE) == [str(tmp_path), "http://127.0.0.1:9/api"]
    assert not (tmp_path / "w").exists()
    assert printed(RUN_TWICE) == ["PrivateServer", "PrivateServer"]


def test_command_makes_the_state_folder_and_those_above_it(tmp_path):
    home = tmp_path / "new" / "state"
    environment = {**os.environ, "WASSILY_HOME": str(home)}
    code = "from wassily.tasks.environment import *; keep_out_of_prefect_home()"
    subprocess.run([sys.executable, "-c", code], env=environment, check=True)
    assert home.is_dir()
