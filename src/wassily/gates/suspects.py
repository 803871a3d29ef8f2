"""Cut each suspect figure out of its table with its neighbours, for the report."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from wassily.analysis.arrays import Indices
from wassily.analysis.locating.accounts import COLUMNS, ROWS, Accounts, Block, Line
from wassily.analysis.locating.edits import Edit, Patch
from wassily.gates.findings import cell_name, restored_value

_REACH = 2  # neighbours on each side
_MOST = 8


def suspects_of(edits: Sequence[Edit], accounts: Accounts) -> dict[str, Any]:
    """Return an extract around each wrong figure; of a whole line, around its worst."""
    extracts: list[dict[str, Any]] = []
    for edit in edits[:_MOST]:
        for patch in edit.patches[: 1 if edit.lines else None]:
            shown: set[int] = set()
            for k in np.argsort(-np.abs(patch.excess), kind="stable")[: 1 if edit.lines else 2]:
                if k not in shown:
                    extracts.append(_extract(edit, patch, int(k), accounts, shown))
    return {"suspects": extracts[:_MOST]}


def _around(position: int, count: int) -> Indices:
    start = max(0, min(position - _REACH, count - 2 * _REACH - 1))
    return np.arange(start, min(count, start + 2 * _REACH + 1))


def _extract(
    edit: Edit, patch: Patch, k: int, accounts: Accounts, shown: set[int]
) -> dict[str, Any]:
    part = patch.part
    if isinstance(part, Block):
        rows = _around(int(patch.rows[k]), len(accounts.codes[ROWS]))
        columns = _around(int(patch.columns[k]), len(accounts.codes[COLUMNS]))
        names = [[accounts.codes[axis][p] for p in at] for axis, at in enumerate((rows, columns))]
        values = part.cells(rows, columns) / np.where(part.unit == 0, 1, part.unit)[columns]
        down, across = patch.rows - rows[0], patch.columns - columns[0]
    else:
        siblings = [line for line in accounts.lines if line.axis == part.axis]
        lines = [siblings[p] for p in _around(siblings.index(part), len(siblings))]
        at = _around(int(patch.rows[k]), len(part.values))
        names = [[line.name for line in lines], [accounts.codes[part.axis][p] for p in at]]
        values = np.array([_printed(line)[at] for line in lines])
        down, across = np.full(len(patch.rows), lines.index(part)), patch.rows - at[0]
        if part.axis == ROWS:
            names, values, down, across = names[::-1], values.T, across, down
    inside = np.flatnonzero(
        (down >= 0) & (down < len(names[0])) & (across >= 0) & (across < len(names[1]))
    )
    shown.update(inside.tolist())
    cells = [[{"printed": float(f"{value:.14g}")} for value in row] for row in values.tolist()]
    for i in inside.tolist():
        cells[down[i]][across[i]]["restored"] = restored_value(edit, patch, i)[0]
    return {
        "title": cell_name(patch, k, accounts),
        "rows": names[0],
        "columns": names[1],
        "cells": cells,
    }


def _printed(line: Line) -> np.ndarray:
    return np.asarray(line.values / np.where(np.equal(line.unit, 0), 1, line.unit))
