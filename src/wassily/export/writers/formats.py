"""Choose how a workbook shows a column's figures and headings. Its cells keep every digit."""

import math

import numpy as np

from wassily.analysis.arrays import Array

# A column whose largest figure lies outside this range is shown in powers of ten.
_SMALLEST_PLAIN_FIGURE = 1e-4
LARGEST_PLAIN_FIGURE = 1e13

_DIGITS_OF_THE_USUAL_FIGURE = 3
_DIGITS_OF_THE_LARGEST_FIGURE = 7
_MOST_PLACES = 4
"""As offices print their coefficients. A column gets more only if all its figures are small."""


def number_format(values: Array, decimals: int | None) -> str:
    """Return the format for some figures, which have been rounded if `decimals` is given."""
    sizes = np.abs(values[np.isfinite(values)])
    sizes = sizes[sizes > 0]
    if decimals is None and len(sizes):
        if not _SMALLEST_PLAIN_FIGURE <= sizes.max() < LARGEST_PLAIN_FIGURE:
            return "0.00E+00"
        decimals = _useful_decimals(sizes)
    if not decimals:
        return "#,##0"
    return f"#,##0.{'0' * decimals}"


def decimals_for(size: float, digits: int) -> int:
    """Return the decimals that give a positive figure so many significant digits."""
    return digits - 1 - math.floor(math.log10(size))


def _useful_decimals(sizes: Array) -> int:
    largest = float(sizes.max())
    most = min(
        decimals_for(float(np.median(sizes)), _DIGITS_OF_THE_USUAL_FIGURE),
        decimals_for(largest, _DIGITS_OF_THE_LARGEST_FIGURE),
        max(_MOST_PLACES, decimals_for(largest, _DIGITS_OF_THE_USUAL_FIGURE)),
    )
    decimals = 0
    while decimals < most and not np.allclose(sizes.round(decimals), sizes, rtol=1e-9, atol=0):
        decimals += 1
    return decimals


def heading_of(key: str) -> str:
    """Return the English heading of a column, such as "Output multiplier type II"."""
    words = [word.upper() if word in ("i", "ii") else word for word in key.split("_")]
    heading = " ".join(words)
    return heading[:1].upper() + heading[1:]
