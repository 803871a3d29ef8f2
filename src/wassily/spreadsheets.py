"""Keep a spreadsheet from taking the text of a CSV file for a formula."""

import re

_FORMULA = r"'*(?:[\t\r\n]|\s*[-=+@＝＋－＠])"


def guard_formula(text: str) -> str:
    """Put an apostrophe before text that starts as a formula does, or as a guarded one does."""
    return f"'{text}" if re.match(_FORMULA, text) else text


def remove_guard(text: str) -> str:
    """Return the text that was guarded."""
    return text[1:] if re.match(f"'{_FORMULA}", text) else text
