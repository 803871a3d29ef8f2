"""Hold a side file's printed totals to its figures, and locate a wrong cell.

A wrong cell fails in one total each way, by the same amount. Where only one total covers it, it can
still be told if its decimal point or its sign has slipped. A total that fails nearly everywhere
adds up something else, and says nothing about any one cell.
"""

import re
from bisect import bisect_left
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from string import digits
from typing import NamedTuple

import numpy as np

from wassily.analysis.arrays import Array, Mask
from wassily.analysis.tolerances import NOISE
from wassily.errors import InputError
from wassily.job.location import Location
from wassily.phrases import amount, list_of, shorten
from wassily.questions import PossibleAnswer
from wassily.readers.grid import Grid, is_number
from wassily.readers.layout.precision import precision_of, usual_precision
from wassily.readers.lists.remarks import Remarks
from wassily.readers.vocabulary import Side, fold, hint, is_only_hints
from wassily.tables.table import Note

Cell = tuple[int, int]

_SLIP_FACTORS = np.array([-1, 0.001, 0.01, 0.1, 10, 100, 1000])
_MIN_GAP_FOR_SLIP = 100
"""In rounding errors. A slip then explains a gap by chance about once in a hundred times."""
_MIN_GAP_FOR_CROSSING = 3
"""In rounding errors. Two smaller gaps are often equal by chance."""
_MAX_ROUNDING_OF_TOTAL = 0.005
"""Of the total. It may have fewer digits than its parts, but a bare 1 does not stand for 1.4."""
_MAX_SHARE_OF_SLIPS = 2 / 3
"""Of a line's totals. Two of three can be slips, since the corner may repeat one."""
_PRECISION_SAMPLE = 200  # rows and columns
_MAX_GAPS_COMPARED = 50
_MAX_GAPS_SHOWN = 4
_WHOLE_ECONOMY = re.compile(r"(all|whole)( .*)?|(the |national )?economy|s\.?1")


@dataclass(frozen=True, eq=False)
class Total:
    """A row or a column of printed totals, by its position in the grid."""

    name: str
    side: Side
    position: int
    across: Sequence[int]
    """The lines of the other side in which it may have a figure."""
    possible_parts: Sequence[Sequence[int]]
    """Each set of lines that it may add up, the likeliest first."""
    must_add_up: bool = True
    """False for a line that may well be another measure, as "Total output" is."""

    def cell(self, line: int, across: int) -> Cell:
        """Return the cell in which a line of this side meets one of the other."""
        return (line, across) if self.side == "row" else (across, line)


class _Comparison(NamedTuple):
    """A line of totals beside the sums of some parts, wherever it has a figure."""

    parts: Sequence[int]
    across: Sequence[int]
    gaps: Array
    """Each total less its sum."""
    errors: Array
    """The gap that rounding can leave."""

    @property
    def fails(self) -> Mask:
        return np.abs(self.gaps) > self.errors

    @property
    def is_other_sum(self) -> bool:
        return bool(self.fails.sum() > max(1, _MAX_SHARE_OF_SLIPS * len(self.gaps)))


class _Gap(NamedTuple):
    """One total that is not the sum of its parts."""

    total: Cell
    parts: list[Cell]
    size: float
    error: float


def is_total(text: str) -> bool:
    """Say whether a label is nothing but the name of a total."""
    return hint([text], "row").total and is_only_hints(text)


def may_be_total(text: str) -> bool:
    """Say whether a label could be a total's, as "Total economy" and "All sectors" could."""
    return hint([text], "row").total or _WHOLE_ECONOMY.fullmatch(fold(text)) is not None


def possible_parts(
    position: int, used: Sequence[int], others: Sequence[int], totals: Sequence[int]
) -> list[list[int]]:
    """Return the sets of lines that a total may add up. The `totals` are in order.

    It may cover the lines that are used, or those and the `others`. Or it is a subtotal of the
    lines before it or after it.
    """
    lines = sorted([*used, *others])
    index = bisect_left(totals, position)
    start = bisect_left(lines, totals[index - 1]) if index > 0 else 0
    here = bisect_left(lines, position)
    end = bisect_left(lines, totals[index + 1]) if index + 1 < len(totals) else len(lines)
    options: list[list[int]] = []
    for parts in (sorted(used), lines, lines[:here], lines[start:here], lines[here:end]):
        if parts and parts not in options:
            options.append(parts)
    return options


