"""Read a job from a job file or a bare table, apply settings to it, and write it out again."""

import itertools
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
from wassily.job.folders import files_of
from wassily.job.location import File, SpelledFloat
from wassily.job.schema import Job
from wassily.job.syntax import toml_remedy
from wassily.phrases import list_of, suggestion

Model = TypeVar("Model", bound=BaseModel)
Settings = Mapping[str, object] | Sequence[str]

_LARGEST_JOB = 4 << 20
_SECTION = re.compile(r"^\s*(\[\s*(table|model|supply|use)\s*\]|table\.file\s*=)", re.MULTILINE)
SOURCE_EXTENSIONS = re.compile(r"(\.(csv|tsv|tab|txt|xls[xm]?|ods|parquet|pq|toml|gz|zip))+$", re.I)


def default_name(source: Path) -> str:
    """Return the name of a run that has none of its own: its file's, without extensions."""
    return SOURCE_EXTENSIONS.sub("", source.name).strip() or "table"


def is_job_file(source: Path) -> bool:
    """Say whether a file is a job, by its extension or else by its content."""
    if source.suffix.lower() == ".toml":
        return True
    try:
        return source.stat().st_size < 100_000 and bool(_SECTION.search(job_text(source)))
    except (OSError, InputError):
        return False


def load_job(source: Path, settings: Settings = ()) -> Job:
    """Return the job for a job file or a bare table, with absolute paths.

    Settings are dotted keys with their values, or the texts given to --set.
    """
    if is_job_file(source):
        return job_from(_parsed(source), settings, source)
    data = {"name": default_name(source), "table": {"file": str(source.absolute())}}
    return _resolved(_validated_job(data, settings, "the settings"), [Path.cwd(), source.parent])


def job_from(data: dict[str, Any], settings: Settings, file: Path | None = None) -> Job:
    """Return the job for the keys of a job file, whose paths are relative to that file."""
    if file is None:
        return _resolved(_validated_job(data, settings, "the job"), [Path.cwd()])
    job = _validated_job({"name": default_name(file), **data}, settings, file.name)
    # Only a path typed on the command line may be relative to where one stands.
    folders = [file.parent, *[Path.cwd()] * bool(settings)]
    return _resolved(job.read_from(file.absolute()), folders)


def _validated_job(data: dict[str, Any], settings: Settings, where: str) -> Job:
    for key, value in map(parse_setting, setting_texts(settings)):
        _assign(data, key, value)
    _share_file(data)
    return validate_keys(Job, data, where)


def _resolved(job: Job, folders: Sequence[Path]) -> Job:
    """Return the job with each file in the first of the folders that has it."""

    def resolved(location: File) -> File:
        file = (
            location.file if location.file.exists() else Path(str(location.file).replace("\\", "/"))
        )
        options = [folder.absolute() / file for folder in folders]
        return location.model_copy(update={"file": next(filter(Path.exists, options), options[0])})

    try:
        return map_locations(job, resolved)
    except (OSError, ValueError) as error:
        raise InputError(f"A file name in the job {job.name} cannot be used: {error}") from error


def _share_file(data: dict[str, Any]) -> None:
    """Let the matrices that go with a table lie in its own file, unless they name another."""
    source, valuation = data.get("table") or data.get("use"), data.get("valuation")
    file = source.get("file") if isinstance(source, dict) else source
    layers = valuation.get("layers") if isinstance(valuation, dict) else None
    keys = ("published_inverse", "imported_use", "domestic_use", "total_use")
    for section in (*map(data.get, keys), *(layers if isinstance(layers, list) else ())):
        if isinstance(section, dict) and file is not None:
            section.setdefault("file", file)


def validate_keys(model: type[Model], data: Mapping[str, Any], where: str) -> Model:
    """Return the model, or raise one error that lists every wrong key."""
    try:
        return model.model_validate(data)
    except ValidationError as error:
        problems = [_problem(model, dict(detail)) for detail in error.errors()]
        raise InputError(f"In {where}: {' '.join(dict.fromkeys(problems))}") from error


def parse_setting(text: str) -> tuple[str, object]:
    """Split KEY=VALUE, reading the value as TOML, or else as text."""
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise InputError(f'--set needs KEY=VALUE, such as table.sheet=IOT, not "{text}".')
    try:
        parsed = tomllib.loads(f"value = {value}", parse_float=SpelledFloat)
    except tomllib.TOMLDecodeError:
        return key.strip(), value
    is_respelled = type(parsed["value"]) is int and not re.fullmatch(r"[-+]?[\d_]+", value.strip())
    return key.strip(), value if len(parsed) > 1 or is_respelled else parsed["value"]


def toml_value(value: object) -> str:
    """Return a value as TOML, on one line."""
    if isinstance(value, Mapping):
        return f"{{ {settings_text(value)} }}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(toml_value, value))}]"
    return tomli_w.dumps({"v": str(value) if isinstance(value, Path) else value})[4:-1]


def settings_text(settings: Mapping[str, object]) -> str:
    """Return keys and their values as they would be written in a job file."""
    return ", ".join(
        f"{key if re.fullmatch('[A-Za-z0-9_-]+', key) else toml_value(key)} = {toml_value(value)}"
        for key, value in settings.items()
    )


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
        return tuple(map(visit, value)) if isinstance(value, tuple) else value

    copy = model.model_copy(update={key: visit(value) for key, value in model})
    names_file = isinstance(copy, File) and copy.file is not None
    return typing.cast(Model, change(typing.cast(File, copy))) if names_file else copy


