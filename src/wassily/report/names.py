"""Fit names into the room that a page has for them, without ever cutting a code."""

import re
import unicodedata

from wassily.phrases import shorten

_SHORTEST_LABEL = 8  # letters. Less of a label tells nothing, and the code stands alone
_LONGEST_CODE = 40
"""Where a table has no labels its codes may be whole sentences, and a longer one is such a name."""
_RIGHT_TO_LEFT = re.compile("[\u0590-\u08ff\ufb1d-\ufdff\ufe70-\ufefc\u202a-\u202e\u2066-\u2069]")
_OVERRIDES = re.compile("[\u202a-\u202e\u2066-\u2069]")


def isolate(text: str) -> str:
    """Return a name that cannot turn the sentence around it right to left."""
    if not _RIGHT_TO_LEFT.search(text):
        return text
    return f"\u2068{_OVERRIDES.sub('', text)}\u2069"


def name_with_code(code: str, label: str, width: int | None = None) -> str:
    """Return "Label (code)". To fit a width the label is cut, or left out."""
    if label == code:
        if width is None:
            return isolate(code)
        return isolate(_cut_to_width(code, max(width, _LONGEST_CODE)))
    room = len(label) if width is None else width - len(f" ({code})")
    if room < min(_SHORTEST_LABEL, len(label)):
        return isolate(code)
    return f"{isolate(_cut_to_width(label, room))} ({isolate(code)})"


def _cut_to_width(text: str, width: int) -> str:
    """Cut a text to a width, between words if that loses less than half."""
    short = shorten(text, width)
    if short == " ".join(text.split()):
        return short
    whole_words = short[:-1].rpartition(" ")[0].rstrip(",;")
    return f"{whole_words}…" if 2 * len(whole_words) > width else short


def text_width(text: str) -> float:
    """Return the most that a text measures, in ems, in the widest of the usual fonts."""
    return sum(map(_letter_width, text))


def _letter_width(letter: str) -> float:
    if letter in "MWmw…%@" or unicodedata.east_asian_width(letter) in "WF":
        return 1.0
    if letter in " .,;:()'iljtfr":
        return 0.4
    if letter.isupper():
        return 0.8
    return 0.65
