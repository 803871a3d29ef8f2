"""Choose the measures that a report shows, of the thousand that a database may have."""

import re
from dataclasses import dataclass

import pandas as pd

from wassily.report.names import isolate
from wassily.report.view import View

PER_UNIT = "per unit of final demand"
_SATELLITES = 2
_BRACKETED_UNIT = re.compile(
    r"[(\[]([kMG]?t|[kG]g|tonnes|[GTP]J|[GT]Wh|M?m3|km2|ha|thousands|persons|hours|FTE)[)\]]$"
)
_SHARES = ("value_added", "imports", "taxes")


@dataclass(frozen=True, eq=False)
class Measure:
    """An input or a satellite, with its effects."""

    label: str
    unit: str
    """That of an effect."""
    effects: pd.DataFrame


def headline_measures(view: View) -> list[Measure]:
    """Return the broadest measure of value added, and the first satellites."""
    measures = view.leading("measures")
    added = _with_effects(view, measures[measures["role"] == "value_added"])
    added.sort(key=lambda own: own.effects["direct"].sum())
    satellites = measures[measures["role"] == "satellite"].head(_SATELLITES)
    return [*added[-1:], *_with_effects(view, satellites)]


def main_measures(view: View, most: int) -> list[Measure]:
    """Return so many: the totals of value added, the first satellites, and then the others."""
    measures = view.leading("measures").iloc[1:]  # the first is output
    role = measures["role"]
    first = measures[(role == "value_added") & measures["is_total"]].index
    satellites = measures[role == "satellite"].index
    inputs = measures[role.isin(_SHARES) | ~(measures["is_total"] | (role == "satellite"))].index
    order = list(dict.fromkeys([*first, *satellites[:_SATELLITES], *inputs, *satellites]))
    return _with_effects(view, measures.loc[order[:most]])


def _with_effects(view: View, measures: pd.DataFrame) -> list[Measure]:
    effects = view.run.rows(f"{view.basis.prefix}effects", "measure", list(measures["measure"]))
    effects = effects.astype({"code": "str", "type": "str"})
    is_shared = measures["label"].duplicated(keep=False)  # the heading of a group of lines
    return [
        Measure(
            isolate(row["measure"] if shared else row["label"]),
            _unit(view, row["role"], row.get("unit") or unit_in(row["label"])),
            effects[effects["measure"] == row["measure"]],
        )
        for row, shared in zip(measures.to_dict("records"), is_shared, strict=True)
    ]


def unit_in(label: str) -> str:
    """Return the unit that ends a satellite's label, as in "CO2 (kt)", if it is a usual one."""
    return found[1] if (found := _BRACKETED_UNIT.search(label)) else ""


def _unit(view: View, role: str, unit: str) -> str:
    if role != "satellite":  # money over money
        return PER_UNIT
    return f"{unit} {view.release.per_unit} of final demand".strip()
