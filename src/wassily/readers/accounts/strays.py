"""Notice sectors that have a row or a column but not both.

A sector whose code is mistyped on one axis would pass for a primary input and a category of
final demand, and every identity would still hold.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from wassily.errors import InputError
from wassily.phrases import amount, list_of, shorten
from wassily.readers.accounts.books import Account, Books
from wassily.readers.accounts.ledger import Ledger
from wassily.readers.accounts.lines import Line, crossing
from wassily.readers.layout.layout import Layout
from wassily.readers.vocabulary import DEMAND_ROLES, INPUT_ROLES, is_plain_margin, mentions

_SECTOR_LIKE = 0.25  # value added, as a share of purchases, that no category of final demand has


@dataclass(frozen=True, eq=False)
class Stray:
    """A line in the margin that looks like half of a sector."""

    line: Line
    proof: str = ""
    """The figure that shows it. With none, a pinned block is believed."""


def unnamed(layout: Layout, ledger: Ledger) -> list[Line]:
    """Return the lines that neither a name nor a sum marks as margins, in order."""
    roles: tuple[str, ...] = (
        INPUT_ROLES if ledger.base.side == "row" else (*DEMAND_ROLES, "imports", "taxes")
    )
    roles += ("intermediate", "of_which", "satellite", "multiplier")
    return [
        line
        for line in ledger.finest
        if line.position is not None and not ledger.named
        if not (
            line.hint.total
            or line.is_standard
            or is_plain_margin(line.label)
            or line.name.startswith(f"the {line.side} of ")
        )
        if line.role not in roles
        or (line.role == "demand" and mentions("activity", line.label))
        or (
            line.role == "demand" and is_adjacent(layout, ledger, line) and _is_filled(ledger, line)
        )
    ]


def _is_filled(ledger: Ledger, line: Line) -> bool:
    """Say whether a column runs on below the block, as a sector's does."""
    return (
        line.side == "column"
        and line.cells is not None
        and bool(abs(line.cells[0].numbers[max(line.cells[1]) + 1 :, line.cells[2][0]]).any())
    )


def is_adjacent(layout: Layout, ledger: Ledger, line: Line) -> bool:
    """Say whether a line stands before or among the sectors, or straight after them."""
    last = max(layout.rows.sectors if line.side == "row" else layout.columns.sectors)
    return not any(last < (other.position or 0) < (line.position or 0) for other in ledger.lines)


def find_strays(layout: Layout, books: Books, account: Account | None) -> Iterator[Stray]:
    """Yield the lines in the margins that look like sectors."""
    ledgers = books.inputs, books.uses
    rows, columns = (unnamed(layout, ledger) for ledger in ledgers)
    corner = layout.grid.numbers[
        np.ix_(*([line.position or 0 for line in own] for own in (rows, columns)))
    ]
    is_dwarfed = (
        min(corner.shape) >= len(layout.rows.sectors)
        and 2 * np.sum(np.abs(corner) > 0) > corner.size
    )
    if (
        account is None or is_dwarfed or len(layout.rows.sectors) == 1
    ):  # the margins may be the real block
        yield from (
            Stray(line)
            for line in rows + columns
            if (is_dwarfed or not line.optional) and line.role != "demand"
        )
        return
    rows, columns = (
        [line for line in lines if line not in (account.line, account.twin)]
        for lines in (rows, columns)
    )
    inputs, uses = (
        list(c.signs if c.closes else c.signs or ledger.expected)
        for c, ledger in zip((account.inputs, account.uses), ledgers, strict=True)
    )
    proven = [
        stray
        for column in columns
        if is_adjacent(layout, books.uses, column) and (column in uses or not account.uses.closes)
        for stray in with_value_added(column, account, inputs, uses)
    ]
    yield from proven
    for lines, ledger, used in zip((rows, columns), ledgers, (inputs, uses), strict=True):
        for line in lines:
            if line.role == "demand" or not is_adjacent(layout, ledger, line):
                continue
            own = layout.rows.sectors if line.side == "row" else layout.columns.sectors
            is_inside = (line.position or 0) < max(own)
            sells = line.side == "row" and crossing([line], uses) > 0
            is_beyond_total = line.role in ("output", "supply") and ledger.covers(line)
            if (
                line.side != account.line.side
                and account.line.position is not None
                and account.closed
            ):
                if not crossing([line, account.line], [line, account.line]):
                    continue  # it has no output
            if not account.is_crossed:
                is_idle = (
                    account.closed == 1
                    and line not in used
                    and (account.inputs, account.uses)[line.side != "row"].closes
                )
                if not (is_idle or is_beyond_total or (line.optional and account.closed)):
                    yield Stray(line)
            elif sells and (proven or (is_inside and line in used) or not account.uses.closes):
                yield Stray(line)


def with_value_added(
    column: Line, account: Account, inputs: list[Line], uses: list[Line]
) -> Iterator[Stray]:
    """Yield a column if it has value added under it, or an output beyond its purchases."""
    others = [line for line in uses if line is not column]
    added = [
        line
        for line in inputs
        if line.role == "value_added" or not (line.role or crossing([line], others))
    ]
    bought, proof = float(column.figures.sum()), ""
    if added and (others or not account.uses.closes):
        if (figure := crossing(added, [column])) > _SECTOR_LIKE * bought >= 0:
            proof = f"value added of {amount(figure)}"
    elif not added and account.line.side == "row":
        figure = crossing([account.line], [column])
        if figure - crossing(inputs, [column]) > (1 + _SECTOR_LIKE) * bought >= 0:
            proof = f"an output of {amount(figure)}"
    if proof:
        yield Stray(column, f'"{shorten(column.name, 40)}" has {proof}, as only a sector does.')


def unmatched_error(layout: Layout, strays: Sequence[Stray]) -> InputError:
    """Return the error for lines that have no partner on the other axis."""
    grid, parts, keys = layout.grid, [], []

    def place(line: Line) -> str:
        code_line = max(layout.placement(line.side).codes, default=0)
        if line.side == "row":
            return grid.place(line.position or 0, code_line)
        return grid.place(code_line, line.position or 0)

    for side, other, key in (
        ("row", "column", "primary_inputs"),
        ("column", "row", "final_demand"),
    ):
        lines = dict.fromkeys(stray.line for stray in strays if stray.line.side == side)
        if named := [f'"{shorten(line.name, 40)}" ({place(line)})' for line in lines]:
            parts.append(
                f"no {other} matches the {side}{'s' * (len(named) > 1)} {list_of(named, 6)}"
            )
            keys.append(key)
    remedy = "Spell each sector's code the same way on both axes."
    if len(parts) == 1:
        remedy = "The table is not square: check that the file is complete."
        if grid.cut_short:
            remedy = "The table is not square, and the file may be truncated."
    proof = next((f" {stray.proof}" for stray in strays if stray.proof), "")
    return InputError(
        f"In {grid.title}, {len(layout.rows.sectors)} codes are on both axes, but "
        f"{', and '.join(parts)}."
        f"{proof} {remedy} If these lines are not sectors, list the margins in {list_of(keys)}. A "
        "supply or use table goes under [supply] or [use]."
    )
