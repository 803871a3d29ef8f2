"""Tell whether two tables describe one period at one price basis.

Only then is a difference between them a revision, and only then does one supersede the other.
"""

import re
from dataclasses import dataclass

_VINTAGES = (
    r"\((revised|vintage|edition)\W*\d{4}\)",  # "2019 (revised 2022)"
    r"\b(edition|version|revision|rev|v)\W*\d\d?\b",  # "2019 v2"
    r"\b(\d (st|nd|rd|th)|first|second|third|flash) (estimate|edition|version|revision)\b",
    r"\b(provisional|preliminary|revised|final|definitive|benchmark|estimates?|edition)\b",
    r"\b[pr]\W*$",  # "2019p"
)
"""Words that say how firm a table is. In doubt a number is kept, and so tells periods apart."""
_IDLE_WORDS = {"year", "years", "calendar", "cy", "to", "ano", "año", "anno", "année", "jahr"}
_FISCAL_WORDS = {"fiscal", "financial", "fy"}
_YEAR = re.compile(r"\d{4}")
_FIRST_YEAR = 1000  # a smaller number in a period is a quarter or a month
_QUARTER = re.compile(r"(?i)Q ?([1-4])")
_SHORT_SECOND_YEAR = re.compile(r"\b(\d{4})\s*[-/–]\s*(\d\d)\b")


@dataclass(frozen=True)
class Coverage:
    """A table's period and price basis. One that is not stated is an empty text."""

    period: str = ""
    prices: str = ""

    @property
    def states_period(self) -> bool:
        """Whether it names a time, unlike a blank or "n/a"."""
        return any(term.isdigit() for term in _terms_of(self.period))

    def is_same_as(self, other: "Coverage") -> bool:
        """Say whether both state the same. What one leaves out, the other must leave out too."""
        has_same_period = _terms_of(self.period) == _terms_of(other.period)
        return has_same_period and _terms_of(self.prices) == _terms_of(other.prices)

    def has_other_period(self, other: "Coverage") -> bool:
        """Say whether both state a period, and the two differ."""
        are_stated = self.states_period and other.states_period
        return are_stated and _terms_of(self.period) != _terms_of(other.period)

    def has_other_prices(self, other: "Coverage") -> bool:
        """Say whether the price bases differ. Most tables that state none are at current prices."""
        return _terms_of(self.prices or "current") != _terms_of(other.prices or "current")

    def may_be_same_as(self, other: "Coverage") -> bool:
        """Say whether only a blank, or other words for the same year, tell the two apart."""
        if self.prices and other.prices and self.has_other_prices(other):
            return False
        if not self.has_other_period(other):
            return True
        first = _terms_of(self.period)
        second = _terms_of(other.period)
        starts_in_same_year = first[0] == second[0]
        # With the same words, as in Q1 and Q2, it is the numbers that differ.
        return starts_in_same_year and _without_numbers(first) != _without_numbers(second)


def contrast_of(period: str | None, prices: str | None) -> str | None:
    """Return words for an earlier table, given what is known to differ from the later one's.

    If neither its period nor its prices are, a change from it is a revision, and this is None.
    """
    if prices is None:
        return period
    basis = {"previous_year": "the previous year's", "": "unstated"}.get(prices, prices)
    return f"{period or 'the table'} at {basis} prices"


def place_in_time(period: str) -> tuple[int, ...]:
    """Return what puts periods in order: the year and any other numbers, or else nothing."""
    numbers = [term for term in _terms_of(period) if term.isdigit()]
    if not numbers or not _YEAR.fullmatch(numbers[0]):
        return ()
    return tuple(map(int, numbers))


def year_in(period: str) -> int | None:
    """Return the year in which a period starts, if it names one."""
    place = place_in_time(period)
    return place[0] if place else None


def contradicts(heading: str, period: str) -> bool:
    """Say whether a table's heading cannot be of a period. 2019/20 may be called by either year."""
    first = place_in_time(heading)
    second = place_in_time(period)
    if not (first and second):
        return False
    years = [{number for number in place if number >= _FIRST_YEAR} for place in (first, second)]
    if not (years[0] <= years[1] or years[1] <= years[0]):
        return True
    quarters = [_QUARTER.findall(text) for text in (heading, period)]
    return all(quarters) and quarters[0] != quarters[1]


def _terms_of(text: str) -> list[str]:
    """Return a period's years, and then its other numbers and words: 2011/12 is FY 2011-2012."""
    plain = re.sub(r"(?<=\d)(?=[^\W\d])|(?<=[^\W\d])(?=\d)", " ", text.casefold())
    for vintage in _VINTAGES:
        plain = re.sub(vintage, " ", plain)
    plain = _SHORT_SECOND_YEAR.sub(_with_full_second_year, plain)
    terms = [term for term in re.findall(r"[^\W_]+", plain) if term not in _IDLE_WORDS]
    years = list(filter(_YEAR.fullmatch, terms))
    others = [term.lstrip("0") for term in terms if term not in (*years, *_FISCAL_WORDS)]
    if len(years) == 1 and not _FISCAL_WORDS.isdisjoint(terms):  # it need not be the calendar year
        others.append("fiscal")
    return [*years, *others]


def _without_numbers(terms: list[str]) -> list[str]:
    return ["#" if term.isdigit() else term for term in terms]


def _with_full_second_year(match: re.Match[str]) -> str:
    """Write 1999-00 as 1999 2000. In 2019-03 the second number is a month, and is left."""
    following = int(match[1]) + 1
    if following % 100 == int(match[2]):
        return f"{match[1]} {following}"
    return match[0]
