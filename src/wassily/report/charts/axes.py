"""An axis with round ticks, for figures of any size."""

import math
from decimal import Decimal

import numpy as np
from numpy.typing import ArrayLike

from wassily.analysis.arrays import Array

_MOST_STEPS = 6
_LONGEST_TICK = 9  # letters. Longer names would run together on a narrow screen, and are numbered
_FLAT = 1e-5  # of their size. Ticks for a narrower range would need more digits than fit
_MOST_EXPONENT = 300  # whose power of ten, and its reciprocal, are ordinary floats


class Axis:
    """Places values, in percent. It works in a power of ten near them, so as not to overflow."""

    def __init__(self, values: Array, is_log: bool = False, is_whole: bool = False) -> None:
        self._is_log, self._exponent = is_log, 0
        finite = self._scaled(values)
        finite = finite[np.isfinite(finite)]
        if not is_log and (largest := np.abs(finite).max(initial=0)):
            self._exponent = int(np.clip(math.log10(largest), -_MOST_EXPONENT, _MOST_EXPONENT))
            finite = finite / 10.0**self._exponent
        low, high = (float(finite.min()), float(finite.max())) if finite.size else (0.0, 1.0)
        if high - low <= _FLAT * max(abs(low), abs(high), is_log):
            low, high = low - (abs(low) / 10 or 1), high + (abs(high) / 10 or 1)
        step = self._step(high - low, is_log or is_whole)
        first, last = math.floor(low / float(step) + 1e-9), math.ceil(high / float(step) - 1e-9)
        counts = range(first, max(last, first + 1) + 1)
        self._low, self._high = float(counts[0] * step), float(counts[-1] * step)
        self.ticks = [
            (round(100 * (k - first) / (len(counts) - 1), 2), self._label(k * step)) for k in counts
        ]

    def _step(self, span: float, is_whole: bool) -> Decimal:
        power = math.floor(math.log10(span / 5))
        steps = (Decimal(k).scaleb(power) for k in (1, 2, 5, 10))
        step = next(step for step in steps if step >= span / _MOST_STEPS)
        return max(step, Decimal(1).scaleb(-self._exponent)) if is_whole else step

    def _label(self, mark: Decimal) -> str:
        value = Decimal(1).scaleb(int(mark)) if self._is_log else mark.scaleb(self._exponent)
        if value and not -4 <= value.adjusted() < 13:
            return f"{value.normalize():e}".replace("+", "").replace("-", "−")
        power, suffix = (9, "bn") if abs(value) >= 10**9 else (6, "m")
        power, suffix = (power, suffix) if abs(value) >= 10**6 else (0, "")
        return f"{value.scaleb(-power).normalize():z,f}{suffix}".replace("-", "−")

    def _scaled(self, values: ArrayLike) -> Array:
        plain = np.asarray(values, dtype=float)
        with np.errstate(all="ignore"):
            return np.asarray(np.log10(plain) if self._is_log else plain / 10.0**self._exponent)

    def at(self, values: ArrayLike) -> Array:
        """Return each value's place. One that cannot be drawn has none that is finite."""
        with np.errstate(all="ignore"):
            return np.round(100 * (self._scaled(values) - self._low) / (self._high - self._low), 2)


class NamedAxis(Axis):
    """Counts some names from 1. Its ticks show the part in which they differ."""

    def __init__(self, names: list[str]) -> None:
        super().__init__(np.empty(0))
        self._low, self._high = 1, max(2, len(names))
        shared = next(
            (k for k, letters in enumerate(zip(*names, strict=False)) if len(set(letters)) > 1), 0
        )
        shared = len(names[0][:shared].rstrip("0123456789"))
        texts = [name[shared:] for name in names]
        is_short = max(map(len, texts)) <= _LONGEST_TICK
        self.ticks = [
            (float(self.at(k + 1)), texts[k] if is_short else str(k + 1))
            for k in range(0, len(names), 1 + (len(names) - 1) // 5)
        ]
