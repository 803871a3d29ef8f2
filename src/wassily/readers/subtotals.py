"""Tell the parts from the totals among the margins of a supply or use table."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from wassily.analysis.arrays import Array
from wassily.readers.grid import Grid
from wassily.readers.layout.hints import Side, hint
from wassily.readers.paired_sheets import Name
from wassily.table import Precision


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
    grid: Grid, lines: list[Name], across: list[Name], base: Array, side: Side, precision: Precision
) -> Margins:
    """Sort a grid's rows. A total is called one, or is the sum of a run of its neighbours.

    `base` is the sum of the block, which counts as the line before the first.
    """
    values: dict[str, Array] = {}
    hints, labels = {}, {}
    for name in lines:
        key = name.code if name.code not in values else f"{name.code} ({name.position + 1})"
        values[key] = grid.numbers[name.position, [other.position for other in across]]
        hints[key], labels[key] = hint([name.code, name.label], side), name.label
    allowed = (
        precision.absolute * (len(grid.kinds) + 1)
        + (1e-9 + 4 * precision.relative) * np.abs(base).max()
    )

    def agree(first: Array, second: Array) -> bool:
        with np.errstate(invalid="ignore"):
            is_clear = np.abs(first).max() > 4 * allowed or not (first != second).any()
            return bool(
                first.any() and is_clear and np.mean(np.abs(first - second) <= allowed) > 0.95
            )

    parts = [
        key
        for key in values
        if hints[key].role not in ("output", "supply", "satellite", "of_which")
        and not agree(values[key], base)
    ]
    size = 2
    while size <= len(parts):
        series = [base, *(values[key] for key in parts)]
        runs = (
            (k, run)
            for k in range(1, len(series))
            for run in (series[max(0, k - size) : k], series[k + 1 : k + 1 + size])
        )
        total = next(
            (
                k
                for k, run in runs
                if len(run) == size
                and sum(map(np.any, run)) > 1
                and agree(series[k], np.sum(run, axis=0))
            ),
            None,
        )
        size = size + 1 if total is None else 2
        parts = [key for k, key in enumerate(parts, 1) if k != total]
    # A line called a total is a part only if nothing beside it has its role, as with value added.
    plain = {hints[key].role for key in parts if not hints[key].total}
    parts = [
        key
        for key in parts
        if not hints[key].total or hints[key].role not in {*plain, "", "intermediate"}
    ]
    kept = [
        key
        for key in values
        if key not in parts and hints[key].role in ("value_added", "taxes", "imports")
    ]
    frame = pd.DataFrame(values, index=range(len(across)))
    return Margins(
        frame[parts], frame[kept], {key: own.role for key, own in hints.items() if own.role}, labels
    )
