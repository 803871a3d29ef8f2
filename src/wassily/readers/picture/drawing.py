"""Make the picture of some layouts, with the sums that fail."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from wassily.analysis.locating.accounts import COLUMNS, ROWS
from wassily.phrases import count_of, list_of, percent, shorten
from wassily.picture import DrawnLine, Picture, Role, line_key, sector_key
from wassily.readers.accounts.failures import FailedSum
from wassily.readers.accounts.lines import Line
from wassily.readers.cells import MARK, TEXT
from wassily.readers.grid import Grid, is_number
from wassily.readers.layout.layout import Layout
from wassily.readers.picture.marking import Area, MarkedSheet

LEAST_GAP_MARKED = 1e-4
"""As a share of the total. A smaller gap moves no multiplier by 0.01%."""
_MOST_FAILURES_IN_VIEW = 6
"""On each axis. If more sums fail, the fault is in the reading, and a few of them show it."""
_MOST_BARE_SHEETS = 6


class ReadTable(NamedTuple):
    """A layout, and what each line around it was read as."""

    layout: Layout
    roles: Mapping[Line, Role]
    """The lines as they count in the sums, so one that is deducted has its sign turned."""
    name: str = ""
    """For one of a pair, "supply" or "use"."""


def picture_of(
    tables: Sequence[ReadTable], failures: Iterable[FailedSum], codes: Sequence[Sequence[str]]
) -> Picture:
    """Return the sheets of some tables, and any others that hold their lines.

    `codes` are those of the rows and those of the columns.
    """
    failures = list(failures)
    sheets = [_marked_layout(table) for table in tables]
    for table, home in zip(tables, list(sheets), strict=True):
        for line, role in table.roles.items():
            if line.cells is not None:
                _mark_line(_sheet_for(line.cells[0], home, sheets), line, role)
    for sheet in sheets:
        _mark_failures(sheet, failures)
    sentences = [_describe(failure, codes[failure.axis]) for failure in failures]
    return Picture([sheet.draw() for sheet in sheets], list(dict.fromkeys(sentences)))


def bare_picture(grids: Iterable[Grid]) -> Picture:
    """Return the largest sheets of a file in which no table was found."""
    filled = [grid for grid in grids if grid.kinds.any()]
    largest = sorted(filled, key=lambda grid: -grid.kinds.size)[:_MOST_BARE_SHEETS]
    return Picture([MarkedSheet(grid, grid.title).draw() for grid in filled if grid in largest])


def _marked_layout(table: ReadTable) -> MarkedSheet:
    """Return a sheet with its block, its codes and labels, and the lines that are skipped."""
    layout = table.layout
    title = layout.grid.title
    if table.name:
        title = f"The {table.name} table: {title}"
    if layout.grid.source_line is not None:
        title += ", laid out as a table"
    sheet = MarkedSheet(layout.grid, title, table.name)
    placements = layout.rows, layout.columns
    spans = []
    for axis, placement in enumerate(placements):
        inside = [*placement.sectors, *placement.excluded]
        spans.append(range(min(inside), max(inside) + 1))
        for position in spans[axis]:
            sheet.lines[axis][position] = DrawnLine("", "skipped")
        for sector, position in enumerate(placement.sectors):
            sheet.lines[axis][position] = DrawnLine("", "block", sector_key(axis, sector))
        # A sector that was missed lies just outside the block.
        sheet.in_view[axis].update((min(inside) - 1, max(inside) + 1))
    sheet.areas.append(Area(spans[ROWS], spans[COLUMNS], "skipped"))
    sheet.areas.append(Area(layout.rows.sectors, layout.columns.sectors, "block"))
    for axis, placement in enumerate(placements):
        # A footnote lies among the margins, and has no figures.
        kinds = layout.grid.kinds if axis == ROWS else layout.grid.kinds.T
        margins = [position for position in placement.margins if is_number(kinds[position]).any()]
        named = [*spans[axis], *margins]
        naming_lines: dict[int, Role] = dict.fromkeys(placement.labels, "labels")
        naming_lines.update(dict.fromkeys(placement.codes, "codes"))
        for position, role in naming_lines.items():
            sheet.lines[1 - axis][position] = DrawnLine("", role)
            sheet.areas.append(_area(axis, named, position, role))
    for group in layout.groups:
        group_role: Role = "imports" if group.is_imports else "other inputs"
        sheet.lines[ROWS].update(dict.fromkeys(group.rows, DrawnLine("", group_role)))
        sheet.areas.append(Area(group.rows, layout.columns.sectors, group_role))
    _mark_missing_figures(sheet, layout)
    return sheet


def _area(axis: int, positions: Sequence[int], crossing: int, role: Role) -> Area:
    """Return the cells where some lines on one axis meet a line on the other."""
    if axis == ROWS:
        return Area(positions, [crossing], role)
    return Area([crossing], positions, role)


def _sheet_for(grid: Grid, home: MarkedSheet, sheets: list[MarkedSheet]) -> MarkedSheet:
    """Return the marked sheet that holds a grid's cells, and add it to `sheets` if it is new."""
    for sheet in (home, *sheets):
        is_alike = (sheet.grid.title, sheet.grid.flipped) == (grid.title, grid.flipped)
        if is_alike and sheet.grid.kinds.shape == grid.kinds.shape:
            return sheet
    sheets.append(MarkedSheet(grid, grid.title))
    return sheets[-1]


