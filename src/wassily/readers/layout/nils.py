"""Take a mark such as "." or NA for zero, but only where the accounts hold without it."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from wassily.analysis.arrays import Mask
from wassily.phrases import count_of
from wassily.readers.accounts.ledger import Closing
from wassily.readers.accounts.lines import Line
from wassily.readers.cells import MARK, NIL, PLACEHOLDER
from wassily.readers.grid import Grid
from wassily.readers.layout.layout import Layout
from wassily.tables.table import Note

# Marks that say "confidential", ":" and a spreadsheet's errors are never among them.
_MAY_BE_NIL = re.compile(
    r"\.{1,2}|#?n\.?\s?/?a\.?|nan|null|none|<na>|" + re.escape(PLACEHOLDER), re.IGNORECASE
)
_FEW = 0.05  # of the marks may lie in sums that slips have spoiled. `accounts` then names those


def may_be_settled(grid: Grid) -> bool:
    """Say whether a grid has any mark that `settle_nils` could change."""
    marks = np.argwhere(grid.kinds == MARK).tolist()
    return any(_MAY_BE_NIL.fullmatch(grid.text(row, column)) for row, column in marks)


def _holding(closings: Sequence[Closing]) -> Mask | None:
    """Return the sectors in which the best of some identities holds, if any closes."""
    masks = (closing.fit.within for closing in closings if closing.fit and closing.closes)
    return max(masks, key=np.count_nonzero, default=None)


def settle_nils(
    layout: Layout, by_row: Sequence[Closing], by_column: Sequence[Closing], lines: Sequence[Line]
) -> Iterator[Note]:
    """Turn into zeros, in the grid and the lines, each mark that is nil wherever it stands.

    The closings are the identities that were tried in each direction, output's own first.
    """
    grid, found = layout.grid, defaultdict[str, list[tuple[int, int, bool]]](list)
    rows, columns = _holding(by_row), _holding(by_column)
    lines = [
        line
        for line in lines
        if line.cells and line.cells[0] is grid and np.isnan(line.values).any()
    ]

    def note(row: int, column: int, *tests: bool) -> None:
        """A figure behind the mark would spoil both its sums, and a slip elsewhere only one."""
        if grid.kinds[row, column] == MARK and _MAY_BE_NIL.fullmatch(
            text := grid.text(row, column)
        ):
            found[text].append((row, column, any(tests)))

    for i in np.flatnonzero(layout.sums["column"][1]).tolist():
        for j in np.flatnonzero(
            np.isnan(grid.numbers[layout.rows.sectors[i], layout.columns.sectors])
        ).tolist():
            tests = (holds[k] for holds, k in ((rows, i), (columns, j)) if holds is not None)
            note(layout.rows.sectors[i], layout.columns.sectors[j], *tests)
    for line in lines:
        within = [c for c in (*by_row, *by_column) if any(line.cells is o.cells for o in c.signs)]
        holds = _holding(within or [*by_row[:1], *by_column[:1]])
        for k in np.flatnonzero(np.isnan(line.values)).tolist():
            note(*line.cell(k), holds is not None and holds[k])
    for text, cells in found.items():
        down, across, are_nil = zip(*cells, strict=True)
        if are_nil.count(False) <= _FEW * len(are_nil):
            grid.numbers[down, across], grid.kinds[down, across] = 0, NIL
            places = count_of(len(set(cells)), "cell")
            yield Note("interpreted", f'"{text}" is nil in {places}: the sums hold without them.')
    for line in lines:
        for k in np.flatnonzero(np.isnan(line.values)).tolist():
            line.values[k] = grid.numbers[line.cell(k)]
