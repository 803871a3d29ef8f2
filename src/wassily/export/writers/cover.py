"""What the workbook's cover says of a release. The bulletin says much of it in the same words."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from wassily.export.writers.csv_files import csv_path
from wassily.export.writers.sdmx import SDMX
from wassily.publication.language import Message
from wassily.publication.values import Publication, prices_in_words


class Topic(NamedTuple):
    """A heading, and the lines under it."""

    heading: str
    lines: Sequence[str]


def heading_facts(publication: Publication) -> list[str]:
    """Return the period, the unit and the price basis, as they stand under a title."""
    about = publication.about
    language = publication.language
    facts = [about.period or language.say("Period not stated")]
    if about.has_row_units:
        facts.append(language.say("Each row has its own unit"))
    elif about.unit or about.prices is not None:
        facts.append(about.unit or language.say("Unit not stated"))
    if about.prices is not None:
        facts.append(language.text_of(prices_in_words(about.prices)))
    if publication.growth is not None and "volumes" in publication.growth.results:
        facts.append(language.say("Growth in volume"))
    return facts


def cover_of(publication: Publication, has_sdmx: bool, too_large: Sequence[str]) -> list[Topic]:
    """Return the cover's topics. `too_large` names the tables that have no sheet."""
    about = publication.about
    language = publication.language
    period, *unit_and_prices = heading_facts(publication)
    topics = [
        Topic(language.say("Period"), [period]),
        Topic(language.say("Unit"), unit_and_prices[:1]),
        Topic(language.say("Prices"), unit_and_prices[1:]),
        Topic(language.say("Source"), [about.publisher or language.say("Publisher not stated")]),
        Topic(language.say("Licence"), [about.licence] if about.licence else []),
        Topic(language.say("Notes"), about.notes),
        Topic(language.say("What the results assume"), assumptions_in_words(publication)),
        *quality_statement(publication),
        Topic(language.say("Files"), list(_lines_on_files(publication, has_sdmx, too_large))),
    ]
    return [topic for topic in topics if topic.lines]


def assumptions_in_words(publication: Publication) -> list[str]:
    """Return what the results assume."""
    return list(map(publication.language.text_of, publication.assumptions))


def quality_statement(publication: Publication) -> list[Topic]:
    """Return the checks, the methods, and which edition this is."""
    about = publication.about
    language = publication.language
    quality = publication.quality

    def paragraph(messages: Sequence[Message]) -> list[str]:
        return [" ".join(map(language.text_of, messages))] if messages else []

    edition = [
        *_lines_on_edition(publication),
        language.say(
            "Compiled on {date} with wassily {version}, as run {run}.",
            date=language.day(about.compiled.date()),
            version=about.version,
            run=about.run,
        ),
    ]
    if language.is_model_translated:
        edition.append(
            language.say("The standard wording was translated from English by a language model.")
        )
    topics = [
        Topic(language.say("Checks"), list(_lines_on_checks(publication))),
        Topic(language.say("Methods"), paragraph(quality.methods)),
        Topic(language.say("Confidentiality"), paragraph(quality.confidentiality)),
        Topic(language.say("Rounding"), paragraph(quality.rounding)),
        Topic(language.say("Edition"), edition),
    ]
    return [topic for topic in topics if topic.lines]


def _lines_on_edition(publication: Publication) -> Iterator[str]:
    language = publication.language
    edition = publication.edition
    if edition is None:
        return
    if edition.replaces is None:
        yield language.say("This is edition {number}.", number=edition.number)
    else:
        yield language.say(
            "This is edition {number}. It replaces run {run}.",
            number=edition.number,
            run=edition.replaces,
        )
    if edition.approvers:
        yield language.say("Approved by: {names}.", names=language.joined(edition.approvers))


def _lines_on_checks(publication: Publication) -> Iterator[str]:
    language = publication.language
    titles = {
        outcome: language.joined(map(language.text_of, messages))
        for outcome, messages in publication.quality.checks.items()
    }
    if "warn" in titles:
        yield language.say("Gave a warning: {checks}.", checks=titles["warn"])
    if "waived" in titles:
        yield language.say(
            "Not met, and waived by the publisher: {checks}.", checks=titles["waived"]
        )
    if "pass" in titles:
        yield language.say("Passed: {checks}.", checks=titles["pass"])
    if "skipped" in titles:
        yield language.say("Could not be made: {checks}.", checks=titles["skipped"])


def _lines_on_files(
    publication: Publication, has_sdmx: bool, too_large: Sequence[str]
) -> Iterator[str]:
    language = publication.language
    yield language.say(
        "The contents list the tables. Each is also a CSV file, with CSVW metadata. Cells hold "
        "more digits than they show."
    )
    for table in publication.tables:
        if table.name in too_large:
            yield language.say(
                "{title}: too large for a sheet, and so only in {file}.",
                title=table.title,
                file=csv_path(table.name),
            )
    if publication.periods:
        yield language.say(
            "The tables of each period are in the folder {folder}.", folder="periods"
        )
    if has_sdmx:
        yield language.say(
            "{file} is the symmetric table as SDMX-CSV. It is not an ESA transmission.", file=SDMX
        )
    elif publication.observations is not None:
        yield language.say("The table is not given as SDMX-CSV.")
