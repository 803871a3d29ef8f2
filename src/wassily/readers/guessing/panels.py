"""Cut a sheet into panels: a band of header rows, a stub of label columns, and their cells."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TypeVar

import numpy as np

from wassily.analysis.arrays import Indices, Mask, spans
from wassily.readers.cells import MARK, NIL, TEXT
from wassily.readers.grid import Grid, is_number
from wassily.readers.layout.axes import Axis, Form

Found = TypeVar("Found")

_MAX_LINES = 8
"""Lines of labels. Any further out are titles."""
_SHARE_OF_SHUFFLED_CODES = 0.6
"""Of numbers in no order, this share must be on the other axis. Half may be there by chance."""
_MAX_FRUITLESS_TRIES = 60
"""After so many headers with no table under them, the sheet is a text or a list."""


@dataclass(frozen=True, eq=False)
class Panel:
    """A part of a sheet that may hold one table, or several under one header."""

    grid: Grid
    band: range
    stub: range
    rows: Axis
    columns: Axis
    word_rows: Mask
    """For every row of the grid, whether it has words where other rows have numbers."""
    word_columns: Mask

    def could_head(self, down: Form, across: Form) -> bool:
        """Say whether these lines can be labels. The first row and column of numbers cannot."""
        row = across.lines[-1]
        column = down.lines[-1]
        if self.word_rows[row] or (self.word_columns[column] and not self._is_data(row)):
            return True
        return not is_number(self.grid.kinds[row, column]) and not self._is_data(row)

    def _is_data(self, row: int) -> bool:
        """Say whether a row of numbers has a label that the header above it repeats."""
        label = {self.grid.text(row, column) for column in self.stub} - {""}
        return any(
            label & set(texts[len(self.stub) :])
            for line, texts in self.columns.lines.items()
            if line < row
        )

    @cached_property
    def title(self) -> str:
        """The long texts in the corner above the labels."""
        top = max(0, self.band.stop - 12, self.band.start)
        texts = [
            self.grid.text(row, column)
            for row in range(top, self.band.stop)
            for column in self.stub
            if self.grid.kinds[row, column] == TEXT
            and (column == self.stub.start or not self.word_rows[row])
        ]
        return "; ".join(" ".join(text.split()) for text in texts if len(text) > 20)

    def heading(self, column: int) -> list[str]:
        """Return the texts above a column."""
        return [self.grid.text(r, column) for r in self.band if self.grid.kinds[r, column] == TEXT]


def find_panels(grid: Grid, match: Callable[[Panel], Found | None]) -> list[Found]:
    """Return what `match` finds in each panel, from the top left.

    Panels are tried from the bottom right. One in which nothing is found is no panel, so its
    cells go to its neighbour above or to the left.
    """
    if not grid.kinds.size:
        return []
    word_rows, data_rows = word_lines(grid)
    matches: list[Found] = []
    bottom = len(word_rows)
    fruitless = 0
    bands = _runs(~data_rows | _code_rows(grid, word_rows, data_rows))
    bands = _without_page_breaks(grid, bands, word_rows, data_rows)
    for band in reversed(bands):
        if fruitless > _MAX_FRUITLESS_TRIES and band not in bands[:3]:
            continue
        lines = _header_lines(grid, band, word_rows, data_rows)
        body = np.flatnonzero(data_rows[band.start : bottom]) + band.start
        if not lines or not body.size or body[-1] <= lines[0]:
            continue
        before = len(matches)
        right = grid.kinds.shape[1]
        word_columns, stubs = _stubs(grid, lines, body)
        for stub in reversed(stubs[:_MAX_FRUITLESS_TRIES]):
            down = range(lines[0] + 1, bottom)
            labels = [c for c in stub if grid.kinds[down.start : bottom, c].any()][-_MAX_LINES:]
            rows = _axis(grid, down, labels, {row for row in band if word_rows[row]})
            across = range(stub.start + 1, right)
            columns = _axis(grid.transposed(), across, lines, {c for c in stub if word_columns[c]})
            panel = Panel(grid, band, stub, rows, columns, word_rows, word_columns)
            if (result := match(panel)) is not None:
                matches.append(result)
                right = next((c for c in stub if word_columns[c]), stub.start)
        if len(matches) > before:
            bottom = lines[0]
        else:
            fruitless += 1
    return matches[::-1]


def _axis(grid: Grid, rows: range, label_columns: list[int], corner: set[int]) -> Axis:
    """Return the labels of some rows. The rows in the corner hold headings, and have none."""
    lines = {
        column: ["" if row in corner else grid.text(row, column) for row in rows]
        for column in label_columns
    }
    return Axis(rows, lines)


def _without_page_breaks(
    grid: Grid, bands: list[range], word_rows: Mask, data_rows: Mask
) -> list[range]:
    """Drop each band that repeats the header above it, over rows that carry on with the table."""
    height, width = grid.kinds.shape
    columns = range(0, width, max(1, width // 60))

    def labels(rows: range) -> set[tuple[str, ...]]:
        left = np.flatnonzero(grid.kinds[rows.start : rows.stop, :12].any(axis=0))[:4].tolist()
        words = [c for c in left if (grid.kinds[rows.start : rows.stop, c] == TEXT).mean() > 0.5]
        return {tuple(grid.text(r, c) for c in words or left[:1]) for r in rows}

    header: list[list[str]] = []
    kept = []
    above = range(0)
    for band, stop in zip(bands, [*(band.start for band in bands[1:]), height], strict=False):
        lines = [r for r in band[-_MAX_LINES:] if word_rows[r] or data_rows[r]][-1:]
        texts = [[grid.text(r, c) for c in columns] for r in lines]
        below = range(band.stop, stop)
        if texts and texts == header and len(bands) < 2000:
            if 2 * len(labels(above) & labels(below)) < min(len(above), len(below)):
                above = range(above.start, min(stop, above.start + 500))
                continue
        kept.append(band)
        if texts:
            header = texts
            above = below
    return kept


def _runs(flags: Mask) -> list[range]:
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).tolist()
    return [range(start, stop) for start, stop in zip(edges[::2], edges[1::2], strict=True)]


def word_lines(grid: Grid) -> tuple[Mask, Mask]:
    """Return which rows are headers in words, and which hold data."""
    height, width = grid.kinds.shape
    figures = np.zeros(width, dtype=int)
    words = np.zeros(width, dtype=int)
    for span in spans(height, width):
        piece = grid.kinds[span]
        figures += ((piece >= NIL) & (piece <= MARK)).sum(axis=0)
        words += (piece == TEXT).sum(axis=0)
    numeric = (figures > 0) & (3 * figures >= words)
    # Codes such as 01 and 02.1 pass for numbers, so a column with many words is judged strictly.
    numeric &= (words < 8) | (figures > 2 * words)
    word_rows = np.zeros(height, dtype=bool)
    data_rows = np.zeros(height, dtype=bool)
    for span in spans(height, width):
        piece = grid.kinds[span] if numeric.all() else grid.kinds[span] * numeric
        texts = np.count_nonzero(piece == TEXT, axis=1)
        numbers = np.count_nonzero(is_number(piece) | (piece == NIL), axis=1)
        marks = np.count_nonzero(piece == MARK, axis=1)
        word_rows[span] = (texts > numbers) & (texts + marks >= 2)
        if numeric.sum() == 1:  # a table of one sector has a header of one word
            word_rows[span] |= (texts > 0) & (numbers == 0)
        data_rows[span] = ~word_rows[span] & (numbers + marks > 0)
    first = int(np.argmax(data_rows))
    if grid.source_line is not None or (first == 0 and not is_number(grid.kinds[0]).any()):
        word_rows[0] = True
        data_rows[0] = False
    return word_rows, data_rows


def _numbers_in(grid: Grid, cells: Iterable[tuple[int, int]]) -> set[float]:
    """Return the numbers that these cells hold, or that their codes contain."""
    numbers: set[float] = set()
    for row, column in cells:
        kind = grid.kinds[row, column]
        if kind == TEXT:
            numbers.update(
                map(float, re.findall(r"[0-9]{1,12}(?:\.[0-9]{1,6})?", grid.text(row, column)[:40]))
            )
        elif NIL < kind < MARK:
            numbers.add(abs(float(grid.numbers[row, column])))
    return numbers


def _look_like_codes(values: np.ndarray, known: Callable[[], set[float]]) -> bool:
    distinct = set(np.abs(values).tolist())
    if len(distinct) < 2 or np.count_nonzero(values == 0) > max(1, len(values) / len(distinct)):
        return False
    # Small figures are among any list of codes, but repeat by chance and lie in no order.
    if np.mean(np.diff(values) >= 0) > 0.7:
        return 2 * len(distinct & known()) >= len(distinct)
    repeats_evenly = len(values) % len(distinct) == 0
    return repeats_evenly and len(distinct & known()) >= _SHARE_OF_SHUFFLED_CODES * len(distinct)


def _code_rows(grid: Grid, word_rows: Mask, data_rows: Mask) -> Mask:
    """Return the rows of numbers that may be headers: numeric codes, or a count of the columns."""
    height, width = grid.kinds.shape
    known: Counter[float] = Counter()
    sample = np.flatnonzero(data_rows)[:: max(1, height // 200)]
    wordy = np.flatnonzero((grid.kinds[sample] == TEXT).sum(axis=0) > 2)
    columns = {*range(min(3, width)), *wordy[:20].tolist()}

    def stub_numbers(row: int) -> set[float]:
        """Return those of a row's numbers that the labels of other rows may hold."""
        if not known:
            for other in range(height):
                known.update(_numbers_in(grid, ((other, c) for c in columns)))
        in_labels = _numbers_in(grid, ((row, c) for c in columns))
        values = set(np.abs(grid.numbers[row]).tolist())
        return {value for value in values if known[value] > int(value in in_labels)}

    flags = np.zeros(height, dtype=bool)
    if grid.source_line is not None:  # the labels of a long table are never among its figures
        return flags
    after_gap = np.diff(grid.row_numbers, prepend=-2) > 1
    streak = 0
    left = int(np.argmax(grid.kinds[np.flatnonzero(data_rows)[:200]].any(axis=0)))
    for row in np.flatnonzero(data_rows).tolist():
        if after_gap[row] or not data_rows[row - 1]:
            streak = 0
        elif not flags[row - 1] or streak == 3:
            continue
        kinds = grid.kinds[row]
        values = grid.numbers[row, is_number(kinds)]
        is_under_headings = word_rows[:row].any()
        is_named_amounts = (kinds == TEXT).any() and (is_under_headings or (values % 1).any())
        unlabelled = not (kinds[: left + 1].any() or is_named_amounts)
        first = row < 50 and not (data_rows | word_rows)[:row].any()
        counts = len(values) > 2 and bool((np.abs(np.diff(values)) == 1).all())
        flags[row] = (
            first
            or counts
            or (unlabelled and row < 50)
            or _look_like_codes(values, partial(stub_numbers, row))
        )
        streak += 1
    return flags


