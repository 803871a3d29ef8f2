"""A ledger that is damaged, or will not be written, lets nothing through unrecorded."""

import errno
import json
import os
import re
import shutil

import pytest
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.conftest import ROOT
from tests.helpers import FLOWS, commit_empty
from wassily import InputError
from wassily.audit.repair import repair
from wassily.audit.verify import verify
from wassily.cli.commands import wassily
from wassily.pipeline import overviews, release, runner
from wassily.pipeline.jobs import open_job
from wassily.pipeline.release import plain_pipeline, release_job, release_without_prefect
from wassily.progress import listening
from wassily.store import files, ledger
from wassily.store.damage import find_damage
from wassily.store.history import history_of


def cli(*arguments):
    done = CliRunner().invoke(wassily, list(map(str, arguments)), standalone_mode=False)
    return done.return_value, done.output


@pytest.fixture(scope="module")
def four_runs(tmp_path_factory):
    out = tmp_path_factory.mktemp("four")
    for name, status in zip("abab", ["passed", "passed", "blocked", "passed"], strict=True):
        commit_empty(out, name, status)
    return out


@pytest.fixture
def out(four_runs, tmp_path):
    return shutil.copytree(four_runs, tmp_path / "the runs")


DAMAGE = {
    "last line cut": lambda lines: [*lines[:-1], lines[-1][:-40]],
    "last line break cut": lambda lines: [*lines[:-1], lines[-1][:-1]],
    "last line gone": lambda lines: lines[:-1],
    "middle line gone": lambda lines: lines[:1] + lines[2:],
    "line twice": lambda lines: lines[:2] + lines[1:],
    "last verdict edited": lambda lines: [*lines[:-1], lines[-1].replace(b"passed", b"blocked")],
    "hash edited": lambda lines: [
        re.sub(rb'(?<=manifest_sha256": ")\w+', b"0" * 64, lines[0]),
        *lines[1:],
    ],
    "zeros after a crash": lambda lines: [*lines, bytes(50)],
    "saved on Windows": lambda lines: [line.replace(b"\n", b"\r\n") for line in lines],
    "emptied": lambda lines: [],
    "sorted": sorted,
    "reversed": lambda lines: lines[::-1],
}


@pytest.mark.parametrize("how", DAMAGE)
def test_damage_stops_new_runs_until_it_is_repaired_on_the_record(out, how):
    path, head = out / ledger.LEDGER, ledger.head(out)
    whole = path.read_bytes()
    path.write_bytes(damaged := b"".join(DAMAGE[how](whole.splitlines(keepends=True))))
    with pytest.raises(InputError, match=f"wassily repair --out '{out}'"):
        commit_empty(out)
    status, printed = cli("runs", "--out", out)
    assert (status, "is damaged" in printed, path.read_bytes()) == (1, True, damaged)

    assert cli("repair", "--out", out, "--reason", "the disk filled")[0] == 0
    record = json.loads(path.read_bytes().removeprefix(whole))
    assert (out / record["repair"]).read_bytes() == damaged
    found = verify(commit_empty(out).parents[1] / ledger.entries(out)[0]["run"], head)
    assert (found.problems, "(the disk filled)" in found.repairs[0]) == ([], True)
    assert cli("runs", "--out", out)[0] == 0
    assert "was repaired" in (out / "index.html").read_text("utf-8")
    assert repair(out) is None


@settings(max_examples=40)
@given(st.floats(0, 1, exclude_max=True), st.integers(1, 400))
def test_any_piece_cut_from_the_ledger_is_found_and_no_run_is_lost(
    four_runs, tmp_path_factory, where, length
):
    out = shutil.copytree(four_runs, tmp_path_factory.mktemp("cut") / "out")
    whole = (path := out / ledger.LEDGER).read_bytes()
    start = int(where * len(whole))
    path.write_bytes(whole[:start] + whole[start + length :])
    assert repair(out) is not None
    assert find_damage(out) == []
    assert [e["run"] for e in ledger.entries(out)] == [e["run"] for e in ledger.entries(four_runs)]


