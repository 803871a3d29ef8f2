"""The sections that say what grew, and why."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from wassily.analysis.series.causes import OUTPUT, VALUE_ADDED
from wassily.publication.growth import FACTOR_LABELS, Growth
from wassily.publication.language import Language, Message
from wassily.report.blocks import Block, Bullets, Paragraph, Table, Tiles
from wassily.report.charts.bars import bar_chart
from wassily.report.growth.picker import pickers_of
from wassily.report.growth.story import Story
from wassily.report.names import isolate, name_with_code

_MOST_BARS = 8


def growth_sections(growth: Growth, language: Language) -> list[tuple[str, Sequence[Block]]]:
    """Return each section's heading and blocks. One with nothing to say has no blocks."""
    story = Story(growth, language)
    say = language.say
    return [
        (say("Main points"), list(_main_points(story))),
        (say("Growth"), list(_growth(story))),
        (say("Why it changed"), list(_causes(story))),
        *pickers_of(story),
        (say("Multipliers"), list(_multipliers(story))),
    ]


def _main_points(story: Story) -> Iterator[Block]:
    say = story.language.say
    tiles = list(_tiles(story))
    if tiles:
        yield Tiles(tiles)
    points = [*_points_on_growth(story), *_points_on_causes(story)]
    for period in story.growth.breaks:
        points.append(
            say("The series breaks at {period}. Nothing is compared across a break.", period=period)
        )
    if story.has_volumes and story.growth.method == "estimate":
        points.append(say("The volumes are an estimate, as Methods explains."))
    if points:
        yield Bullets(points)


def _tiles(story: Story) -> Iterator[tuple[str, str, str]]:
    last = story.growth.periods[-1]
    for item in story.totals:
        value = story.total(item, "value")[last]
        if math.isfinite(value):
            yield f"{story.total_name(item)}, {last}", story.amounts([value])[0], story.growth.unit
    for name in story.satellites[:1]:
        value = story.satellite(name).sum(axis=1, min_count=1)[last]
        if math.isfinite(value):
            yield f"{story.measure_name(name)}, {last}", story.amounts([value])[0], ""


def _points_on_growth(story: Story) -> Iterator[str]:
    say = story.language.say
    span = story.span
    if len(span) < 2:
        return
    if story.has_item(story.headline):
        rates = story.total(story.headline, story.rate_column)[span[1:]]
        for first in dict.fromkeys((span[-2], span[0])):
            change = math.prod(1 + rates[span[span.index(first) + 1 :]]) - 1
            if math.isfinite(change):
                yield _sentence_on_change(story, first, story.rate(float(change)))
    for name in story.satellites[:1]:
        totals = story.satellite(name).sum(axis=1, min_count=1)
        if totals[span[0]] > 0 and totals[span[-1]] > 0:
            yield say(
                "{measure} changed by {change} from {first} to {last}.",
                measure=story.measure_name(name),
                change=story.rate(totals[span[-1]] / totals[span[0]] - 1),
                first=span[0],
                last=span[-1],
            )
    contributions = _contributions(story, "value_added")
    if len(contributions) and contributions.max() > 0 and not story.growth.hidden_codes:
        code = str(contributions.idxmax())
        yield say(
            "Among industries, the largest positive contribution to growth in {period} came from "
            "{name}: {points} percentage points.",
            period=span[-1],
            name=name_with_code(code, story.labels_of("value_added")[code]),
            points=story.number(100 * contributions.max(), 2, is_signed=True),
        )


def _sentence_on_change(story: Story, first: str, change: str) -> str:
    values = {
        "measure": story.total_name(story.headline),
        "change": change,
        "first": first,
        "last": story.span[-1],
    }
    if story.is_in_volume:
        return story.language.say(
            "{measure} changed by {change} in volume from {first} to {last}.", **values
        )
    return story.language.say(
        "{measure} changed by {change} from {first} to {last}, with changes in prices included.",
        **values,
    )


def _points_on_causes(story: Story) -> Iterator[str]:
    if OUTPUT not in story.span_causes:
        return
    parts = story.span_causes[OUTPUT].sum()
    names = {
        "demand_level": Message("The level of final demand"),
        "demand_mix": Message("The mix of final demand"),
        "technology": Message("Technology"),
    }
    if parts.abs().max() > 0:
        yield story.language.say(
            "{cause} accounts for the largest part of the change in output from {first} to {last}.",
            cause=names[str(parts.drop("intensity").abs().idxmax())],
            first=story.span[0],
            last=story.span[-1],
        )


def _contributions(story: Story, item: str) -> "pd.Series[float]":
    """Return each line's known contribution to the latest growth of GDP."""
    if not (story.has_volumes and story.has_item(item)):
        return pd.Series(np.empty(0))
    return story.by_code(item, "contribution").T[story.span[-1]].dropna().astype(float)


def _growth(story: Story) -> Iterator[Block]:
    say = story.language.say
    if story.totals:
        lines = [(story.total_name(item), _index_of(story, item)) for item in story.totals]
        unit = say("Index, {period} = 100", period=story.growth.periods[0])
        if story.growth.breaks:
            unit = say("Index, 100 at the start and after each break")
        yield story.chart(say("The main totals over time"), story.with_basis(unit), lines)
    for name in story.satellites:
        totals = story.satellite(name).sum(axis=1, min_count=1)
        yield story.chart(story.measure_name(name), "", [("", totals)])
    yield from _contribution_charts(story)
    if story.totals:
        yield _table_of_totals(story)


