"""Turn the sources of a command into the jobs to run, one for each table."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from wassily.errors import InputError
from wassily.job.files import Settings, SeveralTablesError, default_name
from wassily.job.schema import Job
from wassily.job.sources import expand_sources
from wassily.phrases import list_of
from wassily.readers.layout.hints import fold
from wassily.readers.lists.remarks import Remarks
from wassily.readers.tables import load_table
from wassily.run.outcome import RunResult, error_result
from wassily.run.runner import checked_job


def planned(sources: Sequence[str], settings: Settings) -> Iterator[Job | RunResult]:
    """Yield each job in turn, or the result of one that cannot be used."""
    for pattern in sources:
        try:
            paths = expand_sources([pattern])
        except InputError as error:
            paths = []
            yield error_result(default_name(Path(pattern)), error)
        for source in paths:
            try:
                jobs = _members(checked_job(source, settings))
            except Exception as error:
                yield error_result(default_name(source), error)
            else:
                yield from jobs


def _members(job: Job) -> list[Job]:
    """Return one job for each value of `table.each`, named after it."""
    if job.table is None or job.table.each is None:
        return [job]
    key, table = job.table.each, job.table.model_copy(update={"each": None})
    try:
        pins = load_table(table, Remarks()).origin.pins
        choices: Sequence[Mapping[str, object]] = [pins]
    except SeveralTablesError as several:
        choices = several.choices
    members, known = {}, set()
    for choice in choices:
        select = choice.get("select")
        options = {
            **{k: choice[k] for k in ("sheet", "member") if k in choice},
            **(select if isinstance(select, Mapping) else {}),
        }
        known |= set(options)
        for column in (column for column in options if fold(column) == fold(key)):
            value = options[column]
            change = (
                {column: value} if column in choice else {"select": {**table.select, column: value}}
            )
            members[f"{job.name}-{value}"] = table.model_copy(update=change)
    if not members:
        raise InputError(
            f'table.each is "{key}", but the tables in {table.file.name} are told apart by '
            f"{list_of(sorted(known)) or 'nothing'}. Name one of those, or remove each."
        )
    return [job.model_copy(update={"name": name, "table": own}) for name, own in members.items()]
