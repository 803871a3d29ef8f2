"""Infer the precision that a table was printed to."""

import re
from collections.abc import Sequence

import numpy as np

from wassily.analysis.arrays import Array
from wassily.readers.cells import DECISIVE
from wassily.readers.grid import Grid
from wassily.table import Precision

_MOST_DIGITS = 13
_SAMPLE = 160


def precision_of(values: Array) -> Precision:
    """Return half a unit of the last digit, counted in decimals or in significant digits."""
    values = np.abs(values[np.isfinite(values) & (values != 0)])
    values = values[(values > 1e-100) & (values < 1e100)]
    if not values.size:
        return Precision()
    exponents = np.floor(np.log10(values))
    decimals = _places(values, range(_MOST_DIGITS - max(0, int(exponents.max()))))
    digits = _places(values / 10.0**exponents, range(_MOST_DIGITS))
    if digits is not None and digits >= 2 and values.size > 8:
        if decimals is None or decimals + exponents.max() > digits + 1:
            return Precision(relative=0.5 * 10.0**-digits)
    return Precision() if decimals is None else Precision(absolute=0.5 * 10.0**-decimals)


def block_precision(grid: Grid, rows: Sequence[int], columns: Sequence[int]) -> Precision:
    """Return a block's precision from a sample of it.

    Trailing zeros in text count as digits, but for the lone ".0" that programs add to whole
    numbers.
    """
    step = max(1, len(rows) // _SAMPLE)
    down, across = np.array(rows[::step]), np.array(columns[::step])
    found = precision_of(grid.numbers[np.ix_(down, across)])
    if not found.absolute:
        return found
    written = [
        len(digits[1])
        for row in down[:6]
        for column in across[:12]
        if grid.kinds[row, column] == DECISIVE
        and (digits := re.search(rf"[{grid.decimal or '.,'}](\d+)$", grid.text(row, column)))
    ]
    return Precision(
        absolute=min([found.absolute, *(0.5 * 10.0**-count for count in written if count > 1)])
    )


def _places(values: Array, options: range) -> int | None:
    for places in options:
        scaled = values * 10.0**places
        if (np.abs(scaled - scaled.round()) <= 2e-15 * scaled).all():
            return places
    return None
