"""Put names beside some points of a chart, where they cover no point and no other name.

A chart stretches with the page. Whatever is clear at one width is clear at any greater one, so the
names are placed twice: for the narrowest screen, and for print and wider screens.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from wassily.analysis.arrays import Array
from wassily.report.names import text_width

# In pixels, as style.css has them.
_CHART_WIDTHS = {"narrow": 200, "wide": 560}
_CHART_HEIGHT = 352
_FONT_SIZE = 12
_CLEARANCE_ABOVE = 7  # from the middle of a point: its radius, its stroke and a hair
_CLEARANCE_BESIDE = 14  # a nearer point on the same line would seem to be the one that is named
_SHIFT_BESIDE = 9
_SHIFT_ABOVE = _SHIFT_BESIDE + _FONT_SIZE // 2


class _Side(NamedTuple):
    """Where a name stands, relative to its point."""

    dx: int
    dy: int
    anchor: str


_SIDES = (
    _Side(_SHIFT_BESIDE, 0, "start"),
    _Side(-_SHIFT_BESIDE, 0, "end"),
    _Side(0, -_SHIFT_ABOVE, "middle"),
    _Side(0, _SHIFT_ABOVE, "middle"),
    _Side(0, -_SHIFT_ABOVE, "end"),
    _Side(0, _SHIFT_ABOVE, "end"),
    _Side(0, -_SHIFT_ABOVE, "start"),
    _Side(0, _SHIFT_ABOVE, "start"),
)
"""The places that are tried, in order."""
_SHARE_LEFT_OF_ANCHOR = {"start": 0, "middle": 0.5, "end": 1}


class _Rectangle(NamedTuple):
    left: float
    top: float
    right: float
    bottom: float

    def overlaps(self, other: "_Rectangle") -> bool:
        meets_across = self.left < other.right and other.left < self.right
        meets_down = self.top < other.bottom and other.top < self.bottom
        return meets_across and meets_down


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


def place_tags(wanted: Sequence[tuple[float, float, Sequence[str]]], points: Array) -> list[Tag]:
    """Return, for each screen and wanted point, the first of its names that there is room for."""
    tags = []
    for screen, width in _CHART_WIDTHS.items():
        scale = np.array([width, _CHART_HEIGHT]) / 100
        taken: list[_Rectangle] = []
        for x, y, texts in wanted:
            other_points = points[(points != (x, y)).any(axis=1)] * scale
            for text, side in product(texts, _SIDES):
                box = _bounding_box(x * scale[0], y * scale[1], _FONT_SIZE * text_width(text), side)
                if _is_clear(box, width, other_points, taken):
                    taken.append(box)
                    tags.append(Tag(text, x, y, side.dx, side.dy, side.anchor, screen))
                    break
    return tags


def _bounding_box(x: float, y: float, length: float, side: _Side) -> _Rectangle:
    """Return the rectangle that holds a name, and the gap between the name and its point."""
    left = x + side.dx - length * _SHARE_LEFT_OF_ANCHOR[side.anchor]
    half_height = 0.65 * _FONT_SIZE
    return _Rectangle(
        left=min(x, left),
        top=min(y, y + side.dy - half_height),
        right=max(x, left + length),
        bottom=max(y, y + side.dy + half_height),
    )


def _is_clear(box: _Rectangle, width: float, points: Array, taken: Sequence[_Rectangle]) -> bool:
    """Say whether a name lies inside the chart, clear of every point and every other name."""
    is_inside = (
        box.left >= 0 and box.top >= 0 and box.right <= width and box.bottom <= _CHART_HEIGHT
    )
    top_left = (box.left - _CLEARANCE_BESIDE, box.top - _CLEARANCE_ABOVE)
    bottom_right = (box.right + _CLEARANCE_BESIDE, box.bottom + _CLEARANCE_ABOVE)
    covers_a_point = ((points > top_left) & (points < bottom_right)).all(axis=1).any()
    covers_a_name = any(box.overlaps(other) for other in taken)
    return is_inside and not covers_a_point and not covers_a_name
