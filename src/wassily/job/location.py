"""What every part of a job file is built from: its value types, and the locating keys."""

from datetime import date
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    Tag,
    model_validator,
)


class SpelledFloat(float):
    """A TOML number that remembers how it was written, so that the code 32.10 stays 32.10."""

    spelling: str

    def __new__(cls, text: str) -> "SpelledFloat":
        number = super().__new__(cls, text)
        number.spelling = text
        return number


def _as_text(value: object) -> object:
    """Let a number or a date stand for the text that spells it."""
    if isinstance(value, SpelledFloat):
        return value.spelling
    is_scalar = isinstance(value, int | float | date) and not isinstance(value, bool)
    return str(value) if is_scalar else value


def as_list(value: object) -> object:
    """Let one value stand for a list of one."""
    return value if isinstance(value, list | tuple) else [value]


AnyCase = BeforeValidator(lambda value: value.lower() if isinstance(value, str) else value)
Text = Annotated[str, BeforeValidator(_as_text)]
Words = Annotated[Text, Field(pattern=r"\S")]
Codes = Annotated[tuple[Text, ...], BeforeValidator(as_list)]
Number = Annotated[float, Field(allow_inf_nan=False, strict=True)]
Positive = Annotated[Number, Field(gt=0)]


class Section(BaseModel):
    """A part of the job file. An unknown key is an error."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)


class File(Section):
    """A part of the job that names a file, which a run stores among its inputs."""

    file: Annotated[Path, BeforeValidator(_as_text)]


class FileOrPath(File):
    """A file that a job may also give as its path alone."""

    @model_validator(mode="before")
    @classmethod
    def _from_bare_path(cls, value: Any) -> Any:
        return {"file": value} if isinstance(value, str | Path) else value


class Location(FileOrPath):
    """A file, and the locating keys. Each is found by itself when left out."""

    member: Text | None = None
    sheet: Text | None = None
    kind: Annotated[Literal["flows", "coefficients", "transition"] | None, AnyCase] = None
    scale: Positive | None = None
    block: Text | None = None
    codes: Codes = ()
    labels: Codes = ()
    skip: Codes = ()
    output: Text | None = None
    final_demand: Codes = ()
    primary_inputs: Codes = ()
    value_added: Codes = ()
    taxes: Codes = ()
    imports_line: Codes = ()
    deducted: Codes = ()
    satellites: Codes = ()
    totals: Codes = ()
    select: dict[str, Text] = {}
    headings: dict[str, Text] = {}
    exclude: Codes = ()
    align: Literal["label", "position"] = "label"
    imports: Literal["inputs", "supply"] | None = None
    transpose: bool | None = None
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    marks: dict[str, Number] = {}

    @property
    def has_row_units(self) -> bool:
        """Whether each row has its own unit. Only `[table]` can say so."""
        return False

    @property
    def is_closed(self) -> bool:
        """Whether every account is a sector. Only `[table]` can say so."""
        return False

    def pins_of(self, key: str) -> tuple[str, ...]:
        """Return the names or ranges that a key gives, whether it takes one or several."""
        value: str | tuple[str, ...] | None = getattr(self, key)
        if isinstance(value, str):
            return (value,)
        return value or ()


class OptionalLocation(Location):
    """A file that is only searched for a further matrix, so that its errors do not matter."""


def _form_of(value: object) -> str:
    """Return the tag of the form in which a figure for each sector is given."""
    file = value.get("file") if isinstance(value, dict) else value
    if isinstance(file, str | Path | Location):
        return "[file]"
    return "[each]" if isinstance(value, dict) else "[one]"


BySector = Annotated[
    Annotated[Number, Tag("[one]")]
    | Annotated[dict[str, Number], Tag("[each]")]
    | Annotated[Location, Tag("[file]")],
    Discriminator(_form_of),
]
"""A figure for each sector: one for all, a table such as { F = 0.9 }, or a file of them."""