def input_files(job: Job) -> list[Path]:
    """Return the files that a job names, and those of any table that is a folder."""
    files: list[Path] = []

    def note(location: File) -> File:
        files.extend(files_of(location.file))
        return location

    map_locations(job, note)
    return files


def private_files(job: Job) -> list[Path]:
    """Return every file whose content a run stores: the inputs, and the job file itself."""
    return [*input_files(job), *([job.file] if job.file else [])]


def job_toml(job: Job) -> str:
    """Return the job as TOML, with every default written out."""
    portable = map_locations(job, lambda at: at.model_copy(update={"file": at.file.as_posix()}))
    return tomli_w.dumps(
        _pruned(portable.model_dump(mode="json", exclude_none=True, warnings=False))
    )


def _pruned(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _pruned(item) for key, item in value.items() if item not in ({}, [])}
    return list(map(_pruned, value)) if isinstance(value, list) else value


def job_text(source: Path) -> str:
    """Return a job file's text, whatever its encoding and line ends."""
    with source.open("rb") as file:
        data = file.read(_LARGEST_JOB)
    return decode(data, source.name).replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def _parsed(source: Path) -> dict[str, Any]:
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


def _assign(data: dict[str, Any], key: str, value: object) -> None:
    parts = [quoted or bare for quoted, bare in re.findall(r'"([^"]*)"|([^."]+)', key)]
    node: Any = data
    try:
        for part, following in itertools.pairwise(parts):
            if isinstance(node, list):
                if int(part) == len(node):
                    node.append({})
                node = node[int(part)]
                continue
            if isinstance(node.get(part), str):  # a short form, such as a bare path or severity
                node[part] = {"severity" if parts[0] == "gates" else "file": node[part]}
            node = node.setdefault(part, [] if following.isdigit() and part != "marks" else {})
        node[int(parts[-1]) if isinstance(node, list) else parts[-1]] = value
    except (AttributeError, IndexError, TypeError, ValueError) as error:
        raise InputError(f'"{key}" is not a job key. Keys look like table.sheet.') from error


def _sections(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and not isinstance(annotation, types.GenericAlias):
        if issubclass(annotation, BaseModel):
            yield annotation
        return
    for argument in typing.get_args(annotation):
        yield from _sections(argument)


def job_keys(model: type[BaseModel] = Job, prefix: str = "") -> Iterator[str]:
    """Yield every dotted key of a model, outer ones first."""
    yield from (prefix + name for name in model.model_fields)
    for name, field in model.model_fields.items():
        for section in _sections(field.annotation):
            yield from job_keys(section, f"{prefix}{name}.")


def _problem(model: type[BaseModel], detail: dict[str, Any]) -> str:
    parts = [part for part in detail["loc"] if isinstance(part, str) and "[" not in part]
    key = ".".join(parts)
    entry = next((f" (entry {part + 1})" for part in detail["loc"] if isinstance(part, int)), "")
    if detail["type"] == "missing":
        return f"{key}{entry} is required."
    if detail["type"] != "extra_forbidden":
        reason = detail["msg"].removeprefix("Value error, ")
        if detail["type"] == "string_pattern_mismatch":
            reason = (
                "it should be a block's type and name, such as slack-webhook/releases"
                if parts[-1] == "notify"
                else "it cannot be blank"
            )
        elif detail["type"] in ("model_type", "dict_type"):
            reason = "it should be a section of keys"
        given = "" if isinstance(detail["input"], dict) else f" = {detail['input']!r}"
        return f"{key or 'the job'}{entry}{given} cannot be used: {reason[0].lower()}{reason[1:]}."
    keys = list(job_keys(model))
    parent = "gates." if parts[0] == "gates" else key.removesuffix(parts[-1])
    siblings = [k.removeprefix(parent) for k in keys if k.rpartition(".")[0] == parent[:-1]]
    elsewhere = [k for k in keys if k.endswith(f".{parts[-1]}")]
    hint = suggestion(parts[-1], siblings) or (
        f' Did you mean "{elsewhere[0]}"?' if elsewhere else f" Use {list_of(siblings, 20)}."
    )
    return f'"{key}" is not a known key.{hint}'


class SeveralTablesError(InputError):
    """A file holds different tables, and the job does not say which.

    `cells` is the size of the largest, where that is known.
    """

    def __init__(
        self,
        name: str,
        choices: Sequence[tuple[Mapping[str, object], str]],
        section: str = "table",
        cells: float = float("inf"),
    ) -> None:
        self.described, self.cells = choices, cells
        self.choices = [pins for pins, _ in choices]
        lines = [
            f"\n  {settings_text(pins)}{'    # ' + note if note else ''}"
            for pins, note in choices[:60]
        ]
        if len(choices) > 60:
            lines.append(f"\n  and {len(choices) - 60:,} more")
        super().__init__(
            f"{name} holds {len(choices)} different tables. Pick one in the job's [{section}], or "
            f"with --set {section}.KEY=VALUE:{''.join(lines)}"
        )
