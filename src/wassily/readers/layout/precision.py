"""Infer the precision that a table was printed to."""

import re
from collections.abc import Sequence
from itertools import product

import numpy as np

from wassily.analysis.arrays import Array, Mask
from wassily.analysis.tolerances import COARSEST_ROUNDING
from wassily.readers.cells import DECISIVE
from wassily.readers.grid import Grid
from wassily.tables.table import Precision

_MOST_DIGITS = 13  # beyond these, a float's own rounding hides that of the print
_SECTORS_SAMPLED = 160
_LEAST_FIGURES_FOR_SLIPS = 30  # among fewer, one with more decimals may be the only one in need
_SHARE_SLIPPED = 0.01  # of the figures may have more decimals, as when a point has slipped
_LEAST_FIGURES_FOR_DIGITS = 9  # fewer can all have the same number of digits by chance


def precision_of(values: Array) -> Precision:
    """Return half a unit of the last digit, counted in decimals or in significant digits."""
    values = np.abs(values[np.isfinite(values) & (values != 0)])
    values = values[(values > 1e-100) & (values < 1e100)]
    if not values.size:
        return Precision()
    exponents = np.floor(np.log10(values))
    decimals = _places(values, range(_MOST_DIGITS - max(0, int(exponents.max()))))
    digits = _places(values / 10.0**exponents, range(_MOST_DIGITS))
    if digits is not None and digits >= 2 and values.size >= _LEAST_FIGURES_FOR_DIGITS:
        if decimals is None or decimals + exponents.max() > digits + 1:
            return Precision(relative=0.5 * 10.0**-digits)
    return Precision() if decimals is None else Precision(absolute=0.5 * 10.0**-decimals)


def row_errors(figures: Array) -> Array:
    """Return the rounding error of a figure in each row, where each row has its own unit.

    Zeros that end all of a row's figures count as rounding, so that it has the same error in
    tonnes and in kilograms.
    """
    errors = np.zeros(len(figures))
    for i, row in enumerate(np.nan_to_num(np.abs(figures), posinf=0)):
        largest = row.max(initial=0)
        if largest > 1e-100:
            power = 10.0 ** np.floor(np.log10(largest))
            error = precision_of(row / power).of(largest / power) * power
            errors[i] = min(float(error), COARSEST_ROUNDING * largest)
    return errors


def usual_precision(values: Array) -> Precision:
    """Return the precision of all but a few figures, whose decimal points may have slipped."""
    values = np.abs(values[np.isfinite(values) & (values != 0)])
    if values.size < _LEAST_FIGURES_FOR_SLIPS:
        return precision_of(values)
    for places in range(_MOST_DIGITS):
        fits = _is_whole(values * 10.0**places)
        if np.count_nonzero(~fits) <= max(1, _SHARE_SLIPPED * values.size):
            usual = precision_of(values[fits])
            return usual if usual.absolute else precision_of(values)
    return precision_of(values)


def block_precision(grid: Grid, rows: Sequence[int], columns: Sequence[int]) -> Precision:
    """Return a block's precision from a sample of it.

    Trailing zeros in text count as digits, but for the lone ".0" that programs add to whole
    numbers.
    """
    step = max(1, len(rows) // _SECTORS_SAMPLED)
    rows = rows[::step]
    columns = columns[::step]
    precision = usual_precision(grid.numbers[np.ix_(rows, columns)])
    half_unit = precision.absolute
    if not half_unit:
        return precision
    ends_in_zero = re.compile(rf"[{grid.decimal or '.,'}](\d+0)$")
    for row, column in product(rows[:6], columns[:12]):
        decimals = ends_in_zero.search(grid.text(row, column))
        if decimals and grid.kinds[row, column] == DECISIVE:
            half_unit = min(half_unit, 0.5 * 10.0 ** -len(decimals[1]))
    return Precision(absolute=half_unit)


def _places(values: Array, options: range) -> int | None:
    for places in options:
        if _is_whole(values * 10.0**places).all():
            return places
    return None


def _is_whole(values: Array) -> Mask:
    return np.asarray(np.abs(values - values.round()) <= 2e-15 * values)
