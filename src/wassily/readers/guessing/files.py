"""Guess which table a file holds, and with which decimal separator."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from wassily.errors import InputError
from wassily.job.schema import Location
from wassily.phrases import count_of, list_of, shorten
from wassily.questions import SeveralTablesError
from wassily.readers.cells import AMBIGUOUS, DECISIVE, TEXT, Decimal, read_cell
from wassily.readers.grid import Grid, is_number
from wassily.readers.guessing.candidates import Candidate
from wassily.readers.guessing.choice import choose, describe
from wassily.readers.guessing.known_sheets import tables_on
from wassily.readers.guessing.outlying import with_outlying
from wassily.readers.guessing.position import nothing_matches
from wassily.readers.guessing.search import guessed
from wassily.readers.guessing.trials import Trial
from wassily.readers.lists.records import ambiguous_number
from wassily.readers.sheets import every_sheet, sheets
from wassily.tables.table import Note

_MOST_COMPLETED = 3  # the largest tables, for which margins are sought on other sheets


def guess_table(
    source: Location, has_output: bool, may_be_rough: bool
) -> tuple[Trial, list[Note], str | None]:
    """Return the reading, trying the other decimal separator if the cells leave it open."""
    inferred: list[Decimal] = []

    def with_other(separator: Decimal) -> tuple[Trial, list[Note], str] | None:
        other = "," if separator == "." else "."
        with suppress(InputError):
            changed = source.model_copy(update={"decimal": other})
            return *_located(changed, has_output, [], may_be_rough), other
        return None

    try:
        reading, others = _located(source, has_output, inferred, may_be_rough)
    except InputError:
        rival = with_other(inferred[0]) if inferred else None
        if rival is None or not _confirmations(rival[0]):
            raise
        return rival
    grid, doubt = reading.sectors.block.panel.grid, _doubtful_number(reading)
    if grid.decimal is None or (doubt is None and not _is_outvoted(reading)):
        return reading, others, None
    rival = with_other(grid.decimal)
    if rival is not None and (doubt is None or _confirmations(rival[0]) > _confirmations(reading)):
        return rival
    if doubt is None:
        return reading, others, None
    if _confirmations(reading) > (0 if rival is None else _confirmations(rival[0])):
        return reading, others, grid.decimal
    raise ambiguous_number(grid, *doubt)


def _confirmations(reading: Trial) -> int:
    account = reading.account
    return 0 if account is None else account.inputs.is_exact + account.uses.is_exact


def _doubtful_number(reading: Trial) -> tuple[int, int] | None:
    """Return a cell such as 1,234 whose reading no other cell of the table bears out."""
    frame = reading.sectors.frame
    if frame.panel.grid.decimal is None:
        return None
    lines = [line for line in [*reading.inputs, *reading.uses, reading.output] if line]
    rows, columns = (
        [
            *own,
            *(line.position for line in lines if line.side == side and line.position is not None),
        ]
        for own, side in ((frame.rows, "row"), (frame.columns, "column"))
    )
    kinds = frame.panel.grid.kinds[np.ix_(rows, columns)]
    if (kinds == DECISIVE).any() or not (kinds == AMBIGUOUS).any():
        return None
    i, j = np.argwhere(kinds == AMBIGUOUS)[0]
    return rows[i], columns[j]


def _is_outvoted(reading: Trial) -> bool:
    """Say whether codes such as 32.1 have outvoted a block whose numbers use the other
    separator."""
    grid, sectors = reading.sectors.block.panel.grid, reading.sectors.frame
    if len(sectors.rows) > 500:
        return False
    kinds = grid.kinds[np.ix_(sectors.rows, sectors.columns)]
    texts = [
        grid.text(sectors.rows[i], sectors.columns[j]) for i, j in np.argwhere(kinds == TEXT)[:50]
    ]
    other: Decimal = "," if grid.decimal == "." else "."
    return (
        bool(texts)
        and not (kinds == DECISIVE).any()
        and all(read_cell(t, other)[0] != TEXT for t in texts)
    )


def _located(
    source: Location, has_output: bool, inferred: list[Decimal], may_be_rough: bool
) -> tuple[Trial, list[Note]]:
    """Return the file's table, and notes on the rest. Doubtful separators go in `inferred`."""
    found: list[Candidate] = []
    seen: list[Grid] = []
    complaints: list[InputError] = []
    for sheet in sheets(source):
        if isinstance(sheet, Grid) and sheet.decimal and (sheet.kinds == AMBIGUOUS).any():
            inferred.append(sheet.decimal)
        try:
            found += tables_on(sheet, source, has_output, seen)
        except InputError as error:
            complaints.insert(
                0 if isinstance(error, SeveralTablesError) else len(complaints), error
            )
    if not found or (complaints and all(c.is_faint for c in found)):
        raise complaints[0] if complaints else _no_table(source, seen)

    lacking = [c for c in found if c.reading and c.reading.lacks_margins]
    for c in sorted(lacking, key=lambda c: -c.size)[:_MOST_COMPLETED]:
        assert c.reading is not None
        others = every_sheet(source, c.grid) if source.sheet else seen
        grids = [c.grid, *(grid for grid in others if grid.sheet != c.grid.sheet)]
        found[found.index(c)] = Candidate.of(with_outlying(c.reading, source, has_output, grids))
    reading, passed_over = choose(
        found, source, [e for e in complaints if isinstance(e, SeveralTablesError)], may_be_rough
    )
    return reading, list(_other_notes(reading, passed_over, seen))


