"""Real processes for the tests of operations: `serve`, a desk that is notified, and a database."""

import json
import os
import re
import signal
import sqlite3
import subprocess
import sys
import threading
import time
from contextlib import closing, contextmanager, suppress
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import psutil

from wassily.processes import is_alive

WASSILY = [sys.executable, "-m", "wassily"]


def wait_for(condition, seconds=150):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.1)
    return found


def job_text(settle=0, interval=86400, file="table.csv"):
    return (
        f'[table]\nfile = "{file}"\n[schedule]\ninterval = {interval}\nsettle = {settle}\n'
        'notify = "custom-webhook/desk"\n'
    )


@contextmanager
def started(line, interrupt=signal.SIG_DFL, **options):
    """Start a process that hears Ctrl-C or not as told, however the tests were started."""
    process = subprocess.Popen(
        list(map(str, line)), preexec_fn=lambda: signal.signal(signal.SIGINT, interrupt), **options
    )
    with process:
        try:
            yield process
        finally:
            with suppress(psutil.Error):
                for own in [*psutil.Process(process.pid).children(recursive=True), process]:
                    own.kill()


def all_ended(processes):
    return wait_for(lambda: not any(is_alive(process.pid) for process in processes), 30)


class Desk(HTTPServer):
    """Receives notifications on loopback, each as "subject: body"."""

    def __init__(self):
        self.received = received = []
        self.refusals = refusals = []  # the statuses of the next answers

        class Hook(BaseHTTPRequestHandler):
            def do_POST(self):
                sent = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
                received.append(f"{sent['subject']}: {sent['body']}")
                self.send_response(refusals.pop() if refusals else 200)
                self.end_headers()

            def log_message(self, *_):
                pass

        super().__init__(("127.0.0.1", 0), Hook)
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def subscribe(self):
        """Save the block on the server in use."""
        from prefect.blocks.notifications import CustomWebhookNotificationBlock

        CustomWebhookNotificationBlock(
            name="desk",
            url=f"http://127.0.0.1:{self.server_port}/secret",
            json_data={"subject": "{{subject}}", "body": "{{body}}"},
        ).save("desk", overwrite=True)

    def heard(self, words):
        return wait_for(lambda: [text for text in self.received if words in text])[0]


class Served:
    """A running `wassily serve`."""

    def __init__(self, process, log):
        self.process, self._log = process, log
        wait_for(lambda: re.search("Log in|any account", self.log) or process.poll() is not None)
        self.origin = re.search(r"Prefect at (\S+)\. ", self.log)[1]
        place = re.search(r"password in (\S+password)", self.log)
        self.password_file = place and Path(place[1])

    @property
    def log(self):
        return self._log.read_text(errors="replace")

    def children(self, named=""):
        found = psutil.Process(self.process.pid).children(recursive=True)
        return [child for child in found if is_alive(child.pid) and named in str(child.cmdline())]


@contextmanager
def serving(job, *flags, interrupt=signal.SIG_DFL, **variables):
    log = job.with_name(f"log-{time.monotonic_ns()}.txt")
    options = {"cwd": job.parent, "env": {**os.environ, **variables}, "stderr": subprocess.STDOUT}
    with (
        log.open("w") as file,
        started([*WASSILY, "serve", job, *flags], interrupt, stdout=file, **options) as process,
    ):
        yield Served(process, log)


@contextmanager
def client_of(served, password=None):
    from prefect import get_client
    from prefect.settings import temporary_settings

    password = password or (served.password_file and served.password_file.read_text().strip())
    with (
        temporary_settings({"api.url": f"{served.origin}/api", "api.auth_string": password}),
        get_client(sync_client=True) as client,
    ):
        yield client


def stalled_run(client, job):
    """Start a run that waits an hour for its input to settle, and return it with its process."""
    job.write_text(job_text(settle=3600))
    since = datetime.now(UTC)
    (deployment,) = (d for d in client.read_deployments() if d.parameters["job"] == str(job))
    client.create_flow_run_from_deployment(deployment.id)

    def stalled():  # a scheduled run may get there first
        runs = (run for run in client.read_flow_runs() if run.infrastructure_pid)
        return [run for run in runs if run.state.is_running() and run.start_time > since]

    (run,) = wait_for(stalled)
    return run, psutil.Process(int(run.infrastructure_pid.rpartition(":")[2]))


def stored_rows(home, query, *parameters):
    with closing(sqlite3.connect(home / "prefect.db")) as database:
        return database.execute(query, list(map(str, parameters))).fetchall()
