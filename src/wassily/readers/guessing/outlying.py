"""Find margins that lie apart from their block: in a panel of their own, or on another sheet."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from wassily.job.schema import Location
from wassily.readers.accounts.lines import Line
from wassily.readers.accounts.sums import may_be_sum
from wassily.readers.cells import MARK
from wassily.readers.grid import Grid, is_number
from wassily.readers.guessing.frames import Frame
from wassily.readers.guessing.trials import Trial, try_sectors
from wassily.readers.layout.axes import is_counting, loose, split_code
from wassily.readers.layout.lines import Caption, printed_line
from wassily.readers.vocabulary import DEMAND_ROLES, INPUT_ROLES, SIDES, Side

_MOST_CELLS = 2_000_000  # a larger sheet is a matrix, and no list of margins
_MOST_LINES = 60
_MOST_SOURCES = 8
_HEADING_LINES = 3


def with_outlying(reading: Trial, at: Location, has_output: bool, grids: Iterable[Grid]) -> Trial:
    """Return the reading with margins from elsewhere in the file, if they make more of it hold."""
    frame, names, account = reading.sectors.frame, reading.sectors.names, reading.account
    is_open = {
        "row": not (account and account.inputs.closes),
        "column": not (account and account.uses.closes),
    }
    sides = [side for side in SIDES if is_open[side]]
    free, bound = outlying_lines(
        frame, (names.codes, names.column_codes, names.labels), grids, sides
    )
    options = []
    sources = dict.fromkeys(line.cells[0] for line in free if line.cells)
    each = [[line for line in free if line.cells and line.cells[0] is grid] for grid in sources]
    hopeful = [lines for lines in each if _could_close(reading, lines, sides)][:_MOST_SOURCES]
    for lines in [*hopeful, *([free] if 1 < len(each) <= _MOST_SOURCES and not account else [])]:
        rival = try_sectors(reading.sectors, at, has_output, lines)
        is_given = reading.output is None and rival.output in lines and not has_output
        options += [rival] if rival.closed > reading.closed or is_given else []
    if account and not (options or reading.impostor or account.is_crossed):
        twins = [line for line in bound if reading.books.inputs.same(line, account.line)]
        options += [try_sectors(reading.sectors, at, has_output, (), twins)] if twins else []
    options = [one for one in options if one.kind == "flows" and not (one.fault or one.impostor)]
    return max(options, key=lambda one: (one.closed, one.is_crossed), default=reading)


def _could_close(reading: Trial, lines: Sequence[Line], sides: Sequence[Side]) -> bool:
    """Say quickly whether any mixture of a direction's lines comes near to a printed output."""
    if reading.output is None or not reading.output.is_printed or reading.fault:
        return True
    output = reading.output.figures
    for ledger in (reading.books.inputs, reading.books.uses):
        new = [
            line
            for line in lines
            if line.side == ledger.base.side and not ledger.same(line, reading.output)
        ]
        if ledger.base.side in sides and new:
            terms = np.array([line.figures for line in (ledger.base, *new, *ledger.expected)])
            if may_be_sum(terms, output, ledger.precision.absolute):
                return True
    return False


def outlying_lines(
    frame: Frame, spellings: Sequence[Sequence[str]], grids: Iterable[Grid], sides: Sequence[Side]
) -> tuple[list[Line], list[Line]]:
    """Return the lines beside other lists of the sectors; and apart, those of other matrices.

    `spellings` holds the sectors' codes, and any other names. `sides` are the kinds of line wanted.
    """
    keys = {loose(text): i for texts in reversed(spellings) for i, text in enumerate(texts)}
    free: list[Line] = []
    bound: list[Line] = []
    for grid in grids:
        for view, side in ((grid, "column"), (grid.transposed(), "row")):
            for column, rows in _lists(view, keys, len(spellings[0])):
                if grid is frame.panel.grid and rows[0] in (
                    frame.rows if side == "column" else frame.columns
                ):
                    if column in (frame.panel.stub if side == "column" else frame.panel.band):
                        continue  # the block's own labels
                lines, is_matrix = _beside(frame, grid, view, column, rows, keys)
                for line in lines:
                    # A list runs down the page whatever it holds, so its heading says what it is.
                    roles = INPUT_ROLES if side == "column" else DEMAND_ROLES
                    is_turned = line.role in roles and line.role != "imports" and not is_matrix
                    if len(sides) == 1:
                        line = replace(line, side=sides[0])
                    elif is_turned or (line.role == "output" and not is_matrix):
                        line = replace(
                            line,
                            side="row" if line.role == "output" or side == "column" else "column",
                        )
                    (bound if is_matrix else free).append(line)
    return free, bound


def _key(text: str, keys: dict[str, int]) -> int | None:
    found = keys.get(loose(text))
    return keys.get(loose(parts[0])) if found is None and (parts := split_code(text)) else found


def _lists(view: Grid, keys: dict[str, int], count: int) -> Iterator[tuple[int, list[int]]]:
    """Yield each column that names every sector, with the sectors' rows."""
    if view.kinds.size > _MOST_CELLS or len(view.kinds) < count:
        return
    codes = [float(key) for key in keys if key.isdecimal() and len(key) < 15]
    # A code such as C or X is also a mark.
    could = (view.kinds >= MARK) | (is_number(view.kinds) & np.isin(view.numbers, codes))
    seen: set[tuple[int, int]] = set()
    for column in np.flatnonzero(could.sum(axis=0) >= count).tolist():
        run: dict[int, int] = {}
        for row in np.flatnonzero(could[:, column]).tolist():
            if (sector := _key(view.text(row, column), keys)) is None:
                continue
            run = {} if sector in run else run
            run[sector] = row
            if len(run) == count:
                seen.add((column, row))
                if not seen & {(column - 1, row), (column - 2, row)}:  # a label beside its code
                    yield column, [run[i] for i in range(count)]
                run = {}


def _beside(
    frame: Frame, grid: Grid, view: Grid, key: int, rows: list[int], keys: dict[str, int]
) -> tuple[list[Line], bool]:
    """Return the lines of figures that a list labels, and whether a matrix is among them."""
    kinds, top = view.kinds[rows], min(rows)
    figures, words = np.asarray(is_number(kinds).any(axis=0)), (kinds > MARK).mean(axis=0) > 0.5
    above = [r for r in range(top - 1, -1, -1) if view.kinds[r, key + 1 :].any()][:_HEADING_LINES]
    found: list[tuple[int, list[str]]] = []
    sectors = 0
    for column in range(key + 1, kinds.shape[1]):
        if words[column] and (found or sectors):
            break
        if words[column] or not figures[column]:
            continue
        texts = [
            view.text(r, column) for r in above if r == above[0] or view.kinds[r, column] >= MARK
        ]
        texts = [text for text in reversed(texts) if text]
        if any(_key(text, keys) is not None for text in texts):
            sectors += 1
        else:
            found.append((column, texts))
    side: Side = "column" if view is grid else "row"
    lines = []
    for column, texts in found[-_MOST_LINES:]:
        cells = (rows, [column] * len(rows))[:: 1 if view is grid else -1]
        line = printed_line(
            side,
            (grid, cells[0], cells[1]),
            Caption("".join(texts[-1:]), texts, (), is_counting(list(frame.region.rows.values()))),
            frame.precision,
        )
        # Above a heading in words stands that of a whole group of columns.
        lines.append(replace(line, label=line.name) if " " in line.name else line)
    return lines, 2 * sectors > len(rows) or len(found) > _MOST_LINES
