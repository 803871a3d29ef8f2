"""One matrix of a table that is kept as several: its figures, and the labels of its lines."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from wassily.analysis.arrays import Array, Mask
from wassily.errors import InputError
from wassily.phrases import count_of, list_of
from wassily.readers.cells import BLANK
from wassily.readers.grid import Grid
from wassily.readers.lists.rectangles import complete_block
from wassily.readers.vocabulary import Side

Key = tuple[str, ...]
"""The labels of one row or column, such as its region and its sector."""


@dataclass(frozen=True, eq=False)
class Part:
    """One matrix: where its rows and columns lie in its grid, and their labels."""

    grid: Grid
    rows: dict[int, Key]
    columns: dict[int, Key]

    def keys(self, side: Side) -> dict[int, Key]:
        """Return the labels of the rows or of the columns, by their positions."""
        return self.rows if side == "row" else self.columns

    def places(self, side: Side, sectors: Sequence[Key]) -> list[int]:
        """Return where the sectors lie. A file with no labels gives them in order."""
        keys = self.keys(side)
        places = list(keys)
        unmatched: set[Key] = set()
        if any(keys.values()):
            place_of = {key: place for place, key in keys.items()}
            places = [place_of[sector] for sector in sectors if sector in place_of]
            unmatched = set(place_of) ^ set(sectors)
        if len(places) == len(keys) == len(sectors):
            return places
        problem = f"{self.grid.title} has {count_of(len(keys), side)} for {len(sectors)} sectors"
        if unmatched:
            problem += f", and differs in {list_of(sorted(map(' '.join, unmatched)))}"
        raise InputError(f"{problem}. Save the table again.")

    def figures(self, rows: Sequence[int], columns: Sequence[int]) -> Array:
        """Return some of the figures, refusing a cell that holds no number."""
        return complete_block(replace(self.grid, lengths=None), rows, columns)

    def blanks(self, rows: Sequence[int], columns: Sequence[int]) -> Mask:
        """Say which of some cells are empty."""
        return np.asarray(self.grid.kinds[np.ix_(rows, columns)] == BLANK)


def part_of(grid: Grid, top: int, left: int) -> Part:
    """Return the matrix whose figures lie under so many rows, and right of so many columns."""
    height, width = grid.kinds.shape
    while width and not grid.kinds[:, width - 1].any():  # each line may end in a separator
        width -= 1
    if left >= width:
        raise InputError(f"{grid.title} has no figures beside its labels. Save the table again.")
    top = min(max(0, top), height)
    headings = [row for row in range(top) if grid.kinds[row, left:].any()]
    return Part(
        grid,
        rows={r: tuple(grid.text(r, c) for c in range(left)) for r in range(top, height)},
        columns={c: tuple(grid.text(r, c) for r in headings) for c in range(left, width)},
    )


def part_under_headings(grid: Grid, levels: int, left: int) -> Part:
    """Return the matrix under so many levels of headings.

    Under several levels, pandas writes a further row with the names of the columns of labels.
    """
    has_row_of_names = 0 < levels < len(grid.kinds) and not grid.kinds[levels, left:].any()
    return part_of(grid, levels + 1 if has_row_of_names else levels, left)


def corner_width(grid: Grid) -> int:
    """Return how many columns of labels lie left of the first heading."""
    headed = np.flatnonzero(grid.kinds[0, 1:])
    return 1 + int(headed[0]) if headed.size else grid.kinds.shape[1]


def code_of(key: Key) -> str:
    """Return REGION_SECTOR, or a label of one level as it is."""
    if len(key) < 2:
        return "".join(key)
    return f"{key[0]}_{key[-1]}"
