"""Show a multiplier to no more digits than its bounds support."""

import math
from dataclasses import dataclass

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
        return _fixed(self.value, min(most, self.places))

    @property
    def span(self) -> str:
        """The bounds, rounded outwards."""
        if self.highest == self.lowest:
            return "exact"
        unit = 10.0 ** -(places := max(1, self.places))
        if not math.isfinite(self.lowest):
            return "no bounds"
        low = _fixed(math.floor(self.lowest / unit) * unit, places)
        if not math.isfinite(self.highest):
            return f"{low} or more"
        return f"{low} to {_fixed(math.ceil(self.highest / unit) * unit, places)}"


def _fixed(value: float, places: int) -> str:
    return f"{value:z,.{places}f}".replace("-", "−")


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
