"""Expand the sources given on a command line into job files and bare tables."""

import glob
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from wassily.errors import InputError
from wassily.job.files import SOURCE_EXTENSIONS, input_files, is_job_file, load_job
from wassily.job.folders import files_of, is_one_table


def expand_sources(sources: Sequence[str]) -> list[Path]:
    """Return one path per run. A folder gives its job files, and the tables that none of them
    uses."""
    return [path for source in sources for path in _expanded(source)]


def _expanded(source: str) -> Iterator[Path]:
    path = Path(source)
    try:
        is_folder, exists = path.is_dir(), path.exists()
        files = sorted(filter(_is_source, path.iterdir())) if is_folder else []
    except (OSError, ValueError) as error:
        raise InputError(f"{source} cannot be read: {error}.") from error
    if is_folder and is_one_table(path) and not any(map(is_job_file, files)):
        yield path
        return
    if not is_folder:
        yield from ([] if exists else sorted(map(Path, glob.glob(source)))) or [path]
        return
    if not files:
        raise InputError(f"The folder {source} holds no job file and no table. Name another.")
    used: set[Path] = set()

    for file in filter(is_job_file, files):
        with suppress(InputError):  # its own run will report it
            used |= {path.resolve() for path in input_files(load_job(file))}
    yield from (file for file in files if files_of(file)[0].resolve() not in used)


def _is_source(path: Path) -> bool:
    is_aside = path.name.startswith((".", "~$")) or path.name.lower().startswith(
        ("readme", "pyproject")
    )
    is_table = is_one_table(path) if path.is_dir() else SOURCE_EXTENSIONS.search(path.name)
    return bool(is_table) and not is_aside and (path.is_dir() or path.is_file())
