"""Fit names into the room that a page has for them, without ever cutting a code."""

import re
import unicodedata

from wassily.phrases import shorten

_LEAST_LABEL = 8  # letters. Less of a label tells nothing, and the code stands alone
_LONGEST_CODE = 40
"""Where a table has no labels its codes may be whole sentences, and a longer one is such a name."""
_RIGHT_TO_LEFT = re.compile("[\u0590-\u08ff\ufb1d-\ufdff\ufe70-\ufefc\u202a-\u202e\u2066-\u2069]")
_OVERRIDES = re.compile("[\u202a-\u202e\u2066-\u2069]")


def isolate(text: str) -> str:
    """Return a name that cannot turn the sentence around it right to left."""
    return f"\u2068{_OVERRIDES.sub('', text)}\u2069" if _RIGHT_TO_LEFT.search(text) else text


def name_with_code(code: str, label: str, width: int | None = None) -> str:
    """Return "Label (code)". To fit a width the label is cut, or left out."""
    if label == code:
        return isolate(code if width is None else _cut(code, max(width, _LONGEST_CODE)))
    room = len(label) if width is None else width - len(code) - 3
    if room < min(_LEAST_LABEL, len(label)):
        return isolate(code)
    return f"{isolate(_cut(label, room))} ({isolate(code)})"


def _cut(text: str, width: int) -> str:
    """Cut between words if that loses less than half."""
    short = shorten(text, width)
    if short == " ".join(text.split()):
        return short
    words = short[:-1].rpartition(" ")[0].rstrip(",;")
    return f"{words}…" if 2 * len(words) > width else short


def text_width(text: str) -> float:
    """Return the most that a text measures, in ems, in the widest of the usual fonts."""

    def width(letter: str) -> float:
        if letter in "MWmw…%@" or unicodedata.east_asian_width(letter) in "WF":
            return 1.0
        return 0.4 if letter in " .,;:()'iljtfr" else 0.8 if letter.isupper() else 0.65

    return sum(map(width, text))
