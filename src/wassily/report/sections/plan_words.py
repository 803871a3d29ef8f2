"""The words and charts of a dynamic plan."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from wassily.analysis.arrays import Array
from wassily.phrases import amount, count_of, list_of, stock_growth_caveat
from wassily.report.charts.plots import Plot, Series, line_with_dots, plot
from wassily.report.digits import figure, percent
from wassily.report.names import name_with_code
from wassily.report.view import View

_NEGLIGIBLE_SHARE = 1e-7  # of the largest output, or of capacity. Less is taken for rounding

_OUTPUT_COLOUR = 0
_INVESTMENT_COLOUR = 1
_SHORTFALL_COLOUR = 1
_BOUNDED_PLAN_COLOUR = 2
_CAPACITY_COLOUR = 3
_BALANCED_PATH_COLOUR = 4

_METHOD_SENTENCES = {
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
_FIGURES_BEFORE_METHODS = {
    "plan_method": "bounded",
    "plan_demand": None,
    "lowest_max_growth_rate": None,
    "stock_rests_on_growth": False,
}
"""What stands for the figures that a run lacks if its rules had only the bounded plan."""


class Plan:
    """A run's dynamic plan, with the figures that its words and charts share."""

    def __init__(self, view: View) -> None:
        self.view = view
        self.figures = view.figures
        if not view.run.rules.has_plan_methods:
            self.figures = {**_FIGURES_BEFORE_METHODS, **view.figures}
        self.in_unit = view.release.in_unit
        self.is_discrete = self.figures["time"] == "discrete"
        self.path = view.result("dynamic_path")
        self.balanced = view.result("balanced_growth")
        self.totals = _totals_by_time(self.path)
        self.times = self.totals.index.to_numpy()
        self.negligible_amount = _NEGLIGIBLE_SHARE * self.totals["output"].abs().max()

        self.is_aggregated = view.plan_level > 0
        self._labels = view.labels_at(view.plan_level)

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

    def name(self, code: str) -> str:
        """Return a sector's or a group's label with its code."""
        return name_with_code(code, self._labels[code])

    def result_with_names(self, result: str) -> pd.DataFrame:
        """Return a result with a column `name`."""
        frame = self.view.result(result)
        return frame.assign(name=[self.name(code) for code in frame["code"]])


def _totals_by_time(path: pd.DataFrame) -> pd.DataFrame:
    return path.drop(columns="code").groupby("time").sum()


def growth_heading(plan: Plan) -> str:
    """Say what demand does over the horizon, and how fast the economy could grow."""
    demand = _demand_text(plan)
    fastest = plan.figures["max_growth_rate"]
    if fastest is None:
        return f"{demand}. Nothing in the model bounds its growth"
    if fastest <= 0:
        return f"{demand}. The economy cannot even replace its capital"
    limit = f"steady growth of up to {percent(fastest)}"
    return f"{demand}. With unlimited labour and no final demand, the model allows {limit}"


def _demand_text(plan: Plan) -> str:
    if not plan.path["final_demand"].any():
        return "There is no final demand"
    steady_growth = f"Demand grows at {percent(plan.figures['growth_rate'])} a period"
    if plan.figures["plan_demand"] == "extra":
        return f"{steady_growth}, with the job's extra demand on top"
    demand = plan.totals["final_demand"].to_numpy()
    largest_departure = np.abs(demand - demand[0] * plan.growth_factors).max()
    if largest_departure > plan.negligible_amount:
        return _demand_path_text(plan, first=demand[0], last=demand[-1])
    return steady_growth


def _demand_path_text(plan: Plan, first: float, last: float) -> str:
    text = "Demand follows the job's own path"
    if first * last > 0:
        exponent = math.log(last / first) / plan.times[-1]
        mean_rate = math.expm1(exponent) if plan.is_discrete else exponent
        text += f", which grows at {percent(mean_rate)} a period on average"
    return text


def assumptions_text(plan: Plan) -> str:
    """Say what the plan is, and what it rests on."""
    return " ".join([*_what_the_paths_are(plan), *_what_limits_growth(plan)])


def _what_the_paths_are(plan: Plan) -> Iterator[str]:
    figures = plan.figures
    yield _METHOD_SENTENCES[figures["plan_method"]]
    if plan.view.has("capacity_path"):
        if plan.view.has("bounded_path"):
            yield (
                "The bounded plan beside it may build before time 0 and hand capital back, and so "
                "meets all demand."
            )
        else:
            yield 'There is no bounded plan beside it. A run with method = "bounded" says why.'
    yield "The balanced path is what steady growth alone would need."
    if plan.is_aggregated:
        yield f"All are for the aggregated table of {count_of(len(plan.balanced), 'group')}."
    if figures["plan_demand"] == "path":
        rate = percent(figures["growth_rate"])
        yield f"Only before and after its path is demand taken to grow at {rate}."


def _what_limits_growth(plan: Plan) -> Iterator[str]:
    figures = plan.figures
    fastest = figures["max_growth_rate"]
    has_capital = figures["capital_rank"] > 0
    if plan.balanced["share_at_max_growth"].notna().any():
        if not has_capital:
            uses = "the inputs that are made ahead"
        elif plan.has_replacement:
            uses = "investment and replacement"
        else:
            uses = "investment"
        yield f"At the maximum rate, g*, {uses} would leave nothing for final demand."
    elif fastest is not None and fastest > 0:
        yield "At the maximum rate, g*, a profile's longest leads cease to be affordable."
    lowest = figures["lowest_max_growth_rate"]
    if lowest is not None and lowest != fastest:
        yield f"That holds at time 0. With the job's changes, g* falls to {percent(lowest)}."
    if has_capital and not plan.has_replacement:
        yield "New capacity never wears out, and labour and other primary inputs set no limit."
    else:
        yield "Labour and other primary inputs set no limit."
    if figures["stock_rests_on_growth"]:
        yield stock_growth_caveat(figures["growth_rate"])


