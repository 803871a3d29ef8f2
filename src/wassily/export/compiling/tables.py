"""The tables that a run publishes, each with its title, its unit and its labels."""

import re
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from importlib.resources import files
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from wassily.export.compiling.symmetric import Symmetric
from wassily.phrases import ESTIMATED_CAPITAL
from wassily.report.basis import is_estimated
from wassily.report.view import View
from wassily.store.frames import is_matrix

WHOLE_TABLE = "input_output_table"

_NO_CORNER_NOTE = "Any imports and taxes that final users pay directly are not shown."
_RESULT_NAME = re.compile(r"(domestic_)?(.*?)(?:_level_(\d+))?")
_COLUMNS_OF_CODES = ("code", "row", "column")
_PLAN_RESULTS = (
    "dynamic_impacts",
    "dynamic_path",
    "capacity_path",
    "bottlenecks",
    "bounded_path",
    "balanced_growth",
    "dynamic_inverse",
)
_IMPORT_RESULTS = ("imported_flows", "imported_final_demand", "import_shares", "import_content")
"""Like the domestic results, these rest on the split of a total table."""


@dataclass(frozen=True, eq=False)
class PublishedTable:
    """One table. Its frame has no index, and its columns of text come first."""

    name: str
    title: str
    unit: str
    note: str
    frame: pd.DataFrame
    named_columns: int
    """How many of the first columns wassily names. The rest are headed by the user's codes."""

    @property
    def named_keys(self) -> list[str]:
        """The names of those first columns."""
        return list(map(str, self.frame.columns[: self.named_columns]))


class _NameParts(NamedTuple):
    """The parts of a result's name, such as domestic_group_effects_level_2."""

    is_domestic: bool
    stem: str
    """The name under which the catalogue lists it."""
    level: int


@cache
def _catalogue() -> dict[str, dict[str, Any]]:
    return tomllib.loads(files("wassily.publication").joinpath("catalogue.toml").read_text("utf-8"))


def _split_name(name: str) -> _NameParts:
    match = _RESULT_NAME.fullmatch(name)
    assert match is not None
    return _NameParts(is_domestic=bool(match[1]), stem=match[2], level=int(match[3] or 1))


def published_names(view: View) -> list[str]:
    """Return the results that are published, in the catalogue's order, domestic before total."""
    positions = {stem: k for k, stem in enumerate(_catalogue())}

    def rank(name: str) -> tuple[int, bool, int]:
        parts = _split_name(name)
        return positions[parts.stem], not parts.is_domestic, parts.level

    names = [name for name in view.run.results if _split_name(name).stem in positions]
    return sorted(names, key=rank)


def published_tables(view: View, symmetric: Symmetric | None) -> Iterator[PublishedTable]:
    """Yield the tables one at a time, since each may be large."""
    if symmetric is not None and symmetric.output is not None:
        yield _publish_whole_table(view, symmetric)
    for name in published_names(view):
        yield _publish_result(view, name)


def _publish_whole_table(view: View, symmetric: Symmetric) -> PublishedTable:
    frame = _whole_table(view, symmetric)
    if view.run.is_physical:
        frame.insert(2, "unit", _units_of_rows(view, symmetric), allow_duplicates=True)
        return _describe(view, WHOLE_TABLE, frame, named_columns=3)
    table = _describe(view, WHOLE_TABLE, frame, named_columns=2)
    corner = symmetric.corner
    if corner.empty or corner.notna().to_numpy().any():
        return table
    return replace(table, note=f"{table.note} {_NO_CORNER_NOTE}")


def _units_of_rows(view: View, symmetric: Symmetric) -> list[str]:
    """Return the unit of each row of a physical table: its sectors, its inputs and its output."""
    of_inputs = []
    if len(symmetric.inputs.columns):
        of_inputs = list(view.measures().set_index("measure")["unit"][symmetric.inputs.columns])
    return [*view.result("sectors")["unit"], *of_inputs, "that of the column"]


def _publish_result(view: View, name: str) -> PublishedTable:
    frame = view.result(name)
    if is_matrix(frame):
        codes = frame.iloc[:, 0]
        stub = pd.DataFrame({"code": codes, "label": _look_up(codes, _code_labels(view, name))})
        return _describe(view, name, pd.concat([stub, frame.iloc[:, 1:]], axis=1), named_columns=2)
    if name == "long_run_multipliers":
        named_columns = 2 if view.figures["seasons"] > 1 else 1  # the variable, and any season
        return _describe(view, name, frame, named_columns)
    frame = _add_labels(view, name, frame)
    return _describe(view, name, frame, named_columns=frame.shape[1])


