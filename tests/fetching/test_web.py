"""Files and SDMX services on the web."""

import base64
import gzip
import json
import logging
import os
import sys
import tomllib
from datetime import datetime

import pytest

import wassily
from tests.fetching.site import (
    LONG_ROWS,
    PASSWORD,
    TRACES,
    Site,
    failure_of,
    files_with_password,
    release,
)
from tests.helpers import EXAMPLES, FLOWS, cli
from wassily.audit.reproduce import reproduce
from wassily.fetching.downloads import Downloads
from wassily.pipeline.freshness import unchanged_run
from wassily.pipeline.jobs import open_job
from wassily.store.stored import open_run


def test_download_is_stored_with_its_address_and_time_and_reproduces_offline(out):
    with Site() as site:
        (result,) = release(f"{site.url}/flows.csv?year=2019", out)
    run = open_run(result.run_dir)
    record = run.manifest["inputs"]["inputs/flows.csv"]
    assert (result.name, record["source"]) == ("flows", f"{site.url}/flows.csv?year=2019")
    assert datetime.fromisoformat(record["fetched"]) <= datetime.fromisoformat(
        run.manifest["finished"]
    )
    assert (run.folder / "inputs/flows.csv").read_text() == FLOWS
    assert site.url in (run.folder / "report.html").read_text("utf-8")
    assert reproduce(run.folder).verdict == "identical"


@pytest.mark.slow
@pytest.mark.parametrize("name", ["demo", "purchasers", "klein", "capacity", "update", "world"])
def test_every_file_of_a_job_may_be_an_address(site, write, out, examples, name):
    text = (EXAMPLES / f"{name}.toml").read_text("utf-8")
    files = [path for path in EXAMPLES.glob("*.csv") if f'"{path.name}"' in text]
    for path in files:
        site.pages[f"/{path.name}"] = path.read_bytes()
        text = text.replace(f'"{path.name}"', f'"{site.url}/{path.name}"')
    (result,) = release(write(text, f"{name}.toml"), out)
    assert result.status == "passed", result.message
    assert len(site.requests) == len(files)
    assert open_run(result.run_dir).manifest["figures"] == examples[name].manifest["figures"]


def test_sdmx_service_is_asked_for_csv_and_its_flags_are_kept(site, out, tmp_path):
    lines = ["DATAFLOW,prod_na,induse,TIME_PERIOD,OBS_VALUE,OBS_FLAG"]
    for year in (2018, 2019):
        for row, column, value in LONG_ROWS:
            flag = "c" if (row, column) == ("mill", "shop") else ""
            lines.append(f"X:IO(1.0),{row},{column},{year},{value},{flag}")

    def service(request):
        wants_csv = request.headers["Accept"].startswith("application/vnd.sdmx.data+csv")
        request.reply("\n".join(lines) if wants_csv else "<?xml version='1.0'?><message/>")

    site.pages["/data/IO/A.MIO_EUR+PC..DE"] = service
    results = release(f"{site.url}/data/IO/A.MIO_EUR+PC..DE", out, table__each="TIME_PERIOD")
    assert [result.status for result in results] == ["passed", "passed"]
    assert len(site.requests) == 1
    _, (record,) = cli("export", results[0].run_dir, "--to", tmp_path / "package")
    assert record["disclosure"]["confidential_cells"] == 1


def drip(request):
    request.reply("code", Content_Length=10_000)
    while not request.server.is_closed.wait(0.02):
        request.wfile.write(b",")


def endless(request):
    request.reply("", Content_Length=None)
    while not request.server.is_closed.is_set():
        request.wfile.write(b"1," * 50_000)


def chunks_cut_off(request):
    request.reply(
        f"{len(FLOWS):x}\r\n{FLOWS}\r\n", Content_Length=None, Transfer_Encoding="chunked"
    )


def packed(content, cut=None):
    return lambda request: request.reply(gzip.compress(content)[:cut], Content_Encoding="gzip")


