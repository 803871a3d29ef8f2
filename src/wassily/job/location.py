"""What every part of a job file is built from: its value types, and the locating keys."""

from datetime import date
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, Self
from urllib.parse import quote

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    ModelWrapValidatorHandler,
    PrivateAttr,
    SerializerFunctionWrapHandler,
    Tag,
    model_serializer,
    model_validator,
)

from wassily.job.addresses import file_name_for, file_name_of, is_url, scheme_of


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


class Download(NamedTuple):
    """Where a file was fetched from, and when. The address has placeholders for its credentials."""

    address: str
    query: str | None
    time: str


PERIOD = "{period}"
"""What stands for the period, in the job of a series."""
_KEYS_WITH_PERIOD = ("member", "sheet", "query")
SOURCE_KEYS = ("file", "database", "query", "headers")
_NOT_FETCHED = Path("<not fetched>")
"""The folder of a file that is still an address or a query, so that no other is read for it."""


class File(Section):
    """A part of the job that names a file, which a run stores among its inputs.

    An address or a query may stand for the file, until `wassily.fetching` has made one of it.
    """

    file: Annotated[Path, BeforeValidator(_as_text)]
    database: Words | None = None
    query: Words | None = None
    headers: dict[str, Text] = {}
    _url: str | None = PrivateAttr(None)
    _download: Download | None = PrivateAttr(None)

    @model_validator(mode="wrap")
    @classmethod
    def _from_address(cls, value: Any, validate: ModelWrapValidatorHandler[Self]) -> Self:
        keys = cls._keys_in(value)
        if not isinstance(keys, dict):
            return validate(keys)
        url = keys["file"].strip() if is_url(keys.get("file")) else None
        if keys.get("headers") and scheme_of(url or "") not in ("http", "https"):
            raise ValueError("headers go only with a file that is a web address")
        if keys.get("database") is not None or keys.get("query") is not None:
            if keys.get("file") is not None:
                raise ValueError("give either a file, or a database and a query")
            if keys.get("database") is None or keys.get("query") is None:
                raise ValueError("give both a database and a query")
            return validate({**keys, "file": _NOT_FETCHED / file_name_for(str(keys["query"]))})
        if url is None:
            return validate(keys)
        if scheme_of(url) not in ("http", "https", "s3"):
            raise ValueError(
                "a file's address begins with https:// or s3://. Name a database with the keys "
                "database and query"
            )
        location = validate({**keys, "file": _NOT_FETCHED / file_name_of(url)})
        location._url = url
        return location

    @classmethod
    def _keys_in(cls, value: Any) -> Any:
        return value

    @model_serializer(mode="wrap")
    def _with_address(self, dump: SerializerFunctionWrapHandler) -> Any:
        keys = dump(self)
        if self._url is not None:
            keys["file"] = self._url
        elif self.database is not None:
            keys.pop("file", None)
        return keys

    @property
    def address(self) -> str | None:
        """The URL or the database from which the file is still to be fetched, if it is."""
        return self._url or self.database

    @property
    def is_remote(self) -> bool:
        """Whether the file is still to be fetched."""
        return self.address is not None

    @property
    def download(self) -> Download | None:
        """Where the file was fetched from, if it was."""
        return self._download

    @property
    def has_file_for_each_period(self) -> bool:
        """Whether its path, address or query names the period, so that it is no one file."""
        return any(PERIOD in str(text) for text in (self.file, self._url, self.query))

    @property
    def names_period(self) -> bool:
        """Whether it stands for another file, or another part of one, in each period."""
        return self.for_period("") != self

    def for_period(self, period: str) -> Self:
        """Return a copy with a period in place of each {period}."""
        keys: dict[str, object] = {"file": Path(str(self.file).replace(PERIOD, period))}
        for key, value in self:
            if key in _KEYS_WITH_PERIOD and value is not None:
                keys[key] = value.replace(PERIOD, period)
            elif key == "select":
                keys[key] = {name: text.replace(PERIOD, period) for name, text in value.items()}
        location = self.model_copy(update=keys)
        if self._url is None:
            return location
        location._url = self._url.replace(PERIOD, quote(period))
        return location.model_copy(update={"file": _NOT_FETCHED / file_name_of(location._url)})

    def has_source_of(self, other: "File") -> bool:
        """Say whether both name one file, address or query."""
        return (self.file, self.address, self.query) == (other.file, other.address, other.query)

    def with_source_of(self, other: "File") -> Self:
        """Return a copy that names another's file, address or query."""
        location = self.model_copy(update={key: getattr(other, key) for key in SOURCE_KEYS})
        location._url = other._url
        location._download = other._download
        return location

    def as_downloaded(self, file: Path, download: Download) -> Self:
        """Return a copy that names the file that was fetched."""
        keys: dict[str, object] = {"file": file, "database": None, "query": None, "headers": {}}
        if download.query is not None and "decimal" in type(self).model_fields:
            keys["decimal"] = getattr(self, "decimal", None) or "."  # as its numbers are written
        location = self.model_copy(update=keys)
        location._url = None
        location._download = download
        return location


class FileOrPath(File):
    """A file that a job may also give as its path alone."""

    @classmethod
    def _keys_in(cls, value: Any) -> Any:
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
    file = value.get("file", value.get("query")) if isinstance(value, dict) else value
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
