"""Hand on the identities that closed a reading, so that the gates test the very same ones."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Literal

import numpy as np

from wassily.analysis.arrays import Array
from wassily.analysis.locating import accounts
from wassily.analysis.locating.accounts import COLUMNS, HIDDEN, ROWS, Accounts, Block, Identity
from wassily.readers.accounts.ledger import Ledger
from wassily.readers.accounts.lines import Line
from wassily.readers.accounts.spoiled import may_hold_block, spoiled_totals
from wassily.readers.accounts.sums import agrees
from wassily.readers.grid import Grid
from wassily.readers.layout.layout import Layout
from wassily.readers.supply_use.balances import Balance
from wassily.readers.vocabulary import INPUT_ROLES, Side
from wassily.tables.table import Table

Role = Literal["output", "margin", "total"]

_ALIKE = 0.15  # the most by which a shift or a few slips change the sum of a line of output
_AXES: dict[Side, int] = {"column": ROWS, "row": COLUMNS}  # a column has a figure for each row


def _key(line: Line) -> tuple[object, ...]:
    """Return what a line has in common with its signed or renamed copies."""
    if line.cells is None:
        return line.side, line.name
    return line.side, line.cells[0].title, *line.cell(0)


def addresses(
    grid: Grid, rows: Sequence[int], columns: Sequence[int], home: str
) -> Callable[..., str]:
    """Return what names a figure by its row and column, or by its position along a line.

    A place outside the `home` sheet is named with its own.
    """
    places, prefix = grid.addresses_only(), "" if grid.title == home else f" of {grid.title}"
    return lambda *at: places.place(rows[at[0]], columns[at[-1]]) + prefix


class _Register:
    """Turns the reader's lines into those of the accounts, each once."""

    def __init__(self, bases: Mapping[Ledger, accounts.Line], block: Block, home: str) -> None:
        self._ledgers, self._block, self._home = bases, block, home
        self._printed = {_key(line): line for ledger in bases for line in ledger.lines}
        self._lines: dict[object, accounts.Line] = {}
        self._added: set[object] = set()

    def line(
        self, line: Line, role: Role, unit: Array | float = 1.0, error: float = 0
    ) -> accounts.Line:
        """Return a line as it is printed, times the value of a printed one."""
        if (key := _key(line)) not in self._lines:
            line = self._printed.get(key, line)
            half = max(line.error, error, self._block.half_unit) * unit
            values, cell = line.values, accounts.no_address
            if line.cells is not None:  # a mark may have turned out to be nil
                values = np.where(np.isnan(values), line.cells[0].numbers[line.cells[1:]], values)
                cell = addresses(*line.cells, self._home)
            self._lines[key] = accounts.Line(
                line.name,
                _AXES[line.side],
                values if np.all(unit == 1) else values * unit,
                role,
                line.count * half**2 / 3,
                (line.count - 1) * half * HIDDEN,
                cell,
                unit,
                line.count == 1,
                self._block.half_unit,
            )
        return self._lines[key]

    def parts(self, lines: Sequence[Line], unit: Array | float = 1.0) -> dict[accounts.Line, int]:
        """Return the lines that are added in. Those deducted come with their sign turned."""
        self._added |= set(map(_key, lines))
        return {
            self.line(line, "margin", unit): (
                -1 if self._printed.get(_key(line), line).figures @ line.figures < 0 else 1
            )
            for line in lines
        }

    def subtotals(self, output: accounts.Line | None) -> Iterator[Identity]:
        """Yield the sums that the table prints on the way to output."""
        for ledger, sums in self._ledgers.items():
            crossing = [
                o for o, own in self._ledgers.items() if o is not ledger and own.name == sums.name
            ]
            for total, parts in {**spoiled_totals(ledger, crossing), **ledger.totals}.items():
                # Two lines that are equal by accident make no identity.
                is_named = total.hint.total or total.role
                if not (may_hold_block(total) if ledger.base in parts else is_named):
                    continue
                # Nor do lines that all count towards output, as two regions' like demands do.
                if set(map(_key, [total, *parts])) <= self._added:
                    continue
                own = self.line(total, _role(total))
                signs = {
                    sums if part is ledger.base else self.line(part, _role(part)): sign
                    for part, sign in parts.items()
                }
                if own is not output and own.is_printed:
                    yield Identity(sums.axis, own, signs, may_be_formula=True)

    def rough_totals(self) -> Iterator[Identity]:
        """Yield each line that is called a total, is near the block's sums, and is not yet used."""
        for ledger, sums in self._ledgers.items():
            for line in ledger.lines:
                gaps = np.abs(line.figures - ledger.base.figures)
                is_near = np.median(gaps - _ALIKE * np.abs(line.figures)) < 0 and line.is_printed
                is_called = line.role == "intermediate" or (line.hint.total and not line.role)
                if is_near and is_called and _key(line) not in self._lines:
                    yield Identity(sums.axis, self.line(line, "total"), {sums: 1})

    def other_outputs(self, output: accounts.Line) -> Iterator[Identity]:
        """Yield a line that is called output, and is of its size, but was not taken for it."""
        for ledger, sums in self._ledgers.items():
            for line in ledger.finest:
                gap = abs(line.figures.sum() - np.nansum(output.values))
                is_called = line.role == "output" and line.is_standard and line.is_printed
                whole = Line("output", "", line.side, output.values)
                is_part = is_called and ledger.is_part_of(line, whole)
                if (
                    is_called
                    and not is_part
                    and _key(line) not in self._lines
                    and gap < _ALIKE * line.size
                ):
                    yield Identity(sums.axis, self.line(line, "total"), {output: 1})


