"""The part of a series' page in which a reader picks a sector, to see its own history."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import pandas as pd

from wassily.analysis.series.causes import OUTPUT
from wassily.publication.growth import FACTOR_LABELS
from wassily.publication.values import HIDDEN, NOT_APPLICABLE
from wassily.report.blocks import Block, Paragraph, Picker, Table
from wassily.report.growth.story import Story
from wassily.report.names import isolate, name_with_code

_MOST_CELLS = 150_000
"""Each takes some ten bytes, and the page must stay small enough for a phone."""


class _Column(NamedTuple):
    """One figure of every sector, in every period."""

    heading: str
    values: pd.DataFrame
    show: Callable[[Iterable[float]], list[str]]
    hidden_codes: frozenset[str] = frozenset()

    def texts_of(self, code: str) -> list[str]:
        if code in self.hidden_codes:
            return [HIDDEN] * len(self.values)
        return self.show(self.values.reindex(columns=[code])[code])


def pickers_of(story: Story) -> list[tuple[str, Sequence[Block]]]:
    """Return the picker with its heading. A table by product has another for its industries."""
    say = story.language.say
    labels = story.growth.labels
    of_industries = list(_columns_of_industries(story))
    of_sectors = list(_columns_of_sectors(story))
    headings = {"industry": say("Choose an industry"), "product": say("Choose a product")}
    heading = headings.get(story.growth.subject, say("Choose a sector"))
    if not (story.growth.is_derived_by_product and of_industries):
        return [(heading, _picker(story, labels, [*of_industries, *of_sectors], True))]
    return [
        (headings["industry"], _picker(story, story.labels_of("output"), of_industries, False)),
        (heading, _picker(story, labels, of_sectors, True)),
    ]


def _picker(
    story: Story, labels: Mapping[str, str], columns: Sequence[_Column], has_causes: bool
) -> list[Block]:
    """Return a picker that starts at the largest sector; nothing, if it would be empty."""
    say = story.language.say
    if not columns:
        return []
    sizes = columns[0].values.iloc[-1].reindex(list(labels)).fillna(0)
    most = max(1, _MOST_CELLS // (len(columns) * len(story.growth.periods)))
    largest = set(sizes.nlargest(most).index)
    codes = [code for code in labels if code in largest]
    chosen = int(sizes[codes].argmax())
    tables = [[_table_over_time(story, columns, code)] for code in codes]
    if has_causes and story.span_causes:
        for of_sector, code in zip(tables, codes, strict=True):
            of_sector.append(_table_of_causes(story, code))
    cells = [
        [str(cell) for table in of_sector for row in table.rows for cell in row[1:]]
        for of_sector in tables
    ]
    names = [name_with_code(code, labels[code]) for code in codes]
    picker = Picker(say("Name"), names, cells, chosen, tables[chosen], say("Code or name"), 3)

    remarks = [story.remark_on_rates] if story.totals else []
    if len(codes) < len(sizes):
        remarks.append(say("The list has only {count} of them.", count=len(codes)))
    if any(HIDDEN in of_sector for of_sector in cells):
        remarks.append(say("[c] stands for a confidential figure."))
    if any(NOT_APPLICABLE in of_sector for of_sector in cells):
        remarks.append(say("[z] stands for a figure that does not apply."))
    return [picker, Paragraph(" ".join(remarks), "muted")]


def _columns_of_industries(story: Story) -> Iterator[_Column]:
    say = story.language.say

    def rates(values: Iterable[float]) -> list[str]:
        return list(map(story.rate, values))

    rate_heading = say("Growth") if story.is_in_volume else say("Change")
    for item in filter(story.has_item, ("output", "value_added")):
        hidden = story.growth.hidden_codes if item == "value_added" else frozenset()
        yield _Column(story.measure_name(item), story.by_code(item, "value"), story.amounts)
        yield _Column(rate_heading, story.by_code(item, story.rate_column), rates, hidden)


def _columns_of_sectors(story: Story) -> Iterator[_Column]:
    def multipliers(values: Iterable[float]) -> list[str]:
        return [story.number(value, 2) for value in values]

    for name in story.satellites:
        yield _Column(story.measure_name(name), story.satellite(name), story.amounts)
    if story.has("period_multipliers"):
        yield _Column(story.language.say("Output multiplier"), story.multipliers, multipliers)


def _table_over_time(story: Story, columns: Sequence[_Column], code: str) -> Table:
    say = story.language.say
    periods = map(isolate, story.growth.periods)
    rows = list(zip(periods, *(column.texts_of(code) for column in columns), strict=True))
    caption = " · ".join(filter(None, (say("Over time"), story.growth.unit)))
    headings = [say("Period"), *(column.heading for column in columns)]
    return Table(caption, headings, rows, style="fixed")


def _table_of_causes(story: Story, code: str) -> Table:
    say = story.language.say
    by_measure = []
    for measure, causes in story.span_causes.items():
        parts = causes.reindex([code]).iloc[0]
        texts = story.amounts([*parts, parts.sum(skipna=False)], is_signed=True)
        if measure == OUTPUT:
            texts[list(FACTOR_LABELS).index("intensity")] = NOT_APPLICABLE
        by_measure.append([story.measure_name(measure), *texts])
    caption = say(
        "Causes of the change from {first} to {last}", first=story.span[0], last=story.span[-1]
    )
    headings = [say("Measure"), *map(story.language.text_of, FACTOR_LABELS.values()), say("Change")]
    return Table(story.with_basis(caption), headings, by_measure, style="fixed")
