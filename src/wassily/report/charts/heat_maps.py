"""A matrix as shaded squares."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from wassily.analysis.arrays import Array
from wassily.report.blocks import Block
from wassily.report.names import text_width

_SHADE_EDGES = (0.0, 0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1.0)
"""The scale is fixed, so that two reports can be compared by eye."""

# In pixels.
_LARGEST_SIDE = 560
_LARGEST_SQUARE = 60
_FONT_SIZE = 11
_GAP = 6

MOST_TICKS = 42
"""So many lines of text fit along the largest side."""


@dataclass(frozen=True)
class HeatMap(Block):
    """Squares drawn as one path per shade. Lengths are in pixels."""

    title: str
    unit: str
    names: Sequence[str]
    """The full name of each row, which is also that of the column at its position."""
    ticks: Sequence[tuple[float, str]]
    paths: dict[str, str]
    outlines: Sequence[tuple[float, float]]
    legend: Sequence[tuple[str, str]]
    edge: int
    """The room for the ticks."""
    size: int
    """The side of the matrix."""
    square: float
    """The side of one square."""
    whole: int
    """The side of the picture, with its ticks."""


def heat_map(
    title: str,
    unit: str,
    cells: Sequence[Sequence[float | None]],
    names: Sequence[str],
    ticks: Sequence[str],
    outlines: Iterable[tuple[float, float]] = (),
) -> HeatMap:
    """Return the map of a square matrix.

    Neighbouring rows with the same tick share it. Each of the `outlines` is a block on the
    diagonal, given by its start and its length as shares of the side.
    """
    values = np.array(cells, dtype=float)
    paths = _paths_by_shade(values)
    spaced_ticks = _space_ticks(ticks)
    size = min(_LARGEST_SIDE, _LARGEST_SQUARE * len(values))
    widest_tick = max(text_width(text) for _, text in spaced_ticks)
    edge = 2 * _GAP + round(_FONT_SIZE * widest_tick)
    return HeatMap(
        title,
        unit,
        names,
        ticks=[(round(edge + size * share, 1), text) for share, text in spaced_ticks],
        paths=paths,
        outlines=[
            (round(edge + size * start, 1), round(size * length, 1)) for start, length in outlines
        ],
        legend=_legend(paths),
        edge=edge,
        size=size,
        square=size / len(values),
        whole=edge + size + _GAP,
    )


def _paths_by_shade(values: Array) -> dict[str, str]:
    """Return the SVG path of the squares of each shade. A zero is not drawn."""
    classes = np.array([f"h{k}" for k in range(len(_SHADE_EDGES) + 1)], dtype=object)
    shades = classes[np.searchsorted(_SHADE_EDGES, values, side="right")]
    shades[values < 0] = "negative"
    shades[np.isnan(values)] = "missing"
    shades[values == 0] = ""
    return {
        shade: "".join(f"M{j} {i}h1v1h-1z" for i, j in np.argwhere(shades == shade).tolist())
        for shade in sorted(set(shades.ravel()) - {""})
    }


def _space_ticks(ticks: Sequence[str]) -> list[tuple[float, str]]:
    """Return the ticks that there is room for, each with its place as a share of the side."""
    spaced: list[tuple[float, str]] = []
    for text, neighbours in groupby(range(len(ticks)), key=lambda row: ticks[row]):
        rows = list(neighbours)
        middle = (rows[0] + len(rows) / 2) / len(ticks)
        if not spaced or middle - spaced[-1][0] >= 1 / MOST_TICKS - 1e-9:
            spaced.append((middle, text))
    return spaced


def _legend(shades_used: Iterable[str]) -> list[tuple[str, str]]:
    rare = {"h8": "1 or more", "negative": "negative", "missing": "no number"}
    return [
        ("h0", "0"),
        ("h1", f"under {_SHADE_EDGES[1]:g}"),
        *((f"h{k}", f"from {edge:g}") for k, edge in enumerate(_SHADE_EDGES[1:-1], 2)),
        *((shade, text) for shade, text in rare.items() if shade in shades_used),
    ]
