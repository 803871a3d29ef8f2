"""Take a mark such as "." or NA for zero, but only where the accounts hold without it."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from wassily.analysis.arrays import Mask
from wassily.phrases import count_of
from wassily.readers.accounts.direction import Closing
from wassily.readers.accounts.lines import Line
from wassily.readers.cells import MARK, NIL, PLACEHOLDER
from wassily.readers.grid import Grid
from wassily.readers.layout.layout import Layout
from wassily.tables.table import Note

# Marks that say "confidential", ":" and a spreadsheet's errors are never among them.
_MAY_BE_NIL = re.compile(
    r"\.{1,2}|#?n\.?\s?/?a\.?|nan|null|none|<na>|" + re.escape(PLACEHOLDER), re.IGNORECASE
)
_SHARE_IN_SPOILED_SUMS = 0.05  # of the marks may lie in sums with slips, which `accounts` names


class _Mark(NamedTuple):
    row: int
    column: int
    is_nil: bool
    """Whether a sum holds without it. A figure would spoil both its sums, and a slip only one."""


def may_be_settled(grid: Grid) -> bool:
    """Say whether a grid has any mark that `settle_nils` could change."""
    return any(_may_be_nil(grid, *cell) for cell in np.argwhere(grid.kinds == MARK).tolist())


def _may_be_nil(grid: Grid, row: int, column: int) -> bool:
    return grid.kinds[row, column] == MARK and bool(_MAY_BE_NIL.fullmatch(grid.text(row, column)))


def settle_nils(
    layout: Layout, by_row: Sequence[Closing], by_column: Sequence[Closing], lines: Sequence[Line]
) -> Iterator[Note]:
    """Turn into zeros, in the grid and the lines, each mark that is nil wherever it stands.

    The closings are the identities that were tried in each direction, output's own first.
    """
    grid = layout.grid
    marked_lines = [
        line for line in lines if line.cells and line.cells[0] is grid and line.unknown.any()
    ]
    marks = list(_marks_in_block(layout, _sectors_held(by_row), _sectors_held(by_column)))
    for line in marked_lines:
        sums = [c for c in (*by_row, *by_column) if any(line.cells is p.cells for p in c.signs)]
        held = _sectors_held(sums or [*by_row[:1], *by_column[:1]])
        for k in np.flatnonzero(np.isnan(line.values)).tolist():
            marks.append(_Mark(*line.cell(k), held is not None and bool(held[k])))
    by_text = defaultdict[str, list[_Mark]](list)
    for mark in marks:
        if _may_be_nil(grid, mark.row, mark.column):
            by_text[grid.text(mark.row, mark.column)].append(mark)
    for text, places in by_text.items():
        rows, columns, are_nil = zip(*places, strict=True)
        if are_nil.count(False) <= _SHARE_IN_SPOILED_SUMS * len(are_nil):
            grid.numbers[rows, columns] = 0
            grid.kinds[rows, columns] = NIL
            cells = count_of(len(set(places)), "cell")
            yield Note("interpreted", f'"{text}" is nil in {cells}: the sums hold without them.')
    for line in marked_lines:
        for k in np.flatnonzero(np.isnan(line.values)).tolist():
            line.values[k] = grid.numbers[line.cell(k)]


def _marks_in_block(
    layout: Layout, rows_held: Mask | None, columns_held: Mask | None
) -> Iterator[_Mark]:
    rows = layout.rows.sectors
    columns = layout.columns.sectors
    _, lacks_cell = layout.sums["column"]
    for i in np.flatnonzero(lacks_cell).tolist():
        row_holds = rows_held is not None and bool(rows_held[i])
        for j in np.flatnonzero(np.isnan(layout.grid.numbers[rows[i], columns])).tolist():
            column_holds = columns_held is not None and bool(columns_held[j])
            yield _Mark(rows[i], columns[j], row_holds or column_holds)


def _sectors_held(closings: Sequence[Closing]) -> Mask | None:
    """Return the sectors in which the best of some identities holds, if any closes."""
    masks = (closing.fit.within for closing in closings if closing.fit and closing.closes)
    return max(masks, key=np.count_nonzero, default=None)
