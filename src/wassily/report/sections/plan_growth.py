"""What growth needs in output and investment, and how fast the economy could grow."""

import math
from collections.abc import Iterator

import numpy as np

from wassily.analysis.arrays import Array
from wassily.report.blocks import Block, Heading, Paragraph
from wassily.report.charts.bars import bar_chart
from wassily.report.charts.plots import Series, line_with_dots, plot
from wassily.report.digits import decimals, figure, fixed, percent, percentage
from wassily.report.sections.plan_view import (
    BASELINE_COLOUR,
    MOST_BARS,
    PLAN_COLOUR,
    SECOND_COLOUR,
    Plan,
)

_LEAST_RESPONSE_DRAWN = 1e-3
"""Of the largest. The periods at either end that need less output would only stretch the axis."""
_SCALED_TO_THE_TABLE = ("estimate from investment", "estimate from surplus")
_SAME_LEAD = 0.005
"""Periods. Mean leads that are nearer are drawn with the same figure."""


def findings(plan: Plan) -> Iterator[Block]:
    """Yield the path of the economy; with no demand to follow, what its technology allows."""
    yield Heading(_heading(plan))
    yield Paragraph(" ".join(_explanation(plan)))
    if not plan.has_totals:
        return
    if plan.has_demand:
        yield from _path_charts(plan)
    else:
        yield from technology_charts(plan)


def technology_charts(plan: Plan) -> Iterator[Block]:
    """Yield the turnpike, the response to a unit of demand, and who must act furthest ahead."""
    yield from _turnpike_chart(plan)
    yield from _response_chart(plan)
    yield from _leads_chart(plan)


def _heading(plan: Plan) -> str:
    fastest = plan.figures["max_growth_rate"]
    if fastest is not None and fastest <= 0:
        return "The economy cannot replace its capital, and must shrink"
    if not plan.has_capital:
        return "This plan has no capital, so it shows no investment however fast demand grows"
    if not (plan.has_demand and plan.has_totals):
        if fastest is None:
            return "Capital sets no limit to this economy's growth"
        return f"Capital limits this economy's steady growth to {percent(fastest)} a period"
    if plan.figures["plan_method"] == "initial":
        return "The path starts from the job's initial values, and need not keep to demand"
    if _follows_own_path(plan):
        largest = float(_gross_investment(plan).max())
        return f"The job's path of demand needs investment of up to {plan.money(largest)} a period"
    new, replaced = _steady_investment(plan)
    if new + replaced <= plan.negligible_amount:
        return "Without growth or wear, steady demand needs no investment"
    rate = plan.figures["growth_rate"]
    if rate > 0:
        subject = f"Steady growth of {percent(rate)} a period"
    elif rate < 0:
        subject = f"A steady decline of {percent(-rate)} a period"
    else:
        subject = "Keeping output as it is"
    return f"{subject} needs investment of {plan.money(new + replaced)} in period 0"


def _steady_investment(plan: Plan) -> tuple[float, float]:
    """Return the investment in new capacity and in replacement, at time 0 of steady growth."""
    replaced = plan.balanced["replacement"].sum() if plan.has_replacement else 0.0
    return float(plan.balanced["investment"].sum()), float(replaced)


def _gross_investment(plan: Plan, result: str = "dynamic_path") -> Array:
    totals = plan.totals_of(result)
    columns = ["investment", "replacement"] if plan.has_replacement else ["investment"]
    investment = totals[columns].sum(axis=1).to_numpy()
    return np.where(np.abs(investment) > plan.negligible_amount, investment, 0.0)


def _follows_own_path(plan: Plan) -> bool:
    """Say whether the job gives a whole path of demand that is not simply steady growth."""
    if plan.figures["plan_demand"] == "extra":
        return False
    demand = plan.totals["final_demand"].to_numpy()
    return bool(np.abs(demand - demand[0] * plan.growth_factors).max() > plan.negligible_amount)


def _explanation(plan: Plan) -> Iterator[str]:
    figures = plan.figures
    if not plan.has_capital:
        yield (
            "To see what must be built, add a term of capital to the job. It can be estimated from "
            "stocks by industry, from investment by industry, or from the table alone."
        )
    if not plan.has_demand:
        yield (
            "Neither the table nor the job gives any final demand, so there is no path to show. "
            "Give final_demand in table.vectors, or an extra_demand, to have one."
        )
    elif plan.has_totals and _follows_own_path(plan):
        yield from _mean_growth_of_path(plan)
    elif plan.has_totals:
        new, replaced = _steady_investment(plan)
        if new > 0 and replaced > 0:
            share = percent(replaced / (new + replaced), 0)
            yield f"Of that investment, {share} replaces worn capital, and the rest adds capacity."
        if new + replaced > 0:
            yield from _what_investment_counts(plan)
        planned = float(_gross_investment(plan)[0])
        if _has_idle_capacity(plan) and planned < new + replaced - plan.negligible_amount:
            invested = f"only {plan.money(planned)}" if planned else "nothing"
            yield f"This plan invests {invested} then, as it has capacity to spare."

    fastest = figures["max_growth_rate"]
    if fastest is not None and fastest > 0:
        yield (
            f"The economy could not grow steadily at {percent(fastest)} a period or more, even if "
            "it consumed and exported nothing and had unlimited labour. That ceiling, called g*, "
            "is no target."
        )
    lowest = figures["lowest_max_growth_rate"]
    if lowest is not None and lowest != fastest:
        yield f"With the job's changes in technology, the ceiling falls to {percent(lowest)}."


