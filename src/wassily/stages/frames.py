"""Lay arrays out as tidy results."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from wassily.analysis.arrays import Array

CATEGORIES_FROM = 2_000_000
"""With so many rows, a key is held once and not in each, which saves over half the memory."""


def tidy(keys: Mapping[str, Sequence[str]], **values: Array) -> pd.DataFrame:
    """Return a row for each combination of the keys, the last varying fastest."""
    rows, columns = math.prod(map(len, keys.values())), dict[str, object]()
    run = rows
    for name, own in keys.items():
        names, run = pd.Index(list(own), dtype="str"), run // max(1, len(own))
        numbers = np.arange(len(own), dtype=np.min_scalar_type(-len(own) - 1))
        at = np.tile(numbers.repeat(run), rows // max(1, run * len(own)))
        is_large = rows >= CATEGORIES_FROM and names.is_unique
        columns[name] = pd.Categorical.from_codes(at, names) if is_large else names.take(at)
    return pd.DataFrame(columns | {n: array.ravel() for n, array in values.items()}, copy=False)
