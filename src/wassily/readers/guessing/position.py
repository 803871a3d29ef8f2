"""Propose blocks from figures alone, with rows and columns paired in their order."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from wassily.analysis.arrays import Array, Mask
from wassily.readers.cells import TEXT
from wassily.readers.grid import Grid, is_number
from wassily.readers.guessing.labels import MAX_MARGINS
from wassily.readers.guessing.panels import Panel, data_lines, word_lines
from wassily.readers.guessing.stacks import Region
from wassily.readers.layout.axes import Axis, Form, Pairing

BORROWED = -1
"""The line of labels of an axis that has none of its own."""

_STRIP = 12
"""Sectors enough to recognise a sum, or a line that comes again."""
_ALIKE = 2e-3
"""Loose enough for any rounding, since an edge is only proposed."""
_MOSTLY = 0.8
"""A total adds up in this share of a strip, which leaves room for a slip."""
_SURE_VOTES = 3
"""A sum or a repeated line outweighs this many rows that merely end at an edge."""
_MAX_SIZES = 4
_MAX_TABLES = 12
_LABEL_LINES = 6
"""The labels of a block stand no further from it than this."""
_ROWS_SAMPLED = 400
_DISTINCT_SHARE = 0.6
"""Where fewer of the rows have labels of their own, tables are stacked under one header."""


def likely_sizes(grid: Grid, rows: Sequence[int], columns: Sequence[int]) -> list[int]:
    """Return how many of the first rows and columns may be sectors, the likeliest first.

    An edge shows as a line that adds up those before it, as the empty corner beyond the last
    sector, or as the end of a row whose figures come again down a column.
    """
    most = min(len(rows), len(columns))
    strip = min(_STRIP, max(2, most // 3))
    last_rows = np.nan_to_num(grid.numbers[np.ix_(rows[-MAX_MARGINS:], columns)])
    last_columns = np.nan_to_num(grid.numbers[np.ix_(rows, columns[-MAX_MARGINS:])]).T
    votes = Counter[int]()
    for edge in sum_edges(grid.numbers[np.ix_(rows, columns[:strip])]):
        votes[edge] += _SURE_VOTES
    votes.update(_ends_before_corner(last_rows, len(rows)))
    for edge in sum_edges(grid.numbers[np.ix_(rows[:strip], columns)].T):
        votes[edge] += _SURE_VOTES
    votes.update(_ends_before_corner(last_columns, len(columns)))
    for length in _repeated_lengths(last_rows[:, :most], last_columns[:, :most]):
        votes[length] += _SURE_VOTES
        votes[length - 1] += 1  # the last figure may be their total
    return [size for size, _ in votes.most_common() if 2 <= size <= most][:_MAX_SIZES]


def sum_edges(cells: Array) -> list[int]:
    """Return the rows that add up all the rows before them."""
    cells = np.nan_to_num(cells)
    is_sum = _alike(2 * cells, cells.cumsum(axis=0)).mean(axis=1) > _MOSTLY
    return [i for i in np.flatnonzero(is_sum & (np.ptp(cells, axis=1) > 0)).tolist() if i > 1]


def _ends_before_corner(last_lines: Array, line_count: int) -> list[int]:
    """Return the lengths of the well filled lines that stop short of the diagonal."""
    lengths = last_lines.shape[1] - np.argmax(last_lines[:, ::-1] != 0, axis=1)
    is_short = lengths <= np.arange(line_count - len(last_lines), line_count)
    is_filled = 2 * np.count_nonzero(last_lines, axis=1) > lengths
    return list(lengths[is_short & is_filled].tolist())


def _repeated_lengths(rows: Array, columns: Array) -> Iterator[int]:
    """Yield how far each row agrees with a column that begins with the same figures."""
    begin_alike = _alike(rows[:, None, :3], columns[None, :, :3]).all(axis=2)
    for i, j in np.argwhere(begin_alike & rows[:, :3].any(axis=1, keepdims=True))[:_STRIP]:
        yield int(np.argmin([*_alike(rows[i], columns[j]), False]))


def _alike(first: Array, second: Array) -> Mask:
    return np.asarray(np.abs(first - second) <= _ALIKE * np.abs(first))


def stretches(grid: Grid) -> list[list[int]]:
    """Return the runs of rows of figures between headers. A header that comes again ends none."""
    if not grid.kinds.size:
        return []
    word_rows, data_rows = word_lines(grid)
    for row in (np.flatnonzero(data_rows[1:] & ~data_rows[:-1]) + 1).tolist():
        word_rows[row] = _counts_columns(grid, row)
    columns = range(min(grid.kinds.shape[1], _STRIP))
    runs: list[list[int]] = [[]]
    headers: set[tuple[str, ...]] = set()
    follows_header = False
    for row in np.flatnonzero(word_rows | data_rows).tolist():
        if word_rows[row]:
            texts = tuple(grid.text(row, column) for column in columns)
            if texts not in headers and runs[-1]:
                runs.append([])
                headers.clear()
            headers.add(texts)
        else:
            if follows_header and runs[-1] and _label(grid, row) == _label(grid, runs[-1][0]):
                runs.append([])
            runs[-1].append(row)
        follows_header = bool(word_rows[row])
    least = 2 if is_number(grid.kinds).all() else 3  # two rows among words are too few to tell by
    return sorted((run for run in runs if len(run) >= least), key=len)[-_MAX_TABLES:]


def _counts_columns(grid: Grid, row: int) -> bool:
    """Say whether a row holds consecutive numbers, as a header of codes may."""
    numbers = grid.numbers[row, is_number(grid.kinds[row])]
    return len(numbers) > 3 and bool((np.diff(numbers) == 1).all())


def _label(grid: Grid, row: int) -> tuple[str, ...]:
    """Return a row's first words, or if it has none its first cell."""
    columns = np.flatnonzero(grid.kinds[row] == TEXT)[:2].tolist()
    if not columns:
        columns = [int(np.argmax(grid.kinds[row] > 0))]
    return tuple(grid.text(row, column) for column in columns)


