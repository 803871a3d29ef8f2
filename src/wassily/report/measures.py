"""Choose the measures that a report shows, of the thousand that a database may have."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from wassily.readers.vocabulary import says
from wassily.report.names import isolate
from wassily.report.view import View
from wassily.tables.margins import RESIDUAL_VALUE_ADDED

PER_UNIT = "per unit of final demand"
_HEADLINE_SATELLITES = 2
_SCENARIO_SATELLITES = 4
_BRACKETED_UNIT = re.compile(
    r"[(\[]([kMG]?t|[kG]g|tonnes|[GTP]J|[GT]Wh|M?m3|km2|ha|thousands|persons|hours|FTE)[)\]]$"
)
_PRIMARY_INPUT_ROLES = ("value_added", "imports", "taxes")


@dataclass(frozen=True, eq=False)
class Measure:
    """A primary input or a satellite, with its effects."""

    name: str
    role: str
    label: str
    unit: str
    """The unit of an effect."""
    effects: pd.DataFrame


def headline_measures(view: View) -> list[Measure]:
    """Return the broadest measure of value added, and the first satellites."""
    measures = view.measures()
    value_added = _read_effects(view, measures[measures["role"] == "value_added"])
    value_added.sort(key=lambda measure: measure.effects["direct"].sum())
    satellites = measures[measures["role"] == "satellite"].head(_HEADLINE_SATELLITES)
    headlines = _read_effects(view, satellites)
    if value_added:
        headlines.insert(0, value_added[-1])
    return headlines


def main_measures(view: View, most: int) -> list[Measure]:
    """Return up to `most` measures.

    The totals of value added come first, then the first satellites, then the primary inputs, and
    then the other satellites.
    """
    measures = view.measures().iloc[1:]  # the first is output
    role = measures["role"]
    is_satellite = role == "satellite"
    is_single_input = ~(measures["is_total"] | is_satellite)
    value_added_totals = measures[(role == "value_added") & measures["is_total"]].index
    satellites = measures[is_satellite].index
    inputs = measures[role.isin(_PRIMARY_INPUT_ROLES) | is_single_input].index
    with_repeats = [*value_added_totals, *satellites[:_HEADLINE_SATELLITES], *inputs, *satellites]
    order = list(dict.fromkeys(with_repeats))
    return _read_effects(view, measures.loc[order[:most]])


def question_measures(view: View) -> pd.DataFrame:
    """Return the measures that a scenario or a path may have, each with its label for a page."""
    measures = view.measures()
    labels = distinct_labels(measures).mask(measures["role"] == "output", "Output")
    residual = {"measure": RESIDUAL_VALUE_ADDED, "label": RESIDUAL_VALUE_ADDED, "role": "residual"}
    with_residual = [measures.assign(label=labels.map(isolate)), pd.DataFrame([residual])]
    return pd.concat(with_residual, ignore_index=True).fillna({"unit": ""})


def scenario_measures(view: View) -> pd.DataFrame:
    """Return those of output, value added and some satellites, jobs first."""
    measures = question_measures(view)
    value_added = [one.name for one in headline_measures(view) if one.role == "value_added"]
    is_value_added = measures["measure"].isin([*value_added, RESIDUAL_VALUE_ADDED])
    satellites = jobs_first(measures[measures["role"] == "satellite"]).head(_SCENARIO_SATELLITES)
    return pd.concat([measures.head(1), measures[is_value_added], satellites])


def jobs_first(measures: pd.DataFrame) -> pd.DataFrame:
    """Return some measures, with those that count people or jobs before the others."""
    is_other = [not says("employment", label) for label in measures["label"]]
    return measures.iloc[np.argsort(is_other, kind="stable")]


def measure_labels(view: View) -> dict[str, str]:
    """Return the label of each of the `question_measures`, by its name."""
    measures = question_measures(view)
    return dict(zip(measures["measure"], measures["label"], strict=True))


def units_in_words(view: View, measures: pd.DataFrame) -> "pd.Series[str]":
    """Return each measure's unit: a satellite has a unit of its own, and the rest are money."""
    is_satellite = measures["role"] == "satellite"
    satellite_units = measures["unit"].replace("", "its source's").where(is_satellite)
    return satellite_units.fillna(view.release.in_unit.removeprefix("in "))


def distinct_labels(measures: pd.DataFrame) -> "pd.Series[str]":
    """Return each measure's label, or its name if another measure has the same label.

    A label that several measures share is the heading of their group, and tells none of them apart.
    """
    is_shared = measures["label"].duplicated(keep=False)
    return measures["label"].mask(is_shared, measures["measure"])


def unit_in(label: str) -> str:
    """Return the unit that ends a satellite's label, as in "CO2 (kt)", if it is a usual one."""
    match = _BRACKETED_UNIT.search(label)
    return match[1] if match else ""


def _read_effects(view: View, measures: pd.DataFrame) -> list[Measure]:
    """Return a `Measure` for each row of `measures`."""
    effects = view.run.rows(f"{view.basis.prefix}effects", "measure", list(measures["measure"]))
    effects = effects.astype({"code": "str", "type": "str"})
    return [
        Measure(
            row["measure"],
            row["role"],
            isolate(label),
            unit_of_effect(view, row["role"], row["unit"], row["label"]),
            effects[effects["measure"] == row["measure"]],
        )
        for row, label in zip(measures.to_dict("records"), distinct_labels(measures), strict=True)
    ]


def unit_of_effect(view: View, role: str, unit: str, label: str) -> str:
    """Return the unit of a measure's effect, such as "kt per £ million of final demand"."""
    if view.run.is_physical:
        return f"{unit} {PER_UNIT}".strip()
    if role != "satellite":  # money over money
        return PER_UNIT
    return f"{unit or unit_in(label)} {view.release.per_unit} of final demand".strip()


def unit_of_amount(view: View, role: str, unit: str, label: str) -> str:
    """Return words such as "in kt", or nothing for a satellite whose unit is not known."""
    if role != "satellite" and not view.run.is_physical:
        return view.release.in_unit
    unit = unit or unit_in(label)
    return f"in {unit}" if unit else ""
