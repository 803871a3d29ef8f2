"""The section on effects, key sectors, scenarios and prices."""

from collections.abc import Iterator

import pandas as pd

from wassily.phrases import count_of
from wassily.report.blocks import Block, Heading, Paragraph, Section
from wassily.report.charts.bars import bar_chart
from wassily.report.charts.plots import Series, Style, plot
from wassily.report.digits import brief, decimals, figure, percentage
from wassily.report.measures import Measure, headline_measures
from wassily.report.names import isolate
from wassily.report.tables import Column, folded
from wassily.report.view import View

_BARS, _SCENARIOS, _TAGS = 10, 12, 8
_MOST_POINTS = 1500  # of each kind, each with its name. More only blacken the chart
_RINGS_UP_TO = 150  # points. More rings would run into one another
_TAG_WIDTHS = (36, 24, 0)
_DATA = (
    *("effects", "multipliers", "demand_impacts", "demand_output", "extraction"),
    *("scenario_impacts", "scenario_output", "prices", "type_ii_inverse", "ghosh_inverse"),
)


def section(view: View) -> Section:
    """Return the analytical tables."""
    basis, measures = view.basis, headline_measures(view)
    kind = ", of total flows" if basis.is_total else ", estimated" * basis.is_estimate
    findings = [
        *_key_sectors(view),
        *(chart for measure in measures[-1:] for chart in _ranked(view, measure)),
        *_scenarios(view),
    ]
    title = f"{'Domestic effects' if basis.prefix else 'Effects'} and key sectors{kind}"
    return Section(title, findings, list(_detail(view, measures)))


