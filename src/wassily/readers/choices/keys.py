"""Give an answer's keys their full names, as `--set` takes them."""

from collections.abc import Iterator, Sequence

from pydantic import BaseModel

from wassily.job.location import File
from wassily.job.schema import Job
from wassily.questions import FileSection, PossibleAnswer


def with_full_keys(answers: Sequence[PossibleAnswer], job: Job) -> list[PossibleAnswer]:
    """Return the answers with dotted keys, each set of keys once.

    An answer that could belong to either of two sections is returned for both.
    """
    by_keys: dict[str, PossibleAnswer] = {}
    for answer in answers:
        for section in _possible_sections(answer.location, job):
            keys = {_full_key(key, section): value for key, value in answer.keys.items()}
            by_keys.setdefault(repr(keys), PossibleAnswer(keys, answer.difference))
    return list(by_keys.values())


def _full_key(key: str, section: str) -> str:
    first_part, dot, _ = key.partition(".")
    if dot and first_part in Job.model_fields:
        return key
    return f"{section}.{key}"


def _possible_sections(location: FileSection | None, job: Job) -> list[str]:
    """Return the section that a location is, or those that it may have been copied from."""
    sections = dict(_file_sections(job))
    for name, section in sections.items():
        if section is location:
            return [name]
    if location is not None:
        agreement = {
            name: _agreeing_keys(section, location)
            for name, section in sections.items()
            if section.file == location.file
        }
        if agreement:
            return [name for name in agreement if agreement[name] == max(agreement.values())]
    return [name for name in ("table", "model", "use", "supply") if name in sections]


def _file_sections(model: BaseModel, prefix: str = "") -> Iterator[tuple[str, File]]:
    """Yield each part of a job that names a file, with its dotted key."""
    for key, value in model:
        members = {key: value}
        if isinstance(value, tuple):
            members = {f"{key}.{position}": member for position, member in enumerate(value)}
        for name, member in members.items():
            if isinstance(member, File):
                yield prefix + name, member
            if isinstance(member, BaseModel):
                yield from _file_sections(member, f"{prefix}{name}.")


def _agreeing_keys(section: File, location: FileSection) -> int:
    return sum(vars(location).get(key) == value for key, value in section)
