"""Pair rows with columns in order, where labels do not: as the job says, or as figures suggest."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from wassily.analysis.arrays import Array
from wassily.errors import InputError
from wassily.phrases import count_of, list_of, shorten
from wassily.readers.cells import TEXT
from wassily.readers.grid import Grid, is_number, parse_range
from wassily.readers.guessing.panels import Panel, data_lines, word_lines
from wassily.readers.guessing.sectors import MOST_MARGINS
from wassily.readers.guessing.stacks import Region
from wassily.readers.layout.axes import Axis, Form, Pairing

_STRIP = 12  # sectors enough to recognise a sum, or a line that comes again
_ALIKE = 2e-3  # loose enough for any rounding, since an edge is only proposed
_MOST_SIZES = 4
_MOST_TABLES = 12
_LABEL_LINES = 6


def likely_sizes(grid: Grid, rows: Sequence[int], columns: Sequence[int]) -> list[int]:
    """Return how many of the first rows and columns may be sectors, the likeliest first.

    An edge shows as a line that adds up those before it, as the empty corner beyond the last
    sector, or as the end of a row whose figures come again down a column.
    """
    votes, most = Counter[int](), min(len(rows), len(columns))
    tails = []
    for numbers, own, across in ((grid.numbers, rows, columns), (grid.numbers.T, columns, rows)):
        votes.update(3 * sum_edges(numbers[np.ix_(own, across[: min(_STRIP, max(2, most // 3))])]))
        tails.append(tail := np.nan_to_num(numbers[np.ix_(own[-MOST_MARGINS:], across)]))
        ends = len(across) - np.argmax(tail[:, ::-1] != 0, axis=1)
        is_beyond = ends <= np.arange(len(own))[-MOST_MARGINS:]
        votes.update(ends[is_beyond & (2 * np.count_nonzero(tail, axis=1) > ends)].tolist())
    down, across_ = (tail[:, :most] for tail in tails)
    starts = _alike(down[:, None, :3], across_[None, :, :3]).all(axis=2)
    for i, j in np.argwhere(starts & down[:, :3].any(axis=1, keepdims=True))[:_STRIP]:
        length = int(np.argmin([*_alike(down[i], across_[j]), False]))
        votes.update([length] * 3 + [length - 1])
    return [size for size, _ in votes.most_common() if 2 <= size <= most][:_MOST_SIZES]


def sum_edges(cells: Array) -> list[int]:
    """Return the rows that add up all the rows before them."""
    cells = np.nan_to_num(cells)
    is_sum = _alike(2 * cells, cells.cumsum(axis=0)).mean(axis=1) > 0.8
    return [i for i in np.flatnonzero(is_sum & (np.ptp(cells, axis=1) > 0)).tolist() if i > 1]


def _alike(first: Array, second: Array) -> np.ndarray:
    return np.asarray(np.abs(first - second) <= _ALIKE * np.abs(first))


def stretches(grid: Grid) -> list[list[int]]:
    """Return the runs of rows of figures between headers. A header that comes again ends none."""
    if not grid.kinds.size:
        return []
    word_rows, data_rows = word_lines(grid)
    columns = range(min(grid.kinds.shape[1], _STRIP))
    runs: list[list[int]] = [[]]
    headers: set[tuple[str, ...]] = set()
    is_break = False
    for row in np.flatnonzero(word_rows | data_rows).tolist():
        if word_rows[row]:
            texts = tuple(grid.text(row, column) for column in columns)
            if texts not in headers and runs[-1]:
                runs, headers = [*runs, []], set()
            headers, is_break = headers | {texts}, True
            continue
        if is_break and runs[-1] and _words(grid, row) == _words(grid, runs[-1][0]):
            runs.append([])
        runs[-1].append(row)
        is_break = False
    return sorted((run for run in runs if len(run) > 2), key=len)[-_MOST_TABLES:]


def _words(grid: Grid, row: int) -> list[str]:
    labels = np.flatnonzero(grid.kinds[row] == TEXT)[:2].tolist()
    return [grid.text(row, column) for column in labels or [int(np.argmax(grid.kinds[row] > 0))]]


def unlabelled_blocks(grid: Grid, rows: list[int]) -> Iterator[Region]:
    """Yield the squares that may begin at the top left of these rows of figures."""
    if len({tuple(_words(grid, row)) for row in rows[:400]}) < 0.6 * len(rows[:400]):
        return  # tables are stacked under one header
    kinds = grid.kinds[rows[:200]]
    figures, words = is_number(kinds).sum(axis=0), (kinds == TEXT).sum(axis=0)
    runs = np.cumsum(words > figures)[figures > words]  # the longest between columns of words
    columns = np.flatnonzero(figures > words)[
        runs == np.argmax(np.bincount(runs, minlength=1))
    ].tolist()
    while len(rows) > 2 and len(columns) > 2:  # numeric codes rise all the way, and figures do not
        if _rises(grid.numbers[rows, columns[0]]):
            del columns[0]
        elif _rises(grid.numbers[rows[0], columns]):
            del rows[0]
        else:
            break
    if (most := min(len(rows), len(columns))) > 1:
        for size in dict.fromkeys([*likely_sizes(grid, rows, columns), most]):
            if max(2 * (len(rows) - size), len(columns) - size) <= min(MOST_MARGINS, 20 + 3 * size):
                yield block_at(grid, rows[:size], columns[:size])


def _rises(values: Array) -> bool:
    values = values[np.isfinite(values)]
    values = values[: max(5, 2 * len(values) // 3)]
    is_long = len(values) > 5 or bool((np.diff(values[:3]) == 1).all())
    return is_long and bool((np.diff(values) > 0).all())


def pinned_by_position(grid: Grid, pin: str | None) -> Region:
    """Return the range that the job pins, with its first row paired to its first column."""
    if pin is None:
        raise InputError('align = "position" needs block, to say where the table lies.')
    rows, columns = (side.tolist() for side in grid.within(pin, "block"))
    if len(rows) != len(columns) or not rows:
        raise InputError(
            f'block = "{pin}" is not square in {grid.title}: it has {count_of(len(rows), "row")} '
            f"and {count_of(len(columns), 'column')} that are not empty. Correct the range."
        )
    return block_at(grid, rows, columns)


def block_at(grid: Grid, rows: list[int], columns: list[int]) -> Region:
    """Return the square of these rows and columns. An axis with no labels borrows the other's."""
    panel, keys = panel_around(grid, rows, columns), [f"#{i}" for i in range(len(rows))]
    sides = (panel.rows, rows), (panel.columns, columns)
    lines = [
        next((k for k in axis.lines if len(set(axis.along(k, own)) - {""}) == len(own)), None)
        for axis, own in sides
    ]
    texts = next(
        (axis.along(k, own) for (axis, own), k in zip(sides, lines, strict=True) if k is not None),
        [str(i + 1) for i in range(len(rows))],
    )
    for (axis, own), line in zip(sides, lines, strict=True):
        if line is None:
            borrowed = dict(zip(own, texts, strict=True))
            axis.lines[BORROWED] = [borrowed.get(position, "") for position in axis.positions]
    if None not in lines and texts == panel.columns.along(lines[1] or 0, columns):
        keys = texts
    first, second = (Form((BORROWED if line is None else line,), 0, keys) for line in lines)
    down, across = (dict(zip(own, keys, strict=True)) for own in (rows, columns))
    pairing = Pairing(first, second, down, across)
    whole = Region(panel, pairing, down, across, *data_lines(panel, rows, columns))
    return whole.keeping(rows, columns)


