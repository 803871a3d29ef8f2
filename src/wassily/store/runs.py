"""A finished run, as the report, the export and a notebook read it: on disk, or in memory."""

import json
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd
from scipy import sparse

from wassily.analysis.arrays import Matrix
from wassily.rules import Rules
from wassily.store.frames import as_stored
from wassily.store.rules import rules_of

READING = "reading.json"
MARGINS = "margins.json"
ACCOUNTS = "accounts.json"
SUSPECTS = "suspects.json"
PICTURE = "picture.json"
MAIN_PATHS = "charts/paths.json"
SUPPLIERS = "charts/suppliers.json"


class Run(ABC):
    """Results, documents and a manifest."""

    manifest: Mapping[str, Any]

    @property
    @abstractmethod
    def results(self) -> list[str]:
        """The names of the results that the run has."""

    @abstractmethod
    def result(self, name: str) -> pd.DataFrame:
        """Return one result."""

    @abstractmethod
    def has(self, name: str) -> bool:
        """Say whether the run has a file, named by its path in a run folder."""

    @abstractmethod
    def document(self, name: str) -> dict[str, Any]:
        """Return one of the run's JSON files."""

    @cached_property
    def reading(self) -> dict[str, Any]:
        """The notes on how the input was read, its labels and its heat map."""
        return self.document(READING)

    @cached_property
    def rules(self) -> Rules:
        """The rules that made the run."""
        return rules_of(self)

    @property
    def is_physical(self) -> bool:
        """Whether each row of its table has its own unit."""
        return bool(self.manifest["figures"].get("physical"))

    @property
    def is_series(self) -> bool:
        """Whether it is the run of a series, which names a run for each of its periods."""
        return "members" in self.manifest

    @abstractmethod
    def matrix(self, name: str) -> Matrix:
        """Return a matrix's figures: dense if it is stored wide, and otherwise sparse."""

    def _sparse_matrix(self, name: str) -> Matrix:
        """Return a matrix that is stored as a list of its cells."""
        codes = pd.Index(self.reading["codes"])
        cells = self.result(name)
        rows = codes.get_indexer(cells["row"].cat.categories)[cells["row"].cat.codes]
        columns = codes.get_indexer(cells["column"].cat.categories)[cells["column"].cat.codes]
        return sparse.csc_array(
            (cells["value"].to_numpy(), (rows, columns)), shape=(len(codes), len(codes))
        )

    def rows(self, name: str, column: str, values: Sequence[str]) -> pd.DataFrame:
        """Return the rows of a long result that have one of some values."""
        frame = self.result(name)
        return frame[frame[column].isin(values)].reset_index(drop=True)


@dataclass(frozen=True, eq=False)
class HeldRun(Run):
    """A run that was never written. It gives what its folder would."""

    manifest: Mapping[str, Any]
    frames: Mapping[str, pd.DataFrame]
    files: Mapping[str, bytes]

    @property
    def results(self) -> list[str]:
        """The names of the results that the run has."""
        return sorted(self.frames)

    def result(self, name: str) -> pd.DataFrame:
        """Return one result."""
        return as_stored(self.frames[name])

    def matrix(self, name: str) -> Matrix:
        """Return a matrix's figures: dense if it is stored wide, and otherwise sparse."""
        frame = self.frames[name]
        if frame.index.name == "code":
            return frame.to_numpy(dtype=float)
        return self._sparse_matrix(name)

    def has(self, name: str) -> bool:
        """Say whether the run has a file, named by its path in a run folder."""
        return name in self.files

    def document(self, name: str) -> dict[str, Any]:
        """Return one of the run's JSON files."""
        return dict(json.loads(self.files[name]))
