"""Take an industry's code apart, as publishers write it: CPA_C10-12, D01T03, "02.1, 02.4", R_S."""

import re
from collections.abc import Sequence
from typing import NamedTuple

# Russian tables mix these Cyrillic capitals with the Latin ones that they look like.
_TO_LATIN = str.maketrans(
    "\u0410\u0412\u0421\u0415\u041d\u041a\u041c\u041e\u0420\u0422", "ABCEHKMOPT"
)
_EXCEPTION = re.compile(r"\b(EXCEPT|EXCL\w*|\u041a\u0420\u041e\u041c\u0415)\b.*")
_SHARED_PREFIXES = (re.compile(r"[A-Z][A-Z0-9]+_"), re.compile(r"[A-Z]+_?(?=\d)"))
_LIST_SEPARATOR = re.compile(r"[,;&+/]|\bAND\b")
_RANGE_SEPARATOR = re.compile(r"[-_\u2013]|(?<=\d)TO?(?=[A-Z]?\d)|(?<=^[A-Z])T(?=[A-Z]$)")
_POINT = re.compile(
    r"(?P<letters>[A-Z]{0,2})\.?(?:(?P<number>\d+(?:\.\d+)*)(?P<suffix>[A-Z][A-Z0-9]*)?)?"
)


class Point(NamedTuple):
    """A place in a classification: a section's letters, a division, or both."""

    letters: str
    division: int | None


Range = tuple[Point, Point]
"""The first and last place. They are the same for a single one."""


def plain_codes(codes: Sequence[str]) -> list[str]:
    """Return the codes in Latin capitals, without a prefix that all share, such as DOM_ or D."""
    plain = [_EXCEPTION.sub("", code.upper()).translate(_TO_LATIN) for code in codes]
    plain = [code.replace("CPA_", "").strip() for code in plain]
    for pattern in _SHARED_PREFIXES:
        matches = [pattern.match(code) for code in plain]
        prefixes = {match[0] if match else "" for match in matches}
        if len(prefixes) == 1:
            (prefix,) = prefixes
            plain = [code.removeprefix(prefix) for code in plain]
    return plain


def ranges_in(code: str) -> list[Range] | None:
    """Return what a plain code covers, or None if it is not written as a standard code."""
    ranges: list[Range] = []
    for item in _LIST_SEPARATOR.split(code):
        ends = _RANGE_SEPARATOR.split(re.sub(r"[\s()]", "", item))
        if ends == [""]:
            continue
        points = [_point(end) for end in ends if not _is_abbreviated(end, ends[0])]
        known = [point for point in points if point is not None]
        if len(known) < len(points):
            return None
        ranges += zip(known, known[1:] or known, strict=False)
    return ranges or None


def _is_abbreviated(end: str, start: str) -> bool:
    """Say whether a range ends within the division where it starts, as 10.2-3 and 11.01-04 do."""
    digits_below_division = len(re.sub(r"\D", "", start)) - 2
    return end.isdecimal() and len(end) <= digits_below_division


def _point(text: str) -> Point | None:
    match = _POINT.fullmatch(text)
    if match is None or not (match["letters"] or match["number"]):
        return None
    if match["number"] is None:
        return Point(match["letters"], None)
    division = int(match["number"].partition(".")[0][:2])
    # A suffix may name a part of the division, as in L68BXL683, but no other division.
    others = {int(digits[:2]) for digits in re.findall(r"\d{2,}", match["suffix"] or "")}
    if others - {0, division}:
        return None
    return Point(match["letters"], division)


def may_have_lost_zeros(codes: Sequence[str]) -> bool:
    """Say whether a spreadsheet may have dropped leading zeros, so that 191 is 01.91 or 19.1."""
    numbers = [code for code in codes if code.isdecimal()]
    if any(code.startswith("0") for code in codes):
        return False
    widths = set(map(len, numbers))
    return len(widths) > 1 and max(widths) > 2


def are_line_numbers(codes: Sequence[str]) -> bool:
    """Say whether the codes only count the sectors, from one."""
    if not all(code.isdecimal() for code in codes):
        return False
    return sorted(map(int, codes)) == list(range(1, len(codes) + 1))