BORROWED = -1
"""The line of labels of an axis that has none of its own."""


def panel_around(grid: Grid, rows: list[int], columns: list[int]) -> Panel:
    """Return the panel whose labels stand just above and left of these lines."""
    band, stub = (range(max(0, own[0] - _LABEL_LINES), own[0]) for own in (rows, columns))
    down, across = range(rows[0], grid.kinds.shape[0]), range(columns[0], grid.kinds.shape[1])
    return Panel(
        grid,
        band,
        stub,
        Axis(down, {c: [grid.text(r, c) for r in down] for c in stub}),
        Axis(across, {r: [grid.text(r, c) for c in across] for r in band}),
        word_lines(grid)[0],
        (grid.kinds[rows] == TEXT).mean(axis=0) > 0.5,
    )


def odd_shape(pin: str) -> str:
    """Say how a range fails to be square, if it does."""
    rows, columns = map(len, parse_range(pin) or ((), ()))
    return f" not square ({count_of(rows, 'row')}, {count_of(columns, 'column')})" * (
        rows != columns
    )


def nothing_matches(grid: Grid, pin: str) -> InputError:
    """Return the error for a range in which no row has a partner among the columns."""
    rows, columns = (side.tolist() for side in grid.within(pin, "block"))
    if not rows or not columns:
        return InputError(
            f'block = "{pin}" lies outside the cells of {grid.title}. Correct it, or the sheet.'
        )
    panel = panel_around(grid, rows, columns)
    down, across = (
        list_of((f'"{shorten(t[0], 30)}"' for p in side[:3] if (t := axis.texts(p))), 3)
        or "missing"
        for axis, side in ((panel.rows, rows), (panel.columns, columns))
    )
    shape = odd_shape(pin) and f", which is{odd_shape(pin)},"
    return InputError(
        f'In {grid.title}, the rows of block = "{pin}"{shape} do not match its columns. Row labels '
        f"are {down}; column labels are {across}. The range must hold figures only, with the same "
        "codes on both axes. If they are the same sectors in the same order, set align = "
        '"position".'
    )
