"""The words and charts of a dynamic plan."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from wassily.analysis.arrays import Mask
from wassily.phrases import amount, count_of, list_of, stock_growth_caveat
from wassily.report.charts.plots import Plot, Series, Style, plot
from wassily.report.digits import figure, percent
from wassily.report.names import name_with_code
from wassily.report.view import View

_SAME = 1e-7  # of the largest output
_BALANCED, _BOUNDED = 4, 2
"""The colours of the two paths that a plan is drawn against."""
_METHODS = {
    "bounded": (
        "The plan is the output and investment that deliver the demand, if capacity can be built "
        "in any period, even before time 0, and handed back."
    ),
    "capacity": (
        "The plan starts from given capacity, which is the balanced output at time 0 over its "
        "utilisation, and never hands any back."
    ),
    "initial": (
        "The plan is the path from the job's initial values. The bounded plan beside it is the one "
        "that grows no faster than demand."
    ),
}


def _over_time(title: str, unit: str, series: list[Series]) -> Plot:
    return plot(title, unit, "Time, in periods from the table's year", series)


class Plan:
    """A run's plan. An old run lacks the later figures and results."""

    def __init__(self, view: View) -> None:
        run, self._in_unit = view.run, view.release.in_unit
        self._run, self._figures = run, view.figures
        self._path, self._balanced = run.result("dynamic_path"), run.result("balanced_growth")
        self._totals = self._summed("dynamic_path")
        self._times = self._totals.index.to_numpy()
        growth, self._is_discrete = (
            self._figures["growth_rate"],
            self._figures["time"] == "discrete",
        )
        self._rise = np.exp((math.log1p(growth) if self._is_discrete else growth) * self._times)
        self._noise = _SAME * self._totals["output"].abs().max()
        self._labels = view.labels_at(self._figures.get("plan_level", 0))
        self.replaces = "replacement" in self._path and bool(self._path["replacement"].any())

    def name(self, code: str) -> str:
        """Return a sector's or a group's label with its code."""
        return name_with_code(code, self._labels[code])

    def named(self, result: str) -> pd.DataFrame:
        """Return a result with a column `name`."""
        frame = self._run.result(result)
        return frame.assign(name=[self.name(code) for code in frame["code"]])

    def _summed(self, result: str) -> pd.DataFrame:
        return self._run.result(result).drop(columns="code").groupby("time").sum()

    @property
    def heading(self) -> str:
        """What demand does over the horizon, and how fast the economy could grow."""
        fastest, rate = self._figures["max_growth_rate"], percent(self._figures["growth_rate"])
        demand = self._totals["final_demand"].to_numpy()
        start = f"Demand grows at {rate} a period"
        if not self._path["final_demand"].any():
            start = "There is no final demand"
        elif self._figures.get("plan_demand") == "extra":
            start += ", with the job's extra demand on top"
        elif np.abs(demand - demand[0] * self._rise).max() > self._noise:
            start = "Demand follows the job's own path"
            if demand[0] * demand[-1] > 0:
                exponent = math.log(demand[-1] / demand[0]) / self._times[-1]
                mean = math.expm1(exponent) if self._is_discrete else exponent
                start += f", which grows at {percent(mean)} a period on average"
        if fastest is None:
            return f"{start}. Nothing in the model bounds its growth"
        if fastest <= 0:
            return f"{start}. The economy cannot even replace its capital"
        limit = f"steady growth of up to {percent(fastest)}"
        return f"{start}. With unlimited labour and no final demand, the model allows {limit}"

    @property
    def assumptions(self) -> Iterator[str]:
        """The sentences that say what the plan is, and what it rests on."""
        figures = self._figures
        yield _METHODS[figures.get("plan_method", "bounded")]
        if "capacity_path" in self._run.results:
            yield (
                "The bounded plan beside it may build before time 0 and hand capital back, and so "
                "meets all demand."
                if "bounded_path" in self._run.results
                else 'There is no bounded plan beside it. A run with method = "bounded" says why.'
            )
        yield "The balanced path is what steady growth alone would need."
        if figures.get("plan_level"):
            yield f"All are for the aggregated table of {count_of(len(self._balanced), 'group')}."
        if figures.get("plan_demand") == "path":
            rate = percent(figures["growth_rate"])
            yield f"Only before and after its path is demand taken to grow at {rate}."
        if self._balanced["share_at_max_growth"].notna().any():
            uses = "investment and replacement" if self.replaces else "investment"
            uses = uses if figures["capital_rank"] else "the inputs that are made ahead"
            yield f"At the maximum rate, g*, {uses} would leave nothing for final demand."
        elif (figures["max_growth_rate"] or 0) > 0:
            yield "At the maximum rate, g*, a profile's longest leads cease to be affordable."
        if (lowest := figures.get("lowest_max_growth_rate")) not in (
            None,
            figures["max_growth_rate"],
        ):
            yield f"That holds at time 0. With the job's changes, g* falls to {percent(lowest)}."
        if figures["capital_rank"] and not self.replaces:
            yield "New capacity never wears out, and labour and other primary inputs set no limit."
        else:
            yield "Labour and other primary inputs set no limit."
        if figures.get("stock_rests_on_growth"):
            yield stock_growth_caveat(figures["growth_rate"])

    @property
    def charts(self) -> Iterator[Plot]:
        """Total output and investment, against the balanced path and any bounded plan."""
        yield self._chart("output", f"Total output, {self._in_unit}", 0)
        if self._path["investment"].any():
            unit = f"Capital formation for new capacity, {self._in_unit}"
            yield self._chart(
                "investment", unit + "; replacement is not included" * self.replaces, 1
            )

    def _chart(self, column: str, unit: str, colour: int) -> Plot:
        steady = np.outer(self._rise, self._balanced[column])
        gaps = self._path[column].to_numpy().reshape(steady.shape) - steady
        total = gaps.sum(axis=1)
        at = int(np.abs(total).argmax())
        title = (
            f"Total {column} is furthest from its balanced path at time {amount(self._times[at])}, "
            f"{figure(abs(total[at]))} {'above' if total[at] > 0 else 'below'} it"
        )
        if abs(total[at]) <= self._noise:
            whose = "Total" if np.abs(gaps).max() > self._noise else "Every sector's"
            title = f"{whose} {column} stays on its balanced path"
        series = [Series("Planned", self._times, self._totals[column], "line", colour)]
        if "bounded_path" in self._run.results:
            bounded = self._summed("bounded_path")[column]
            series.append(Series("Bounded plan", self._times, bounded, "dashed", _BOUNDED))
        series.append(Series("Balanced path", self._times, steady.sum(axis=1), "dashed", _BALANCED))
        return _over_time(title, unit, series)

    @property
    def shortfall_heading(self) -> str:
        """How much demand the capacity cannot meet, and when."""
        shortfall = self._summed("capacity_path")["shortfall"]
        if not shortfall.any():
            return "The capacity that exists, with what can be built in time, meets all demand"
        when = list_of(shortfall.index[shortfall > 0])
        return (
            f"Demand of {figure(shortfall.sum())} ({self._in_unit}) cannot be met, at time {when}"
        )

    @property
    def shortfall_words(self) -> str:
        """What the plan is the best of."""
        figures = self._figures
        least = "Of the plans that meet it, this one holds the least capacity"
        if figures["total_shortfall"]:
            least = (
                "With growth divided out the shortfall is "
                f"{figure(figures['deflated_shortfall'])}, and the dual bound proves that no plan "
                f"has less than {figure(figures['shortfall_bound'])}. Every product counts alike, "
                "and other plans may share out the same shortfall otherwise. Of those, this one "
                "holds the least capacity"
            )
        return f"{least}, so idle capacity is used before more is ordered."

    @property
    def capacity_charts(self) -> Iterator[Plot]:
        """Capacity against output, in all and in the dearest bottleneck, and the shortfall."""
        cells, tight = self._run.result("capacity_path"), self._run.result("bottlenecks")
        totals = self._summed("capacity_path")
        idle = totals["idle"] / totals["capacity"]
        title = "No capacity stands idle"
        if idle.max() > _SAME:
            title = (
                f"Up to {percent(idle.max())} of all capacity stands idle, at time {idle.idxmax()}"
            )
        yield self._against_capacity(title, np.ones(len(cells), dtype=bool), "The whole economy")
        if len(tight):
            code = str(tight.groupby("code")["shadow_price"].sum().idxmax())
            title = f"More capacity would help most in {self.name(code)}"
            yield self._against_capacity(
                title, (cells["code"] == code).to_numpy(), "Its capacity and output"
            )
        if totals["shortfall"].any():
            yield _over_time(
                f"The shortfall is largest at time {totals['shortfall'].idxmax()}",
                f"Final demand that is not met, {self._in_unit}",
                [
                    Series("", self._times, totals["shortfall"], style, 1)
                    for style in ("line", "dots")
                ],
            )

    def _against_capacity(self, title: str, rows: Mask, whose: str) -> Plot:
        lines: list[tuple[str, str, str, Style, int]] = [
            ("Capacity", "capacity_path", "capacity", "line", 3),
            ("Planned output", "dynamic_path", "output", "line", 0),
            ("Output in the bounded plan", "bounded_path", "output", "dashed", _BOUNDED),
        ]
        series = [
            Series(
                name,
                self._times,
                self._run.result(result)[rows].groupby("time")[column].sum(),
                style,
                colour,
            )
            for name, result, column, style, colour in lines
            if result in self._run.results
        ]
        return _over_time(title, f"{whose}, {self._in_unit}", series)
