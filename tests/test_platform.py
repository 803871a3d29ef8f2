"""What wassily assumes of Prefect and of the operating system."""

import ast
import io
import os
import subprocess
import sys
import tomllib

import pytest

from tests.conftest import ROOT
from wassily import InputError
from wassily.flows.server import internals, secret
from wassily.flows.server.choice import prefect_server
from wassily.progress import say

DOCUMENTED = {
    *("artifacts", "blocks.core", "cache_policies", "client.schemas", "client.schemas.objects"),
    *("client.schemas.schedules", "runner", "runtime", "settings", "states", "types.entrypoint"),
    *("blocks.system", "variables"),
}


def test_only_one_module_reaches_into_prefect():
    for path in [*ROOT.glob("flows/**/*.py"), *ROOT.glob("tasks/*.py"), *ROOT.glob("src/**/*.py")]:
        for node in ast.walk(ast.parse(path.read_bytes())) if path.name != "internals.py" else ():
            if isinstance(node, ast.ImportFrom) and node.module.startswith("prefect."):
                is_context = [name.name for name in node.names] == ["get_run_context"]
                assert is_context or node.module.removeprefix("prefect.") in DOCUMENTED, path


@pytest.mark.parametrize("version", ["3.8.9", "3.9.0", "3.10.0", "3.10.0rc1", "4.0.0.dev1"])
def test_untested_prefect_is_refused_with_the_command_that_mends_it(version, monkeypatch):
    needs = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    (bound,) = (need for need in needs if need.startswith("prefect"))
    monkeypatch.setattr(internals.metadata, "version", lambda _: version)
    with pytest.raises(InputError, match=f'pip install "{bound}"'), prefect_server():
        pass


WAITS_ON_INPUT = """
import os
from wassily.processes import private_input
pipe = private_input()
print(os.read(0, 9), os.path.samestat(os.fstat(0), os.stat(os.devnull)), os.read(pipe, 9))
"""


def test_server_waits_on_a_pipe_that_no_library_takes_for_standard_input():
    printed = subprocess.check_output([sys.executable, "-c", WAITS_ON_INPUT], input=b"parent")
    assert printed.strip() == b"b'' True b'parent'"


def test_line_is_printed_in_any_code_page_and_a_closed_console_stops_nothing(monkeypatch):
    monkeypatch.setattr(sys, "stdout", console := io.TextIOWrapper(io.BytesIO(), "cp1252"))
    say("é農")
    assert console.buffer.getvalue().strip().endswith(b"\xe9\\u8fb2")
    console.close()
    say("lost")


@pytest.mark.skipif(os.name == "nt", reason="Windows has no such permissions")
def test_password_is_kept_until_another_account_could_have_read_it(tmp_path, monkeypatch):
    monkeypatch.setenv(secret.VARIABLE, "")
    first = secret.secret_for(tmp_path)
    assert (secret.secret_for(tmp_path), first.text in repr(first)) == (first, False)
    (tmp_path / "password").chmod(0o644)
    assert secret.secret_for(tmp_path) != first
    assert (tmp_path / "password").stat().st_mode & 0o077 == 0
    monkeypatch.setenv(secret.VARIABLE, "señor:x")
    with pytest.raises(InputError, match="outside ASCII"):
        secret.secret_for(tmp_path)
