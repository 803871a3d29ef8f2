"""The things whose effects are traced: output, each line of inputs, and each satellite."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from wassily.analysis.arrays import Array, ratio
from wassily.analysis.tolerances import ROUNDING_OF_A_TOTAL
from wassily.readers.lists.named_lines import find_line, require_line
from wassily.readers.vocabulary import fold, says
from wassily.tables.margins import RESIDUAL_VALUE_ADDED
from wassily.tables.table import Table

_TOTAL_NAMES = {"value_added": "Total value added", "imports": "Total imports"}


@dataclass(frozen=True, eq=False)
class Measures:
    """A table's measures, with output first. That of a physical table is none, and is left out."""

    frame: pd.DataFrame
    """Each one's name, label, role and unit, and whether it is a total."""
    amounts: Array
    """A row for each, as the table records it."""
    direct: Array
    """The same per unit of output."""
    value_added: str | None
    """The one that is the whole of value added."""

    def position_of(self, text: str, table: Table, key: str) -> int:
        """Return the position of the measure that a job key names."""
        names = list(self.frame["measure"])
        lines = [
            replace(table.margins.measure_line(name), label=label)
            for name, label in zip(names, self.frame["label"], strict=True)
        ]
        if find_line(text, lines, key) is None:
            # Every table has these two, under names of its own.
            usual_names = {"value added": self.value_added, "output": table.output_name}
            text = usual_names.get(fold(text).replace("_", " ")) or text
        return names.index(require_line(text, lines, key, noun="measure"))


class _Line(NamedTuple):
    """One measure."""

    amounts: Array
    role: str
    unit: str


def measures_of(table: Table) -> Measures:
    """Return the measures, with totals of value added and of imports where the table has none."""
    margins = table.margins
    lines = {}
    if not table.is_physical:
        lines[table.output_name] = _Line(table.scale, "output", _unit_of(table, table.output_name))
    for frame in (table.primary_inputs, table.input_totals):
        for name in frame.columns:
            role = "output" if name == table.output_name else margins.role_of(name)
            lines[name] = _Line(frame[name].to_numpy(), role, _unit_of(table, name))
    value_added = _find_or_add_total(table, lines, "value_added", list(table.value_added))
    _find_or_add_total(table, lines, "imports", margins.primary_inputs.names_with_role("imports"))
    for name in table.satellites.columns:
        satellite = _Line(table.satellites[name].to_numpy(), "satellite", margins.unit_of(name))
        lines[satellite_name(table, name)] = satellite

    descriptions = []
    for name, line in lines.items():
        is_total = name in table.input_totals or name in _TOTAL_NAMES.values()
        descriptions.append((name, margins.label_of(name), line.role, is_total, line.unit))
    frame = pd.DataFrame(descriptions, columns=["measure", "label", "role", "is_total", "unit"])
    amounts = np.array([line.amounts for line in lines.values()], dtype=float)
    amounts = amounts.reshape(len(lines), len(table.codes))
    direct = ratio(amounts, table.scale, 0)
    if not table.is_physical:
        direct[0] = 1  # output per unit of output, even in a sector that has none
    return Measures(frame, amounts, direct, value_added)


def _unit_of(table: Table, name: str) -> str:
    """Return the unit of output or of an input: by default the flows', if they have just one."""
    unit = table.margins.unit_of(name)
    if not (unit or table.is_physical) and len(table.flow_units) == 1:
        return table.flow_units[0]
    return unit


def _find_or_add_total(
    table: Table, lines: dict[str, _Line], role: str, parts: list[str]
) -> str | None:
    """Return the name of the line that is the sum of these parts, adding one if need be."""
    if not parts or not table.may_add(parts):
        return None
    total = table.primary_inputs[parts].to_numpy(dtype=float).sum(axis=1)
    allowed_gap = ROUNDING_OF_A_TOTAL * np.nansum(np.abs(total))
    for name in table.input_totals.columns:
        line = lines[name]
        if line.role == role and abs(np.nansum(line.amounts - total)) <= allowed_gap:
            return name
    if len(parts) == 1 and lines[parts[0]].role == role:
        return parts[0]
    name = _TOTAL_NAMES[role]
    lines[name] = _Line(total, role, _unit_of(table, parts[0] if table.is_physical else name))
    return name


def with_value_added(
    table: Table, measures: Measures, residual_name: str = RESIDUAL_VALUE_ADDED
) -> Measures:
    """Where no input is value added, take a satellite of that name, or else what output leaves."""
    if table.is_physical:  # value added is traced through gross exports, which add products
        return replace(measures, value_added=None)
    if measures.value_added is not None:
        return measures
    frame = measures.frame
    for name in frame["measure"][frame["role"] == "satellite"]:
        if says("whole_value_added", name) and not says("part", name):
            return replace(measures, value_added=name)
    if len(table.flow_units) > 1:  # tonnes and money cannot be subtracted
        return measures
    return _with_residual_value_added(table, measures, residual_name)


def _with_residual_value_added(table: Table, measures: Measures, name: str) -> Measures:
    """Return the measures with one more: output less all inputs."""
    frame = measures.frame
    primary_inputs = table.primary_inputs.sum(axis=1).to_numpy(dtype=float)
    has_output = table.scale != 0
    residual = (table.scale - table.purchases - primary_inputs) * has_output
    if name in set(frame["measure"]):
        name += " (residual)"
    description = {
        "measure": name,
        "label": RESIDUAL_VALUE_ADDED,
        "role": "residual",
        "is_total": True,
        "unit": frame["unit"][0],  # that of output
    }
    return Measures(
        frame=pd.concat([frame, pd.DataFrame([description])], ignore_index=True),
        amounts=np.vstack([measures.amounts, residual]),
        direct=np.vstack([measures.direct, ratio(residual, table.scale, 0)]),
        value_added=name,
    )


def satellite_name(table: Table, name: str) -> str:
    """Return the name of a satellite's measure, which no other line may have."""
    names_in_use = (
        *table.primary_inputs.columns,
        *table.input_totals.columns,
        table.output_name,
        *_TOTAL_NAMES.values(),
    )
    return f"{name} (satellite)" if name in names_in_use else name


def of_final_users(table: Table, measures: list[str]) -> pd.DataFrame:
    """Return what each final use records of each measure itself: zero where it records none."""
    recorded = table.margins.final_users.rename(columns=lambda name: satellite_name(table, name))
    return recorded.reindex(index=table.final_demand.columns, columns=measures, fill_value=0.0)
