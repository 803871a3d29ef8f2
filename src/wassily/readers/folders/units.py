"""Read the lists of units that pymrio and MARIO save with a table."""

import re
from collections.abc import Sequence
from dataclasses import replace

from wassily.errors import InputError
from wassily.job.schema import Location
from wassily.readers.accounts.implied import with_implied_output
from wassily.readers.accounts.reading import Reading
from wassily.readers.folders.folder import Folder, rows_of
from wassily.readers.folders.parts import Key
from wassily.readers.grid import Grid
from wassily.readers.lists.remarks import Remarks
from wassily.readers.physical import with_units
from wassily.readers.sheets import sheet_names, sheets
from wassily.readers.vocabulary import fold
from wassily.tables.margins import Margin
from wassily.tables.table import Note, Table

Units = list[tuple[Key, str]]

_BRACKETED = re.compile(r"\(([^()]+)\)")
_MARIO_LEVELS = {"inputs": "Factor of production", "satellites": "Satellite account"}


def units_in(grid: Grid) -> Units:
    """Return the unit of each row's labels, in a list that has a column headed "unit"."""
    units: Units = []
    unit_column = None
    for texts in rows_of(grid):
        if unit_column is None:
            is_heading = [fold(text) in ("unit", "units") for text in texts]
            unit_column = is_heading.index(True) if any(is_heading) else None
            continue
        unit = texts.pop(unit_column)
        if any(texts):
            units.append((tuple(filter(None, texts)), unit))
    return units


def _listed_units(folder: Folder, names: Sequence[str]) -> Units:
    return [entry for name in names for entry in units_in(folder.grid(name))]


def _units_of_products(units: Units, products: Sequence[str]) -> tuple[str, ...]:
    """Return the different units that a list gives to these products."""
    items = set(products)
    different = dict.fromkeys(
        unit
        for key, unit in units
        if unit and key[-1] in items and key[0] not in _MARIO_LEVELS.values()
    )
    return tuple(different)


def _units_by_item(units: Units, role: str) -> dict[str, str]:
    """Return the unit of each input or satellite in MARIO's list. A sector may share its name."""
    return {key[-1]: unit for key, unit in units if key[0] == _MARIO_LEVELS[role]}


def flow_units(folder: Folder, products: Sequence[Key]) -> tuple[str, ...]:
    """Return the different units that a folder gives to its products."""
    units = _listed_units(folder, folder.names("flow units") or folder.names("units"))
    return _units_of_products(units, [key[-1] for key in products])


def product_units(folder: Folder, products: Sequence[Key]) -> list[str]:
    """Return the unit that a folder gives to each of its products, or "" if it gives none."""
    units = _listed_units(folder, folder.names("flow units") or folder.names("units"))
    by_key = dict(units)
    by_item = _units_by_product(units)
    return [by_key.get(key, by_item.get(key[-1], "")) for key in products]


def _units_by_product(units: Units) -> dict[str, str]:
    return {key[-1]: unit for key, unit in units if key[0] not in _MARIO_LEVELS.values()}


def line_units(folder: Folder, role: str, name: str, keys: Sequence[Key]) -> list[str]:
    """Return the unit of each line in one file of inputs or satellites, or "" if it has none."""
    if folder.is_mario:
        by_item = _units_by_item(_listed_units(folder, folder.names("units")), role)
        return [by_item.get(key[-1], "") for key in keys]
    if role != "satellites":
        return [""] * len(keys)
    if folder.is_eora:
        return [_bracketed_unit(key) for key in keys]
    units = _listed_units(folder, folder.beside("satellite units", name))
    if [key for key, _ in units] == list(keys):  # in order, since two lines may have one name
        return [unit for _, unit in units]
    by_key = {key[:1]: unit for key, unit in units} | dict(units)
    return [by_key.get(tuple(filter(None, key)), "") for key in keys]


def _bracketed_unit(key: Key) -> str:
    """Return the unit in one of Eora's labels, such as "Emissions (kt)"."""
    units = _BRACKETED.findall(key[0])
    return units[-1] if units else ""


def with_sheet_of_units(table: Table, reading: Reading, at: Location, remarks: Remarks) -> Table:
    """Return a workbook's table with what its sheet "units" lists, as MARIO writes one."""
    if "sheet" not in table.origin.pins or table.regions is None:
        return table
    names = [name for name in sheet_names(at) if fold(name) == "units"]
    if not names:
        return table
    grid = next(sheets(at.model_copy(update={"sheet": names[0]})))
    units = units_in(grid) if isinstance(grid, Grid) else []
    if table.kind == "coefficients" and {"Activity", "Commodity"} <= {key[0] for key, _ in units}:
        remarks.ask(
            InputError(
                f"{table.origin.name} holds the coefficients of a supply and a use table, and no "
                "symmetric table. Save its flows, or save it as text or Parquet."
            )
        )
    by_item = {key[-1]: unit for key, unit in units}
    input_units = by_item | _units_by_item(units, "inputs")
    margins = replace(
        table.margins,
        primary_inputs=_in_units(table.margins.primary_inputs, input_units),
        input_totals=_in_units(table.margins.input_totals, input_units),
        satellites=_in_units(table.margins.satellites, by_item),
    )
    products = [code.partition("_")[2] for code in table.codes]
    table = replace(table, margins=margins, flow_units=_units_of_products(units, products))
    by_product = _units_by_product(units)
    table = with_units(table, reading, [by_product.get(product, "") for product in products])
    if table.kind == "coefficients":
        return _with_satellites_in_totals(table, list(_units_by_item(units, "satellites")))
    return table


def _in_units(margin: Margin, units: dict[str, str]) -> Margin:
    """Return the margin with these units, and no others."""
    return margin.with_lines(
        replace(margin.line(name), unit=units.get(name, "")) for name in margin.names
    )


def _with_satellites_in_totals(table: Table, accounts: Sequence[str]) -> Table:
    """Multiply MARIO's satellite accounts by output: beside coefficients they are per unit."""
    names = [name for name in table.margins.satellites.names if name in accounts]
    if not names:
        return table
    table = with_implied_output(table)
    satellites = table.satellites.copy()
    satellites[names] = satellites[names].mul(table.scale, axis=0)
    note = Note("interpreted", "The satellites are per unit of output, as MARIO saves them.")
    return replace(
        table,
        margins=table.margins.with_figures(satellites=satellites),
        origin=table.origin.with_notes(note),
    )
