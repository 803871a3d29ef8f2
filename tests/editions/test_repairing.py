"""`repair` and a kill lose no step, enter nothing that was changed, and keep the true order."""

import json
import os
import shutil
import sys
from datetime import datetime, timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.editions.office import REVISED, Office, problems_of
from tests.helpers import cli, commit_empty
from wassily import InputError
from wassily.audit.repair import repair
from wassily.store import ledger
from wassily.store.damage import find_damage
from wassily.store.draft import drafting
from wassily.store.history import history_of


@pytest.fixture(scope="module")
def cycle(tmp_path_factory):
    """An office with two approved editions, of which the second is withdrawn."""
    office = Office(tmp_path_factory.mktemp("cycle"))
    for name, table in (("one", {}), ("two", {"table": REVISED})):
        run = office.run(**table, approvers=["ana {ana}"])
        office.approve(run, "ana")
        office.published(run, name)
    office.do("withdraw", run.folder.name, "--reason", "Counted twice")
    return office


def copy_of(office, folder):
    shutil.copytree(office.folder, folder / "office")
    return Office(folder / "office")


@pytest.mark.parametrize("how", ["last line", "whole file", "edited reason"])
def test_lost_withdrawal_is_damage_and_repair_puts_it_back(cycle, tmp_path, how):
    office = copy_of(cycle, tmp_path)
    path = office.out / ledger.LEDGER
    whole = path.read_bytes()
    damaged = {
        "last line": b"".join(whole.splitlines(keepends=True)[:-1]),
        "whole file": b"",
        "edited reason": whole.replace(b"Counted twice", b"No matter"),
    }
    path.write_bytes(damaged[how])
    assert problems_of(office.folder / "two", "--out", office.out)
    repair(office.out)
    assert path.read_bytes().startswith(whole)
    assert "Counted twice" in problems_of(office.folder / "two", "--out", office.out)


@settings(max_examples=40)
@given(st.floats(0, 1, exclude_max=True), st.integers(1, 1500))
def test_any_piece_cut_from_a_ledger_of_steps_is_put_back(cycle, tmp_path_factory, where, length):
    office = copy_of(cycle, tmp_path_factory.mktemp("cut"))
    whole = (path := office.out / ledger.LEDGER).read_bytes()
    start = int(where * len(whole))
    path.write_bytes(whole[:start] + whole[start + length :])
    repair(office.out)
    assert find_damage(office.out) == []
    assert office.states() == ["superseded", "withdrawn"]


@pytest.mark.parametrize("first", range(6))
def test_line_that_is_spliced_into_the_next_is_put_back(cycle, tmp_path, first):
    office = copy_of(cycle, tmp_path)
    whole = (path := office.out / ledger.LEDGER).read_bytes()
    lines = whole.splitlines(keepends=True)
    lines[first : first + 2] = [lines[first][:-20] + lines[first + 1][30:]]
    path.write_bytes(b"".join(lines))
    repair(office.out)
    assert path.read_bytes().startswith(whole)


def test_scrap_of_a_withdrawal_keeps_it_though_its_copy_is_gone(cycle, tmp_path):
    office = copy_of(cycle, tmp_path)
    next(office.out.glob("*/*.withdrawal-*")).unlink()
    path = office.out / ledger.LEDGER
    path.write_bytes(path.read_bytes()[:-150])
    repair(office.out)
    assert office.states() == ["superseded", "withdrawn"]


def test_damaged_copy_of_a_withdrawal_keeps_it_and_that_of_another_step_is_refused(cycle, tmp_path):
    office = copy_of(cycle, tmp_path)
    (office.out / ledger.LEDGER).unlink()
    for kind in ("approval", "withdrawal"):
        copy = max(office.out.glob(f"*/*.{kind}-*"))
        copy.write_bytes(copy.read_bytes()[:20])
    with pytest.raises(InputError, match=r"approval.*The file was changed"):
        repair(office.out)
    max(office.out.glob("*/*.approval-*")).unlink()
    assert "may be lost for good" in " ".join(repair(office.out)["problems"])
    assert (office.states(), find_damage(office.out)) == (["superseded", "withdrawn"], [])
    (office.out / ledger.LEDGER).unlink()
    repair(office.out)
    assert office.states() == ["superseded", "withdrawn"]


def edit_manifest(folder):
    manifest = json.loads((folder / "manifest.json").read_bytes())
    (folder / "manifest.json").write_text(json.dumps({**manifest, "user": "someone else"}))


@pytest.mark.parametrize("scrap", [slice(-10), slice(-120), slice(60, None), slice(130, None)])
def test_run_is_not_entered_if_a_scrap_of_its_line_has_another_hash(tmp_path, scrap):
    commit_empty(tmp_path)
    edit_manifest(commit_empty(tmp_path))
    first, last = ledger.lines(tmp_path)
    (tmp_path / ledger.LEDGER).write_bytes(damaged := b"\n".join([first, last[scrap]]))
    with pytest.raises(InputError, match="its manifest was changed"):
        repair(tmp_path)
    assert (tmp_path / ledger.LEDGER).read_bytes() == damaged


def test_run_is_not_entered_if_its_approval_names_another_manifest(cycle, tmp_path):
    office = copy_of(cycle, tmp_path)
    edit_manifest(office.out / ledger.entries(office.out)[0]["run"])
    (office.out / ledger.LEDGER).unlink()
    with pytest.raises(InputError, match="not the one that a later step names"):
        repair(office.out)


