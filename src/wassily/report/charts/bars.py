"""Bar charts, and grids of shaded figures."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from wassily.analysis.arrays import Array
from wassily.report.blocks import Block
from wassily.report.digits import fixed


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


def _of_largest(values: Array) -> Array:
    """Return shares of the largest finite size, which cannot overflow. No number counts as 0."""
    largest = np.abs(values[np.isfinite(values)]).max(initial=0) or 1.0
    return np.asarray(np.nan_to_num(values / largest, posinf=1, neginf=-1))


def bar_chart(
    title: str,
    unit: str,
    names: Iterable[str],
    values: Iterable[float],
    texts: Callable[[float], str] | Iterable[str],
) -> Bars:
    """Return the chart. `texts` are the figures as shown, or the function that shows them."""
    sizes = np.array(list(values), dtype=float)
    shown = map(texts, sizes.tolist()) if callable(texts) else texts
    shares = _of_largest(sizes)
    low = float(shares.min(initial=0))
    span = float(shares.max(initial=0) - low) or 1.0
    bars = [
        Bar(
            name,
            text,
            round(100 * (min(x, 0) - low) / span, 2),
            round(100 * abs(x) / span, 2),
            x < 0,
        )
        for name, text, x in zip(names, shown, shares.tolist(), strict=True)
    ]
    return Bars(title, unit, bars)


def shaded(title: str, unit: str, grid: pd.DataFrame, places: int) -> Shaded:
    """Return a grid that is blue where positive and orange where negative."""
    values = grid.to_numpy(dtype=float)

    def cell(value: float, share: float) -> tuple[str, str]:
        colour = "86 160 214" if share > 0 else "240 150 70"
        return "" if np.isnan(value) else fixed(value, places), f"rgb({colour}/{abs(share):.0%})"

    rows = [
        (str(name), list(map(cell, own, shares)))
        for name, own, shares in zip(grid.index, values, _of_largest(values), strict=True)
    ]
    return Shaded(title, unit, list(map(str, grid.columns)), rows)
