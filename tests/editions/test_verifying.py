"""`verify` gives a script status 0 only for what it has been able to confirm."""

import shutil
import subprocess
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta

import click
import openpyxl
import pytest

from tests.editions.office import problems_of, reseal
from tests.helpers import cli
from wassily.export.checking import origin
from wassily.store import ledger

pytestmark = pytest.mark.slow  # each runs a table, and signs its package


@pytest.fixture
def signed(office):
    """A run, and its package as `export` signs it."""
    run = office.run()
    package = office.folder / "package"
    office.do("export", run.folder, "--to", package, "--sign", office.key("office"))
    return run, package


@pytest.mark.parametrize("also_gone", [[], ["latest"], ["latest", "folder"]])
def test_package_does_not_pass_because_its_runs_line_was_removed(office, monkeypatch, also_gone):
    office.run(name="before")
    run = office.run()
    office.run(name="after")
    office.do("export", run.folder, "--to", office.folder / "package")
    monkeypatch.chdir(office.folder)
    run.path("multipliers").write_bytes(b"other")
    assert "was changed" in problems_of("package")
    first, _, last = ledger.lines(office.out)
    (office.out / ledger.LEDGER).write_bytes(b"\n".join([first, last, b""]))
    if "latest" in also_gone:
        (run.folder.parent / "latest").unlink()
    if "folder" in also_gone:
        shutil.rmtree(run.folder)
    assert "has no run" in problems_of("package")


def forge_csv(package, name="csv/multipliers.csv", flow="62"):
    text = (package / name).read_text()
    (package / name).write_text(text.replace(",1.", ",2.", 1).replace(",61,", f",{flow},"))


def forge_workbook(package):
    book = openpyxl.load_workbook(package / "tables.xlsx")
    sheet = book["multipliers"]
    sheet.cell(sheet.max_row, 3).value += 0.1
    book.save(package / "tables.xlsx")


def swap_codes(package):
    text = (package / "csv/multipliers.csv").read_text()
    swapped = text.replace("farm", "?").replace("mill", "farm").replace("?", "mill")
    (package / "csv/multipliers.csv").write_text(swapped)


FORGERIES = {
    "a multiplier": forge_csv,
    "a flow": lambda package: forge_csv(package, "sdmx/input_output_table.csv"),
    "the workbook": forge_workbook,
    "the codes": swap_codes,
    "a figure as text": lambda package: forge_csv(
        package, "sdmx/input_output_table.csv", '"6,200"'
    ),
    "a new table": lambda package: (package / "csv/jobs.csv").write_text("code,jobs\nfarm,1\n"),
    "a new page": lambda package: (package / "index.html").write_text("Output doubled"),
}


@pytest.mark.parametrize("is_old_run", [False, True])
@pytest.mark.parametrize("forgery", FORGERIES)
def test_forgery_is_not_excused_by_other_software(office, signed, monkeypatch, forgery, is_old_run):
    _, package = signed
    if is_old_run:
        monkeypatch.setattr(origin, "environment", lambda: {"code_sha256": "today's"})
    FORGERIES[forgery](package)
    reseal(package, office.key("stranger"), software_sha256="0" * 64)
    assert problems_of(package, "--out", office.out, "--head", ledger.head(office.out))


def test_page_of_other_software_is_unconfirmed_only_for_a_run_of_other_software(
    office, signed, monkeypatch
):
    _, package = signed
    (package / "report.html").write_text("Another layout")
    reseal(package, office.key("stranger"), software_sha256="0" * 64)
    assert "report.html was changed" in problems_of(package, "--out", office.out)
    monkeypatch.setattr(origin, "environment", lambda: {"code_sha256": "today's"})
    assert problems_of(package, "--out", office.out) == ""
    assert "were not compared" in problems_of(package, "--out", office.out, "--strict")


def test_published_package_signed_again_by_a_stranger_fails(office):
    package = office.published(office.run(), "package", "--sign", office.key("office"))
    (package / "SHA256SUMS.sig").unlink()
    line = ["ssh-keygen", "-Y", "sign", "-n", "wassily", "-f", office.key("stranger")]
    subprocess.run([*line, package / "SHA256SUMS"], check=True)
    assert "did not publish it" in problems_of(package, "--out", office.out)


@pytest.mark.parametrize("option", ["--head", "--signers", "--approvers", "--revoked"])
@pytest.mark.parametrize("value", ["", " "])
def test_empty_option_is_never_passed_over(office, signed, option, value):
    run, package = signed
    assert office.do("verify", package, option, value)[0] == 2
    assert office.do("verify", run.folder, option, value)[0] == 2


def test_empty_name_or_short_head_does_not_pass(office, signed, monkeypatch):
    run, package = signed
    assert "64 digits" in problems_of(run.folder, "--head", ledger.head(office.out)[:12])
    monkeypatch.chdir(package)
    assert cli("verify", "")[0] == 2


@pytest.mark.parametrize("order", [1, -1])
def test_key_that_is_listed_for_two_namespaces_is_accepted(office, signed, order):
    lines = ['git namespaces="git" {office}', 'releases namespaces="wassily" {office}'][::order]
    _, record = office.do("verify", signed[1], "--signers", office.listing("signers", *lines))
    assert record["signer"] == "releases"
    only_git = office.listing("signers", 'git namespaces="git" {office}')
    assert "does not allow" in problems_of(signed[1], "--signers", only_git)


