"""Read the changes in costs and in prices that `[impacts]` names."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import combinations

import numpy as np

from wassily.analysis.arrays import Array
from wassily.errors import InputError
from wassily.job.location import Location
from wassily.job.questions import IMPORTS, CostList, Impacts
from wassily.phrases import list_of
from wassily.readers.lists.by_sector import figures_in_key
from wassily.readers.lists.inline import doubt_large_shares, sector_of_line
from wassily.readers.lists.kinds import SECTOR_COSTS
from wassily.readers.lists.named_lines import find_line, input_figures, input_line_named
from wassily.readers.lists.names import CodeBook, code_book, unified
from wassily.readers.lists.overlaps import check_overlap
from wassily.readers.lists.reader import read_list
from wassily.readers.lists.remarks import Remarks
from wassily.readers.lists.units import may_hold_bare_percentages
from wassily.readers.vocabulary import says
from wassily.tables.margins import Line
from wassily.tables.table import Table
from wassily.tables.uses import IMPORTED_INPUTS

_KEY = "impacts.fixed_prices"


@dataclass(frozen=True, eq=False)
class PriceChanges:
    """A change is a share, so 0.2 is a rise of 20%. A satellite's is a price for each unit."""

    costs: Mapping[str, Array]
    """For some lines of costs, the change in each sector."""
    fixed: Array
    """The change in the price of each home product. It is NaN where the price follows its costs."""
    all_imports: float | None = None
    import_lines: Mapping[str, float] = field(default_factory=dict)
    """The change in the price of some rows of imports. It outranks `all_imports`."""
    imported_products: Array | None = None
    """The change in the price of imports of each sector's product."""

    @property
    def has_imports(self) -> bool:
        """Whether any price of imports is given."""
        is_by_product = self.imported_products is not None
        return self.all_imports is not None or bool(self.import_lines) or is_by_product


def read_prices(settings: Impacts, table: Table, remarks: Remarks) -> PriceChanges | None:
    """Return the changes, or None if the job gives none."""
    if not (settings.costs or settings.sector_costs or settings.fixed_prices):
        return None
    if settings.fixed_prices and table.is_physical:
        raise InputError(
            f"{_KEY} are shares of today's prices, which a physical table does not give. Change "
            "the costs with impacts.costs, or give the table in money."
        )
    book = code_book(table)
    of_products = {}
    all_imports = None
    import_lines = {}
    imported_products = None
    for text, change in settings.fixed_prices.items():
        if isinstance(change, dict):
            imported_products = np.nan_to_num(
                _by_sector(change, book, f"{_KEY}.{IMPORTS}", remarks)
            )
        elif book.has(text):
            of_products[text] = change
        elif text.casefold() == IMPORTS:
            _require_possible({text: change}, _KEY, remarks)
            all_imports = change
        else:
            _require_possible({text: change}, _KEY, remarks)
            import_lines[_import_line_named(text, table, book)] = change

    costs = _read_costs(settings, table, remarks)
    fixed = _by_sector(of_products, book, _KEY, remarks)
    changes = PriceChanges(costs, fixed, all_imports, import_lines, imported_products)
    _refuse_imports_twice(changes, table, remarks)
    return changes


def _by_sector(changes: Mapping[str, float], book: CodeBook, key: str, remarks: Remarks) -> Array:
    """Return a change for each sector, which is NaN for one that is not named."""
    by_sector = figures_in_key(changes, book, key, "which is not a sector of the table")
    _require_possible(changes, key, remarks)
    return by_sector


def _require_possible(changes: Mapping[str, float], key: str, remarks: Remarks) -> None:
    for name, change in changes.items():
        if change < -1:
            raise InputError(
                f"{key} gives {name} a change of {change:g}, so its price would fall below zero. "
                'A change is a share: write a fall of 20% as -0.2 or "-20%".'
            )
    doubt_large_shares(changes, key, remarks)


def _names_of_imported_inputs(table: Table) -> list[str]:
    """Return what a job may call the imports that become an input in a table's domestic part."""
    if table.flows != "total":
        return []
    taken = input_figures(table).columns
    return [name for name in (*table.margins.supply_lines, IMPORTED_INPUTS) if name not in taken]


def _import_line_named(text: str, table: Table, book: CodeBook) -> str:
    inputs = table.margins.primary_inputs
    in_flows = _names_of_imported_inputs(table)
    lines = [*map(inputs.line, inputs.names_with_role("imports")), *map(Line, in_flows)]
    position = find_line(text, lines, _KEY)
    if position is None:
        # The nearest code to IMP_19 is that of the home product, which is another question.
        named = f'"{text}"' if says("imports", text) else book.unknown([text])
        raise InputError(
            f"{_KEY} names {named}, which is neither a sector nor a row of imports. "
            f'Use one of the table\'s codes, or "{IMPORTS}". For wages or other costs, use '
            "impacts.costs."
        )
    name = lines[position].name
    return IMPORTED_INPUTS if name in in_flows else input_line_named(name, table, _KEY)


