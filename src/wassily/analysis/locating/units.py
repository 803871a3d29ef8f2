"""Find a sector whose whole row or column, margins and output included, is in other units.

Such a line adds up, so only the sums that cross it show the slip. A column's moves no coefficient.
"""

from collections.abc import Iterator

import numpy as np

from wassily.analysis.locating.accounts import COLUMNS, ROWS, Accounts, Block
from wassily.analysis.locating.edits import FACTORS, Edit, Patch
from wassily.analysis.locating.gaps import DEVIATIONS, Gaps
from wassily.analysis.locating.lines import LEAST_CELLS, MOST
from wassily.analysis.tolerances import NEAR

_CANDIDATES = 3  # the sector's own gap is among the largest, whichever way the units differ


def rescaled_sector(gaps: Gaps) -> Edit | None:
    """Return the edit that takes one whole line to other units, if that mends the sums it is in."""
    is_out = gaps.is_out.any(axis=0)
    if is_out.sum() < LEAST_CELLS:
        return None
    sizes = np.abs(gaps.values).max(axis=0) * is_out
    for position in np.argsort(-sizes, kind="stable")[:_CANDIDATES].tolist():
        for axis in (COLUMNS, ROWS):
            for block in gaps.accounts.blocks:
                if position < block.matrix.shape[axis] and (
                    edit := _closing(gaps, block, axis, position)
                ):
                    return edit
    return None


def _closing(gaps: Gaps, block: Block, axis: int, position: int) -> Edit | None:
    own = gaps.signs(block.sums[axis]) != 0, position
    if (gaps.is_out[own] & (np.abs(gaps.values[own]) > NEAR * gaps.sizes[own])).any():
        return None
    whole = gaps.shifts(_scaled(gaps.accounts, block, axis, position, 0))
    for factor in FACTORS[FACTORS > 0]:
        shifts = (1 - factor) * whole
        after, is_moved = gaps.values - shifts, gaps.scores(shifts) > DEVIATIONS
        # The other units may have digits that make the table's rounding look finer than it is.
        is_mended = (gaps.scores(after) <= DEVIATIONS) | (abs(after) < NEAR * abs(gaps.values))
        sectors = (is_mended & is_moved & gaps.is_out).any(axis=0).sum()
        is_own_mended = is_mended[is_moved[:, position] & (gaps.axes != axis), position].all()
        if sectors >= max(LEAST_CELLS, MOST * is_moved.any(axis=0).sum()) and is_own_mended:
            patches = list(_scaled(gaps.accounts, block, axis, position, factor))
            return Edit(patches, "decimal", lines=(axis, [position]))
    return None


def _scaled(
    accounts: Accounts, block: Block, axis: int, position: int, factor: float
) -> Iterator[Patch]:
    figures, at = block.line(axis, position), np.array([position])
    if (filled := np.flatnonzero(figures)).size:
        yield Patch.along(block, axis, position, filled, figures[filled] * factor)
        for line in accounts.lines:
            if line.axis == axis and np.nan_to_num(line.values[position]):
                yield Patch.within(line, at, line.values[at] * factor)
