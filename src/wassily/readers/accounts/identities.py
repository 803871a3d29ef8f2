"""Hand on the identities that closed a reading, so that the gates test the very same ones."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Literal

import numpy as np

from wassily.analysis.arrays import Array
from wassily.analysis.locating import accounts
from wassily.analysis.locating.accounts import COLUMNS, HIDDEN, ROWS, Accounts, Block, Identity
from wassily.readers.accounts.coefficient_totals import MAX_ROUNDING
from wassily.readers.accounts.direction import Direction
from wassily.readers.accounts.lines import Line
from wassily.readers.accounts.reading import Total
from wassily.readers.accounts.slipped_totals import may_hold_block, printed_totals
from wassily.readers.accounts.sums import agrees
from wassily.readers.grid import Grid
from wassily.readers.layout.layout import Layout
from wassily.readers.supply_use.balances import Balance
from wassily.readers.vocabulary import INPUT_ROLES, Side
from wassily.tables.table import Table

Role = Literal["output", "margin", "total"]

_MOST_SLIPPED_SHARE = 0.15
"""The most by which a shift or a few slips change a line of totals."""
_AXES: dict[Side, int] = {"column": ROWS, "row": COLUMNS}
"""A column has a figure for each row, and a row one for each column."""


def addresses(
    grid: Grid, rows: Sequence[int], columns: Sequence[int], home: str
) -> Callable[..., str]:
    """Return what names a figure by its row and column, or by its position along a line.

    A place outside the `home` sheet is named with its own.
    """
    places = grid.addresses_only()
    sheet = "" if grid.title == home else f" of {grid.title}"
    return lambda *at: places.place(rows[at[0]], columns[at[-1]]) + sheet


def _key(line: Line) -> tuple[object, ...]:
    """Return what a line has in common with its signed or renamed copies."""
    if line.cells is None:
        return line.side, line.name
    grid = line.cells[0]
    return line.side, grid.title, grid.flipped, *line.cell(0)


class _Register:
    """Turns the reader's lines into those of the accounts, each once."""

    def __init__(self, sums: Mapping[Direction, accounts.Line], block: Block, home: str) -> None:
        """`sums` has, for each direction, the sums of the block that it starts from."""
        self._sums = sums
        self._block = block
        self._home = home
        self._printed = {_key(line): line for direction in sums for line in direction.lines}
        self._lines: dict[object, accounts.Line] = {}
        self._added: set[object] = set()

    def line(
        self, line: Line, role: Role, unit: Array | float = 1.0, error: float = 0
    ) -> accounts.Line:
        """Return a line as it is printed, times the value of a printed one."""
        key = _key(line)
        if key in self._lines:
            return self._lines[key]
        line = self._printed.get(key, line)
        rounding = max(line.error, error, self._block.half_unit) * unit
        values = line.values
        cell = accounts.no_address
        if line.cells is not None:
            grid, rows, columns = line.cells
            # A mark may have turned out to be nil.
            values = np.where(np.isnan(values), grid.numbers[rows, columns], values)
            cell = addresses(grid, rows, columns, self._home)
        self._lines[key] = accounts.Line(
            line.name,
            _AXES[line.side],
            values * unit,
            role,
            variance=line.count * rounding**2 / 3,
            hidden=(line.count - 1) * rounding * HIDDEN,
            cell=cell,
            unit=unit,
            is_printed=line.count == 1,
            half_unit=self._block.half_unit,
        )
        return self._lines[key]

    def parts(self, lines: Sequence[Line], unit: Array | float = 1.0) -> dict[accounts.Line, int]:
        """Return the lines that are added in. Those deducted come with their sign turned."""
        signs = {}
        for line in lines:
            self._added.add(_key(line))
            is_turned = self._printed.get(_key(line), line).figures @ line.figures < 0
            signs[self.line(line, "margin", unit)] = -1 if is_turned else 1
        return signs

    def subtotals(self, output: accounts.Line | None) -> Iterator[Identity]:
        """Yield the sums that the table prints on the way to output."""
        for direction, sums in self._sums.items():
            crossing = [
                other
                for other, other_sums in self._sums.items()
                if other is not direction and other_sums.name == sums.name
            ]
            for total, parts in printed_totals(direction, crossing).items():
                if not self._is_meant(total, list(parts), direction):
                    continue
                printed = self.line(total, _role(total))
                signs = {
                    sums if part is direction.base else self.line(part, _role(part)): sign
                    for part, sign in parts.items()
                }
                if printed is not output and printed.is_printed:
                    yield Identity(sums.axis, printed, signs, may_be_formula=True)

    def _is_meant(self, total: Line, parts: Sequence[Line], direction: Direction) -> bool:
        """Say whether a sum is no accident, as it is between two regions' like demands."""
        lines = [line for line in (total, *parts) if line is not direction.base]
        if set(map(_key, lines)) <= self._added:
            return False
        if direction.base in parts:
            return may_hold_block(total)
        return bool(total.hint.total or total.role)

    def rough_totals(self) -> Iterator[Identity]:
        """Yield each line that is called a total, is near the block's sums, and is not yet used."""
        for direction, sums in self._sums.items():
            for line in direction.lines:
                gaps = np.abs(line.figures - direction.base.figures)
                is_near = np.median(gaps - _MOST_SLIPPED_SHARE * np.abs(line.figures)) < 0
                is_called = line.role == "intermediate" or (line.hint.total and not line.role)
                if is_near and is_called and line.is_printed and _key(line) not in self._lines:
                    yield Identity(sums.axis, self.line(line, "total"), {sums: 1})

    def other_outputs(self, output: accounts.Line) -> Iterator[Identity]:
        """Yield a line that is called output, and is of its size, but was not taken for it."""
        for direction, sums in self._sums.items():
            for line in direction.finest:
                gap = abs(line.figures.sum() - np.nansum(output.values))
                is_near = gap < _MOST_SLIPPED_SHARE * line.size
                is_called = line.role == "output" and line.is_standard and line.is_printed
                if not (is_near and is_called) or _key(line) in self._lines:
                    continue
                if not direction.is_part_of(line, Line("output", "", line.side, output.values)):
                    yield Identity(sums.axis, self.line(line, "total"), {output: 1})


