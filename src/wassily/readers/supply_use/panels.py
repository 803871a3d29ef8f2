"""Find the parts of a sheet that could hold a table of products by industries."""

import re
from dataclasses import replace

import numpy as np

from wassily.errors import InputError
from wassily.job.schema import Location
from wassily.questions import SeveralTablesError
from wassily.readers.cells import TEXT
from wassily.readers.grid import Grid, is_number
from wassily.readers.guessing.pages import side_by_side
from wassily.readers.guessing.panels import Panel, find_panels
from wassily.readers.guessing.position import panel_around
from wassily.readers.guessing.stacks import Keyed, Region, regions
from wassily.readers.layout.axes import Axis, Pairing
from wassily.readers.long.listing import Listing, names_a_value
from wassily.readers.sheets import sheets, views
from wassily.readers.vocabulary import Side, fold, hint, mentions

_MAX_PANELS = 4  # the others are footnotes and scraps, and each is matched against every other
_MIN_LINES_OF_A_SURE_LIST = 100  # a shorter sheet may be tried as a matrix too
_SHEET_NAMES = {"supply": r"\b(supply|make)\b", "use": r"\buse\b"}


def corner_words(sheet: Grid | Listing) -> str:
    """Return the words at the top left of a sheet."""
    if isinstance(sheet, Listing):
        return ""
    height, width = sheet.kinds.shape
    rows = range(min(4, height))
    return " ".join(sheet.text(row, column) for row in rows for column in range(min(2, width)))


def open_sheet(at: Location, section: str) -> Grid | Listing:
    """Return the sheet that the job names, or the one that is called a supply or use table."""
    filled = [
        sheet for sheet in sheets(at) if isinstance(sheet, Listing) or is_number(sheet.kinds).any()
    ]
    if not filled:
        raise InputError(f"{at.file.name} holds no figures. Export it again.")
    likely = [sheet for sheet in filled if _is_called(sheet, section)] or filled
    if len(likely) == 1:
        return likely[0]
    picks = [({"sheet": sheet.sheet}, "") for sheet in likely]
    noun = f"sheets that could be the {section} table"
    raise SeveralTablesError(at.file.name, picks, section, noun=noun)


def _is_called(sheet: Grid | Listing, section: str) -> bool:
    name = fold(sheet.sheet or "").replace("_", " ")
    if re.search(_SHEET_NAMES[section], name):
        return True
    return mentions(f"{section}_table", corner_words(sheet))


def panels_of(sheet: Grid | Listing, at: Location, may_turn: bool) -> list[Panel]:
    """Return the parts of a sheet that could be the table, in each way of seeing it."""
    grids = _grids_of(sheet, at)
    if may_turn:
        grids += [grid.transposed() for grid in grids]
    return [panel for grid in grids for panel in _panels_on(grid, at)]


def _grids_of(sheet: Grid | Listing, at: Location) -> list[Grid]:
    grids: list[Grid] = []
    try:
        grids.extend(views(at, sheet, is_square=False))
    except InputError as error:  # a narrow matrix can look like a faulty list
        if not grids or (isinstance(error, SeveralTablesError) and _may_be_list(grids[0])):
            raise
    pivoted = next((grid for grid in grids if grid.source_line), None)
    if pivoted is not None:
        grids = [grid for grid in grids if grid.source_line or not _is_surely_list(grid, pivoted)]
    return [side_by_side(grid) or grid for grid in grids]


def _is_surely_list(grid: Grid, pivoted: Grid) -> bool:
    """Say whether a sheet that pivots has many lines, or heads its values and repeats its codes."""
    if len(grid.kinds) >= _MIN_LINES_OF_A_SURE_LIST:
        return True
    if grid.flipped:
        grid = grid.transposed()
        pivoted = pivoted.transposed()
    height, width = grid.kinds.shape
    rows = ([grid.text(row, column) for column in range(width)] for row in range(height))
    return height > len(pivoted.kinds) + 1 and any(map(names_a_value, rows))


def _may_be_list(grid: Grid) -> bool:
    """Say whether a sheet has a line for each cell, or a heading for its values."""
    if grid.flipped:
        grid = grid.transposed()
    height, width = grid.kinds.shape
    return height > 2 * width or names_a_value([grid.text(0, column) for column in range(width)])