@pytest.mark.parametrize(
    "note", ["", '{"run": "RUN', '{"run": "RUN"}', '{"run": 5}', "[]", "[" * 9999]
)
def test_pending_note_that_is_not_whole_is_no_fault(tmp_path, note):
    folder = commit_empty(tmp_path)
    (tmp_path / ".pending.json").write_text(note.replace("RUN", f"a/{folder.name}"))
    for command in (["verify", "a"], ["runs"], ["repair"]):
        assert cli(*command, "--out", tmp_path)[0] == 0
    commit_empty(tmp_path)
    assert find_damage(tmp_path) == []


def commit_at(out, hours, monkeypatch, compared_with=None):
    """Store a run with the clock so many hours out."""

    class Clock(datetime):
        @classmethod
        def now(cls, zone):
            return datetime.now(zone) + timedelta(hours=hours)

    figures = {} if compared_with is None else {"previous_run": compared_with.name}
    with monkeypatch.context() as patch:
        patch.setattr("wassily.store.draft.datetime", Clock)
        with drafting(out) as draft:
            draft.path("job.toml").touch()
            return draft.commit(draft.manifest("a", "passed", figures, None))


@settings(max_examples=30)
@given(st.permutations(range(4)), st.sets(st.integers(0, 3), min_size=1), st.booleans())
def test_no_setting_of_the_clock_makes_an_older_run_the_latest(
    tmp_path_factory, monkeypatch, hours, lost, are_compared
):
    out = tmp_path_factory.mktemp("clock")
    runs = [None]
    for hour in hours:
        runs.append(commit_at(out, hour, monkeypatch, runs[-1] if are_compared else None))
    lines = (out / ledger.LEDGER).read_bytes().splitlines(keepends=True)
    (out / ledger.LEDGER).write_bytes(b"".join(lines[k] for k in range(4) if k not in lost))
    record = repair(out)
    assert history_of(out, "a").last.folder == runs[-1]
    assert ("clock may have been set back" in record["problems"][-1]) == (hours[-1] != 3)
    if are_compared or len(lost) == 1:
        assert (out / ledger.LEDGER).read_bytes().startswith(b"".join(lines))


def test_latest_that_repair_has_to_choose_is_reported(tmp_path):
    commit_empty(tmp_path)
    (tmp_path / "a/latest").unlink()
    (tmp_path / ledger.LEDGER).unlink()
    assert "Check that this is the newest" in repair(tmp_path)["problems"][-1]


def calls_to_repair(out, runs):
    for _ in range(runs):
        commit_empty(out)
    (out / ledger.LEDGER).unlink()
    calls = []
    sys.setprofile(lambda *_: calls.append(None))
    try:
        repair(out)
    finally:
        sys.setprofile(None)
    return len(calls)


@pytest.mark.slow
def test_work_of_a_repair_grows_in_line_with_the_ledger(tmp_path):
    assert calls_to_repair(tmp_path / "long", 240) < 4.1 * calls_to_repair(tmp_path / "short", 60)


def killed_at(rename, command):
    """Run a command in a child that dies at its nth renaming. Say whether it got to its end."""
    if child := os.fork():
        return os.waitpid(child, 0)[1] == 0
    replace = os.replace
    renames = iter(range(100))
    os.replace = lambda *paths: os._exit(9) if next(renames) == rename else replace(*paths)
    command()
    os._exit(0)


@pytest.mark.slow
@pytest.mark.skipif(os.name == "nt", reason="forks")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.parametrize("step", ["approve", "publish", "withdraw"])
def test_kill_at_any_moment_of_a_step_loses_nothing(tmp_path, step):
    (tmp_path / "start").mkdir()
    start = Office(tmp_path / "start")
    start.published(start.run(), "first")
    run_id = start.run(REVISED, approvers=["ana {ana}"]).folder.name
    start.key("office")

    def take(name, office):
        key = office.key("ana" if name == "approve" else "office")
        options = {
            "approve": [],
            "publish": ["--to", office.folder / "second"],
            "withdraw": ["--to", office.folder / "notice", "--reason", "Wrong"],
        }
        return office.do(name, run_id, "--sign", key, *options[name])[0]

    steps = ["approve", "publish", "withdraw"]
    for earlier in steps[: steps.index(step)]:
        take(earlier, start)
    before = start.states()
    after = {"approve": "approved", "publish": "published", "withdraw": "withdrawn"}[step]
    lines = len(ledger.lines(start.out))

    for rename in range(20):
        office = copy_of(start, tmp_path / str(rename))
        has_ended = killed_at(rename, lambda office=office: take(step, office))
        assert find_damage(office.out) == []
        assert office.states() == before or office.states()[-1] == after
        written = office.folder / {"publish": "second", "withdraw": "notice"}.get(step, "first")
        if written.exists():  # nothing is out that the ledger lacks
            assert problems_of(written, "--out", office.out) == ""
        assert take(step, office) == 0
        assert (office.states()[-1], len(ledger.lines(office.out))) == (after, lines + 1)
        assert problems_of(written, "--out", office.out) == ""
        assert [path.name for path in office.folder.rglob(".*")] == [".ledger.lock"]
        if has_ended:
            break
    assert 3 <= rename < 19