def _describe(view: View, name: str, frame: pd.DataFrame, named_columns: int) -> PublishedTable:
    """Return a frame with the title, unit and note that the catalogue gives its result."""
    parts = _split_name(name)
    entry = _catalogue()[parts.stem]
    title = entry["title"]
    if parts.level > 1:
        title += f", level {parts.level}"
    is_of_plan = parts.stem in _PLAN_RESULTS
    is_total = view.figures.get("flows") == "total"
    is_domestic = parts.is_domestic or (is_of_plan and is_total and view.plan_basis == "domestic")
    if is_domestic:
        title += ", domestic"
    elif entry.get("basis") and is_total:
        title += ", of total flows with imports included"
    rests_on_split = is_domestic or parts.stem in _IMPORT_RESULTS
    is_split_estimated = view.figures.get("domestic_split") == "estimate"
    rests_on_capital = is_of_plan and view.has_estimated_capital
    if is_estimated(view.run) or (rests_on_split and is_split_estimated) or rests_on_capital:
        title += " (estimate)"
    note = entry.get("note", "")
    if rests_on_capital:
        note = f"{note} {ESTIMATED_CAPITAL}".strip()
    unit = entry["unit"].replace("MONEY", view.release.unit or "the unit of the source table")
    if view.run.is_physical:
        unit = entry.get("physical_unit", entry["unit"]).replace("MONEY", "Each product's own unit")
    return PublishedTable(name, title, unit, note, frame, named_columns)


def _code_labels(view: View, name: str) -> Mapping[str, str]:
    """Return the labels of the codes in a result: the sectors', or some level's groups'."""
    parts = _split_name(name)
    if parts.stem in _PLAN_RESULTS:
        return view.labels_at(view.plan_level)
    if parts.stem.startswith(("aggregated_", "group_")):
        return view.labels_at(parts.level)
    return view.labels


def _measure_labels(view: View, name: str) -> Mapping[str, str]:
    """Return the labels of the measures in a result."""
    if name.startswith("footprint"):
        measures = view.result("footprint_measures")
    elif _split_name(name).is_domestic:
        measures = view.result("domestic_measures")
    else:
        measures = view.result("measures")
    labels = measures["label"].mask(measures["role"] == "output", "Output")
    return dict(zip(measures["measure"], labels, strict=True))


def _look_up(codes: "pd.Series[Any]", labels: Mapping[str, str]) -> "pd.Series[Any]":
    """Return each code's label. A code that has none stands for itself."""
    return codes.astype("category").map(lambda code: labels.get(code, code))


def _add_labels(view: View, name: str, frame: pd.DataFrame) -> pd.DataFrame:
    """Return a tidy result with a label beside each code, and with lists as text."""
    labels_by_column: dict[str, Mapping[str, str]] = {}
    if "label" not in frame:
        labels_by_column = dict.fromkeys(_COLUMNS_OF_CODES, _code_labels(view, name))
    if "measure" in frame and not name.endswith("measures"):
        labels_by_column["measure"] = _measure_labels(view, name)

    columns = {}
    for key, column in frame.items():
        holds_lists = key == "sectors" and column.dtype == object
        columns[key] = column.map(", ".join) if holds_lists else column
        if key in labels_by_column:
            label_key = "label" if key == "code" else f"{key}_label"
            columns[label_key] = _look_up(column, labels_by_column[str(key)])
    return pd.DataFrame(columns)


def _whole_table(view: View, table: Symmetric) -> pd.DataFrame:
    """Return flows, final uses, primary inputs and output, as an agency prints them."""
    assert table.output is not None
    n = len(table.codes)
    inputs = list(table.inputs.columns)
    uses = list(table.demand.columns)
    cells = np.full((n + len(inputs) + 1, n + len(uses) + 1), np.nan, order="F")
    cells[:n, :n] = table.flows
    cells[:n, n:-1] = table.demand
    cells[n:-1, :n] = table.inputs.T
    cells[n:-1, n:-1] = table.corner
    cells[:n, -1] = table.output
    cells[-1, :n] = table.output
    stub = {
        "code": [*table.codes, *inputs, "P1"],
        "label": [*view.labels.values(), *map(table.input_labels.get, inputs), "Output"],
    }
    use_headings = []
    for use in uses:
        label = table.demand_labels.get(use, use)
        use_headings.append(use if label == use else f"{label} ({use})")
    figures = pd.DataFrame(cells, columns=[*table.codes, *use_headings, "Output (P1)"], copy=False)
    return pd.concat([pd.DataFrame(stub), figures], axis=1)


def distinct_headings(table: PublishedTable, named_headings: Sequence[str]) -> list[str]:
    """Return the headings of the named columns, and then the user's codes.

    They differ in more than case, as a spreadsheet's table needs: one that repeats another gets an
    underscore. The codes go first in this, so that they keep their spelling.
    """
    taken: set[str] = set()

    def make_distinct(heading: str) -> str:
        while heading.casefold() in taken:
            heading += "_"
        taken.add(heading.casefold())
        return heading

    codes = [make_distinct(str(code)) for code in table.frame.columns[table.named_columns :]]
    return [*map(make_distinct, named_headings), *codes]