FAULTS = {
    "silence": (lambda request: request.server.is_closed.wait(), "no whole reply within 0.3 s", 3),
    "drip": (drip, "no whole reply", 3),
    "short": (lambda request: request.reply(FLOWS[:-25], Content_Length=len(FLOWS)), "cut off", 3),
    "chunks cut off": (chunks_cut_off, "cut off", 3),
    "packed and cut off": (packed(FLOWS.encode(), -30), "cut off", 3),
    "announced too large": (lambda r: r.reply("", Content_Length=10**9), "larger than 1 MB", 1),
    "endless": (endless, "larger than 1 MB", 1),
    "unpacks too large": (packed(b"1," * 10**6), "larger than 1 MB", 1),
    "unavailable": (503, "503 (Service Unavailable)", 3),
    "not found": (404, "no observation matches", 1),
    "forbidden": (401, "Check the credentials", 1),
    "part": (lambda request: request.reply(FLOWS, 206), "206", 1),
    "no content": (lambda request: request.reply("", 204), "result is empty", 1),
    "empty": ("\n", "reply is empty", 1),
    "only headings": ("DATAFLOW,prod_na,induse,OBS_VALUE\r\n", "has no rows", 1),
    "login page": ("\n<!DOCTYPE html><table><tr><td>Log in", "web page", 1),
    "SDMX error": ('<message:Error xmlns:message="x"/>', "web page", 1),
    "JSON error": ('{"error": "quota"}', "JSON", 1),
    "echo": (lambda request: request.reply(f"{request.path}\n{FLOWS}"), "repeats a credential", 1),
    "loop": (lambda request: request.reply("", 302, Location=request.path), "without end", 10),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_bad_reply_is_a_clear_error_and_is_tried_again_only_if_that_can_help(site, out, fault):
    site.pages["/flows.csv"], words, requests = FAULTS[fault]
    address = site.url + "/flows.csv?token=${PASSWORD}"
    timeout = 0.3 if fault in ("silence", "drip") else 30
    message = failure_of(address, out, fetch__timeout=timeout, fetch__max_megabytes=1)
    assert message.startswith(address)
    assert words in message
    assert len(site.requests) == requests


def test_passing_fault_is_overcome_and_leaves_nothing_in_the_file(site, out):
    site.pages["/flows.csv"] = [
        502,
        lambda r: r.reply(FLOWS * 2, Content_Length=9999),
        packed(FLOWS.encode()),
    ]
    (result,) = release(f"{site.url}/flows.csv", out)
    assert (result.run_dir / "inputs/flows.csv").read_text() == FLOWS


def test_server_that_is_away_is_an_error(out):
    with Site() as site:
        pass
    assert "cannot be reached" in failure_of(f"{site.url}/flows.csv", out)


def test_certificate_is_checked(authority, site, out, tmp_path, monkeypatch):
    with Site(authority) as secure, Site(authority, "other.example") as misnamed:
        assert "SSL_CERT_FILE" in failure_of(f"{secure.url}/flows.csv", out)
        monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "authority.pem"))
        assert "certificate was not accepted" in failure_of(f"{misnamed.url}/flows.csv", out)
        secure.pages["/down"] = lambda r: r.reply("", 302, Location=f"{site.url}/flows.csv")
        assert "no certificate to check" in failure_of(f"{secure.url}/down", out)
        assert site.requests == []
        assert release(f"{secure.url}/flows.csv", out)[0].status == "passed"


def test_credentials_reach_their_server_and_nothing_else(site, out, tmp_path, caplog):
    caplog.set_level(logging.DEBUG)
    address = site.url.replace("://", "://stats:${PASSWORD}@") + "/moved?key=${PASSWORD}"
    with Site() as other:
        site.pages["/moved"] = lambda r: r.reply("", 302, Location=f"{other.url}/flows.csv")
        (result,) = release(address, out, table__headers={"X-Api-Key": "${PASSWORD}"})
    assert result.status == "passed"
    (first,), (second,) = site.requests, other.requests
    assert base64.b64decode(first.headers["Authorization"][6:]).decode() == f"stats:{PASSWORD}"
    assert first.headers["X-Api-Key"] == PASSWORD
    assert files_with_password(tmp_path) == []
    assert not any(trace in f"{second.path} {second.headers} {caplog.text}" for trace in TRACES)


def test_credential_is_not_sent_in_the_clear_beyond_this_machine(site, out, monkeypatch):
    monkeypatch.setattr("wassily.fetching.web.is_loopback", lambda _: False)
    assert "Use https" in failure_of(site.url + "/flows.csv?token=${PASSWORD}", out)
    assert site.requests == []


