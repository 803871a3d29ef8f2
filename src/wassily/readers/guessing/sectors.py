"""Name the sectors of a square region, less its subtotals and those that the job excludes."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from wassily.analysis.arrays import Array
from wassily.analysis.tolerances import NOISE
from wassily.errors import InputError
from wassily.readers.accounts.block import are_shares
from wassily.readers.accounts.coefficient_totals import MAX_ROUNDING
from wassily.readers.accounts.sums import agrees, slack
from wassily.readers.guessing.frames import Frame
from wassily.readers.guessing.labels import MAX_MARGINS
from wassily.readers.guessing.parents import Lines, find_parents, view_of
from wassily.readers.guessing.stacks import Pair, Region
from wassily.readers.layout.layout import Layout
from wassily.readers.layout.names import Names, excluded_sectors, name_sectors
from wassily.readers.layout.precision import block_precision, precision_of
from wassily.readers.vocabulary import hint

_SECTORS_SAMPLED = 200
"""Enough to tell the size of the cells."""
_PER_CENT = 100
"""No column of percentages adds up to more."""
_MIN_DIGITS_FOR_TOTALS = 4
"""In a small table of round figures, a row and a column may agree with the sums in fewer."""
_MIN_FIGURES_FOR_A_SUM = 4
"""Fewer distinct coefficients may add up to another by chance."""


@dataclass(frozen=True, eq=False)
class Sectors:
    """A square region cut down to its sectors."""

    whole: Region
    """With the parents and the excluded sectors still in it."""
    frame: Frame
    names: Names
    parents: list[str]
    excluded: dict[str, Pair]
    are_shares: bool
    """Whether the cells are as small as coefficients are."""
    other_accounts: Collection[Pair] = ()
    """The factors and institutions, if the sectors were cut from a square of accounts."""

    @property
    def block(self) -> Region:
        """The sectors' own rows and columns."""
        return self.frame.region

    @cached_property
    def lines(self) -> Lines:
        """The sectors' whole rows and columns."""
        views = view_of(self.frame, "row"), view_of(self.frame, "column")
        return Lines(views, self.frame.precision)

    @cached_property
    def layout(self) -> Layout:
        """The layout that it proposes."""
        layout = self.frame.layout
        if not self.excluded:
            return layout
        rows, columns = zip(*self.excluded.values(), strict=True)
        return replace(
            layout,
            rows=replace(layout.rows, excluded=rows),
            columns=replace(layout.columns, excluded=columns),
        )

    @property
    def extent(self) -> str | None:
        """The cells that hold the sectors, excluded ones too. A long table has none."""
        grid = self.frame.panel.grid
        if grid.source_line:
            return None
        rows, columns = zip(*self.block.pairs, *self.excluded.values(), strict=True)
        return grid.extent(rows, columns)

    def without(self, dropped: Collection[int], are_parents: bool = False) -> "Sectors":
        """Return the block with these sectors gone altogether."""
        if not dropped:
            return self
        gone = [self.block.pairs[i] for i in dropped]
        block = self.block.without({row for row, _ in gone}, {column for _, column in gone})
        kept = [i for i in range(len(self.names.codes)) if i not in dropped]
        parents = self.parents
        if are_parents:
            parents = parents + [self.names.codes[i] for i in sorted(dropped)]
        frame = replace(self.frame, region=block)
        return replace(self, frame=frame, names=self.names.only(kept), parents=parents)


