"""Who released a package, and whether it is as they left it."""

import json
import shutil
import subprocess

import pytest

from tests.conftest import ROOT
from tests.helpers import FLOWS, cli
from wassily.audit.verify import files_in
from wassily.export import signatures
from wassily.export.package import format_sums, hashes_in
from wassily.store import ledger
from wassily.store.files import sha256


@pytest.fixture
def signed(write, stored, exported, key_of):
    run, key = stored(write(FLOWS)), key_of("office")
    stored(write(FLOWS, "other.csv"))
    signers = write(f"releases@office.example {key.with_suffix('.pub').read_text()}", "signers")
    return run, exported(run, "--sign", key), signers


def problems(package, *options):
    status, (record,) = cli("verify", package, *options)
    assert status == bool(record["problems"])
    return " ".join(record["problems"])


def test_auditor_needs_only_openssh_and_the_sums(signed):
    run, package, signers = signed
    line = ["ssh-keygen", "-Y", "verify", "-f", signers, "-I", "releases@office.example"]
    line += ["-n", "wassily", "-s", package / "SHA256SUMS.sig"]
    sums = (package / "SHA256SUMS").read_bytes()
    assert subprocess.run(line, input=sums, capture_output=True).returncode == 0
    assert subprocess.run(line, input=sums + b" ", capture_output=True).returncode != 0
    listed = dict(line.split("  ")[::-1] for line in sums.decode().splitlines())
    assert listed == {n: sha256(package / n) for n in files_in(package) if "SHA256" not in n}
    record = json.loads((package / "release.json").read_bytes())
    assert record["manifest_sha256"] == sha256(run.folder / "manifest.json")
    assert record["ledger_head"] == ledger.head(run.folder.parents[1])


def test_one_changed_byte_in_any_file_fails_and_so_does_one_file_more_or_less(signed):
    _, package, signers = signed
    assert problems(package, "--signers", signers) == ""
    for name in files_in(package):
        content = (package / name).read_bytes()
        places = [0, len(content) // 2, len(content) - 1]
        for place in range(0, len(content), 5) if name.endswith(".sig") else places:
            changed = bytearray(content)
            changed[place] ^= 1
            (package / name).write_bytes(changed)
            assert problems(package), (name, place)
        (package / name).unlink()
        assert name in problems(package)
        (package / name).write_bytes(content)
    (package / "csv/extra.csv").touch()
    assert problems(package) == "csv/extra.csv was added."


def test_package_that_was_changed_and_signed_again_is_not_the_publishers(signed, key_of):
    run, package, signers = signed
    (package / "csv/multipliers.csv").write_text("other figures")
    for name in ("SHA256SUMS", "SHA256SUMS.sig"):
        (package / name).unlink()
    (package / "SHA256SUMS").write_bytes(format_sums(hashes_in(package)).encode())
    assert "not signed" in problems(package, "--signers", signers)
    signatures.sign(package / "SHA256SUMS", key_of("someone"))
    assert "does not allow" in problems(package, "--signers", signers)
    _, (record,) = cli("verify", package)
    assert record["signer"] is None
    assert "Anyone can make a key" in record["unconfirmed"][0]
    assert "csv/multipliers.csv was changed" in problems(package, "--out", run.folder.parents[1])


def test_signed_head_shows_that_the_ledger_was_cut_short(signed, tmp_path):
    run, package, _ = signed
    out = run.folder.parents[1]
    assert cli("verify", package, "--out", out)[1][0]["run_dir"] == str(run.folder)
    assert "has no run" in problems(package, "--out", tmp_path / "elsewhere")
    (out / ledger.LEDGER).write_bytes(ledger.lines(out)[0] + b"\n")
    shutil.rmtree(out / "other")
    assert cli("verify", run.folder)[0] == 0
    assert "rewritten or cut short" in problems(package, "--out", out)


def test_signers_are_never_passed_over(signed, write, monkeypatch):
    run, package, signers = signed
    assert cli("verify", run.folder, "--signers", signers)[0] == 2
    assert cli("verify", package, "--signers", write("no key", "empty"))[0] == 2
    saved = write(signers.read_text().replace("\n", "\r\n").encode("utf-16"), "from PowerShell")
    assert cli("verify", package, "--signers", saved)[1][0]["signer"] == "releases@office.example"
    monkeypatch.setenv("PATH", "")
    assert "Install the OpenSSH client" in cli("verify", package)[1][0]["message"]


def test_package_of_format_one_still_verifies():
    folder = ROOT / "tests/export/format-1"
    status, (record,) = cli("verify", folder / "package", "--signers", folder / "example.pub")
    assert (status, record["signer"]) == (0, "example")


def test_package_of_format_one_is_held_to_its_run_figure_by_figure(tmp_path):
    out = shutil.copytree(ROOT / "tests/audit/format-1", tmp_path / "out")
    package = shutil.copytree(ROOT / "tests/export/format-1/package-of-example", tmp_path / "copy")
    assert problems(package, "--out", out) == ""
    table = package / "csv/multipliers.csv"
    table.write_bytes(table.read_bytes().replace(b",1.", b",2.", 1))
    (package / "SHA256SUMS").unlink()
    (package / "SHA256SUMS").write_bytes(format_sums(hashes_in(package)).encode())
    assert "multipliers.csv has figures that are not the run's" in problems(package, "--out", out)


def test_package_outlives_its_run(signed, monkeypatch, tmp_path):
    run, package, signers = signed
    shutil.rmtree(run.folder)
    run.folder.parents[1].rename(tmp_path / "reports")
    monkeypatch.chdir(tmp_path)
    assert problems(package, "--signers", signers) == ""
    assert "In the run" in problems(package, "--out", "reports")
