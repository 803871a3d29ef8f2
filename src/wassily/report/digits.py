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
        return max(0, min(_MOST_PLACES, math.ceil(-math.log10(max(width, 1e-300)))))

    def shown(self, most: int = _MOST_PLACES) -> str:
        """Return the multiplier."""
        return fixed(self.value, min(most, self.places))

    @property
    def span(self) -> str:
        """The bounds, rounded outwards."""
        if self.highest == self.lowest:
            return "exact"
        if not math.isfinite(self.lowest):
            return "no bounds"
        unit = 10.0 ** -(places := max(1, self.places))

        def rounded(bound: float, outwards: Callable[[float], int]) -> str:
            return fixed(outwards(bound / unit) * unit if abs(bound) < _HUGE else bound, places)

        if not math.isfinite(self.highest):
            return f"{rounded(self.lowest, math.floor)} or more"
        return f"{rounded(self.lowest, math.floor)} to {rounded(self.highest, math.ceil)}"


def is_missing(value: Any) -> bool:
    """Say whether there is no number."""
    return value is None or value is pd.NA or bool(value != value)


def _written(value: Any, form: str) -> str:
    """Return a number with a true minus sign. A huge one is given as a power of ten."""
    if is_missing(value):
        return "–"
    text = format(value, f"z{form}" if abs(value) < _HUGE else ".4g")
    return text.replace("-", "−").replace("inf", "∞").removesuffix(".")


def fixed(value: Any, places: int = 4) -> str:
    """Return so many decimals."""
    return _written(value, f",.{places}f")


def brief(value: Any) -> str:
    """Return up to six significant digits."""
    return _written(value, ".6g")


def amount(value: Any) -> str:
    """Return up to seven significant digits, as a table prints them."""
    return fixed(value, 0) if is_missing(value) or abs(value) >= 1e6 else _written(value, ",.7g")


def figure(value: Any) -> str:
    """Return about four significant digits, for a quantity of any size."""
    if is_missing(value) or abs(value) >= 1000 or not value:
        return fixed(value, 0)
    return _written(value, "#.4g")


def percent(value: Any, places: int = 1) -> str:
    """Return a share as a percentage."""
    if is_missing(value):
        return "–"
    places += 2 * bool(0.9995 <= value < 1 - 1e-9)  # 100% means all
    return f"{fixed(100 * float(value), places)}%"


def decimals(places: int) -> Callable[[Any], str]:
    """Return the function that shows so many decimals."""
    return partial(fixed, places=places)


def percentage(places: int) -> Callable[[Any], str]:
    """Return the function that shows a share in percent, with so many decimals."""
    return partial(percent, places=places)


def alike(amounts: "pd.Series[float]") -> Callable[[Any], str]:
    """Return the function that shows some amounts with the decimals that give the largest four."""
    largest = amounts.abs().max()
    places = max(0, 3 - math.floor(math.log10(largest))) if 0 < largest < math.inf else 0
    return decimals(places) if places <= 2 * _MOST_PLACES else figure


def moment(text: str) -> str:
    """Return a stored time, in words."""
    return f"{datetime.fromisoformat(text):%d %B %Y, %H:%M:%S} UTC".lstrip("0")


def with_bounds(multipliers: pd.DataFrame, is_estimate: bool = False) -> pd.DataFrame:
    """Add a column `bounded`. A run from before there were bounds is shown as it was then.

    An estimate's error is not that of rounding, so it is shown to two decimals at most.
    """
    values = multipliers["output_multiplier"]
    low, high = (multipliers.get(name, values) for name in ("lowest", "highest"))
    if is_estimate:
        low, high = low.clip(upper=values - 0.01), high.clip(lower=values + 0.01)
    return multipliers.assign(
        bounded=pd.Series(list(map(Bounded, values, low, high)), values.index)
    )
