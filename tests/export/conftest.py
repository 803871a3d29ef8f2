import subprocess

import pytest

from tests.helpers import cli
from tests.plain_judge import validate_plainly


@pytest.fixture(autouse=True)
def stand_ins_judged_plainly(monkeypatch):
    """Great Expectations would take a fifth of these tests' time. The audit's tests use it."""
    monkeypatch.setattr("wassily.gates.suites.validate", validate_plainly)


@pytest.fixture
def exported(tmp_path):
    """Export a stored run, and return the package."""

    def package(run, *options, name="package"):
        status, (record,) = cli("export", run.folder, "--to", tmp_path / name, *options)
        assert status == 0, record
        return tmp_path / name

    return package


@pytest.fixture
def key_of(tmp_path):
    """Make a signing key for someone, and return its private half."""

    def key(name):
        path = tmp_path / f"{name} key"
        subprocess.run(
            ["ssh-keygen", "-qt", "ed25519", "-N", "", "-C", name, "-f", path], check=True
        )
        return path

    return key