@settings(max_examples=30)
@given(st.lists(st.integers(0, 3), max_size=6))
def test_lines_shuffled_repeated_or_dropped_are_put_back_as_they_were(
    four_runs, tmp_path_factory, picks
):
    out = shutil.copytree(four_runs, tmp_path_factory.mktemp("shuffled") / "out")
    lines = (path := out / ledger.LEDGER).read_bytes().splitlines(keepends=True)
    path.write_bytes(b"".join(lines[k] for k in picks))
    repair(out)
    assert (find_damage(out), ledger.lines(out)[:4]) == ([], ledger.lines(four_runs))


def test_release_that_went_with_its_line_is_still_known_to_be_gone(out):
    *kept, last = ledger.lines(out)
    shutil.rmtree(out / json.loads(last)["run"])
    (out / ledger.LEDGER).write_bytes(b"\n".join([*kept, b""]))
    assert "latest names" in history_of(out, "b").problem
    repair(out)
    assert "is gone" in history_of(out, "b").problem


@pytest.mark.parametrize("kept", [-40, 110, 40])
def test_archived_release_is_known_from_a_scrap_of_its_line_and_can_come_back(out, tmp_path, kept):
    *earlier, last = ledger.lines(out)
    head, run = ledger.head(out), json.loads(last)["run"]
    archived = (out / "b").rename(tmp_path / "archived")
    (out / ledger.LEDGER).write_bytes(b"\n".join([*earlier, last[:kept]]))
    assert repair(out)["entered"] == [run]
    assert f"{run}, is gone" in history_of(out, "b").problem
    archived.rename(out / "b")
    assert verify(out / ledger.entries(out)[0]["run"]).problems == []
    assert (repair(out) is None) == (kept == -40)  # that much of the line has its hash
    assert (verify(out / run, head).problems, repair(out)) == ([], None)


def test_release_entered_under_a_folders_passing_name_is_put_right(out, tmp_path):
    *kept, last = ledger.lines(out)
    head, run = ledger.head(out), json.loads(last)["run"]
    archived = (out / run).rename(tmp_path / "archived")
    assert "its folder is gone" in cli("verify", "b", "--out", out)[1]
    (out / "b").rename(out / "b-old")
    (out / ledger.LEDGER).write_bytes(b"\n".join([*kept, b""]))
    repair(out)
    (out / "b-old").rename(out / "b")
    assert "does not list as released" in history_of(out, "b").problem
    archived.rename(out / run)
    repair(out)
    assert (history_of(out, "b").run, verify(out / run, head).problems) == (run, [])


def test_worker_stores_nothing_once_its_permit_is_gone(write, tmp_path):
    job = open_job(write(FLOWS), ())
    result = release_job(job, tmp_path / "out", plain_pipeline, permit=tmp_path / "gone")
    assert result.exit_code == 2
    assert ledger.entries(tmp_path / "out") == []


def test_merged_copies_of_a_ledger_end_with_the_newest_release(out, tmp_path):
    copy = shutil.copytree(out, tmp_path / "copy")
    made = [commit_empty(folder, "b") for folder in (out, copy, out)]
    shutil.copytree(made[1], out / "b" / made[1].name)
    with (out / ledger.LEDGER).open("ab") as merged:
        merged.write((copy / ledger.LEDGER).read_bytes())
    repair(out)
    assert [entry["run"] for entry in ledger.entries(out)[4:]] == [f"b/{m.name}" for m in made]
    assert history_of(out, "b").last.folder == made[-1]


def test_runs_that_were_moved_or_copied_within_the_folder_are_entered_where_they_were(out):
    whole, first = (out / ledger.LEDGER).read_bytes(), out / ledger.entries(out)[0]["run"]
    (out / "archive").mkdir()
    first.rename(out / "archive" / first.name)
    shutil.copytree(out / "b", out / "b-backup")
    (out / ledger.LEDGER).unlink()
    repair(out)
    assert (find_damage(out), (out / ledger.LEDGER).read_bytes().startswith(whole)) == ([], True)


