"""The effect of a programme: the plan with its extra demand, less the same plan without it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from wassily.analysis.arrays import Array, ratio
from wassily.report.blocks import Block, Heading, Paragraph, Tiles
from wassily.report.charts.bars import bar_chart
from wassily.report.charts.plots import Series, line_with_dots
from wassily.report.digits import amount, common_format, figure, percent
from wassily.report.measures import distinct_labels, unit_in
from wassily.report.names import isolate
from wassily.report.sections.plan_view import (
    MOST_BARS,
    NEGLIGIBLE_SHARE,
    PLAN_COLOUR,
    SECOND_COLOUR,
    Plan,
)
from wassily.report.tables import Column, folded_table

_MOST_SATELLITES_SHOWN = 2


@dataclass(frozen=True, eq=False)
class _Effect:
    """What the programme does to one measure."""

    label: str
    role: str
    unit: str
    times: Array
    baseline: Array
    difference: Array

    @property
    def peak(self) -> int:
        """The position of the largest change."""
        return int(np.abs(self.difference).argmax())

    @property
    def times_of_fall(self) -> list[float]:
        """The times at which the effect is negative after a rise, beyond rounding."""
        noise = NEGLIGIBLE_SHARE * np.abs(self.baseline).max()
        has_risen = np.maximum.accumulate(self.difference) > noise
        return list(self.times[has_risen & (self.difference < -noise)])

    @property
    def is_negligible(self) -> bool:
        """Whether the change is no more than rounding."""
        return bool(np.abs(self.difference).max() <= NEGLIGIBLE_SHARE * np.abs(self.baseline).max())


def findings(plan: Plan) -> Iterator[Block]:
    """Yield the programme's effects, the largest first, and the sectors on which they fall."""
    effects = _read_effects(plan)
    output = next((effect for effect in effects if effect.role == "output"), None)
    if output is None:
        yield Heading(_heading_by_sector(plan))
    else:
        yield Heading(_heading(plan, output))
    yield Paragraph(" ".join(_explanation(plan, output)))
    if effects:
        yield Tiles([_tile(plan, effect) for effect in effects])
    in_money = [effect for effect in effects if effect.role != "satellite"]
    if output is not None and not output.is_negligible:
        yield _money_chart(plan, output, in_money)
    for effect in effects:
        if effect.role == "satellite" and not effect.is_negligible:
            yield _satellite_chart(plan, effect)
    if plan.has_totals:
        yield from _sectors_chart(plan)


def detail(plan: Plan) -> Block:
    """Return every effect as a table."""
    impacts = plan.view.result("dynamic_impacts")
    labels = _measures(plan)["label"]
    return folded_table(
        plan.caption("The plan without the programme and with it, in each measure's own unit"),
        impacts.assign(label=[labels.get(name, name) for name in impacts["measure"]]),
        Column("Measure", "label"),
        Column("Period", "time", amount),
        Column("Without", "baseline", figure),
        Column("With", "value", figure),
        Column("Effect", "difference", figure),
    )


def _measures(plan: Plan) -> pd.DataFrame:
    """Return the table's measures by name, with the labels that this section gives them."""
    measures = plan.view.measures()
    labels = distinct_labels(measures)
    if plan.has_totals:  # a physical table has effects on each of its inputs
        labels = labels.mask(measures["role"] == "output", "Output")
        labels = labels.mask(measures["role"] == "value_added", "Value added")
    return measures.assign(label=labels).set_index("measure")


def _read_effects(plan: Plan) -> list[_Effect]:
    """Return output, value added and the first satellites, but none with a missing figure."""
    measures = _measures(plan).to_dict("index")
    impacts = plan.view.result("dynamic_impacts")
    if not plan.has_totals:  # every input has an effect, and jobs or emissions matter most
        is_input = [measures[name]["role"] != "satellite" for name in impacts["measure"]]
        impacts = impacts.iloc[np.argsort(is_input, kind="stable")]
    effects = []
    for name, rows in impacts.groupby("measure", sort=False):
        if name not in measures or rows["difference"].isna().any():
            continue
        measure = measures[name]
        unit = plan.view.release.money
        role = measure["role"] if plan.has_totals else "satellite"  # then each has its own unit
        if role == "satellite":
            unit = "" if unit_in(measure["label"]) else measure["unit"]
        columns = (rows[column].to_numpy() for column in ("time", "baseline", "difference"))
        effects.append(_Effect(isolate(measure["label"]), role, unit, *columns))
    in_money = [effect for effect in effects if effect.role != "satellite"]
    satellites = [effect for effect in effects if effect.role == "satellite"]
    return in_money + satellites[:_MOST_SATELLITES_SHOWN]


def _heading(plan: Plan, output: _Effect) -> str:
    if output.is_negligible:
        return f"The programme leaves total output as it is {_horizon(plan)}"
    change = output.difference[output.peak]
    verb = "raises" if change > 0 else "lowers"
    when = plan.when([output.times[output.peak]])
    return f"The programme {verb} output most {when}, by {plan.money(abs(change))}"


