"""The geometry of charts with two axes. Positions are percentages, so text never shrinks."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import takewhile
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from wassily.analysis.arrays import Array
from wassily.phrases import shortened

Style = Literal["line", "dashed", "dots", "rings", "guide"]


@dataclass(frozen=True, eq=False)
class Series:
    """A line or a set of points. One with no name is left out of the legend."""

    name: str
    x: ArrayLike
    y: ArrayLike
    style: Style = "line"
    colour: int = 0


@dataclass(frozen=True)
class Plot:
    """What a template needs to draw a chart."""

    paths: list[tuple[Series, str]]
    x_ticks: list[tuple[float, str]]
    y_ticks: list[tuple[float, str]]
    bands: list[tuple[float, float, str]]
    tags: list[tuple[float, float, str]]


class _Axis:
    def __init__(self, values: Array, is_log: bool, is_whole: bool = False) -> None:
        self._is_log = is_log
        values = self._scaled(values)
        values = values[np.isfinite(values)]
        low, high = (float(values.min()), float(values.max())) if values.size else (0.0, 1.0)
        if high - low <= 1e-9 * max(abs(low), abs(high)):
            low, high = low - (abs(low) / 10 or 1), high + (abs(high) / 10 or 1)
        unit = 10.0 ** math.floor(math.log10((high - low) / 5))
        step = next(k * unit for k in (1, 2, 5, 10) if k * unit >= (high - low) / 6)
        step = max(step, 1) if is_log or is_whole else step
        marks = np.arange(math.floor(low / step + 1e-9), math.ceil(high / step - 1e-9) + 1) * step
        self._low, self._high = float(marks[0]), float(marks[-1])
        marks = 10.0**marks if is_log else marks
        self.ticks = [(float(self.at(mark)), _tick(mark)) for mark in marks.tolist()]

    def span(self, low: float, high: float) -> None:
        self._low, self._high = low, high

    def _scaled(self, values: ArrayLike) -> Array:
        with np.errstate(all="ignore"):
            plain = np.asarray(values, dtype=float)
            return np.log10(plain) if self._is_log else plain

    def at(self, values: ArrayLike) -> Array:
        return np.round(100 * (self._scaled(values) - self._low) / (self._high - self._low), 2)


def _tick(value: float) -> str:
    size, suffix = next(
        ((size, suffix) for size, suffix in ((1e9, "bn"), (1e6, "m")) if size <= abs(value) < 1e13),
        (1, ""),
    )
    return f"{value / size:z,.6g}{suffix}".replace("-", "−")


def plot(
    series: Sequence[Series],
    log: str = "",
    bands: Iterable[tuple[float, float, str]] = (),
    tags: Iterable[tuple[float, float, str]] = (),
    names: Sequence[str] = (),
    is_square: bool = False,
) -> Plot:
    """Lay out the series. `log` names the logarithmic axes; bands span x, and tags name points.

    With `names`, x counts them from 1, and the ticks show the part in which they differ.
    """
    xs, ys = (
        np.concatenate([np.ravel(np.asarray(getattr(s, side), dtype=float)) for s in series])
        for side in "xy"
    )
    if is_square:  # one scale for both axes, so that a circle stays round
        xs = ys = np.concatenate([xs, ys])
    across, up = _Axis(xs, "x" in log, bool((xs == xs.round()).all())), _Axis(ys, "y" in log)
    if names:
        same = takewhile(lambda letters: len(set(letters)) == 1, zip(*names, strict=False))
        shared = len("".join(letters[0] for letters in same).rstrip("0123456789"))
        across.span(1, max(2, len(names)))
        across.ticks = [
            (float(across.at(k + 1)), shortened(names[k][shared:], 12))
            for k in range(0, len(names), 1 + (len(names) - 1) // 5)
        ]
    edges = [
        (np.clip(np.nan_to_num(across.at([start, end]), nan=100), 0, 100), name)
        for start, end, name in bands
    ]
    placed: list[tuple[float, float, str]] = []
    for x, y, text in ((float(across.at(x)), 100 - float(up.at(y)), text) for x, y, text in tags):
        if all(abs(y - b) > 5 or abs(x - a) > 45 for a, b, _ in placed):
            placed.append((x, round(y, 2), text))
    return Plot(
        [(s, _path(across.at(s.x), 100 - up.at(s.y), s.style)) for s in series],
        across.ticks,
        [(round(100 - at, 2), text) for at, text in up.ticks],
        [(a, round(b - a, 2), name) for (a, b), name in edges if b > a],
        placed,
    )


def _path(xs: Array, ys: Array, style: Style) -> str:
    points = [f"{x:.4g} {y:.4g}" for x, y in zip(xs, ys, strict=True) if np.isfinite(x + y)]
    if style in ("dots", "rings") or len(points) == 1:
        return "".join(f"M{point}h.001" for point in dict.fromkeys(points))
    return "M" + "L".join(points) if points else ""


def circle(radius: float, name: str) -> Series:
    """Return a circle about the origin."""
    points = radius * np.exp(1j * np.linspace(0, 2 * np.pi, 121))
    return Series(name, points.real, points.imag, "guide")
