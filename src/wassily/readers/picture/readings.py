"""Say what each line of a reading was read as, and make the reading's picture."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

from wassily.analysis.locating.accounts import Accounts
from wassily.errors import InputError
from wassily.picture import Picture, Role
from wassily.readers.accounts.direction import Direction, signed
from wassily.readers.accounts.directions import Directions
from wassily.readers.accounts.failures import FailedSum, failed_closings, failed_identities
from wassily.readers.accounts.lines import Line
from wassily.readers.accounts.reading import Reading
from wassily.readers.accounts.value_added import value_added
from wassily.readers.layout.layout import Layout
from wassily.readers.layout.sheet_block import SheetBlock
from wassily.readers.picture.drawing import LEAST_GAP_MARKED, ReadTable, picture_of
from wassily.readers.vocabulary import says
from wassily.tables.table import Table


def with_picture(table: Table, reading: Reading) -> Table:
    """Return the table with the picture of its reading in its origin."""
    picture = _picture_of_reading(reading, table.accounts)
    return replace(table, origin=replace(table.origin, picture=picture))


@contextmanager
def showing(reading: Reading | None) -> Iterator[None]:
    """Give any refusal in the block the picture of the nearest reading, if there is one."""
    try:
        yield
    except InputError as error:
        if reading is not None and error.picture is None:
            error.picture = _picture_of_reading(reading, None)
        raise


def _picture_of_reading(reading: Reading, accounts: Accounts | None) -> Picture | None:
    block = reading.block
    if not isinstance(block, SheetBlock):
        return None
    directions = reading.directions
    inputs = reading.inputs
    uses = reading.uses
    if accounts is None and not (inputs or uses):  # it was refused before its lines were settled
        inputs = signed(directions.inputs.expected)
        uses = signed(directions.uses.expected)
    roles = _roles_of((directions.inputs, directions.uses), inputs, uses)
    failures: Iterable[FailedSum] = ()
    if accounts is not None:
        failures = failed_identities(accounts, LEAST_GAP_MARKED)
    elif reading.account is not None:
        failures = failed_closings(reading.account, LEAST_GAP_MARKED)
    if reading.output is not None:
        roles[reading.output] = "output"
        if reading.kind == "flows" and reading.account and reading.account.twin:
            roles[reading.account.twin] = "output"
    codes = block.names.codes
    return picture_of([ReadTable(block.layout, roles)], failures, (codes, codes))


def picture_of_pair(
    supply: tuple[Layout, Directions],
    use: tuple[Layout, Directions],
    inputs: Sequence[Line],
    uses: Sequence[Line],
    accounts: Accounts,
) -> Picture:
    """Return the picture of a supply and a use table, given the signed lines that balance them."""
    supply_layout, supply_books = supply
    use_layout, use_books = use
    both_directions = use_books.inputs, use_books.uses, supply_books.inputs, supply_books.uses
    roles = _roles_of(both_directions, inputs, uses)
    # A signed copy of a line shares its cells.
    supply_cells = {id(line.cells) for direction in both_directions[2:] for line in direction.lines}
    supply_roles = {line: role for line, role in roles.items() if id(line.cells) in supply_cells}
    use_roles = {line: role for line, role in roles.items() if line not in supply_roles}
    tables = [
        ReadTable(supply_layout, supply_roles, "supply"),
        ReadTable(use_layout, use_roles, "use"),
    ]
    return picture_of(tables, failed_identities(accounts, LEAST_GAP_MARKED), accounts.codes)


def _roles_of(
    both_directions: Sequence[Direction], inputs: Sequence[Line], uses: Sequence[Line]
) -> dict[Line, Role]:
    """Return the role of every line in some directions, the first of which is that of the inputs.

    The lines that count in the sums come last, so that they outrank their printed copies.
    """
    roles = {
        line: _unused_role(line, direction)
        for direction in both_directions
        for line in direction.lines
    }
    added = value_added(both_directions[0], inputs, uses)
    for line in inputs:
        roles.pop(line, None)
        roles[line] = "value added" if line in added else _named_role(line, "other inputs")
    for line in uses:
        roles.pop(line, None)
        roles[line] = _named_role(line, "final demand")
    return roles


def _unused_role(line: Line, direction: Direction) -> Role:
    if line.role == "satellite" and line.side == "row":
        return "satellites"
    if line in direction.totals or line.hint.total or line.role in ("output", "intermediate"):
        return "totals"
    return "not read"


def _named_role(line: Line, otherwise: Role) -> Role:
    if line.role == "imports":
        return "margins" if says("margins", line.name, line.label) else "imports"
    if line.role == "taxes":
        return "taxes"
    return otherwise