def _panels_on(grid: Grid, at: Location) -> list[Panel]:
    """Return a grid's panels. Of those that match equally well the first is taken."""
    panels: list[Panel] = []
    find_panels(grid, panels.append)
    if at.block is None:
        return panels[::-1][: _MAX_PANELS + 1]
    rows, columns = (side.tolist() for side in grid.within(at.block, "block"))
    if not (rows and columns):
        return []
    around = [
        panel for panel in panels if panel.band.start < rows[0] and panel.stub.start < columns[0]
    ]
    nearest_first = sorted(around[:_MAX_PANELS], key=lambda p: (-p.band.stop, p.stub.start))
    nearest_first.append(panel_around(grid, rows, columns))
    return [_without_stacked_tables(panel, rows) for panel in nearest_first]


def _without_stacked_tables(panel: Panel, rows: list[int]) -> Panel:
    """Return a panel without the tables that are stacked above and below some rows."""
    axis = panel.rows
    labelled = [row for row in rows if row in axis.offset and axis.texts(row)]
    if len(labelled) < 2:
        return panel
    first, last = labelled[0], labelled[-1]
    earlier_ends = [p for p in axis.positions if p < first and axis.texts(p) == axis.texts(last)]
    later_starts = [p for p in axis.positions if p > last and axis.texts(p) == axis.texts(first)]
    start = max(earlier_ends, default=-1)
    stop = min(later_starts, default=len(panel.grid.kinds))
    return replace(panel, rows=axis.only([p for p in axis.positions if start < p < stop]))


def axis_of(panel: Panel, side: Side) -> Axis:
    """Return the labels of a panel's rows, or of its columns."""
    return panel.rows if side == "row" else panel.columns


def lines_in_block(grid: Grid, at: Location, side: Side) -> set[int] | None:
    """Return the rows or the columns of the job's `block`; None if it states none."""
    if at.block is None:
        return None
    rows, columns = grid.within(at.block, "block")
    return set(rows.tolist() if side == "row" else columns.tolist())


def lines_of_figures(panel: Panel, at: Location, side: Side, keyed: Keyed) -> Keyed:
    """Return the keyed lines that are no headers or footnotes, and lie within any `block`."""
    if side == "row":
        kinds = panel.grid.kinds[:, panel.stub.stop :]
        header = panel.band
    else:
        kinds = panel.grid.kinds.T[:, panel.band.stop :]
        header = panel.stub
    word_counts = (kinds == TEXT).sum(axis=1)
    figure_counts = is_number(kinds).sum(axis=1)
    is_label = word_counts > figure_counts + 2
    last = max(np.flatnonzero(figure_counts).tolist(), default=0)
    axis = axis_of(panel, side)
    if last in axis.offset and hint(axis.texts(last), side).total:
        is_label[last + 1 :] = True  # below a closing total stand only sources and footnotes
    stated = lines_in_block(panel.grid, at, side)
    return {
        position: key
        for position, key in keyed.items()
        if stated is None or position in stated
        if not (is_label[position] or (position in header and word_counts[position]))
    }


def regions_in(panel: Panel, at: Location, pairing: Pairing) -> list[Region]:
    """Return every run of products and industries. The pairing keys the rows, then the columns."""
    rows = {p: key for p, key in pairing.firsts.items() if p > pairing.second.lines[-1]}
    columns = {p: key for p, key in pairing.seconds.items() if p > pairing.first.lines[-1]}
    stated = lines_in_block(panel.grid, at, "row")
    if stated is not None:  # a code that stands only outside it is a margin's, and may repeat
        stated_keys = {rows.get(row) for row in stated}
        rows = {row: key for row, key in rows.items() if key in stated_keys}
    panel = replace(
        panel,
        rows=_labels_before(panel.rows, min(columns, default=0), pairing.first.lines),
        columns=_labels_before(panel.columns, min(rows, default=0), pairing.second.lines),
    )
    select = {} if panel.grid.source_line else at.select
    clusters = regions(panel, replace(pairing, firsts=rows, seconds=columns), select)
    return [region for cluster in clusters for region in cluster]


def _labels_before(axis: Axis, edge: int, keyed_lines: tuple[int, ...]) -> Axis:
    """Return an axis without the first lines of figures, which may have been tried as labels."""
    lines = {k: texts for k, texts in axis.lines.items() if k < edge or k in keyed_lines}
    return Axis(axis.positions, lines)


def trimmed_to_figures(region: Region, at: Location) -> Region:
    """Return the region with only its lines of figures that lie within any `block`."""
    rows = lines_of_figures(region.panel, at, "row", region.rows)
    columns = lines_of_figures(region.panel, at, "column", region.columns)
    return region.keeping(rows, columns)
