"""Read a job from a job file or a bare table, apply settings to it, and write it out again."""

import glob
import itertools
import os
import re
import tomllib
import types
import typing
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

import tomli_w
from pydantic import BaseModel, ValidationError

from wassily.encoding import decode
from wassily.errors import InputError
from wassily.job.addresses import file_name_of, is_url, refuse_credentials
from wassily.job.folders import files_of
from wassily.job.location import PERIOD, SOURCE_KEYS, File, SpelledFloat
from wassily.job.schema import Job
from wassily.job.syntax import toml_remedy
from wassily.phrases import list_of, suggestion

Model = TypeVar("Model", bound=BaseModel)
Settings = Mapping[str, object] | Sequence[str]

_MAX_JOB_BYTES = 4 << 20
_MAX_BYTES_TO_SEARCH = 100_000
"""A larger file is taken for a job only by its extension."""
_MAX_KEYS_SHOWN = 20
_SECTIONS_IN_TABLE_FILE = ("published_inverse", "imported_use", "domestic_use", "total_use")
_JOB_SECTION = re.compile(
    r"^\s*(\[\s*(table|model|supply|use|series)\s*\]|table\.(file|query)\s*=)", re.MULTILINE
)
SOURCE_EXTENSIONS = re.compile(
    r"(\.(csv|tsv|tab|txt|xls[xm]?|ods|parquet|pq|feather|arrows?|dta|sas7bdat|xpt|rds|rda|rdata"
    r"|toml|gz|bz2|xz|zip))+$",
    re.IGNORECASE,
)


def default_name(source: Path | str) -> str:
    """Return the name of a run whose job gives none: its file's, without extensions."""
    name = file_name_of(str(source)) if is_url(source) else Path(source).name
    name = SOURCE_EXTENSIONS.sub("", name)
    if PERIOD in name:
        name = name.replace(PERIOD, "").strip("-_")
    return name.strip() or "table"


def is_job_file(source: Path) -> bool:
    """Say whether a file is a job, by its extension or else by its content."""
    if source.suffix.lower() == ".toml":
        return True
    try:
        is_small = source.stat().st_size < _MAX_BYTES_TO_SEARCH
        return is_small and bool(_JOB_SECTION.search(job_text(source)))
    except (OSError, InputError):
        return False


def load_job(source: Path | str, settings: Settings = ()) -> Job:
    """Return the job for a job file, a bare table or a table's address, with absolute paths.

    Settings are dotted keys with their values, or the texts given to --set.
    """
    if is_url(source):
        refuse_credentials(source)
        return job_from({"name": default_name(source), "table": {"file": source}}, settings)
    source = Path(source)
    if is_job_file(source):
        return job_from(_read_toml(source), settings, source)
    data = {"name": default_name(source), "table": {"file": str(source.absolute())}}
    job = _build_job(data, settings, "the settings")
    return _resolve_paths(job, [Path.cwd(), source.parent])


def job_from(data: dict[str, Any], settings: Settings, file: Path | None = None) -> Job:
    """Return the job for the keys of a job file, whose paths are relative to that file."""
    if file is None:
        return _resolve_paths(_build_job(data, settings, "the job"), [Path.cwd()])
    job = _build_job({"name": default_name(file), **data}, settings, file.name)
    folders = [file.parent]
    if settings:  # only a path typed on the command line may be relative to the working folder
        folders.append(Path.cwd())
    return _resolve_paths(job.read_from(file.absolute()), folders)


def with_settings(job: Job, settings: Settings) -> Job:
    """Return a job as it would have been with more settings."""
    keys = job.model_dump(mode="json", exclude_none=True, warnings=False)
    changed = _build_job(keys, settings, "the settings")
    return _resolve_paths(changed, [(job.file or job.source.file).parent, Path.cwd()])


def _build_job(data: dict[str, Any], settings: Settings, where: str) -> Job:
    """Apply the settings to a job's keys, and return the job. Errors say that it is `where`."""
    for key, value in map(parse_setting, setting_texts(settings)):
        _assign(data, key, value)
    _default_to_table_file(data)
    return validate_keys(Job, data, where)