def _role(line: Line) -> Role:
    """Return "margin" for a known input, which enters the effects even if no sum holds it."""
    return "margin" if line.role in INPUT_ROLES else "total"


def table_accounts(
    table: Table,
    inputs: Sequence[Line],
    uses: Sequence[Line],
    output: Line | None = None,
    twin: Line | None = None,
    both_directions: tuple[Direction, ...] = (),
    per: float = 1.0,
    totals: Sequence[Total] = (),
) -> Accounts:
    """Return a symmetric table's accounts.

    The directions, of inputs and then of uses, give the subtotals of flows. Coefficients come with
    their `totals`, and are printed per `per` of output, as their inputs are.
    """
    if table.kind == "flows":
        return _flow_accounts(table, inputs, uses, output, twin, both_directions)
    return _coefficient_accounts(table, inputs, uses, both_directions, per, totals)


def _flow_accounts(
    table: Table,
    inputs: Sequence[Line],
    uses: Sequence[Line],
    output: Line | None,
    twin: Line | None,
    both_directions: tuple[Direction, ...],
) -> Accounts:
    scale = table.scale
    half_unit = table.precision.absolute
    ones = np.ones(len(scale))
    block = Block("", table.matrix, scale, half_unit, ones, table.origin.cell, table.idle_inputs)
    register = _register_of(both_directions, block, table)
    output = output or Line("output", "", "row", scale)
    total = register.line(output, "output", error=table.output_precision.absolute)
    if table.output_summed_from:
        total = replace(total, is_printed=False)

    identities = []
    for axis, noun, lines in ((COLUMNS, "columns", inputs), (ROWS, "rows", uses)):
        if lines:
            parts = {block.sums[axis]: 1, **register.parts(lines)}
            is_printed_here = total.is_printed and total.axis == axis
            may_be_formula = is_printed_here or table.output_summed_from == noun
            identities.append(Identity(axis, total, parts, may_be_formula))
    if twin is not None:
        identities.append(Identity(_AXES[twin.side], register.line(twin, "total"), {total: 1}))
    identities += register.other_outputs(total)
    identities += register.subtotals(total)

    tested_axes = {sum_.axis for sum_ in identities if block.sums[sum_.axis] in sum_.parts}
    rough_totals = [sum_ for sum_ in register.rough_totals() if sum_.axis not in tested_axes]
    return replace(_accounts_of(table, block, identities), rough_totals=rough_totals)