def totals_around(
    block: Mapping[Side, Sequence[int]],
    names: Mapping[Side, Mapping[int, str]],
    others: Mapping[Side, Sequence[int]],
) -> list[Total]:
    """Return the totals of a matrix, from their names by position. `others` are no sectors."""
    totals = []
    sides: tuple[tuple[Side, Side], ...] = (("column", "row"), ("row", "column"))
    for side, other_side in sides:
        across = list(block[other_side])
        if side == "row":
            across += names["column"]  # the corner
        for position, name in names[side].items():
            options = possible_parts(position, block[side], others[side], sorted(names[side]))
            is_other_measure = hint([name], side).role in ("output", "supply", "value_added")
            totals.append(Total(name, side, position, across, options, not is_other_measure))
    return totals


class TotalsCheck:
    """Compares the totals in a grid with their parts."""

    def __init__(self, grid: Grid, rounding: Array) -> None:
        """`rounding` is the error of every figure, of those in each column, or of each one."""
        self._grid = grid
        self._rounding = np.broadcast_to(rounding, grid.numbers.shape)

    @classmethod
    def of_matrix(cls, grid: Grid, rows: Sequence[int], columns: Sequence[int]) -> "TotalsCheck":
        """Return the check of a matrix, whose figures all have one precision."""
        sample = grid.numbers[np.ix_(rows[:_PRECISION_SAMPLE], columns[:_PRECISION_SAMPLE])]
        precision = usual_precision(sample)
        if not precision.relative:
            return cls(grid, np.array(precision.absolute))
        return cls(grid, precision.of(np.nan_to_num(grid.numbers)))

    def is_sum(self, total: Total) -> bool:
        """Say whether the figures alone show a line to be the sum of two or more others."""
        comparison = self._compare(total)
        if comparison is None or len(comparison.parts) < 2:
            return False
        return not (comparison.fails.all() or comparison.is_other_sum)

    def run(self, totals: Sequence[Total], at: Location, remarks: Remarks) -> None:
        """Stop at a wrong cell that the totals locate, and remark on every other outcome."""
        gaps: list[_Gap] = []
        confirmed = []
        for total in totals:
            comparison = self._compare(total)
            if comparison is None or not comparison.gaps.size:
                continue
            if comparison.is_other_sum or (comparison.fails.all() and not total.must_add_up):
                self._remark_on_other_sum(total, comparison, at, remarks)
            elif comparison.fails.any():
                gaps += _gaps_in(total, comparison)
            else:
                confirmed.append(comparison.gaps.size)

        title = self._grid.title
        if gaps:
            wrong_cells = list(self._wrong_cells(gaps[:_MAX_GAPS_COMPARED], totals))
            if wrong_cells:
                listed = ". Also, ".join(wrong_cells[:_MAX_GAPS_SHOWN])
                remarks.ask(InputError(f"In {title}, {listed}. Correct the file."))
            listed = list_of(map(self._describe, gaps), _MAX_GAPS_SHOWN, "; ")
            remarks.doubts.append(f"In {title}, {listed}. Correct the figures or the total.")
        elif confirmed:
            text = f"In {title}, the figures add up to their printed totals ({sum(confirmed):,})."
            remarks.notes.append(Note("confirmed", text))

    def _compare(self, total: Total) -> _Comparison | None:
        """Return the comparison with the parts that fit best."""

        def rank(comparison: _Comparison) -> tuple[int, float]:
            return -int(np.sum(~comparison.fails)), float(np.abs(comparison.gaps).sum())

        comparisons = [self._compare_with(total, parts) for parts in total.possible_parts]
        return min(comparisons, key=rank, default=None)

    def _compare_with(self, total: Total, parts: Sequence[int]) -> _Comparison:
        numbers, kinds, rounding = self._grid.numbers, self._grid.kinds, self._rounding
        if total.side == "column":
            numbers, kinds, rounding = numbers.T, kinds.T, rounding.T
        across = np.array(total.across, dtype=np.intp)
        across = across[is_number(kinds[total.position, across])]
        printed = numbers[total.position, across]
        cells = np.ix_(np.array(parts), across)
        sums = numbers[cells].sum(axis=0)

        last_digits = np.array([precision_of(np.array([value])).absolute for value in printed])
        total_errors = np.minimum(last_digits, _MAX_ROUNDING_OF_TOTAL * np.abs(printed))
        total_errors = np.maximum(total_errors, rounding[total.position, across])
        errors = rounding[cells].sum(axis=0) + total_errors + NOISE * np.abs(printed)
        is_tested = np.isfinite(sums) & ((sums != 0) | (printed != 0))
        gaps = printed - sums
        return _Comparison(parts, across[is_tested].tolist(), gaps[is_tested], errors[is_tested])

    def _remark_on_other_sum(
        self, total: Total, comparison: _Comparison, at: Location, remarks: Remarks
    ) -> None:
        name = shorten(total.name, 40)
        text = (
            f'In {self._grid.title}, "{name}" is not the sum of the figures that were read, so it '
            f"checks none of them: {self._describe(next(_gaps_in(total, comparison)))}."
        )
        if not total.must_add_up:
            remarks.notes.append(Note("interpreted", text))
            return
        remarks.doubts.append(f"{text} A line may be missing.")
        address = self._grid.address(*total.cell(total.position, total.across[0]))
        letters = address.rstrip(digits)
        is_row_of_file = (total.side == "row") != self._grid.flipped
        line = address.removeprefix(letters) if is_row_of_file else letters
        difference = f'No line is missing, and "{name}" adds up something else.'
        remarks.answers.append(PossibleAnswer({"skip": [*at.skip, f"{line}:{line}"]}, difference))

    def _describe(self, gap: _Gap) -> str:
        printed = self._grid.numbers[gap.total]
        rows, columns = zip(*gap.parts, strict=True)
        added = round(printed - gap.size, 10)
        return (
            f"{self._grid.place(*gap.total)} gives a total of {amount(printed)}, but its figures "
            f"in {self._grid.extent(rows, columns)} add up to {amount(added)}"
        )

    def _wrong_cells(self, gaps: Sequence[_Gap], totals: Sequence[Total]) -> Iterator[str]:
        """Yield each cell that the gaps locate, with the value that they imply."""
        total_rows = {total.position for total in totals if total.side == "row"}
        total_columns = {total.position for total in totals if total.side == "column"}
        gaps_by_cell: dict[Cell, list[_Gap]] = {}
        for gap in gaps:
            cell = _crossing_cell(gap, gaps) or self._slipped_cell(gap)
            if cell is not None and cell[0] not in total_rows and cell[1] not in total_columns:
                gaps_by_cell.setdefault(cell, []).append(gap)
        for cell, its_gaps in gaps_by_cell.items():
            value = self._grid.numbers[cell]
            implied = round(value + min(its_gaps, key=lambda gap: gap.error).size, 10)
            places = list_of(self._grid.address(*gap.total) for gap in its_gaps)
            if len(its_gaps) > 1:
                evidence = f"the totals in {places} imply"
            else:
                evidence = f"the total in {places} implies"
            yield f"{self._grid.place(*cell)} is {amount(value)}, but {evidence} {amount(implied)}"

    def _slipped_cell(self, gap: _Gap) -> Cell | None:
        """Return the one part whose decimal point or sign would explain a gap."""
        if abs(gap.size) < _MIN_GAP_FOR_SLIP * gap.error:
            return None
        values = np.array([self._grid.numbers[cell] for cell in gap.parts])
        changes = np.outer(values, _SLIP_FACTORS - 1)
        suspects = np.flatnonzero((np.abs(changes - gap.size) <= gap.error).any(axis=1))
        return gap.parts[suspects[0]] if len(suspects) == 1 else None


def _gaps_in(total: Total, comparison: _Comparison) -> Iterator[_Gap]:
    for k in np.flatnonzero(comparison.fails)[:_MAX_GAPS_COMPARED]:
        across = comparison.across[k]
        parts = [total.cell(line, across) for line in comparison.parts]
        size = float(comparison.gaps[k])
        yield _Gap(total.cell(total.position, across), parts, size, float(comparison.errors[k]))


def _crossing_cell(gap: _Gap, gaps: Sequence[_Gap]) -> Cell | None:
    """Return the one cell that a gap shares with another gap of its size."""
    cells = set()
    for other in gaps:
        is_equal = abs(gap.size - other.size) <= gap.error + other.error
        is_large = abs(gap.size) > _MIN_GAP_FOR_CROSSING * max(gap.error, other.error)
        if other is not gap and is_equal and is_large:
            shared = set(gap.parts) & set(other.parts)
            if len(shared) == 1:
                cells |= shared
    return cells.pop() if len(cells) == 1 else None