def _resolve_paths(job: Job, folders: Sequence[Path]) -> Job:
    """Return the job with each file in the first of the folders that has it."""

    def resolve(location: File) -> File:
        if location.is_remote:
            return location
        file = location.file
        if not file.exists():  # the job may have been written on Windows
            file = Path(str(file).replace("\\", "/"))
        candidates = [folder.absolute() / file for folder in folders]
        chosen = next(filter(_exists_for_some_period, candidates), candidates[0])
        return location.model_copy(update={"file": chosen})

    try:
        return map_locations(job, resolve)
    except (OSError, ValueError) as error:
        raise InputError(f"A file name in the job {job.name} cannot be used: {error}") from error


def _exists_for_some_period(path: Path) -> bool:
    """Say whether a file exists, with any text in place of each {period}."""
    if PERIOD not in str(path):
        return path.exists()
    return any(glob.iglob(glob.escape(str(path)).replace(PERIOD, "*")))


def _default_to_table_file(data: dict[str, Any]) -> None:
    """Give the table's file to each matrix that goes with the table and names no other."""
    sections = [data.get(key) for key in _SECTIONS_IN_TABLE_FILE]
    valuation = data.get("valuation")
    if isinstance(valuation, dict) and isinstance(valuation.get("layers"), list):
        sections += valuation["layers"]
    for section in sections:
        _default_to_file_of(data.get("table") or data.get("use"), section)

    series = data.get("series")
    if isinstance(series, dict) and isinstance(series.get("previous_prices"), dict):
        for key, section in series["previous_prices"].items():
            _default_to_file_of(data.get(key), section)


def _default_to_file_of(source: object, section: object) -> None:
    if not isinstance(section, dict) or "file" in section or "database" in section:
        return
    keys = source if isinstance(source, dict) else {"file": source}
    origin = {key: keys[key] for key in SOURCE_KEYS if keys.get(key) is not None}
    if "query" not in section or "database" in origin:
        section.update({**origin, **section})


def validate_keys(model: type[Model], data: Mapping[str, Any], where: str) -> Model:
    """Return the model, or raise one error that lists every wrong key."""
    refuse_credentials(data)
    try:
        return model.model_validate(data)
    except ValidationError as error:
        problems = [_describe_problem(model, dict(detail)) for detail in error.errors()]
        raise InputError(f"In {where}: {' '.join(dict.fromkeys(problems))}") from error


def refuse_credentials_in(sources: Sequence[object], settings: Settings) -> None:
    """Raise InputError if a command's sources or settings spell out a credential.

    Prefect stores them as they are given, so this comes before any flow starts.
    """
    refuse_credentials(sources)
    for text in setting_texts(settings):
        key, _, value = text.partition("=")
        refuse_credentials(key)
        refuse_credentials(_parse_value(value), key.strip())


def parse_setting(text: str) -> tuple[str, object]:
    """Split KEY=VALUE, reading the value as TOML, or else as text."""
    key, equals, value = text.partition("=")
    refuse_credentials(key)
    if not equals or not key.strip():
        raise InputError(f'--set needs KEY=VALUE, such as table.sheet=IOT, not "{text}".')
    return key.strip(), _parse_value(value)


def _parse_value(text: str) -> object:
    """Return the TOML value that a text spells, or else the text."""
    try:
        document = tomllib.loads(f"value = {text}", parse_float=SpelledFloat)
    except tomllib.TOMLDecodeError:
        return text
    if len(document) > 1:  # it went on to a second line, with another key
        return text
    value = document["value"]
    if type(value) is int and not re.fullmatch(r"[-+]?[\d_]+", text.strip()):
        return text  # as a number, 0x10 would lose its spelling
    return value


def toml_value(value: object) -> str:
    """Return a value as TOML, on one line."""
    if isinstance(value, Mapping):
        return f"{{ {settings_text(value)} }}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(toml_value, value))}]"
    if isinstance(value, Path):
        value = str(value)
    return tomli_w.dumps({"v": value}).removeprefix("v = ").removesuffix("\n")


def settings_text(settings: Mapping[str, object]) -> str:
    """Return keys and their values as they would be written in a job file."""
    return ", ".join(f"{_toml_key(key)} = {toml_value(value)}" for key, value in settings.items())


def _toml_key(key: str) -> str:
    """Return a key, in quotes if TOML needs them."""
    return key if re.fullmatch("[A-Za-z0-9_-]+", key) else toml_value(key)


