"""Bar charts, and grids of shaded figures."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from wassily.analysis.arrays import Array
from wassily.report.blocks import Block
from wassily.report.digits import fixed

_BLUE = "86 160 214"
_ORANGE = "240 150 70"


@dataclass(frozen=True)
class Bar:
    """One bar. Its start and length are percentages of an axis that includes zero."""

    name: str
    text: str
    start: float
    length: float
    is_negative: bool


@dataclass(frozen=True)
class Bars(Block):
    """Named bars, each with its figure."""

    title: str
    unit: str
    bars: Sequence[Bar]


@dataclass(frozen=True)
class Shaded(Block):
    """Figures in a grid, each on a shade of its size."""

    title: str
    unit: str
    headings: Sequence[str]
    rows: Sequence[tuple[str, Sequence[tuple[str, str]]]]
    """Each row's name, and its cells' texts and colours."""


def _shares_of_largest(values: Array) -> Array:
    """Return shares of the largest finite size, which cannot overflow. NaN counts as 0."""
    largest = np.abs(values[np.isfinite(values)]).max(initial=0) or 1.0
    return np.asarray(np.nan_to_num(values / largest, posinf=1, neginf=-1))


def bar_chart(
    title: str,
    unit: str,
    names: Iterable[str],
    values: Iterable[float],
    texts: Callable[[float], str] | Iterable[str],
) -> Bars:
    """Return a bar for each name. `texts` are the figures to print, or a function to make them."""
    sizes = np.array(list(values), dtype=float)
    figures = map(texts, sizes.tolist()) if callable(texts) else texts
    shares = _shares_of_largest(sizes)
    low = float(shares.min(initial=0))
    span = float(shares.max(initial=0) - low) or 1.0
    bars = [
        Bar(
            name,
            text,
            start=round(100 * (min(share, 0) - low) / span, 2),
            length=round(100 * abs(share) / span, 2),
            is_negative=share < 0,
        )
        for name, text, share in zip(names, figures, shares.tolist(), strict=True)
    ]
    return Bars(title, unit, bars)


def shaded_grid(title: str, unit: str, grid: pd.DataFrame, places: int) -> Shaded:
    """Return a grid that is blue where positive and orange where negative."""
    values = grid.to_numpy(dtype=float)
    shares = _shares_of_largest(values)

    def text_and_colour(value: float, share: float) -> tuple[str, str]:
        text = "" if np.isnan(value) else fixed(value, places)
        colour = _BLUE if share > 0 else _ORANGE
        return text, f"rgb({colour}/{abs(share):.0%})"

    rows = [
        (str(name), list(map(text_and_colour, row_values, row_shares)))
        for name, row_values, row_shares in zip(grid.index, values, shares, strict=True)
    ]
    return Shaded(title, unit, list(map(str, grid.columns)), rows)
