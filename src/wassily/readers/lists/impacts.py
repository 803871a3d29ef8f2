"""Read what `[type_ii]` and `[impacts]` name."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from wassily.analysis.arrays import Array, ratio
from wassily.errors import InputError
from wassily.job.schema import Impacts, TypeII
from wassily.phrases import listed
from wassily.readers.lists.kinds import SECTOR_COSTS
from wassily.readers.lists.names import CodeBook, code_book, unified
from wassily.readers.lists.reader import read_list
from wassily.readers.lists.remarks import Remarks
from wassily.readers.lists.scenarios import read_scenarios
from wassily.table import Table


@dataclass(frozen=True, eq=False)
class ImpactInputs:
    """Each is None unless the job asks for it."""

    closure: tuple[Array, Array] | None = None
    """Households' purchases per unit of income, and each sector's income paid per unit of
    output."""
    cost_changes: Array | None = None
    """The change in each sector's primary costs per unit of output."""
    scenarios: pd.DataFrame | None = None


def read_impacts(
    closing: TypeII | None, settings: Impacts, table: Table, remarks: Remarks
) -> ImpactInputs:
    """Return the inputs, aligned to the table."""
    if table.kind == "transition" and (closing or settings != Impacts()):
        raise InputError(
            "[type_ii] and [impacts] need an input-output table, not a transition matrix. Remove "
            "them."
        )
    for name, is_asked in (
        ("[type_ii]", closing),
        ("impacts.ghosh", settings.ghosh),
        ("A satellite", table.satellites.shape[1]),
    ):
        if is_asked and table.output is None and table.kind != "transition":
            raise InputError(
                f"{name} needs each sector's output, which {table.origin.name} does not give. Add "
                "a column output to table.vectors."
            )
    return ImpactInputs(
        None if closing is None else _closure(closing, table),
        _cost_changes(settings, table, remarks)
        if settings.costs or settings.sector_costs
        else None,
        None if settings.scenarios is None else read_scenarios(settings.scenarios, table, remarks),
    )


def _line(lines: pd.DataFrame, name: str, table: Table, key: str) -> Array:
    names = list(lines.columns)
    book = CodeBook(names, [table.line_labels.get(own, own) for own in names])
    if (found := book.find(name)) is None:
        raise InputError(
            f"{key} names {book.unknown([name])}, but the table has no such line. Choose from: "
            f"{listed(names, 30) or 'none'}."
        )
    values: Array = lines.iloc[:, found].to_numpy(dtype=float)
    for i in np.flatnonzero(~np.isfinite(values))[:1]:
        raise InputError(
            f'{key} names "{name}", which has no figure for {table.codes[i]}. Fill it in, or set '
            "marks."
        )
    return values


def _input_lines(table: Table) -> pd.DataFrame:
    return pd.concat(
        [
            frame.reset_index(drop=True)
            for frame in (table.primary_inputs, table.input_totals, table.satellites)
        ],
        axis=1,
    )


def _closure(settings: TypeII, table: Table) -> tuple[Array, Array]:
    spending = _line(table.final_demand, settings.households, table, "type_ii.households")
    income = _line(_input_lines(table), settings.income, table, "type_ii.income")
    if not (total := settings.total_income or income.sum()) > 0:
        raise InputError(
            f'The row "{settings.income}" adds up to no income. Name another in type_ii.income.'
        )
    return spending / total, ratio(income, table.scale, 0)


def _cost_changes(settings: Impacts, table: Table, remarks: Remarks) -> Array:
    lines, changes = _input_lines(table), np.zeros(len(table.codes))
    for name, change in settings.costs.items():
        changes += change * _line(lines, name, table, "impacts.costs")
    if settings.sector_costs is not None:
        book = code_book(table)
        records = read_list(settings.sector_costs, SECTOR_COSTS, remarks, book.has)
        code, measure, size = records["code"], records["measure"], records["change"]
        names = unified(records.texts(measure), remarks, records.grid.title)
        keys = list(zip(records.positions(code, book), names, strict=True))
        for (sector, name), record in records.distinct(keys, code, "code and measure").items():
            changes[sector] += (
                records.numbers(size)[record]
                * _line(lines, name, table, records.place(record, measure))[sector]
            )
    return ratio(changes, table.scale, 0)
