"""Find the printed totals of a table of coefficients, which check its cells."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wassily.analysis.arrays import Array, Mask
from wassily.analysis.tolerances import NOISE
from wassily.job.schema import Location
from wassily.phrases import shorten
from wassily.questions import PossibleAnswer
from wassily.readers.accounts.block import Block
from wassily.readers.accounts.direction import Direction
from wassily.readers.accounts.lines import Line, summed
from wassily.readers.accounts.reading import Doubt, Reading, Total
from wassily.readers.accounts.sums import slack
from wassily.readers.layout.precision import precision_of
from wassily.readers.vocabulary import Side

MAX_ROUNDING = 0.005
"""Nobody rounds a coefficient to one decimal. A figure such as 0.3 is meant as it stands."""
_NEARBY = 0.25
"""The share by which a pasted line changes the usual sum across it, at the most."""
_SECTORS_COMPARED = 200
"""A larger table is not typed by hand."""


class _Comparison(NamedTuple):
    """A printed line beside a sum that it may stand for."""

    line: Line
    margins: list[Line]
    """The lines that the sum holds besides the block."""
    gaps: Array
    agrees: Mask
    """Only for the sectors where either has a figure."""

    @property
    def is_exact(self) -> bool:
        """Whether the two agree as closely as a formula would."""
        return bool((np.abs(self.gaps) <= NOISE * np.abs(self.line.figures)).all())


def with_totals(reading: Reading, at: Location) -> Reading:
    """Return a reading of coefficients with the printed totals that test it.

    A slip spoils one total in each direction. A line that differs from the sums in most sectors
    adds up something else, unless its own sum shows that a whole row or column is at fault.
    """
    both_directions = reading.directions.inputs, reading.directions.uses
    comparisons = [
        _compare(line, direction, reading)
        for direction in both_directions
        for line in direction.lines
        if _may_be_total(line, reading)
    ]
    comparisons = [
        comparison for comparison in comparisons if not _is_total_of_one(comparison, reading)
    ]
    checks = [comparison for comparison in comparisons if _mostly_agrees(comparison)]
    others = [comparison for comparison in comparisons if not _mostly_agrees(comparison)]
    for comparison in others:
        is_scattered = _is_scattered(comparison)
        is_pasted = is_scattered and _has_pasted_line(reading.block, comparison.line.side)
        if is_pasted or _has_grand_total(comparison, checks, reading):
            checks.append(comparison)
        elif is_scattered:
            reading = reading.with_doubt(_doubt_on(comparison.line, at))
    closing = reading.account.inputs if reading.account else None
    if closing is not None and closing.fit is not None and closing.fit.misses.any():
        # A formula follows a wrong cell, and would turn the blame on value added.
        checks = [comparison for comparison in checks if not comparison.is_exact]
    totals = [Total(check.line, check.margins, int(np.sum(~check.agrees))) for check in checks]
    return replace(reading, totals=totals)


def is_block_total(line: Line, direction: Direction) -> bool:
    """Say whether a line is the sum of the block's cells, but for slips."""
    return _mostly_agrees(_compare_with(_with_rounding(line, direction, 1.0), direction, []))


def _may_be_total(line: Line, reading: Reading) -> bool:
    """Say whether a line is printed, is otherwise unused, and has no name that rules it out."""
    used = [*reading.inputs, *reading.uses, *filter(None, [reading.output])]
    if not (line.is_printed and line.size) or any(line.cells is other.cells for other in used):
        return False
    return line.hint.total or line.role in ("", "intermediate", "output", "supply")


def _is_total_of_one(comparison: _Comparison, reading: Reading) -> bool:
    """Say whether a line is the total of all inputs, which the test against one covers."""
    if reading.account is None or comparison.line.side != "row":
        return False
    is_of_all = len(comparison.margins) >= len(reading.inputs) and not reading.inputs_are_partial
    return is_of_all or reading.directions.inputs.same(comparison.line, reading.account.line)


def _is_called_total(line: Line) -> bool:
    return line.role == "intermediate" or (line.hint.total and line.role in ("", "output"))