def _coefficient_accounts(
    table: Table,
    inputs: Sequence[Line],
    uses: Sequence[Line],
    both_directions: tuple[Direction, ...],
    per: float,
    totals: Sequence[Total],
) -> Accounts:
    """Return the accounts of coefficients, in money if the table has an output.

    A row of coefficients adds up to its printed total only as it stands. So a table with such
    totals is tested per unit of output, unless its final demand tests the rows.
    """
    has_demand = bool(uses) and table.output is not None and table.output_summed_from != "rows"
    if has_demand:
        totals = [total for total in totals if total.line.side == "row"]
    scale = table.scale
    if any(total.line.side == "column" for total in totals):
        scale = np.ones(len(scale))
    unit = scale / per
    half_unit = min(table.precision.absolute, MAX_ROUNDING) * per
    block = Block("", table.matrix, scale, half_unit, unit, table.origin.cell, table.idle_inputs)
    register = _register_of(both_directions, block, table)
    # Coefficients do not depend on output, so it cannot be the figure at fault.
    output = accounts.Line("output", COLUMNS, scale, "margin", is_printed=False)

    identities = []
    if inputs and not table.inputs_are_partial and table.output_summed_from != "columns":
        buys = np.any([block.sums[COLUMNS].values, *(line.values for line in inputs)], axis=0)
        parts = {block.sums[COLUMNS]: 1, **register.parts(inputs, unit)}
        identities.append(Identity(COLUMNS, replace(output, values=scale * buys), parts))
    if has_demand:
        identities.append(Identity(ROWS, output, {block.sums[ROWS]: 1, **register.parts(uses)}))
    for total in totals:
        axis = _AXES[total.line.side]
        printed = register.line(total.line, "total", unit, total.line.error)
        if total.line.blank is not None:  # a total that was not typed tests nothing
            printed = replace(printed, values=np.where(total.line.blank, np.nan, printed.values))
        parts = {block.sums[axis]: 1, **register.parts(total.margins, unit)}
        identities.append(Identity(axis, printed, parts, may_be_formula=True))
    return _accounts_of(table, block, identities)


def _register_of(both_directions: Sequence[Direction], block: Block, table: Table) -> _Register:
    sums = {direction: block.sums[_AXES[direction.base.side]] for direction in both_directions}
    return _Register(sums, block, table.origin.name)


def _accounts_of(table: Table, block: Block, identities: Sequence[Identity]) -> Accounts:
    codes = table.codes, table.codes
    outputs = block.scale, block.scale
    return Accounts(codes, [block], outputs, identities, table.precision.relative)


def given_demand(table: Table) -> list[Line]:
    """Return the final demand of a vectors file if it is the table's own, and no scenario."""
    if table.output is None or not table.final_demand.shape[1]:
        return []
    demand = np.asarray(table.net_final_demand)
    rounding = table.precision.absolute * len(demand) + table.demand_error
    if not agrees(table.sales + demand, table.output, rounding):
        return []
    return [Line(accounts.GIVEN_DEMAND, "", "column", demand, error=table.demand_error)]


def pair_accounts(balance: Balance, codes: tuple[Sequence[str], Sequence[str]]) -> Accounts:
    """Return the accounts of a supply and a use table, over the products that both have."""
    use = _block("use", balance.pair.use)
    supply = _block("supply", balance.pair.supply)
    sums = {}
    for directions, block in ((balance.used, use), (balance.made, supply)):
        sums[directions.uses] = block.sums[ROWS]
        sums[directions.inputs] = block.sums[COLUMNS]
    register = _Register(sums, use, "")
    identities = []
    for axis, closing in ((ROWS, balance.products), (COLUMNS, balance.industries)):
        parts = {register.line(line, "margin"): sign for line, sign in closing.signs.items()}
        if parts:
            identities.append(Identity(axis, supply.sums[axis], {use.sums[axis]: 1, **parts}))
    identities += register.subtotals(None)
    outputs = supply.sums[ROWS].values, supply.sums[COLUMNS].values
    return Accounts(codes, [use, supply], outputs, identities, balance.pair.use.precision.relative)


def _block(name: str, layout: Layout) -> Block:
    rows = layout.rows.sectors
    ones = np.ones(len(layout.columns.sectors))
    cell = addresses(layout.grid, rows, layout.columns.sectors, "")
    return Block(name, layout.values("row", rows), ones, layout.precision.absolute, ones, cell)
