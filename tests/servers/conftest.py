"""A real PostgreSQL server and a real S3-compatible one, on loopback. `.ci/run` installs them."""

import glob
import os
import shutil
import socket
import subprocess
import tempfile
import urllib.request
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psycopg
import pytest
import trustme
from psycopg import sql
from s3fs import S3FileSystem

from tests.conftest import ROOT
from tests.fetching.conftest import out as out
from tests.fetching.conftest import quick_retries_and_a_password as quick_retries_and_a_password
from tests.fetching.conftest import site as site
from tests.fetching.site import LONG_ROWS, PASSWORD
from tests.flows.conftest import desk as desk
from tests.flows.harness import started, wait_for
from tests.helpers import FLOWS


def program(name, *places):
    """Return a server's program. To skip its tests would let a whole kind of source go untried."""
    found = [shutil.which(name), *(path for place in places for path in glob.glob(place))]
    if not any(found):
        pytest.fail(f"{name} is not installed. See how .ci/run installs it.")
    return Path(next(filter(None, found))).resolve()


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


class Postgres(NamedTuple):
    port: int
    authority: Path

    @property
    def address(self):
        return f"postgresql://stats:${{PASSWORD}}@127.0.0.1:{self.port}/postgres"

    def connect(self):
        """Connect as the account that the jobs use, which may write."""
        return psycopg.connect(
            host="127.0.0.1", port=self.port, user="stats", password=PASSWORD, dbname="postgres"
        )


@pytest.fixture(scope="session")
def postgres():
    programs = program("initdb", "/usr/lib/postgresql/*/bin/initdb").parent
    user = "nobody" if os.geteuid() == 0 else None  # the server will not run as root
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        authority = trustme.CA()
        authority.cert_pem.write_to_path(folder / "authority.pem")
        authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(
            folder / "tls"
        )
        (folder / "tls").chmod(0o600)
        (folder / "password").write_text(PASSWORD)
        for path in [folder, *folder.iterdir()] if user else []:
            shutil.chown(path, user)
        options = ["-U", "stats", "--pwfile", "password", "-A", "scram-sha-256", "--no-sync"]
        subprocess.run([programs / "initdb", *options, "data"], user=user, cwd=folder, check=True)

        server = Postgres(free_port(), folder / "authority.pem")
        line = [programs / "postgres", "-D", "data", "-h", "127.0.0.1", "-p", server.port, "-k", ""]
        line += ["--ssl=on", f"--ssl_cert_file={folder}/tls", f"--ssl_key_file={folder}/tls"]
        with started(line, user=user, cwd=folder) as process:
            with wait_for(lambda: _connection_to(server), 60) as connection:
                connection.execute('create table cells ("row" text, col text, value numeric(9, 1))')
                insert = sql.SQL("insert into cells values (%s, %s, %s)")
                connection.cursor().executemany(insert, LONG_ROWS)
                connection.execute("create sequence counter")
            yield server
            process.terminate()
            with suppress(subprocess.TimeoutExpired):
                process.wait(5)


def _connection_to(server):
    with suppress(psycopg.OperationalError):
        return server.connect()
    return None


@pytest.fixture(scope="session")
def minio(tmp_path_factory):
    """The variables that lead an S3 client to the server, and to nothing else."""
    folder = tmp_path_factory.mktemp("minio")
    endpoint = f"http://127.0.0.1:{free_port()}"
    variables = {
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_ENDPOINT_URL": endpoint,
        "AWS_ACCESS_KEY_ID": "stats",
        "AWS_SECRET_ACCESS_KEY": PASSWORD,
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_CONFIG_FILE": os.devnull,
        "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
    }
    settings = {"MINIO_ROOT_USER": "stats", "MINIO_ROOT_PASSWORD": PASSWORD, "HOME": str(folder)}
    settings |= dict.fromkeys(("MINIO_UPDATE", "MINIO_BROWSER", "MINIO_CALLHOME_ENABLE"), "off")
    line = [program("minio", f"{ROOT}/.venv/minio/bin/minio"), "server", "--quiet"]
    line += ["--address", endpoint.removeprefix("http://"), folder / "data"]

    def is_ready():
        with suppress(OSError):
            return urllib.request.urlopen(f"{endpoint}/minio/health/cluster").status == 200

    with started(line, env=settings), pytest.MonkeyPatch.context() as patch:
        wait_for(is_ready, 60)
        for name, value in variables.items():
            patch.setenv(name, value)
        files = S3FileSystem(skip_instance_cache=True)
        files.mkdir("tables")
        files.pipe("tables/2019/flows.csv", FLOWS.encode())
        yield files
