"""The tables that a run publishes, each with its title, its unit and its labels."""

import re
import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np
import pandas as pd

from wassily.export.symmetric import Symmetric
from wassily.report.basis import is_estimated
from wassily.report.view import View
from wassily.store.frames import is_matrix

WHOLE_TABLE = "input_output_table"

_NO_CORNER = "Any imports and taxes that final users pay directly are not shown."
_NAME = re.compile(r"(domestic_)?(.*?)(?:_level_(\d+))?")
_OF_SECTORS = ("code", "row", "column")
_OF_PLANS = ("dynamic_path", "capacity_path", "bottlenecks", "bounded_path", "balanced_growth")
_FROM_THE_SPLIT = ("imported_flows", "imported_final_demand", "import_shares", "import_content")


@dataclass(frozen=True, eq=False)
class Published:
    """One table. Its frame has no index, and its columns of text come first."""

    name: str
    title: str
    unit: str
    note: str
    frame: pd.DataFrame
    own_columns: int
    """How many of the first columns wassily names. The rest are headed by the user's codes."""


@cache
def _catalogue() -> dict[str, dict[str, Any]]:
    return tomllib.loads(files(__package__).joinpath("catalogue.toml").read_text("utf-8"))


def _parts(name: str) -> tuple[bool, str, int]:
    """Return whether a result is a domestic twin, its plain name, and its level."""
    found = _NAME.fullmatch(name)
    assert found is not None
    return bool(found[1]), found[2], int(found[3] or 1)


def published_names(view: View) -> list[str]:
    """Return the results that are published, in order. A domestic one leads its twin."""
    order = {name: k for k, name in enumerate(_catalogue())}
    parts = {name: _parts(name) for name in view.run.results if _parts(name)[1] in order}
    return sorted(parts, key=lambda n: (order[parts[n][1]], not parts[n][0], parts[n][2]))


def published(view: View, whole: Symmetric | None) -> Iterator[Published]:
    """Yield the tables one at a time, since each may be large."""
    if whole is not None and whole.output is not None:
        table = _described(view, WHOLE_TABLE, _whole_table(view, whole), 2)
        has_corner = whole.corner.notna().to_numpy().any() or whole.corner.empty
        yield table if has_corner else replace(table, note=f"{table.note} {_NO_CORNER}")
    for name in published_names(view):
        frame = view.result(name)
        if is_matrix(frame):
            codes = frame.iloc[:, 0]
            stub = pd.DataFrame({"code": codes, "label": _mapped(codes, _labels(view, name))})
            yield _described(view, name, pd.concat([stub, frame.iloc[:, 1:]], axis=1), 2)
        elif name == "long_run_multipliers":
            yield _described(view, name, frame, 1 + (view.figures["seasons"] > 1))
        else:
            frame = _labelled(view, name, frame)
            yield _described(view, name, frame, frame.shape[1])


def _described(view: View, name: str, frame: pd.DataFrame, own_columns: int) -> Published:
    is_domestic, plain, level = _parts(name)
    entry, figures = _catalogue()[plain], view.figures
    title = entry["title"] + f", level {level}" * (level > 1)
    if is_domestic:
        title += ", domestic"
    elif entry.get("basis") and figures.get("flows") == "total":
        title += ", of total flows with imports included"
    is_split = is_domestic or plain in _FROM_THE_SPLIT
    if is_estimated(view.run) or (is_split and figures.get("domestic_split") == "estimate"):
        title += " (estimate)"
    unit = entry["unit"].replace("MONEY", view.release.unit or "the unit of the source table")
    return Published(name, title, unit, entry.get("note", ""), frame, own_columns)


def _labels(view: View, name: str) -> Mapping[str, str]:
    """Return the labels of the codes in a result: the sectors', or some level's groups'."""
    _, plain, level = _parts(name)
    if plain in (*_OF_PLANS, "dynamic_inverse"):
        level = view.figures.get("plan_level", 0)
    elif not plain.startswith(("aggregated_", "group_")):
        level = 0
    return view.labels_at(level)


def _mapped(codes: "pd.Series[Any]", labels: Mapping[str, str]) -> "pd.Series[Any]":
    return codes.astype("category").map(lambda code: labels.get(code, code))


def _labelled(view: View, name: str, frame: pd.DataFrame) -> pd.DataFrame:
    """Return a tidy result with a label beside each code, and with lists as text."""
    known = {} if "label" in frame else dict.fromkeys(_OF_SECTORS, _labels(view, name))
    if "measure" in frame and not name.endswith("measures"):
        twin = "domestic_" * _parts(name)[0]
        source = "footprint_measures" if name.startswith("footprint") else f"{twin}measures"
        measures = view.result(source)
        labels = measures["label"].mask(measures["role"] == "output", "Output")
        known["measure"] = dict(zip(measures["measure"], labels, strict=True))
    columns = {}
    for key, column in frame.items():
        columns[key] = (
            column.map(", ".join) if key == "sectors" and column.dtype == object else column
        )
        if key in known:
            columns["label" if key == "code" else f"{key}_label"] = _mapped(column, known[str(key)])
    return pd.DataFrame(columns)


def _whole_table(view: View, table: Symmetric) -> pd.DataFrame:
    """Return flows, final uses, primary inputs and output, as an agency prints them."""
    assert table.output is not None
    n, inputs, uses = len(table.codes), table.inputs, table.demand
    cells = np.full((n + inputs.shape[1] + 1, n + uses.shape[1] + 1), np.nan, order="F")
    cells[:n, :n], cells[:n, n:-1], cells[n:-1, :n] = table.flows, uses, inputs.T
    cells[n:-1, n:-1] = table.corner
    cells[:n, -1] = cells[-1, :n] = table.output
    stub = {
        "code": [*table.codes, *inputs.columns, "P1"],
        "label": [*view.labels.values(), *map(table.input_labels.get, inputs.columns), "Output"],
    }
    headings = [
        name if (label := table.demand_labels.get(name, name)) == name else f"{label} ({name})"
        for name in uses.columns
    ]
    figures = pd.DataFrame(cells, columns=[*table.codes, *headings, "Output (P1)"], copy=False)
    return pd.concat([pd.DataFrame(stub), figures], axis=1)


def distinct(headings: list[str]) -> list[str]:
    """Return headings that differ in more than case, as a spreadsheet's table needs."""
    found: dict[str, str] = {}
    for heading in headings:
        own = heading
        while own.casefold() in found:
            own += "_"
        found[own.casefold()] = own
    return list(found.values())


def headings_of(table: Published, own: list[str]) -> list[str]:
    """Return wassily's own headings and then the user's codes, which keep their spelling first."""
    codes = list(map(str, table.frame.columns[table.own_columns :]))
    unique = distinct([*codes, *own])
    return [*unique[len(codes) :], *unique[: len(codes)]]
