"""Read the text of one cell as a number, a zero, a mark or words."""

import math
import re
from collections.abc import Iterable
from typing import Literal

Decimal = Literal[".", ","]

# The kinds of cell. NUMBER to AMBIGUOUS are the numbers.
BLANK = 0
NIL = 1  # a dash or dots, which mean zero
NUMBER = 2
DECISIVE = 3  # a number whose spelling shows which decimal separator is in use
AMBIGUOUS = 4  # a number such as 1,234, whose value depends on the decimal separator
MARK = 5  # confidential, unavailable, an error, or not finite
TEXT = 6

PLACEHOLDER = "#FORMULA never calculated (0)"

_NILS = frozenset(("-", "--", "---", "...", "....", ".....", "…", "……"))
_MARK = re.compile(
    r"[\[(]?(?:[cxdsuzw:.*?]|\.\.|\*\*+|n\.?\s?/?a\.?|n\.?d\.?|nan|null|none|<na>|conf\.?|confidential"
    r"|suppressed|[-+]?(?:inf|infinity|∞))[\])]?|:\s*[a-z@]{1,8}|#\S.{0,30}|err:\d+",
    re.IGNORECASE,
)
_PLAIN_FORMS = str.maketrans(
    {
        **dict.fromkeys("−‐‑‒–—―－△▲", "-"),
        **dict.fromkeys("\u00a0\u2007\u2009\u202f\u3000", " "),
        **dict.fromkeys("\u200b\u200e\u200f\u2060\ufeff"),
        **{chr(zero + d): str(d) for zero in (0x660, 0x6F0, 0x966, 0xFF10) for d in range(10)},
        "．": ".",
        "，": ",",
        "＋": "+",
        "’": "'",
        "٫": ".",
        "٬": ",",
    }
)
_DRESSED = re.compile(
    r"'?(?P<open>\()?(?P<sign>[-+])? ?[$€£¥]? ?(?P<inner>-)?(?P<body>[0-9.,](?:[0-9.,' ]*[0-9.,])?)"
    r"(?P<power>[eE][-+]?[0-9]{1,3})? ?(?P<percent>%)?[$€£¥]?(?P<after>-)?(?(open)\))"
)
_BODY = {
    decimal: re.compile(
        rf"(?:[0-9]+|[1-9][0-9]{{0,2}}([{group}' ])(?:[0-9]{{2,3}}\1)*[0-9]{{3}})"
        rf"(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+"
    )
    for decimal, group in ((".", ","), (",", "."))
}
_EITHER = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")
_SIMPLE = re.compile(r"-?[0-9]{1,30}(?:\.(?:[0-9]{1,2}|[0-9]{4,40}))?")


def read_cell(text: str, decimal: Decimal = ".") -> tuple[int, float]:
    """Return a cell's kind and value. Blanks and nils are 0; marks and words are NaN."""
    if decimal == "." and _SIMPLE.fullmatch(text):
        return (DECISIVE if "." in text else NUMBER), float(text)
    text = text.translate(_PLAIN_FORMS).strip()
    if not text:
        return BLANK, 0.0
    if text[0] in "$€£¥" and text[1:].lstrip()[:1] in ("(", "-"):  # Excel's accounting format
        text = text[1:].lstrip()
    if text.rstrip(" $€£¥") in _NILS:
        return NIL, 0.0
    dressed = _DRESSED.fullmatch(text) if len(text) < 400 else None
    if dressed is None or not _BODY[decimal].fullmatch(dressed["body"]):
        return (MARK if _MARK.fullmatch(text) else TEXT), math.nan
    body = dressed["body"]
    signs = [dressed["open"], dressed["sign"] == "-", dressed["inner"], dressed["after"]]
    if sum(map(bool, signs)) > 1:
        return TEXT, math.nan
    digits = re.sub(f"[^0-9{decimal}]", "", body).replace(",", ".")
    power = int((dressed["power"] or "e0")[1:]) - (2 if dressed["percent"] else 0)
    value = float(f"{'-' if any(signs) else ''}{digits}e{power}")
    if not math.isfinite(value):
        return MARK, math.nan
    if _EITHER.fullmatch(body) and not dressed["power"]:
        return AMBIGUOUS, value
    return (DECISIVE if "." in body or "," in body else NUMBER), value


def likely_decimal(texts: Iterable[str]) -> Decimal:
    """Return the decimal separator that more of the cells can only be read with."""
    points = commas = 0
    for text in texts:
        if "." in text and _SIMPLE.fullmatch(text):
            points += 1
        elif "," in text or "." in text:
            points += read_cell(text, ".")[0] == DECISIVE
            commas += read_cell(text, ",")[0] == DECISIVE
    return "," if commas > points else "."


def spell(value: float) -> str:
    """Return a number as a label would show it: 12 and not 12.0."""
    return f"{value:.15g}"