@pytest.mark.parametrize(
    "keys",
    [
        'file = "https://stats:w0rd@127.0.0.1:1/t.csv"',
        'file = "https://stats:pa/ss@w0rd@127.0.0.1:1/t.csv"',
        'file = "https://w0rd@127.0.0.1:1/t.csv"',
        'file = "https://127.0.0.1:1/t.csv?year=1&api_key=w0rd"',
        'file = "https://127.0.0.1:1/t.csv?X-Amz-Signature=w0rd"',
        'file = "s3://AKIA:w0rd/x@bucket/t.csv"',
        'file = "https://127.0.0.1:1/t.csv"\nheaders = { Authorization = "Bearer w0rd" }',
        'file = "t.csv"\nvectors = "ftp://stats:w0rd@127.0.0.1:1/v.csv"',
        'database = "postgresql://stats:12/w0rd@127.0.0.1:1/io"\nquery = "select 1"',
        'database = "postgresql://127.0.0.1:1/io?password=w0rd"\nquery = "select 1"',
        'database = "mssql+pyodbc:///?odbc_connect=UID%3Da%3BPWD%3Dw0rd"\nquery = "select 1"',
        'database = "host=127.0.0.1 password=w0rd"\nquery = "select 1"',
        'databse = "postgresql://stats:w0rd@127.0.0.1:1/io"',
    ],
)
def test_credential_that_is_spelled_out_is_refused_and_not_repeated(write, out, keys):
    assert "spells out" in failure_of(write(f"[table]\n{keys}\n", "job.toml"), out)


def test_address_with_no_credential_is_not_taken_for_one(site, out):
    site.pages["/a@2019:1.csv"] = FLOWS
    assert release(f"{site.url}/a@2019:1.csv?keyword=x&token=", out)[0].status == "passed"


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ('file = "https://127.0.0.1:1/t.csv?token=${NOT_SET}"', "NOT_SET is not set"),
        ('file = "https://127.0.0.1:1/t.csv?token=${secret.io}"', "Use an environment variable"),
        ('file = "ftp://127.0.0.1:1/t.csv"', "begins with https:// or s3://"),
        ('file = "https:///"', "It is no address"),
        ('file = "t.csv"\nquery = "select 1"', "either a file, or a database"),
        ('query = "select 1"', "both a database and a query"),
        ('file = "t.csv"\nheaders = { a = "b" }', "only with a file that is a web address"),
    ],
)
def test_source_that_is_wrongly_written_is_a_clear_error(write, out, keys, words):
    assert words in failure_of(write(f"[table]\n{keys}\n", "job.toml"), out)


@pytest.mark.parametrize(
    ("module", "keys", "extra"),
    [
        ("aiohttp", 'file = "https://127.0.0.1:1/t.csv"', "https"),
        ("s3fs", 'file = "s3://bucket/t.csv"', "s3"),
        ("psycopg", 'database = "postgresql://127.0.0.1:1/io"\nquery = "select 1"', "postgresql"),
    ],
)
def test_missing_driver_is_named(write, out, monkeypatch, module, keys, extra):
    monkeypatch.setitem(sys.modules, module, None)
    for own in ("web", "s3"):
        monkeypatch.delitem(sys.modules, f"wassily.fetching.{own}", raising=False)
        monkeypatch.delattr(f"wassily.fetching.{own}", raising=False)
    message = failure_of(write(f"[table]\n{keys}\n", "job.toml"), out)
    assert f'pip install "{module}' in message
    assert f'".[{extra}]"' in message


@pytest.mark.skipif(os.name == "nt", reason="has no such permissions")
@pytest.mark.parametrize("is_private", [True, False])
def test_run_and_drawing_of_a_download_are_private_unless_the_job_says(site, out, is_private):
    settings = {} if is_private else {"fetch__private": False}
    (result,) = release(f"{site.url}/flows.csv", out, **settings)
    page = out.parent / "shown.html"
    private = f"fetch.private={json.dumps(is_private)}"
    assert cli("check", f"{site.url}/flows.csv", "--show", page, "--set", private)[0] == 0
    for path in (result.run_dir, result.run_dir / "inputs/flows.csv", page):
        assert (path.stat().st_mode & 0o077 == 0) == is_private


def test_schedule_sees_a_change_of_content_and_no_other(site, out):
    address = f"{site.url}/flows.csv"
    (result,) = release(address, out)
    with Downloads() as downloads:
        assert unchanged_run(downloads.fetch(open_job(address)), out).folder == result.run_dir
        site.pages["/flows.csv"] = FLOWS.replace("20.5", "20.6")
        assert unchanged_run(downloads.fetch(open_job(address)), out) is None


def test_notebook_and_init_take_an_address(site, tmp_path):
    address = site.url + "/flows.csv?token=${PASSWORD}"
    assert list(wassily.read_table(address).codes) == ["farm", "mill", "shop"]
    assert wassily.analyse(open_job(address)).status == "passed"
    assert cli("init", address, "--to", tmp_path / "job.toml")[0] == 0
    table = tomllib.loads((tmp_path / "job.toml").read_text("utf-8"))["table"]
    assert (table["file"], table["block"]) == (address, "B2:D4")
