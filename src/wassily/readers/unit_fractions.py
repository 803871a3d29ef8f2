"""Read a unit such as kg/EUR: what is above its bar, what is under it, and at which scale."""

import math
import re
from functools import cache
from typing import NamedTuple

from babel.core import get_global
from babel.numbers import get_territory_currencies

from wassily.readers.money_words import money_in
from wassily.readers.unit_words import is_money, is_unit
from wassily.readers.vocabulary import fold, mentions, says

_PER = re.compile(
    r"(?i)\s*(?:/|(?<!\bas )\b(?:per|por|par|pro|je|for every|for each)\b|"
    r"\b(?:na|на|pour)(?= \d))\s*"
)
_INVERSE = re.compile(r"[ ·.]([^ ·.]+?)\^?(?:-1|⁻¹)$")
_EUROSTAT_CODE = re.compile(r"^(K?G|T|THS T) ((?:MIO )?EUR)\b.*")
_BRACKETED = re.compile(r"\s*[(\[]([^()\[\]]+)[)\]]")
_TIME = re.compile(r"(?i)(year|yr|y|a|annum|an|ano|año|jahr)s?\W*")
_FOOTNOTE_MARK = re.compile(r"^[\d*]+\W*$")
_TONNES = re.compile(r"(?i)tonnen|toneladas|tonnellate|kilogramm|kilogramos|тонн")
_SCALE_OF_A_HEADING = re.compile(r"(?i)thousands?|millions|milliers|miles|tausend|tsd\.?|'?000s?")
_OTHER_BASE = re.compile(
    r"(?i)\b(capita|worker|employee|job|person|inhabitants?|firm|household|trabajador|habitante?s?|"
    r"kopf|einwohner|GVA|GDP|VAB|value added)\b"
)
"""What a rate may be per, other than output or a physical unit."""
_YEAR = re.compile(r"(?<![\d,.])(?:19|20)\d\d(?![\d,.])")
_NUMBER = re.compile(r"10\^(\d\d?)|(\d{1,3}(?:[ ,.']\d{3}){1,4}|\d{1,15})")
_SCALE_LETTERS = re.compile(r"(?:\b|(?<=\d))([MmkK]|bn)\b\.?|\b([MkK])(?=[A-Z]{3}\b)")
_SCALE_OF_LETTER = {"m": " million ", "k": " thousand ", "bn": " billion "}
_CURRENCY_WORDS = re.compile(
    r"eur|usd|gbp|yen|yuan|kr|zł|pesos?|rand|rea(l|is)|rupees?|руб\w*|francs?"
)
_NUMBER_WORDS = re.compile(
    r"tens?|hundreds?|lakhs?|crores?|trillions?|dix|dizaines?|cent(aines?)?|zehn\w*|hundert\w*|"
    r"diez|decenas?|cien(tos)?|dez|cem|mil"
)
_FILLING_WORDS = {"output", "production", "gross", "total", "unit", "units", "in", "di", "cp"}


class Fraction(NamedTuple):
    """The parts of a label such as "GHG (kg/EUR)"."""

    name: str
    numerator: str
    """It is empty where the name itself is above the bar, as in "Jobs per million"."""
    denominator: str


def fraction_in(label: str, unit: str = "") -> Fraction | None:
    """Return the parts of a label and its unit, if they make an intensity or another rate."""
    label = label.replace("_", " ")
    name = _BRACKETED.sub("", label).strip()
    for text in (unit.replace("_", " "), *_BRACKETED.findall(label)):
        if parts := _parts_of(text):
            return Fraction(name, *parts)
    if parts := _parts_of(name):
        return Fraction(parts[0], "", parts[1])
    return None


def _parts_of(text: str) -> tuple[str, str] | None:
    """Return what stands above and under a bar, or on either side of "per".

    Both have other uses, as in "oil/gas" and "per industry". So what follows must be known.
    """
    text = _EUROSTAT_CODE.sub(r"\1/\2", _INVERSE.sub(r"/\1", text))
    numerator, *denominators = _PER.split(text)
    for denominator in denominators:
        if "/" in text and _SCALE_OF_A_HEADING.fullmatch(denominator):  # "Jobs / thousands"
            continue
        is_known = (
            is_of_output(denominator) or is_unit(denominator) or _OTHER_BASE.search(denominator)
        )
        if is_known and not _TIME.fullmatch(denominator):
            return numerator, denominator
    return None


def states_intensity(phrase: str) -> bool:
    """Say whether a phrase of a title is a physical unit per unit of money, as "kg per EUR" is."""
    fraction = fraction_in("", phrase)
    if fraction is None or not is_of_output(fraction.denominator):
        return False
    numerator = _FOOTNOTE_MARK.sub("", fraction.numerator)
    if not numerator:  # as in "Per million euros of output"
        return True
    first_word = numerator.partition(" ")[0]
    if _TONNES.fullmatch(first_word):
        return True
    return any(is_unit(text) and not is_money(text) for text in (first_word, numerator))


def is_of_output(denominator: str) -> bool:
    """Say whether what a figure is per could be a sector's output."""
    if _OTHER_BASE.search(denominator) or says("whole_value_added", denominator):
        return False
    if _names_currency(denominator) or mentions("unit_of_output", denominator):
        return True
    has_words = any(map(str.isalpha, denominator))
    return has_words and scale_of(denominator) is not None


def _names_currency(text: str) -> bool:
    has_code = not _currencies_in_use().isdisjoint(re.findall(r"[A-Z]{3}(?![A-Za-z])", text))
    has_word = any(map(_CURRENCY_WORDS.fullmatch, re.findall(r"[^\W\d]+", fold(text))))
    return has_code or has_word or is_money(text)


@cache
def _currencies_in_use() -> frozenset[str]:
    """Return their codes. Among the former ones are ESA and others that a title may well have."""
    territories = get_global("territory_currencies")
    return frozenset(code for one in territories for code in get_territory_currencies(one))


def scale_of(text: str, may_say_more: bool = False) -> float | None:
    """Return how many units of currency some words stand for, as 100,000 in "€100,000".

    It is None if a word is not understood, since that might be a scale too. Words that
    `may_say_more`, as a table's heading does, are trusted if they have a word for a scale.
    """
    if re.match(r"2000 ", text):  # that may be a price year, or so many units
        return None
    has_currency = _names_currency(text)
    text = _YEAR.sub(" ", text.replace("_", " "))
    text = _SCALE_LETTERS.sub(lambda hit: _SCALE_OF_LETTER[(hit[1] or hit[2]).lower()], text)
    text = re.sub(r"['’]000s?\b|\b000s?\b", " thousand ", text)
    figures = [
        10 ** int(power) if power else int(re.sub(r"\D", "", digits))
        for power, digits in _NUMBER.findall(text)
    ]
    money = money_in(_NUMBER.sub(" ", text).replace("MIO", "mio"))
    unknown = [
        word for word in money.other_words - _FILLING_WORDS if not _CURRENCY_WORDS.fullmatch(word)
    ]
    has_unread_scale = any(map(_NUMBER_WORDS.fullmatch, unknown))
    if money.scale is None and mentions("scale", text):  # as in "thousand million"
        has_unread_scale = True
    if has_unread_scale or len(figures) > 1 or 0 in figures:
        return None
    if unknown and not (may_say_more and money.scale):
        return None
    if not (has_currency or money.scale or figures):
        return None
    return math.prod(figures) * (money.scale or 1)
