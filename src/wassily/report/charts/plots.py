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
from wassily.report.charts.tags import Tag, place_tags
from wassily.report.digits import brief

Style = Literal["line", "dashed", "dots", "rings", "guide"]
Shape = Literal["", "square", "tall"]
_RADII = {"dots": 3.5, "rings": 5, "line": 6, "dashed": 6}
"""The radius of a point. A line's points are not seen, but can be pointed at."""
_MOST_POINTS_ON_A_LINE = 120  # more lie too close together to point at
_MOST_LABELS_AT_A_POINT = 8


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
    """The title of the x axis."""
    shape: Shape
    traces: Sequence[Trace]
    x_ticks: Sequence[tuple[float, str]]
    y_ticks: Sequence[tuple[float, str]]
    bands: Sequence[tuple[float, float, float, str]]
    """The start, width and middle of each, and its name."""
    tags: Sequence[Tag]
    hint: str = ""
    """What a reader is told of pointing at it, if not the script's own English."""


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
    """Lay out the series on two axes.

    `unit` says what the y axis shows, and `across` the x axis. `log` has "x" or "y" for each
    logarithmic axis. Each of the `bands` is a start and an end on the x axis, and a name. Each of
    the `tags` is a point with its names, the fullest first. With `names`, x counts them from 1.
    """
    xs = np.concatenate([np.empty(0), *(_as_array(line.x) for line in series)])
    ys = np.concatenate([np.empty(0), *(_as_array(line.y) for line in series)])
    shape: Shape = ""
    if is_square:  # one scale for both axes, so that a circle stays round
        shape = "square"
        xs = np.concatenate([xs, ys])
        ys = xs
    elif tags:
        shape = "tall"

    x_axis: Axis
    if names:
        x_axis = NamedAxis(list(names))
    else:
        x_axis = Axis(xs, is_log="x" in log, is_whole=bool((xs == np.rint(xs)).all()))
    y_axis = Axis(ys, is_log="y" in log)

    traces = [_trace(line, x_axis, y_axis, across, names) for line in series]
    places = [(point.x, point.y) for trace in traces for point in trace.points]
    wanted_tags = [
        (float(x_axis.at(x)), float(_from_top(y_axis, y)), texts) for x, y, texts in tags
    ]
    return Plot(
        title,
        unit,
        across,
        shape,
        traces,
        x_ticks=x_axis.ticks,
        y_ticks=[(round(100 - place, 2), text) for place, text in y_axis.ticks],
        bands=_place_bands(bands, x_axis),
        tags=place_tags(wanted_tags, np.array(places).reshape(-1, 2)),
    )


def circle(radius: float, name: str) -> Series:
    """Return a circle about the origin."""
    angles = np.linspace(0, 2 * np.pi, 121)
    return Series(name, radius * np.cos(angles), radius * np.sin(angles), "guide")


def line_with_dots(x: ArrayLike, y: ArrayLike, colour: int = 0) -> list[Series]:
    """Return the two series that draw an unnamed line with a dot at each point."""
    return [Series("", x, y, "line", colour), Series("", x, y, "dots", colour)]


def _as_array(values: ArrayLike) -> Array:
    return np.ravel(np.asarray(values, dtype=float))


def _from_top(axis: Axis, values: ArrayLike) -> Array:
    """Return places on a y axis, counted from the top as SVG counts them."""
    return np.round(100 - axis.at(values), 2)


def _trace(series: Series, x_axis: Axis, y_axis: Axis, across: str, names: Sequence[str]) -> Trace:
    """Return the path of a series, and the points that a reader can point at."""
    xs = _as_array(series.x)
    ys = _as_array(series.y)
    lefts = x_axis.at(xs)
    tops = _from_top(y_axis, ys)
    drawable = np.flatnonzero(np.isfinite(lefts) & np.isfinite(tops)).tolist()
    is_line = series.style not in ("dots", "rings")
    path = ""
    if is_line and drawable:
        steps = "L".join(f"{lefts[k]:.4g} {tops[k]:.4g}" for k in drawable)
        path = f"M{steps}h.001"  # the stub makes a lone point show
    if series.style == "guide" or (is_line and len(drawable) > _MOST_POINTS_ON_A_LINE):
        return Trace(series, path, points=(), radius=0)

    # Values that fall on the same place are drawn as one point.
    members_at: dict[tuple[float, float], list[int]] = {}
    for k in drawable:
        members_at.setdefault((float(lefts[k]), float(tops[k])), []).append(k)

    def title_of(members: list[int]) -> str:
        x = xs[members[0]]
        y = ys[members[0]]
        if series.labels:
            labels = list_of((series.labels[k] for k in members), _MOST_LABELS_AT_A_POINT, "; ")
            return f"{labels}: {brief(x)}, {brief(y)}"
        place = names[int(x) - 1] if names else f"{across.partition(',')[0]} {brief(x)}"
        return f"{series.name}. {place}: {brief(y)}".removeprefix(". ")

    points = [Point(*place, title_of(members)) for place, members in members_at.items()]
    return Trace(series, path, points, _RADII[series.style])


def _place_bands(
    bands: Iterable[tuple[float, float, object]], axis: Axis
) -> list[tuple[float, float, float, str]]:
    """Return the start, width, middle and name of each band that shows on the axis."""
    visible = []
    for start, end, name in bands:
        edges = np.nan_to_num(axis.at([start, end]), nan=100)
        left, right = np.clip(edges, 0, 100).tolist()
        if right > left:
            visible.append((left, round(right - left, 2), round((left + right) / 2, 2), str(name)))
    return visible
