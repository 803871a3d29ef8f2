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

_PAUSE = 0.05
"""Seconds between looks. Looking needs no library, and works on network disks, where notices of
change do not. A file is checked once it has stood still from one look to the next."""

Marks = dict[Path, tuple[int, ...] | None]


class Watched:
    """A source, and the files that it was last known to use."""

    def __init__(self, source: str, settings: Settings) -> None:
        self.source, self._settings = source, settings
        self._inputs: dict[Path, list[Path]] = {}
        self._jobs: Marks = {}

    def marks(self) -> Marks:
        """Return the state of every file. A job that cannot be read just now keeps its files."""
        jobs = [Path(self.source)]
        with suppress(InputError):
            jobs = expand_sources([self.source]) if self._may_have_changed() else list(self._jobs)
        now = {job: _mark(job) for job in jobs}
        for job in jobs:
            is_lacking = any(_mark(file) is None for file in self._inputs.get(job, ()))
            if is_lacking or job not in self._jobs or now[job] != self._jobs[job]:
                with suppress(InputError):
                    self._inputs[job] = input_files(load_job(job, self._settings))
        self._jobs = now
        files = (file for job in jobs for file in self._inputs.get(job, ()))
        return now | {file: _mark(file) for file in files}

    def _may_have_changed(self) -> bool:
        """A folder or a glob may come to stand for other files."""
        return not (self._jobs and os.path.isfile(self.source))


def _mark(path: Path) -> tuple[int, ...] | None:
    """A spreadsheet saves by renaming another file into place, which may be as old and as large."""
    try:
        status = path.stat()
    except (OSError, ValueError):
        return None
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino


def watch(sources: Sequence[str], settings: Settings, check: Callable[[str], object]) -> NoReturn:
    """Check each source now, and after every change, until interrupted."""
    watched = [Watched(source, settings) for source in sources]
    checked: dict[Watched, Marks] = {}
    last = {own: own.marks() for own in watched}
    with recalling():
        while True:
            now = {own: own.marks() for own in watched}
            due = [own for own in watched if now[own] == last[own] != checked.get(own)]
            for own in due:
                if own in checked:
                    changed = (p for p in now[own] if now[own][p] != checked[own].get(p))
                    name = next(changed, Path(own.source)).name
                    click.echo(f"\n{datetime.now():%H:%M:%S} {printable(name)} changed.", err=True)
                checked[own] = now[own]  # a save during the check is then a change
                check(own.source)
            if due:
                if not gc.get_freeze_count():  # later checks need not walk through the libraries
                    gc.collect()
                    gc.freeze()
                click.echo("Watching for changes. Press Ctrl-C to stop.", err=True)
            last = now
            sleep(_PAUSE)
