"""The sections of a job that say what is published, and how."""

import re
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from wassily.job.location import (
    PERIOD,
    AnyCase,
    Codes,
    FileOrPath,
    Location,
    Number,
    Positive,
    Section,
    Words,
    as_list,
)


def _check_prices(value: object) -> str:
    text = str(value).strip().lower()
    if text in ("current", "previous_year") or re.fullmatch(r"(19|20)\d\d([-/]\d\d)?", text):
        return text
    raise ValueError('it should be "current", "previous_year" or a base year, such as 2015')


def _check_tables(value: object) -> object:
    if value in ([], ()):  # a stored job leaves an empty list out, and would then publish all
        raise ValueError("name at least one table, or leave the key out for all of them")
    return as_list(value)


class Release(Section):
    """`[release]`. What it leaves out is taken from the table's heading."""

    title: Words | None = None
    publisher: Words | None = None
    period: Words | None = None
    unit: Words | None = None
    prices: Annotated[str, BeforeValidator(_check_prices)] | None = None
    licence: Words | None = None
    notes: Annotated[tuple[Words, ...], BeforeValidator(as_list)] = ()
    geo: Words | None = None
    tables: Annotated[tuple[Words, ...], BeforeValidator(_check_tables)] | None = None
    round_to: Positive | None = None
    language: Words | None = None
    catalogue: FileOrPath | None = None
    income: Words | None = None
    employment: Words | None = None
    approvers: FileOrPath | None = None
    approvals: Annotated[int, Field(strict=True, ge=0)] | None = None

    @model_validator(mode="after")
    def _has_someone_to_approve(self) -> Self:
        if self.approvals and self.approvers is None:
            raise ValueError("approvals needs approvers, the file that lists their public keys")
        return self

    def for_period(self, period: str) -> Self:
        """Return a copy with a period in place of each {period} in its words."""
        keys: dict[str, object] = {
            key: text.replace(PERIOD, period) for key, text in self if isinstance(text, str)
        }
        keys["notes"] = tuple(note.replace(PERIOD, period) for note in self.notes)
        return self.model_copy(update=keys)

    @property
    def approvals_needed(self) -> int:
        """How many must approve a run before it is published."""
        if self.approvals is not None:
            return self.approvals
        return 0 if self.approvers is None else 1


class Disclosure(Section):
    """`[disclosure]`."""

    cells: Location | None = None
    protection: Annotated[Number, Field(gt=0, le=1)] = 0.1
    table: Annotated[Literal["use", "derived"] | None, AnyCase] = None
    plain_marks: Codes = ()
