"""A run as Python sees it, whether it was stored or not."""

from collections.abc import Iterator, Mapping, Sequence
from os import PathLike, fspath
from pathlib import Path
from typing import Any

import pandas as pd

from wassily.audit.verify import require_intact
from wassily.phrases import list_of, suggestion
from wassily.report.render import render_for_notebook
from wassily.run.outcome import result_of, verdict_line
from wassily.store import stored
from wassily.store.frames import is_matrix
from wassily.store.runs import Run

_BY_CODE = (
    *("sectors", "multipliers", "extraction", "prices", "certificate", "pivots", "components"),
    *("revisions", "import_shares", "balanced_growth", "block_vectors", "aggregated_sectors"),
    *("stationary_distribution", "value_added_in_exports_by_sector"),
    *("use_basic_prices", "use", "imported_use"),
)
"""The results, beside the square ones, that have one row for each code whatever the job."""


class Results(Mapping[str, pd.DataFrame]):
    """A run's results by name. Each is read when it is asked for, and is the caller's to change."""

    def __init__(self, run: Run) -> None:
        self._run = run

    def __iter__(self) -> Iterator[str]:
        return iter(self._run.results)

    def __len__(self) -> int:
        return len(self._run.results)

    def __contains__(self, name: object) -> bool:
        return name in self._run.results

    def __getitem__(self, name: str) -> pd.DataFrame:
        if name not in self:
            raise KeyError(f"The run has no result {name}.{self._why_not(str(name))}")
        frame = self._run.result(name).copy()
        if is_matrix(frame) or name.removeprefix("domestic_").partition("_level_")[0] in _BY_CODE:
            return frame.set_index(frame.columns[0]).rename_axis("code")
        return frame

    def _why_not(self, name: str) -> str:
        if self._run.manifest["status"] != "passed":
            return " It was blocked, and its .message says why."
        if reason := self._run.manifest["figures"].get("skipped", {}).get(name):
            return f" {reason}"
        return suggestion(name, list(self)) or f" It has {list_of(self, len(self))}."

    def _ipython_key_completions_(self) -> list[str]:
        return list(self)

    def __repr__(self) -> str:
        return f"Results: {', '.join(self)}"


class Analysed:
    """A run's verdict and results. In a notebook it shows its verdict and its charts."""

    def __init__(self, run: Run, run_dir: Path | None = None) -> None:
        self._run, self._result = run, result_of(run, run_dir)
        self.name: str = self._result.name
        self.status: str = self._result.status
        """Either "passed" or "blocked"."""
        self.message: str | None = self._result.message
        """Why it was blocked."""
        self.figures: Mapping[str, Any] = self._result.figures
        self.gates: Sequence[Mapping[str, Any]] = self._result.gates
        """The rows of the result `gates`."""
        self.notes: list[str] = [note["text"] for note in run.reading["notes"]]
        """How the input was read."""
        self.results = Results(run)
        self.run_dir = run_dir

    def __repr__(self) -> str:
        return verdict_line(self._result)

    def _repr_html_(self) -> str:
        return render_for_notebook(self._run)


def open_run(run: str | PathLike[str], out: str | PathLike[str] = "reports") -> Analysed:
    """Return a stored run, given by its folder, or by its id or name in `out`.

    Raises InputError if there is none, or if it is not as it was stored.
    """
    found = stored.open_run(stored.locate_run(fspath(run), Path(out)))
    require_intact(found)
    return Analysed(found, found.folder)
