"""Recognise a unit in a label, as in "Wheat (qr)", or after a figure, as in "100 bushels"."""

import re

from wassily.readers.money_words import money_in
from wassily.readers.vocabulary import fold

_SYMBOLS = (
    r"[kMG]?t|kg|[kMGTPE]J|[kMGT]Wh|[kM]?t[oc]e|(?:MM)?B[Tt][Uu]|[Mk]?m[23²³]|km|[tp]-?km|ha|hl|"
    r"bbl|bu|qrs?|lbs?|oz|cwt|yds?|gal|FTE"
)
"""Case counts, since "(T)" is a section of NACE and "(MT)" is Malta."""
_WORDS = (
    r"(?:metric |short |long )?ton(?:ne)?|(?:kilo|mega)tonne|(?:kilo)?gram(?:me)?|quintal|"
    r"bushel|quarter|barrel|bale|sack|gallon|(?:hecto)?lit(?:re|er)|yard|acre|hectare|therm|"
    r"(?:cubic |square |kilo)?met(?:re|er)|(?:kilo|mega|giga|tera|peta)?(?:joule|watt[- ]hour)|"
    r"(?:(?:man|person|worker)[- ])?(?:year|day|hour)|person|worker|piece|head|pair"
)
_MONEY = r"[$€£¥]|(?:M\.?|MIO_)?(?:USD|EUR|GBP|JPY|CNY)|(?i:M?(?:dollar|euro|pound)s?)"
_SCALE = r"(?i:(?:thousand|million|billion)s?(?: of)?|bn|mn|m|k|1[, ]?000|'000|10\^\d+)"
_UNIT = re.compile(
    rf"(?:{_SCALE} ?)?(?:{_SYMBOLS}|(?i:(?:{_WORDS})s?)|{_MONEY})\.?(?: ?{_SCALE})?(?: of .+)?"
)
_HEADING = re.compile(
    r"(?i)(?:physical )?units?(?: of measure(?:ment)?)?|uom|"
    r"(?:mengen)?einheit|unit[éà]s?|unidad(?:es)?|eenheid"
)
_IN_BRACKETS = re.compile(r"(.*\S)\s*[(\[]\s*(?:in )?([^()\[\]]+?)\s*[)\]]")
_AFTER_NAME = re.compile(r"(.*?[^\s,])(?:,? in |, )(.+)")
_AFTER_FIGURE = re.compile(r"([-−]?\d(?:[\d.,' ]*\d)?(?:[eE][-+]?\d+)?)\s*([^\W\d_].*)")
_LONGEST_TEXT = 200
"""A longer text is a note. It bounds the work of the patterns too."""


def is_unit(text: str) -> bool:
    """Say whether a text is a well-known unit, such as "TJ", "1000 t" or "yards of cloth"."""
    return len(text) <= _LONGEST_TEXT and _UNIT.fullmatch(text) is not None


def is_money(unit: str) -> bool:
    """Say whether a unit is one of money, such as "million EUR"."""
    return re.search(_MONEY, unit) is not None


def unit_key(unit: str) -> str:
    """Return what the spellings of one unit share, such as "EUR million" and "mn EUR".

    "Bushels of rye" has the key of "bushel".
    """
    money = money_in(unit)
    if money.currency and not money.other_words:
        return f"{money.scale or 1} {money.currency}"
    stem = fold(unit.split(" of ")[0]).rstrip("s.")
    return "t" if stem == "tonne" else stem


def heads_units(text: str) -> bool:
    """Say whether a text is the heading of a list of units."""
    return _HEADING.fullmatch(text) is not None


def name_and_unit(label: str) -> tuple[str, str] | None:
    """Part a label from the brackets that end it, or from a well-known unit after a comma."""
    if len(label) > _LONGEST_TEXT:
        return None
    if bracketed := _IN_BRACKETS.fullmatch(label):
        return bracketed[1], bracketed[2]
    trailing = _AFTER_NAME.fullmatch(label)
    if trailing and is_unit(trailing[2]):
        return trailing[1], trailing[2]
    return None


def figure_and_unit(text: str) -> tuple[str, str] | None:
    """Part a text such as "100 bushels" into its figure and the words that follow."""
    parts = _AFTER_FIGURE.fullmatch(text) if len(text) <= _LONGEST_TEXT else None
    return None if parts is None else (parts[1], parts[2])
