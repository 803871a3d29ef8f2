"""Whether the capacity that exists can meet demand, and where it falls short."""

from collections.abc import Iterator

import pandas as pd

from wassily.report.blocks import Block, Heading, Paragraph
from wassily.report.charts.plots import Series
from wassily.report.digits import amount, figure, percent
from wassily.report.sections.plan_view import (
    BOUNDED_PLAN_COLOUR,
    CAPACITY_COLOUR,
    MOST_BARS,
    NEGLIGIBLE_SHARE,
    PLAN_COLOUR,
    Plan,
)
from wassily.report.tables import Column, folded_table, table

_NOTABLE_FALL = 0.01
"""Of total output. A smaller fall hardly shows in a chart."""


def findings(plan: Plan) -> Iterator[Block]:
    """Yield the shortfall and its bottleneck, or else the capacity that stands idle."""
    totals = plan.totals_of("capacity_path")
    if not totals["shortfall"].any():
        yield Heading("The capacity that exists, with what can be built in time, meets all demand")
        yield Paragraph(
            "The plan holds no more capacity than it needs. It uses idle capacity before it orders "
            "any, and so may invest less than usual at first."
        )
        yield from _low_start(plan)
        yield _idle_capacity_chart(plan, totals)
        return

    when = plan.when(totals.index[totals["shortfall"] > 0].tolist())
    shortfall = plan.money(totals["shortfall"].sum())
    yield Heading(f"Capacity falls short: demand of {shortfall} cannot be met {when}")
    yield Paragraph(
        "No plan from this capacity falls short by less. Every product counts alike, so the plan "
        "may cut one to free capacity for another, and the same total could be shared out "
        "differently. To meet more, move demand later or lower it."
    )
    yield from _low_start(plan)
    bottlenecks = plan.view.result("bottlenecks")
    if len(bottlenecks):
        code = str(bottlenecks.groupby("code")["shadow_price"].sum().idxmax())
        yield plan.plot_over_time(
            f"More capacity would help most in {plan.name(code)}",
            f"Its capacity and output, {plan.in_unit}",
            _capacity_lines(plan, code),
        )
    cells = plan.result_with_names("capacity_path")
    unmet = cells[cells["shortfall"] > 0].nlargest(MOST_BARS, "shortfall")
    yield table(
        plan.caption(f"The largest demands that are not met, {plan.in_unit}"),
        unmet.sort_values("time", kind="stable"),
        Column(plan.noun.capitalize(), "name"),
        Column("Period", "time", amount),
        Column("Shortfall", "shortfall", figure),
    )


def _low_start(plan: Plan) -> Iterator[Block]:
    """Yield a warning if the plan starts well below the steady path, with capacity idle."""
    planned = plan.totals["output"].iloc[0]
    steady = plan.balanced["output"].sum()
    if planned < (1 - _NOTABLE_FALL) * steady:
        yield Paragraph(
            f"Output in period 0 is {percent(1 - planned / steady)} below that of steady growth. "
            "The plan builds and replaces capital only when it needs the capacity. Until then, the "
            "makers of capital goods have fewer orders, so even more capacity stands idle. This "
            "fall is not a forecast."
        )


def detail(plan: Plan) -> Iterator[Block]:
    """Yield the proof that a shortfall is the least, and the price of each bottleneck."""
    figures = plan.figures
    if not figures["total_shortfall"]:
        return
    yield Paragraph(
        f"With growth divided out, the shortfall is {figure(figures['deflated_shortfall'])}. The "
        "linear programme's dual bound proves that no plan has less than "
        f"{figure(figures['shortfall_bound'])}. Of the plans with that shortfall, this one holds "
        "the least capacity."
    )
    yield _idle_capacity_chart(plan, plan.totals_of("capacity_path"))
    yield folded_table(
        plan.caption("Bottlenecks: the fall in the shortfall for one more unit of capacity"),
        plan.result_with_names("bottlenecks"),
        Column(plan.noun.capitalize(), "name"),
        Column("Period", "time", amount),
        Column("Shadow price", "shadow_price", figure),
    )


def _idle_capacity_chart(plan: Plan, totals: pd.DataFrame) -> Block:
    idle = totals["idle"] / totals["capacity"]
    title = "No capacity stands idle"
    if idle.max() > NEGLIGIBLE_SHARE:
        when = plan.when([plan.times[idle.argmax()]])
        title = f"Up to {percent(idle.max())} of all capacity stands idle, {when}"
    return plan.plot_over_time(title, f"The whole economy, {plan.in_unit}", _capacity_lines(plan))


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
        Series("Capacity", plan.times, capacity, "rings", CAPACITY_COLOUR),
        Series("Planned output", plan.times, output, "line", PLAN_COLOUR),
    ]
    if code is not None and plan.view.has("bounded_path"):
        name = "Output if capacity were no limit"
        bounded = over_time("bounded_path", "output")
        lines.append(Series(name, plan.times, bounded, "dashed", BOUNDED_PLAN_COLOUR))
    return lines
