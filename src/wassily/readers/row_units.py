"""Take the units off a sheet whose rows have their own, so that plain labels and figures remain.

A unit may stand in a list headed "Unit", at the end of a label, or after a figure.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from wassily.errors import InputError
from wassily.readers.cells import BLANK, TEXT, Decimal, read_cell
from wassily.readers.grid import Grid, is_number
from wassily.readers.unit_words import (
    figure_and_unit,
    heads_units,
    is_unit,
    name_and_unit,
    unit_key,
)
from wassily.readers.vocabulary import fold

Cell = tuple[int, int]

_FIGURES_BEFORE_ANY_UNIT = 2
"""After so many figures, "12 crates" is a figure too. After one, it may be a code and a label."""


def without_units(grid: Grid, decimal: Decimal | None = None) -> Grid:
    """Return the sheet with its units moved out of its cells, into `Grid.units`."""
    if grid.flipped:
        return without_units(grid.transposed(), decimal).transposed()
    grid = replace(grid, units={**grid.listed_units, **grid.units})
    listed = _listed_units(grid)
    listed |= {cell[::-1]: unit for cell, unit in _listed_units(grid.transposed()).items()}
    cells = [(row, column) for row, column in np.argwhere(grid.kinds == TEXT).tolist()]
    texts = {cell: " ".join(grid.text(*cell).split()) for cell in cells if cell not in listed}
    figures = _figures_with_units(grid, texts, decimal or grid.decimal or ".")
    labels = _labels_with_units({cell: text for cell, text in texts.items() if cell not in figures})
    if not (listed or figures or labels):
        return grid

    numbers = grid.numbers.copy()
    kinds = grid.kinds.copy()
    written = dict(grid.written)
    units = dict(listed)
    for cell in listed:
        kinds[cell] = BLANK
        numbers[cell] = 0
    for cell, (kind, value, unit) in figures.items():
        kinds[cell] = kind
        numbers[cell] = value
        units[cell] = unit
    for (row, column), (name, unit) in labels.items():
        written[row] = [*written[row][:column], name, *written[row][column + 1 :]]
        units[row, column] = unit
    return replace(
        grid,
        numbers=numbers,
        kinds=kinds,
        written=written,
        units={**grid.units, **{grid.in_file(*cell): unit for cell, unit in units.items() if unit}},
        original=None if grid.original is None else without_units(grid.original, decimal),
    )


def _listed_units(grid: Grid) -> dict[Cell, str]:
    """Return the cells of any column of units. Its heading is among them, with no unit."""
    is_text = grid.kinds == TEXT
    rows = np.flatnonzero(is_number(grid.kinds).any(axis=1)).tolist()
    columns = np.flatnonzero(2 * is_text[rows].sum(axis=0) > len(rows) / 2).tolist()
    has_figures = set(rows)
    listed: dict[Cell, str] = {}
    if len(columns) < 2:  # one must be left to name the rows
        return listed
    for column in columns:
        texts = {row: grid.text(row, column) for row in np.flatnonzero(is_text[:, column]).tolist()}
        headings = [row for row, text in texts.items() if heads_units(text)]
        # Machines may be counted in "units". Only the first such word can head a row of figures.
        headings = [row for row in headings if row not in has_figures or row == headings[0]]
        units = {
            row: text for row, text in texts.items() if row in has_figures and row not in headings
        }
        is_bare_list = all(map(is_unit, units.values()))
        # Above the rows' names, "Unit" is more often a part of the title.
        is_first = column == columns[0]
        is_known = 2 * sum(map(is_unit, units.values())) > len(units)
        if is_bare_list or (headings and (is_known or not is_first)):
            listed |= {(row, column): "" for row in headings}
            listed |= {(row, column): unit for row, unit in units.items()}
    return listed


def _figures_with_units(
    grid: Grid, texts: dict[Cell, str], decimal: Decimal
) -> dict[Cell, tuple[int, float, str]]:
    """Return the kind, the value and the unit of each cell such as "100 bushels".

    A text that is a code somewhere on the sheet, such as "20AC", is a code wherever it stands.
    """
    figures = {}
    codes = set()
    for (row, column), text in texts.items():
        parts = figure_and_unit(text)
        before = grid.kinds[row, :column]
        if parts is None:
            continue
        kind, value = read_cell(parts[0], decimal)
        follows_figures = is_number(before).sum() >= _FIGURES_BEFORE_ANY_UNIT
        if np.isfinite(value) and (is_unit(parts[1]) or follows_figures):
            figures[row, column] = kind, value, parts[1]
        else:
            codes.add(text)
    return {cell: figure for cell, figure in figures.items() if texts[cell] not in codes}


def _labels_with_units(texts: dict[Cell, str]) -> dict[Cell, tuple[str, str]]:
    """Return the name and the unit in each label that has both.

    Unknown words in brackets are a unit if the name stands without them on the other axis. A label
    keeps its unit if nothing else tells it from another, as with "Coal (t)" and "Coal (TJ)".
    """
    cell_of = {fold(text): cell for cell, text in texts.items()}
    parted = {}
    for (row, column), text in texts.items():
        parts = name_and_unit(text)
        if parts is None:
            continue
        bare_row, bare_column = cell_of.get(fold(parts[0]), (row, column))
        is_bare_across = bare_row != row and bare_column != column
        if is_unit(parts[1]) or (is_bare_across and len(parts[1]) > 1):  # "(a)" is a footnote
            parted[row, column] = parts

    spellings: dict[tuple[int, str], set[str]] = defaultdict(set)
    for cell, text in texts.items():
        name = parted[cell][0] if cell in parted else text
        spellings[cell[1], fold(name)].add(text)
    return {
        cell: (name if len(spellings[cell[1], fold(name)]) == 1 else texts[cell], unit)
        for cell, (name, unit) in parted.items()
    }


def units_of_rows(grid: Grid, rows: Iterable[int], figure_columns: Iterable[int]) -> list[str]:
    """Return the unit of each of some rows, or "" for one that has none.

    Raise InputError if a row's figures under `figure_columns` are in different units.
    """
    columns = {int(number): column for column, number in enumerate(grid.column_numbers)}
    by_row: dict[int, dict[int, str]] = defaultdict(dict)
    for cell, unit in sorted(grid.units.items()):
        row_number, column_number = cell[::-1] if grid.flipped else cell
        by_row[row_number][columns[column_number]] = unit
    with_figures = set(figure_columns)
    units = []
    for row in rows:
        in_row = by_row[int(grid.row_numbers[row])]
        _require_one_unit(grid, row, {c: unit for c, unit in in_row.items() if c in with_figures})
        units.append(next(iter(in_row.values()), ""))
    return units


def _require_one_unit(grid: Grid, row: int, units: dict[int, str]) -> None:
    """Refuse figures such as "20 kg" and "3 t" in one row. They are not converted."""
    keys = {column: unit_key(unit) for column, unit in units.items()}
    if len(set(keys.values())) < 2:
        return
    ((usual_key, _),) = Counter(keys.values()).most_common(1)
    usual = next(column for column, key in keys.items() if key == usual_key)
    odd = next(column for column, key in keys.items() if key != usual_key)
    raise InputError(
        f'In {grid.title}, {grid.place(row, usual)} is in "{units[usual]}" and '
        f'{grid.place(row, odd)} is in "{units[odd]}". Give the whole row in one unit.'
    )
