"""Read what goes with a database's satellites: their units, and final users' own figures."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import PurePosixPath

import numpy as np

from wassily.errors import InputError
from wassily.job.folders import Parts
from wassily.job.schema import Location
from wassily.phrases import counted, listed
from wassily.readers.accounts.lines import Line
from wassily.readers.grid import Grid
from wassily.readers.layout.hints import fold
from wassily.readers.lists.rectangles import complete_block
from wassily.readers.parts import Key, code_of, grid_of, line_name, open_part
from wassily.readers.sheets import sheet_names, sheets
from wassily.table import Table

_BRACKETED = re.compile(r"\(([^()]+)\)")


def beside(parts: Parts, role: str, name: str) -> list[str]:
    """Return the files of a role that lie in the same folder as one file."""
    folder = PurePosixPath(name).parent
    return [own for own in parts.get(role, ()) if PurePosixPath(own).parent == folder]


def units_in(grid: Grid) -> dict[Key, str]:
    """Return the unit of each label in a list whose last column is headed "unit"."""
    height, width = grid.kinds.shape
    if width < 2 or fold(grid.text(0, width - 1)) not in ("unit", "units"):
        return {}
    rows = (tuple(grid.text(r, c).strip() for c in range(width)) for r in range(1, height))
    return {row[:-1]: row[-1] for row in rows if row[-1] and any(row[:-1])}


def flow_units(units: dict[Key, str], products: Sequence[str]) -> tuple[str, ...]:
    """Return the different units that a list gives to these products."""
    known = set(products)
    return tuple(dict.fromkeys(unit for key, unit in units.items() if key[-1] in known))


def listed_units(at: Location, names: Sequence[str]) -> dict[Key, str]:
    """Return all that some files of units list."""
    return {key: unit for name in names for key, unit in units_in(grid_of(at, name)).items()}


def with_units(at: Location, parts: Parts, name: str, lines: list[Line]) -> list[Line]:
    """Return the lines of one file with their units. Eora has them in brackets, in the labels."""
    if "flows labels" in parts:
        found = [_BRACKETED.findall(line.name.partition(", ")[0]) for line in lines]
        return [replace(o, unit="".join(own[-1:])) for o, own in zip(lines, found, strict=True)]
    given = listed_units(at, parts.get("units") or beside(parts, "satellite units", name))
    units = {key[-1]: unit for key, unit in given.items()}
    units |= {", ".join(key): unit for key, unit in given.items()}
    return [replace(line, unit=units.get(line.name, "")) for line in lines]


def with_sheet_of_units(table: Table, at: Location) -> Table:
    """Return a workbook's table with what its sheet "units" lists, as MARIO writes one."""
    has_sheets = "sheet" in table.origin.pins and table.regions is not None
    for name in (n for n in (sheet_names(at) if has_sheets else ()) if fold(n) == "units"):
        grid = next(sheets(at.model_copy(update={"sheet": name})), None)
        given = units_in(grid) if isinstance(grid, Grid) else {}
        lines = {*table.satellites.columns, *table.primary_inputs.columns}
        units = {key[-1]: unit for key, unit in given.items() if key[-1] in lines}
        products = [code.partition("_")[2] for code in table.codes]
        return replace(table, units=units, flow_units=flow_units(given, products))
    return table


def with_final_users(
    at: Location, parts: Parts, name: str, levels: int, lines: list[Line], demand: Sequence[Line]
) -> list[Line]:
    """Return the satellites of one file, with what the final users emit or use themselves."""
    totals, per_unit = (beside(parts, role, name) for role in ("final users", "users per unit"))
    if not (totals or per_unit) or not demand:
        return lines
    file = open_part(at, (totals or per_unit)[0], levels, "column", None)
    title, uses = file.grid.title, {line.name: line for line in demand}
    columns = list(map(code_of, file.columns.values())) if levels else list(uses)
    rows = [line_name(key, "satellites") for key in file.rows.values()]
    names = [line.name for line in lines]
    if not levels and (len(file.rows), len(file.columns)) != (len(lines), len(demand)):
        raise InputError(
            f"{title} has {counted(len(file.rows), 'row')} and "
            f"{counted(len(file.columns), 'column')}, for {counted(len(lines), 'satellite')} and "
            f"{counted(len(demand), 'final use')}. Download it again."
        )
    is_in_order = not levels or rows == names
    odd = sorted({*columns} - {*uses}) + ([] if is_in_order else sorted({*rows} - {*names}))
    if odd or len({*columns}) < len(columns) or not (is_in_order or len({*rows}) == len(rows)):
        what = f"names {listed(odd)}, which the table lacks" if odd else "repeats a label"
        raise InputError(f"{title} {what}. Save the table again.")
    values = complete_block(replace(file.grid, lengths=None), list(file.rows), list(file.columns))
    if not totals:
        values = values * np.array([uses[use].figures.sum() for use in columns])
    places = range(len(lines)) if is_in_order else map(names.index, rows)
    own = {
        k: dict(zip(columns, row.tolist(), strict=True))
        for k, row in zip(places, values, strict=True)
    }
    return [replace(line, final_users=own.get(k, {})) for k, line in enumerate(lines)]
