"""Read what `[type_ii]` and `[impacts]` name."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from wassily.analysis.arrays import Array, ratio
from wassily.errors import InputError
from wassily.job.schema import Impacts, Location, TypeII
from wassily.phrases import listed
from wassily.readers.lists.records import CodeBook, code_book, read_records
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


def read_impacts(closing: TypeII | None, settings: Impacts, table: Table) -> ImpactInputs:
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
        _cost_changes(settings, table) if settings.costs or settings.sector_costs else None,
        None if settings.scenarios is None else _scenarios(settings.scenarios, table),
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


def _cost_changes(settings: Impacts, table: Table) -> Array:
    lines, changes = _input_lines(table), np.zeros(len(table.codes))
    for name, change in settings.costs.items():
        changes += change * _line(lines, name, table, "impacts.costs")
    if settings.sector_costs is not None:
        records = read_records(settings.sector_costs)
        code, measure, size = records.require("code", "measure", "change")
        keys = list(
            zip(code_book(table).positions(records, code), records.texts(measure), strict=True)
        )
        for (sector, name), record in records.distinct(keys, code, "code and measure").items():
            changes[sector] += (
                records.numbers(size)[record]
                * _line(lines, name, table, records.place(record, measure))[sector]
            )
    return ratio(changes, table.scale, 0)


def _scenarios(at: Location, table: Table) -> pd.DataFrame:
    """Read a list of scenario, code and value, or a column of codes beside one for each
    scenario."""
    records = read_records(at)
    (code,) = records.require("code")
    sectors = code_book(table).positions(records, code)
    others = [
        heading for heading in records.headings if heading not in (code, records.find("value"))
    ]
    if records.find("scenario") or (records.find("value") and len(others) == 1):
        scenario, (value,) = records.find("scenario") or others[0], records.require("value")
        if "" in (names := records.texts(scenario)):
            raise InputError(
                f"{records.place(names.index(''), scenario)} names no scenario. Fill it in."
            )
        records.distinct(list(zip(names, sectors, strict=True)), code, "scenario and code")
        columns = {
            name: records.numbers(value) * (np.array(names) == name)
            for name in dict.fromkeys(names)
        }
    else:
        records.distinct(sectors, code, "code")
        columns = {
            h: records.numbers(h) for h in records.headings if h != code and not records.is_words(h)
        }
    if not columns:
        raise InputError(
            f"{records.grid.title} has no column of figures. Give it the columns scenario, code "
            "and value."
        )
    return pd.DataFrame(
        {name: np.bincount(sectors, values, len(table.codes)) for name, values in columns.items()}
    )
