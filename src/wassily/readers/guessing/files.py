"""Guess which table a file holds, and with which decimal separator."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from wassily.errors import InputError
from wassily.job.schema import Location
from wassily.phrases import count_of, list_of, shorten
from wassily.questions import PossibleAnswer, QuestionError, SeveralTablesError
from wassily.readers.cells import AMBIGUOUS, TEXT, Decimal
from wassily.readers.grid import Grid, is_number
from wassily.readers.guessing.candidates import Candidate
from wassily.readers.guessing.choice import choose, place_and_kind
from wassily.readers.guessing.evidence import paired_by_position
from wassily.readers.guessing.known_sheets import tables_on
from wassily.readers.guessing.outlying import lacks_margins, with_outlying
from wassily.readers.guessing.separators import (
    count_exact_sums,
    doubtful_number,
    is_outvoted,
    other_separator,
)
from wassily.readers.guessing.stated_block import nothing_matches
from wassily.readers.guessing.trials import Trial, allowing_for_slips
from wassily.readers.lists.records import ambiguous_number
from wassily.readers.queries import is_query, unmatched_query
from wassily.readers.sheets import every_sheet, sheets
from wassily.tables.table import Note

_MAX_TABLES_MENDED = 3
"""Slips are located, and margins sought on other sheets, only for so many of the largest tables."""
_ROWS_SAMPLED = 200


class Guess(NamedTuple):
    """A file's table, and notes on what else the file holds."""

    trial: Trial
    notes: list[Note]
    separator: str | None = None
    """The decimal separator, if it took the sums to settle it."""


def guess_table(source: Location, has_output: bool, may_be_rough: bool) -> Guess:
    """Return the file's table, trying the other decimal separator if the cells leave it open."""
    open_separators: list[Decimal] = []
    try:
        guess = _locate(source, has_output, may_be_rough, open_separators)
    except InputError:
        if open_separators:
            rival = _with_other_separator(source, has_output, may_be_rough, open_separators[0])
            if rival is not None and count_exact_sums(rival.trial):
                return rival
        raise
    grid = guess.trial.block.layout.grid
    if grid.decimal is None:
        return guess
    doubtful_cell = doubtful_number(guess.trial)
    if doubtful_cell is None and not is_outvoted(guess.trial):
        return guess
    rival = _with_other_separator(source, has_output, may_be_rough, grid.decimal)
    if doubtful_cell is None:
        return rival or guess
    sums = count_exact_sums(guess.trial)
    rival_sums = 0 if rival is None else count_exact_sums(rival.trial)
    if rival is not None and rival_sums > sums:
        return rival
    if sums > rival_sums:
        return guess._replace(separator=grid.decimal)
    raise ambiguous_number(grid, *doubtful_cell)


def _with_other_separator(
    source: Location, has_output: bool, may_be_rough: bool, separator: Decimal
) -> Guess | None:
    other = other_separator(separator)
    try:
        guess = _locate(source.model_copy(update={"decimal": other}), has_output, may_be_rough, [])
    except InputError:
        return None
    return guess._replace(separator=other)


def _locate(
    source: Location, has_output: bool, may_be_rough: bool, open_separators: list[Decimal]
) -> Guess:
    """Return the file's table. A sheet's separator goes in `open_separators` if it is in doubt."""
    tables: list[Candidate] = []
    grids: list[Grid] = []
    long_sheets: list[SeveralTablesError] = []
    errors: list[InputError] = []
    for sheet in sheets(source):
        if isinstance(sheet, Grid) and sheet.decimal and (sheet.kinds == AMBIGUOUS).any():
            open_separators.append(sheet.decimal)
        try:
            tables += tables_on(sheet, source, has_output, grids)
        except SeveralTablesError as error:
            long_sheets.append(error)
        except InputError as error:
            errors.append(error)
    if (long_sheets or errors) and all(table.is_faint for table in tables):
        raise [*long_sheets, *errors][0]
    if not tables:
        raise _no_table(source, grids)
    tables = _allowing_for_slips(tables, source, has_output)
    tables = _with_outlying_margins(tables, source, has_output, grids)
    trial, passed_over = choose(tables, source, long_sheets, may_be_rough)
    if source.block is None and _is_beside_unread_table(trial, tables):
        raise QuestionError(
            f"No sum confirms the matrix in {trial.block.where}, and the sheet has more figures "
            "in other rows, which could not be read as a table.",
            [PossibleAnswer({"block": trial.sectors.extent}, "this matrix is the table")],
        )
    if source.block is None and trial.is_all_zero and trial.block.lines and not trial.stacked:
        raise QuestionError(
            f"Every cell of {trial.block.where} is zero or empty, so every multiplier would be 1. "
            "Check that these cells are the table.",
            [PossibleAnswer({"block": trial.sectors.extent}, "no sector buys from any other")],
        )
    return Guess(trial, list(_notes_on_the_rest(trial, passed_over, grids)))


