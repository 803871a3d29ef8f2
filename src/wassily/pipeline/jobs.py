"""Turn the sources of a command into the jobs to run, one for each table."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from wassily.errors import InputError
from wassily.gates.catalogue import configured_gates
from wassily.job.addresses import is_url
from wassily.job.files import (
    Settings,
    default_name,
    gates_with_severity_in,
    has_remote_sources,
    load_job,
)
from wassily.job.location import PERIOD
from wassily.job.schema import Job, TableSource
from wassily.job.sources import expand_sources
from wassily.job.suites import read_suites
from wassily.phrases import list_of
from wassily.pipeline.outcome import RunResult, error_result
from wassily.pipeline.series.jobs import SeriesJob, series_job
from wassily.questions import SeveralTablesError
from wassily.readers.lists.remarks import Remarks
from wassily.readers.tables import load_table_or_square
from wassily.readers.vocabulary import fold
from wassily.store.rules import upgrade_job
from wassily.tables.table import Table

Fetcher = Callable[[Job], Job]
"""Returns a job with a file in place of each address and query."""


def jobs_of(
    sources: Sequence[str], settings: Settings, fetch: Fetcher | None = None
) -> Iterator[Job | SeriesJob | RunResult]:
    """Yield each job in turn, or the result of one that cannot be used."""
    for pattern in sources:
        try:
            paths: Sequence[Path | str] = (
                [pattern] if is_url(pattern) else expand_sources([pattern])
            )
        except InputError as error:
            yield error_result(default_name(pattern), error)
            continue
        for source in paths:
            name = default_name(source)
            try:
                job = load_job(source, settings)
                if fetch is not None and has_remote_sources(job):
                    name = job.name
                    job = fetch(job)
                jobs = jobs_in(prepare_job(job, settings), fetch)
            except Exception as error:
                yield error_result(name, error)
            else:
                yield from jobs


def names_of_runs(sources: Sequence[str], settings: Settings) -> list[str]:
    """Return the name of each run that some sources stand for."""
    names = []
    for job in jobs_of(sources, settings):
        if isinstance(job, SeriesJob):
            names += [member.job.name for member in job.members]
        names.append(job.name)
    return names


def open_job(source: Path | str, settings: Settings = ()) -> Job:
    """Return the job for a job file or a bare table. Nothing is fetched."""
    return prepare_job(load_job(source, settings), settings)


def prepare_job(job: Job, settings: Settings) -> Job:
    """Return a job as today's rules read it, given the settings that were applied to it.

    Raises InputError if its gates cannot be set so.
    """
    job = upgrade_job(job, gates_with_severity_in(settings))
    # The gates of a suite that is not yet a file are not known.
    if not any(suite.is_remote or suite.has_file_for_each_period for suite in job.suites):
        configured_gates(job, read_suites(job.suites))
    return job


def jobs_in(job: Job, fetch: Fetcher | None = None) -> Sequence[Job | SeriesJob]:
    """Return a job as a series, or as one job for each value of `table.each`, or as it is."""
    stacked = _stacked_tables(job)
    if job.series is not None:
        series = series_job(job, stacked)
        return [series if fetch is None else _with_members_fetched(series, fetch)]
    if not stacked:
        return [job]
    return [
        job.model_copy(update={"name": f"{job.name}-{value}", "table": table})
        for value, table in stacked.items()
    ]


def _with_members_fetched(series: SeriesJob, fetch: Fetcher) -> SeriesJob:
    members = []
    for member in series.members:
        try:
            job = fetch(member.job) if has_remote_sources(member.job) else member.job
        except InputError as error:
            raise type(error)(f"For {member.period}: {error}") from error
        members.append(replace(member, job=job))
    return replace(series, members=members)


def _stacked_tables(job: Job) -> dict[str, TableSource]:
    """Return the table for each value of `table.each`; none, if the job has no such key."""
    if job.table is None or job.table.each is None:
        return {}
    if job.series is not None and job.table.has_file_for_each_period:
        raise InputError(
            f"table.each finds the periods in one file, and {PERIOD} names a file for each. Remove "
            "one of them."
        )
    if job.table.is_remote:
        return {}
    wanted_key = job.table.each
    source = job.table.model_copy(update={"each": None})
    sources_by_name = {}
    known_keys: set[str] = set()
    for choice in _tables_in(source):
        keys = _keys_that_pick(choice)
        known_keys |= set(keys)
        for key, value in keys.items():
            if fold(key) != fold(wanted_key):
                continue
            change = {key: value} if key in choice else {"select": {**source.select, key: value}}
            sources_by_name[str(value)] = source.model_copy(update=change)
    if not sources_by_name:
        raise InputError(
            f'table.each is "{wanted_key}", but the tables in {source.file.name} are told apart by '
            f"{list_of(sorted(known_keys)) or 'nothing'}. Name one of those, or remove each."
        )
    return sources_by_name


def _tables_in(source: TableSource) -> Sequence[Mapping[str, object]]:
    """Return the locating keys of each table in a file."""
    try:
        loaded = load_table_or_square(source, Remarks())
    except SeveralTablesError as several:
        return [answer.keys for answer in several.answers]
    return [loaded.origin.pins if isinstance(loaded, Table) else loaded.pins]


def _keys_that_pick(choice: Mapping[str, object]) -> dict[str, object]:
    """Return a table's sheet and member, and its value in each column that selects it."""
    keys = {key: choice[key] for key in ("sheet", "member") if key in choice}
    selection = choice.get("select")
    if isinstance(selection, Mapping):
        keys.update(selection)
    return keys
