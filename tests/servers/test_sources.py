"""Sources on real servers, and a password that is planted in each."""

import os
import subprocess
import threading

import pytest
import tomli_w
import trustme

from tests.fetching.site import (
    PASSWORD,
    TRACES,
    Site,
    failure_of,
    files_with_password,
    release,
)
from tests.flows.harness import wait_for
from tests.helpers import FLOWS, cli, command, records
from wassily.audit.reproduce import reproduce
from wassily.fetching import database
from wassily.flows.server.choice import prefect_server
from wassily.store import ledger
from wassily.store.stored import open_run

CELLS = "select * from cells"
OBJECT = "s3://tables/2019/flows.csv"


@pytest.fixture
def job_with(postgres, write):
    def job(query=CELLS, address=postgres.address, **sections):
        keys = {"table": {"database": address, "query": query}, **sections}
        return write(tomli_w.dumps(keys), "job.toml")

    return job


def test_postgresql_gives_one_file_whatever_order_it_chooses(job_with, out, stored, write):
    runs = [
        open_run(
            release(job_with(f"{CELLS} where col not like '%:x' order by {order}"), out)[0].run_dir
        )
        for order in ("value", "random()")
    ]
    first, second = ((run.folder / "inputs/cells.query.csv").read_bytes() for run in runs)
    assert first == second
    expected = stored(write(FLOWS)).result("multipliers")["output_multiplier"]
    assert list(runs[1].result("multipliers")["output_multiplier"]) == pytest.approx(list(expected))
    assert reproduce(runs[1].folder).verdict == "identical"


@pytest.mark.parametrize(
    "query",
    [
        "select nextval('counter')",
        "with gone as (delete from cells returning *) select * from gone",
        "select 1; commit; delete from cells; commit",
        "select set_config('transaction_read_only', 'off', false), nextval('counter')",
    ],
)
def test_postgresql_itself_refuses_to_be_written(job_with, postgres, out, monkeypatch, query):
    monkeypatch.setattr(database, "_only_reading", str)
    assert "refused the query" in failure_of(job_with(query), out)
    with postgres.connect() as connection:
        assert connection.execute("select count(*) from cells").fetchone()[0] > 0
        assert connection.execute("select is_called from counter").fetchone() == (False,)


@pytest.mark.parametrize(
    ("query", "words"),
    [
        (f"{CELLS} where false", "gave no rows"),
        ("select * from cels", 'relation "cels" does not exist'),
        ("select pg_sleep(30)", "in 3 tries. There was no whole reply"),
        ("select generate_series(1, 1000000)", "larger than 0.1 MB"),
    ],
)
def test_query_that_gives_no_table_is_a_clear_error(job_with, out, query, words):
    limits = {"timeout": 0.5 if "sleep" in query else 30, "max_megabytes": 0.1}
    assert words in failure_of(job_with(query, fetch=limits), out)


def test_query_that_is_cut_off_is_run_again(job_with, postgres, out):
    def cut_off():
        with postgres.connect() as connection:
            connection.autocommit = True
            sleepers = "select pg_terminate_backend(pid) from pg_stat_activity "
            sleepers += "where wait_event = 'PgSleep'"
            cuts.append(wait_for(lambda: connection.execute(sleepers).fetchall(), 20))

    cuts = []
    cutter = threading.Thread(target=cut_off)
    cutter.start()
    (result,) = release(job_with("select cells.* from cells, pg_sleep(1.5)"), out)
    cutter.join()
    assert (result.status, len(cuts)) == ("passed", 1)


def test_wrong_password_and_absent_server_are_told_apart(job_with, postgres, out, monkeypatch):
    absent = postgres.address.replace(str(postgres.port), "1")
    assert "in 3 tries. The database cannot be reached" in failure_of(job_with(address=absent), out)
    monkeypatch.setenv("PASSWORD", f"{PASSWORD}?")
    assert "does not let wassily in" in failure_of(job_with(), out)