def _mark_line(sheet: MarkedSheet, line: Line, role: Role) -> None:
    """Mark a line's cells, and the sectors' lines that cross it."""
    assert line.cells is not None
    grid, rows, columns = line.cells
    sector_axis = COLUMNS if line.side == "row" else ROWS
    lies_in_row = rows[0] == rows[-1] and (len(rows) > 1 or line.side == "row")
    if lies_in_row:
        axis, position, crossing = ROWS, rows[0], columns
    else:
        axis, position, crossing = COLUMNS, columns[0], rows
    sheet.areas.append(_area(1 - axis, crossing, position, role))
    if sheet.lines[axis].get(position, DrawnLine("")).role != "block":
        printed = np.nan_to_num(grid.numbers[rows, columns])
        is_deducted = len(printed) == len(line.figures) and bool(printed @ line.figures < 0)
        if sheet.block_name == "supply":  # what is taken from the uses is added to the supply
            is_deducted = False
        sheet.lines[axis][position] = DrawnLine("", role, line_key(line.name), is_deducted)
    if crossing[0] not in sheet.lines[1 - axis]:
        for sector, place in enumerate(crossing):
            sheet.lines[1 - axis][place] = DrawnLine("", "block", sector_key(sector_axis, sector))


def _mark_missing_figures(sheet: MarkedSheet, layout: Layout) -> None:
    """Mark the first rows whose cells in the block are not all numbers, and their columns."""
    grid = layout.grid
    columns = np.array(layout.columns.sectors)
    has_text = grid.kinds[:, columns.min() : columns.max() + 1].max(axis=1) >= MARK
    rows = [row for row in layout.rows.sectors if has_text[row]]
    for row in rows[:_MOST_FAILURES_IN_VIEW]:
        is_missing = (grid.kinds[row, columns] == TEXT) | np.isnan(grid.numbers[row, columns])
        if not is_missing.any():
            continue
        for axis, position in enumerate((row, int(columns[is_missing.argmax()]))):
            line = sheet.lines[axis][position]
            sheet.lines[axis][position] = line._replace(failure="lacks a number")
            sheet.in_view[axis].add(position)


def _mark_failures(sheet: MarkedSheet, failures: Sequence[FailedSum]) -> None:
    """Mark each sector's line whose sum fails, and keep the worst in view."""
    gaps: dict[str, float] = {}
    for failure in failures:
        for sector in np.flatnonzero(failure.shares).tolist():
            key = sector_key(failure.axis, sector)
            gaps[key] = max(gaps.get(key, 0.0), abs(failure.shares[sector]))
    for lines, in_view in zip(sheet.lines, sheet.in_view, strict=True):
        failing = {position: gaps[line.key] for position, line in lines.items() if line.key in gaps}
        for position, gap in failing.items():
            line = lines[position]
            lines[position] = line._replace(failure=line.failure or f"out by {percent(gap)}")
        worst_first = sorted(failing, key=lambda position: -failing[position])
        in_view.update(worst_first[:_MOST_FAILURES_IN_VIEW])


def _describe(failure: FailedSum, codes: Sequence[str]) -> str:
    """Say in which sectors a sum fails, the worst first."""
    sizes = np.abs(failure.shares)
    sectors = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)]
    gaps = [f"{shorten(codes[sector], 30)} by {percent(sizes[sector])}" for sector in sectors]
    lines = count_of(len(codes), "row" if failure.axis == ROWS else "column")
    total = f'"{shorten(failure.total_name, 40)}"' if failure.total_name else "its total"
    return f"The sum misses {total} in {len(gaps):,} of {lines}: {list_of(gaps, 4)}."