def setting_texts(settings: Settings) -> list[str]:
    """Return settings in the form that --set takes."""
    if isinstance(settings, Mapping):
        return [f"{key}={toml_value(value)}" for key, value in settings.items()]
    return [settings] if isinstance(settings, str) else list(settings)


def map_locations(model: Model, change: Callable[[File], File]) -> Model:
    """Return a copy in which every part that names a file has been passed through `change`."""

    def visit(value: Any) -> Any:
        if isinstance(value, BaseModel):
            return map_locations(value, change)
        if isinstance(value, tuple):
            return tuple(map(visit, value))
        return value

    # Only the keys that were given can name a file, and the copy still knows which those are.
    given = {key: visit(value) for key, value in model if key in model.model_fields_set}
    copy = model.model_copy(update=given)
    if isinstance(copy, File) and copy.file is not None:
        return typing.cast(Model, change(copy))
    return copy


def locations_of(job: Job) -> list[File]:
    """Return every part of a job that names a file, an address or a query."""
    locations: list[File] = []

    def collect(location: File) -> File:
        locations.append(location)
        return location

    map_locations(job, collect)
    return locations


def has_remote_sources(job: Job) -> bool:
    """Say whether any of a job's files is still to be fetched."""
    return any(location.is_remote for location in locations_of(job))


def input_files(job: Job) -> list[Path]:
    """Return the files that a job names, and those of any table that is a folder."""
    periods = () if job.series is None else job.series.periods
    paths: list[Path] = []
    for location in locations_of(job):
        if location.is_remote:
            continue
        if periods and location.has_file_for_each_period:
            dated = (location.for_period(period).file for period in periods)
            paths += filter(os.path.exists, dated)  # the first has none at the prices before it
        else:
            paths.append(location.file)
    return [file for path in paths for file in files_of(path)]


def private_files(job: Job) -> list[Path]:
    """Return the files that decide who may read a run: its inputs, and the job file itself.

    Only its owner can read a file that was fetched, so that is left out if the job says so.
    """
    files = input_files(job)
    if job.fetch is not None and not job.fetch.private:
        fetched = {location.file for location in locations_of(job) if location.download}
        files = [file for file in files if file not in fetched]
    if job.file is not None:
        files.append(job.file)
    return files


def job_toml(job: Job) -> str:
    """Return the job as TOML, with every default written out."""

    def with_forward_slashes(location: File) -> File:
        return location.model_copy(update={"file": location.file.as_posix()})

    portable = map_locations(job, with_forward_slashes)
    keys = portable.model_dump(mode="json", exclude_none=True, warnings=False)
    return tomli_w.dumps(_without_empty_values(keys))


def _without_empty_values(value: Any) -> Any:
    """Return plain data without the keys, at any depth, that hold an empty list or dict."""
    if isinstance(value, dict):
        return {
            key: _without_empty_values(member)
            for key, member in value.items()
            if member not in ({}, [])
        }
    if isinstance(value, list):
        return list(map(_without_empty_values, value))
    return value


def job_text(source: Path) -> str:
    """Return a job file's text, whatever its encoding and line ends."""
    with source.open("rb") as file:
        data = file.read(_MAX_JOB_BYTES)
    text = decode(data, source.name).replace("\r\n", "\n").replace("\r", "\n")
    return text.rstrip("\x1a")  # the end-of-file mark of DOS


def _read_toml(source: Path) -> dict[str, Any]:
    """Return the keys of a job file, or raise InputError with a remedy."""
    try:
        text = job_text(source)
    except FileNotFoundError as error:
        raise InputError(f"{source} does not exist. Check its name and folder.") from error
    except OSError as error:
        raise InputError(f"{source} cannot be read: {error.strerror}.") from error
    # A word processor puts no-break spaces around keys, where TOML allows only plain ones.
    text = re.sub(r"(?m)^[^\"'\n]*", lambda start: start[0].replace("\u00a0", " "), text)
    try:
        return tomllib.loads(text, parse_float=SpelledFloat)
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{source.name} is not valid TOML: {error}. {toml_remedy(text, str(error))}"
        ) from error


