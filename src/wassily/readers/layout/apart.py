"""Find lines that lie apart from their block: in a panel of their own, or on another sheet."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from wassily.readers.accounts.lines import Cells, Line
from wassily.readers.cells import MARK
from wassily.readers.grid import Grid, is_number
from wassily.readers.layout.axes import loose, split_code
from wassily.readers.layout.layout import Layout
from wassily.readers.layout.lines import Caption, is_numbered, printed_line
from wassily.readers.vocabulary import DEMAND_ROLES, SIDES, Side

_MOST_CELLS = 2_000_000  # a larger sheet is a matrix, and no list of margins
_MOST_LINES = 60  # beside one list of codes. More are the columns of a matrix
_HEADING_LINES = 3


def outlying_lines(
    layout: Layout, spellings: Sequence[Sequence[str]], grids: Iterable[Grid], sides: Sequence[Side]
) -> tuple[list[Line], list[Line]]:
    """Return the lines beside other lists of the sectors; and apart, those of other matrices.

    `spellings` holds the sectors' codes, and any other names. `sides` are the kinds of line wanted.
    """
    sector_of = {loose(text): i for texts in reversed(spellings) for i, text in enumerate(texts)}
    are_numbered = is_numbered(layout)
    of_lists: list[Line] = []
    of_matrices: list[Line] = []
    for grid in grids:
        for listed_side in SIDES:
            view = grid if listed_side == "row" else grid.transposed()
            for code_column, rows in _lists_of_sectors(view, sector_of, len(spellings[0])):
                placement = layout.placement(listed_side)
                is_block = grid is layout.grid and rows[0] in placement.sectors
                if is_block and code_column in (*placement.codes, *placement.labels):
                    continue
                captions, is_matrix = _captions_beside(view, code_column, rows, sector_of)
                for column, texts in captions.items():
                    caption = Caption(texts[-1] if texts else "", texts, is_numbered=are_numbered)
                    line = _line(layout, grid, listed_side, (rows, column), caption)
                    line = replace(line, side=_side_of(line, is_matrix, sides))
                    (of_matrices if is_matrix else of_lists).append(line)
    return of_lists, of_matrices


def _line(
    layout: Layout, grid: Grid, listed_side: Side, place: tuple[list[int], int], caption: Caption
) -> Line:
    """Return the figures beside a list of sectors that runs down the rows, or along the columns."""
    sectors, position = place
    repeated = [position] * len(sectors)
    cells: Cells = (grid, sectors, repeated) if listed_side == "row" else (grid, repeated, sectors)
    line = printed_line(
        "column" if listed_side == "row" else "row", cells, caption, layout.precision
    )
    if " " in line.name:  # above a heading in words stands that of a whole group of columns
        return replace(line, label=line.name)
    return line


def _side_of(line: Line, is_matrix: bool, wanted: Sequence[Side]) -> Side:
    """Return what a line is. A list runs down the page whatever it holds, so its heading tells."""
    if len(wanted) == 1:
        return wanted[0]
    if is_matrix:
        return line.side
    if line.role in ("output", "value_added", "taxes"):
        return "row"
    return "column" if line.role in DEMAND_ROLES else line.side


def _sector_named(text: str, sector_of: dict[str, int]) -> int | None:
    if loose(text) in sector_of:
        return sector_of[loose(text)]
    parts = split_code(text)
    return None if parts is None else sector_of.get(loose(parts[0]))


def _lists_of_sectors(
    view: Grid, sector_of: dict[str, int], count: int
) -> Iterator[tuple[int, list[int]]]:
    """Yield each column that names every sector, with the sectors' rows."""
    if view.kinds.size > _MOST_CELLS or len(view.kinds) < count:
        return
    numeric_codes = [float(key) for key in sector_of if key.isdecimal() and len(key) < 15]
    # A code such as C or X is also a mark.
    may_be_code = view.kinds >= MARK
    may_be_code |= is_number(view.kinds) & np.isin(view.numbers, numeric_codes)
    ends: set[tuple[int, int]] = set()
    for column in np.flatnonzero(may_be_code.sum(axis=0) >= count).tolist():
        row_of: dict[int, int] = {}
        for row in np.flatnonzero(may_be_code[:, column]).tolist():
            sector = _sector_named(view.text(row, column), sector_of)
            if sector is None:
                continue
            if sector in row_of:
                row_of = {}
            row_of[sector] = row
            if len(row_of) == count:
                ends.add((column, row))
                is_label_beside_code = ends & {(column - 1, row), (column - 2, row)}
                if not is_label_beside_code:
                    yield column, [row_of[i] for i in range(count)]
                row_of = {}


def _captions_beside(
    view: Grid, code_column: int, rows: list[int], sector_of: dict[str, int]
) -> tuple[dict[int, list[str]], bool]:
    """Return the texts above each column of figures that a list labels, and if it has a matrix."""
    kinds = view.kinds[rows]
    has_figures = np.asarray(is_number(kinds).any(axis=0))
    is_words = (kinds > MARK).mean(axis=0) > 0.5
    filled_above = np.flatnonzero(view.kinds[: min(rows), code_column + 1 :].any(axis=1))
    headings = filled_above[-_HEADING_LINES:].tolist()
    captions: dict[int, list[str]] = {}
    sector_columns = 0
    for column in range(code_column + 1, kinds.shape[1]):
        if is_words[column] and (captions or sector_columns):
            break
        if is_words[column] or not has_figures[column]:
            continue
        written = [
            view.text(row, column)
            for row in headings
            if row == headings[-1] or view.kinds[row, column] >= MARK
        ]
        texts = list(filter(None, written))
        if any(_sector_named(text, sector_of) is not None for text in texts):
            sector_columns += 1
        else:
            captions[column] = texts
    is_matrix = 2 * sector_columns > len(rows) or len(captions) > _MOST_LINES
    return dict(list(captions.items())[-_MOST_LINES:]), is_matrix
