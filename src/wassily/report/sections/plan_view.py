"""A run's dynamic plan, as the parts of its section see it."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from wassily.analysis.arrays import Array
from wassily.phrases import list_of
from wassily.report.charts.plots import Plot, Series, plot
from wassily.report.digits import amount, figure
from wassily.report.names import name_with_code
from wassily.report.view import View

MOST_BARS = 10
NEGLIGIBLE_SHARE = 1e-7
"""Of the largest output, or of capacity. Less is taken for rounding."""

PLAN_COLOUR = 0
SECOND_COLOUR = 1
BOUNDED_PLAN_COLOUR = 2
CAPACITY_COLOUR = 3
BASELINE_COLOUR = 4

_FIGURES_BEFORE_METHODS = {
    "plan_method": "bounded",
    "plan_demand": None,
    "lowest_max_growth_rate": None,
    "stock_rests_on_growth": False,
}
"""What stands for the figures that a run lacks if its rules had only the bounded plan."""


def caption(view: View, text: str) -> str:
    """Return the words under a plan's chart or over its table, and say if it is an estimate."""
    return f"{text}. Based on estimated capital" if view.has_estimated_capital else text


class Plan:
    """The results and figures of a plan, with the words that its parts share."""

    def __init__(self, view: View) -> None:
        self.view = view
        self.figures = view.figures
        if not view.run.rules.has_plan_methods:
            self.figures = {**_FIGURES_BEFORE_METHODS, **view.figures}
        self.in_unit = view.release.in_unit
        self.is_discrete = self.figures["time"] == "discrete"
        self.path = view.result("dynamic_path")
        self.balanced = view.result("balanced_growth")
        self.totals = self.totals_of("dynamic_path")
        self.times = self.totals.index.to_numpy()
        self.negligible_amount = NEGLIGIBLE_SHARE * self.totals["output"].abs().max()
        self.is_aggregated = view.plan_level > 0
        self._labels = view.labels_at(view.plan_level)

    @property
    def noun(self) -> str:
        """What the plan's rows are."""
        return "group" if self.is_aggregated else self.view.noun

    @property
    def nouns(self) -> str:
        """The plural of `noun`."""
        return "groups" if self.is_aggregated else self.view.nouns

    @property
    def has_capital(self) -> bool:
        """Whether more output calls for investment."""
        return bool(self.figures["capital_rank"] > 0)

    @property
    def has_demand(self) -> bool:
        """Whether there is anything to plan for."""
        return bool(self.path["final_demand"].any() or self.path["output"].any())

    @property
    def has_totals(self) -> bool:
        """Whether the sectors' outputs can be added up. Those of a physical table cannot."""
        return not self.view.run.is_physical

    @property
    def has_replacement(self) -> bool:
        """Whether any capital wears out and is replaced."""
        rules = self.view.run.rules
        return rules.plans_with_depreciation and bool(self.path["replacement"].any())

    @property
    def growth_factors(self) -> Array:
        """What steady growth multiplies an amount by, from time 0 to each of `times`."""
        rate = self.figures["growth_rate"]
        exponent = math.log1p(rate) if self.is_discrete else rate
        return np.asarray(np.exp(exponent * self.times))

    def totals_of(self, result: str) -> pd.DataFrame:
        """Return a result by time and sector, added up over the sectors."""
        return self.view.result(result).drop(columns="code").groupby("time").sum()

    def name(self, code: str) -> str:
        """Return a sector's or a group's label with its code."""
        return name_with_code(code, self._labels[code])

    def result_with_names(self, result: str) -> pd.DataFrame:
        """Return a result with a column `name`."""
        frame = self.view.result(result)
        return frame.assign(name=[self.name(code) for code in frame["code"]])

    def money(self, value: float) -> str:
        """Return an amount, with the table's unit if that is known."""
        unit = self.view.release.money
        return f"{figure(value)} ({unit})" if unit else figure(value)

    def when(self, times: Sequence[float]) -> str:
        """Return words such as "in period 2", "in periods 0 to 3" or "at time 2.5"."""
        if not self.is_discrete:
            return f"at time {list_of(map(amount, times))}"
        if len(times) == 1:
            return f"in period {amount(times[0])}"
        if len(times) > 2 and times[-1] - times[0] == len(times) - 1:
            return f"in periods {amount(times[0])} to {amount(times[-1])}"
        return f"in periods {list_of(map(amount, times))}"

    def caption(self, text: str) -> str:
        """Return `caption` for this plan's run."""
        return caption(self.view, text)

    def plot_over_time(self, title: str, unit: str, series: list[Series]) -> Plot:
        """Return a chart whose x axis is the plan's time."""
        return plot(title, self.caption(unit), "Periods from the table's year", series)
