"""A doubt about how to read a file, with the settings that would settle it."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple, Protocol

from wassily.errors import InputError


class FileSection(Protocol):
    """A part of a job that names a file."""

    @property
    def file(self) -> Path:
        """The file."""


class PossibleAnswer(NamedTuple):
    """Settings that may settle a doubt. They are offered as a choice only once they have worked."""

    keys: Mapping[str, object]
    """A key that does not start with a section of the job belongs to the section of `location`."""
    difference: str
    """One line on how this reading differs from the others."""
    location: FileSection | None = None
    """The part of the job that names the file in doubt. By default it is the main input."""


class QuestionError(InputError):
    """The reading stops until the job answers a question."""

    def __init__(self, message: str, answers: Sequence[PossibleAnswer] = ()) -> None:
        super().__init__(message)
        self.answers = tuple(answers)
        """The likeliest first."""


class SeveralTablesError(QuestionError):
    """A file holds different tables, and the job does not say which.

    `tables` has the keys that pick each table, with a note on it. `section` is that of the job
    which names the file, and `cells` is the size of the largest table, where those are known.
    """

    def __init__(
        self,
        name: str,
        tables: Sequence[tuple[Mapping[str, object], str]],
        section: str = "",
        cells: float = float("inf"),
        noun: str = "different tables",
    ) -> None:
        prefix = f"{section}." if section else ""
        answers = [
            PossibleAnswer({prefix + key: value for key, value in keys.items()}, note)
            for keys, note in tables
        ]
        super().__init__(f"{name} holds {len(tables)} {noun}.", answers)
        self.described = tables
        self.cells = cells


@contextmanager
def asking_about(
    location: FileSection, answers: list[PossibleAnswer] | None = None
) -> Iterator[None]:
    """Say which file the questions that are raised in the block are about.

    The same is said of any answers that the block adds to `answers`.
    """
    earlier_count = len(answers or ())
    try:
        yield
    except QuestionError as question:
        question.answers = about(location, question.answers)
        raise
    if answers:
        answers[earlier_count:] = about(location, answers[earlier_count:])


def about(location: FileSection, answers: Sequence[PossibleAnswer]) -> tuple[PossibleAnswer, ...]:
    """Return the answers, with this location for each that has none."""
    return tuple(answer._replace(location=answer.location or location) for answer in answers)
