"""Choose the line that is output, and never the one that is supply."""

import numpy as np

from wassily.errors import InputError
from wassily.job.schema import Location
from wassily.phrases import listed, shortened, suggestion
from wassily.readers.grid import parse_range
from wassily.readers.layout.accounts import Evidence, Ledgers, Line
from wassily.readers.layout.hints import fold
from wassily.readers.layout.margins import line_at
from wassily.readers.layout.sectors import Sectors
from wassily.readers.layout.sums import agrees


def find_output(sectors: Sectors, books: Ledgers, at: Location) -> Evidence | None:
    """Return the pinned output, or else the best supported one.

    In a table that includes imports, rows and columns both add up to supply. The sums cannot
    tell that from a domestic table with a row of imported inputs, so names and order must.
    """
    if at.output:
        return _pinned_output(sectors, books, at.output)
    if not books.candidates:
        return None
    best, title = books.candidates[0], sectors.block.panel.grid.title
    if best.is_named or not best.inputs or at.imports == "inputs":
        return best
    parts = books.inputs.finest(best.inputs)
    if (inner := _inner_output(books, best, parts, title)) is not None:
        return inner
    imports = [line for line in parts if line.role == "imports" and line.values.any()]
    is_supply = at.imports == "supply" or "supply" in (best.line.role, best.twin and best.twin.role)
    if is_supply and imports:
        values = best.line.values - sum(line.values for line in imports)
        return books.weigh(Line("supply less imports", "", "row", values))
    if is_supply and not all(line.role for line in parts):
        raise InputError(
            f'In {title}, the line "{best.line.name}" equals supply, and no line could be told to '
            "be output or imports. Name the output row with output."
        )
    added = [line.position or 0 for line in parts if line.role == "value_added"]
    if imports and added and (imports[0].position or 0) > max(added):
        raise InputError(
            f'In {title}, no line is called output, and the row "{imports[0].name}" follows value '
            "added. If it is imports of each product, so that the totals are supply, set "
            'imports = "supply". '
            'If it is each sector\'s imported inputs, set imports = "inputs".'
        )
    return best


def _inner_output(books: Ledgers, best: Evidence, parts: list[Line], title: str) -> Evidence | None:
    """Return an unnamed total that is followed by imports alone, or refuse if one might be."""
    for inner in books.inputs.addends:
        if (
            inner in parts
            or inner is best.line
            or inner.role
            or not (within := books.inputs.close(inner))
        ):
            continue
        within = books.inputs.finest(within)
        beyond = [line for line in parts if line not in within]
        if not beyond or any(line.role == "value_added" for line in beyond):
            continue
        if all(line.role in ("imports", "taxes") for line in within):
            continue
        if all(line.role == "imports" for line in beyond):
            return books.weigh(inner)
        if set(within) < set(parts):
            raise InputError(
                f'In {title}, both "{inner.name}" and "{best.line.name}" add up the rows above '
                "them, and nothing shows which is output: the larger is supply if the table "
                f'includes imports. Choose with output = "{inner.name}" or output = '
                f'"{best.line.name}".'
            )
    return None


def _pinned_output(sectors: Sectors, books: Ledgers, pin: str) -> Evidence:
    grid = sectors.block.panel.grid
    lines = [*books.inputs.lines, *books.uses.lines]
    named = [line for line in lines if fold(pin) in (fold(line.name), fold(line.label))]
    if named:
        return max(map(books.weigh, named), key=lambda found: found.rank)
    if parse_range(pin) is None:
        names = [line.name for line in lines]
        hint = (
            suggestion(pin, names)
            or f" Its margins are {listed(map(shortened, names), 20) or 'empty'}."
        )
        raise InputError(f'output = "{pin}" is neither a range nor a row of {grid.title}.{hint}')
    rows, columns = (side.tolist() for side in grid.within(pin, "output"))
    if len(rows) == 1 and set(sectors.columns) <= set(columns) and rows[0] not in sectors.rows:
        line = line_at(sectors, "row", rows[0])
    elif len(columns) == 1 and set(sectors.rows) <= set(rows) and columns[0] not in sectors.columns:
        line = line_at(sectors, "column", columns[0])
    else:
        raise InputError(
            f'output = "{pin}" must be one row of figures under all {len(sectors.rows)} sectors of '
            f"{grid.title} ({sectors.block.extent}), or one column beside them. Correct it, or "
            "remove it to have it found."
        )
    line = next(
        (other for other in lines if (other.side, other.position) == (line.side, line.position)),
        line,
    )
    pinned = books.weigh(line)
    best = books.candidates[0] if books.candidates else pinned
    is_other = not agrees(
        best.line.values,
        line.values,
        books.inputs.tolerance + line.error + 1e-3 * np.abs(line.values),
    )
    is_surer = (best.balances and not pinned.balances) or (
        best.is_named and bool(best.inputs or best.uses) and best.line.values.max() > 1
    )
    if is_other and is_surer and not pinned.is_named and not sectors.are_shares:
        raise InputError(
            f'output = "{pin}" points at "{shortened(line.label)}" in {grid.title}, but the sums '
            f'show that output is "{shortened(best.line.label or best.line.name)}". The layout may '
            "have changed: correct output or remove it. To insist on this line, give its code or "
            "label in place of the range."
        )
    return pinned