def test_certificate_of_a_database_on_another_machine_is_checked(
    job_with, postgres, out, tmp_path, monkeypatch
):
    monkeypatch.setattr(database, "is_loopback", lambda _: False)
    trustme.CA().cert_pem.write_to_path(tmp_path / "stranger.pem")
    for authority in ("none.pem", "stranger.pem"):
        monkeypatch.setenv("PGSSLROOTCERT", str(tmp_path / authority))
        assert "certificate could not be checked" in failure_of(job_with(), out)
    monkeypatch.setenv("PGSSLROOTCERT", str(postgres.authority))
    assert release(job_with(), out)[0].status == "passed"


def test_object_is_fetched_with_keys_from_the_environment_or_the_address(minio, out, monkeypatch):
    assert (release(OBJECT, out)[0].run_dir / "inputs/flows.csv").read_text() == FLOWS
    monkeypatch.delenv("AWS_ACCESS_KEY_ID")
    monkeypatch.delenv("AWS_SECRET_ACCESS_KEY")
    assert "does not let wassily read" in failure_of(OBJECT, out / "none")
    assert release(OBJECT.replace("//", "//stats:${PASSWORD}@"), out)[0].status == "passed"


def test_object_that_cannot_be_had_is_a_clear_error(minio, out, monkeypatch):
    minio.pipe("tables/empty.csv", b"")
    assert "reply is empty" in failure_of("s3://tables/empty.csv", out)
    assert "no such object" in failure_of("s3://tables/2020/flows.csv", out)
    assert "no such object" in failure_of("s3://nothing/flows.csv", out)
    assert "names no object" in failure_of("s3://tables/2019/", out)
    assert "larger than" in failure_of(OBJECT, out, fetch__max_megabytes=1e-5)
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", f"{PASSWORD}?")
    assert "does not let wassily read" in failure_of(OBJECT, out)


def test_store_that_misbehaves_is_a_clear_error(minio, site, out, tmp_path, monkeypatch):
    monkeypatch.setenv("AWS_ENDPOINT_URL", site.url)
    path = "/tables/2019/flows.csv"
    site.pages[path] = lambda request: request.reply(FLOWS[:-25], Content_Length=len(FLOWS))
    assert "cut off" in failure_of(OBJECT, out)
    site.pages[path] = lambda request: request.server.is_closed.wait()
    assert "no whole reply" in failure_of(OBJECT, out, fetch__timeout=0.5)

    authority = trustme.CA()
    authority.cert_pem.write_to_path(tmp_path / "authority.pem")
    with Site(authority) as secure:
        secure.pages[path] = FLOWS
        monkeypatch.setenv("AWS_ENDPOINT_URL", secure.url)
        assert "AWS_CA_BUNDLE" in failure_of(OBJECT, out)
        monkeypatch.setenv("AWS_CA_BUNDLE", str(tmp_path / "authority.pem"))
        assert release(OBJECT, out)[0].status == "passed"


def jobs_for(postgres, site, write, password, **sections):
    """Return a job for each kind of source that works, and one for each that fails."""
    web = site.url.replace("//", f"//stats:{password}@")
    headers = {"X-Api-Key": password}
    address = postgres.address.replace("${PASSWORD}", password)
    tables = {
        "web": {"file": f"{web}/flows.csv?token={password}", "headers": headers},
        "s3": {"file": OBJECT.replace("//", f"//stats:{password}@")},
        "sql": {"database": address, "query": CELLS},
        "bad-web": {"file": f"{web}/none.csv?token={password}", "headers": headers},
        "bad-s3": {"file": OBJECT.replace("//", f"//nobody:{password}@")},
        "bad-sql": {"database": address.replace("stats:", "nobody:"), "query": CELLS},
    }
    return [
        write(tomli_w.dumps({"table": table, **sections}), f"{name}.toml")
        for name, table in tables.items()
    ]


