"""Hold the units that a side file states to the table's. No amount is ever converted."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from wassily.errors import InputError
from wassily.phrases import shorten
from wassily.readers.cells import TEXT
from wassily.readers.grid import is_number
from wassily.readers.lists.axes import Axes
from wassily.readers.lists.kinds import UNIT
from wassily.readers.lists.names import heading_key
from wassily.readers.lists.records import Records
from wassily.readers.lists.remarks import Remarks
from wassily.readers.money_words import money_in
from wassily.readers.unit_fractions import states_intensity
from wassily.readers.unit_words import heads_units, is_unit, name_and_unit, unit_key
from wassily.readers.vocabulary import fold

_BETWEEN_PHRASES = re.compile(r"(?i)[;:()\[\]]|,(?!\d)|\s[-–—]\s|\b(?:in|en|em)\s")
_TIME = re.compile(r"(?i)(year|quarter|day)s?")
_SHARE = re.compile(r"(?i)(%|per ?cent)( of .+)?")
_NAMES_INTENSITIES = re.compile(r"intensit(y|ies|at|aten|es?)\b|intensidad")
_PER_CENT = re.compile(
    r"(?i)(?<![\d ]) ?%|^%|(?<!\d )(?<![a-z])"
    r"(per ?cent(ages?|uale)?|pct|prozent|porcenta[jg]em?|pourcentages?)(?![a-z])"
)
"""In a heading or a unit. With a figure before it, as in "Cut of 10%", it is part of a name."""
_REMEDY = (
    "Nothing is converted. Give the amounts in the table's unit, and write that unit as the table "
    "does."
)


class StatedUnits(NamedTuple):
    """What a file of amounts says of their units."""

    title: str
    words: Sequence[str]
    """The titles, headings and footnotes, any of which may give a unit for the whole file."""
    by_sector: Mapping[int, Sequence[str]]
    """For each sector that it lists, what a column of units gives on its lines."""


def units_in_list(records: Records, sectors: Sequence[int]) -> StatedUnits:
    """Return what a list says, whose records are of these sectors."""
    by_sector: dict[int, list[str]] = {sector: [] for sector in sectors}
    for heading in records.rest:
        if UNIT.fullmatch(heading_key(heading)):
            for sector, unit in zip(sectors, records.texts(heading), strict=True):
                by_sector[sector].append(unit)
    return StatedUnits(records.grid.title, [*titles_of(records), *records.figures], by_sector)


def titles_of(records: Records) -> list[str]:
    """Return the texts of the lines with no figures, such as a list's title and its footnotes."""
    grid = records.grid
    is_text = (grid.kinds == TEXT) & ~is_number(grid.kinds).any(axis=1, keepdims=True)
    is_text[[records.header, *records.rows]] = False
    return [grid.text(row, column) for row, column in np.argwhere(is_text).tolist()]


def heads_list_of_units(heading: str) -> bool:
    """Say whether a list's column gives the unit of each line."""
    key = heading_key(heading)
    return heads_units(heading) or key == "unit_measure" or UNIT.fullmatch(key) is not None


def may_hold_bare_percentages(records: Records, heading: str) -> bool:
    """Say whether a figure has no sign of percent, though a heading, a title or its unit has."""
    is_percent = np.full(
        len(records.rows), any(map(_PER_CENT.search, [heading, *titles_of(records)]))
    )
    for other in filter(heads_list_of_units, records.rest):
        is_percent |= [_PER_CENT.search(text) is not None for text in records.texts(other)]
    has_figure = is_number(records.grid.kinds[records.rows, records.headings[heading]])
    is_bare = np.array(["%" not in text for text in records.texts(heading)])
    return bool((is_percent & has_figure & is_bare).any())


def units_of_columns(records: Records, headings: Sequence[str]) -> dict[str, str]:
    """Return the unit that a list gives each of some columns, apart from its heading.

    That stands under the heading, or in a column of units. Failing those, a title or a footnote
    counts if it says that the figures are per unit of output.
    """
    grid = records.grid
    shared = ""
    for heading in records.rest:
        texts = set(filter(None, records.texts(heading)))
        if heads_list_of_units(heading) and len(texts) == 1:
            shared = texts.pop()
    below_headings = range(records.header + 1, records.rows[0]) if records.rows else ()
    in_unit_rows = {grid.text(row, k) for row in below_headings for k in records.headings.values()}
    titles = [text for text in titles_of(records) if text not in in_unit_rows]
    shared = shared or next(filter(states_intensity, _phrases(titles)), "")
    names_intensities = any(_NAMES_INTENSITIES.search(fold(title)) for title in titles)
    if names_intensities and not (shared or any(map(is_unit, _phrases(titles)))):
        shared = "intensity"

    units = {}
    for heading in headings:
        texts_below = (grid.text(row, records.headings[heading]) for row in below_headings)
        has_own_unit = name_and_unit(heading) is not None
        if unit := next(filter(None, texts_below), "" if has_own_unit else shared):
            units[heading] = unit.strip("()[] ")
    return units


def require_units_of_table(stated: StatedUnits, axes: Axes, remarks: Remarks) -> None:
    """Refuse a file that says that its amounts are in other units than the table's rows."""
    problems = _other_row_units(stated, axes) if axes.row_units else _other_money(stated, axes.unit)
    problem = next(problems, None)
    if problem is not None:
        remarks.ask(InputError(f"{problem}. {_REMEDY}"))


def _phrases(texts: Sequence[str]) -> list[str]:
    return [phrase.strip() for text in texts for phrase in _BETWEEN_PHRASES.split(text)]


def _named_units(texts: Sequence[str]) -> list[str]:
    """Return the units that follow some words, as in "value (tonnes)" or "Programme in EUR".

    Alone, "Workers" is more likely a name. A "year" is the time of an amount, and not its unit.
    """
    phrases = [phrase for text in texts for phrase in _phrases([text])[1:]]
    return [
        phrase
        for phrase in phrases
        if (is_unit(phrase) and not _TIME.fullmatch(phrase)) or _SHARE.fullmatch(phrase)
    ]


def _other_money(stated: StatedUnits, unit: str) -> Iterator[str]:
    of_table = money_in(unit)
    listed = sorted({text for texts in stated.by_sector.values() for text in texts})
    scaled = {
        phrase: money
        for phrase in _phrases([*stated.words, *listed])
        if (money := money_in(phrase)).scale and money.other_words <= of_table.other_words
    }
    others = [phrase for phrase, money in scaled.items() if money.contradicts(of_table)]
    if of_table.scale and not scaled:  # plain EUR is then another unit, as tonnes are
        others = [*_named_units(stated.words), *filter(is_unit, listed)]
    for phrase in others:
        yield f'{stated.title} is in "{phrase}", and the table in "{unit}"'


def _other_row_units(stated: StatedUnits, axes: Axes) -> Iterator[str]:
    of_whole_file = _named_units(stated.words)
    for sector, listed in stated.by_sector.items():
        unit = axes.row_units[sector]
        given = list(filter(None, listed))
        # A title may list the units of several rows, and then any of them can be this one's.
        if not given and unit_key(unit) not in map(unit_key, of_whole_file):
            given = of_whole_file
        for text in given:
            if unit and unit_key(text) != unit_key(unit):
                yield (
                    f'{stated.title} has {axes.suppliers.codes[sector]} in "{shorten(text, 40)}", '
                    f'and the table in "{unit}"'
                )
