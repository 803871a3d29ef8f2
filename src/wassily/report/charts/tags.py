"""Put names beside some points of a chart, where they cover no point and no other name.

A chart stretches with the page. Whatever is clear at one width is clear at any greater one, so the
names are placed twice: for the narrowest screen, and for print and wider screens.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from wassily.analysis.arrays import Array
from wassily.report.names import text_width

# In pixels, as style.css has them.
_WIDTHS = {"narrow": 200, "wide": 560}
_HEIGHT, _FONT = 352, 12
_CLEAR = 7  # from the middle of a point: its radius, its stroke and a hair
_OFFSET = 9
_APART = 14  # another point that stood as near as its own, on the same line, would seem to be meant

_ABOVE = _OFFSET + _FONT // 2
_SIDES = (
    (_OFFSET, 0, "start"),
    (-_OFFSET, 0, "end"),
    *((0, dy, anchor) for anchor in ("middle", "end", "start") for dy in (-_ABOVE, _ABOVE)),
)
"""Each place that is tried: its two shifts, and its anchor."""

Rectangle = tuple[float, float, float, float]


@dataclass(frozen=True)
class Tag:
    """A name at a point, which is given in percent. The shifts are in pixels."""

    text: str
    x: float
    y: float
    dx: int
    dy: int
    anchor: str
    screen: str


def placed(wanted: Sequence[tuple[float, float, Sequence[str]]], points: Array) -> Iterator[Tag]:
    """Yield, for each wanted point, the first of its names that there is room for."""
    for screen, width in _WIDTHS.items():
        scale = np.array([width, _HEIGHT]) / 100
        taken: list[Rectangle] = []
        for x, y, texts in wanted:
            others = points[(points != (x, y)).any(axis=1)] * scale
            for text, side in ((text, side) for text in texts for side in _SIDES):
                box = _box(x * scale[0], y * scale[1], _FONT * text_width(text), side)
                if _is_clear(box, width, others, taken):
                    taken.append(box)
                    yield Tag(text, x, y, *side, screen)
                    break


def _box(x: float, y: float, length: float, side: tuple[int, int, str]) -> Rectangle:
    """Return left, top, right and bottom, with the gap between the name and its point."""
    dx, dy, anchor = side
    left = x + dx - length * {"start": 0, "middle": 0.5, "end": 1}[anchor]
    half = 0.65 * _FONT
    return min(x, left), min(y, y + dy - half), max(x, left + length), max(y, y + dy + half)


def _is_clear(box: Rectangle, width: float, points: Array, taken: Sequence[Rectangle]) -> bool:
    left, top, right, bottom = box
    is_inside = left >= 0 and top >= 0 and right <= width and bottom <= _HEIGHT
    low, high = (left - _APART, top - _CLEAR), (right + _APART, bottom + _CLEAR)
    covers = ((points > low) & (points < high)).all(axis=1).any()
    meets = any(left < c and a < right and top < d and b < bottom for a, b, c, d in taken)
    return is_inside and not covers and not meets
