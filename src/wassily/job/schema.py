"""The keys of a job file."""

from datetime import date
from pathlib import Path
from typing import Annotated, Any, Literal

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
    gates: dict[str, GateSetting] = {}
    waivers: tuple[Waiver, ...] = ()
