"""An axis with round ticks, for figures of any size."""

import math
from decimal import Decimal

import numpy as np
from numpy.typing import ArrayLike

from wassily.analysis.arrays import Array

_MOST_STEPS = 6
_LONGEST_TICK = 9  # letters. Longer names would run together on a narrow screen, and are numbered
_MOST_NAMED_TICKS = 5
_NARROWEST_RANGE = 1e-5  # of the values' size. Ticks for less would need more digits than fit
_LARGEST_EXPONENT = 300  # whose power of ten, and its reciprocal, are ordinary floats
_TICK_TOLERANCE = 1e-9  # of a step. A value that only rounding puts past a tick adds no other


class Axis:
    """Places values, in percent. It works in a power of ten near them, so as not to overflow.

    `ticks` has the place and the text of each tick. With `is_whole`, ticks are whole numbers.
    """

    def __init__(self, values: Array, is_log: bool = False, is_whole: bool = False) -> None:
        self._is_log = is_log
        self._exponent = 0 if is_log else _exponent_near(values)
        low, high = self._range_of(values)
        step = self._choose_step(high - low, is_log or is_whole)

        # The axis runs between two whole multiples of the step.
        first = math.floor(low / float(step) + _TICK_TOLERANCE)
        last = max(first + 1, math.ceil(high / float(step) - _TICK_TOLERANCE))
        self._low = float(first * step)
        self._high = float(last * step)
        self.ticks = [
            (round(100 * (k - first) / (last - first), 2), self._tick_text(k * step))
            for k in range(first, last + 1)
        ]

    def _range_of(self, values: Array) -> tuple[float, float]:
        """Return the least and the greatest value in working units, moved apart if they touch."""
        scaled = self._to_working_units(values)
        finite = scaled[np.isfinite(scaled)]
        if not finite.size:
            return 0.0, 1.0
        low = float(finite.min())
        high = float(finite.max())
        size = max(abs(low), abs(high))
        if self._is_log:
            size = max(size, 1.0)
        if high - low <= _NARROWEST_RANGE * size:
            low -= abs(low) / 10 or 1
            high += abs(high) / 10 or 1
        return low, high

    def _choose_step(self, span: float, is_whole: bool) -> Decimal:
        """Return the smallest round step of which a few cover the span."""
        power = math.floor(math.log10(span / 5))
        round_steps = (Decimal(k).scaleb(power) for k in (1, 2, 5, 10))
        step = next(step for step in round_steps if step >= span / _MOST_STEPS)
        if is_whole:
            return max(step, Decimal(1).scaleb(-self._exponent))
        return step

    def _tick_text(self, mark: Decimal) -> str:
        value = Decimal(1).scaleb(int(mark)) if self._is_log else mark.scaleb(self._exponent)
        if value and not -4 <= value.adjusted() < 13:
            text = f"{value.normalize():e}".replace("+", "")
        elif abs(value) >= 10**9:
            text = f"{value.scaleb(-9).normalize():z,f}bn"
        elif abs(value) >= 10**6:
            text = f"{value.scaleb(-6).normalize():z,f}m"
        else:
            text = f"{value.normalize():z,f}"
        return text.replace("-", "−")

    def _to_working_units(self, values: ArrayLike) -> Array:
        plain = np.asarray(values, dtype=float)
        with np.errstate(all="ignore"):
            return np.asarray(np.log10(plain) if self._is_log else plain / 10.0**self._exponent)

    def at(self, values: ArrayLike) -> Array:
        """Return each value's place. The place of a value that cannot be drawn is not finite."""
        scaled = self._to_working_units(values)
        with np.errstate(all="ignore"):
            return np.round(100 * (scaled - self._low) / (self._high - self._low), 2)


def _exponent_near(values: Array) -> int:
    """Return the exponent of a power of ten that is near the largest finite value."""
    largest = np.abs(values[np.isfinite(values)]).max(initial=0)
    if largest == 0:
        return 0
    return int(np.clip(math.log10(largest), -_LARGEST_EXPONENT, _LARGEST_EXPONENT))


class NamedAxis(Axis):
    """Counts some names from 1. Its ticks show the part in which they differ."""

    def __init__(self, names: list[str]) -> None:
        super().__init__(np.empty(0))
        self._low = 1
        self._high = max(2, len(names))
        # A number is kept whole: "uk-2019" and "uk-2020" become "2019" and "2020".
        shared_start = names[0][: _first_difference(names)].rstrip("0123456789")
        texts = [name[len(shared_start) :] for name in names]
        if max(map(len, texts)) > _LONGEST_TICK:
            texts = [str(k + 1) for k in range(len(names))]
        stride = 1 + (len(names) - 1) // _MOST_NAMED_TICKS
        self.ticks = [(float(self.at(k + 1)), texts[k]) for k in range(0, len(names), stride)]


def _first_difference(names: list[str]) -> int:
    """Return the first position at which the names differ, or 0 if they do at none."""
    for position, letters in enumerate(zip(*names, strict=False)):
        if len(set(letters)) > 1:
            return position
    return 0
