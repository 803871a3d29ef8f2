"""How numbers are shown. A multiplier gets no more digits than its bounds support."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from typing import Any

import pandas as pd

_MOST_PLACES = 6
_HUGE = 1e15  # beyond it a float has no units digit
_LEAST_ERROR_OF_ESTIMATE = 0.01  # so that an estimate is shown to two decimals at most


@dataclass(frozen=True)
class Bounded:
    """A multiplier, and the least and the most that it can be for any table that rounds alike."""

    value: float
    lowest: float
    highest: float

    @property
    def places(self) -> int:
        """The decimals up to and including the first that the bounds leave in doubt."""
        width = self.highest - self.lowest
        if not math.isfinite(width):
            return 0
        first_in_doubt = math.ceil(-math.log10(max(width, 1e-300)))
        return max(0, min(_MOST_PLACES, first_in_doubt))

    def text(self, most_places: int = _MOST_PLACES) -> str:
        """Return the multiplier, with the decimals that its bounds support."""
        return fixed(self.value, min(most_places, self.places))

    @property
    def span(self) -> str:
        """The bounds in words, rounded outwards."""
        if self.highest == self.lowest:
            return "exact"
        if not math.isfinite(self.lowest):
            return "no bounds"
        places = max(1, self.places)
        lowest = _format_bound(self.lowest, places, math.floor)
        if not math.isfinite(self.highest):
            return f"{lowest} or more"
        return f"{lowest} to {_format_bound(self.highest, places, math.ceil)}"


def _format_bound(bound: float, places: int, round_outwards: Callable[[float], int]) -> str:
    last_place = 10.0**-places
    if abs(bound) < _HUGE:
        bound = round_outwards(bound / last_place) * last_place
    return fixed(bound, places)


def is_missing(value: Any) -> bool:
    """Say whether a value is None, NA or NaN."""
    return value is None or value is pd.NA or bool(value != value)


def _format_number(value: Any, specification: str) -> str:
    """Return a number with a true minus sign. A huge one is given as a power of ten."""
    if is_missing(value):
        return "–"
    text = format(value, f"z{specification}" if abs(value) < _HUGE else ".4g")
    return text.replace("-", "−").replace("inf", "∞").removesuffix(".")


def fixed(value: Any, places: int = 4) -> str:
    """Return a number with a fixed count of decimals."""
    return _format_number(value, f",.{places}f")


def brief(value: Any) -> str:
    """Return a number with up to six significant digits."""
    return _format_number(value, ".6g")


def amount(value: Any) -> str:
    """Return a number with up to seven significant digits, as a table prints it."""
    if is_missing(value) or abs(value) >= 1e6:
        return fixed(value, 0)
    return _format_number(value, ",.7g")


def figure(value: Any) -> str:
    """Return a quantity of any size with about four significant digits."""
    if is_missing(value) or abs(value) >= 1000 or value == 0:
        return fixed(value, 0)
    return _format_number(value, "#.4g")


def percent(value: Any, places: int = 1) -> str:
    """Return a share as a percentage."""
    if is_missing(value):
        return "–"
    if 0.9995 <= value < 1 - 1e-9:  # it would be rounded to 100%, which is read as all
        places += 2
    return f"{fixed(100 * float(value), places)}%"


def signed_percent(value: Any, places: int = 2) -> str:
    """Return a change as a percentage, with its sign."""
    if is_missing(value):
        return "–"
    text = fixed(100 * float(value), places)
    return f"+{text}%" if round(100 * value, places) > 0 else f"{text}%"


def decimals(places: int) -> Callable[[Any], str]:
    """Return the function that shows a number with so many decimals."""
    return partial(fixed, places=places)


def percentage(places: int) -> Callable[[Any], str]:
    """Return the function that shows a share in percent, with so many decimals."""
    return partial(percent, places=places)


def common_format(amounts: "pd.Series[float]") -> Callable[[Any], str]:
    """Return the function that shows all of some amounts with the same decimals.

    The decimals are those that give the largest amount four significant digits.
    """
    largest = amounts.abs().max()
    places = 0
    if 0 < largest < math.inf:
        places = max(0, 3 - math.floor(math.log10(largest)))
    if places > 2 * _MOST_PLACES:
        return figure
    return decimals(places)


def time_in_words(stored_time: str) -> str:
    """Return a stored time as in "5 March 2026, 09:30:00 UTC"."""
    return f"{datetime.fromisoformat(stored_time):%d %B %Y, %H:%M:%S} UTC".lstrip("0")


def with_bounds(multipliers: pd.DataFrame, is_estimate: bool = False) -> pd.DataFrame:
    """Return the multipliers with a column `bounded`, which holds a `Bounded` for each.

    An estimate's error is not that of rounding, so its bounds are widened.
    """
    values = multipliers["output_multiplier"]
    lowest = multipliers["lowest"]
    highest = multipliers["highest"]
    if is_estimate:
        lowest = lowest.clip(upper=values - _LEAST_ERROR_OF_ESTIMATE)
        highest = highest.clip(lower=values + _LEAST_ERROR_OF_ESTIMATE)
    bounded = pd.Series(list(map(Bounded, values, lowest, highest)), values.index)
    return multipliers.assign(bounded=bounded)