def _other_notes(reading: Trial, passed_over: list[Candidate], seen: list[Grid]) -> Iterator[Note]:
    if count := len(guessed(reading.sectors.block)):
        yield Note("interpreted", f"Paired with a column by position: {count_of(count, 'row')}.")
    others = [
        f'sheet "{c.grid.sheet}" ' * bool(c.grid.sheet)
        + f"{c.block.extent} ({describe(c).partition(':')[0]})"
        for c in passed_over
    ]
    if others:
        yield Note("left out", f"Other matrices in the file: {list_of(others, 8)}.")
    lines = [
        line for line in (*reading.inputs, *reading.uses, reading.output) if line and line.cells
    ]
    used = {reading.sectors.frame.panel.grid.sheet, *(c.grid.sheet for c in passed_over)}
    used |= {line.cells[0].sheet for line in lines if line.cells}
    if rest := [f'"{g.sheet}"' for g in seen if g.sheet not in used and is_number(g.kinds).any()]:
        yield Note("left out", f"Sheets with figures and no square table: {list_of(rest, 8)}.")


def _no_table(source: Location, seen: list[Grid]) -> InputError:
    grid = max(seen, key=lambda grid: grid.kinds.size, default=None)
    if grid is None or not grid.kinds.any():
        return InputError(
            f"{source.file.name} is empty, or holds no square table. Export or download it again."
        )
    if source.block is not None:
        return nothing_matches(grid, source.block)
    figures = np.argwhere(is_number(grid.kinds[:200]))
    if not len(figures):
        return InputError(
            f"{grid.title} holds no square table: it has no figures. Give a file with the "
            "table in it."
        )
    top = int(np.argmax(np.count_nonzero(grid.kinds[:30], axis=1) > 2))
    left = int(np.argmax(grid.kinds[top + 1 :].any(axis=0)))
    down = [grid.text(row, left) for row in range(top + 1, min(len(grid.kinds), top + 9))]
    across = [
        grid.text(top, column) for column in range(left + 1, min(grid.kinds.shape[1], left + 9))
    ]
    rows, columns = (
        list_of([f'"{shorten(t, 24)}"' for t in texts if t][:3]) for texts in (down, across)
    )
    return InputError(
        f"{grid.title} holds no square table: no list of codes is on both its rows "
        f"({rows or 'no labels'}) and its columns ({columns or 'no labels'}). Label both axes "
        'with the same sectors, or give block with align = "position". Supply and use tables go '
        "under [supply] and [use]."
    )