def _heading_by_sector(plan: Plan) -> str:
    """Name the largest effect relative to a sector's own output, which needs no common unit."""
    baseline = plan.view.result("baseline_path")["output"].to_numpy()
    shares = ratio(plan.path["output"].to_numpy() - baseline, baseline, 0)
    if np.abs(shares).max() <= NEGLIGIBLE_SHARE:
        return "The programme's effects, against the same plan without it"
    largest = int(np.abs(shares).argmax())
    cell = plan.path.iloc[largest]
    verb = "raises" if shares[largest] > 0 else "lowers"
    return (
        f"The programme {verb} the output of {plan.name(cell['code'])} most, by "
        f"{percent(abs(shares[largest]))} {plan.when([cell['time']])}"
    )


def _horizon(plan: Plan) -> str:
    if plan.is_discrete:
        return plan.when(plan.times.tolist())
    return f"from time 0 to {amount(plan.times[-1])}"


def _explanation(plan: Plan, output: _Effect | None) -> Iterator[str]:
    figures = plan.figures
    yield "The programme is the job's extra demand."
    yield "Its effect is the plan with it, less the same plan without it."
    if plan.view.plan_basis == "total":
        yield "Imported inputs count as if they were made at home, so the effects are overstated."
    if plan.has_capital:
        yield "It includes the investment that the extra output calls for."
        if output is not None and output.times_of_fall:
            yield f"The effect first turns negative {plan.when(output.times_of_fall[:1])}."
            yield "A programme can bring investment forward, so that less is needed later."
    if figures["plan_method"] == "capacity":
        displaced = figures["total_shortfall"] - figures["baseline_shortfall"]
        if displaced > plan.negligible_amount:
            yield (
                f"Capacity holds the effect down: with the programme, {plan.money(displaced)} more "
                "of demand is not met."
            )
        yield from _investment_left_out(plan)
    elif plan.has_capital and figures["plan_method"] == "bounded":
        yield "What the plan builds before period 0 is not counted. So the totals can be too low."


def _investment_left_out(plan: Plan) -> Iterator[str]:
    """Say how much of the programme's investment a lead puts before the plan's first period."""
    early = plan.figures.get("investment_before_start", 0.0)
    if abs(early) <= plan.negligible_amount:
        return
    direction, bias = ("more", "low") if early > 0 else ("less", "high")
    yield (
        f"With the programme, {plan.money(abs(early))} {direction} is invested before period 0, "
        "for orders that are under way at the start."
    )
    yield "The effect leaves out that investment, and the output that it needs."
    yield f"So the totals are too {bias}."


def _with_sign(value: float) -> str:
    return f"+{figure(value)}" if value > 0 else figure(value)


def _over_horizon(plan: Plan, amounts: Array) -> Array:
    """Add up amounts that have a row for each of the plan's times."""
    if plan.is_discrete:
        return np.asarray(amounts.sum(axis=0))
    return np.asarray(np.trapezoid(amounts, plan.times, axis=0))


def _tile(plan: Plan, effect: _Effect) -> tuple[str, str, str]:
    name = f"{effect.label}, {effect.unit}" if effect.unit else effect.label
    if effect.is_negligible:
        return name, "0", f"No change {_horizon(plan)}."
    peak = effect.peak
    meaning = f"The largest effect, {plan.when([effect.times[peak]])}"
    if effect.baseline[peak] > 0:
        meaning += f": {percent(abs(effect.difference[peak]) / effect.baseline[peak], 2)}"
    total = _with_sign(float(_over_horizon(plan, effect.difference)))
    return (
        name,
        _with_sign(effect.difference[peak]),
        f"{meaning}. Added up {_horizon(plan)}: {total}.",
    )


def _money_chart(plan: Plan, output: _Effect, effects: list[_Effect]) -> Block:
    total = float(_over_horizon(plan, output.difference))
    verb = "adds" if total > 0 else "takes"
    direction = "to" if total > 0 else "from"
    series = [
        Series(effect.label, effect.times, effect.difference, "line", colour)
        for effect, colour in zip(effects, (PLAN_COLOUR, SECOND_COLOUR), strict=False)
    ]
    return plan.plot_over_time(
        f"The programme {verb} {plan.money(abs(total))} {direction} output {_horizon(plan)}",
        f"The plan with the programme, less the plan without it, {plan.in_unit}",
        series,
    )


def _satellite_chart(plan: Plan, effect: _Effect) -> Block:
    change = effect.difference[effect.peak]
    direction = "rise" if change > 0 else "fall"
    when = plan.when([effect.times[effect.peak]])
    unit = "The plan with the programme, less the plan without it"
    if effect.unit:
        unit += f", in {effect.unit}"
    return plan.plot_over_time(
        f"{effect.label}: the largest {direction} is {figure(abs(change))}, {when}",
        unit,
        line_with_dots(effect.times, effect.difference, PLAN_COLOUR),
    )


def _sectors_chart(plan: Plan) -> Iterator[Block]:
    changes = (
        plan.path["output"].to_numpy() - plan.view.result("baseline_path")["output"].to_numpy()
    )
    totals = _over_horizon(plan, changes.reshape(len(plan.times), -1))
    by_sector = pd.Series(totals, [plan.name(code) for code in plan.balanced["code"]])
    by_sector = by_sector[by_sector.abs() > plan.negligible_amount]
    top = by_sector.sort_values(key=np.abs, ascending=False, kind="stable").head(MOST_BARS)
    if len(top) > 1:
        verb = "gains" if top.iloc[0] > 0 else "loses"
        yield bar_chart(
            f"{top.index[0]} {verb} most",
            plan.caption(f"The effect on output {_horizon(plan)}, {plan.in_unit}"),
            top.index,
            top,
            common_format(top),
        )