def _refuse_imports_twice(changes: PriceChanges, table: Table, remarks: Remarks) -> None:
    if changes.import_lines and changes.imported_products is not None:
        raise InputError(f"{_KEY} gives imports both by row and by product. Keep one of the two.")
    is_of_every_row = changes.all_imports is not None or changes.imported_products is not None
    rows = list(changes.import_lines)
    if is_of_every_row:
        rows = table.margins.primary_inputs.names_with_role("imports")
    for name in changes.costs:
        is_imports = name == IMPORTED_INPUTS or table.margins.role_of(name) == "imports"
        if name in rows or (is_imports and is_of_every_row):
            raise InputError(
                f'Both the costs and {_KEY} change the price of imports, so "{name}" would rise '
                "twice. Remove it from the costs."
            )
        for row in rows:
            check_overlap(name, row, table.margins, f"the costs and {_KEY}", "rise twice", remarks)


def is_charge(name: str, table: Table) -> bool:
    """Say whether a line's change in cost is a price for each of its units, and so no share."""
    is_input = name in table.primary_inputs or name in table.input_totals
    return table.is_physical or (name in table.satellites and not is_input)


def _read_costs(settings: Impacts, table: Table, remarks: Remarks) -> dict[str, Array]:
    in_flows = _names_of_imported_inputs(table)
    changes: dict[str, Array] = defaultdict(lambda: np.zeros(len(table.codes)))

    def cost_named(text: str, key: str) -> str:
        name = input_line_named(text, table, key, in_flows)
        return IMPORTED_INPUTS if name in in_flows else name

    for text, change in settings.costs.items():
        name = cost_named(text, "impacts.costs")
        if name in changes:  # by its code and by its label
            remarks.ask(InputError(f'impacts.costs names "{name}" twice. Keep one.'))
        changes[name] += change
    if settings.sector_costs is not None:
        seen = set()
        for sector, text, change, place in _sector_costs(settings.sector_costs, table, remarks):
            name = cost_named(text, place)
            if (sector, name) in seen:
                code = table.codes[sector]
                remarks.ask(InputError(f'{place} gives "{name}" twice for {code}. Keep one.'))
            seen.add((sector, name))
            changes[name][sector] += change
    if not table.may_add(list(changes)):
        raise InputError(
            f"The costs {list_of(changes)} are not known to be in one unit, so they cannot be "
            'added. Give each row the same unit, as in "Wages ($)", or change one at a time.'
        )
    _refuse_costs_twice(changes, table, remarks)
    shares = [name for name in changes if not is_charge(name, table)]
    doubt_large_shares({name: changes[name].max() for name in shares}, "impacts.costs", remarks)
    for name in shares:
        if changes[name].min() < -1:
            text = (
                f'The cost "{name}" changes by {changes[name].min():g}, so it would fall below '
                'zero. A change is a share: write a fall of 5% as -0.05 or "-5%".'
            )
            remarks.ask(InputError(text))
    return dict(changes)


def _refuse_costs_twice(changes: Mapping[str, Array], table: Table, remarks: Remarks) -> None:
    """Refuse costs that overlap in a sector, and question one that holds purchases."""
    for first, second in combinations(changes, 2):
        if (changes[first] * changes[second]).any():
            check_overlap(first, second, table.margins, "the costs", "rise twice", remarks)
    if not remarks.rules.checks_what_goes_into_effects:
        return
    for name in changes:
        line = table.margins.input_totals.line(name)
        if "" in (line.parts or ()) or line.role == "intermediate":
            remarks.doubts.append(
                f'The cost "{name}" holds purchases from sectors, whose prices the model works '
                f"out. They would rise twice. To raise a price by a given share, use {_KEY}."
            )


def _sector_costs(
    given: CostList, table: Table, remarks: Remarks
) -> Iterator[tuple[int, str, float, str]]:
    """Yield each sector with the name of one of its costs, the change, and where that is given."""
    book = code_book(table)
    if isinstance(given, Location):
        records = read_list(given, SECTOR_COSTS, remarks, book.has)
        measures = unified(records.texts(records["measure"]), remarks, records.grid.title)
        keys = list(zip(records.positions(records["code"], book), measures, strict=True))
        records.distinct(keys, records["code"], "code and measure")
        sizes = records.numbers(records["change"])
        if may_hold_bare_percentages(records, records["change"]):
            text = (
                f"In {records.grid.title}, the changes may be percentages. Write each as 5%, or as "
                "0.05 with no other sign of a percentage."
            )
            remarks.ask(InputError(text))
        for record, (sector, measure) in enumerate(keys):
            yield sector, measure, sizes[record], records.place(record, records["measure"])
        return

    key = "impacts.sector_costs"
    seen = set()
    for line in given:
        sector = sector_of_line(line.region, line.code, book, key)
        if (sector, line.measure) in seen:
            raise InputError(f'{key} gives "{line.measure}" twice for {line.code}. Keep one.')
        seen.add((sector, line.measure))
        yield sector, line.measure, line.change, key