def _role(line: Line) -> Role:
    """A line with a known role is a measure of the effects, even if no sum to output holds it."""
    return "margin" if line.role in INPUT_ROLES else "total"


def table_accounts(
    table: Table,
    inputs: Sequence[Line],
    uses: Sequence[Line],
    output: Line | None = None,
    twin: Line | None = None,
    ledgers: tuple[Ledger, ...] = (),
    per: float = 1.0,
) -> Accounts:
    """Return a symmetric table's accounts. The inputs of coefficients are per `per` of output.

    The ledgers, of inputs and then of uses, add the table's subtotals.
    """
    is_flows, scale = table.kind == "flows", table.scale
    unit = np.ones(len(scale)) if is_flows else scale / per
    half_unit = table.precision.absolute * per
    block = Block("", table.matrix, scale, half_unit, unit, table.origin.cell, table.idle_inputs)
    bases = dict(zip(ledgers if is_flows else (), block.sums[::-1], strict=False))
    register = _Register(
        {**dict.fromkeys(ledgers, block.sums[0]), **bases}, block, table.origin.name
    )
    if output is None or not is_flows:
        output = Line("output", "", "row", scale)
    total = register.line(output, "output", error=table.output_precision.absolute)
    if not is_flows:  # coefficients do not depend on output, and an empty column has none
        bought = np.any([block.sums[COLUMNS].values, *(line.values for line in inputs)], axis=0)
        total = replace(total, role="margin", variance=0.0, is_printed=False)
        closings = [(COLUMNS, inputs, unit, replace(total, values=scale * bought))]
    else:
        total = replace(total, is_printed=False) if table.output_summed_from else total
        closings = [(COLUMNS, inputs, unit, total)]
    identities = []
    for axis, lines, own_unit, own in [*closings, (ROWS, uses, np.ones(len(scale)), total)]:
        summed = table.output_summed_from == ("rows", "columns")[axis]
        is_formula = is_flows and (summed or (own.is_printed and own.axis == axis))
        if lines and (is_flows or not (summed or (axis == ROWS and table.output is None))):
            parts = {block.sums[axis]: 1, **register.parts(lines, own_unit)}
            identities.append(Identity(axis, own, parts, is_formula))
    if twin is not None:
        identities.append(Identity(_AXES[twin.side], register.line(twin, "total"), {total: 1}))
    if is_flows:
        identities += [*register.other_outputs(total), *register.subtotals(total)]
    codes = table.codes, table.codes
    found = Accounts(codes, [block], (scale, scale), identities, table.precision.relative)
    tested = {one.axis for one in identities if block.sums[one.axis] in one.parts}
    rough = [one for one in register.rough_totals() if is_flows and one.axis not in tested]
    return replace(found, rough_totals=rough)


def given_demand(table: Table) -> list[Line]:
    """Return the final demand of a vectors file if it is the table's own, and no scenario."""
    if table.output is None or not table.final_demand.shape[1]:
        return []
    demand = np.asarray(table.net_final_demand)
    rounding = table.precision.absolute * len(demand) + table.demand_error
    if not agrees(table.sales + demand, table.output, rounding):
        return []
    return [Line(accounts.GIVEN_DEMAND, "", "column", demand, error=table.demand_error)]


def pair_accounts(found: Balance, codes: tuple[Sequence[str], Sequence[str]]) -> Accounts:
    """Return the accounts of a supply and a use table, over the products that both have."""
    use, supply = _block("use", found.pair.use), _block("supply", found.pair.supply)
    bases = {
        ledger: block.sums[axis]
        for books, block in ((found.used, use), (found.made, supply))
        for ledger, axis in ((books.uses, ROWS), (books.inputs, COLUMNS))
    }
    register, identities = _Register(bases, use, ""), []
    for axis, closing in ((ROWS, found.products), (COLUMNS, found.industries)):
        if parts := {register.line(line, "margin"): s for line, s in closing.signs.items()}:
            identities.append(Identity(axis, supply.sums[axis], {use.sums[axis]: 1, **parts}))
    identities += register.subtotals(None)
    outputs = supply.sums[ROWS].values, supply.sums[COLUMNS].values
    return Accounts(codes, [use, supply], outputs, identities, found.pair.use.precision.relative)


def _block(name: str, layout: Layout) -> Block:
    rows = layout.rows.sectors
    ones = np.ones(len(layout.columns.sectors))
    cell = addresses(layout.grid, rows, layout.columns.sectors, "")
    return Block(name, layout.values("row", rows), ones, layout.precision.absolute, ones, cell)