def _compare(line: Line, direction: Direction, reading: Reading) -> _Comparison:
    """Compare a line with the block's sums, or with those and some margins if that is better."""
    parts = direction.totals.get(line, {})
    line = _with_rounding(line, direction, reading.per)
    inputs = list(reading.inputs) if line.side == "row" else []
    runs = [inputs[:count] for count in range(len(inputs) + 1)]
    if direction.base in parts and min(parts.values()) > 0:
        runs.append([part for part in parts if part is not direction.base])
    comparisons = [_compare_with(line, direction, margins) for margins in runs]
    return min(comparisons, key=lambda rival: (np.sum(~rival.agrees), np.abs(rival.gaps).sum()))


def _with_rounding(line: Line, direction: Direction, per: float) -> Line:
    """Return a line with its own rounding error, which a slip in the block cannot make finer."""
    rounding = max(precision_of(line.values).absolute, direction.precision.absolute)
    return replace(line, error=min(rounding, MAX_ROUNDING * per))


def _compare_with(line: Line, direction: Direction, margins: list[Line]) -> _Comparison:
    sums = summed("", line.side, [direction.base, *margins])
    gaps = sums.figures - line.figures
    relative = (NOISE + 2 * direction.precision.relative) * np.abs(line.figures)
    agrees = np.abs(gaps) <= slack(line.error, sums.count + 1) + relative
    has_figure = (line.figures != 0) & ~line.unknown & ~sums.unknown
    return _Comparison(line, margins, np.where(has_figure, gaps, 0.0), agrees[has_figure])


def _mostly_agrees(comparison: _Comparison) -> bool:
    """Say whether half of the figures agree. A line with another name needs two that do."""
    least = 1 if _is_called_total(comparison.line) or comparison.line.optional else 2
    return bool(comparison.agrees.sum() >= max(least, len(comparison.agrees) / 2))


def _has_grand_total(comparison: _Comparison, checks: list[_Comparison], reading: Reading) -> bool:
    """Say whether a line's own sum is that of the block, or that of the totals across it."""
    line = comparison.line
    if comparison.margins or not (_is_called_total(line) or line.optional):
        return False
    crossing = [c.line for c in checks if c.line.side != line.side and not c.margins]
    grand_totals = [other.figures.sum() for other in (reading.directions.inputs.base, *crossing)]
    rounding = slack(line.error, 2 * len(line.values)) + NOISE * line.size
    is_same = any(abs(line.figures.sum() - total) <= rounding for total in grand_totals)
    return is_same and _is_nearby(comparison)


def _is_nearby(comparison: _Comparison) -> bool:
    return bool(np.median(np.abs(comparison.gaps) - _NEARBY * np.abs(comparison.line.figures)) < 0)


def _is_scattered(comparison: _Comparison) -> bool:
    """Say whether a total is near the sums, but above some and below others.

    One that holds a line more, or a line less, is out on one side only.
    """
    gaps = comparison.gaps[np.abs(comparison.gaps) > 2 * comparison.line.error]
    is_on_both_sides = (gaps > 0).any() and (gaps < 0).any()
    return bool(_is_called_total(comparison.line) and is_on_both_sides and _is_nearby(comparison))


def _has_pasted_line(block: Block, side: Side) -> bool:
    """Say whether two rows of the block, or two columns, have the same figures."""
    cells = block.sample(_SECTORS_COMPARED)
    lines = cells if side == "row" else cells.T
    lines = lines[np.count_nonzero(lines, axis=1) > 1]
    return len(np.unique(lines, axis=0)) < len(lines)


def _doubt_on(line: Line, at: Location) -> Doubt:
    text = (
        f'The {line.side} "{shorten(line.name)}" is near the sums of the coefficients, but differs '
        "from most of them. Check whether a line of coefficients was pasted over, or the totals "
        "are those of another table."
    )
    answer = PossibleAnswer(
        {"skip": [*at.skip, line.name]}, f"The {line.side} adds up something else"
    )
    return Doubt(text, [answer])
