"""A matrix as shaded squares."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from wassily.report.blocks import Block
from wassily.report.names import text_width

_EDGES = (0.0, 0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1.0)
"""The scale is fixed, so that two reports can be compared by eye."""
_LARGEST, _LARGEST_SQUARE, _FONT, _GAP = 560, 60, 11, 6  # pixels
MOST_TICKS = 42
"""So many lines of text fit along the largest side."""


@dataclass(frozen=True)
class HeatMap(Block):
    """Squares drawn as one path per shade. Lengths are in pixels."""

    title: str
    unit: str
    names: Sequence[str]
    """In full, for each line."""
    ticks: Sequence[tuple[float, str]]
    paths: dict[str, str]
    outlines: Sequence[tuple[float, float]]
    legend: Sequence[tuple[str, str]]
    edge: int
    """The room for the ticks."""
    size: int
    square: float
    whole: int


def heat_map(
    title: str,
    unit: str,
    cells: Sequence[Sequence[float | None]],
    names: Sequence[str],
    ticks: Sequence[str],
    outlines: Iterable[tuple[float, float]] = (),
) -> HeatMap:
    """Return the map. Neighbours with one tick share it. An outline is two shares of the side."""
    values = np.array(cells, dtype=float)
    classes = np.array([f"h{k}" for k in range(len(_EDGES) + 1)], dtype=object)
    shades = classes[np.searchsorted(_EDGES, values, side="right")]
    shades[values < 0], shades[np.isnan(values)], shades[values == 0] = "negative", "missing", ""
    paths = {
        shade: "".join(f"M{j} {i}h1v1h-1z" for i, j in np.argwhere(shades == shade).tolist())
        for shade in sorted(set(shades.ravel()) - {""})
    }
    shown = _spaced(ticks)
    size = min(_LARGEST, _LARGEST_SQUARE * len(values))
    edge = 2 * _GAP + round(_FONT * max(text_width(text) for _, text in shown))
    return HeatMap(
        title,
        unit,
        names,
        [(round(edge + size * share, 1), text) for share, text in shown],
        paths,
        [(round(edge + size * start, 1), round(size * length, 1)) for start, length in outlines],
        _legend(paths),
        edge,
        size,
        size / len(values),
        edge + size + _GAP,
    )


def _spaced(ticks: Sequence[str]) -> list[tuple[float, str]]:
    shown: list[tuple[float, str]] = []
    for text, run in groupby(range(len(ticks)), key=ticks.__getitem__):
        lines = list(run)
        middle = (lines[0] + len(lines) / 2) / len(ticks)
        if not shown or middle - shown[-1][0] >= 1 / MOST_TICKS - 1e-9:
            shown.append((middle, text))
    return shown


def _legend(used: Iterable[str]) -> list[tuple[str, str]]:
    rare = {"h8": "1 or more", "negative": "negative", "missing": "no number"}
    return [
        ("h0", "0"),
        ("h1", f"under {_EDGES[1]:g}"),
        *((f"h{k}", f"from {edge:g}") for k, edge in enumerate(_EDGES[1:-1], 2)),
        *((shade, text) for shade, text in rare.items() if shade in used),
    ]
