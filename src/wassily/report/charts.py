"""The geometry of the charts. Templates draw it, so that all text goes through their escaping.

A plotting library would add a second or more to every run, and would draw labels as shapes of
fixed size, which neither wrap nor reach a screen reader.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np

_HEAT_EDGES = (0.0, 0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1.0)
_MOST_TICKS = 42


@dataclass(frozen=True)
class HeatMap:
    """Cells drawn as one path per shade."""

    side: int
    paths: dict[str, str]
    legend: list[tuple[str, str]]
    ticks: list[tuple[float, str]]


def heat_map(
    cells: Sequence[Sequence[float | None]], names: Sequence[str], runs: bool = False
) -> HeatMap:
    """Shade coefficients on a fixed scale, so that two reports can be compared by eye.

    With `runs`, neighbouring lines of one name share a tick.
    """
    values = np.array(cells, dtype=float)
    classes = np.array([f"h{k}" for k in range(len(_HEAT_EDGES) + 1)], dtype=object)
    shades = classes[np.searchsorted(_HEAT_EDGES, values, side="right")]
    shades[values < 0], shades[np.isnan(values)], shades[values == 0] = "negative", "missing", ""
    paths = {
        shade: "".join(f"M{j} {i}h1v1h-1z" for i, j in np.argwhere(shades == shade).tolist())
        for shade in sorted(set(shades.ravel()) - {""})
    }
    legend = [
        ("h0", "0"),
        ("h1", "under 0.001"),
        *((f"h{k}", f"from {edge:g}") for k, edge in enumerate(_HEAT_EDGES[1:-1], 2)),
    ]
    rare = {"h8": "1 or more", "negative": "negative", "missing": "no number"}
    ticks: list[tuple[float, str]] = []
    for _, run in groupby(range(len(names)), key=lambda i: names[i] if runs else i):
        lines = list(run)
        middle = (lines[0] + len(lines) / 2) / len(names)
        if not ticks or middle - ticks[-1][0] >= 1 / _MOST_TICKS - 1e-9:
            ticks.append((middle, names[lines[0]]))
    return HeatMap(
        len(values),
        paths,
        legend + [(shade, text) for shade, text in rare.items() if shade in paths],
        ticks,
    )


def bars(values: Sequence[float]) -> list[tuple[float, float]]:
    """Return each bar's start and length, in percent of an axis that includes zero."""
    finite = np.nan_to_num(np.array(values, dtype=float))
    low, high = min(0.0, finite.min(initial=0)), max(0.0, finite.max(initial=0))
    span = (high - low) or 1.0
    return [
        (round(100 * (min(value, 0) - low) / span, 2), round(100 * abs(value) / span, 2))
        for value in finite.tolist()
    ]