def _key_sectors(view: View) -> Iterator[Block]:
    links = view.leading("multipliers")
    reach = (links["backward_linkage"] - 1) * (links["forward_linkage"] - 1)
    keys = links.loc[reach[links["key_sector"]].sort_values(ascending=False, kind="stable").index]
    if keys.empty:
        yield Heading(f"No {view.noun} is a key sector")
    else:
        first = view.label(keys["code"].iloc[0])
        yield Heading(f"The economy has {count_of(len(keys), 'key sector')}, led by {first}")
    yield Paragraph(
        f"The backward linkage measures how much each {view.noun} draws on its suppliers, and the "
        "forward linkage how much its users depend on it. The average of each is 1. A key sector "
        "is above average on both."
    )
    others = links[~links["key_sector"]]
    some, leading = others.iloc[:: 1 + len(others) // _MOST_POINTS], keys.head(_MOST_POINTS)
    drawn = len(some) + len(leading)
    back, forward = links["backward_linkage"], links["forward_linkage"]

    def points(name: str, own: pd.DataFrame, style: Style, colour: int) -> Series:
        xs, ys = own["backward_linkage"], own["forward_linkage"]
        return Series(name, xs, ys, style, colour, view.names(own["code"]))

    yield plot(
        "Key sectors lie above and to the right of the averages",
        f"Forward linkage, for each {view.noun}"
        + f". Of {len(links):,}, {drawn:,} are drawn" * (drawn < len(links)),
        "Backward linkage",
        [
            Series("", [1, 1], [forward.min(), forward.max()], "guide"),
            Series("Averages", [back.min(), back.max()], [1, 1], "guide"),
            points("Others", some, "rings" if len(some) < _RINGS_UP_TO else "dots", 5),
            points("Key sectors", leading, "dots", 1),
        ],
        tags=[
            (back[k], forward[k], [view.name(code, width) for width in _TAG_WIDTHS])
            for k, code in zip(keys.index[:_TAGS], keys["code"], strict=False)
        ],
    )


def _ranked(view: View, measure: Measure) -> Iterator[Block]:
    effects = measure.effects[measure.effects["type"] == "I"]
    if len(top := effects.dropna(subset="effect").nlargest(_BARS, "effect")):
        yield bar_chart(
            f"{measure.label}: the effect is largest for {view.label(top['code'].iloc[0])}",
            f"Direct and indirect effect, {measure.unit}",
            view.names(top["code"]),
            top["effect"],
            figure,
        )


def _of_output(view: View, impacts: pd.DataFrame) -> pd.DataFrame:
    is_output = impacts["measure"] == view.leading("measures")["measure"].iloc[0]
    own = impacts[is_output & (impacts["type"] == "I")].dropna(subset="value")
    return pd.DataFrame(own.sort_values("value", ascending=False, kind="stable"))


def _scenarios(view: View) -> Iterator[Block]:
    if not view.has(f"{view.basis.prefix}scenario_impacts"):
        return
    if len(top := _of_output(view, view.leading("scenario_impacts")).head(_SCENARIOS)):
        verb = "adds most to" if top["value"].iloc[0] > 0 else "takes least from"
        yield bar_chart(
            f"Of the scenarios, {isolate(top['scenario'].iloc[0])} {verb} output",
            f"Change in total output, {view.release.in_unit}",
            top["scenario"],
            top["value"],
            figure,
        )


def _detail(view: View, measures: list[Measure]) -> Iterator[Block]:
    prefix = view.basis.prefix
    yield Paragraph(
        f"An effect is the amount of an input that the {'home' if prefix else 'whole'} economy "
        "uses for one unit of final demand. Its multiplier is that effect divided by the direct "
        "part. Type I counts suppliers; type II also counts what households spend of the income "
        "that they earn."
    )
    for measure in measures[:-1]:
        yield from _ranked(view, measure)
    if view.has(f"{prefix}demand_impacts"):
        yield from _final_uses(view)
    if view.has(f"{prefix}prices"):
        yield from _prices(view)
    for measure in measures:
        own = measure.effects.sort_values(["type", "effect"], ascending=[True, False])
        yield folded(
            f"Effects and multipliers: {measure.label}, {measure.unit}",
            own.assign(name=view.names(own["code"])),
            Column(view.noun.capitalize(), "name"),
            Column("Type", "type"),
            *(Column(key.capitalize(), key, figure) for key in ("direct", "indirect")),
            *[Column("Induced", "induced", figure)] * bool((own["type"] == "II").any()),
            Column("Effect", "effect", figure),
            Column("Multiplier", "multiplier", decimals(3)),
        )
    yield _linkages(view)
    if view.has("negative_cells"):
        yield folded(
            "Negative coefficients, which are kept as they are",
            view.result("negative_cells"),
            Column("From", "row"),
            Column("To", "column"),
            Column("Coefficient", "coefficient", brief),
        )
    yield from view.data_links("negative_cells", *(prefix + name for name in _DATA))


def _final_uses(view: View) -> Iterator[Block]:
    impacts, unit = view.leading("demand_impacts").dropna(subset="value"), view.release.in_unit
    if len(top := _of_output(view, impacts).head(_BARS)):
        yield bar_chart(
            f"{isolate(top['label'].iloc[0])} accounts for the most output",
            f"{'Domestic' if view.basis.prefix else 'Total'} output attributable to each final "
            f"use, {unit}",
            top["label"],
            top["value"],
            figure,
        )
    measures = view.leading("measures").set_index("measure")
    units = measures["unit"] if "unit" in measures else pd.Series("", measures.index)
    own_unit = units.replace("", "its source's").where(measures["role"] == "satellite")
    yield folded(
        "What is attributable to each final use",
        impacts.assign(
            name=impacts["measure"].astype("str").map(measures["label"]),
            unit=impacts["measure"].astype("str").map(own_unit.fillna(unit.removeprefix("in "))),
        ),
        Column("Final use", "label"),
        Column("Measure", "name"),
        Column("Unit", "unit"),
        Column("Amount", "value", figure),
    )


def _prices(view: View) -> Iterator[Block]:
    prices = view.leading("prices")
    top = prices.loc[prices["price_change"].abs().nlargest(_BARS).index]
    yield bar_chart(
        f"The change in costs moves the price of {view.label(top['code'].iloc[0])} most",
        "Change in price, if costs are passed on in full",
        view.names(top["code"]),
        top["price_change"],
        percentage(2),
    )


def _linkages(view: View) -> Block:
    links, has_losses = view.leading("multipliers"), view.has(f"{view.basis.prefix}extraction")
    if has_losses:
        links = view.leading("extraction").merge(links, on="code")
    order = "output_loss" if has_losses else "backward_linkage"
    links = links.sort_values(order, ascending=False, kind="stable")
    return folded(
        "Linkages" + f", and the output that would be lost without each {view.noun}" * has_losses,
        links.assign(name=view.names(links["code"])),
        Column(view.noun.capitalize(), "name"),
        Column("Key sector", "key_sector"),
        Column("Backward linkage", "backward_linkage", decimals(3)),
        Column("Forward linkage", "forward_linkage", decimals(3)),
        *[Column("Output lost", "share_of_output", percentage(2))] * has_losses,
    )
