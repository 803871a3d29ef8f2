"""Find the cells that a table's own file calls confidential, by a flag or by a mark.

Each such cell of the sheet is placed by its row and by its column. A line that is read has its own
place. A line that adds up others, such as a subtotal or a parent sector, has theirs.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy.optimize import nnls

from wassily.analysis.arrays import Array
from wassily.readers.accounts.direction import Direction
from wassily.readers.accounts.lines import EXCLUDED, Line
from wassily.readers.cells import BLANK, MARK
from wassily.readers.flags import is_confidential_mark
from wassily.readers.grid import Grid
from wassily.readers.layout.layout import Layout
from wassily.readers.layout.lines import line_at
from wassily.readers.vocabulary import SIDES, Side
from wassily.tables.confidential import ConfidentialCell

_LARGEST_GAP = 0.01
"""Of a line's figures, all together. One that is so near a sum of others is taken for that sum."""

Place = tuple[int, ...]
Places = Mapping[int, Place]
"""For each row of a grid that is read, or each column, the table's own that it adds up. It has none
if it is published in another way, as output and the satellites are."""


def places_on(
    layout: Layout,
    side: Side,
    sectors: Sequence[int],
    lines: Sequence[Line] = (),
    direction: Direction | None = None,
) -> Places:
    """Return the places of a layout's rows, or of its columns.

    `sectors` are the positions of the table's sectors in the grid. `lines` are its primary inputs,
    or its final uses. `direction` knows which other lines are subtotals of those.
    """
    placement = layout.placement(side)
    margins = [k for k in placement.margins if not _is_skipped_satellite(layout, side, k)]
    places: dict[int, Place] = dict.fromkeys(margins, ())
    numbers: dict[tuple[str, int | None], Place] = {
        line.key: (number,) for number, line in enumerate(lines, len(sectors))
    }
    # A row that is published only within a sum makes that sum confidential.
    places |= dict.fromkeys(placement.excluded, numbers.get((EXCLUDED, None), ()))
    for line in lines:
        if line.group is not None:
            places |= dict.fromkeys(line.group[1], numbers[line.key])
    known_lines = list(lines)
    if direction is not None:
        numbers[direction.base.key] = tuple(range(len(sectors)))
        for total, parts in direction.totals.items():
            if total.key in numbers or any(part.key not in numbers for part in parts):
                continue
            summed = tuple(k for part in parts for k in numbers[part.key])
            is_output = bool(lines) and len(summed) == len(sectors) + len(lines)
            if not is_output:
                numbers[total.key] = summed
                known_lines.append(total)
    for line in known_lines:
        if line.position is not None and _lies_on(line, layout, side):
            places[line.position] = numbers[line.key]
    return places | {position: (number,) for number, position in enumerate(sectors)}


def _is_skipped_satellite(layout: Layout, side: Side, position: int) -> bool:
    """Say whether a line is a satellite that `skip` has blanked.

    Any other line that is skipped may still follow from the totals.
    """
    kinds = layout.grid.kinds if side == "row" else layout.grid.kinds.T
    if kinds[position].any() or layout.grid.kinds.shape != layout.grid.as_in_file.kinds.shape:
        return False
    return line_at(replace(layout, grid=layout.grid.as_in_file), side, position).role == "satellite"


def _lies_on(line: Line, layout: Layout, side: Side) -> bool:
    if line.cells is None or line.side != side:
        return False
    grid = line.cells[0]
    return grid.title == layout.grid.title and line.position in layout.placement(side).margins


class _Sheet:
    """A sheet as it is in its file, skipped lines and all, with the place of each line."""

    def __init__(
        self, layout: Layout, rows: Places, columns: Places, unread: Mapping[Side, Places]
    ) -> None:
        read = layout.grid
        self.grid = read.as_in_file
        self._places: dict[Side, dict[int, Place | None]] = {}
        self._read: dict[Side, dict[int, Place]] = {}
        self._unread: dict[Side, dict[int, Place]] = {}
        self.has_labels = np.zeros(self.grid.kinds.shape, dtype=bool)
        for side, places in zip(SIDES, (rows, columns), strict=True):
            numbers = read.row_numbers if side == "row" else read.column_numbers
            in_file = self.grid.row_numbers if side == "row" else self.grid.column_numbers
            position_of = {number: k for k, number in enumerate(in_file.tolist())}
            self._read[side] = {position_of[numbers[k]]: place for k, place in places.items()}
            self._places[side] = dict(self._read[side])
            self._unread[side] = {
                position_of[numbers[k]]: place for k, place in unread.get(side, {}).items()
            }
            across = layout.across(side)
            labels = [position_of[numbers[k]] for k in (*across.codes, *across.labels)]
            (self.has_labels if side == "row" else self.has_labels.T)[labels] = True

    def place_of(self, side: Side, position: int) -> Place | None:
        """Return a line's place, or None if nothing that is published tells of it."""
        if position not in self._places[side]:
            parts = self._parts_of(side, position)
            self._places[side][position] = parts or self._unread[side].get(position)
        return self._places[side][position]

    def _parts_of(self, side: Side, position: int) -> Place | None:
        """Return the places of the lines that one which was not read adds up, if it is a sum."""
        numbers = self.grid.numbers if side == "row" else self.grid.numbers.T
        kinds = self.grid.kinds if side == "row" else self.grid.kinds.T
        other_side: Side = "column" if side == "row" else "row"
        across = [k for k in self._read[other_side] if kinds[position, k] < MARK]
        lines = {k: place[0] for k, place in self._read[side].items() if len(place) == 1}
        figures = np.nan_to_num(numbers[np.ix_(list(lines), across)])
        is_part = _parts_of_sum(numbers[position, across], figures)
        if is_part is None:
            return None
        return tuple(
            sorted({number for number, is_in in zip(lines.values(), is_part, strict=True) if is_in})
        )


