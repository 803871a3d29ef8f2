"""The section on effects and key sectors."""

from collections.abc import Iterator

import pandas as pd

from wassily.phrases import count_of
from wassily.report.blocks import Block, Heading, Paragraph, Section
from wassily.report.charts.bars import bar_chart
from wassily.report.charts.plots import Series, Style, plot
from wassily.report.digits import brief, decimals, figure, percentage
from wassily.report.measures import Measure, headline_measures, units_in_words
from wassily.report.names import isolate
from wassily.report.tables import Column, folded_table
from wassily.report.view import View

_MOST_BARS = 10
_MOST_TAGS = 8
_MOST_POINTS = 1500  # of each kind, each with its name. More only blacken the chart
_MOST_RINGS = 150  # more would run into one another, so they are drawn as dots
_TAG_WIDTHS = (36, 24, 0)  # letters. Each is tried in turn, and the last leaves the bare code
_DATA_FILES = (
    "effects",
    "multipliers",
    "demand_impacts",
    "demand_output",
    "extraction",
    "type_ii_inverse",
    "ghosh_inverse",
)


def section(view: View) -> Section:
    """Return the analytical tables."""
    measures = headline_measures(view)
    findings = list(_key_sectors(view))
    if measures:  # the charts of the others are in the detail
        findings += _largest_effects_chart(view, measures[-1])
    effects = "Domestic effects" if view.basis.is_domestic else "Effects"
    title = view.basis.qualify(f"{effects} and key sectors")
    return Section(title, findings, list(_detail(view, measures)))


def _key_sectors(view: View) -> Iterator[Block]:
    linkages = view.leading_result("multipliers")
    # Key sectors are ranked by the product of their two linkages' excess over the average.
    excess = (linkages["backward_linkage"] - 1) * (linkages["forward_linkage"] - 1)
    order = excess[linkages["key_sector"]].sort_values(ascending=False, kind="stable").index
    keys = linkages.loc[order]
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
    yield _linkages_chart(view, linkages, keys)


def _linkages_chart(view: View, linkages: pd.DataFrame, keys: pd.DataFrame) -> Block:
    """Return a point for each sector. `keys` has the key sectors, the leading one first."""
    others = linkages[~linkages["key_sector"]]
    stride = 1 + len(others) // _MOST_POINTS
    others_drawn = others.iloc[::stride]
    keys_drawn = keys.head(_MOST_POINTS)
    unit = f"Forward linkage, for each {view.noun}"
    count_drawn = len(others_drawn) + len(keys_drawn)
    if count_drawn < len(linkages):
        unit += f". Of {len(linkages):,}, {count_drawn:,} are drawn"

    def points(name: str, sectors: pd.DataFrame, style: Style, colour: int) -> Series:
        labels = view.names(sectors["code"])
        return Series(
            name, sectors["backward_linkage"], sectors["forward_linkage"], style, colour, labels
        )

    backward = linkages["backward_linkage"]
    forward = linkages["forward_linkage"]
    style_of_others: Style = "rings" if len(others_drawn) < _MOST_RINGS else "dots"
    tags = []
    for _, sector in keys.head(_MOST_TAGS).iterrows():
        names = [view.name(sector["code"], width) for width in _TAG_WIDTHS]
        tags.append((sector["backward_linkage"], sector["forward_linkage"], names))
    return plot(
        "Key sectors lie above and to the right of the averages",
        unit,
        "Backward linkage",
        [
            Series("", [1, 1], [forward.min(), forward.max()], "guide"),
            Series("Averages", [backward.min(), backward.max()], [1, 1], "guide"),
            points("Others", others_drawn, style_of_others, colour=5),
            points("Key sectors", keys_drawn, "dots", colour=1),
        ],
        tags=tags,
    )


def _largest_effects_chart(view: View, measure: Measure) -> list[Block]:
    """Return a chart of the sectors with the largest type I effects, if any has an effect."""
    effects = measure.effects[measure.effects["type"] == "I"]
    top = effects.dropna(subset="effect").nlargest(_MOST_BARS, "effect")
    if top.empty:
        return []
    chart = bar_chart(
        f"{measure.label}: the effect is largest for {view.label(top['code'].iloc[0])}",
        f"Direct and indirect effect, {measure.unit}",
        view.names(top["code"]),
        top["effect"],
        figure,
    )
    return [chart]