def unlabelled_blocks(grid: Grid, rows: list[int]) -> Iterator[Region]:
    """Yield the squares that may begin at the top left of these rows of figures."""
    sample = rows[:_ROWS_SAMPLED]
    has_words = (grid.kinds[sample] == TEXT).any()
    if has_words and len({_label(grid, row) for row in sample}) < _DISTINCT_SHARE * len(sample):
        return
    rows, columns = _without_numeric_codes(grid, rows, _longest_run_of_figures(grid, sample))
    most = min(len(rows), len(columns))
    if most < 2 or not _leaves_few_margins(most, len(rows), len(columns)):
        return
    for size in dict.fromkeys([*likely_sizes(grid, rows, columns), most]):
        if _leaves_few_margins(size, len(rows), len(columns)):
            yield block_at(grid, rows[:size], columns[:size])


def _leaves_few_margins(size: int, row_count: int, column_count: int) -> bool:
    """Say whether the lines beyond a square are few enough to be its margins."""
    most_columns = min(MAX_MARGINS, 20 + 3 * size)
    return column_count - size <= most_columns and row_count - size <= most_columns / 2


def _longest_run_of_figures(grid: Grid, rows: list[int]) -> list[int]:
    """Return the most columns of figures that have no column of words between them."""
    figures = is_number(grid.kinds[rows]).sum(axis=0)
    words = (grid.kinds[rows] == TEXT).sum(axis=0)
    columns = np.flatnonzero(figures > words)
    run_numbers = np.cumsum(words > figures)[columns]
    longest = np.argmax(np.bincount(run_numbers, minlength=1))
    return list(columns[run_numbers == longest].tolist())


def _without_numeric_codes(
    grid: Grid, rows: list[int], columns: list[int]
) -> tuple[list[int], list[int]]:
    """Drop the first lines whose numbers rise all the way, as codes do and figures do not."""
    for _ in range(2 * _LABEL_LINES):
        if min(len(rows), len(columns)) <= 2:
            break
        if _rises(grid.numbers[rows, columns[0]]):
            columns = columns[1:]
        elif _rises(grid.numbers[rows[0], columns]):
            rows = rows[1:]
        else:
            break
    return rows, columns


def _rises(values: Array) -> bool:
    values = values[np.isfinite(values)]
    values = values[: max(5, 2 * len(values) // 3)]  # the margins' codes may start again
    is_telling = len(values) > 5 or bool((np.diff(values[:3]) == 1).all())
    return is_telling and bool((np.diff(values) > 0).all())


def block_at(grid: Grid, rows: list[int], columns: list[int]) -> Region:
    """Return the square of these rows and columns. An axis with no labels borrows the other's."""
    panel = panel_around(grid, rows, columns)
    row_line = _naming_line(panel.rows, rows)
    column_line = _naming_line(panel.columns, columns)
    if row_line != BORROWED:
        names = panel.rows.along(row_line, rows)
    elif column_line != BORROWED:
        names = panel.columns.along(column_line, columns)
    else:
        names = [str(i + 1) for i in range(len(rows))]
    keys = [f"#{i}" for i in range(len(rows))]
    if row_line == BORROWED:
        _lend_names(panel.rows, rows, names)
    if column_line == BORROWED:
        _lend_names(panel.columns, columns, names)
    elif row_line != BORROWED and names == panel.columns.along(column_line, columns):
        keys = names
    keyed_rows = dict(zip(rows, keys, strict=True))
    keyed_columns = dict(zip(columns, keys, strict=True))
    forms = Form((row_line,), 0, keys), Form((column_line,), 0, keys)
    pairing = Pairing(*forms, keyed_rows, keyed_columns)
    whole = Region(panel, pairing, keyed_rows, keyed_columns, *data_lines(panel, rows, columns))
    return whole.keeping(rows, columns)


def _naming_line(axis: Axis, positions: list[int]) -> int:
    """Return the first line of labels that has a different text at each position."""
    for line in axis.lines:
        if len(set(axis.along(line, positions)) - {""}) == len(positions):
            return line
    return BORROWED


def _lend_names(axis: Axis, positions: list[int], names: list[str]) -> None:
    name_at = dict(zip(positions, names, strict=True))
    axis.lines[BORROWED] = [name_at.get(position, "") for position in axis.positions]


def panel_around(grid: Grid, rows: list[int], columns: list[int]) -> Panel:
    """Return the panel whose labels stand just above and left of these lines."""
    band = range(max(0, rows[0] - _LABEL_LINES), rows[0])
    stub = range(max(0, columns[0] - _LABEL_LINES), columns[0])
    down = range(rows[0], grid.kinds.shape[0])
    across = range(columns[0], grid.kinds.shape[1])
    return Panel(
        grid,
        band,
        stub,
        Axis(down, {column: [grid.text(row, column) for row in down] for column in stub}),
        Axis(across, {row: [grid.text(row, column) for column in across] for row in band}),
        word_lines(grid)[0],
        (grid.kinds[rows] == TEXT).mean(axis=0) > 0.5,
    )