def _parts_of_sum(total: Array, lines: Array) -> Sequence[bool] | None:
    """Say which of some lines add up to another, if any do."""
    size = np.abs(total).sum()
    if not size:
        return None
    # Where there are more lines than figures, a fit is not unique. A total of the first is usual.
    gaps = np.abs(np.cumsum(lines, axis=0) - total).sum(axis=1)
    of_first = np.arange(len(lines)) <= gaps.argmin()
    fitted = nnls(lines.T, total, maxiter=100 * len(lines))[0] > 0.5
    best = min((of_first, fitted), key=lambda parts: np.abs(parts @ lines - total).sum())
    return best.tolist() if np.abs(best @ lines - total).sum() <= _LARGEST_GAP * size else None


def confidential_in(
    layout: Layout, rows: Places, columns: Places, unread: Mapping[Side, Places] | None = None
) -> list[ConfidentialCell]:
    """Return the confidential cells of a layout's sheet, but for those that nothing publishes.

    `unread` has the places that lines take if they are neither read nor sums of those that are.
    """
    grid = layout.grid.as_in_file
    is_mark = grid.kinds == MARK
    if not (grid.flagged or is_mark.any()):
        return []
    sheet = _Sheet(layout, rows, columns, unread or {})
    positions = np.argwhere(is_mark & ~sheet.has_labels).tolist()
    if grid.flagged:
        cells = np.ndindex(grid.kinds.shape)
        positions += [list(cell) for cell in cells if grid.in_file(*cell) in grid.flagged]
    confidential = []
    for row, column in dict.fromkeys(map(tuple, positions)):
        if not _is_confidential(grid, row, column):
            continue
        row_place = sheet.place_of("row", row)
        column_place = sheet.place_of("column", column)
        if row_place is not None and column_place is not None:
            confidential += _cell_at(grid, row, column, row_place, column_place)
    return confidential


def _confidential_elsewhere(
    layout: Layout, side: Side, lines: Sequence[Line], first_number: int, sectors: Sequence[int]
) -> Iterator[ConfidentialCell]:
    """Yield the confidential cells of those lines that are not on a layout's own side.

    They lie on another sheet, or they are a row of imports that is read as a column. `sectors` has
    the table's number for each of a line's figures.
    """
    for number, line in enumerate(lines, first_number):
        if line.cells is None or _lies_on(line, layout, side):
            continue
        grid = line.cells[0]
        for sector, row, column in zip(sectors, *line.cells[1:], strict=False):
            if _is_confidential(grid, row, column):
                crossing = ((number,), (sector,)) if side == "row" else ((sector,), (number,))
                yield from _cell_at(grid, row, column, *crossing)


def _is_confidential(grid: Grid, row: int, column: int) -> bool:
    if grid.in_file(row, column) in grid.flagged:
        return True
    return grid.kinds[row, column] == MARK and is_confidential_mark(grid.text(row, column))


def _cell_at(
    grid: Grid, row: int, column: int, rows: Place, columns: Place
) -> list[ConfidentialCell]:
    """Return a confidential cell, unless nothing is known of it and nothing is published."""
    if not (np.isfinite(grid.numbers[row, column]) or (rows and columns)):
        return []
    has_value = bool(BLANK < grid.kinds[row, column] < MARK)
    mark = "" if grid.in_file(row, column) in grid.flagged else grid.text(row, column)
    place = f"{grid.title}, {grid.place(row, column)}"
    return [ConfidentialCell(rows, columns, place, has_value, mark)]


def confidential_in_table(
    layout: Layout,
    rows: Sequence[int],
    inputs: Sequence[Line],
    uses: Sequence[Line],
    directions: tuple[Direction, Direction],
) -> tuple[ConfidentialCell, ...]:
    """Return the confidential cells of a table, or of a use table, whose sectors have `rows`.

    `directions` are those of its inputs and of its uses.
    """
    columns = layout.columns.sectors
    row_places = places_on(layout, "row", rows, inputs, directions[0])
    column_places = places_on(layout, "column", columns, uses, directions[1])
    numbers_of_rows = [row_places[row][0] for row in layout.rows.sectors]
    cells = [
        *confidential_in(layout, row_places, column_places),
        *_confidential_elsewhere(layout, "row", inputs, len(rows), range(len(columns))),
        *_confidential_elsewhere(layout, "column", uses, len(columns), numbers_of_rows),
    ]
    # A row of imports is met twice, and has its place only the second time.
    placed = {cell.place for cell in cells if cell.is_placed}
    return tuple(cell for cell in cells if cell.is_placed or cell.place not in placed)
