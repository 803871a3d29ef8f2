"""A finished run, as the report, the export and a notebook read it: on disk, or in memory."""

import json
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from wassily.analysis.arrays import Matrix
from wassily.store.frames import as_stored

READING = "reading.json"
MARGINS = "margins.json"
SUSPECTS = "suspects.json"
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

    def rows(self, name: str, column: str, values: Sequence[str]) -> pd.DataFrame:
        """Return the rows of a long result that have one of some values."""
        frame = self.result(name)
        return frame[frame[column].isin(values)].reset_index(drop=True)

    def matrix(self, name: str) -> Matrix:
        """Return a matrix's figures, whether it is held wide or as a list of its cells."""
        cells = self.result(name)
        if cells.columns[0] != "row":
            return np.asfortranarray(cells.iloc[:, 1:].to_numpy(dtype=float))
        codes = pd.Index(self.reading["codes"])
        rows, columns = (
            codes.get_indexer(cells[side].cat.categories)[cells[side].cat.codes]
            for side in ("row", "column")
        )
        return sparse.csc_array(
            (cells["value"].to_numpy(), (rows, columns)), shape=(len(codes), len(codes))
        )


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

    def has(self, name: str) -> bool:
        """Say whether the run has a file, named by its path in a run folder."""
        return name in self.files

    def document(self, name: str) -> dict[str, Any]:
        """Return one of the run's JSON files."""
        return dict(json.loads(self.files[name]))
