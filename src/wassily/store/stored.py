"""Read a run folder, of this or any earlier format."""

import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pyarrow import parquet

from wassily.analysis.arrays import Array, Indices, Matrix
from wassily.errors import InputError
from wassily.store import ledger
from wassily.store.files import safe_name
from wassily.store.runs import Run

FORMAT_VERSION = 1
_ROWS_PER_BATCH = 1 << 20
_COLUMNS_PER_BATCH = 2000
"""A large result is read in batches, so that it is not held twice."""
_FILES_THAT_NAME_A_RUN = ("latest", "manifest.json", "report.html")


class NewerFormatError(InputError):
    """A run was written by a later release."""


@dataclass(frozen=True, eq=False)
class StoredRun(Run):
    """A run folder and its manifest."""

    folder: Path
    manifest: Mapping[str, Any]

    @cached_property
    def results(self) -> list[str]:
        """The names of the results that the run has."""
        return sorted(path.stem for path in (self.folder / "results").glob("*.parquet"))

    def path(self, name: str) -> Path:
        """Return the file of one result."""
        return self.folder / "results" / f"{name}.parquet"

    def result(self, name: str) -> pd.DataFrame:
        """Return one result."""
        with parquet.ParquetFile(self.path(name)) as file:
            return pd.DataFrame(file.read(use_threads=False).to_pandas(use_threads=False))

    def rows(self, name: str, column: str, values: Sequence[str]) -> pd.DataFrame:
        """Return the rows of a long result that have one of some values, a batch at a time."""
        matches: list[pd.DataFrame] = []
        with parquet.ParquetFile(self.path(name)) as file:
            for batch in file.iter_batches(_ROWS_PER_BATCH):
                frame = batch.to_pandas(use_threads=False)
                matches.append(frame[frame[column].isin(values)])
        return pd.concat(matches, ignore_index=True)

    def columns(self, name: str, positions: Indices) -> Array:
        """Return some columns of a matrix that is stored wide."""
        with parquet.ParquetFile(self.path(name)) as file:
            names = file.schema_arrow.names[1:]
            table = file.read([names[k] for k in positions])
            return np.array([column.to_numpy() for column in table.columns]).T

    def is_wide(self, name: str) -> bool:
        """Say whether a matrix is stored wide, and not as a list of its cells."""
        return bool(parquet.read_schema(self.path(name)).names[0] != "row")

    def matrix(self, name: str) -> Matrix:
        """Return a stored matrix's figures: dense if it is stored wide, and otherwise sparse."""
        if not self.is_wide(name):
            return self._sparse_matrix(name)
        n = parquet.read_metadata(self.path(name)).num_rows
        matrix = np.empty((n, n), order="F")
        for positions in np.array_split(np.arange(n), 1 + n // _COLUMNS_PER_BATCH):
            matrix[:, positions] = self.columns(name, positions)
        return matrix

    def has(self, name: str) -> bool:
        """Say whether the run has a file."""
        return (self.folder / name).is_file()

    def document(self, name: str) -> dict[str, Any]:
        """Return one of the run's JSON files."""
        return dict(json.loads((self.folder / name).read_bytes()))


def open_run(folder: Path) -> StoredRun:
    """Return the run in a folder. Raise InputError if its manifest cannot be used."""
    try:
        manifest = json.loads((folder / "manifest.json").read_bytes())
        if manifest["format_version"] > FORMAT_VERSION:
            raise NewerFormatError(
                f"manifest.json in {folder} has format {manifest['format_version']}, which is "
                "newer than this wassily reads. Upgrade wassily."
            )
        lists_files = isinstance(manifest["files"], dict)
        if not lists_files or not {"name", "status", "figures"} <= manifest.keys():
            raise ValueError("the manifest is incomplete")
    except NewerFormatError:
        raise
    except OSError as error:
        raise InputError(
            f"manifest.json in {folder} is missing or cannot be read: {error.strerror}."
        ) from error
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(
            f"manifest.json in {folder} was changed: it is no longer a manifest."
        ) from error
    return StoredRun(folder, manifest)


def require_outside_runs(target: Path, noun: str) -> None:
    """Raise InputError if a file or folder that is to be written lies in a run folder."""
    for folder in (target, *target.parents):
        if os.path.isfile(folder / "manifest.json") and os.path.isfile(folder / "job.toml"):
            raise InputError(
                f"{target} is inside a run folder, which is never changed. Name a {noun} "
                "outside it."
            )


def locate_run(text: str, out: Path) -> Path:
    """Return the folder for a path, a run's id, or a name, which stands for its latest run."""
    if not text.strip():  # as from an unset variable; as a path, it is the working folder
        raise InputError("The run's name is empty. Give its name, its id or its folder.")
    entries = ledger.entries(out)
    in_ledger = [out / entry["run"] for entry in entries if entry["run"].endswith(f"/{text}")]
    with_name = [out / entry["run"] for entry in entries if entry["name"] == text]
    if with_name:
        in_ledger.append(with_name[-1])
    try:
        for path in (Path(text), out / text, out / safe_name(text), *in_ledger):
            folder = _run_folder_at(path)
            if folder is not None:
                return folder
    except (OSError, ValueError) as error:
        raise InputError(f'"{text}" cannot be read: {error}.') from error
    if in_ledger:
        raise InputError(
            f'"{text}" is in the ledger, but its folder is gone. Restore {in_ledger[0]}.'
        )
    raise InputError(
        f'"{text}" is neither a run folder nor a run in {out}. List the runs with wassily runs, '
        "or name their folder with --out."
    )


def _run_folder_at(path: Path) -> Path | None:
    """Return the run folder that a path stands for, following `latest`, or None."""
    folder = path
    if path.is_file() and path.name in _FILES_THAT_NAME_A_RUN:
        folder = path.parent
    latest = folder / "latest"
    if latest.is_file():
        folder /= Path(latest.read_text(errors="replace").strip()).name
    if (folder / "manifest.json").is_file() or (folder / "results").is_dir():
        return folder.resolve()
    return None
