"""Read what `[type_ii]` and `[impacts]` name."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from wassily.analysis.arrays import Array, ratio
from wassily.errors import InputError
from wassily.job.schema import Impacts, TypeII
from wassily.phrases import count_of, list_of, shorten
from wassily.readers.lists.kinds import SECTOR_COSTS
from wassily.readers.lists.names import CodeBook, code_book, unified
from wassily.readers.lists.reader import read_list
from wassily.readers.lists.remarks import Remarks
from wassily.readers.lists.scenarios import read_scenarios
from wassily.readers.vocabulary import says
from wassily.tables.table import Note, Table
from wassily.tables.uses import IMPORTED_INPUTS


@dataclass(frozen=True, eq=False)
class ImpactInputs:
    """What the job asks for, by the names of the table's lines.

    Their figures are taken late, since the table may be balanced, or have a domestic part.
    """

    closing: TypeII | None = None
    costs: Mapping[str, Array] | None = None
    """The relative change in some lines of costs, for each sector."""
    scenarios: pd.DataFrame | None = None

    def total_income(self, table: Table) -> float:
        """Return the income that households' purchases are taken to come out of."""
        assert self.closing is not None
        return self.closing.total_income or float(_input_lines(table)[self.closing.income].sum())

    def closure(self, table: Table) -> tuple[Array, Array]:
        """Return households' purchases per unit of income, and their income per unit of output."""
        assert self.closing is not None
        spending = table.final_demand[self.closing.households].to_numpy(dtype=float)
        income = _input_lines(table)[self.closing.income].to_numpy(dtype=float)
        return spending / self.total_income(table), ratio(income, table.scale, 0)

    def cost_changes(self, table: Table) -> Array:
        """Return the change in each sector's primary costs per unit of output."""
        lines = _input_lines(table)
        changes = np.zeros(len(table.codes))
        for name, change in (self.costs or {}).items():
            if name in lines:
                changes += change * lines[name].to_numpy(dtype=float)
        return ratio(changes, table.scale, 0)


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
    _remark_on_satellites(table, remarks)
    has_costs = settings.costs or settings.sector_costs
    return ImpactInputs(
        None if closing is None else _read_closing(closing, table),
        _read_costs(settings, table, remarks) if has_costs else None,
        None if settings.scenarios is None else read_scenarios(settings.scenarios, table, remarks),
    )


def _remark_on_satellites(table: Table, remarks: Remarks) -> None:
    if blanks := table.margins.blank_satellites:
        count = count_of(sum(int(is_blank.sum()) for is_blank in blanks.values()), "blank cell")
        remarks.notes.append(Note("interpreted", f"Read as zero: {count} of {list_of(blanks, 8)}."))
    labels = (table.margins.label_of(name) for name in table.satellites.columns)
    if rates := [f'"{shorten(label)}"' for label in labels if says("intensity", label)]:
        remarks.doubts.append(
            f"{list_of(rates)} seems to be per unit of output, but a satellite is read as each "
            "sector's whole amount. Multiply it by output, or else rename it."
        )


def _line_named(
    lines: pd.DataFrame, label_of: Callable[[str], str], name: str, table: Table, key: str
) -> str:
    """Return the table's own name for a line, which must have all its figures."""
    names = list(lines.columns)
    book = CodeBook(names, list(map(label_of, names)))
    if not book.has(name):
        raise InputError(
            f"{key} names {book.unknown([name])}, but the table has no such line. Choose from: "
            f"{list_of(names, 30) or 'none'}."
        )
    position = book.position(name)
    is_missing = ~np.isfinite(lines.iloc[:, position].to_numpy(dtype=float))
    if is_missing.any():
        code = table.codes[is_missing.argmax()]
        raise InputError(
            f'{key} names "{name}", which has no figure for {code}. Fill it in, or set marks.'
        )
    return names[position]


def input_line_named(name: str, table: Table, key: str) -> str:
    """Return the table's own name for the input or satellite that a job key names."""
    return _line_named(_input_lines(table), table.margins.label_of, name, table, key)


def _input_lines(table: Table) -> pd.DataFrame:
    frames = table.primary_inputs, table.input_totals, table.satellites
    lines = pd.concat([frame.reset_index(drop=True) for frame in frames], axis=1)
    return lines.loc[:, ~lines.columns.duplicated()]


def _read_closing(settings: TypeII, table: Table) -> TypeII:
    lines = _input_lines(table)
    households = _line_named(
        table.final_demand,
        table.margins.final_demand.label_of,
        settings.households,
        table,
        "type_ii.households",
    )
    income = input_line_named(settings.income, table, "type_ii.income")
    if not (settings.total_income or lines[income].sum()) > 0:
        raise InputError(
            f'The row "{settings.income}" adds up to no income. Name another in type_ii.income.'
        )
    return settings.model_copy(update={"households": households, "income": income})


def _read_costs(settings: Impacts, table: Table, remarks: Remarks) -> dict[str, Array]:
    lines = _input_lines(table)
    # Dearer imports are a cost only in a total table's domestic part, where they are an input.
    imports = []
    if table.flows == "total":
        imports = [n for n in (*table.margins.supply_lines, IMPORTED_INPUTS) if n not in lines]
    lines = lines.assign(**dict.fromkeys(imports, 0.0))
    changes: dict[str, Array] = defaultdict(lambda: np.zeros(len(table.codes)))

    def cost_named(text: str, key: str) -> str:
        name = _line_named(lines, table.margins.label_of, text, table, key)
        return IMPORTED_INPUTS if name in imports else name

    for text, change in settings.costs.items():
        changes[cost_named(text, "impacts.costs")] += change
    if settings.sector_costs is not None:
        book = code_book(table)
        records = read_list(settings.sector_costs, SECTOR_COSTS, remarks, book.has)
        measures = unified(records.texts(records["measure"]), remarks, records.grid.title)
        keys = list(zip(records.positions(records["code"], book), measures, strict=True))
        records.distinct(keys, records["code"], "code and measure")
        sizes = records.numbers(records["change"])
        for record, (sector, measure) in enumerate(keys):
            name = cost_named(measure, records.place(record, records["measure"]))
            changes[name][sector] += sizes[record]
    if not table.may_add(list(changes)):
        raise InputError(
            f"The costs {list_of(changes)} are not known to be in one unit, so they cannot be "
            'added. Give each row the same unit, as in "Wages ($)", or change one at a time.'
        )
    return dict(changes)