def _is_beside_unread_table(trial: Trial, tables: Sequence[Candidate]) -> bool:
    """Say whether a matrix with no sums may be only the workings of a table that was not found."""
    grid = trial.block.layout.grid
    if trial.is_confirmed or trial.output or trial.stacked or grid.source_line:
        return False
    figure_counts = is_number(grid.kinds).sum(axis=1)
    for table in tables:
        is_unread = table.error is not None and table.is_confirmed
        if table.grid is grid and not is_unread:
            figure_counts[[*table.block.rows, *table.block.margin_rows]] = 0
    is_wide = figure_counts > trial.block.size  # as wide as a table of these sectors would be
    return bool(is_wide.sum() > trial.block.size > 2)


def _allowing_for_slips(
    tables: list[Candidate], source: Location, has_output: bool
) -> list[Candidate]:
    """Read the largest tables that do not close again, with their located errors allowed for."""
    sound_count = sum(table.is_readable and table.is_crossed for table in tables)
    if source.block is not None or sound_count > 1:
        return tables  # a stated block has been read so, and a choice of tables comes first
    unbalanced = [
        table
        for table in tables
        if table.reading and table.reading.closed < 2 and not table.reading.is_titled_otherwise
        if table.reading.kind == "flows"
    ]
    mended = {
        table: Candidate.of(allowing_for_slips(table.reading, source, has_output))
        for table in _largest(unbalanced)
        if table.reading
    }
    return [mended.get(table, table) for table in tables]


def _with_outlying_margins(
    tables: list[Candidate], source: Location, has_output: bool, grids: list[Grid]
) -> list[Candidate]:
    """Give the largest tables that lack margins any that lie elsewhere in the file."""
    lacking = [table for table in tables if table.reading and lacks_margins(table.reading)]
    completed = {}
    for table in _largest(lacking):
        assert table.reading is not None
        others = every_sheet(source, table.grid) if source.sheet else grids
        places = [table.grid, *(grid for grid in others if grid.sheet != table.grid.sheet)]
        completed[table] = Candidate.of(with_outlying(table.reading, source, has_output, places))
    return [completed.get(table, table) for table in tables]


def _largest(tables: Sequence[Candidate]) -> list[Candidate]:
    return sorted(tables, key=lambda table: -table.size)[:_MAX_TABLES_MENDED]


def _notes_on_the_rest(
    trial: Trial, passed_over: Sequence[Candidate], grids: Sequence[Grid]
) -> Iterator[Note]:
    if count := len(paired_by_position(trial.sectors.block)):
        yield Note("interpreted", f"Paired with a column by position: {count_of(count, 'row')}.")
        repeated = [label for label, uses in Counter(trial.block.names.labels).items() if uses > 1]
        if repeated and not trial.block.names.regions:
            quoted = list_of((f'"{shorten(label, 40)}"' for label in repeated), 6)
            yield Note("interpreted", f"Several sectors have the same name: {quoted}.")
    if passed_over:
        others = map(place_and_kind, passed_over)
        yield Note("left out", f"Other matrices in the file: {list_of(others, 8)}.")
    used = {trial.block.layout.grid.sheet, *(table.grid.sheet for table in passed_over)}
    for line in (*trial.inputs, *trial.uses, trial.output):
        if line is not None and line.cells is not None:
            used.add(line.cells[0].sheet)
    unused = [grid for grid in grids if grid.sheet not in used and is_number(grid.kinds).any()]
    if unused:
        names = (f'"{grid.sheet}"' for grid in unused)
        yield Note("left out", f"Sheets with figures and no square table: {list_of(names, 8)}.")


def _no_table(source: Location, grids: Sequence[Grid]) -> InputError:
    """Return the error for a file with no table, which describes its largest sheet."""
    if is_query(source):
        return unmatched_query(source)
    grid = max(grids, key=lambda grid: grid.kinds.size, default=None)
    if grid is None or not grid.kinds.any():
        return InputError(
            f"{source.file.name} is empty, or holds no square table. Export or download it again."
        )
    if source.block is not None:
        return nothing_matches(grid, source.block)
    height, width = grid.kinds.shape
    top = int(np.argmax(np.count_nonzero(grid.kinds[:30], axis=1) > 2))
    left = int(np.argmax(grid.kinds[top + 1 :].any(axis=0)))
    rows = _examples([grid.text(row, left) for row in range(top + 1, height)[:8]])
    columns = _examples([grid.text(top, column) for column in range(left + 1, width)[:8]])
    is_text = grid.kinds[top + 1 :, left + 1 :] == TEXT
    if is_text.any() and grid.text(top + 1, left) == grid.text(top, left + 1) != "":
        row, column = np.argwhere(is_text)[0] + (top + 1, left + 1)
        return InputError(
            f'In {grid.title}, "{shorten(grid.text(row, column))}" ({grid.place(row, column)}) is '
            "not a number. Write each figure in digits with no unit, and a fraction as a decimal."
        )
    if not is_number(grid.kinds[:_ROWS_SAMPLED]).any():
        return InputError(
            f"{grid.title} holds no square table: it has no figures. Give a file with the "
            "table in it."
        )
    return InputError(
        f"{grid.title} holds no square table: no list of codes is on both its rows ({rows}) and "
        f"its columns ({columns}). Label both axes with the same sectors, or give block with "
        'align = "position". Supply and use tables go under [supply] and [use].'
    )


def _examples(labels: Sequence[str]) -> str:
    quoted = [f'"{shorten(label, 24)}"' for label in labels if label]
    return list_of(quoted[:3]) or "no labels"
