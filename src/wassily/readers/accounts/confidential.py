"""Find the cells that a table's own file calls confidential, by a flag or by a mark.

Each such cell of the sheet is placed by its row and by its column. A line that is read has its own
place. A line that adds up others, such as a subtotal or a parent sector, has theirs.
"""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence

import numpy as np
import scipy

from wassily.analysis.arrays import Array
from wassily.readers.accounts.direction import Direction
from wassily.readers.accounts.lines import EXCLUDED, Line
from wassily.readers.cells import BLANK, MARK
from wassily.readers.flags import flag_reader, is_confidential_mark
from wassily.readers.grid import Grid, is_number
from wassily.readers.layout.layout import Layout
from wassily.readers.vocabulary import SIDES, Side
from wassily.tables.confidential import ConfidentialCell

_LARGEST_GAP = 0.01
"""Of a line's figures, all together. One that is so near a sum of others is taken for that sum."""

Place = tuple[int, ...]
Places = Mapping[int, Place]
"""For each row of a grid that is read, or each column, the table's own that it adds up. It has none
if it is published in another way, as output and the satellites are."""
Leftovers = Mapping[Side, Collection[int]]
"""The rows and columns of a grid that are not read, though the totals that are read hold them."""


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
    places: dict[int, Place] = dict.fromkeys(placement.margins, ())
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


def _lies_on(line: Line, layout: Layout, side: Side) -> bool:
    if line.cells is None or line.side != side:
        return False
    grid = line.cells[0]
    return grid.title == layout.grid.title and line.position in layout.placement(side).margins


class _Sheet:
    """A sheet as it is in its file, skipped lines and all, with the place of each line."""

    def __init__(self, layout: Layout, rows: Places, columns: Places, leftovers: Leftovers) -> None:
        read = layout.grid
        self.grid = read.as_in_file
        self._places: dict[Side, dict[int, Place | None]] = {}
        self._read: dict[Side, dict[int, Place]] = {}
        self._leftovers: dict[Side, set[int]] = {}
        self.has_labels = np.zeros(self.grid.kinds.shape, dtype=bool)
        for side, places in zip(SIDES, (rows, columns), strict=True):
            numbers = read.row_numbers if side == "row" else read.column_numbers
            in_file = self.grid.row_numbers if side == "row" else self.grid.column_numbers
            position_of = {number: k for k, number in enumerate(in_file.tolist())}
            self._read[side] = {position_of[numbers[k]]: place for k, place in places.items()}
            self._places[side] = dict(self._read[side])
            self._leftovers[side] = {
                position_of[numbers[k]] for k in leftovers.get(side, ()) if k not in places
            }
            across = layout.across(side)
            labels = [position_of[numbers[k]] for k in (*across.codes, *across.labels)]
            (self.has_labels if side == "row" else self.has_labels.T)[labels] = True

    def place_of(self, side: Side, position: int) -> Place | None:
        """Return a line's place, or None if nothing that is published tells of it."""
        if position not in self._places[side]:
            parts = self._parts_of(side, position)
            if parts is None and position in self._leftovers[side]:
                parts = ()
            self._places[side][position] = parts
        return self._places[side][position]

    def is_left_over(self, side: Side, position: int) -> bool:
        """Say whether a line is what the others leave of the totals, so that they give it away."""
        return position in self._leftovers[side] and self.place_of(side, position) == ()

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
    fitted = scipy.optimize.nnls(lines.T, total, maxiter=100 * len(lines))[0] > 0.5
    best = min((of_first, fitted), key=lambda parts: np.abs(parts @ lines - total).sum())
    return best.tolist() if np.abs(best @ lines - total).sum() <= _LARGEST_GAP * size else None


def confidential_in(
    layout: Layout, rows: Places, columns: Places, leftovers: Leftovers
) -> list[ConfidentialCell]:
    """Return the confidential cells of a layout's sheet, but for those that nothing publishes."""
    grid = layout.grid.as_in_file
    confidential = list(_flagged_rows(grid))
    is_mark = grid.kinds == MARK
    if not (grid.flagged or is_mark.any()):
        return confidential
    sheet = _Sheet(layout, rows, columns, leftovers)
    positions = np.argwhere(is_mark & ~sheet.has_labels).tolist()
    if grid.flagged:
        cells = np.ndindex(grid.kinds.shape)
        positions += [list(cell) for cell in cells if grid.in_file(*cell) in grid.flagged]
    for row, column in dict.fromkeys(map(tuple, positions)):
        if not _is_confidential(grid, row, column):
            continue
        row_place = sheet.place_of("row", row)
        column_place = sheet.place_of("column", column)
        if row_place is None or column_place is None:
            continue
        cell = _cell_at(grid, row, column, row_place, column_place)
        is_left_over = sheet.is_left_over("row", row) or sheet.is_left_over("column", column)
        if cell.is_placed or is_left_over or np.isfinite(grid.numbers[row, column]):
            confidential.append(cell)
    return confidential


