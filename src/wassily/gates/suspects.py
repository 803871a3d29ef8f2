"""Cut each suspect figure out of its table with its neighbours, for the report."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from wassily.analysis.arrays import Array, Indices
from wassily.analysis.locating.accounts import COLUMNS, ROWS, Accounts, Block, Line
from wassily.analysis.locating.edits import Edit, Patch
from wassily.gates.findings import cell_name, restored_value
from wassily.picture import line_key, sector_key

_NEIGHBOURS = 2  # on each side of a suspect
_MOST_EXTRACTS = 8


class _Extract(NamedTuple):
    """A few rows and columns of a table, as they are printed."""

    row_names: list[str]
    column_names: list[str]
    values: Array
    patch_rows: Indices
    """The row of each of a patch's figures, counted from the extract's first. It may be outside."""
    patch_columns: Indices

    def figures_inside(self) -> list[int]:
        """Return which of the patch's figures the extract shows."""
        in_rows = (self.patch_rows >= 0) & (self.patch_rows < len(self.row_names))
        in_columns = (self.patch_columns >= 0) & (self.patch_columns < len(self.column_names))
        return np.flatnonzero(in_rows & in_columns).tolist()


def suspects_of(edits: Sequence[Edit], accounts: Accounts) -> dict[str, Any]:
    """Return an extract around each wrong figure; of a whole line, around its worst."""
    suspects = []
    for edit in edits[:_MOST_EXTRACTS]:
        if edit.lines:
            suspects += _suspects_in(edit, edit.patches[0], accounts, most=1)
        else:
            for patch in edit.patches:
                suspects += _suspects_in(edit, patch, accounts, most=2)
    return {"suspects": suspects[:_MOST_EXTRACTS]}


def _suspects_in(edit: Edit, patch: Patch, accounts: Accounts, most: int) -> list[dict[str, Any]]:
    """Return an extract around each of a patch's worst figures, unless another shows it."""
    suspects = []
    shown: set[int] = set()
    worst_first = np.argsort(-np.abs(patch.excess), kind="stable").tolist()
    for k in worst_first[:most]:
        if k in shown:
            continue
        if isinstance(patch.part, Block):
            extract = _extract_of_block(patch.part, patch, k, accounts)
        else:
            extract = _extract_of_lines(patch.part, patch, k, accounts)
        cells = [
            [{"printed": float(f"{value:.14g}")} for value in row]
            for row in extract.values.tolist()
        ]
        for i in extract.figures_inside():
            restored, _ = restored_value(edit, patch, i)
            cells[extract.patch_rows[i]][extract.patch_columns[i]]["restored"] = restored
            shown.add(i)
        suspects.append(
            {
                "title": cell_name(patch, k, accounts),
                "rows": extract.row_names,
                "columns": extract.column_names,
                "cells": cells,
                **_place_in_picture(patch, k),
            }
        )
    return suspects


def _place_in_picture(patch: Patch, k: int) -> dict[str, Any]:
    """Return the keys of the two lines that meet in one of a patch's figures, and its block."""
    row = int(patch.rows[k])
    if isinstance(patch.part, Line):
        return {"keys": [sector_key(patch.part.axis, row), line_key(patch.part.name)]}
    keys = [sector_key(ROWS, row), sector_key(COLUMNS, int(patch.columns[k]))]
    return {"keys": keys, "block": patch.part.name}


def _extract_of_block(block: Block, patch: Patch, k: int, accounts: Accounts) -> _Extract:
    """Return the cells around one of a patch's figures."""
    row_codes = accounts.codes[ROWS]
    column_codes = accounts.codes[COLUMNS]
    rows = _positions_around(int(patch.rows[k]), len(row_codes))
    columns = _positions_around(int(patch.columns[k]), len(column_codes))
    return _Extract(
        [row_codes[i] for i in rows],
        [column_codes[j] for j in columns],
        block.cells(rows, columns) / np.where(block.unit == 0, 1, block.unit)[columns],
        patch.rows - rows[0],
        patch.columns - columns[0],
    )


def _extract_of_lines(line: Line, patch: Patch, k: int, accounts: Accounts) -> _Extract:
    """Return the figures around one of a patch's, in its line and in the lines beside that."""
    same_side = [other for other in accounts.lines if other.axis == line.axis]
    lines = [same_side[i] for i in _positions_around(same_side.index(line), len(same_side))]
    sectors = _positions_around(int(patch.rows[k]), len(line.values))
    line_names = [other.name for other in lines]
    codes = [accounts.codes[line.axis][i] for i in sectors]
    values = np.array([_printed_values(other)[sectors] for other in lines])
    patch_lines = np.full(len(patch.rows), lines.index(line))
    patch_sectors = patch.rows - sectors[0]
    if line.axis == ROWS:  # it has a figure for each row, so it is printed as a column
        return _Extract(codes, line_names, values.T, patch_sectors, patch_lines)
    return _Extract(line_names, codes, values, patch_lines, patch_sectors)


def _positions_around(position: int, count: int) -> Indices:
    """Return a position and its neighbours, shifted so as to lie among the `count` there are."""
    width = 2 * _NEIGHBOURS + 1
    start = max(0, min(position - _NEIGHBOURS, count - width))
    return np.arange(start, min(count, start + width))


def _printed_values(line: Line) -> Array:
    """Return a line's figures in the units of the file."""
    return np.asarray(line.values / np.where(np.equal(line.unit, 0), 1, line.unit))
