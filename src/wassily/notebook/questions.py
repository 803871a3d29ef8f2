"""Ask a finished run about scenarios, prices and paths, by the stages' own functions."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from wassily.analysis.arrays import Matrix
from wassily.errors import InputError
from wassily.gates.catalogue import GATES
from wassily.gates.measurement import Measurement
from wassily.gates.solution import solution_residual
from wassily.job.files import job_from
from wassily.job.opening import held_name, holding
from wassily.job.questions import Impacts, Paths
from wassily.job.schema import Job
from wassily.notebook.job_values import as_job_value
from wassily.notebook.solved_tables import SolvedRun
from wassily.readers.lists.impacts import ImpactInputs, read_questions
from wassily.readers.lists.remarks import Remarks
from wassily.report.render import render_answer
from wassily.stages.findings import Findings
from wassily.stages.questions.paths import path_results
from wassily.stages.questions.prices import price_results
from wassily.stages.questions.scenarios import scenario_results
from wassily.store.frames import as_stored
from wassily.store.runs import Run


class Answer:
    """What a run's methods `scenario`, `prices` and `paths` return.

    At the end of a notebook's cell, it shows the section that a report would have.

    Attributes
    ----------
    results : dict of str to pandas.DataFrame
        The results by name, with the columns that a run's have. For a table that includes imports
        they are those of its domestic part, and their names have no prefix.
    warnings : list of str
        What a run would have warned of. Each is also issued as a Python warning.
    """

    def __init__(self, run: "_AnsweredRun", topic: str, doubts: Sequence[str]) -> None:
        self._run = run
        self._topic = topic
        self.warnings = list(doubts)
        self.results: dict[str, pd.DataFrame] = {}
        for name in run.findings.frames:
            frame = run.result(name)
            stem = name.removeprefix("domestic_")
            self.results[stem] = frame.set_index("code") if stem == "prices" else frame

    def __repr__(self) -> str:
        lines = [f"Answer, with the results {', '.join(self.results)}"]
        return "\n".join([*lines, *(f"Warning: {text}" for text in self.warnings)])

    def _repr_html_(self) -> str:
        return render_answer(self._run, self._topic, self.warnings)


class Questions:
    """Answers for one run. Each method takes the keys of a job's section, where None is absent."""

    def __init__(self, run: Run) -> None:
        self._run = run
        self._solved = SolvedRun(run)

    def scenario(self, keys: Mapping[str, Any]) -> Answer:
        """Return the outputs and the impacts of some scenarios."""
        inputs, remarks = self._read(keys)
        if not inputs.has_scenarios:
            raise InputError('Give demand or fixed_outputs, as in fixed_outputs={"C29": "-100%"}.')
        findings = scenario_results(self._solved.economy, inputs, self._solved.closure)
        return self._answer("scenarios", findings, remarks.doubts)

    def prices(self, keys: Mapping[str, Any]) -> Answer:
        """Return the changes in prices."""
        inputs, remarks = self._read(keys)
        if inputs.prices is None:
            raise InputError('Give fixed_prices or costs, as in fixed_prices={"D35": 0.2}.')
        solved = self._solved
        is_needed = inputs.prices.imported_products is not None or not solved.economy.scope
        by_product = solved.imports_by_product if is_needed else None
        findings = price_results(solved.economy, inputs.prices, solved.final_imports, by_product)
        return self._answer("prices", findings, remarks.doubts)

    def paths(self, keys: Mapping[str, Any]) -> Answer:
        """Return the largest paths."""
        with _job_with("paths", keys) as job:
            findings = path_results(self._solved.economy, job.paths or Paths(), self._solved.buyers)
        return self._answer("paths", findings, ())

    def _read(self, keys: Mapping[str, Any]) -> tuple[ImpactInputs, Remarks]:
        remarks = Remarks()
        with _job_with("impacts", keys) as job:
            inputs = read_questions(job.impacts or Impacts(), self._solved.economy.table, remarks)
        return inputs, remarks

    def _answer(self, topic: str, findings: Findings, doubts: Sequence[str]) -> Answer:
        if findings.residuals and (problem := _breach(solution_residual(findings.residuals, {}))):
            raise InputError(problem)
        measured = [one for one in findings.measurements if isinstance(one, Measurement)]
        doubts = [*doubts, *filter(None, map(_breach, measured))]
        for text in doubts:
            warnings.warn(text, stacklevel=4)
        return Answer(_AnsweredRun(self._run, findings), topic, doubts)


@contextmanager
def _job_with(section: str, keys: Mapping[str, Any]) -> Iterator[Job]:
    """Give a job with one section. Any frame in that can be read as a file meanwhile."""
    held: dict[str, bytes] = {}
    given = {key: value for key, value in keys.items() if value is not None}
    values = as_job_value(given, section, held)
    job = job_from({"name": "question", "table": {"file": held_name("table")}, section: values}, ())
    with holding(held):
        yield job


def _breach(measurement: Measurement) -> str:
    """Return what a gate would say at its usual threshold, or nothing if it would pass."""
    threshold = GATES[measurement.gate].threshold or measurement.threshold
    assert threshold is not None
    broken = np.flatnonzero(~(measurement.values <= threshold))
    worst_first = broken[np.argsort(-measurement.values[broken], kind="stable")]
    return measurement.explain(worst_first.tolist()) if len(broken) else ""


@dataclass(frozen=True, eq=False)
class _AnsweredRun(Run):
    """A run with the results of a question in place of any of its own."""

    asked: Run
    findings: Findings

    @property
    def manifest(self) -> Mapping[str, Any]:  # type: ignore[override]
        figures = {**self.asked.manifest["figures"], **self.findings.figures}
        return {**self.asked.manifest, "figures": figures, "rules": self.asked.rules.number}

    @property
    def results(self) -> list[str]:
        return sorted({*self.asked.results, *self.findings.frames})

    def result(self, name: str) -> pd.DataFrame:
        if name in self.findings.frames:
            return as_stored(self.findings.frames[name])
        return self.asked.result(name)

    def has(self, name: str) -> bool:
        return self.asked.has(name)

    def document(self, name: str) -> dict[str, Any]:
        return self.asked.document(name)

    def matrix(self, name: str) -> Matrix:
        return self.asked.matrix(name)