def _flagged_rows(grid: Grid) -> Iterator[ConfidentialCell]:
    """Yield a cell with no place for each row of a wide sheet that a column of flags forbids.

    Such a flag does not say which of its row's figures it means.
    """
    if grid.flipped:
        grid = grid.transposed()
    for column, (heading, is_confidential) in sorted(_columns_of_flags(grid).items()):
        for row in np.flatnonzero(grid.kinds[:, column]).tolist():
            mark = grid.text(row, column)
            if row > heading and is_confidential(mark) and is_number(grid.kinds[row]).any():
                yield ConfidentialCell((), (), _name_of(grid, row, column), mark=mark)


def _columns_of_flags(grid: Grid) -> dict[int, tuple[int, Callable[[object], bool]]]:
    """Return each column of flags, with the row of its heading and what reads its flags."""
    height, width = grid.kinds.shape
    first_with_figures = next((c for c in range(width) if is_number(grid.kinds[:, c]).any()), width)
    open_columns = np.arange(first_with_figures, width)  # the columns before hold labels
    columns_of_flags = {}
    for row in range(height):
        # A column's headings end at its first figure.
        open_columns = open_columns[~is_number(grid.kinds[row, open_columns])]
        if not open_columns.size:
            break
        for column in open_columns[grid.kinds[row, open_columns] != BLANK].tolist():
            if column not in columns_of_flags:
                reader = _reader_of_column(grid, row, column)
                if reader is not None:
                    columns_of_flags[column] = (row, reader)
    return columns_of_flags


def _reader_of_column(grid: Grid, row: int, column: int) -> Callable[[object], bool] | None:
    """Return what reads a column of flags, if this cell heads one. A flag may be a 0 or a 1."""
    reader = flag_reader(grid.text(row, column))
    if reader is None:
        return None
    figures = grid.numbers[is_number(grid.kinds[:, column]), column]
    return reader if np.isin(figures, (0, 1)).all() else None


def flagged_rows_elsewhere(layout: Layout, lines: Iterable[Line]) -> list[ConfidentialCell]:
    """Return such cells of the other sheets from which some lines were taken."""
    grids = {line.cells[0].title: line.cells[0] for line in lines if line.cells is not None}
    grids.pop(layout.grid.title, None)
    return [cell for grid in grids.values() for cell in _flagged_rows(grid.as_in_file)]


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
                yield _cell_at(grid, row, column, *crossing)


def _is_confidential(grid: Grid, row: int, column: int) -> bool:
    if grid.in_file(row, column) in grid.flagged:
        return True
    return grid.kinds[row, column] == MARK and is_confidential_mark(grid.text(row, column))


def _cell_at(grid: Grid, row: int, column: int, rows: Place, columns: Place) -> ConfidentialCell:
    has_value = bool(BLANK < grid.kinds[row, column] < MARK)
    mark = "" if grid.in_file(row, column) in grid.flagged else grid.text(row, column)
    return ConfidentialCell(rows, columns, _name_of(grid, row, column), has_value, mark)


def _name_of(grid: Grid, row: int, column: int) -> str:
    return f"{grid.title}, {grid.place(row, column)}"


def confidential_in_table(
    layout: Layout,
    rows: Sequence[int],
    inputs: Sequence[Line],
    uses: Sequence[Line],
    directions: tuple[Direction, Direction],
    leftovers: Leftovers,
) -> tuple[ConfidentialCell, ...]:
    """Return the confidential cells of a table, or of a use table, whose sectors have `rows`.

    `directions` are those of its inputs and of its uses.
    """
    columns = layout.columns.sectors
    row_places = places_on(layout, "row", rows, inputs, directions[0])
    column_places = places_on(layout, "column", columns, uses, directions[1])
    numbers_of_rows = [row_places[row][0] for row in layout.rows.sectors]
    cells = [
        *confidential_in(layout, row_places, column_places, leftovers),
        *flagged_rows_elsewhere(layout, [*inputs, *uses]),
        *_confidential_elsewhere(layout, "row", inputs, len(rows), range(len(columns))),
        *_confidential_elsewhere(layout, "column", uses, len(columns), numbers_of_rows),
    ]
    # A row of imports is met twice, and has its place only the second time.
    placed = {cell.place for cell in cells if cell.is_placed}
    return tuple(cell for cell in cells if cell.is_placed or cell.place not in placed)