def _what_investment_counts(plan: Plan) -> Iterator[str]:
    terms = plan.figures.get("capital_terms", ())  # an earlier release's run has none
    is_from_table = bool(terms) and all(term["source"] in _SCALED_TO_THE_TABLE for term in terms)
    had_imports_removed = plan.view.has("domestic_multipliers")
    if plan.view.plan_basis == "domestic" and (is_from_table or had_imports_removed):
        yield "It counts only the capital goods that are made at home."
    if is_from_table and all(term["growth"] == plan.figures["growth_rate"] for term in terms):
        yield "The figure comes from the table, whose investment was used to estimate capital."


def _has_idle_capacity(plan: Plan) -> bool:
    if not plan.view.has("capacity_path"):
        return False
    return bool(plan.totals_of("capacity_path")["idle"].iloc[0] > plan.negligible_amount)


def _mean_growth_of_path(plan: Plan) -> Iterator[str]:
    first, last = plan.totals["final_demand"].to_numpy()[[0, -1]]
    if first * last > 0:
        exponent = math.log(last / first) / plan.times[-1]
        mean_rate = math.expm1(exponent) if plan.is_discrete else exponent
        yield f"On that path, demand grows at {percent(mean_rate)} a period on average."


def _path_charts(plan: Plan) -> Iterator[Block]:
    """Yield total output and investment, each beside the path that it is best compared with."""
    output = plan.totals["output"].to_numpy()
    investment = _gross_investment(plan)
    if plan.view.has("baseline_path"):
        other_name = "Without the programme"
        other_output = plan.totals_of("baseline_path")["output"].to_numpy()
        other_investment = _gross_investment(plan, "baseline_path")
    else:
        other_name = "On steady growth"
        other_output = plan.growth_factors * plan.balanced["output"].sum()
        other_investment = plan.growth_factors * sum(_steady_investment(plan))

    def chart(subject: str, unit: str, planned: Array, other: Array, colour: int) -> Block:
        series = [Series("Planned", plan.times, planned, "line", colour)]
        if other.any() and np.abs(planned - other).max() > plan.negligible_amount:
            series.append(Series(other_name, plan.times, other, "dashed", BASELINE_COLOUR))
        return plan.plot_over_time(_course_of(plan, subject, planned), unit, series)

    yield chart("Total output", f"Output, {plan.in_unit}", output, other_output, PLAN_COLOUR)
    if np.abs(investment).max() > plan.negligible_amount:
        unit = f"Capital goods delivered, {plan.in_unit}"
        if plan.has_replacement:
            unit = f"Capital goods delivered for new capacity and for replacement, {plan.in_unit}"
        yield chart("Investment", unit, investment, other_investment, SECOND_COLOUR)


def _course_of(plan: Plan, subject: str, amounts: Array) -> str:
    """Say where a path starts and ends, or where it peaks if that is in between."""
    if np.ptp(amounts) <= plan.negligible_amount:
        return f"{subject} stays at {figure(amounts[0])}"
    peak = int(amounts.argmax())
    if 0 < peak < len(amounts) - 1:
        return f"{subject} peaks at {figure(amounts[peak])} {plan.when([plan.times[peak]])}"
    when = plan.when([plan.times[-1]])
    return f"{subject} goes from {figure(amounts[0])} to {figure(amounts[-1])} {when}"


def _turnpike_chart(plan: Plan) -> Iterator[Block]:
    sectors = plan.result_with_names("balanced_growth").dropna(subset="share_at_max_growth")
    top = sectors.nlargest(MOST_BARS, "share_at_max_growth")
    if len(top):
        yield bar_chart(
            f"The fastest growth would lean most on {top['name'].iloc[0]}",
            plan.caption(
                "The turnpike: the shares of total output at which the economy would grow at its "
                "ceiling"
            ),
            top["name"],
            top["share_at_max_growth"],
            percentage(1),
        )


def _response_chart(plan: Plan) -> Iterator[Block]:
    """Yield the output that one unit of final demand needs, before and at its delivery."""
    if not plan.view.has("requirements_ahead"):
        return
    response = plan.view.result("requirements_ahead").groupby("years_ahead")["output"].sum()
    drawn = response.index[response.abs() >= _LEAST_RESPONSE_DRAWN * response.abs().max()]
    response = response.loc[drawn.min() : drawn.max()]
    if len(response) < 2:
        return
    earlier = response[response.index > 0].sum()
    mix = "in the mix of final demand" if plan.balanced["output"].any() else "spread evenly"
    yield plot(
        f"One unit of final demand needs output of {fixed(earlier, 2)} in the periods before it "
        "is delivered",
        plan.caption(
            f"Total output for one unit of final demand, {mix}, where capacity is no limit"
        ),
        "Periods from delivery",
        line_with_dots(-response.index.to_numpy()[::-1], response.to_numpy()[::-1], PLAN_COLOUR),
    )


def _leads_chart(plan: Plan) -> Iterator[Block]:
    sectors = plan.result_with_names("balanced_growth").dropna(subset="mean_lead")
    top = sectors.nlargest(MOST_BARS, "mean_lead")
    if (top["mean_lead"] > 0).any():
        longest = top["mean_lead"].iloc[0]
        tied = int((sectors["mean_lead"] > longest - _SAME_LEAD).sum())
        leader = top["name"].iloc[0] if tied == 1 else f"{tied:,} {plan.nouns}"
        yield bar_chart(
            f"{leader} must act furthest ahead, by {fixed(longest, 1)} periods",
            plan.caption(
                "Periods by which the output for one unit of final demand precedes its delivery, "
                "on average, where capacity is no limit"
            ),
            top["name"],
            top["mean_lead"],
            decimals(2),
        )
