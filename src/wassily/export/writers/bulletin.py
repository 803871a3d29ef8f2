"""Write the bulletin: the main points first, then a few charts, and then the quality statement."""

import math
from collections.abc import Iterator, Sequence
from urllib.parse import quote

import numpy as np

from wassily.analysis.arrays import Array
from wassily.export.writers.cover import assumptions_in_words, heading_facts, quality_statement
from wassily.export.writers.csv_files import csv_path
from wassily.export.writers.figures import Figures
from wassily.export.writers.picker import picker_of
from wassily.export.writers.sdmx import SDMX
from wassily.export.writers.workbook import WORKBOOK
from wassily.publication.language import Message
from wassily.publication.values import Amounts, Publication
from wassily.report.blocks import (
    Block,
    Box,
    Bullets,
    Heading,
    Inline,
    Link,
    Notes,
    Page,
    Paragraph,
    Tiles,
    Words,
)
from wassily.report.charts.bars import bar_chart
from wassily.report.growth.sections import growth_sections
from wassily.report.names import isolate
from wassily.report.rendering import render_page

BULLETIN = "report.html"

_MOST_BARS = 8
_LONGEST_NAME_IN_A_PAIR = 45
_TABLES_LINKED = 6


def render_bulletin(publication: Publication, has_sdmx: bool) -> bytes:
    """Return the page, which stands alone and links only to the package's own files."""
    about = publication.about
    language = publication.language
    title = language.text_of(about.title)
    facts = heading_facts(publication)
    header: list[Block] = []
    if about.publisher:
        header.append(Paragraph(about.publisher, "kicker"))
    header += [Heading(title, 1), Box([Paragraph(" · ".join(map(isolate, facts)))], "period")]
    header += map(Paragraph, about.notes)

    if publication.growth is None:
        findings = _findings(Figures(publication))
    else:
        findings = growth_sections(publication.growth, language)
    sections: list[tuple[str, Sequence[Block]]] = [
        *findings,
        (language.say("What the results assume"), _bullets(assumptions_in_words(publication))),
        (language.say("Quality"), [Notes(quality_statement(publication))]),
        (language.say("The data"), list(_data(publication, has_sdmx))),
    ]
    body: list[Block] = []
    for heading, blocks in sections:
        if blocks:
            body += [Heading(heading, 2), *blocks]
    page = Page(
        " · ".join([title, *facts]),
        header,
        [Box(body, "bulletin")],
        language.tag,
        language.locale.text_direction,
        is_public=True,
    )
    return render_page(page)


def _findings(figures: Figures) -> list[tuple[str, Sequence[Block]]]:
    """Return the sections on one table, each with its heading."""
    language = figures.language
    return [
        (language.say("Main points"), list(_main_points(figures))),
        (language.say("Who supplies whom"), list(_supplies(figures))),
        (language.say("Multipliers"), list(_multipliers(figures))),
        (figures.picker_heading, picker_of(figures)),
        (language.say("Revisions"), _bullets(list(_points_on_revisions(figures)))),
    ]


def _bullets(items: Sequence[Words]) -> list[Block]:
    return [Bullets(items)] if items else []


def _largest(values: Array) -> list[int]:
    """Return the positions of the largest figures that are known, the largest first."""
    order = np.argsort(-values, kind="stable")[:_MOST_BARS].tolist()
    return [k for k in order if math.isfinite(values[k])]


def _main_points(figures: Figures) -> Iterator[Block]:
    language = figures.language
    amounts = figures.highlights.amounts
    multipliers = figures.highlights.multipliers
    tiles = list(_tiles(figures))
    if tiles:
        yield Tiles(tiles)
    points = [
        *(() if amounts is None else _points_on_amounts(figures, amounts)),
        *(() if multipliers is None else _points_on_multipliers(figures)),
    ]
    if figures.publication.quality.has_estimates:
        points.append(
            language.say("The flows and multipliers rest on estimates, as Methods explains.")
        )
    if figures.publication.quality.confidentiality:
        points.append(
            language.say("Some cells are confidential, so the multipliers are approximate.")
        )
    yield Bullets([*points, figures.coverage])

    if amounts is None:
        return
    if amounts.is_value_added_alone and np.isfinite(amounts.value_added).any():
        title = language.say("The largest contributions to value added")
        yield figures.amounts_chart(title, amounts.value_added, _largest(amounts.value_added))
    else:
        title = language.say("The largest outputs")
        yield figures.amounts_chart(title, amounts.output, _largest(amounts.output))


def _tiles(figures: Figures) -> Iterator[tuple[str, str, Words]]:
    language = figures.language
    amounts = figures.highlights.amounts
    if amounts is not None:
        value_added = language.text_of(amounts.residual or Message("Gross value added"))
        for name, total in (
            (language.say("Output"), amounts.total_output),
            (value_added, amounts.total_value_added),
            (language.say("GDP at market prices"), amounts.gdp),
        ):
            if math.isfinite(total):
                yield name, figures.amount(total), figures.publication.about.unit
    multipliers = figures.highlights.multipliers
    if multipliers is not None and math.isfinite(multipliers.total_employment):
        employment = figures.quantity(multipliers.total_employment)
        yield language.say("Employment"), employment, isolate(multipliers.employment)


