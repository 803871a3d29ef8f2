"""Join the pages of a table that was printed a few columns at a time."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from wassily.analysis.arrays import Indices
from wassily.readers.cells import BLANK, MARK, TEXT
from wassily.readers.grid import Grid, is_number

_MAX_CELLS = 4_000_000  # nobody prints more
_LABEL_COLUMNS = 4
_ROWS_SAMPLED = 50  # enough to meet a label that is repeated
_REPEATED = 0.7  # the rest of a repeated column may be headings and page numbers


def side_by_side(grid: Grid) -> Grid | None:
    """Return the grid less the labels that each page repeats, if it has pages.

    Labels that come again under the same headers begin another table, and stay.
    """
    if grid.source_line or not 0 < grid.kinds.size <= _MAX_CELLS:
        return None
    has_figures = is_number(grid.kinds)
    body = np.flatnonzero(has_figures.sum(axis=1) > 1)
    first = np.flatnonzero(np.count_nonzero(grid.kinds[body], axis=0) > max(2, len(body) / 4))
    stub = [column for column in first[:_LABEL_COLUMNS].tolist() if _is_labels(grid, body, column)]
    copies = {
        c: (key, row) for key in stub[::-1] for c, row in _copies(grid, body, key) if c not in stub
    }
    if not copies:
        return None
    top = min(row for _, row in copies.values())
    head = next((row for row in range(top, -1, -1) if _is_header(grid, row, top)), top)
    seen: set[tuple[str, ...]] = set()
    for start, stop in pairwise([-1, *sorted(copies), has_figures.shape[1]]):
        headers = {
            tuple(grid.text(row, column) for row in range(max(0, head - 1), head + 1))
            for column in range(start + 1, stop)
            if column not in stub and has_figures[body, column].any()
        } - {("",), ("", "")}
        if 2 * len(headers & seen) > len(headers):
            copies = {c: copy for c, copy in copies.items() if c <= start - _LABEL_COLUMNS}
            break
        seen |= headers
    return _without(grid, {c: key for c, (key, _) in copies.items()}, head) if copies else None


def _is_labels(grid: Grid, body: Indices, column: int) -> bool:
    """Say whether a column holds words, or numbers that rise as codes do and figures do not."""
    kinds = grid.kinds[body, column]
    steps = np.diff(grid.numbers[body, column][is_number(kinds)])
    rises = np.sum(steps > 0)
    falls = np.sum(steps < 0)
    return bool(2 * np.sum(kinds >= MARK) > np.count_nonzero(kinds) or rises > 8 * falls + 1)


def _copies(grid: Grid, body: Indices, key: int) -> Iterator[tuple[int, int]]:
    """Yield each later column that repeats a column of labels, with the row where it begins."""
    kinds = grid.kinds[body]
    numbers = grid.numbers[body]
    alike = (kinds == kinds[:, [key]]) & ((kinds >= MARK) | (numbers == numbers[:, [key]]))
    alike &= kinds != BLANK
    least = np.maximum(3, _REPEATED * np.count_nonzero(kinds, axis=0))
    for column in np.flatnonzero(alike.sum(axis=0) >= least).tolist():
        may_repeat = body[alike[:, column]].tolist()
        sample = may_repeat[:: 1 + len(may_repeat) // _ROWS_SAMPLED]
        if column <= key or not any(grid.text(r, column) == grid.text(r, key) for r in sample):
            continue
        rows = [r for r in may_repeat if grid.text(r, column) == grid.text(r, key)]
        if len(rows) >= least[column] and len({grid.text(r, key) for r in rows}) > 2:
            yield column, rows[0]


def _is_header(grid: Grid, row: int, top: int) -> bool:
    words = np.sum(grid.kinds[top : top + 2] == TEXT, axis=1)
    is_figures = row == top and words[0] <= words[-1]
    return not is_figures and 2 * int(np.count_nonzero(grid.kinds[row])) > int(
        np.count_nonzero(grid.kinds[top])
    )


def _without(grid: Grid, copies: dict[int, int], head: int) -> Grid:
    """Blank the repeated labels. One that the first page lacks moves there."""
    numbers = grid.numbers.copy()
    kinds = grid.kinds.copy()
    written = {row: list(cells) for row, cells in grid.written.items()}
    for column, key in copies.items():
        for row in np.flatnonzero(kinds[:, column]).tolist():
            text = grid.text(row, column)
            if row > head and not kinds[row, key]:
                numbers[row, key] = numbers[row, column]
                kinds[row, key] = kinds[row, column]
                line, at = (key, row) if grid.flipped else (row, key)
                cells = written.setdefault(line, [])
                cells += [""] * (at + 1 - len(cells))
                cells[at] = text
            elif row > head and text != grid.text(row, key) and kinds[row, column] != TEXT:
                continue  # a figure of some other table
            numbers[row, column] = 0
            kinds[row, column] = BLANK
    return replace(grid, numbers=numbers, kinds=kinds, written=written, original=grid.as_in_file)