def find_sectors(
    block: Region, exclude: Sequence[str], known_parents: Collection[str] = ()
) -> Sectors:
    """Set aside the sectors that the job excludes, and the parents: the sums of other sectors."""
    grid = block.panel.grid
    if not block.pairs:
        raise InputError(
            f"{grid.title} holds no square table: its rows and columns have only "
            "totals in common. Both axes must list the same sectors."
        )
    rows = list(block.rows)
    columns = list(block.columns)
    names = _names(block)
    excluded = excluded_sectors(names, exclude)
    step = max(1, len(rows) // _SECTORS_SAMPLED)
    sectors = Sectors(
        whole=block,
        frame=Frame(block, block_precision(grid, rows, columns), names.code_line),
        names=names,
        parents=[],
        excluded={names.codes[i]: block.pairs[i] for i in sorted(excluded)},
        are_shares=are_shares(grid.numbers[np.ix_(rows[::step], columns[::step])]),
    ).without(excluded)
    if (totals := _totals_of_coefficients(sectors)) is not None:
        return find_sectors(block.paired(set(block.pairs) - {totals}), exclude, known_parents)
    parents = find_parents(sectors.lines, sectors.names.codes, sectors.are_shares)
    sectors = sectors.without(parents, are_parents=True)
    further_parents = {
        *_totals_of_one(sectors),
        *_sum_of_shares(sectors),
        *(i for i, code in enumerate(sectors.names.codes) if code in known_parents),
    }
    sectors = sectors.without(further_parents, are_parents=True)
    if sectors.parents and not excluded:  # the parents may have lacked the best codes
        return replace(sectors, names=_names(sectors.block))
    return sectors


def _names(block: Region) -> Names:
    return name_sectors(
        (block.panel.rows, block.pairing.first, list(block.rows)),
        (block.panel.columns, block.pairing.second, list(block.columns)),
    )


def equal_neighbours(sectors: Sectors) -> list[tuple[int, int]]:
    """Return the neighbours with the same row and column, as a subtotal of one child has."""
    lines = sectors.lines
    sales, purchases = lines.totals
    is_like_next = np.isclose(sales[1:], sales[:-1], rtol=1e-3) & (sales[1:] != 0)
    is_like_next &= np.isclose(purchases[1:], purchases[:-1], rtol=1e-3)
    return [
        (i, i + 1)
        for i in np.flatnonzero(is_like_next)[:MAX_MARGINS].tolist()
        if lines.is_telling(i) and lines.adds_up(i, [i + 1], 0) and lines.adds_up(i, [i + 1], 1)
    ]


def _totals_of_one(sectors: Sectors) -> list[int]:
    """Return the sectors that repeat a neighbour, and are called totals."""
    panel = sectors.block.panel
    totals = []
    for neighbours in equal_neighbours(sectors):
        for sector in neighbours:
            row, column = sectors.block.pairs[sector]
            if hint([*panel.rows.texts(row), *panel.columns.texts(column)], "row").total:
                totals.append(sector)
    return totals


def _totals_of_coefficients(sectors: Sectors) -> tuple[int, int] | None:
    """Return the first or last row and column, if they are the totals of typed coefficients.

    They belong to the margins, where they check the cells. A slip spoils one figure of each.
    """
    frame = sectors.frame
    if not 2 < len(frame.rows) <= _SECTORS_SAMPLED:
        return None
    if not sectors.are_shares and any(c > max(frame.columns) for c in sectors.block.margin_columns):
        return None
    cells = np.nan_to_num(frame.values("row", frame.rows))
    for edge in (len(cells) - 1, 0):
        inner = np.delete(np.delete(cells, edge, axis=0), edge, axis=1)
        row = np.delete(cells[edge], edge)
        column = np.delete(cells[:, edge], edge)
        digits = (
            _digits_agreeing(row, inner.sum(axis=0)),
            _digits_agreeing(column, inner.sum(axis=1)),
        )
        if all(digits) and sum(digits) >= _MIN_DIGITS_FOR_TOTALS and row.max() <= _PER_CENT:
            return sectors.block.pairs[edge]
    return None


def _digits_agreeing(totals: Array, sums: Array) -> float:
    """Count the digits in which totals are the sums. There are none unless half of them agree."""
    last_digit = 2 * precision_of(totals).absolute
    rounding = min(last_digit / 2, MAX_ROUNDING * max(1, totals.max()))
    tolerance = slack(rounding, len(totals) + 1) + NOISE * totals
    is_same = (np.abs(totals - sums) <= tolerance) & (totals > 2 * tolerance)
    if is_same.mean() < 0.5:
        return 0.0
    agreeing = np.unique(totals[is_same])
    return float(np.log10(1 + agreeing / np.maximum(last_digit, NOISE * agreeing)).sum())


def _sum_of_shares(sectors: Sectors) -> list[int]:
    """Return a row of coefficients that adds up all the others. Its column is their average."""
    sales, purchases = sectors.lines.totals
    largest = int(np.argmax(sales))
    row = sectors.frame.values("row", [sectors.frame.rows[largest]])[0]
    if not sectors.are_shares or len(np.unique(row)) < _MIN_FIGURES_FOR_A_SUM:
        return []
    tolerance = slack(sectors.frame.precision.of(row), len(row))
    return [largest] if agrees(2 * row, purchases, tolerance) else []