def gates_with_severity_in(settings: Settings) -> set[str]:
    """Return the gates whose severity the settings give."""
    names: set[str] = set()
    for key, value in map(parse_setting, setting_texts(settings)):
        parts = _parts_of_key(key)
        if parts == ["gates"] and isinstance(value, Mapping):
            names.update(value)
        elif parts[:1] == ["gates"] and len(parts) > 1 and parts[2:] in ([], ["severity"]):
            names.add(parts[1])
    return names


def _parts_of_key(key: str) -> list[str]:
    return [quoted or bare for quoted, bare in re.findall(r'"([^"]*)"|([^."]+)', key)]


def _assign(data: dict[str, Any], key: str, value: object) -> None:
    """Set a dotted key, such as dynamic.capital.0.file, making any section on the way to it."""
    parts = _parts_of_key(key)
    node: Any = data
    try:
        for part, following in itertools.pairwise(parts):
            if isinstance(node, list):
                if int(part) == len(node):
                    node.append({})
                node = node[int(part)]
                continue
            if isinstance(node.get(part), str):  # a short form: a bare severity, or a bare path
                implied_key = "severity" if parts[0] == "gates" else "file"
                node[part] = {implied_key: node[part]}
            # A number is a position in a list, except that a mark may be spelled as one.
            is_list = following.isdigit() and part != "marks"
            node = node.setdefault(part, [] if is_list else {})
        if isinstance(node, list):
            node[int(parts[-1])] = value
        else:
            node[parts[-1]] = value
    except (AttributeError, IndexError, TypeError, ValueError) as error:
        raise InputError(f'"{key}" is not a job key. Keys look like table.sheet.') from error


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    """Yield the models that a type annotation mentions, at any depth."""
    if isinstance(annotation, type) and not isinstance(annotation, types.GenericAlias):
        if issubclass(annotation, BaseModel):
            yield annotation
        return
    for argument in typing.get_args(annotation):
        yield from _models_in(argument)


def job_keys(model: type[BaseModel] = Job, prefix: str = "") -> Iterator[str]:
    """Yield every dotted key of a model, outer ones first."""
    yield from (prefix + name for name in model.model_fields)
    for name, field in model.model_fields.items():
        for section in _models_in(field.annotation):
            yield from job_keys(section, f"{prefix}{name}.")


def _describe_problem(model: type[BaseModel], detail: dict[str, Any]) -> str:
    """Return a sentence for one of pydantic's errors."""
    # A part in brackets is the tag of one form of a value, and not a key.
    parts = [part for part in detail["loc"] if isinstance(part, str) and "[" not in part]
    key = ".".join(parts)
    if detail["type"] == "extra_forbidden":
        return f'"{key}" is not a known key.{_hint_for_unknown_key(model, parts)}'
    positions = [part for part in detail["loc"] if isinstance(part, int)]
    entry = f" (entry {positions[0] + 1})" if positions else ""
    if detail["type"] == "missing":
        return f"{key}{entry} is required."
    given = "" if isinstance(detail["input"], dict) else f" = {detail['input']!r}"
    return f"{key or 'the job'}{entry}{given} cannot be used: {_reason_for(detail, parts)}."


def _reason_for(detail: dict[str, Any], parts: list[str]) -> str:
    """Return why a value cannot be used, as a clause."""
    if detail["type"] == "string_pattern_mismatch":
        if parts[-1].startswith("notify"):
            return "it should be a block's type and name, such as slack-webhook/releases"
        return "it cannot be blank"
    if detail["type"] in ("model_type", "dict_type"):
        return "it should be a section of keys"
    reason: str = detail["msg"].removeprefix("Value error, ")
    return reason[0].lower() + reason[1:]


def _hint_for_unknown_key(model: type[BaseModel], parts: list[str]) -> str:
    """Suggest a similar key of the section, or the same key elsewhere, or list the section's."""
    name = parts[-1]
    # Every gate takes the same keys, which are listed without a gate's name.
    section = "gates" if parts[0] == "gates" else ".".join(parts[:-1])
    keys = list(job_keys(model))
    siblings = [key.rpartition(".")[2] for key in keys if key.rpartition(".")[0] == section]
    if hint := suggestion(name, siblings):
        return hint
    elsewhere = [key for key in keys if key.endswith(f".{name}")]
    if elsewhere:
        return f' Did you mean "{elsewhere[0]}"?'
    return f" Use {list_of(siblings, _MAX_KEYS_SHOWN)}."
