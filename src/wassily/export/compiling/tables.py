"""Give each published table its title, its unit, its notes and its labels."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from wassily.publication.catalogue import entry_of, split_name
from wassily.publication.language import Message, Words
from wassily.publication.values import PublishedTable
from wassily.report.basis import is_estimated
from wassily.report.given_prices import given_changes
from wassily.report.view import View
from wassily.store.frames import is_matrix

_COLUMNS_OF_CODES = ("code", "row", "column")
_COLUMNS_OF_AMOUNTS = (
    *("output", "final_demand", "demand", "value", "lowest", "highest"),
    *("effect", "direct", "indirect", "induced", "previous_output", "previous_final_demand"),
)
"""A blank in one of these is a figure that is not known. In any other, no figure applies."""
_OUTPUT = Message("Output")


def publish_result(view: View, name: str, frame: pd.DataFrame) -> PublishedTable:
    """Return a result, given as a run stores it, with a label beside each code."""
    if is_matrix(frame):
        codes = frame.iloc[:, 0]
        stub = pd.DataFrame({"code": codes, "label": _look_up(codes, _code_labels(view, name))})
        return describe(view, name, pd.concat([stub, frame.iloc[:, 1:]], axis=1), named_columns=2)
    if name == "long_run_multipliers":
        named_columns = 2 if view.figures["seasons"] > 1 else 1  # the variable, and any season
        return describe(view, name, frame, named_columns)
    frame = _add_labels(view, name, frame)
    table = describe(view, name, frame, named_columns=frame.shape[1])
    is_unavailable = frame.isna().to_numpy() & np.isin(frame.columns, _COLUMNS_OF_AMOUNTS)
    return replace(table, is_unavailable=is_unavailable, phrases=(_OUTPUT.text,))


def describe(view: View, name: str, frame: pd.DataFrame, named_columns: int) -> PublishedTable:
    """Return a frame with the title, unit and note that the catalogue gives its table."""
    parts = split_name(name)
    entry = entry_of(name)
    title = Message(entry["title"])
    if parts.level > 1:
        title = Message("{title}, level {level}", title=title, level=parts.level)
    is_of_plan = entry.get("plan", False)
    is_total = view.figures.get("flows") == "total"
    is_domestic = parts.is_domestic or (is_of_plan and is_total and view.plan_basis == "domestic")
    if name in ("multiplier_summary", "multiplier_revisions"):
        is_domestic = view.basis.is_domestic
    if is_domestic:
        title = Message("{title}, domestic", title=title)
    elif entry.get("basis") and is_total:
        title = Message("{title}, of total flows with imports included", title=title)
    rests_on_split = is_domestic or entry.get("imports", False)
    is_split_estimated = view.figures.get("domestic_split") == "estimate"
    rests_on_capital = is_of_plan and view.has_estimated_capital
    if is_estimated(view.run) or (rests_on_split and is_split_estimated) or rests_on_capital:
        title = Message("{title} (estimate)", title=title)

    notes = [Message(entry["note"])] if "note" in entry else []
    if parts.stem in ("prices", "final_prices"):
        notes += _notes_on_given_prices(view)
    if rests_on_capital:
        notes.append(
            Message(
                "The capital is an estimate. Its totals are far better than its detail by product."
            )
        )
    money: Words = view.release.unit or Message("the unit of the source table")
    unit = entry["unit"]
    if view.run.is_physical:
        money = Message("Each product's own unit")
        unit = entry.get("physical_unit", unit)
    return PublishedTable(name, title, Message(unit, unit=money), notes, frame, named_columns)


def _notes_on_given_prices(view: View) -> list[Message]:
    """Return a note for each kind of change that the job gave."""
    given = given_changes(view)
    notes = {
        "fixed": Message("Prices that were fixed: {changes}.", changes=given.get("fixed", "")),
        "imports": Message(
            "Changes in import prices: {changes}.", changes=given.get("imports", "")
        ),
        "costs": Message("Changes in costs: {changes}.", changes=given.get("costs", "")),
        "charges": Message("Charges for each unit: {changes}.", changes=given.get("charges", "")),
    }
    return [notes[kind] for kind in given]


def _code_labels(view: View, name: str) -> Mapping[str, str]:
    """Return the labels of the codes in a result: the sectors', or some level's groups'."""
    parts = split_name(name)
    if entry_of(name).get("plan"):
        return view.labels_at(view.plan_level)
    if parts.stem.startswith(("aggregated_", "group_")):
        return view.labels_at(parts.level)
    return view.labels


def _measure_labels(view: View, name: str) -> Mapping[str, str]:
    """Return the labels of the measures in a result."""
    if name.startswith("footprint"):
        measures = view.result("footprint_measures")
    elif split_name(name).is_domestic:
        measures = view.result("domestic_measures")
    else:
        measures = view.result("measures")
    labels = measures["label"].mask(measures["role"] == "output", _OUTPUT.text)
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
