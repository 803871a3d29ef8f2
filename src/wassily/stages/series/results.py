"""Lay the figures of a series out as its results."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from wassily.analysis.arrays import Array, Mask
from wassily.analysis.series.causes import FACTORS
from wassily.analysis.series.volumes import changes_of, contributions_of, volumes_of
from wassily.stages.frames import tidy
from wassily.stages.series.periods import Line

_SIGNS_IN_GDP = {
    "gdp": 1,
    "total_value_added": 1,
    "value_added": 1,
    "taxes_on_products": 1,
    "final_use": 1,
    "imports": -1,
}
"""Output is no part of GDP, and so has no contribution."""


@dataclass(frozen=True, eq=False)
class Span:
    """The levels of some periods with no break among them. NaN stands for a line that one lacks."""

    periods: Sequence[str]
    lines: Sequence[Line]
    labels: Mapping[Line, str]
    is_balance: Mask
    is_trade: Mask
    current: Array
    previous_prices: Array
    """Each has a row for each period, and a column for each line."""

    def frame(self, **columns: Array) -> pd.DataFrame:
        """Return a row for each line in each period that has it."""
        count = len(self.periods)
        frame = pd.DataFrame(
            {
                "period": np.repeat(self.periods, len(self.lines)),
                "item": [line.item for line in self.lines] * count,
                "code": [line.code for line in self.lines] * count,
                "label": [self.labels[line] for line in self.lines] * count,
                **{name: values.ravel() for name, values in columns.items()},
            }
        )
        return frame[np.isfinite(self.current.ravel())]


def levels_frame(span: Span) -> pd.DataFrame:
    """Return the result `levels`, at the tables' own prices."""
    return span.frame(value=span.current, change=changes_of(span.current, span.is_balance))


def volumes_frame(span: Span, reference: str | None) -> pd.DataFrame:
    """Return the result `volumes`. A span without the reference is chained from its start."""
    position = span.periods.index(reference) if reference in span.periods else 0
    volumes = volumes_of(span.current, span.previous_prices, position, span.is_balance)
    gdp = np.full(len(span.periods), np.nan)
    if Line("gdp") in span.lines:
        gdp = span.current[:, span.lines.index(Line("gdp"))]
    signs = np.array([_SIGNS_IN_GDP.get(line.item, np.nan) for line in span.lines])
    frame = span.frame(
        current=span.current,
        previous_prices=span.previous_prices,
        growth=volumes.growth,
        chained=volumes.chained,
        deflator=volumes.deflator,
        contribution=signs * contributions_of(span.current, span.previous_prices, gdp),
    )
    return frame[[*frame.columns.drop("label"), "label"]]


def causes_frame(period: str, codes: Sequence[str], causes: Mapping[str, Array]) -> pd.DataFrame:
    """Return the rows of `decomposition` for one period."""
    keys = {"period": [period], "measure": list(causes), "code": codes, "factor": FACTORS}
    return tidy(keys, value=np.array(list(causes.values())) + 0.0)  # which turns -0 into 0


def summed_causes(span: Sequence[str], by_period: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Return the causes over a whole span, for the measures that every step of it has."""
    causes = pd.concat(by_period)
    is_whole = causes.groupby("measure")["period"].transform("nunique") == len(by_period)
    sums = causes[is_whole].groupby(["measure", "code", "factor"], sort=False)["value"].sum()
    frame = sums.reset_index()
    frame.insert(0, "first_period", span[0])
    frame.insert(1, "last_period", span[-1])
    return frame
