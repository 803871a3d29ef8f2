"""Read fixed outputs, and question those that seem to be meant as shares or as levels."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from wassily.analysis.arrays import Array, Mask
from wassily.errors import InputError
from wassily.job.questions import UNNAMED_SCENARIO, ScenarioList
from wassily.phrases import count_of, list_of, shorten
from wassily.readers.lists.inline import doubt_large_shares
from wassily.readers.lists.kinds import FIXED_OUTPUTS
from wassily.readers.lists.names import unified
from wassily.readers.lists.remarks import Remarks
from wassily.readers.lists.scenarios import is_no_name, looks_like_share, read_changes
from wassily.tables.table import Table

_KEY = "impacts.fixed_outputs"
_SAME_AS_OUTPUT = 0.001
"""A rise that is within this share of the sector's whole output is likely that output, copied."""


@dataclass(frozen=True, eq=False)
class FixedOutputs:
    """A row for each sector, and a column for each scenario. A cell that is not given is NaN."""

    amounts: pd.DataFrame
    shares: pd.DataFrame

    def changes(self, table: Table) -> pd.DataFrame:
        """Return each fixed change in output, as an amount."""
        return self.amounts.mask(self.shares.notna(), self.shares.mul(table.scale, axis=0))


def read_fixed_outputs(
    given: ScenarioList, demands: pd.DataFrame | None, table: Table, remarks: Remarks
) -> FixedOutputs:
    """Return the fixed changes in output. One that has the name of one of `demands` joins it."""
    changes = read_changes(given, _KEY, FIXED_OUTPUTS, table, remarks)
    if demands is None:
        demands = pd.DataFrame()
    changes = changes._replace(names=_spelled_as(changes.names, list(demands.columns), remarks))
    size = len(table.codes)
    fixed = FixedOutputs(
        amounts=changes.frame(size, ~changes.is_share, otherwise=np.nan),
        shares=changes.frame(size, changes.is_share, otherwise=np.nan),
    )
    if changes.is_share.any():
        _require_possible_shares(fixed.shares, table, remarks)
    by_scenario = zip(
        changes.names,
        fixed.changes(table).to_numpy().T,
        fixed.amounts.to_numpy().T,
        demands.reindex(index=range(size), columns=list(changes.names)).fillna(0.0).to_numpy().T,
        strict=True,
    )
    for name, outputs, amounts, demand in by_scenario:
        doubts = [
            *_doubts_on_figures(outputs, amounts, given, table),
            *_doubts_on_scope(outputs, demand, table),
        ]
        remarks.doubts += [f'In the scenario "{shorten(name, 40)}", {doubt}' for doubt in doubts]
    return fixed


def _spelled_as(names: Sequence[str], known: Sequence[str], remarks: Remarks) -> list[str]:
    """Return the names of some scenarios, each as the list of demands spells it, if it has it."""
    if len(names) == 1 and is_no_name(names[0]):
        return [next(filter(is_no_name, known), UNNAMED_SCENARIO)]
    spellings = unified([*known, *names], remarks, _KEY)[len(known) :]
    if len(set(spellings)) < len(names):  # columns that are meant to differ
        return list(names)
    return [name if name in known else first for name, first in zip(names, spellings, strict=True)]


def _require_possible_shares(shares: pd.DataFrame, table: Table, remarks: Remarks) -> None:
    if table.output is None:
        raise InputError(
            f"{_KEY} gives a share of output, but {table.origin.name} gives no output. Give "
            "amounts, or add a column output to table.vectors."
        )
    least = shares.min(axis=1).set_axis(table.index).dropna()
    if least.min() < -1:
        raise InputError(
            f"{_KEY} gives {least.idxmin()} a share of {least.min():g}, which is more than all "
            "of its output. Write a closure as -1 or -100%."
        )
    greatest = shares.max(axis=1).set_axis(table.index).dropna()
    doubt_large_shares(dict(zip(greatest.index, greatest, strict=True)), _KEY, remarks)


def _list_sectors(where: Mask, table: Table) -> str:
    return list_of(table.codes[k] for k in np.flatnonzero(where))


def _doubts_on_figures(
    outputs: Array, amounts: Array, given: ScenarioList, table: Table
) -> Iterator[str]:
    """Yield the signs that a figure is not the change that it was read as."""
    if table.output is None:
        return
    if (is_idle := ~np.isnan(outputs) & (table.output == 0) & (amounts != 0)).any():
        yield (
            f"{_list_sectors(is_idle, table)} has no output in the table, so its inputs are not "
            "known and no supplier is affected. Enter its purchases under impacts.scenarios."
        )
    if (is_small := looks_like_share(amounts, given, table)).any():
        yield (
            f"the change for {_list_sectors(is_small, table)} was read as an amount of at most "
            'one unit. If it is a share, write it as "-10%". In a workbook, which keeps that as '
            '-0.1, head the column "share".'
        )
    if (is_level := np.abs(amounts - table.output) < _SAME_AS_OUTPUT * table.output).any():
        yield (
            f"{_list_sectors(is_level, table)} rises by just its present output. A figure is a "
            'change, and not a level. If output is meant to double, write "100%".'
        )


def _doubts_on_scope(outputs: Array, demand: Array, table: Table) -> Iterator[str]:
    """Yield the signs that a scenario fixes sectors that were meant to be free."""
    is_fixed = ~np.isnan(outputs)
    if (is_overruled := is_fixed & (demand != 0)).any():
        yield (
            f"the output of {_list_sectors(is_overruled, table)} is fixed, so the change in its "
            "demand has no effect. Remove it from impacts.scenarios."
        )
    unchanged = int(np.sum((outputs == 0) & (table.scale != 0)))
    if unchanged and unchanged == is_fixed.sum() and not demand.any():
        yield (
            f"nothing changes. {_KEY} holds changes in output, and not levels: to close a sector, "
            "give it -100%."
        )
    elif 2 * unchanged > len(outputs):
        yield (
            f"{_KEY} holds {count_of(unchanged, 'sector')} at a change of 0, so no effect can "
            "reach them. Leave out each sector that is free to change."
        )