def _header_lines(grid: Grid, band: range, word_rows: Mask, data_rows: Mask) -> list[int]:
    filled = {row: np.count_nonzero(grid.kinds[row]) for row in band[-40:]}
    main = [row for row in filled if word_rows[row] or data_rows[row]]
    if not main:
        return []
    # Merged cells leave a line of regions or groups with only a few texts.
    lines = [row for row in filled if row in main or (filled[row] > 1 and row < main[-1])]
    return lines[-_MAX_LINES:]


def _stubs(grid: Grid, lines: list[int], body: Indices) -> tuple[Mask, list[range]]:
    """Return which columns hold words, and the runs of columns that may hold labels."""
    sample = body[:: max(1, len(body) // 400)]
    kinds = grid.kinds[sample]
    words = (kinds == TEXT).sum(axis=0)
    numbers = is_number(kinds).sum(axis=0)
    word_columns = (words > 0) & (words > numbers)
    first = int(np.argmax(kinds.any(axis=0)))
    word_columns[first] |= not numbers[first] or grid.source_line is not None
    empty = np.count_nonzero(kinds, axis=0) + np.count_nonzero(grid.kinds[lines], axis=0) == 0
    labels = word_columns.copy()
    labels[: first + 1] = True
    known: set[float] = set()

    def header_numbers() -> set[float]:
        if not known:
            known.update(_numbers_in(grid, ((r, c) for r in lines for c in range(len(words)))))
        return known

    after_gap = np.diff(grid.column_numbers, prepend=-2) > 1
    streak = 0
    for column in range(first + 1, len(words)):
        if word_columns[column] or empty[column]:
            streak = 0
            continue
        streak = 1 if after_gap[column] else streak + 1
        if streak > 3:
            continue
        in_stub = labels[first:column].all() or (labels | empty)[first:column].all()
        if in_stub and word_columns[column + 1 : column + 3].any():
            labels[column] = True
        elif numbers[column]:
            values = grid.numbers[sample, column][is_number(kinds[:, column])]
            labels[column] = _look_like_codes(values, header_numbers)
    stubs = [run for run in _runs(labels | empty) if labels[run.start : run.stop].any()]
    return word_columns, stubs


def data_lines(
    panel: Panel, rows: Iterable[int], columns: Iterable[int]
) -> tuple[list[int], list[int]]:
    """Return the panel's rows and columns of figures around a block, the block's own included."""
    rows = sorted(rows)
    columns = sorted(columns)
    header = {line: panel.columns.along(line, columns) for line in panel.columns.lines}

    block_rows = set(rows)

    def is_header_again(row: int) -> bool:
        return (
            row > rows[0]
            and row not in block_rows
            and any(
                all(panel.grid.text(row, c) == text for c, text in zip(columns, texts, strict=True))
                for texts in header.values()
                if len(set(texts)) > 1 or panel.word_rows[row]
            )
        )

    def down() -> Iterator[int]:
        for row in panel.rows.positions:
            if is_header_again(row):
                continue
            if not panel.word_rows[row] or rows[0] <= row <= rows[-1]:
                yield row
            elif row > rows[-1]:
                return

    def across() -> Iterator[int]:
        for column in panel.columns.positions:
            if not panel.word_columns[column] or columns[0] <= column <= columns[-1]:
                yield column
            elif column > columns[-1]:
                return

    return list(down()), list(across())
