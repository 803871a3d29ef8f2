"""Read the scale and the currency in words such as "EUR million" or "£bn"."""

import re
from typing import NamedTuple

from wassily.readers.vocabulary import fold

_SCALES = {
    10**9: r"billions?|bn|milliard\w*|mrd|mil(?:es de)? millones|mil milhoes|bilhoes|млрд\w*",
    10**6: r"millions?|millionen|millon(?:es)?|milh(?:ao|oes)|milion[ei]|mill|"
    r"miljo\w+|mio|mln|mn|млн",
    10**3: r"thousands?|milliers|milhares|miles|tausend|tsd|(?<![\d.,] )1?[ ,]?000s?|тыс\w*",
}
"""The larger come first, since "miles de millones" has the words of both the others."""
_CURRENCY = re.compile(r"[€£$¥]|\b[A-Z]{3}\b|(?i:\b(?:euro|pound|dollar)s?\b)")
_CODES_OF_CURRENCIES = {"€": "EUR", "euro": "EUR", "euros": "EUR", "£": "GBP"}
"""Other signs and names stand for several currencies."""
_JOINED_SCALE = re.compile(r"\b([kKmMT])(EUR|USD|GBP|SEK|NOK|DKK|CHF)\b")
_LETTERS = {"m": "million", "k": "thousand", "t": "thousand"}
_JOINING_WORDS = re.compile(r"\b(?:of|de|d|us)\b|\W")


class Money(NamedTuple):
    """What some words say of a unit of money."""

    scale: int | None
    currency: str | None
    other_words: frozenset[str]
    """With any figures, as "a programme of 6 billion" has."""

    def contradicts(self, other: "Money") -> bool:
        """Say whether both give a scale, or both a currency, and these differ."""
        if self.scale and other.scale and self.scale != other.scale:
            return True
        return bool(self.currency and other.currency and self.currency != other.currency)


def money_in(text: str) -> Money:
    """Return what a text says of money. A scale or a currency that it gives twice is unknown."""
    text = _JOINED_SCALE.sub(lambda joined: f"{_LETTERS[joined[1].lower()]} {joined[2]}", text)
    names = _CURRENCY.findall(text)
    codes = {name if name.isupper() else _CODES_OF_CURRENCIES.get(fold(name)) for name in names}
    rest = fold(_CURRENCY.sub(" ", text))
    if names:  # a letter is a scale only beside a currency, as in £m
        rest = _LETTERS.get(rest, rest)
    scales = []
    for scale, words in _SCALES.items():
        rest, count = re.subn(rf"\b(?:{words})\b", " ", rest)
        scales += [scale] * count
    return Money(
        scale=scales[0] if len(scales) == 1 else None,
        currency=codes.pop() if len(codes) == 1 else None,
        other_words=frozenset(_JOINING_WORDS.sub(" ", rest).split()),
    )
