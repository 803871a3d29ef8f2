"""Tell whether two tables describe one period at one price basis.

Only then is a difference between them a revision, and only then does one supersede the other.
"""

import re
from dataclasses import dataclass

_IDLE_WORDS = frozenset(
    """
    year years calendar fiscal financial fy cy to and ano año anno année annee exercice jahr
    provisional preliminary revised final definitive estimate estimates benchmark edition p r
    """.split()
)
"""They say how firm a table is, or only that its period is a year. Any other word, such as a month
or the Q of a quarter, tells periods apart."""
_SHORT_SECOND_YEAR = re.compile(r"\b((?:19|20)\d\d)\s*[-/–]\s*(\d\d)\b")


@dataclass(frozen=True)
class Coverage:
    """A table's period and price basis. One that is not stated is an empty text."""

    period: str = ""
    prices: str = ""

    def is_same_as(self, other: "Coverage") -> bool:
        """Say whether both state the same. What one leaves out, the other must leave out too."""
        has_same_period = _terms_of(self.period) == _terms_of(other.period)
        return has_same_period and _terms_of(self.prices) == _terms_of(other.prices)

    def has_other_period(self, other: "Coverage") -> bool:
        """Say whether both state a period, and the two differ."""
        return _are_known_to_differ(self.period, other.period)

    def has_other_prices(self, other: "Coverage") -> bool:
        """Say whether both state a price basis, and the two differ."""
        return _are_known_to_differ(self.prices, other.prices)

    def may_be_same_as(self, other: "Coverage") -> bool:
        """Say whether only a blank, or the words around the same numbers, tell the two apart."""
        numbers = _numbers_in(self.period)
        other_numbers = _numbers_in(other.period)
        has_other_numbers = bool(numbers and other_numbers and numbers != other_numbers)
        return not has_other_numbers and not self.has_other_prices(other)


def contrast_of(period: str | None, prices: str | None) -> str | None:
    """Return words for an earlier table, given what is known to differ from the later one's.

    If neither its period nor its prices are, a change from it is a revision, and this is None.
    """
    if prices is None:
        return period
    basis = "the previous year's" if prices == "previous_year" else prices
    return f"{period or 'the table'} at {basis} prices"


def _are_known_to_differ(first: str, second: str) -> bool:
    return bool(first and second) and _terms_of(first) != _terms_of(second)


def _terms_of(text: str) -> list[str]:
    """Return the numbers and words of a period, however it is spelled: 2011/12 is FY 2011-2012."""
    spaced = re.sub(r"(?<=\d)(?=[^\W\d])|(?<=[^\W\d])(?=\d)", " ", text.casefold())
    terms = re.findall(r"[^\W_]+", _SHORT_SECOND_YEAR.sub(_with_full_second_year, spaced))
    return sorted(term.lstrip("0") for term in terms if term not in _IDLE_WORDS)


def _numbers_in(text: str) -> list[str]:
    return [term for term in _terms_of(text) if term.isdigit()]


def _with_full_second_year(match: re.Match[str]) -> str:
    """Write 1999-00 as 1999 2000. In 2019-03 the second number is a month, and is left."""
    following = int(match[1]) + 1
    if following % 100 == int(match[2]):
        return f"{match[1]} {following}"
    return match[0]
