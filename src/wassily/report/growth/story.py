"""Look a series' figures up, and put them into words in one language."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd
from babel.numbers import get_decimal_symbol, get_group_symbol

from wassily.analysis.series.causes import OUTPUT, VALUE_ADDED
from wassily.publication.growth import FACTOR_LABELS, GDP_LABELS, PHRASES, Growth
from wassily.publication.language import Language
from wassily.publication.values import NOT_APPLICABLE
from wassily.report.charts.plots import Plot, Series, plot
from wassily.report.names import isolate

_DIGITS = 3
"""The significant digits of a figure below a thousand. A larger one is shown whole."""
_MOST_PLACES = 8
_SATELLITES_SHOWN = 2


class Story:
    """A series' figures, as one language writes them."""

    def __init__(self, growth: Growth, language: Language) -> None:
        self.growth = growth
        self.language = language
        self.span = list(growth.leading_span)
        self.has_volumes = "volumes" in growth.results
        self.satellites = list(growth.satellites)[:_SATELLITES_SHOWN]

    def has(self, result: str) -> bool:
        """Say whether the series has a result."""
        return result in self.growth.results

    @cached_property
    def _accounts(self) -> dict[str, pd.DataFrame]:
        """The levels with any volumes, by item."""
        if not self.has("levels"):
            return {}
        lines = self.growth.results["levels"]
        if self.has_volumes:
            volumes = self.growth.results["volumes"].drop(columns="label")
            lines = lines.merge(volumes, how="left", on=["period", "item", "code"])
        return {str(item): rows for item, rows in lines.groupby("item", sort=False)}

    def has_item(self, item: str) -> bool:
        """Say whether the accounts have an item, such as "gdp"."""
        return item in self._accounts

    def by_code(self, item: str, column: str) -> pd.DataFrame:
        """Return one figure of an item, with a row for each period and a column for each code."""
        return self._across_periods(self._accounts[item], column)

    def total(self, item: str, column: str) -> "pd.Series[float]":
        """Return one figure of a total, such as GDP, in each period."""
        return self.by_code(item, column)[""]

    def satellite(self, name: str) -> pd.DataFrame:
        """Return a satellite, with a row for each period and a column for each sector."""
        levels = self.growth.results["satellite_levels"]
        return self._across_periods(levels[levels["measure"] == name], "value")

    @cached_property
    def multipliers(self) -> pd.DataFrame:
        """The output multipliers, with a row for each period and a column for each sector."""
        return self._across_periods(self.growth.results["period_multipliers"], "output_multiplier")

    def _across_periods(self, rows: pd.DataFrame, column: str) -> pd.DataFrame:
        wide = rows.pivot(index="period", columns="code", values=column)
        return wide.reindex(index=self.growth.periods, columns=rows["code"].unique())

    @cached_property
    def span_causes(self) -> dict[str, pd.DataFrame]:
        """By measure, the causes over the leading span, with sectors down and factors across."""
        if not self.has("span_decomposition"):
            return {}
        causes = self.growth.results["span_decomposition"]
        causes = causes[causes["first_period"] == self.span[0]]
        by_measure = {}
        for measure in (OUTPUT, VALUE_ADDED, *self.satellites):
            rows = causes[causes["measure"] == measure]
            if len(rows):
                wide = rows.pivot(index="code", columns="factor", values="value")
                by_measure[measure] = wide[list(FACTOR_LABELS)]
        return by_measure

    @property
    def headline(self) -> str:
        """The total that leads: GDP if it is at market prices, or else the next best."""
        if self.has_item("gdp") and self._label_of("gdp") == GDP_LABELS["market"].text:
            return "gdp"
        return "total_value_added" if self.has_item("gdp") else "total_output"

    @property
    def totals(self) -> list[str]:
        """The totals that are shown, the leading one first."""
        items = dict.fromkeys((self.headline, "total_value_added", "total_output"))
        return list(filter(self.has_item, items))

    @property
    def is_in_volume(self) -> bool:
        """Whether its rates of change are free of changes in price."""
        return self.has_volumes or self.growth.method == "constant"

    @property
    def rate_column(self) -> str:
        """The column with each period's rate of change: in volume, if that is known."""
        return "growth" if self.has_volumes else "change"

    @property
    def remark_on_rates(self) -> str:
        """A sentence on what the levels and the rates of a table are."""
        if self.has_volumes:
            return self.language.say(
                "Levels are at current prices. Growth is in volume, since the period before."
            )
        if self.is_in_volume:
            return self.language.say("Growth is in volume, since the period before.")
        return self.language.say("Each change is since the period before, and includes prices.")

    def _label_of(self, item: str) -> str:
        return str(self._accounts[item]["label"].iloc[-1])

    def total_name(self, item: str) -> str:
        """Return what a total is called."""
        return self.own_words(self._label_of(item))

    def measure_name(self, measure: str) -> str:
        """Return what a measure of the decomposition is called."""
        if measure in (OUTPUT, VALUE_ADDED):
            return self.total_name(f"total_{measure}")
        return isolate(self.growth.satellites[measure])

    def own_words(self, label: str) -> str:
        """Return a label: translated if it is wassily's own, and as it is if it is the user's."""
        return self.language.say(label) if label in PHRASES else isolate(label)

    def labels_of(self, item: str) -> dict[str, str]:
        """Return the latest label of each code of an item."""
        rows = self._accounts[item]
        return dict(zip(rows["code"], rows["label"], strict=True))

    def amounts(self, values: Iterable[float], is_signed: bool = False) -> list[str]:
        """Return some amounts, all with the decimals that suit the largest."""
        values = list(values)
        largest = max((abs(value) for value in values if math.isfinite(value)), default=0)
        decimals = 0
        if largest:
            decimals = min(_MOST_PLACES, max(0, _DIGITS - 1 - math.floor(math.log10(largest))))
        return [self.number(value, decimals, is_signed) for value in values]

    def number(self, value: float, decimals: int, is_signed: bool = False) -> str:
        """Return a number, or the mark for one that does not apply."""
        if not math.isfinite(value):
            return NOT_APPLICABLE
        text = self.language.number(value, decimals)
        return f"+{text}" if is_signed and round(value, decimals) > 0 else text

    def rate(self, share: float) -> str:
        """Return a rate of change as offices print it: signed, to a tenth of a percent."""
        if not math.isfinite(share):
            return NOT_APPLICABLE
        return self.number(100 * share, 1, is_signed=True) + self.language.percent_sign

    def with_basis(self, text: str) -> str:
        """Return a chart's unit, followed by whether changes of price are in its figures."""
        say = self.language.say
        basis = say("Changes in prices included")
        if self.growth.method == "estimate" and self.has_volumes:
            basis = say("In volume (estimate)")
        elif self.is_in_volume:
            basis = say("In volume")
        return " · ".join(filter(None, (text, basis)))

    def chart(self, title: str, unit: str, lines: Sequence[tuple[str, "pd.Series[float]"]]) -> Plot:
        """Return a chart over the periods. No line crosses a break."""
        periods = self.growth.periods
        drawn = []
        for colour, (name, values) in enumerate(lines):
            for number, span in enumerate(self.growth.spans):
                times = np.array([periods.index(period) + 1 for period in span])
                in_legend = name if number == 0 and len(lines) > 1 else ""
                drawn.append(Series(in_legend, times, values[list(span)], "line", colour))
        after_breaks = [periods.index(period) + 1 for period in self.growth.breaks]
        bands = [(time - 1, time, self.language.say("Break")) for time in after_breaks]
        chart = plot(title, unit, self.language.say("Period"), drawn, bands=bands, names=periods)
        locale = self.language.locale
        symbols = {ord(","): get_group_symbol(locale), ord("."): get_decimal_symbol(locale)}
        return replace(
            chart,
            y_ticks=[(place, text.translate(symbols)) for place, text in chart.y_ticks],
            hint=self.language.say("Hover over or tap a point to identify it."),
        )
