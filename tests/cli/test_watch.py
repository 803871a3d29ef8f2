"""`check --watch`, with its clock replaced by the user's edits."""

import os

import pytest

from tests.helpers import FLOWS, cli
from wassily.cli import watching


@pytest.fixture
def watched(monkeypatch):
    """Watch while edits are made, each after a few looks, and return what was printed."""

    def watch(source, *edits):
        steps = iter([step for edit in edits for step in (edit, None, None)])

        def pause(_):
            if (step := next(steps, KeyboardInterrupt)) is KeyboardInterrupt:
                raise KeyboardInterrupt
            return step and step()

        monkeypatch.setattr(watching, "sleep", pause)
        monkeypatch.setattr(watching.gc, "get_freeze_count", lambda: 1)
        status, records = cli("check", source, "--watch")
        assert status == 0
        return [record["status"] for record in records]

    return watch


def test_every_save_is_checked_once_however_it_is_made(write, watched):
    table = write(FLOWS.replace("61.0", "16.0"))

    def by_renaming():
        before, other = table.stat(), write(FLOWS, "~saving")
        os.utime(other, ns=(before.st_atime_ns, before.st_mtime_ns))
        other.replace(table)

    edits = [by_renaming, table.unlink, lambda: write(""), lambda: write(FLOWS), lambda: None]
    assert watched(table, *edits) == ["blocked", "passed", "error", "error", "passed"]


def test_job_is_watched_with_the_files_that_it_comes_to_name(write, watched):
    write(FLOWS)
    plain = '[table]\nfile = "table.csv"\n'
    edits = [
        lambda: write(plain + "vectors = ", "job.toml"),
        lambda: write(plain + 'vectors = "jobs.csv"', "job.toml"),
        lambda: write("code,Jobs\nfarm,1\nmill,2\nshop,3\n", "jobs.csv"),
        lambda: write("unrelated", "notes.txt"),
        lambda: write(FLOWS.replace("61.0", "610")),
    ]
    statuses = ["passed", "error", "error", "passed", "blocked"]
    assert watched(write(plain, "job.toml"), *edits) == statuses


def test_folder_is_watched_for_new_tables(write, watched, tmp_path):
    write(FLOWS)
    added = watched(tmp_path, lambda: write(FLOWS.replace("61.0", "610"), "z.csv"))
    assert added == ["passed", "passed", "blocked"]
