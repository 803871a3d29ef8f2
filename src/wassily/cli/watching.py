"""Check sources again whenever one of their files is saved."""

import gc
import os
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from time import sleep
from typing import NoReturn

import click

from wassily.errors import InputError
from wassily.job.files import Settings, input_files, load_job
from wassily.job.sources import expand_sources
from wassily.phrases import printable
from wassily.recall import recalling

_PAUSE_SECONDS = 0.05
"""Seconds between looks. Looking needs no library, and works on network disks, where notices of
change do not. A file is checked once it has stood still from one look to the next."""

FileStates = dict[Path, tuple[int, ...] | None]


class WatchedSource:
    """A source, and the files that it was last known to use."""

    def __init__(self, source: str, settings: Settings) -> None:
        self.source = source
        self._settings = settings
        self._inputs: dict[Path, list[Path]] = {}
        self._job_states: FileStates = {}

    def file_states(self) -> FileStates:
        """Return the state of every file. A job that cannot be read just now keeps its files."""
        job_states = {job: _state_of(job) for job in self._job_files()}
        for job, state in job_states.items():
            has_changed = job not in self._job_states or state != self._job_states[job]
            lacks_input = any(_state_of(file) is None for file in self._inputs.get(job, ()))
            if has_changed or lacks_input:
                with suppress(InputError):
                    self._inputs[job] = input_files(load_job(job, self._settings))
        self._job_states = job_states
        inputs = [file for job in job_states for file in self._inputs.get(job, ())]
        return job_states | {file: _state_of(file) for file in inputs}

    def _job_files(self) -> list[Path]:
        """Return the job files and bare tables that the source stands for."""
        if self._job_states and os.path.isfile(self.source):
            return list(self._job_states)
        try:
            # A folder or a glob may come to stand for other files.
            return expand_sources([self.source])
        except InputError:
            return [Path(self.source)]


def _state_of(path: Path) -> tuple[int, ...] | None:
    """Return numbers that change when a file is saved, or None if it cannot be seen.

    Size and time will not do alone: a spreadsheet saves by renaming another file into place, which
    may be as old and as large.
    """
    try:
        status = path.stat()
    except (OSError, ValueError):
        return None
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino


def watch(sources: Sequence[str], settings: Settings, check: Callable[[str], object]) -> NoReturn:
    """Check each source now, and after every change, until interrupted."""
    watched_sources = [WatchedSource(source, settings) for source in sources]
    last_checked: dict[WatchedSource, FileStates] = {}
    last_seen = {watched: watched.file_states() for watched in watched_sources}
    with recalling():
        while True:
            seen = {watched: watched.file_states() for watched in watched_sources}
            due = [
                watched
                for watched, states in seen.items()
                if states == last_seen[watched] and states != last_checked.get(watched)
            ]
            for watched in due:
                if watched in last_checked:
                    _announce_change(watched.source, last_checked[watched], seen[watched])
                last_checked[watched] = seen[watched]  # a save during the check is then a change
                check(watched.source)
            if due:
                if not gc.get_freeze_count():  # later checks need not walk through the libraries
                    gc.collect()
                    gc.freeze()
                click.echo("Watching for changes. Press Ctrl-C to stop.", err=True)
            last_seen = seen
            sleep(_PAUSE_SECONDS)


def _announce_change(source: str, before: FileStates, after: FileStates) -> None:
    """Print the time, and the name of the first file that has changed."""
    changed = [path for path, state in after.items() if state != before.get(path)]
    name = changed[0].name if changed else Path(source).name
    click.echo(f"\n{datetime.now():%H:%M:%S} {printable(name)} changed.", err=True)
