"""The keys of a job file."""

from collections.abc import Sequence
from datetime import date
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator


class SpelledFloat(float):
    """A TOML number that remembers how it was written, so that the code 32.10 stays 32.10."""

    spelling: str

    def __new__(cls, text: str) -> "SpelledFloat":
        number = super().__new__(cls, text)
        number.spelling = text
        return number


def _as_text(value: object) -> object:
    if isinstance(value, SpelledFloat):
        return value.spelling
    is_scalar = isinstance(value, int | float | date) and not isinstance(value, bool)
    return str(value) if is_scalar else value


def _as_list(value: object) -> object:
    return value if isinstance(value, list | tuple) else [value]


Text = Annotated[str, BeforeValidator(_as_text)]
Words = Annotated[Text, Field(pattern=r"\S")]
Codes = Annotated[tuple[Text, ...], BeforeValidator(_as_list)]
Number = Annotated[float, Field(allow_inf_nan=False, strict=True)]
Positive = Annotated[Number, Field(gt=0)]


class Section(BaseModel):
    """A part of the job file. An unknown key is an error."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)


class Location(Section):
    """A file, and the locating keys. Each is found by itself when left out."""

    file: Annotated[Path, BeforeValidator(_as_text)]
    member: Text | None = None
    sheet: Text | None = None
    kind: Literal["flows", "coefficients", "transition"] | None = None
    block: Text | None = None
    output: Text | None = None
    select: dict[str, Text] = {}
    exclude: Codes = ()
    align: Literal["label", "position"] = "label"
    imports: Literal["inputs", "supply"] | None = None
    transpose: bool | None = None
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    marks: dict[str, Number] = {}

    @model_validator(mode="before")
    @classmethod
    def _from_bare_path(cls, value: Any) -> Any:
        return {"file": value} if isinstance(value, str | Path) else value


class TableSource(Location):
    """`[table]`."""

    vectors: Location | None = None


class PublishedInverse(Location):
    """`[published_inverse]`."""

    scale: Positive = 1.0


def _as_groups(value: object) -> object:
    counts: Sequence[Any] = value if isinstance(value, list | tuple) else [value]
    are_counts = bool(counts) and all(type(count) is int and count > 1 for count in counts)
    if value not in ("auto", "regions") and not (
        are_counts and all(a > b for a, b in pairwise(counts))
    ):
        raise ValueError(
            'it should be "auto", "regions", a number from 2 up, or falling numbers such as [8, 2]'
        )
    return value


class Aggregation(Section):
    """`[aggregation]`."""

    concordance: Location | None = None
    regions: Location | None = None
    groups: Annotated[
        Literal["auto", "regions"] | int | tuple[int, ...] | None, BeforeValidator(_as_groups)
    ] = None
    weighted: bool = True
    tolerance: Annotated[Number, Field(gt=0, lt=1)] = 0.05
    decomposable: Location | None = None
    start: Text | None = None

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if (self.groups is None) == (self.concordance is None and self.regions is None):
            raise ValueError('give either a concordance, or groups such as "auto"')
        return self


class GateSetting(Section):
    """One entry of `[gates]`."""

    severity: Literal["fail", "warn"] | None = None
    threshold: Number | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_bare_severity(cls, value: Any) -> Any:
        return {"severity": value} if isinstance(value, str) else value


class Waiver(Section):
    """One entry of `[[waivers]]`."""

    gate: str
    reason: Words
    by: Words


class Job(Section):
    """A whole job file."""

    name: Words
    table: TableSource
    published_inverse: PublishedInverse | None = None
    aggregation: Aggregation | None = None
    gates: dict[str, GateSetting] = {}
    waivers: tuple[Waiver, ...] = ()
