"""Find the subtotals that slips have hidden from the direction, so that they can show the slips."""

from collections.abc import Iterator, Sequence

import numpy as np

from wassily.analysis.arrays import Mask
from wassily.analysis.tolerances import NEAR, NOISE
from wassily.readers.accounts.direction import Direction, signed
from wassily.readers.accounts.lines import Line, summed
from wassily.readers.accounts.subtotals import Parts
from wassily.readers.accounts.sums import few, slack

_TELLING_GRAND_TOTAL = 1000
"""Times its rounding. A smaller sum may agree with another by chance."""
_TELLING_FIGURE = _TELLING_GRAND_TOTAL**0.5
"""The same for the figures of a line, of which at least two must agree."""
_TELLING_NAMED_FIGURE = 2
"""A line with a margin's name need only be more than its rounding."""
_MAX_PARTS = 8
"""Value added and final demand seldom have more parts than this."""
_MIN_SECTORS_AGREEING = 3
"""In fewer, a sum of neighbours may agree with a line by chance."""
_MAX_SLIPPED_SHARE = 0.05
"""Of the sectors. A sum that fails more often lacks a part."""


def printed_totals(direction: Direction, crossing: Sequence[Direction]) -> dict[Line, Parts]:
    """Return each total with its parts, slips or none. `crossing` is any other direction."""
    totals = {line: dict.fromkeys(parts, 1) for line, parts in _totals_of_neighbours(direction)}
    for line in _totals_of_block(direction, crossing):
        totals[line] = {direction.base: 1}
    return totals | direction.totals


def totals_that_miss(inputs: Direction, uses: Direction) -> list[str]:
    """Return the names of a block's printed totals that are out in some sector."""
    names = []
    for direction, crossing in ((inputs, uses), (uses, inputs)):
        for total, parts in printed_totals(direction, [crossing]).items():
            sum_of_parts = summed("", total.side, signed(parts))
            if not _agreement(direction, total, sum_of_parts, 0).all():
                names.append(total.name)
    return sorted(names)


def may_hold_block(line: Line) -> bool:
    """Say whether a line could be a total with the block in it, as wages cannot."""
    return line.hint.total or line.role in ("", "intermediate", "output", "supply")


def _agreement(direction: Direction, line: Line, other: Line, times: float) -> Mask:
    """Say where two lines agree, leaving out equal figures below so many times their rounding."""
    allowed = direction.tolerance(line, other) + NOISE * np.abs(line.figures)
    is_same = np.abs(line.figures - other.figures) <= allowed
    is_telling = np.abs(line.figures) > times * allowed
    return np.asarray(is_same[is_telling | ~is_same])


def _lines_like_block_sums(direction: Direction) -> list[Line]:
    """Return the lines that equal the block's sums in at least half of the sectors."""
    lines = []
    for line in direction.lines:
        if line.role == "output" or not may_hold_block(line):
            continue
        times = _TELLING_NAMED_FIGURE if line.hint else _TELLING_FIGURE
        is_same = _agreement(direction, line, direction.base, times)
        if is_same.sum() >= max(2, len(is_same) / 2):
            lines.append(line)
    return lines


def _totals_of_block(direction: Direction, crossing: Sequence[Direction]) -> Iterator[Line]:
    """Yield the lines that are meant to be the block's sums.

    After a line is pasted over, no sum across it agrees. The printed totals of the two directions
    still have the same grand total.
    """
    alike = _lines_like_block_sums(direction)
    if alike:
        yield from (line for line in direction.finest if line in alike)
        return
    grand_totals = [
        line.figures.sum() for other in crossing for line in _lines_like_block_sums(other)
    ]
    rounding = slack(direction.precision.absolute, 2 * len(direction.base.values))
    for line in direction.finest:
        line_sum = line.figures.sum()
        is_telling = line.hint or abs(line_sum) > _TELLING_GRAND_TOTAL * rounding
        is_same = any(
            abs(line_sum - total) <= rounding + NOISE * abs(total) for total in grand_totals
        )
        if is_telling and is_same:
            yield line


def _totals_of_neighbours(direction: Direction) -> Iterator[tuple[Line, list[Line]]]:
    """Yield each named line that adds up those just before or just after it, but for a slip."""
    lines = [line for line in direction.finest if line.size]
    for k, line in enumerate(lines):
        if not line.hint:
            continue
        for run in (*_runs_near(line, lines[:k][::-1]), *_runs_near(line, lines[k + 1 :])):
            is_same = _agreement(direction, line, summed("", line.side, run), _TELLING_FIGURE)
            has_few_slips = few(int(np.sum(~is_same)), len(is_same), _MAX_SLIPPED_SHARE)
            if has_few_slips and is_same.sum() >= _MIN_SECTORS_AGREEING:
                yield line, run
                break


def _runs_near(total: Line, neighbours: list[Line]) -> list[list[Line]]:
    """Return the nearest two lines, the nearest three and so on, where they come near a total."""
    parts = neighbours[:_MAX_PARTS]
    if len(parts) < 2:
        return []
    sums = np.cumsum([part.figures for part in parts], axis=0)
    is_near = np.abs(sums - total.figures) < NEAR * np.abs(total.figures)
    return [
        parts[:count]
        for count in range(2, len(parts) + 1)
        if is_near[count - 1].sum() >= _MIN_SECTORS_AGREEING
    ]
