"""Read a social accounting matrix as a supply and a use table, and give each account its role."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from wassily.analysis.arrays import Array
from wassily.job.schema import Location
from wassily.phrases import list_of
from wassily.questions import PossibleAnswer, QuestionError
from wassily.readers.accounts.lines import Line
from wassily.readers.grid import Grid
from wassily.readers.guessing.frames import Frame
from wassily.readers.layout.axes import pairings
from wassily.readers.layout.layout import Layout
from wassily.readers.layout.lines import Captions
from wassily.readers.layout.names import Names, name_sectors
from wassily.readers.layout.precision import block_precision
from wassily.readers.supply_use.balances import Balance, Locations, Pair, close_pair, lines_around
from wassily.readers.supply_use.squares import Square
from wassily.readers.supply_use.wedges import role_by_name
from wassily.readers.vocabulary import DEMAND_ROLES, SIDES, Hint, fold, says

Accounts = Sequence[tuple[int, int]]
"""The row and the column of each account."""

_NO_ACCOUNTS = ("satellite", "multiplier", "of_which", "output", "supply", "intermediate")
_MAX_GAP_OF_MARGINS = 0.01  # of what is paid. All of it goes to the commodities that supply them


def close_square(square: Square, at: Location) -> Balance:
    """Return the closed accounts of the pair that a square holds."""
    pair = _pair_in(square, at.exclude)
    supply_lines = [line for line in _other_lines(pair.supply) if line.side == "column"]
    use_lines = _other_lines(pair.use)
    if at.transpose is None:
        _require_columns_to_pay(pair, use_lines, at)
    roles = _roles_in_supply(supply_lines, use_lines)
    supply_lines = [_cast(line, roles.get(fold(line.name))) for line in supply_lines]
    supply_lines += _margins_among_commodities(square, pair)
    accounts = _names_on_both_axes(square)
    use_lines = [_cast(line, _role_in_use(line, roles, accounts)) for line in use_lines]
    shared = {key: getattr(at, key) for key in ("file", "member", "sheet", "decimal")}
    ats = Locations(
        Location(**shared, imports_line=at.imports_line),
        at.model_copy(update={"imports_line": (), "block": None}),
    )
    return close_pair(pair, ats, supply_lines, use_lines)


def _pair_in(square: Square, exclude: Sequence[str]) -> Pair:
    """Return the two layouts. What an activity sells directly is a further product of its own."""
    region = square.region
    grid = replace(region.panel.grid, decimal=None)  # the square's own sums have settled it
    activities = _without_excluded(square, square.activities, exclude)
    commodities = _without_excluded(square, square.commodities, exclude)
    whole = region.paired([*square.activities, *square.commodities])
    precision = block_precision(grid, list(whole.rows), list(whole.columns))
    industries = _names(square, activities)
    layout = Frame(whole, precision, industries.code_line).layout

    direct_sales = _direct_sales(layout, activities)
    sellers = np.flatnonzero(direct_sales).tolist()
    products = [*commodities, *(activities[k] for k in sellers)]
    if sellers:
        grid = _with_direct_sales(grid, layout, [activities[k] for k in sellers])
    use = replace(
        layout,
        grid=grid,
        rows=replace(layout.rows, sectors=[row for row, _ in products]),
        columns=replace(layout.columns, sectors=[column for _, column in activities]),
    )
    supply_grid = grid
    if sellers:
        supply_grid = replace(grid, numbers=grid.numbers.copy())
        for k in sellers:
            row, column = activities[k]
            supply_grid.numbers[:, column] = 0
            supply_grid.numbers[[row, *_total_rows(layout)], column] = direct_sales[k]
    supply = Layout(
        supply_grid.transposed(),
        replace(layout.columns, sectors=[column for _, column in products]),
        replace(layout.rows, sectors=[row for row, _ in activities]),
        precision,
    )
    names = _with_direct_products(_names(square, commodities), industries.only(sellers))
    return Pair(supply, use, names, industries, is_one_square=True)


def _without_excluded(square: Square, accounts: Accounts, exclude: Sequence[str]) -> Accounts:
    texts = square.region.panel.rows.texts
    return [account for account in accounts if set(texts(account[0])).isdisjoint(exclude)]


def _names(square: Square, accounts: Accounts) -> Names:
    """Return the names that tell these accounts apart, whatever the other accounts are called."""
    panel = square.region.panel
    pairing = square.region.pairing
    rows = [row for row, _ in accounts]
    columns = [column for _, column in accounts]
    options = pairings(panel.rows.only(rows), panel.columns.only(columns))
    distinct = [option for option in options if option.count == len(accounts)]
    keeps_lines = [option for option in distinct if option.first.lines == pairing.first.lines]
    pairing = next(iter([*keeps_lines, *distinct]), pairing)
    return name_sectors((panel.rows, pairing.first, rows), (panel.columns, pairing.second, columns))


def _other_lines(layout: Layout) -> list[Line]:
    """Return the lines of the other accounts, which count wherever they stand if they are named."""
    captions = {side: Captions(layout, side) for side in SIDES}
    lines = []
    for line in lines_around(layout):
        is_named = bool(captions[line.side].at(line.position or 0).texts)
        lines.append(replace(line, optional=False) if is_named and not line.hint.total else line)
    return lines


def _is_account(line: Line) -> bool:
    return not (line.hint.total or line.optional or line.role in _NO_ACCOUNTS)


def _total_rows(layout: Layout) -> list[int]:
    lines = _other_lines(layout)
    return [line.position or 0 for line in lines if line.side == "row" and _is_total(layout, line)]


def _is_total(layout: Layout, line: Line) -> bool:
    """Say whether a line is no less than the production accounts' sums, as only a total is."""
    sums = layout.sums[line.side][0]
    return bool(np.mean(line.figures >= sums / 2) > 0.9)


