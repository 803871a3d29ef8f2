"""A doubt about how to read a file, with the settings that would settle it."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from wassily.errors import InputError


class Answer(NamedTuple):
    """Settings that may settle a doubt. They are offered as a choice only once they have worked."""

    keys: Mapping[str, object]
    """A key with no dot belongs to the section of the job that names the file."""
    difference: str
    """One line on how this reading differs from the others."""


class QuestionError(InputError):
    """The reading stops until the job answers a question."""

    def __init__(self, message: str, answers: Sequence[Answer]) -> None:
        super().__init__(message)
        self.answers = tuple(answers)
        """The likeliest first."""
