"""Charts with two axes. Positions are percentages, so text never shrinks."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from wassily.analysis.arrays import Array
from wassily.phrases import list_of
from wassily.report.blocks import Block
from wassily.report.charts.axes import Axis, NamedAxis
from wassily.report.charts.tags import Tag, placed
from wassily.report.digits import brief

Style = Literal["line", "dashed", "dots", "rings", "guide"]
_RADII = {"dots": 3.5, "rings": 5, "line": 6, "dashed": 6}
"""Those of a line's points are unseen, and only wait for the pointer."""
_MOST_SPOTS = 120  # on a line. More lie too close together to point at


@dataclass(frozen=True, eq=False)
class Series:
    """A line or a set of points. One with no name is left out of the legend."""

    name: str
    x: ArrayLike
    y: ArrayLike
    style: Style = "line"
    colour: int = 0
    labels: Sequence[str] = ()
    """What each point is, where its place does not say."""


@dataclass(frozen=True)
class Point:
    """A point, with the words that identify it."""

    x: float
    y: float
    title: str


@dataclass(frozen=True)
class Trace:
    """A series as it is drawn."""

    series: Series
    path: str
    points: Sequence[Point]
    radius: float


@dataclass(frozen=True)
class Plot(Block):
    """A chart, ready to be drawn."""

    title: str
    unit: str
    across: str
    shape: Literal["", "square", "tall"]
    traces: Sequence[Trace]
    x_ticks: Sequence[tuple[float, str]]
    y_ticks: Sequence[tuple[float, str]]
    bands: Sequence[tuple[float, float, float, str]]
    """The start, width and middle of each, and its name."""
    tags: Sequence[Tag]


def plot(
    title: str,
    unit: str,
    across: str,
    series: Sequence[Series],
    *,
    log: str = "",
    bands: Iterable[tuple[float, float, object]] = (),
    tags: Sequence[tuple[float, float, Sequence[str]]] = (),
    names: Sequence[str] = (),
    is_square: bool = False,
) -> Plot:
    """Lay out the series. `log` names the logarithmic axes, and `bands` span x.

    Each of the `tags` is a point with its names, the fullest first. With `names`, x counts them.
    """
    xs, ys = (
        np.concatenate([np.empty(0), *(_figures(getattr(s, side)) for s in series)])
        for side in "xy"
    )
    if is_square:  # one scale for both axes, so that a circle stays round
        xs = ys = np.concatenate([xs, ys])
    x_axis = (
        NamedAxis(list(names)) if names else Axis(xs, "x" in log, bool((xs == np.rint(xs)).all()))
    )
    y_axis = Axis(ys, "y" in log)
    traces = [_trace(own, x_axis, y_axis, across, names) for own in series]
    points = np.array([(p.x, p.y) for own in traces for p in own.points]).reshape(-1, 2)
    wanted = [(float(x_axis.at(x)), float(_down(y_axis, y)), texts) for x, y, texts in tags]
    return Plot(
        title,
        unit,
        across,
        "square" if is_square else "tall" if tags else "",
        traces,
        x_axis.ticks,
        [(round(100 - at, 2), text) for at, text in y_axis.ticks],
        _bands(bands, x_axis),
        list(placed(wanted, points)),
    )


def circle(radius: float, name: str) -> Series:
    """Return a circle about the origin."""
    angles = np.linspace(0, 2 * np.pi, 121)
    return Series(name, radius * np.cos(angles), radius * np.sin(angles), "guide")


def _figures(values: ArrayLike) -> Array:
    return np.ravel(np.asarray(values, dtype=float))


def _down(axis: Axis, values: ArrayLike) -> Array:
    return np.round(100 - axis.at(values), 2)


def _trace(series: Series, x_axis: Axis, y_axis: Axis, across: str, names: Sequence[str]) -> Trace:
    xs, ys = _figures(series.x), _figures(series.y)
    lefts, tops = x_axis.at(xs), _down(y_axis, ys)
    drawn = np.flatnonzero(np.isfinite(lefts) & np.isfinite(tops)).tolist()
    is_line = series.style not in ("dots", "rings")
    steps = "L".join(f"{lefts[k]:.4g} {tops[k]:.4g}" for k in drawn)
    path = f"M{steps}h.001" if is_line and drawn else ""  # the stub makes a lone point show
    if series.style == "guide" or (is_line and len(drawn) > _MOST_SPOTS):
        return Trace(series, path, (), 0)
    at_place: dict[tuple[float, float], list[int]] = {}
    for k in drawn:
        at_place.setdefault((float(lefts[k]), float(tops[k])), []).append(k)

    def title(members: list[int]) -> str:
        x, y = xs[members[0]], brief(ys[members[0]])
        if series.labels:
            return f"{list_of((series.labels[k] for k in members), 8, '; ')}: {brief(x)}, {y}"
        place = names[int(x) - 1] if names else f"{across.partition(',')[0]} {brief(x)}"
        return f"{series.name}. {place}: {y}".removeprefix(". ")

    points = [Point(*place, title(members)) for place, members in at_place.items()]
    return Trace(series, path, points, _RADII[series.style])


def _bands(
    bands: Iterable[tuple[float, float, object]], axis: Axis
) -> list[tuple[float, float, float, str]]:
    edges = [
        (np.clip(np.nan_to_num(axis.at([start, end]), nan=100), 0, 100).tolist(), str(name))
        for start, end, name in bands
    ]
    return [(a, round(b - a, 2), round((a + b) / 2, 2), name) for (a, b), name in edges if b > a]
