"""Find the cells that a table's own file calls confidential, by a flag or by a mark."""

import re
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from wassily.readers.accounts.direction import Direction
from wassily.readers.accounts.lines import EXCLUDED, Line
from wassily.readers.cells import BLANK, MARK
from wassily.readers.grid import Grid
from wassily.readers.layout.layout import Layout
from wassily.readers.vocabulary import Side
from wassily.tables.confidential import ConfidentialCell

_CONFIDENTIAL_MARK = re.compile(
    r"[\[(]?(?:[cds]|conf\.?|confidential|suppressed|\*+)[\])]?|\(?x\)?"
    r"|:\s*(?:[a-z]*c[a-z]*|[a-z]*@[cn])",
    re.IGNORECASE,
)
"""As offices write it: (D) and (S) in the US, x in Canada and Japan, and ": c" at Eurostat."""

Places = Mapping[int, tuple[int, ...]]
"""For each row of a grid that is read, or each column, the table's own that it adds up."""


def is_confidential_mark(text: str) -> bool:
    """Say whether a mark stands for a figure that its publisher withholds."""
    return _CONFIDENTIAL_MARK.fullmatch(text.strip()) is not None


def places_on(
    layout: Layout,
    side: Side,
    sectors: Sequence[int],
    lines: Sequence[Line],
    direction: Direction | None = None,
) -> Places:
    """Return the places of a layout's rows, or of its columns.

    `sectors` are the positions of the table's sectors in the grid. `lines` are its primary inputs,
    or its final uses. `direction` knows which other lines are subtotals of those.
    """
    placement = layout.placement(side)
    in_groups = [row for group in layout.groups for row in group.rows if side == "row"]
    places: dict[int, tuple[int, ...]] = dict.fromkeys([*placement.margins, *in_groups], ())
    numbers: dict[tuple[str, int | None], tuple[int, ...]] = {
        line.key: (number,) for number, line in enumerate(lines, len(sectors))
    }
    places |= dict.fromkeys(placement.excluded, numbers.get((EXCLUDED, None), ()))
    known_lines = list(lines)
    if direction is not None:
        numbers[direction.base.key] = tuple(range(len(sectors)))
        for total, parts in direction.totals.items():
            if total.key not in numbers and all(part.key in numbers for part in parts):
                numbers[total.key] = tuple(k for part in parts for k in numbers[part.key])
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


def confidential_in(grid: Grid, rows: Places, columns: Places) -> Iterator[ConfidentialCell]:
    """Yield the confidential cells where some rows and columns of a grid cross."""
    row_positions = np.array(list(rows), dtype=np.intp)
    column_positions = np.array(list(columns), dtype=np.intp)
    for row in row_positions.tolist():
        kinds = grid.kinds[row, column_positions]
        may_be_confidential = kinds != BLANK if grid.flagged else kinds >= MARK
        for column in column_positions[may_be_confidential].tolist():
            yield from _if_confidential(grid, row, column, rows[row], columns[column])


def confidential_elsewhere(
    layout: Layout, side: Side, lines: Sequence[Line], first_number: int, sectors: Sequence[int]
) -> Iterator[ConfidentialCell]:
    """Yield the confidential cells of those lines that are not on a layout's own side.

    They lie on another sheet, or they are a row of imports that is read as a column. `sectors` has
    the table's number for each of a line's figures.
    """
    for number, line in enumerate(lines, first_number):
        if line.cells is None or _lies_on(line, layout, side):
            continue
        for sector, row, column in zip(sectors, *line.cells[1:], strict=False):
            crossing = ((number,), (sector,)) if side == "row" else ((sector,), (number,))
            yield from _if_confidential(line.cells[0], row, column, *crossing)


def _if_confidential(
    grid: Grid, row: int, column: int, rows: tuple[int, ...], columns: tuple[int, ...]
) -> Iterator[ConfidentialCell]:
    has_value = bool(grid.kinds[row, column] < MARK)
    is_flagged = grid.in_file(row, column) in grid.flagged
    mark = "" if has_value or is_flagged else grid.text(row, column)
    if not (is_flagged or is_confidential_mark(mark)):
        return
    has_number = np.isfinite(grid.numbers[row, column])
    if not (has_number or (rows and columns)):  # nothing is known of it, and nothing is published
        return
    place = f"{grid.title}, {grid.place(row, column)}"
    yield ConfidentialCell(rows, columns, place, has_value, mark)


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
        *confidential_in(layout.grid, row_places, column_places),
        *confidential_elsewhere(layout, "row", inputs, len(rows), range(len(columns))),
        *confidential_elsewhere(layout, "column", uses, len(columns), numbers_of_rows),
    ]
    # A row of imports is met twice, and has its place only the second time.
    placed = {cell.place for cell in cells if cell.is_placed}
    return tuple(cell for cell in cells if cell.is_placed or cell.place not in placed)
