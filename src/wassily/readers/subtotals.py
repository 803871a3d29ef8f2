"""Tell the parts from the totals among the margins of a supply or use table."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from wassily.analysis.arrays import Array
from wassily.readers.grid import Grid
from wassily.readers.layout.hints import Side, hint
from wassily.readers.paired_sheets import Name
from wassily.table import Precision

_LONGEST_RUN = 40


@dataclass(frozen=True, eq=False)
class Margins:
    """Each frame has a row for every sector, and a column for every line."""

    parts: pd.DataFrame
    subtotals: pd.DataFrame
    roles: dict[str, str]
    labels: dict[str, str]

    @property
    def total(self) -> Array:
        """The sum of the parts."""
        return np.asarray(self.parts.to_numpy(dtype=float).sum(axis=1))


def split_margins(
    grid: Grid,
    lines: list[Name],
    across: list[Name],
    sums: tuple[Array, Array],
    side: Side,
    precision: Precision,
) -> Margins:
    """Sort a grid's rows. A total is called one, or is the sum of a run of its neighbours.

    `sums` are the block's own, which count as the line before the first, and the outputs.
    """
    values: dict[str, Array] = {}
    hints, labels = {}, {}
    for name in lines:
        key = name.code if name.code not in values else f"{name.code} ({name.position + 1})"
        values[key] = grid.numbers[name.position, [other.position for other in across]]
        hints[key], labels[key] = hint([name.code, name.label], side), name.label
    base, output = sums
    noise = (1e-9 + 4 * precision.relative) * np.abs(base).max()

    def agree(first: Array, second: Array, terms: int) -> bool:
        allowed = precision.absolute * (terms + 1) + noise
        with np.errstate(invalid="ignore"):
            is_clear = np.abs(first).max() > 4 * allowed or not (first != second).any()
            return bool(
                first.any() and is_clear and np.mean(np.abs(first - second) <= allowed) > 0.95
            )

    def next_total(parts: list[str]) -> str | None:
        running = np.cumsum(
            [0 * base, base, *(np.nan_to_num(values[key]) for key in parts)], axis=0
        )
        for size in range(2, min(len(parts), _LONGEST_RUN) + 1):
            for k, key in enumerate(parts, 1):
                for start in (
                    start for start in (k - size, k + 1) if 0 <= start <= len(parts) + 1 - size
                ):
                    if agree(
                        values[key],
                        running[start + size] - running[start],
                        size + len(grid.kinds) * (not start),
                    ):
                        return key
        return None

    def without_named_totals(parts: list[str]) -> list[str]:
        """A line called a total is a part only if nothing beside it has its role, as with value
        added."""
        plain = {hints[key].role for key in parts if not hints[key].total}
        return [
            key
            for key in parts
            if not hints[key].total or hints[key].role not in {*plain, "", "intermediate"}
        ]

    parts = [
        key
        for key in values
        if hints[key].role not in ("output", "supply", "satellite", "of_which")
        and not agree(values[key], base, len(grid.kinds))
    ]
    # Small figures add up by chance, so the search ends as soon as the parts reach the outputs.
    while not agree(
        output, sum((values[key] for key in without_named_totals(parts)), base), 2 * len(grid.kinds)
    ):
        if (total := next_total(parts)) is None:
            break
        parts.remove(total)
    parts = without_named_totals(parts)
    kept = [
        key
        for key in values
        if key not in parts and hints[key].role in ("value_added", "taxes", "imports")
    ]
    frame = pd.DataFrame(values, index=range(len(across)))
    return Margins(
        frame[parts], frame[kept], {key: own.role for key, own in hints.items() if own.role}, labels
    )
