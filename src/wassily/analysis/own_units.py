"""Arithmetic for a table whose rows have their own units. None of it depends on those units."""

import numpy as np

from wassily.analysis.arrays import Array
from wassily.analysis.standard_form import natural_units

_MOST_DIGITS = 13
"""Beyond these, a float's own rounding hides that of the print."""
_FLOAT_ERROR = 2e-15
"""Of a decimal that has been read and moved by a few powers of ten."""


def half_last_digit(values: Array) -> Array:
    """Return half a unit of each figure's last digit that is not zero.

    It is 50 for 1200, and 0.00005 for 0.0012. It is zero for a figure that shows no rounding.
    """
    errors = np.zeros(values.shape)
    has_digits = (np.abs(values) > 1e-100) & (np.abs(values) < 1e100)
    sizes = np.abs(values[has_digits])
    powers = 10.0 ** np.floor(np.log10(sizes))
    halves = np.zeros(len(sizes))
    for places in reversed(range(_MOST_DIGITS)):
        shifted = sizes / powers * 10.0**places
        is_whole = np.abs(shifted - shifted.round()) <= _FLOAT_ERROR * shifted
        halves[is_whole] = 0.5 * 10.0**-places * powers[is_whole]
    errors[has_digits] = halves
    return errors


def like_units(matrix: Array, output: Array | None) -> Array:
    """Return an amount of each product that makes the coefficients of like size, if it is the unit.

    It is about the product's output, if all have one. Each is a power of two, so that no digit is
    lost by it.
    """
    units = output if output is not None and (output > 0).all() else natural_units(matrix)
    return np.asarray(np.exp2(np.round(np.log2(units))))