def test_planted_password_is_in_no_file_or_log(postgres, minio, site, write, out, tmp_path):
    (tmp_path / "tmp").mkdir()
    variables = {"WASSILY_HOME": str(tmp_path / "home"), "TMPDIR": str(tmp_path / "tmp")}
    variables |= {"WASSILY_DEBUG": "1", "PREFECT_LOGGING_LEVEL": "DEBUG"}
    environment = {**os.environ, **variables, "PREFECT_LOGGING_ROOT_LEVEL": "DEBUG"}
    jobs = jobs_for(postgres, site, write, "${PASSWORD}")
    done = command("run", *jobs, "--out", out, "--json", "--dask", "local", env=environment)
    assert [record["status"] for record in records(done)] == 3 * ["passed"] + 3 * ["error"]
    printed = done.stdout + done.stderr

    spelled_out = postgres.address.replace("${PASSWORD}", "w0rd")
    for arguments in (
        [jobs[2], "--set", f"table.database={spelled_out}"],
        [f"{site.url}/flows.csv?token=w0rd"],
    ):
        done = command("run", *arguments, "--out", out, "--json", env=environment)
        assert (done.returncode, "spells out" in done.stderr) == (2, True)
        printed += done.stdout + done.stderr
    for name in ("web", "s3", "sql"):
        assert cli("publish", name, "--out", out, "--to", tmp_path / name)[0] == 0

    assert not any(trace in printed for trace in TRACES)
    assert list(tmp_path.glob("home/*/prefect.db"))
    assert files_with_password(tmp_path) == []
    assert list(out.glob(".draft*")) == []


def test_schedule_reads_secret_blocks_sees_changes_and_asks_for_approval(
    postgres, minio, site, desk, write, out, tmp_path, monkeypatch
):
    monkeypatch.setenv("WASSILY_HOME", str(tmp_path / "home"))
    subprocess.run(["ssh-keygen", "-qN", "", "-t", "ed25519", "-f", tmp_path / "ana"], check=True)
    sections = {
        "schedule": {"interval": 86400, "settle": 0, "notify": "custom-webhook/desk"},
        "release": {"approvers": "ana.pub"},
    }
    jobs = jobs_for(postgres, site, write, "${secret.accounts}", **sections)
    with prefect_server() as server, server.connected():
        from prefect.blocks.system import Secret

        from wassily.flows import scheduled

        def states_of(some_jobs):
            return [scheduled(str(job), str(out), return_state=True).name for job in some_jobs]

        desk.subscribe()
        assert states_of(jobs[:1]) == ["Failed"]
        assert desk.heard('no secret block "accounts"')
        Secret(value=PASSWORD).save("accounts")
        desk.refusals += [500] * 3
        assert states_of(jobs) == 3 * ["Completed"] + 3 * ["Failed"]
        desk.received.clear()
        assert states_of(jobs[:3]) == 3 * ["Unchanged"]
        (request,) = desk.received  # the one that the desk had refused
        assert request.startswith("wassily: web awaits approval")
        assert f"wassily approve {ledger.entries(out)[0]['run'].partition('/')[2]}" in request

        revised = FLOWS.replace("40.0,24.0", "41.0,23.0")
        site.pages["/flows.csv"] = revised
        minio.pipe("tables/2019/flows.csv", revised.encode())
        with postgres.connect() as connection:
            swap = (
                "update cells set value = 64 - value where \"row\" = 'farm' and value in (40, 24)"
            )
            connection.execute(swap)
        try:
            assert states_of(jobs[:3]) == 3 * ["Completed"]
        finally:
            minio.pipe("tables/2019/flows.csv", FLOWS.encode())
            with postgres.connect() as connection:
                connection.execute(swap)
        assert cli("check", jobs[2])[0] == 0
    assert len(desk.received) == 4
    assert files_with_password(tmp_path) == []
