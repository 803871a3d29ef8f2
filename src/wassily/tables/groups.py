"""The groups into which a table's sectors are aggregated."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from wassily.analysis.aggregation import Shares, aggregate_coefficients, sum_by_group
from wassily.analysis.arrays import Array, Indices, ratio
from wassily.tables.table import Origin, Table

Split = list[tuple[tuple[str, ...], float]]
"""Where one sector goes: each share, with its group at every level."""


@dataclass(frozen=True, eq=False)
class Level:
    """One classification of the table's sectors."""

    codes: tuple[str, ...]
    labels: tuple[str, ...]
    shares: Shares
    weights: Array | None = None
    """What stands for each sector's output, in a table that has none."""
    breaks_ties_by_code: bool = True
    """False in a run of earlier rules, where the group that came first in the table won."""

    def weights_in(self, table: Table) -> Array:
        """Return what each of a table's sectors counts for in its group."""
        return table.scale if self.weights is None else self.weights

    @cached_property
    def main_groups(self) -> Indices:
        """Each sector's group; for a sector that is split, the one with its largest share."""
        cells = self.shares.tocoo()
        ties = np.array(self.codes)[cells.row] if self.breaks_ties_by_code else cells.row
        order = np.lexsort((ties, -cells.data, cells.col))
        sectors, firsts = np.unique(cells.col[order], return_index=True)
        groups = np.zeros(cells.shape[1], dtype=np.intp)
        groups[sectors] = cells.row[order[firsts]]
        return groups


@dataclass(frozen=True, eq=False)
class Grouping:
    """The levels, finest first. There are none while the concordance has faults."""

    levels: Sequence[Level] = ()
    faults: dict[str, list[tuple[str, str]]] = field(default_factory=dict)
    """By kind of fault: each code, and how to name it in a message."""
    title: str = ""


def grouping_of(
    splits: Sequence[Split], labels: dict[tuple[int, str], str] | None = None
) -> Grouping:
    """Return the levels for each sector's split. Groups come in the order of the table."""
    sectors = [i for i, split in enumerate(splits) for _ in split]
    parts = [part for split in splits for part in split]
    labels = labels or {}
    levels = []
    for depth in range(len(parts[0][0])):
        names = [groups[depth] for groups, _ in parts]
        numbers = {name: k for k, name in enumerate(dict.fromkeys(names))}
        rows = [numbers[name] for name in names]
        shares = sparse.csr_array((np.array([share for _, share in parts]), (rows, sectors)))
        group_labels = tuple(labels.get((depth, name), name) for name in numbers)
        levels.append(Level(tuple(numbers), group_labels, shares))
    return Grouping(levels)


def aggregated_table(table: Table, level: Level) -> Table:
    """Return the table of the groups. One mapping serves every part, so totals are preserved."""
    shares = level.shares
    index = pd.Index(level.codes, name="code", dtype="str")

    def sum_lines(frame: pd.DataFrame) -> pd.DataFrame:
        values = shares @ frame.to_numpy(dtype=float) if frame.shape[1] else None
        return pd.DataFrame(values, index, frame.columns)

    weights = level.weights_in(table)
    group_weights = sum_by_group(shares, weights)

    def merge_inputs(frame: pd.DataFrame) -> pd.DataFrame:
        if table.output is not None:
            return sum_lines(frame)
        # With no output these lines are per unit, as the coefficients are.
        totals = sum_lines(frame.mul(weights, axis=0))
        return totals.mul(ratio(np.ones(len(index)), group_weights, 0), axis=0)

    second_output = None
    if table.second_output is not None:
        second_output = sum_by_group(shares, table.second_output)
    return replace(
        table,
        codes=level.codes,
        labels=level.labels,
        matrix=aggregate_coefficients(table.matrix, weights, shares),
        origin=Origin(table.origin.name),
        output=None if table.output is None else group_weights,
        second_output=second_output,
        margins=table.margins.with_figures(
            final_demand=sum_lines(table.final_demand),
            primary_inputs=merge_inputs(table.primary_inputs),
            input_totals=merge_inputs(table.input_totals),
            satellites=merge_inputs(table.satellites),
        ),
        regions=None,
        idle_inputs=_idle_inputs_by_group(table, shares),
        accounts=None,
        rounding=None,
        merged_counts=sum_by_group(shares, table.sizes),
    )


def _idle_inputs_by_group(table: Table, shares: Shares) -> dict[int, Array]:
    """Return the flows into sectors with no output, added up by buying and by selling group."""
    idle_inputs: dict[int, Array] = {}
    for sector, column in table.idle_inputs.items():
        split = shares[:, [sector]].tocoo()
        for group, share in zip(split.row.tolist(), split.data, strict=True):
            idle_inputs[group] = idle_inputs.get(group, 0) + share * sum_by_group(shares, column)
    return idle_inputs
