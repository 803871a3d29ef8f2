"""A run as Python sees it, whether it was stored or not."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from os import PathLike, fspath
from pathlib import Path
from typing import Any

import pandas as pd

from wassily.audit.verify import require_intact
from wassily.notebook.questions import Answer, Questions
from wassily.phrases import list_of, suggestion
from wassily.pipeline.outcome import result_of, verdict_line
from wassily.report.render import render_for_notebook
from wassily.store import stored
from wassily.store.frames import is_matrix
from wassily.store.runs import Run

_RESULTS_BY_CODE = (
    *("sectors", "multipliers", "extraction", "prices", "certificate", "pivots", "components"),
    *("revisions", "import_shares", "balanced_growth", "block_vectors", "aggregated_sectors"),
    *("stationary_distribution", "stationary_solution", "value_added_in_exports_by_sector"),
    *("use_basic_prices", "use", "imported_use"),
)
"""The results, beside the square ones, that have one row for each code whatever the job."""


class Results(Mapping[str, pd.DataFrame]):
    """A run's results by name: a read-only mapping of pandas frames.

    `list(results)` gives the names, and `results[name]` one frame. Each is read when it is asked
    for, and is a copy that the caller may change. A square result, or one with a row for each
    sector, has the codes as its index.

    Raises
    ------
    KeyError
        From `results[name]`, if the run has no such result. The message says why.
    """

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
            raise KeyError(f"The run has no result {name}.{self._explain_absence(str(name))}")
        frame = self._run.result(name).copy()
        base_name = name.removeprefix("domestic_").partition("_level_")[0]
        if is_matrix(frame) or base_name in _RESULTS_BY_CODE:
            return frame.set_index(frame.columns[0]).rename_axis("code")
        return frame

    def _explain_absence(self, name: str) -> str:
        """Return a sentence on why the run has no result of this name."""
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
    """A run's verdict and results, as `analyse` and `open_run` return them.

    At the end of a notebook's cell, it shows its verdict and its charts. The methods `scenario`,
    `prices` and `paths` ask further questions of it.

    Attributes
    ----------
    name : str
        The job's name.
    status : {"passed", "blocked"}
        A run is blocked if it fails a gate that is not waived.
    message : str or None
        Why the run was blocked, with a line for each failed gate. None if it passed.
    figures : mapping
        The headline figures, such as "sectors" and "spectral_radius".
    gates : sequence of dict
        One for each gate, with the keys "gate", "status", "observed", "threshold", "sectors" and
        "message". `results["gates"]` is the same as a frame.
    notes : list of str
        How the input was read.
    choices : list of dict
        If the `reading` gate warns, the settings that settle its doubts, the likeliest first. Each
        can be passed to `analyse`.
    results : Results
        The results by name, each a pandas frame. A blocked run has only "gates".
    run_dir : pathlib.Path or None
        The folder of a stored run. None for a run from `analyse`.
    """

    def __init__(self, run: Run, run_dir: Path | None = None) -> None:
        self._run = run
        self._result = result_of(run, run_dir)
        self.name: str = self._result.name
        self.status: str = self._result.status
        self.message: str | None = self._result.message
        self.figures: Mapping[str, Any] = self._result.figures
        self.gates: Sequence[Mapping[str, Any]] = self._result.gates
        self.notes: list[str] = [note["text"] for note in run.reading["notes"]]
        self.choices: list[dict[str, object]] = self._result.choices
        self.results = Results(run)
        self.run_dir = run_dir

    @cached_property
    def _questions(self) -> Questions:
        return Questions(self._run)

    def scenario(self, demand: Any = None, fixed_outputs: Any = None) -> Answer:
        """Work out what follows from changes in final demand, or in some sectors' outputs.

        The table is not read or solved again. If it includes imports, the answer is that of its
        domestic part. It has type II if the run has.

        Parameters
        ----------
        demand : dict, list of dict, pandas.Series, pandas.DataFrame or path, optional
            Changes in final demand, as `impacts.scenarios` takes them, such as ``{"F": 2000}``.
        fixed_outputs : dict, list of dict, pandas.Series, pandas.DataFrame or path, optional
            Changes in output, as `impacts.fixed_outputs` takes them, such as ``{"C29": "-100%"}``.

        Returns
        -------
        Answer
            Its results are "scenario_impacts" and "scenario_output".

        Raises
        ------
        InputError
            If a change cannot be used, or the run was blocked or is of no open table.
        """
        return self._questions.scenario({"scenarios": demand, "fixed_outputs": fixed_outputs})

    def prices(
        self, fixed_prices: Any = None, costs: Any = None, sector_costs: Any = None
    ) -> Answer:
        """Work out how changes in some prices or costs reach every product and final user.

        The table is not read or solved again. If it includes imports, the answer is that of its
        domestic part.

        Parameters
        ----------
        fixed_prices : dict or pandas.Series, optional
            Changes in the prices of products or of imports, such as ``{"D35": 0.2}``.
        costs : dict or pandas.Series, optional
            Changes in an input of every sector, such as ``{"D1": 0.05}``.
        sector_costs : dict, list of dict, pandas.DataFrame or path, optional
            The same for single sectors, such as ``{"F": {"D1": 0.05}}``.

        Returns
        -------
        Answer
            Its results are "prices" and, if the table has final demand, "final_prices".

        Raises
        ------
        InputError
            If a change cannot be used, or the run was blocked or is of no open table.
        """
        changes = {"fixed_prices": fixed_prices, "costs": costs, "sector_costs": sector_costs}
        return self._questions.prices(changes)

    def paths(self, codes: Any = None, measures: Any = None, top: int | None = None) -> Answer:
        """Find the supply chains that carry most of an effect or of a footprint.

        The table is not read or solved again. If it includes imports, the answer is that of its
        domestic part.

        Parameters
        ----------
        codes : str or list of str, optional
            The sectors, final uses or regions to trace. By default, every sector.
        measures : str or list of str, optional
            By default, output, value added and the first two satellites.
        top : int, default 20
            How many paths to list for each code and measure.

        Returns
        -------
        Answer
            Its result is "paths".

        Raises
        ------
        InputError
            If a name is unknown, or the run was blocked or is of no open table.
        """
        return self._questions.paths({"codes": codes, "measures": measures, "top": top})

    def __repr__(self) -> str:
        return verdict_line(self._result)

    def _repr_html_(self) -> str:
        return render_for_notebook(self._run)


def open_run(run: str | PathLike[str], out: str | PathLike[str] = "reports") -> Analysed:
    """Open a stored run, of this or any earlier format.

    Parameters
    ----------
    run : str or path-like
        The run's folder, its id, or a job's name. A name stands for the latest run that passed
        under it or, if none has, for the last run.
    out : str or path-like, default "reports"
        The output folder in which an id or a name is looked up.

    Returns
    -------
    Analysed
        The run's `name`, `status`, `message`, `figures`, `gates`, `notes`, `results` and `run_dir`.

    Raises
    ------
    InputError
        If there is no such run, if a later release wrote it in a newer format, or if its manifest
        or its results are not as they were stored.

    See Also
    --------
    analyse : The same for a table, with nothing stored.
    """
    stored_run = stored.open_run(stored.locate_run(fspath(run), Path(out)))
    require_intact(stored_run)
    return Analysed(stored_run, stored_run.folder)
