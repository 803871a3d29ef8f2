"""What a run writes is no more readable than its most private input."""

import os
import stat

import pytest
from click.testing import CliRunner

from tests.helpers import FLOWS
from wassily.cli.commands import wassily
from wassily.pipeline.jobs import open_job
from wassily.pipeline.overviews import write_series
from wassily.pipeline.release import release_without_prefect
from wassily.store.access import OWNER, Readers, readers_of
from wassily.store.draft import drafting

pytestmark = pytest.mark.skipif(os.name == "nt", reason="Windows has no such permissions")


@pytest.fixture(autouse=True)
def usual_umask():
    before = os.umask(0o022)
    yield
    os.umask(before)


def mode(path):
    return stat.S_IMODE(path.stat().st_mode)


def modes(run):
    return {mode(path) for path in [run.folder, *run.folder.rglob("*")]}


@pytest.mark.parametrize(
    ("name", "own", "expected"),
    [
        ("table.csv", 0o666, {0o644, 0o755}),
        ("table.csv", 0o640, {0o640, 0o750}),
        ("table.csv", 0o400, {0o600, 0o700}),
        ("job.toml", 0o600, {0o600, 0o700}),
        ("side/groups.csv", 0o600, {0o600, 0o700}),
        ("side", 0o700, {0o600, 0o700}),
    ],
)
def test_run_is_as_private_as_its_most_private_input(write, stored, tmp_path, name, own, expected):
    (tmp_path / "side").mkdir()
    write(FLOWS)
    write("sector,group\nfarm,g\nmill,g\nshop,h\n", "side/groups.csv")
    job = write('table = "table.csv"\n[aggregation]\nconcordance = "side/groups.csv"\n', "job.toml")
    (tmp_path / name).chmod(own)
    assert modes(stored(job)) == expected


def test_draft_is_closed_while_it_is_written(tmp_path):
    with drafting(tmp_path) as draft:
        assert mode(draft.folder) == 0o700


def test_pages_made_from_a_private_run_are_private(write, tmp_path):
    out, private = tmp_path / "out", write(FLOWS, "private.csv")
    private.chmod(0o600)
    results = [release_without_prefect(open_job(s, ()), out) for s in (private, write(FLOWS))]
    again = tmp_path / "again.html"
    CliRunner().invoke(wassily, ["report", str(results[0].run_dir), "--to", str(again)])
    assert (mode(write_series(results, out)), mode(again)) == (0o600, 0o600)
    assert mode(write_series(results[1:], out)) == 0o644
    assert mode(write_series(results[1:], out, [private])) == 0o600


def test_run_that_shows_a_private_runs_figures_is_closed_but_the_next_is_not(write, stored):
    (source := write("code,a,b\na,0.11,0.23\nb,0.31,0.17\n")).chmod(0o600)
    stored(source)
    write("code,a,b\na,0.12,0.23\nb,0.31,0.17\n").chmod(0o644)
    assert [mode(stored(source).folder) for _ in range(2)] == [0o700, 0o755]


def test_ledger_keeps_the_permissions_that_it_was_given(write, stored, tmp_path):
    stored(write(FLOWS))
    (tmp_path / "out/ledger.jsonl").chmod(0o660)
    stored(write(FLOWS))
    assert mode(tmp_path / "out/ledger.jsonl") == 0o660


def test_only_the_inputs_own_group_may_read(write, tmp_path, monkeypatch):
    (source := write(FLOWS)).chmod(0o640)
    readers = readers_of([source], tmp_path)
    stranger = Readers(is_everyone=False, group=readers.group + 1)
    assert (readers.group, readers & stranger) == (source.stat().st_gid, OWNER)

    def refused(*_):
        raise PermissionError

    monkeypatch.setattr(os, "chown", refused)
    stranger.restrict(source)
    assert mode(source) == 0o600


def test_disk_that_ignores_permissions_gets_no_private_run(write, tmp_path, monkeypatch):
    (source := write(FLOWS)).chmod(0o600)
    monkeypatch.setattr(type(source), "chmod", lambda *_: None)
    result = release_without_prefect(open_job(source, ()), tmp_path / "out")
    assert (result.exit_code, "cannot keep files private" in result.message) == (2, True)
