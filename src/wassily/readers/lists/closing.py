"""Read what `[type_ii]` names: the households' purchases, and their income."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

from wassily.analysis.arrays import Array, ratio
from wassily.errors import InputError
from wassily.job.questions import TypeII
from wassily.phrases import list_of, shorten
from wassily.readers.lists.named_lines import (
    input_figures,
    input_line_named,
    require_all_figures,
    require_line,
)
from wassily.readers.lists.overlaps import check_overlap, is_named_as_pay
from wassily.readers.lists.remarks import Remarks
from wassily.readers.vocabulary import says
from wassily.tables.margins import Line
from wassily.tables.table import Table
from wassily.tables.uses import Uses

_OTHER_INPUTS = {"imports": "imports", "taxes": "taxes", "intermediate": "purchases from sectors"}
_OTHER_USES = {"exports": "exports", "capital_formation": "investment", "imports": "imports"}


@dataclass(frozen=True)
class Closing:
    """The lines that close a table with households, by the table's own names."""

    households: Sequence[str]
    income: Sequence[str]
    stated_income: float | None = None
    doubts: Sequence[str] = ()
    """A sentence on each line that is named for something else."""

    def purchases(self, table: Table) -> Array:
        """Return what households buy from each sector."""
        return table.final_demand[list(self.households)].sum(axis=1).to_numpy(dtype=float)

    def earnings(self, table: Table) -> Array:
        """Return the income that each sector pays."""
        return input_figures(table)[list(self.income)].sum(axis=1).to_numpy(dtype=float)

    def total_income(self, table: Table) -> float:
        """Return the income that households' purchases are taken to come out of."""
        return self.stated_income or float(self.earnings(table).sum())

    def coefficients(self, table: Table) -> tuple[Array, Array]:
        """Return households' purchases per unit of income, and their income per unit of output."""
        spending = self.purchases(table) / self.total_income(table)
        return spending, ratio(self.earnings(table), table.scale, 0)


def read_closing(settings: TypeII, table: Table, remarks: Remarks) -> Closing:
    """Return the lines that the job names. No column or row counts twice."""
    households = [name for text in settings.households for name in _columns_named(text, table)]
    income = [input_line_named(text, table, "type_ii.income") for text in settings.income]
    households = list(dict.fromkeys(households))
    income = list(dict.fromkeys(income))
    for first, second in combinations(income, 2):
        check_overlap(first, second, table.margins, "type_ii.income", "count twice", remarks)
    doubts = [*_doubts_on_rows(table, income), *_doubts_on_columns(table, households)]
    closing = Closing(households, income, settings.total_income, doubts)
    if not closing.total_income(table) > 0:
        raise InputError(
            f'The row "{list_of(settings.income)}" adds up to no income. Name another in '
            "type_ii.income."
        )
    return closing


def _columns_named(text: str, table: Table) -> list[str]:
    """Return the final use that a text names, or the parts of the subtotal that it names."""
    key = "type_ii.households"
    uses = table.margins.final_demand
    columns = list(Uses.of(table).demand.columns)  # all but those that take imports away
    subtotals = {
        line.name: line
        for line in table.margins.use_totals
        if line.name not in uses.names and set(line.parts or ()) <= set(columns)
    }
    name = require_line(text, [*map(uses.line, columns), *subtotals.values()], key)
    names = list(subtotals[name].parts or ()) if name in subtotals else [name]
    for name in names:
        require_all_figures(uses.figures[name], text, table, key)
    return names


def _doubts_on_rows(table: Table, names: Sequence[str]) -> Iterator[str]:
    for name in names:
        line = table.margins.measure_line(name)
        is_input = name in table.primary_inputs or name in table.input_totals
        if kind := _what_else_it_is(line, is_input):
            yield (
                f'type_ii.income names "{shorten(line.label or name, 40)}", which is {kind} and no '
                "income. Name the row of compensation of employees."
            )


def _what_else_it_is(line: Line, is_input: bool) -> str:
    """Return what a line is named for, or nothing if it could be an income."""
    texts = line.name, line.label
    if not is_input:
        return "" if is_named_as_pay(line) else "a satellite"
    if says("depreciation", *texts):
        return "the consumption of capital"
    first_word = line.label.partition(" ")[0]
    if says("labour", first_word) and "tax" not in line.label.partition(",")[0].casefold():
        return ""  # as in "Wages, with payroll taxes"
    return _OTHER_INPUTS.get(line.role, "")


def _doubts_on_columns(table: Table, names: Sequence[str]) -> Iterator[str]:
    for name in names:
        line = table.margins.final_demand.line(name)
        texts = name, line.label
        kind = _OTHER_USES.get(line.role)
        if says("inventories", *texts):
            kind = "inventories"
        elif says("government", *texts) or says("public_use", *texts):
            kind = "government's"
        if kind is not None and not says("households", *texts):
            yield (
                f'type_ii.households names "{shorten(line.label or name, 40)}", which is {kind}. '
                "Name the columns of households' consumption."
            )
