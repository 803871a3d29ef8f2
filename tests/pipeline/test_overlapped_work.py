"""Work done early, or in other threads, has the same outcome as work done in turn."""

import errno

import pytest

from tests.helpers import FLOWS
from wassily.errors import InputError
from wassily.pipeline import reading_ahead, runner, writing
from wassily.pipeline.jobs import open_job
from wassily.pipeline.release import release_without_prefect
from wassily.store.draft import Draft, drafting


def test_job_read_ahead_is_handed_over_once_and_only_to_that_job(write, tmp_path, monkeypatch):
    source, other, out = write(FLOWS), write(FLOWS, "other.csv"), tmp_path / "out"
    read, reads = reading_ahead.read_into, []
    monkeypatch.setattr(
        reading_ahead, "read_into", lambda job, draft: reads.append(job.name) or read(job, draft)
    )
    with reading_ahead.first_job_read([str(source)], (), out):
        assert reads == ["table"]
        for path, expected in ((other, 2), (source, 2), (source, 3)):
            job = open_job(path, ())
            with reading_ahead.draft_for(job, out) as draft:
                inputs, _ = reading_ahead.read(job, draft)
                assert inputs.job.source.file == draft.folder / "inputs" / path.name
            assert len(reads) == expected
    assert not out.exists()


def test_fault_found_while_reading_ahead_is_raised_by_the_run(write, tmp_path):
    source, out = write("nothing,to\nsee,here\n"), tmp_path / "out"
    job = open_job(source, ())
    with pytest.raises(InputError) as plain:
        runner.read(job)
    with (
        reading_ahead.first_job_read([str(source)], (), out),
        pytest.raises(InputError) as early,
        reading_ahead.draft_for(job, out) as draft,
    ):
        reading_ahead.read(job, draft)
    assert str(early.value) == str(plain.value)
    assert not out.exists()


def test_folder_that_cannot_be_written_is_named_by_the_run(write):
    source, out = write(FLOWS), write("a file", "out")
    with (
        reading_ahead.first_job_read([str(source)], (), out),
        pytest.raises(InputError, match="cannot be written"),
        reading_ahead.draft_for(open_job(source, ()), out),
    ):
        pass


def test_read_ahead_that_no_run_takes_leaves_nothing(write, tmp_path):
    with reading_ahead.first_job_read([str(write(FLOWS))], (), tmp_path / "out"):
        assert list((tmp_path / "out").glob(".draft-*/inputs/table.csv"))
    assert not (tmp_path / "out").exists()


def test_full_disk_in_a_writing_thread_stops_the_run(write, tmp_path, monkeypatch):
    write_frame = writing.write_frame

    def failing(frame, path):
        if path.stem == "leontief_inverse":
            raise OSError(errno.ENOSPC, "No space left on device")
        write_frame(frame, path)

    monkeypatch.setattr(writing, "write_frame", failing)
    result = release_without_prefect(open_job(write(FLOWS), ()), tmp_path / "out")
    assert (result.status, result.run_dir) == ("error", None)
    assert "No space left" in result.message
    assert not (tmp_path / "out").exists()


def test_interrupt_while_waiting_for_the_writers_leaves_nothing(tmp_path, monkeypatch):
    def interrupted(draft):
        raise KeyboardInterrupt

    monkeypatch.setattr(Draft, "close", interrupted)
    with pytest.raises(KeyboardInterrupt), drafting(tmp_path / "out") as draft:
        draft.path("results/part").touch()
    assert not (tmp_path / "out").exists()
