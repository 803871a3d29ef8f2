"""The things whose effects are traced: output, each line of inputs, and each satellite."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from wassily.analysis.arrays import Array, ratio
from wassily.tables.table import Table

_TOTALS = {"value_added": "Total value added", "imports": "Total imports"}
_SAME = 1e-3  # a printed total is that of its parts if no more than rounding lies between them


@dataclass(frozen=True, eq=False)
class Measures:
    """A table's measures, with output first."""

    frame: pd.DataFrame
    """Each one's name, label, role and unit, and whether it is a total."""
    amounts: Array
    """A row for each, as the table records it."""
    direct: Array
    """The same per unit of output."""
    value_added: str | None
    """The one that is the whole of value added."""


def measures_of(table: Table) -> Measures:
    """Return the measures, with totals of value added and of imports where the table has none."""
    lines = {
        name: frame[name].to_numpy()
        for frame in (table.primary_inputs, table.input_totals)
        for name in frame.columns
    }
    margins, wholes = table.margins, {}
    roles = {name: margins.role_of(name) for name in lines}
    imports = margins.primary_inputs.names_with_role("imports")
    for role, parts in (("value_added", list(table.value_added)), ("imports", imports)):
        whole = table.primary_inputs[parts].to_numpy(dtype=float).sum(axis=1)
        stated = [
            name
            for name in table.input_totals.columns
            if roles.get(name) == role
            and abs(np.nansum(lines[name] - whole)) <= _SAME * np.nansum(np.abs(whole))
        ]
        if parts and not stated and (len(parts) > 1 or roles.get(parts[0]) != role):
            stated = [_TOTALS[role]]
            lines[stated[0]], roles[stated[0]] = whole, role
        wholes[role] = next(iter(stated + parts)) if parts else None
    money = table.flow_units[0] if len(table.flow_units) == 1 else ""
    units = {name: margins.unit_of(name) or money for name in (table.output_name, *lines)}
    for name in table.satellites.columns:
        own = satellite_name(table, name)
        lines[own], roles[own] = table.satellites[name].to_numpy(), "satellite"
        units[own] = margins.unit_of(name)
    roles[table.output_name] = "output"
    amounts = {table.output_name: table.scale} | lines
    described = [
        (
            name,
            table.margins.label_of(name),
            roles.get(name, ""),
            name in table.input_totals or name in _TOTALS.values(),
            units[name],
        )
        for name in amounts
    ]
    values = np.array(list(amounts.values()), dtype=float)
    direct = ratio(values, table.scale, 0)
    direct[0] = 1
    frame = pd.DataFrame(described, columns=["measure", "label", "role", "is_total", "unit"])
    return Measures(frame, values, direct, wholes["value_added"])


def satellite_name(table: Table, name: str) -> str:
    """Return the name of a satellite's measure, which no other line may have."""
    others = *table.primary_inputs.columns, *table.input_totals.columns, table.output_name
    return f"{name} (satellite)" if name in (*others, *_TOTALS.values()) else name


def of_final_users(table: Table, measures: list[str]) -> pd.DataFrame:
    """Return what each final use records of each measure itself: zero where it records none."""
    own = table.margins.final_users.rename(columns=lambda name: satellite_name(table, name))
    return own.reindex(index=table.final_demand.columns, columns=measures, fill_value=0.0)
