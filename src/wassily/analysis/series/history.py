"""Find the cells and outputs of one period that lie far outside their own history.

Real tables jump. When an office compiles a year anew, dozens of coefficients move fivefold. So a
figure is suspect only if it also moves far more than the other figures of its period do.

The limits were set a little above the scores in the published series of Germany, Spain and Brazil.
`benchmarks/history.py` counts the slips that they find, and the false alarms.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from wassily.analysis.arrays import Array, ratio
from wassily.analysis.locating.edits import FACTORS
from wassily.analysis.locating.lines import LEAST_CELLS

Shape = Literal["", "decimal", "sign", "blank", "exchange", "row", "column", "output"]

# A cell's usual movement has three parts. Of the shares that were tried, these found most slips.
_SHARE_OF_RANGE = 0.25
_SHARE_OF_LEVEL = 0.15
_LEAST_MOVEMENT = 0.003
"""In a coefficient. A smaller one moves no multiplier by half a percent."""
_ROUNDING_ERRORS = 2  # one in this period, and one in the period that it is compared with

_MOST_OTHER_CELLS = 8
"""So many cells elsewhere may be wrong too. The next largest score is the period's background."""
_CELLS_FOR_EACH_OTHER = 10  # a small table has fewer to spare
_LEAST_BACKGROUND = 0.3
"""In a very smooth series a cell must still move by a quarter, or by a half at an end."""
_LEAST_IN_HISTORY = 0.002
"""A coefficient that was always above this is never nil or negative in the published series."""
_FIT = 0.15
"""A slip has a shape if undoing it leaves less than this share of the distance."""
_DRIFT = 1.5
"""With its decimal point put back, a cell lies within this factor of both the nearest periods."""
_MOST_SUSPECTS = 5
_ARITHMETIC_ERROR = 1e-12
_LEAST_OUTPUT_BACKGROUND = 0.02  # as a logarithm

# How many times the background a score must be. At an end of the series there is evidence from one
# side only, and a lasting change looks like a slip.
_CELL_LIMITS = {"within": 6.2, "end": 12.0}
_DECIMAL_LIMITS = {"within": 3.0, "end": 6.0}
_OUTPUT_LIMITS = {"within": 5.6, "end": 13.0}
_EXCHANGE_LIMIT = 2.0
"""Two cells that fit each other's history are so rare that less will do, at an end too."""
_LEAST_SCORE_IN_A_LINE = 2.0
"""Times the background. Several such cells beside an outlier put its whole line in doubt."""


class Coefficients(NamedTuple):
    """One period's table."""

    matrix: Array
    output: Array
    """Ones, for a table that gives none."""
    rounding: Array
    """The most by which rounding can have moved a coefficient of each column."""


class Outlier(NamedTuple):
    """A figure that its history does not explain. An output has its sector on both axes."""

    row: int
    column: int
    shape: Shape
    expected: float
    """The coefficient, or the output, that the nearest periods suggest."""
    strength: float
    """Its score over the limit, so that it is above one."""
    partner: tuple[int, int] | None = None
    """The cell with which it seems to have changed places."""


def outliers_in(table: Coefficients, others: list[Coefficients], is_end: bool) -> list[Outlier]:
    """Return a table's outliers, the strongest first.

    `others` are two or more periods of its series, the nearest first. A table `is_end` if they all
    lie on one side of it.
    """
    place = "end" if is_end else "within"
    history = _History.of(table, others)
    outputs = list(_output_outliers(table, others[:2], _OUTPUT_LIMITS[place]))
    explained = {outlier.column for outlier in outputs}
    cells = [*_lost_cells(history), *_far_cells(history, place)]
    by_cell: dict[frozenset[tuple[int, int]], Outlier] = {}
    for outlier in cells:
        cell = outlier.row, outlier.column
        is_known = any(cell in known for known in by_cell)
        if outlier.column not in explained and not is_known:
            by_cell[frozenset({cell, outlier.partner or cell})] = outlier
    outliers = sorted([*outputs, *by_cell.values()], key=lambda outlier: -outlier.strength)
    return _with_lines_joined(outliers, history)[:_MOST_SUSPECTS]


