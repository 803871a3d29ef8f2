"""How numbers are shown. A multiplier gets no more digits than its bounds support."""

import math
from dataclasses import dataclass
from typing import Any

import pandas as pd

_MOST_PLACES = 6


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
        unit = 10.0 ** -(places := max(1, self.places))
        if not math.isfinite(self.lowest):
            return "no bounds"
        low = fixed(math.floor(self.lowest / unit) * unit, places)
        if not math.isfinite(self.highest):
            return f"{low} or more"
        return f"{low} to {fixed(math.ceil(self.highest / unit) * unit, places)}"


def is_missing(value: Any) -> bool:
    """Say whether there is no number."""
    return value is None or bool(pd.isna(value))


def fixed(value: Any, places: int = 4) -> str:
    """Return so many decimals, with a true minus sign."""
    return "–" if is_missing(value) else f"{value:z,.{places}f}".replace("-", "−")


def brief(value: Any) -> str:
    """Return up to six significant digits."""
    return "–" if is_missing(value) else f"{value:z.6g}".replace("-", "−")


def figure(value: Any) -> str:
    """Return about four significant digits, for a quantity of any size."""
    if is_missing(value) or abs(value) >= 1000:
        return fixed(value, 0)
    return f"{value:z#.4g}".replace("-", "−") if value else "0"


def percent(value: Any, places: int = 1) -> str:
    """Return a share as a percentage."""
    if is_missing(value):
        return "–"
    return f"{fixed(100 * value, places + 2 * (0.9995 <= value < 1 - 1e-9))}%"  # 100% means all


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