def test_check_refuses_the_folders_that_a_run_would(out, write):
    job = open_job(write(FLOWS), ())
    (out / ledger.LEDGER).write_bytes(b"{")
    for folder in (out, write("", "a file")):
        assert runner.check(job, folder).exit_code == 2
        assert release_without_prefect(job, folder).exit_code == 2


def test_repair_enters_no_run_that_was_changed(out):
    (out / ledger.entries(out)[-1]["run"] / "job.toml").write_text("changed")
    (out / ledger.LEDGER).unlink()
    with pytest.raises(InputError, match=r"job\.toml was changed"):
        repair(out)
    assert not (out / ledger.LEDGER).exists()


def test_deleted_and_copied_run_folders_are_no_damage(out):
    shutil.rmtree(out / ledger.entries(out)[0]["run"])
    shutil.copytree(out / "b", out / "b - Copy")
    assert find_damage(out) == []


def test_stored_example_of_a_repair_still_opens(tmp_path):
    out = shutil.copytree(ROOT / "tests/audit/format-1", tmp_path / "out")
    shutil.copytree(ROOT / "tests/audit/repaired-ledger", out, dirs_exist_ok=True)
    status, printed = cli("verify", "example", "--out", out)
    assert (status, "was repaired by" in printed) == (0, True)


def refusing(monkeypatch, is_refused, error=None):
    replace = os.replace

    def refused(source, target):
        if is_refused(source, target):
            raise error or PermissionError(errno.EPERM, "Not permitted", source, None, target)
        replace(source, target)

    monkeypatch.setattr(os, "replace", refused)


@pytest.mark.parametrize("can_be_moved_back", [True, False])
def test_run_that_the_ledger_refuses_is_never_entered_later(
    out, write, monkeypatch, can_be_moved_back
):
    with monkeypatch.context() as patch:
        refusing(
            patch,
            lambda _, target: (
                target.name == ledger.LEDGER
                or (target.name.startswith(".draft") and not can_be_moved_back)
            ),
        )
        result = release_without_prefect(open_job(write(FLOWS), ()), out)
    assert (result.exit_code, "ledger.jsonl cannot be written" in result.message) == (2, True)
    commit_empty(out)
    assert ({entry["name"] for entry in ledger.entries(out)}, find_damage(out)) == ({"a", "b"}, [])
    assert not (out / "table").exists()


def test_interrupted_commit_keeps_no_run(out, monkeypatch):
    with monkeypatch.context() as patch:
        refusing(patch, lambda _, target: target.name == ledger.LEDGER, KeyboardInterrupt())
        with pytest.raises(KeyboardInterrupt):
            commit_empty(out, "c")
    commit_empty(out)
    assert "c" not in {entry["name"] for entry in ledger.entries(out)}


@pytest.mark.parametrize("fault", ["latest", "index"])
def test_run_that_the_ledger_has_is_never_called_an_error(out, write, monkeypatch, fault):
    told = []
    with monkeypatch.context() as patch, listening(told.append):
        refusing(patch, lambda _, target: target.name == fault)
        patch.setattr(overviews, "render_index", lambda _: 1 / (fault != "index"))
        result = release_without_prefect(open_job(write(FLOWS), ()), out)
    assert (result.exit_code, told[-1].startswith("Warning: table is stored")) == (0, True)
    assert "Nothing was released" not in told[-1]
    commit_empty(out)
    assert verify(result.run_dir).problems == []


def test_nothing_was_released_is_said_of_a_fault_before_the_commit(out, write, monkeypatch):
    monkeypatch.setattr(release, "render_report", lambda _: 1 / 0)
    result = release_without_prefect(open_job(write(FLOWS), ()), out)
    assert (result.exit_code, "Nothing was released for table." in result.message) == (3, True)
    assert not (out / "table").exists()


def test_on_windows_a_rename_waits_for_a_program_that_has_the_file_open(write, monkeypatch):
    refusals = iter([True, True, False])
    source, target = write("new", "a"), write("old", "b")
    refusing(monkeypatch, lambda *_: next(refusals))
    monkeypatch.setattr(files, "sys", type("System", (), {"platform": "win32"}))
    files.move(source, target)
    assert target.read_text() == "new"
