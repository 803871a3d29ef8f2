"""Hold the unit that a side file states to the table's. No amount is ever converted."""

import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from wassily.errors import InputError
from wassily.phrases import shorten
from wassily.readers.cells import TEXT
from wassily.readers.lists.kinds import UNIT
from wassily.readers.lists.names import code_book, heading_key
from wassily.readers.lists.records import Records
from wassily.readers.lists.remarks import Remarks
from wassily.readers.unit_words import unit_stem
from wassily.readers.vocabulary import fold
from wassily.tables.table import Table

_SCALES = {
    10**9: r"billions?|bn|milliard\w*|mrd|mil(?:es de)? millones|mil milhoes|bilhoes|млрд\w*",
    10**6: r"millions?|millionen|millones|milhoes|milioni|miljo\w+|mio|mln|mn|млн",
    10**3: r"thousands?|milliers|milhares|miles|tausend|(?<![\d.,] )1?[ ,]?000s?|тыс\w*",
}
"""The larger come first, since "miles de millones" has the words of both the others."""
_CURRENCY = re.compile(r"[€£$¥]|\b[A-Z]{3}\b|(?i:\b(?:euro|pound|dollar)s?\b)")
_CODES_OF_CURRENCIES = {"€": "EUR", "euro": "EUR", "euros": "EUR", "£": "GBP"}
"""Other signs and names stand for several currencies."""
_JOINING_WORDS = re.compile(r"\b(?:of|de|d|us)\b|\W")
_BETWEEN_PHRASES = re.compile(r"(?i)[;:()\[\]]|,(?!\d)|\s[-–—]\s|\b(?:in|en|em)\s")


class _Money(NamedTuple):
    """What some words say of a unit of money."""

    scale: int | None
    currency: str | None
    says_more: bool
    """Whether there are other words or figures, as in "a programme of 6 billion"."""

    def contradicts(self, other: "_Money") -> bool:
        if self.scale and other.scale and self.scale != other.scale:
            return True
        return bool(self.currency and other.currency and self.currency != other.currency)


def _money_in(text: str) -> _Money:
    names = _CURRENCY.findall(text)
    codes = {name if name.isupper() else _CODES_OF_CURRENCIES.get(fold(name)) for name in names}
    rest = fold(_CURRENCY.sub(" ", text))
    if names:  # a letter is a scale only beside a currency, as in £m
        rest = {"m": "million", "k": "thousand"}.get(rest, rest)
    scales = []
    for scale, words in _SCALES.items():
        rest, count = re.subn(rf"\b(?:{words})\b", " ", rest)
        scales += [scale] * count
    return _Money(
        scale=scales[0] if len(scales) == 1 else None,
        currency=codes.pop() if len(codes) == 1 else None,
        says_more=bool(_JOINING_WORDS.sub("", rest)),
    )


def require_unit_of_money(texts: Iterable[str], title: str, unit: str, remarks: Remarks) -> None:
    """Refuse a file whose titles or headings give another scale or currency than `unit`."""
    of_table = _money_in(unit)
    for text in texts:
        for phrase in _BETWEEN_PHRASES.split(text):
            stated = _money_in(phrase)
            if stated.scale and not stated.says_more and stated.contradicts(of_table):
                problem = (
                    f'{title} is in "{phrase.strip()}", and the table in "{unit}". Nothing is '
                    "converted: give the amounts in the table's unit, and correct those words."
                )
                remarks.ask(InputError(problem))


def words_on_units(records: Records) -> list[str]:
    """Return the texts that may give a list's unit: its titles, headings and column of units."""
    grid = records.grid
    above = np.argwhere(grid.kinds[: records.header] == TEXT).tolist()
    texts = [grid.text(row, column) for row, column in above]
    texts += records.figures
    for heading in _unit_headings(records):
        texts += dict.fromkeys(records.texts(heading))
    return texts


def _unit_headings(records: Records) -> list[str]:
    return [heading for heading in records.rest if UNIT.fullmatch(heading_key(heading))]


def require_units_of_table(records: Records, table: Table, remarks: Remarks) -> None:
    """Refuse a list of amounts by `code` that says that it is in other units than the table."""
    if not table.is_physical:
        unit = table.origin.heading.unit
        require_unit_of_money(words_on_units(records), records.grid.title, unit, remarks)
        return
    if not table.units:
        return
    sectors = records.positions(records["code"], code_book(table))
    for heading in _unit_headings(records):
        for record, (sector, stated) in enumerate(
            zip(sectors, records.texts(heading), strict=True)
        ):
            unit = table.units[sector]
            if stated and unit and unit_stem(stated) != unit_stem(unit):
                raise InputError(
                    f'{records.place(record, heading)} is in "{shorten(stated, 40)}", and the '
                    f'table has {table.codes[sector]} in "{unit}". Nothing is converted: give the '
                    "amount in the table's unit, spelled as it is there."
                )