def _direct_sales(layout: Layout, activities: Accounts) -> Array:
    """Return what each activity is paid by any account but the commodities."""
    columns = [column for _, column in activities]
    for line in _other_lines(layout):
        if line.side == "column" and _is_account(line) and not _is_total(layout, line):
            columns.append(line.position or 0)
    rows = [row for row, _ in activities]
    return np.asarray(np.nansum(layout.grid.numbers[np.ix_(rows, columns)], axis=1))


def _with_direct_sales(grid: Grid, layout: Layout, sellers: Accounts) -> Grid:
    """Return the grid with the totals of these activities' rows cut down to their direct sales."""
    numbers = grid.numbers.copy()
    rows = [row for row, _ in sellers]
    sold_as_commodities = np.nansum(numbers[np.ix_(rows, layout.columns.sectors)], axis=1)
    for line in _other_lines(layout):
        if line.side == "column" and _is_total(layout, line):
            numbers[rows, line.position] -= sold_as_commodities
    return replace(grid, numbers=numbers)


def _with_direct_products(commodities: Names, sellers: Names) -> Names:
    codes = [f"{code} (direct sales)" for code in sellers.codes]
    labels = [f"{label} (direct sales)" for label in sellers.labels]
    return replace(
        commodities,
        codes=[*commodities.codes, *codes],
        labels=[*commodities.labels, *labels],
        column_codes=[*commodities.column_codes, *codes],
        regions=None,
    )


def _require_columns_to_pay(pair: Pair, use_lines: Sequence[Line], at: Location) -> None:
    """Refuse a square in which factors seem to buy commodities. Sums cannot show that."""
    factors = [
        line
        for line in use_lines
        if line.size and (line.role == "value_added" or says("factors", line.name, line.label))
    ]
    if factors and all(line.side == "column" for line in factors):
        raise QuestionError(
            f"In {pair.title}, the activities seem to be {list_of(pair.industries.codes)}. They "
            f'pay no factor, and "{factors[0].name}" buys commodities. Either the rows pay the '
            "columns, or the matrix has no separate accounts for its industries.",
            [PossibleAnswer({"transpose": True}, "The rows pay the columns", at)],
        )


def _names_on_both_axes(square: Square) -> set[str]:
    panel = square.region.panel
    down, across = (
        {fold(text) for texts in axis.lines.values() for text in texts}
        for axis in (panel.rows, panel.columns)
    )
    return down & across


def _roles_in_supply(supply_lines: Sequence[Line], use_lines: Sequence[Line]) -> dict[str, str]:
    """Return "imports", "taxes" or "margins" for the accounts that commodities pay, by name.

    An account that buys no commodities collects taxes. One that spends all it collects on a few
    of them handles margins. A last one is the rest of the world, unless that has been named.
    """
    purchases = {fold(line.name): line for line in use_lines if line.side == "column" and line.size}
    roles = {}
    unknown = []
    for line in supply_lines:
        if not (line.size and _is_account(line)):
            continue
        role = role_by_name(line)
        if not role and says("government", line.name, line.label):
            role = "taxes"
        if role:
            roles[fold(line.name)] = role
        else:
            unknown.append(line)
    buyers = []
    for line in unknown:
        bought = purchases.get(fold(line.name))
        if bought is None:
            if purchases.keys() & {*roles, *(fold(other.name) for other in unknown)}:
                roles[fold(line.name)] = "taxes"
        elif _passes_on_margins(line, bought):
            roles[fold(line.name)] = "margins"
        else:
            buyers.append(line)
    if len(buyers) == 1 and "imports" not in roles.values():
        roles[fold(buyers[0].name)] = "imports"
    return roles


def _passes_on_margins(paid: Line, bought: Line) -> bool:
    gap = abs(paid.figures.sum() - bought.figures.sum())
    has_few_suppliers = np.count_nonzero(bought.figures) < np.count_nonzero(paid.figures)
    pay_none = not paid.figures[bought.figures != 0].any()
    return bool(gap <= _MAX_GAP_OF_MARGINS * paid.size and has_few_suppliers and pay_none)


def _role_in_use(line: Line, roles_in_supply: dict[str, str], accounts: set[str]) -> str | None:
    """Return the role of an account that buys commodities, or that activities pay."""
    if not _is_account(line) or fold(line.name) not in accounts or not line.size:
        return None
    role = roles_in_supply.get(fold(line.name))
    if role is None and says("foreign", line.name, line.label):
        role = "imports"
    if line.side == "row":
        is_tax_on_products = line.role == "taxes" and says("product_taxes", line.name, line.label)
        if role in ("imports", "margins"):
            return role
        return None if is_tax_on_products else "value_added"
    if role == "imports":
        return "exports"
    if role == "margins":
        return role
    return None if line.role in (*DEMAND_ROLES, "taxes") else "demand"


def _cast(line: Line, role: str | None) -> Line:
    return line if role is None else replace(line, hint=Hint(role))


def _margins_among_commodities(square: Square, pair: Pair) -> list[Line]:
    """Return the margins that commodities pay straight to those which supply them, net."""
    rows = [row for row in pair.use.rows.sectors if row in dict(square.commodities)]
    columns = pair.supply.rows.sectors[: len(rows)]
    cells = np.nan_to_num(pair.use.grid.numbers[np.ix_(rows, columns)])
    if not cells.any():
        return []
    net = np.zeros(len(pair.products.codes))
    net[: len(rows)] = cells.sum(axis=0) - cells.sum(axis=1)
    name = "Margins paid to other commodities"
    return [Line(name, name, "column", net, Hint("margins"), count=len(rows))]