@contextmanager
def a_year_ago(monkeypatch):
    class LastYear(datetime):
        @classmethod
        def now(cls, zone):
            return datetime.now(zone) - timedelta(days=365)

    with monkeypatch.context() as patch:
        patch.setattr("wassily.store.draft.datetime", LastYear)
        patch.setattr("wassily.phrases.datetime", LastYear)
        yield


def retired(office, time):
    return office.listing("signers", f'office valid-before="{time:%Y%m%d%H%M%S}Z" {{office}}')


@pytest.mark.parametrize("verb", ["export", "publish"])
def test_retired_key_verifies_the_releases_of_its_time_and_no_later(office, monkeypatch, verb):
    now = datetime.now(UTC)
    with a_year_ago(monkeypatch):
        old, late = office.run(), office.run(name="late")
        office.do(verb, old.folder, "--to", office.folder / "old", "--sign", office.key("office"))
    office.run(name="today")
    office.do(verb, late.folder, "--to", office.folder / "new", "--sign", office.key("office"))

    signers = ("--signers", retired(office, now - timedelta(days=100)))
    status, record = office.do("verify", office.folder / "old", *signers)
    assert (status, record["signer"]) == (0, "office")
    assert bool(record["unconfirmed"]) == (verb == "export")
    assert "does not allow" in problems_of(office.folder / "new", *signers, "--out", office.out)
    signers = ("--signers", retired(office, now - timedelta(days=400)))
    assert "does not allow" in problems_of(office.folder / "old", *signers)


def test_approval_by_a_key_that_is_now_retired_is_unconfirmed_without_the_ledger(
    office, monkeypatch
):
    with a_year_ago(monkeypatch):
        run = office.run(approvers=["office {office}"])
        office.approve(run, "office")
        package = office.published(run, "package")
    approvers = ("--approvers", retired(office, datetime.now(UTC) - timedelta(days=100)))
    assert "is retired" in str(cli("verify", package, *approvers)[1][0]["unconfirmed"])
    status, record = office.do("verify", package, *approvers)
    assert (status, "is retired" in str(record["unconfirmed"])) == (0, False)


@pytest.mark.parametrize("form", ["key", "signer", "windows", "binary"])
def test_revoked_key_verifies_nothing(office, signed, form):
    _, package = signed
    revoked = office.listing(
        "revoked", "# stolen", "office {office}" if form == "signer" else "{office}"
    )
    if form == "windows":
        revoked.write_bytes(revoked.read_text().replace("\n", "\r\n").encode("utf-16"))
    if form == "binary":
        subprocess.run(["ssh-keygen", "-qkf", revoked, office.folder / "office.pub"], check=True)
    assert "is revoked" in problems_of(package, "--revoked", revoked)
    signers = ("--signers", office.folder / "office.pub")
    assert "is revoked" in problems_of(package, *signers, "--revoked", revoked)
    for lines in ([], ["{other}"]):
        assert problems_of(package, *signers, "--revoked", office.listing("r", *lines)) == ""
    assert cli("verify", package, "--revoked", office.listing("r", "SHA256:abc"))[0] == 2


def test_certificate_is_accepted_under_its_authority(office):
    line = ["ssh-keygen", "-qs", office.key("authority"), "-I", "ana", "-n", "ana@office.example"]
    subprocess.run([*line, office.key("ana").with_suffix(".pub")], check=True)
    certificate = office.folder / "ana-cert.pub"
    run = office.run(approvers=["*@office.example cert-authority {authority}"])
    assert (
        office.do("approve", run.folder, "--sign", certificate)[1]["approver"]
        == "ana@office.example"
    )
    assert office.publish(run, "package", "--sign", certificate)[0] == 1
    package = office.published(run, "package")
    assert problems_of(package, "--out", office.out, "--revoked", office.listing("r")) == ""
    revoked = office.listing("r", "{authority}")
    assert "is revoked" in problems_of(package, "--out", office.out, "--revoked", revoked)


@pytest.mark.parametrize(
    "line",
    [
        'valid-before="20200101" {office}',
        'office {office} valid-before="20200101"',
        'office valid-before="2020-01-01" {office}',
        "The Office {office}",
        "{other}{office}",
        "office ssh-ed25519 AAAAC3NzaC1lZDI1NTE5AAAAIMby",
    ],
)
def test_line_that_openssh_would_read_otherwise_than_it_was_meant_is_refused(office, signed, line):
    assert cli("verify", signed[1], "--signers", office.listing("signers", line))[0] == 2


def test_no_revoked_key_is_dropped(office, signed):
    _, package = signed
    assert cli("verify", package, "--revoked", office.listing("r", "{other}{office}"))[0] == 2
    assert cli("verify", package, "--revoked", office.listing("r", "# old{office}"))[0] == 2
    assert cli("verify", package, "--revoked", office.listing("r", "# {office}"))[0] == 0
    lists = ("--revoked", office.folder / "office.pub", "--revoked", office.folder / "other.pub")
    with pytest.raises(click.UsageError, match="once"):
        cli("verify", package, *lists)
    binary = office.folder / "binary"
    subprocess.run(["ssh-keygen", "-qkf", binary, office.folder / "other.pub"], check=True)
    binary.write_bytes(binary.read_bytes()[:-9])
    assert "is damaged" in cli("verify", package, "--revoked", binary)[1][0]["message"]