def _plot_over_time(title: str, unit: str, series: list[Series]) -> Plot:
    return plot(title, unit, "Time, in periods from the table's year", series)


def path_charts(plan: Plan) -> Iterator[Plot]:
    """Yield total output and investment, against the balanced path and any bounded plan."""
    yield _path_chart(plan, "output", f"Total output, {plan.in_unit}", _OUTPUT_COLOUR)
    if plan.path["investment"].any():
        unit = f"Capital formation for new capacity, {plan.in_unit}"
        if plan.has_replacement:
            unit += "; replacement is not included"
        yield _path_chart(plan, "investment", unit, _INVESTMENT_COLOUR)


def _path_chart(plan: Plan, column: str, unit: str, colour: int) -> Plot:
    balanced = np.outer(plan.growth_factors, plan.balanced[column])  # a row for each time
    gaps = plan.path[column].to_numpy().reshape(balanced.shape) - balanced
    series = [Series("Planned", plan.times, plan.totals[column], "line", colour)]
    if plan.view.has("bounded_path"):
        bounded = _totals_by_time(plan.view.result("bounded_path"))[column]
        series.append(Series("Bounded plan", plan.times, bounded, "dashed", _BOUNDED_PLAN_COLOUR))
    series.append(
        Series("Balanced path", plan.times, balanced.sum(axis=1), "dashed", _BALANCED_PATH_COLOUR)
    )
    return _plot_over_time(_largest_gap_title(plan, column, gaps), unit, series)


def _largest_gap_title(plan: Plan, column: str, gaps: Array) -> str:
    """Say when the plan is furthest from the balanced path. `gaps` has a row for each time."""
    total_gaps = gaps.sum(axis=1)
    furthest = int(np.abs(total_gaps).argmax())
    gap = total_gaps[furthest]
    if abs(gap) <= plan.negligible_amount:
        whose = "Total" if np.abs(gaps).max() > plan.negligible_amount else "Every sector's"
        return f"{whose} {column} stays on its balanced path"
    side = "above" if gap > 0 else "below"
    return (
        f"Total {column} is furthest from its balanced path at time "
        f"{amount(plan.times[furthest])}, {figure(abs(gap))} {side} it"
    )


def shortfall_heading(plan: Plan) -> str:
    """Say how much demand the capacity cannot meet, and when."""
    shortfall = _totals_by_time(plan.view.result("capacity_path"))["shortfall"]
    if not shortfall.any():
        return "The capacity that exists, with what can be built in time, meets all demand"
    when = list_of(shortfall.index[shortfall > 0])
    return f"Demand of {figure(shortfall.sum())} ({plan.in_unit}) cannot be met, at time {when}"


def shortfall_text(plan: Plan) -> str:
    """Say in what sense a plan from given capacity is the best."""
    figures = plan.figures
    if figures["total_shortfall"]:
        best_of = (
            "With growth divided out the shortfall is "
            f"{figure(figures['deflated_shortfall'])}, and the dual bound proves that no plan "
            f"has less than {figure(figures['shortfall_bound'])}. Every product counts alike, "
            "and other plans may share out the same shortfall otherwise. Of those"
        )
    else:
        best_of = "Of the plans that meet it"
    return (
        f"{best_of}, this one holds the least capacity, so idle capacity is used before more is "
        "ordered."
    )


def capacity_charts(plan: Plan) -> Iterator[Plot]:
    """Yield capacity against output, in all and in the dearest bottleneck, and the shortfall."""
    totals = _totals_by_time(plan.view.result("capacity_path"))
    idle = totals["idle"] / totals["capacity"]
    if idle.max() > _NEGLIGIBLE_SHARE:
        title = f"Up to {percent(idle.max())} of all capacity stands idle, at time {idle.idxmax()}"
    else:
        title = "No capacity stands idle"
    yield _plot_over_time(title, f"The whole economy, {plan.in_unit}", _capacity_lines(plan))

    bottlenecks = plan.view.result("bottlenecks")
    if len(bottlenecks):
        code = str(bottlenecks.groupby("code")["shadow_price"].sum().idxmax())
        yield _plot_over_time(
            f"More capacity would help most in {plan.name(code)}",
            f"Its capacity and output, {plan.in_unit}",
            _capacity_lines(plan, code),
        )
    if totals["shortfall"].any():
        yield _plot_over_time(
            f"The shortfall is largest at time {totals['shortfall'].idxmax()}",
            f"Final demand that is not met, {plan.in_unit}",
            line_with_dots(plan.times, totals["shortfall"], _SHORTFALL_COLOUR),
        )


def _capacity_lines(plan: Plan, code: str | None = None) -> list[Series]:
    """Return the lines of capacity and output, for one sector or else for the whole economy."""

    def over_time(result: str, column: str) -> "pd.Series[float]":
        rows = plan.view.result(result)
        if code is not None:
            rows = rows[rows["code"] == code]
        return rows.groupby("time")[column].sum()

    capacity = over_time("capacity_path", "capacity")
    output = over_time("dynamic_path", "output")
    lines = [
        Series("Capacity", plan.times, capacity, "line", _CAPACITY_COLOUR),
        Series("Planned output", plan.times, output, "line", _OUTPUT_COLOUR),
    ]
    if plan.view.has("bounded_path"):
        name = "Output in the bounded plan"
        bounded = over_time("bounded_path", "output")
        lines.append(Series(name, plan.times, bounded, "dashed", _BOUNDED_PLAN_COLOUR))
    return lines
