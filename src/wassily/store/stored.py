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
from scipy import sparse

from wassily.analysis.arrays import Array, Indices, Matrix
from wassily.errors import InputError
from wassily.store import ledger
from wassily.store.names import safe_name
from wassily.store.runs import Run

FORMAT_VERSION = 1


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
        """Return the rows of a long result that have one of some values, a piece at a time."""
        with parquet.ParquetFile(self.path(name)) as file:
            pieces = (batch.to_pandas(use_threads=False) for batch in file.iter_batches(1 << 20))
            kept: list[pd.DataFrame] = [own[own[column].isin(values)] for own in pieces]
        return pd.concat(kept, ignore_index=True)

    def columns(self, name: str, positions: Indices) -> Array:
        """Return some columns of a matrix that is stored wide."""
        with parquet.ParquetFile(self.path(name)) as file:
            names = file.schema_arrow.names[1:]
            return np.array(
                [c.to_numpy() for c in file.read([names[k] for k in positions]).columns]
            ).T

    def is_wide(self, name: str) -> bool:
        """Say whether a matrix is stored wide, and not as a list of its cells."""
        return bool(parquet.read_schema(self.path(name)).names[0] != "row")

    def matrix(self, name: str) -> Matrix:
        """Return a stored matrix's figures."""
        if not self.is_wide(name):
            codes, cells = pd.Index(self.reading["codes"]), self.result(name)
            rows, columns = (
                codes.get_indexer(cells[side].cat.categories)[cells[side].cat.codes]
                for side in ("row", "column")
            )
            return sparse.csc_array(
                (cells["value"].to_numpy(), (rows, columns)), shape=(len(codes), len(codes))
            )
        n = parquet.read_metadata(self.path(name)).num_rows
        matrix = np.empty((n, n), order="F")
        for part in np.array_split(np.arange(n), 1 + n // 2000):
            matrix[:, part] = self.columns(name, part)
        return matrix

    def has(self, name: str) -> bool:
        """Say whether the run has a file."""
        return (self.folder / name).is_file()

    def document(self, name: str) -> dict[str, Any]:
        """Return one of the run's JSON files."""
        return dict(json.loads((self.folder / name).read_bytes()))


def open_run(folder: Path) -> StoredRun:
    """Return the run in a folder, or say what is wrong with its manifest."""
    try:
        manifest = json.loads((folder / "manifest.json").read_bytes())
        if manifest["format_version"] > FORMAT_VERSION:
            raise NewerFormatError(
                f"manifest.json in {folder} has format {manifest['format_version']}, which is "
                "newer than this wassily reads. Upgrade wassily."
            )
        if not (
            isinstance(manifest["files"], dict) and {"name", "status", "figures"} <= manifest.keys()
        ):
            raise KeyError("files")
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
    entries = ledger.entries(out)
    known = [out / entry["run"] for entry in entries if entry["run"].endswith(f"/{text}")]
    named = [out / entry["run"] for entry in reversed(entries) if entry["name"] == text]
    try:
        for path in (Path(text), out / text, out / safe_name(text), *known, *named[:1]):
            folder = (
                path.parent
                if path.is_file() and path.name in ("latest", "manifest.json", "report.html")
                else path
            )
            if (folder / "latest").is_file():
                folder /= Path((folder / "latest").read_text(errors="replace").strip()).name
            if (folder / "manifest.json").is_file() or (folder / "results").is_dir():
                return folder.resolve()
    except (OSError, ValueError) as error:
        raise InputError(f'"{text}" cannot be read: {error}.') from error
    for gone in [*known, *named][:1]:
        raise InputError(f'"{text}" is in the ledger, but its folder is gone. Restore {gone}.')
    raise InputError(
        f'"{text}" is neither a run folder nor a run in {out}. List the runs with wassily runs, '
        "or name their folder with --out."
    )
