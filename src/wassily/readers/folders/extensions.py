"""Read what goes with a database's satellites: their units, and final users' own figures."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import compress
from pathlib import PurePosixPath

import numpy as np

from wassily.errors import InputError
from wassily.job.folders import Parts
from wassily.job.schema import Location
from wassily.phrases import count_of, list_of
from wassily.readers.accounts.lines import Line
from wassily.readers.cells import BLANK
from wassily.readers.folders.parts import Key, code_of, grid_of, line_name, open_part
from wassily.readers.grid import Grid
from wassily.readers.lists.names import CodeBook
from wassily.readers.lists.rectangles import complete_block
from wassily.readers.sheets import sheet_names, sheets
from wassily.readers.vocabulary import fold
from wassily.tables.margins import Margin
from wassily.tables.table import Note, Table

Units = list[tuple[Key, str]]
_BRACKETED = re.compile(r"\(([^()]+)\)")


def beside(parts: Parts, role: str, name: str) -> list[str]:
    """Return the files of a role that lie in the same folder as one file."""
    folder = PurePosixPath(name).parent
    return [own for own in parts.get(role, ()) if PurePosixPath(own).parent == folder]


def units_in(grid: Grid) -> Units:
    """Return the unit of each row's labels, in a list that has a column headed "unit"."""
    height, width = grid.kinds.shape
    rows = [[grid.text(r, c).strip() for c in range(width)] for r in range(height)]
    for top, row in enumerate(rows):
        for at in (k for k, text in enumerate(row) if fold(text) in ("unit", "units")):
            keys = (tuple(filter(None, own[:at] + own[at + 1 :])) for own in rows[top + 1 :])
            units = (own[at] for own in rows[top + 1 :])
            return [(key, unit) for key, unit in zip(keys, units, strict=True) if key]
    return []


def flow_units(units: Units, products: Sequence[str]) -> tuple[str, ...]:
    """Return the different units that a list gives to these products."""
    known = set(products)
    return tuple(dict.fromkeys(unit for key, unit in units if unit and key[-1] in known))


def listed_units(at: Location, names: Sequence[str]) -> Units:
    """Return all that some files of units list."""
    return [pair for name in names for pair in units_in(grid_of(at, name))]


def with_units(at: Location, parts: Parts, name: str, lines: list[Line]) -> list[Line]:
    """Return the lines of one file with their units. Eora has them in brackets, in the labels."""
    if "flows labels" in parts:
        found = [_BRACKETED.findall(line.name.partition(", ")[0]) for line in lines]
        return [replace(o, unit="".join(own[-1:])) for o, own in zip(lines, found, strict=True)]
    given = listed_units(at, parts.get("units") or beside(parts, "satellite units", name))
    # A line is named by one of its labels, or by the first few. Namesakes come in order.
    units = defaultdict[str, list[str]](list)
    for key, unit in given:
        for label in {*key, ", ".join(key[:2]), ", ".join(key[:3])}:
            units[fold(label)].append(unit)
    return [
        replace(line, unit=own.pop(0) if (own := units[fold(line.name)]) else "") for line in lines
    ]


def blank_doubts(satellites: Sequence[Line]) -> Iterator[str]:
    """A program writes its zeros, and leaves blank what it does not know."""
    if names := [line.name for line in satellites if line.blank is not None and line.blank.any()]:
        yield (
            f"Some cells of {list_of(names, 8, '; ')} are blank, and were read as zero. Fill them "
            "in, with 0 if that is meant."
        )


def unit_notes(parts: Parts, satellites: Sequence[Line]) -> Iterator[Note]:
    """Name the satellites that a table's files of units pass over."""
    lacking = [line.name for line in satellites if not line.unit]
    if lacking and {"units", "satellite units"} & parts.keys():
        yield Note("left out", f"No unit was found for {list_of(lacking, 8, '; ')}.")


def with_sheet_of_units(table: Table, at: Location) -> Table:
    """Return a workbook's table with what its sheet "units" lists, as MARIO writes one."""
    has_sheets = "sheet" in table.origin.pins and table.regions is not None
    for name in (n for n in (sheet_names(at) if has_sheets else ()) if fold(n) == "units"):
        grid = next(sheets(at.model_copy(update={"sheet": name})), None)
        given = units_in(grid) if isinstance(grid, Grid) else []
        lines = {*table.satellites.columns, *table.primary_inputs.columns}
        units = {key[-1]: unit for key, unit in given if unit and key[-1] in lines}
        products = [code.partition("_")[2] for code in table.codes]
        margins = replace(
            table.margins,
            primary_inputs=_in_units(table.margins.primary_inputs, units),
            input_totals=_in_units(table.margins.input_totals, units),
            satellites=_in_units(table.margins.satellites, units),
        )
        return replace(table, margins=margins, flow_units=flow_units(given, products))
    return table


def _in_units(margin: Margin, units: dict[str, str]) -> Margin:
    """Return the margin with these units, and no others."""
    return margin.with_lines(
        replace(margin.line(name), unit=units.get(name, "")) for name in margin.names
    )


def with_final_users(
    at: Location, parts: Parts, name: str, levels: int, lines: list[Line], demand: Sequence[Line]
) -> list[Line]:
    """Return the satellites of one file, with what the final users emit or use themselves."""
    totals, per_unit = (beside(parts, role, name) for role in ("final users", "users per unit"))
    if not (totals or per_unit) or not demand:
        return lines
    file = open_part(at, (totals or per_unit)[0], levels, "column", None)
    grid, rows, columns = replace(file.grid, lengths=None), file.rows, file.columns
    if levels:  # lines with no figure, such as that which names the levels, are passed over
        cells = grid.kinds[np.ix_(list(rows), list(columns))] != BLANK
        rows = dict(compress(rows.items(), cells.any(axis=1)))
        columns = dict(compress(columns.items(), cells.any(axis=0)))
    if not rows:
        return lines
    places = _matched(grid, "row", [line_name(key, "satellites") for key in rows.values()], lines)
    uses = [
        demand[k] for k in _matched(grid, "column", list(map(code_of, columns.values())), demand)
    ]
    values = complete_block(grid, list(rows), list(columns))
    values = np.where(grid.kinds[np.ix_(list(rows), list(columns))] == BLANK, np.nan, values)
    if not totals:
        values = values * np.array([use.figures.sum() for use in uses])
    names = [use.name for use in uses]
    own = {
        k: dict(zip(names, row, strict=True))
        for k, row in zip(places, values.tolist(), strict=True)
    }
    return [replace(line, final_users=own.get(k, {})) for k, line in enumerate(lines)]


def _matched(grid: Grid, side: str, labels: list[str], lines: Sequence[Line]) -> list[int]:
    """Return the line that each label names. A file with no labels gives them all, in order."""
    names = [line.name for line in lines]
    if labels == names or (labels and not any(labels)):
        if len(labels) != len(names):
            raise InputError(
                f"{grid.title} has {count_of(len(labels), side)}, where {len(names):,} belong. "
                "Download it again."
            )
        return list(range(len(names)))
    book = CodeBook(names)
    if strangers := [label for label in labels if not book.has(label)]:
        raise InputError(
            f"{grid.title} names {book.unknown(strangers, 3)}, which the table lacks. Correct it."
        )
    found = [book.find(label) or 0 for label in labels]
    if repeated := [names[k] for k, count in Counter(found).items() if count > 1]:
        raise InputError(f"{grid.title} lists {list_of(repeated)} twice. Keep one.")
    return found
