"""Read a run folder."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd


@dataclass(frozen=True, eq=False)
class StoredRun:
    """A run folder and its manifest."""

    folder: Path
    manifest: Mapping[str, Any]

    @cached_property
    def results(self) -> list[str]:
        """The names of the results that the run has."""
        return sorted(path.stem for path in (self.folder / "results").glob("*.parquet"))

    def result(self, name: str) -> pd.DataFrame:
        """Return one result."""
        return pd.read_parquet(self.folder / "results" / f"{name}.parquet")

    @cached_property
    def reading(self) -> dict[str, Any]:
        """The notes on how the input was read, and its heat map."""
        return self.document("reading.json")

    def document(self, name: str) -> dict[str, Any]:
        """Return one of the run's JSON files."""
        return dict(json.loads((self.folder / name).read_bytes()))
