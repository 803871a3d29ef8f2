"""Find the unit of each sector of a layout, and of each row under its block."""

from dataclasses import replace

from wassily.errors import InputError
from wassily.readers.accounts.lines import Line
from wassily.readers.grid import is_number
from wassily.readers.layout.layout import Layout
from wassily.readers.row_units import units_of_rows


def sector_units(layout: Layout) -> tuple[str, ...]:
    """Return the sectors' units: those on their rows, or failing any, those over their columns."""
    grid = layout.grid
    rows = layout.rows.sectors
    columns = layout.columns.sectors
    units = units_of_rows(grid, rows, [*columns, *layout.columns.margins])
    if any(units):
        return tuple(units)
    # The rows under the block have units of their own, but for that of output.
    headings = {cell: unit for cell, unit in grid.units.items() if not _is_input(layout, cell)}
    return tuple(units_of_rows(replace(grid, units=headings).transposed(), columns, ()))


def _is_input(layout: Layout, cell: tuple[int, int]) -> bool:
    """Say whether a cell of the file is a figure in a row whose units do not differ by column."""
    grid = layout.grid
    axis = 1 if grid.flipped else 0
    units = {unit for other, unit in grid.units.items() if other[axis] == cell[axis]}
    row = grid.row_numbers.tolist().index(cell[axis])
    return len(units) == 1 and bool(is_number(grid.kinds[row, layout.columns.sectors]).any())


def with_unit(layout: Layout, line: Line) -> Line:
    """Return a row of the margins with its unit, if the sheet gives it just one."""
    if line.side == "column" or line.position is None or not layout.grid.units:
        return line
    if line.role in ("output", "supply"):
        return line  # each figure is in the unit of its column
    try:
        (unit,) = units_of_rows(layout.grid, [line.position], layout.columns.sectors)
    except InputError:
        if line.role == "imports" or line.hint.total:  # and so it may be here
            return line
        raise
    return replace(line, unit=unit)