def _impacts_on_output(view: View, impacts: pd.DataFrame) -> pd.DataFrame:
    """Return the type I impacts on output, the largest first."""
    output_measure = view.measures()["measure"].iloc[0]
    is_wanted = (impacts["measure"] == output_measure) & (impacts["type"] == "I")
    on_output = impacts[is_wanted].dropna(subset="value")
    return pd.DataFrame(on_output.sort_values("value", ascending=False, kind="stable"))


def _detail(view: View, measures: list[Measure]) -> Iterator[Block]:
    prefix = view.basis.prefix
    economy = "home" if view.basis.is_domestic else "whole"
    yield Paragraph(
        f"An effect is the amount of an input that the {economy} economy uses for one unit of "
        "final demand. Its multiplier is that effect divided by the direct part. Type I counts "
        "suppliers; type II also counts what households spend of the income that they earn."
    )
    for measure in measures[:-1]:
        yield from _largest_effects_chart(view, measure)
    if view.has(f"{prefix}demand_impacts"):
        yield from _final_uses(view)
    for measure in measures:
        yield _effects_table(view, measure)
    yield _linkages_table(view)
    if view.has("negative_cells"):
        yield folded_table(
            "Negative coefficients, which are kept as they are",
            view.result("negative_cells"),
            Column("From", "row"),
            Column("To", "column"),
            Column("Coefficient", "coefficient", brief),
        )
    yield from view.data_links("negative_cells", *(prefix + name for name in _DATA_FILES))


def _effects_table(view: View, measure: Measure) -> Block:
    effects = measure.effects.sort_values(["type", "effect"], ascending=[True, False])
    parts = [Column("Direct", "direct", figure), Column("Indirect", "indirect", figure)]
    if (effects["type"] == "II").any():
        parts.append(Column("Induced", "induced", figure))
    return folded_table(
        f"Effects and multipliers: {measure.label}, {measure.unit}",
        effects.assign(name=view.names(effects["code"])),
        Column(view.noun.capitalize(), "name"),
        Column("Type", "type"),
        *parts,
        Column("Effect", "effect", figure),
        Column("Multiplier", "multiplier", decimals(3)),
    )


def _final_uses(view: View) -> Iterator[Block]:
    """Yield a chart of the output, and a table of each measure, that each final use causes."""
    impacts = view.leading_result("demand_impacts").dropna(subset="value")
    top = _impacts_on_output(view, impacts).head(_MOST_BARS)
    if len(top):
        output = "Domestic output" if view.basis.is_domestic else "Total output"
        yield bar_chart(
            f"{isolate(top['label'].iloc[0])} accounts for the most output",
            f"{output} attributable to each final use, {view.release.in_unit}",
            top["label"],
            top["value"],
            figure,
        )
    measures = view.measures().set_index("measure")
    measure_names = impacts["measure"].astype("str")
    yield folded_table(
        "What is attributable to each final use",
        impacts.assign(
            name=measure_names.map(measures["label"]),
            unit=measure_names.map(units_in_words(view, measures)),
        ),
        Column("Final use", "label"),
        Column("Measure", "name"),
        Column("Unit", "unit"),
        Column("Amount", "value", figure),
    )


def _linkages_table(view: View) -> Block:
    linkages = view.leading_result("multipliers")
    caption = "Linkages"
    order = "backward_linkage"
    columns = [
        Column(view.noun.capitalize(), "name"),
        Column("Key sector", "key_sector"),
        Column("Backward linkage", "backward_linkage", decimals(3)),
        Column("Forward linkage", "forward_linkage", decimals(3)),
    ]
    if view.has(f"{view.basis.prefix}extraction"):
        linkages = view.leading_result("extraction").merge(linkages, on="code")
        caption += f", and the output that would be lost without each {view.noun}"
        order = "output_loss"
        columns.append(Column("Output lost", "share_of_output", percentage(2)))
    linkages = linkages.sort_values(order, ascending=False, kind="stable")
    return folded_table(caption, linkages.assign(name=view.names(linkages["code"])), *columns)
