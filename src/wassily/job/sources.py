"""Expand the sources given on a command line into job files and bare tables."""

import glob
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path

from wassily.errors import InputError
from wassily.job.files import SOURCE_EXTENSIONS, input_files, is_job_file, load_job
from wassily.job.folders import files_of, is_one_table, labels_beside

_IGNORED_PREFIXES = (".", "~$", "readme", "pyproject")
"""Hidden files, Excel's lock files, and the files that describe a project."""


def expand_sources(sources: Sequence[str]) -> list[Path]:
    """Return one path per run. A folder gives its job files, and the tables that no job uses."""
    return [path for source in sources for path in _expand_source(source)]


def _expand_source(source: str) -> list[Path]:
    """Return the paths that a file, a folder or a glob stands for."""
    path = Path(source)
    try:
        is_folder = path.is_dir()
        exists = path.exists()
        files = sorted(filter(_is_source, path.iterdir())) if is_folder else []
    except (OSError, ValueError) as error:
        raise InputError(f"{source} cannot be read: {error}.") from error
    if not exists:
        # If nothing matches, the run of the path itself reports that it does not exist.
        return sorted(map(Path, glob.glob(source))) or [path]
    if not is_folder:
        return [path]
    if is_one_table(path) and not any(map(is_job_file, files)):
        return [path]
    if not files:
        raise InputError(f"The folder {source} holds no job file and no table. Name another.")
    used = _files_used_by(filter(is_job_file, files))
    used |= {labels.resolve() for labels in map(labels_beside, files) if labels is not None}
    return [file for file in files if files_of(file)[0].resolve() not in used]


def _files_used_by(job_files: Iterable[Path]) -> set[Path]:
    """Return the inputs of those jobs that can be read."""
    used: set[Path] = set()
    for job_file in job_files:
        with suppress(InputError):  # the job's run will report it
            used |= {path.resolve() for path in input_files(load_job(job_file))}
    return used


def _is_source(path: Path) -> bool:
    """Say whether something in a folder is a job file or a table."""
    if path.name.lower().startswith(_IGNORED_PREFIXES):
        return False
    if path.is_dir():
        return is_one_table(path)
    return bool(SOURCE_EXTENSIONS.search(path.name)) and path.is_file()
