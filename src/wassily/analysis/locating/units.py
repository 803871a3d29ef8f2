"""Find a sector whose whole row or column, margins and output included, is in other units.

Such a line adds up, so only the sums that cross it show the slip. A column's moves no coefficient.
"""

from collections.abc import Iterator

import numpy as np

from wassily.analysis.locating.accounts import COLUMNS, ROWS, Accounts, Block
from wassily.analysis.locating.edits import FACTORS, Edit, Patch
from wassily.analysis.locating.gaps import DEVIATIONS, Gaps
from wassily.analysis.locating.lines import LEAST_CELLS, PATTERN_SHARE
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
                if position >= block.matrix.shape[axis]:
                    continue
                edit = _rescaling_edit(gaps, block, axis, position)
                if edit is not None:
                    return edit
    return None


def _rescaling_edit(gaps: Gaps, block: Block, axis: int, position: int) -> Edit | None:
    """Return the edit that takes this line to other units, if some factor mends its gaps."""
    is_large = gaps.is_out & (np.abs(gaps.values) > NEAR * gaps.sizes)
    if is_large[gaps.signs(block.sums[axis]) != 0, position].any():  # the line must add up
        return None
    line_shifts = gaps.shifts(_rescaling_patches(gaps.accounts, block, axis, position, 0))
    for factor in FACTORS[FACTORS > 0]:
        shifts = (1 - factor) * line_shifts
        after = gaps.values - shifts
        is_moved = gaps.scores(shifts) > DEVIATIONS
        # The other units may have digits that make the table's rounding look finer than it is.
        is_mended = (gaps.scores(after) <= DEVIATIONS) | (abs(after) < NEAR * abs(gaps.values))
        sectors_mended = (is_mended & is_moved & gaps.is_out).any(axis=0).sum()
        is_diagonal_mended = is_mended[is_moved[:, position] & (gaps.axes != axis), position].all()
        enough = max(LEAST_CELLS, PATTERN_SHARE * is_moved.any(axis=0).sum())
        if sectors_mended >= enough and is_diagonal_mended:
            patches = list(_rescaling_patches(gaps.accounts, block, axis, position, factor))
            return Edit(patches, "decimal", lines=(axis, [position]))
    return None


def _rescaling_patches(
    accounts: Accounts, block: Block, axis: int, position: int, factor: float
) -> Iterator[Patch]:
    """Yield the patches that multiply a line and its margins by a factor; none if it is empty."""
    figures = block.line(axis, position)
    filled = np.flatnonzero(figures)
    if not filled.size:
        return
    yield Patch.along(block, axis, position, filled, figures[filled] * factor)
    at = np.array([position])
    for line in accounts.lines:
        if line.axis == axis and np.nan_to_num(line.values[position]):
            yield Patch.within(line, at, line.values[at] * factor)
