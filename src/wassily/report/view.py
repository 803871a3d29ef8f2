"""A run as its report's sections see it: with its names, its units and its audience."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import pandas as pd

from wassily.gates.causes import Row
from wassily.report.basis import Basis, basis_of
from wassily.report.blocks import Inline, Link, Paragraph
from wassily.report.names import isolate, name_with_code
from wassily.report.release import Release, release_of
from wassily.store.runs import Run

_LONGEST_NAME = 80  # in a sentence, or beside a bar
_PLURALS = {"industry": "industries"}


@dataclass(frozen=True)
class Audience:
    """Who a page is for, and so what it may link to."""

    files: Mapping[str, str] = field(default_factory=dict)
    """Where each result can be had."""
    root: str | None = None
    """The way to the run folder, for a reader who may open it."""


@dataclass(frozen=True, eq=False)
class View:
    """All that a section draws on. `run.rules` says what a run of an earlier release lacks."""

    run: Run
    audience: Audience = field(default_factory=Audience)

    @property
    def figures(self) -> Mapping[str, Any]:
        """The run's figures."""
        figures: Mapping[str, Any] = self.run.manifest["figures"]
        return figures

    @property
    def kind(self) -> str:
        """What was read: flows, coefficients, a transition matrix or a model."""
        return str(self.run.reading["kind"])

    @cached_property
    def release(self) -> Release:
        """The title, period and unit."""
        return release_of(self.run)

    @cached_property
    def basis(self) -> Basis:
        """Which results lead."""
        return basis_of(self.run)

    @property
    def noun(self) -> str:
        """What a row of the table is. To national accountants a sector is something else."""
        if self.kind == "model":
            return "variable"
        if self.kind == "transition":
            return "state"
        return self.release.subject or "sector"

    @property
    def nouns(self) -> str:
        """The plural of `noun`."""
        return _PLURALS.get(self.noun, f"{self.noun}s")

    @cached_property
    def labels(self) -> dict[str, str]:
        """Each code's label."""
        return dict(zip(self.run.reading["codes"], self.run.reading["labels"], strict=True))

    def labels_at(self, level: int) -> dict[str, str]:
        """Return the labels of one level's groups. Level 0 is the table itself."""
        if level == 0:
            return self.labels
        suffix = f"_level_{level}" if level > 1 else ""
        groups = self.result(f"aggregated_sectors{suffix}")
        return dict(zip(groups["code"], groups["label"], strict=True))

    def label(self, code: str) -> str:
        """Return a sector's label, for a sentence. One that has to be cut is given its code."""
        label = self.labels.get(code, code)
        return isolate(label) if len(label) <= _LONGEST_NAME else self.name(code)

    def name(self, code: str, width: int = _LONGEST_NAME) -> str:
        """Return a sector's label with its code."""
        return name_with_code(code, self.labels.get(code, code), width)

    def names(self, codes: Iterable[str]) -> list[str]:
        """Return the names of some sectors, uncut, for a table or a chart that wraps them."""
        return [name_with_code(code, self.labels.get(code, code)) for code in codes]

    def has(self, result: str) -> bool:
        """Say whether the run has a result."""
        return result in self.run.results

    def result(self, name: str) -> pd.DataFrame:
        """Return a result."""
        return self.run.result(name)

    def leading_result(self, name: str) -> pd.DataFrame:
        """Return a result, or its domestic twin where that leads."""
        return self.run.result(self.basis.prefix + name)

    def measures(self) -> pd.DataFrame:
        """Return the measures of the leading results. A `unit` that is not known is empty."""
        measures = self.leading_result("measures")
        if self.run.rules.stores_units_of_measures:
            return measures
        return measures.assign(unit="")

    @property
    def plan_level(self) -> int:
        """The level of aggregation of the run's dynamic plan. Level 0 is the table itself."""
        return int(self.figures["plan_level"]) if self.run.rules.has_plan_methods else 0

    @property
    def plan_basis(self) -> str:
        """The flows that the run's plan is for: "domestic", "total" or "unknown"."""
        if self.run.rules.plans_on_domestic_flows:
            return str(self.figures["plan_basis"])
        return str(self.figures.get("flows", "unknown"))

    @property
    def has_estimated_capital(self) -> bool:
        """Whether the run's plan rests on an estimate of capital."""
        return bool(self.figures.get("capital_is_estimate"))

    @cached_property
    def gates(self) -> list[Row]:
        """The gates' rows."""
        rows: list[Any] = self.run.result("gates").to_dict("records")
        return rows

    def data_links(self, *results: str) -> list[Paragraph]:
        """Return a paragraph of links to those results that this audience can have, if any."""
        files = self.audience.files
        hrefs = [files[name] for name in results if name in files]
        if not hrefs:
            return []
        words: list[Inline] = []
        for href in hrefs:
            words.append(", " if words else "Data: ")
            words.append(Link(href.rpartition("/")[2], href))
        return [Paragraph(words, "muted")]
