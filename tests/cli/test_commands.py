"""The commands that start no server."""

import json
import os
import subprocess
import sys

import pytest

from tests.helpers import FLOWS, command, records, square


@pytest.mark.slow
def test_check_prints_one_object_per_source_writes_nothing_and_exits_with_the_highest(
    write, tmp_path
):
    sources = [
        write(FLOWS),
        write(square([[0.6, 0.7], [0.7, 0.6]]), "bad.csv"),
        tmp_path / "tabel.csv",
    ]
    before = set(tmp_path.iterdir())
    done = command("check", *sources, "--json", cwd=tmp_path)
    passed, blocked, error = records(done)
    assert (done.returncode, set(tmp_path.iterdir())) == (2, before)
    assert set(passed) == {"name", "status", "figures", "gates", "choices"}
    assert (passed["status"], blocked["status"], error["status"]) == ("passed", "blocked", "error")
    assert 'Did you mean "table.csv"' in error["message"]
    assert "Traceback" not in done.stderr


@pytest.mark.slow
def test_terminal_shows_markup_and_control_characters_as_text(write):
    done = command("check", write(square([[1.5, 0.1], [0.1, 0.1]], ["[/red]\x1b[2J", "b"])))
    assert done.returncode == 1
    assert "[/red]\\x1b[2J uses up" in done.stdout
    assert "\x1b" not in done.stdout + done.stderr


@pytest.mark.slow
def test_init_pins_the_layout_so_that_a_new_edition_is_noticed(write, tmp_path):
    from tests.helpers import check

    write(FLOWS)
    assert command("init", "table.csv", cwd=tmp_path).returncode == 0
    job = tmp_path / "table.toml"
    text = job.read_text(encoding="utf-8")
    assert 'block = "B2:D4"' in text
    assert check(job).status == "passed"
    assert (
        command("init", "table.csv", cwd=tmp_path).returncode,
        job.read_text(encoding="utf-8"),
    ) == (2, text)
    rows = [line.split(",") for line in FLOWS.splitlines()]
    rows = [[*row[:4], "bank" if row is rows[0] else "1.0", *row[4:]] for row in rows]
    write([*rows[:4], ["bank", 1, 1, 1, 1, 5, 1, 10], *rows[4:]])
    result = check(job, {"table.output": "Output"})
    assert (result.exit_code, "leaves out bank" in result.message) == (2, True)


def test_importing_wassily_loads_neither_prefect_nor_great_expectations():
    code = (
        "import sys, wassily; wassily.read_table, wassily.hawkins_simon; print({'prefect', "
        "'great_expectations'} & set(sys.modules))"
    )
    assert (
        subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
        == "set()\n"
    )


@pytest.mark.slow
@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
def test_full_log_disk_changes_no_verdict(write, tmp_path):
    line = [sys.executable, "-m", "wassily", "check", str(write(FLOWS)), "--json"]
    with open("/dev/full", "w") as full:
        no_log = subprocess.run(line, stdout=subprocess.PIPE, stderr=full, cwd=tmp_path)
        no_answer = subprocess.run(line, stdout=full, stderr=subprocess.PIPE, cwd=tmp_path)
    assert (no_log.returncode, json.loads(no_log.stdout)["status"]) == (0, "passed")
    assert (no_answer.returncode, no_answer.stderr.count(b"output is not whole")) == (0, 1)
