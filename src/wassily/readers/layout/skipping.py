"""Find the rows and columns that a job's `skip` names."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from wassily.errors import InputError
from wassily.phrases import list_of
from wassily.readers.cells import BLANK, MARK
from wassily.readers.grid import Grid, is_number, parse_range
from wassily.readers.layout.axes import split_code
from wassily.readers.vocabulary import SIDES, Side, fold
from wassily.tables.table import Note

Skipped = dict[Side, set[int]]

_CODE_CELLS = 3  # a code that is a number stands among a line's first cells, and figures follow


def skipped_lines(grid: Grid, skip: Sequence[str]) -> Skipped:
    """Return the lines that `skip` names, or raise InputError for a name that the sheet lacks."""
    for pin in skip:
        if parse_range(pin) is None and not any(_lines_named(grid, pin).values()):
            raise InputError(
                f'skip names "{pin}", which heads no row or column of {grid.title}. Give a code or '
                'a label, rows such as "12:14", or columns such as "K:L".'
            )
    return lines_named_in(grid, skip)


def without_skipped(grid: Grid, skip: Sequence[str]) -> Grid:
    """Return a copy of the grid in which the lines that `skip` names are blank."""
    skipped = lines_named_in(grid, skip)
    if not any(skipped.values()):
        return grid
    numbers = grid.numbers.copy()
    kinds = grid.kinds.copy()
    for cells in (np.s_[list(skipped["row"]), :], np.s_[:, list(skipped["column"])]):
        numbers[cells] = 0
        kinds[cells] = BLANK
    notes = (*grid.notes, skip_note(skip))
    return replace(grid, numbers=numbers, kinds=kinds, notes=notes, original=grid.as_in_file)


def skip_note(skip: Sequence[str]) -> Note:
    """Return the note that lists what the job skips."""
    return Note("left out", f"Skipped, as the job says: {list_of(skip, 30, '; ')}.")


def lines_named_in(grid: Grid, pins: Sequence[str]) -> Skipped:
    """Return the lines that some codes, labels or ranges name. One may name none."""
    skipped: Skipped = {"row": set(), "column": set()}
    for pin in pins:
        lines = _lines_named(grid, pin) if parse_range(pin) is None else _lines_in_range(grid, pin)
        for side in SIDES:
            skipped[side] |= lines[side]
    return skipped


def _lines_in_range(grid: Grid, pin: str) -> Skipped:
    """Return the rows of a range that is wider than it is high, and otherwise its columns."""
    rows, columns = grid.within(pin, "skip")
    if grid.side_of(pin) == "row":
        return {"row": set(rows.tolist()), "column": set()}
    return {"row": set(), "column": set(columns.tolist())}


def _lines_named(grid: Grid, name: str) -> Skipped:
    return {"row": _rows_named(grid, name), "column": _rows_named(grid.transposed(), name)}


def _rows_named(grid: Grid, name: str) -> set[int]:
    """Return the rows of figures that have this code or label before their figures."""
    is_figure = is_number(grid.kinds)
    is_word = grid.kinds >= MARK
    label_columns = np.flatnonzero(2 * is_word.sum(axis=0) > is_figure.sum(axis=0)).tolist()
    for column in np.flatnonzero(grid.kinds.any(axis=0))[:_CODE_CELLS].tolist():
        steps = np.diff(grid.numbers[is_figure[:, column], column])
        if steps.size and np.mean(steps > 0) > 0.8:  # codes rise, and figures do not
            label_columns.append(column)
    rows = set()
    for column in label_columns:
        for row in np.flatnonzero(grid.kinds[:, column]).tolist():
            text = grid.text(row, column)
            if fold(name) in map(fold, (text, *(split_code(text) or ()))):
                if is_figure[row, column + 1 :].sum() > is_word[row, column + 1 :].sum() / 2:
                    rows.add(row)
    return rows
