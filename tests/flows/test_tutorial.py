"""The tutorial's commands, each with a server of its own."""

import re
import shlex

from tests.helpers import command
from tests.test_docs import PAGES


def test_tutorial_runs_as_written(tmp_path):
    lines = "".join(re.findall(r"(?s)```sh\n(.*?)```", PAGES["tutorial"])).splitlines()
    for line in lines:
        done = command(*shlex.split(line, comments=True)[1:], cwd=tmp_path)
        assert done.returncode == ("# exits with 1" in line), line + done.stderr
    assert len(list(tmp_path.glob("reports/national/*/report.html"))) == 2
    assert command("examples", cwd=tmp_path).returncode == 0
    (tmp_path / "examples/demo.toml").write_text("mine")
    assert command("examples", cwd=tmp_path).returncode == 2
