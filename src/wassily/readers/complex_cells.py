"""Let the readers of real figures read a file whose cells are complex, one part at a time."""

import cmath
import re
from dataclasses import replace

import numpy as np

from wassily.job.location import Location
from wassily.readers.cells import NUMBER, TEXT
from wassily.readers.grid import Grid

_COMPLEX = re.compile(r"\(?[-+0-9.e]*[ij]\)?")
_SPACE_BY_SIGN = re.compile(r"\s*([-+])\s*")


class ComplexLocation(Location):
    """A file in which a cell a + bi is read as the real number a + b × `weight_of_imaginary`."""

    weight_of_imaginary: float = 0.0


def with_complex_cells(grid: Grid, at: ComplexLocation) -> Grid:
    """Return a copy of the grid in which each complex cell holds a real number."""
    numbers = grid.numbers.copy()
    kinds = grid.kinds.copy()
    for row, column in np.argwhere(grid.kinds == TEXT).tolist():
        value = _read_complex(grid.text(row, column), at.decimal or grid.decimal)
        if value is not None:
            numbers[row, column] = value.real + at.weight_of_imaginary * value.imag
            kinds[row, column] = NUMBER
    return replace(grid, numbers=numbers, kinds=kinds)


def _read_complex(text: str, decimal: str | None) -> complex | None:
    """Return the number in a text such as 1+2i, as Excel and R write it, or Python's (1+2j)."""
    text = _SPACE_BY_SIGN.sub(r"\1", text.lower().replace("−", "-"))
    if decimal == "," and "." not in text:
        text = text.replace(",", ".")
    if not _COMPLEX.fullmatch(text):
        return None
    try:
        value = complex(text.replace("i", "j"))
    except ValueError:
        return None
    return value if cmath.isfinite(value) else None
