"""A package follows its run, so `export` says if the job or an input was edited since."""

import pytest

from tests.export.reading import CASES
from tests.helpers import cli

JOB = '[table]\nfile = "table.csv"\n[disclosure]\ncells = "secret.csv"\n'


@pytest.fixture
def job(write):
    write((CASES / "flagged-cell/table.csv").read_text().replace(",c,C", ",,"))
    write("row,column\nB,C\n", "secret.csv")
    return write(JOB, "job.toml")


def warnings_on_changes(run, target):
    status, (record,) = cli("export", run.folder, "--to", target)
    assert status == 0
    return [warning for warning in record["warnings"] if "changed after" in warning]


@pytest.mark.parametrize(
    ("name", "addition"),
    [("secret.csv", "A,B\n"), ("job.toml", "protection = 0.3\n"), ("table.csv", "\n")],
)
def test_file_that_was_edited_after_the_run_is_named(job, stored, tmp_path, name, addition):
    run = stored(job)
    with (job.parent / name).open("a") as file:
        file.write(addition)
    (warning,) = warnings_on_changes(run, tmp_path / "package")
    assert warning.startswith(f"{name} changed after this run was made.")


def test_files_that_are_unchanged_or_gone_give_no_warning(job, stored, tmp_path):
    run = stored(job)
    (job.parent / "secret.csv").unlink()
    assert warnings_on_changes(run, tmp_path / "package") == []