def _index_of(story: Story, item: str) -> "pd.Series[float]":
    factors = 1 + story.total(item, story.rate_column)
    indices = []
    for span in story.growth.spans:
        of_span = factors[list(span)].copy()
        of_span.iloc[0] = 100.0
        indices.append(of_span.cumprod(skipna=False))
    return pd.concat(indices)


def _contribution_charts(story: Story) -> Iterator[Block]:
    say = story.language.say
    period = story.span[-1]
    unit = story.with_basis(say("Percentage points"))
    by_use = _contributions(story, "final_use")
    if len(by_use) > 1:
        labels = story.labels_of("final_use")
        names = [story.own_words(labels[code]) for code in by_use.index]
        values = by_use.tolist()
        for value in _contributions(story, "imports"):
            names.append(story.total_name("imports"))
            values.append(value)
        largest = sorted(range(len(values)), key=lambda k: -abs(values[k]))[:_MOST_BARS]
        title = say("Contributions of final uses and imports to growth in {period}", period=period)
        yield _points_chart(story, title, unit, {names[k]: values[k] for k in largest})
    by_industry = _contributions(story, "value_added")
    if len(by_industry):
        labels = story.labels_of("value_added")
        codes = by_industry.abs().nlargest(_MOST_BARS).index
        points = {name_with_code(code, labels[code], 70): by_industry[code] for code in codes}
        title = say("The largest contributions of industries to growth in {period}", period=period)
        if story.growth.hidden_codes:
            unit += f" · {say('Confidential cells left out')}"
        yield _points_chart(story, title, unit, points)


def _points_chart(story: Story, title: str, unit: str, shares: dict[str, float]) -> Block:
    names = sorted(shares, key=lambda name: -shares[name])
    points = [100 * shares[name] for name in names]
    texts = [story.number(value, 2, is_signed=True) for value in points]
    return bar_chart(title, unit, names, points, texts)


def _table_of_totals(story: Story) -> Table:
    say = story.language.say
    headings = [say("Period")]
    columns = []
    for item in story.totals:
        headings += [story.total_name(item), say("Growth") if story.is_in_volume else say("Change")]
        columns.append(story.amounts(story.total(item, "value")))
        columns.append(list(map(story.rate, story.total(item, story.rate_column))))
    rows = list(zip(map(isolate, story.growth.periods), *columns, strict=True))
    caption = " · ".join(filter(None, (say("The main totals over time"), story.growth.unit)))
    remark = f"{story.remark_on_rates} {say('[z] stands for a figure that does not apply.')}"
    return Table(caption, headings, rows, remark=remark, style="fixed")


def _causes(story: Story) -> Iterator[Block]:
    say = story.language.say
    if not story.span_causes:
        return
    yield Paragraph(
        say(
            "Each change is split among four causes. The level of final demand is its total, and "
            "the mix is how that total is shared among products. Technology is what producers buy "
            "from one another for each unit of output. Intensity is the value added, or the jobs, "
            "in each unit of output. The split is arithmetic: it does not prove what caused what."
        )
    )
    for measure, causes in story.span_causes.items():
        parts = causes.sum()
        if measure == OUTPUT:
            parts = parts.drop("intensity")
        title = say(
            "{measure}: causes of the change from {first} to {last}",
            measure=story.measure_name(measure),
            first=story.span[0],
            last=story.span[-1],
        )
        unit = story.with_basis(story.growth.unit)
        if measure not in (OUTPUT, VALUE_ADDED):
            unit = "" if story.is_in_volume else story.with_basis("")
        names = [story.language.text_of(FACTOR_LABELS[factor]) for factor in parts.index]
        yield bar_chart(title, unit, names, parts, story.amounts(parts, is_signed=True))
    if story.has("decomposition"):
        yield from (_table_of_causes(story, measure) for measure in story.span_causes)


def _table_of_causes(story: Story, measure: str) -> Table:
    say = story.language.say
    causes = story.growth.results["decomposition"]
    sums = causes[causes["measure"] == measure].groupby(["period", "factor"])["value"].sum()
    periods = [period for period in story.growth.periods if period in sums.index]
    factors = [factor for factor in FACTOR_LABELS if (measure, factor) != (OUTPUT, "intensity")]
    parts = sums.unstack().loc[periods, factors]
    parts["total"] = parts.sum(axis=1)
    texts = iter(story.amounts(parts.to_numpy().ravel().tolist(), is_signed=True))
    rows = [[isolate(period), *(next(texts) for _ in parts.columns)] for period in periods]
    names = [story.language.text_of(FACTOR_LABELS[factor]) for factor in factors]
    caption = say("{measure}: causes of each period's change", measure=story.measure_name(measure))
    headings = [say("Period"), *names, say("Change")]
    return Table(caption, headings, rows, is_folded=measure != OUTPUT, style="fixed")


def _multipliers(story: Story) -> Iterator[Block]:
    say = story.language.say
    if not story.has("period_multipliers"):
        return
    flows = {"domestic": say("Domestic flows"), "total": say("Imports included")}
    unit = " · ".join(filter(None, (say("Type I"), flows.get(story.growth.flows))))
    means = story.multipliers.mean(axis=1)
    yield story.chart(say("The mean output multiplier over time"), unit, [("", means)])