@dataclass(frozen=True, eq=False)
class _History:
    """A table beside the range that each of its cells has in other periods."""

    table: Coefficients
    low: Array
    high: Array
    """The least and the most in the two nearest periods."""
    least: Array
    """The least in all the other periods."""
    scores: Array
    """Each cell's distance from that range, in units of its usual movement."""

    @classmethod
    def of(cls, table: Coefficients, others: list[Coefficients]) -> "_History":
        matrices = np.array([other.matrix for other in others])
        low = matrices[:2].min(axis=0)
        high = matrices[:2].max(axis=0)
        edge = np.clip(table.matrix, low, high)
        movement = (
            _SHARE_OF_RANGE * np.ptp(matrices, axis=0)
            + _SHARE_OF_LEVEL * np.minimum(np.abs(table.matrix), np.abs(edge))
            + np.maximum(_LEAST_MOVEMENT, _ROUNDING_ERRORS * table.rounding)
        )
        # A sector that starts or stops has no history to break.
        is_active = np.all([period.output != 0 for period in (table, *others[:2])], axis=0)
        scores = np.abs(table.matrix - edge) / movement * is_active
        return cls(table, low, high, matrices.min(axis=0), scores)

    def expected(self, row: int, column: int) -> float:
        return float(self.low[row, column] + self.high[row, column]) / 2

    def fits(self, value: float, row: int, column: int) -> bool:
        """Say whether a value would be in line, in place of a cell that is not."""
        low = self.low[row, column]
        high = self.high[row, column]
        printed = self.table.matrix[row, column]
        distance = abs(printed - np.clip(printed, low, high))
        nearest = np.clip(value, low, high)
        return bool(abs(value - nearest) < _FIT * distance)

    def background(self, row: int, column: int) -> float:
        """Return how far the cells outside one row and one column move in this period."""
        others = np.delete(np.delete(self.scores, row, axis=0), column, axis=1).ravel()
        if not len(others):
            return _LEAST_BACKGROUND
        rank = min(_MOST_OTHER_CELLS, 1 + len(others) // _CELLS_FOR_EACH_OTHER)
        return max(_LEAST_BACKGROUND, float(np.partition(others, -rank)[-rank]))


def _lost_cells(history: _History) -> Iterator[Outlier]:
    """Yield the cells that are nil or negative, though they were always well above zero."""
    matrix = history.table.matrix
    floor = np.maximum(_LEAST_IN_HISTORY, 2 * _ROUNDING_ERRORS * history.table.rounding)
    is_lost = (matrix <= 0) & (history.least > floor) & (history.scores > 0)
    strengths = np.where(is_lost, history.least / floor, 0.0)
    for row, column in _largest_cells(strengths):
        expected = history.expected(row, column)
        partner = _partner_of(history, row, column)
        shape: Shape = "blank" if matrix[row, column] == 0 else "sign"
        if partner is not None:
            shape = "exchange"
        yield Outlier(row, column, shape, expected, float(strengths[row, column]), partner)


def _far_cells(history: _History, place: str) -> Iterator[Outlier]:
    """Yield the cells that move far more than the background. Less will do for a known slip."""
    for row, column in _largest_cells(history.scores):
        background = history.background(row, column)
        score = float(history.scores[row, column])
        partner = _partner_of(history, row, column)
        shape: Shape = ""
        strength = score / _CELL_LIMITS[place]
        if partner is not None:
            shape = "exchange"
            strength = max(strength, min(score, history.scores[partner]) / _EXCHANGE_LIMIT)
        elif pasted := _pasted_line(history, row, column):
            shape = pasted
            strength = score / _LEAST_SCORE_IN_A_LINE
        elif _has_decimal_slip(history, row, column):
            shape = "decimal"
            strength = score / _DECIMAL_LIMITS[place]
        if strength > background:
            expected = history.expected(row, column)
            yield Outlier(row, column, shape, expected, strength / background, partner)


def _largest_cells(values: Array) -> list[tuple[int, int]]:
    """Return the places of the few largest values that are positive, the largest first."""
    flat = values.ravel()
    count = min(_MOST_SUSPECTS, len(flat))
    largest = np.argpartition(-flat, count - 1)[:count]
    ranked = sorted(largest.tolist(), key=lambda k: (-flat[k], k))
    return [divmod(k, values.shape[1]) for k in ranked if flat[k] > 0]


def _has_decimal_slip(history: _History, row: int, column: int) -> bool:
    restored = history.table.matrix[row, column] * FACTORS[FACTORS > 0]
    is_near_low = restored < _DRIFT * history.low[row, column]
    is_near_high = restored * _DRIFT > history.high[row, column]
    return bool((is_near_low & is_near_high & (restored > 0)).any())


def _pasted_line(history: _History, row: int, column: int) -> Shape:
    """Return "row" or "column" if that line of a cell has the very flows of another, or nothing."""
    matrix, output, _ = history.table
    flows = matrix * output
    lines: tuple[tuple[Shape, Array, int], ...] = ("row", flows, row), ("column", flows.T, column)
    for shape, all_lines, position in lines:
        line = all_lines[position]
        copies = np.isclose(all_lines, line, rtol=_ARITHMETIC_ERROR, atol=0).all(axis=1)
        if np.count_nonzero(line) >= LEAST_CELLS and copies.sum() > 1:
            return shape
    return ""


def _partner_of(history: _History, row: int, column: int) -> tuple[int, int] | None:
    """Return a cell of the same row or column, such that each would be in line as the other."""
    scores = history.scores
    matrix, output, _ = history.table
    in_row = [(row, k) for k in np.argsort(-scores[row], kind="stable")[:LEAST_CELLS].tolist()]
    in_column = np.argsort(-scores[:, column], kind="stable")[:LEAST_CELLS].tolist()
    for other in (*in_row, *((k, column) for k in in_column)):
        if other == (row, column) or not scores[other]:
            continue
        scale = output[other[1]] / output[column]  # it is the flows that changed places
        fits_here = history.fits(matrix[other] * scale, row, column)
        if fits_here and history.fits(matrix[row, column] / scale, *other):
            return other
    return None


def _with_lines_joined(outliers: list[Outlier], history: _History) -> list[Outlier]:
    """Return one outlier for each row or column in which several cells are out of line."""
    joined = []
    lines_told = set()
    for outlier in outliers:
        least_score = _LEAST_SCORE_IN_A_LINE * history.background(outlier.row, outlier.column)
        in_column = np.count_nonzero(history.scores[:, outlier.column] > least_score)
        in_row = np.count_nonzero(history.scores[outlier.row] > least_score)
        shape = outlier.shape
        if shape not in ("output", "row", "column") and max(in_row, in_column) >= LEAST_CELLS:
            shape = "column" if in_column >= in_row else "row"
        if shape not in ("row", "column"):
            joined.append(outlier)
            continue
        line = shape, outlier.column if shape == "column" else outlier.row
        if line not in lines_told:
            lines_told.add(line)
            joined.append(outlier._replace(shape=shape, partner=None))
    return joined


def _output_outliers(
    table: Coefficients, nearest: list[Coefficients], limit: float
) -> Iterator[Outlier]:
    """Yield each output that moves one way, while its share of inputs moves the other."""
    shares = np.array([other.matrix.sum(axis=0) for other in nearest])
    outputs = np.array([other.output * _usual_growth(table, other) for other in nearest])
    of_share = _distance_outside(table.matrix.sum(axis=0), shares)
    of_output = _distance_outside(table.output, outputs)
    sizes = np.where(of_share * of_output < 0, np.minimum(np.abs(of_share), np.abs(of_output)), 0.0)
    background = max(_LEAST_OUTPUT_BACKGROUND, third_largest(sizes))
    for sector in np.flatnonzero(sizes > limit * background).tolist():
        strength = float(sizes[sector]) / (limit * background)
        yield Outlier(sector, sector, "output", float(outputs[:, sector].mean()), strength)


def _usual_growth(table: Coefficients, other: Coefficients) -> float:
    factors = ratio(table.output, other.output, 0)
    return float(np.median(factors[factors > 0])) if (factors > 0).any() else 1.0


def _distance_outside(values: Array, history: Array) -> Array:
    """Return the logarithm of each value over the nearest in its range; zero if there is none."""
    factors = ratio(values, np.clip(values, history.min(axis=0), history.max(axis=0)), 0)
    return np.log(np.where(factors > 0, factors, 1.0))


def third_largest(sizes: Array) -> float:
    """Return the size that is the largest once two faults are passed over."""
    return float(np.sort(sizes)[-3]) if len(sizes) >= 3 else 0.0