def _points_on_amounts(figures: Figures, amounts: Amounts) -> Iterator[str]:
    language = figures.language
    total = amounts.total_value_added if amounts.is_value_added_alone else math.nan
    if total > 0 and amounts.total_output > 0:
        share = language.percent(total / amounts.total_output)
        yield language.say("Value added was {share} of output.", share=share)
    if total > 0 and np.isfinite(amounts.value_added).all():
        largest = int(amounts.value_added.argmax())
        yield language.say(
            "The largest contribution to value added, {share}, came from {name}.",
            name=figures.name_in_sentence(largest),
            share=language.percent(amounts.value_added[largest] / total),
        )
    elif amounts.total_output > 0:
        largest = int(amounts.output.argmax())
        yield language.say(
            "The largest output, {share} of the total, was that of {name}.",
            name=figures.name_in_sentence(largest),
            share=language.percent(amounts.output[largest] / amounts.total_output),
        )


def _points_on_multipliers(figures: Figures) -> Iterator[str]:
    values = figures.output_multipliers
    if np.isfinite(values).any():
        yield figures.language.say(
            "Type I output multipliers run from {lowest} to {highest}. The highest is that "
            "of {name}.",
            lowest=figures.multiplier(float(np.nanmin(values))),
            highest=figures.multiplier(float(np.nanmax(values))),
            name=figures.name_in_sentence(int(np.nanargmax(values))),
        )


def _supplies(figures: Figures) -> Iterator[Block]:
    language = figures.language
    amounts = figures.highlights.amounts
    if amounts is None:
        return
    purchases = [purchase for of_buyer in amounts.purchases for purchase in of_buyer]
    purchases = sorted(purchases, key=lambda purchase: -purchase.value)[:_MOST_BARS]
    yield Paragraph(
        language.say("Producers supply one another, and final uses such as households and exports.")
    )
    if purchases:
        names = [
            " → ".join(figures.name(k, _LONGEST_NAME_IN_A_PAIR) for k in (supplier, buyer))
            for supplier, buyer, _ in purchases
        ]
        title = language.say("The largest flows from one producer to another")
        values = [purchase.value for purchase in purchases]
        unit = figures.without_hidden(figures.unit_with_basis, has_hidden=True)
        yield bar_chart(title, unit, names, values, figures.amounts(values))
    totals = np.array([total for _, total in amounts.final_uses])
    if len(totals) > 1 and np.isfinite(totals).all():
        largest = _largest(totals)
        yield bar_chart(
            language.say("The largest supplies to final uses"),
            figures.unit_with_basis,
            [isolate(amounts.final_uses[k][0]) for k in largest],
            totals[largest],
            figures.amounts(totals[largest].tolist()),
        )


def _multipliers(figures: Figures) -> Iterator[Block]:
    language = figures.language
    if figures.highlights.multipliers is None:
        return
    yield Paragraph(
        language.say(
            "An output multiplier is the output that one more unit of final demand calls for, "
            "along the whole chain of suppliers. A high multiplier shows long supply chains. It "
            "does not show that an activity is more valuable."
        )
    )
    values = figures.output_multipliers
    largest = _largest(values)
    yield bar_chart(
        language.say("The highest output multipliers"),
        figures.with_basis(language.say("Type I"), figures.highlights.multipliers.flows),
        map(figures.name, largest),
        values[largest],
        figures.multiplier,
    )


def _points_on_revisions(figures: Figures) -> Iterator[str]:
    language = figures.language
    revised = figures.publication.revised
    if revised is None:
        return
    for kind, (sector, share) in revised.largest.items():
        yield language.say(
            "The largest revision to a type {type} output multiplier is {change}, for {name}.",
            type=kind,
            change=language.change(share),
            name=figures.name_in_sentence(sector),
        )
    names = {
        "output": language.say("Output"),
        "value_added": language.say("Value added"),
        "income": language.say("Income"),
        "employment": language.say("Employment"),
    }
    changed = [names[measure] for measure, is_revised in revised.by_measure.items() if is_revised]
    same = [names[measure] for measure, is_revised in revised.by_measure.items() if not is_revised]
    if changed:
        yield language.say(
            "Multipliers or effects were revised for: {measures}.",
            measures=language.joined(changed),
        )
    if same:
        yield language.say(
            "No multiplier or effect was revised for: {measures}.", measures=language.joined(same)
        )
    if revised.turnover:
        yield language.say(
            "Sectors that only one edition has were not compared: {count}.", count=revised.turnover
        )
    yield " ".join(map(language.text_of, revised.notes))


def _data(publication: Publication, has_sdmx: bool) -> Iterator[Block]:
    language = publication.language
    links = [Link(language.say("All tables, in one workbook"), WORKBOOK)]
    for table in publication.tables[:_TABLES_LINKED]:
        links.append(Link(f"{language.text_of(table.title)} (CSV)", csv_path(table.name)))
    if has_sdmx:
        links.append(Link(f"{language.say('Input-output table')} (SDMX-CSV)", SDMX))
    yield Bullets(links)
    for lead, is_at_previous_prices in (
        (language.say("The tables of each period:"), False),
        (language.say("The tables at the previous year's prices:"), True),
    ):
        words: list[Inline] = [lead]
        for folder in publication.periods:
            if folder.is_at_previous_prices == is_at_previous_prices:
                words += [" ", Link(folder.period, f"{quote(folder.path)}/{BULLETIN}")]
        if len(words) > 1:
            yield Paragraph(words)
    if publication.about.licence:
        yield Paragraph(publication.about.licence, "muted")
