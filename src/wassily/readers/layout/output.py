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
    if not sectors.are_shares and (sums := _sums_apart(sectors, books, best)) is not None:
        if at.imports is None:
            raise InputError(
                f"In {title}, no line is called output, and many rows add up to more than their "
                "columns, so imports seem to be missing. If the flows include imports, so that the "
                'rows add up to supply, set imports = "supply". If the flows are domestic and the '
                'columns lack their imported inputs, set imports = "inputs".'
            )
        return sums[at.imports == "inputs"]
    if best.is_named or not best.inputs or at.imports == "inputs":
        return best
    parts = books.inputs.finest(best.inputs)
    if (inner := _inner_output(sectors, books, best, parts)) is not None:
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


def _sums_apart(
    sectors: Sectors, books: Ledgers, best: Evidence
) -> tuple[Evidence, Evidence] | None:
    """Return output by columns and by rows, where the rows give more and nothing decides."""
    is_printed_row = best.line.side == "row" and best.line.position is not None
    if best.is_named or best.balances or best.twin or is_printed_row:
        return None
    by_rows = next((f for f in books.candidates if f.line.side == "column"), None)
    if by_rows is None or not books.inputs_are_whole:
        return None
    lines = [*books.inputs.likely, *books.uses.likely]
    if any(line.role == "imports" and line.values.any() for line in lines):
        return None
    inputs = books.inputs.base + sum(line.values for line in books.inputs.likely)
    gap = by_rows.line.values - inputs
    if np.mean(gap > books.inputs.tolerance + 0.005 * np.abs(inputs)) < max(0.4, 1.5 / len(gap)):
        return None
    numbers = sectors.block.panel.grid.numbers
    if any(np.isnan(numbers[row, sectors.columns]).any() for row in sectors.rows):
        return None  # suppressed cells explain the gap, and a gate will name them
    return books.weigh(Line("the sum of each column's inputs", "", "row", inputs)), by_rows


def _inner_output(
    sectors: Sectors, books: Ledgers, best: Evidence, parts: list[Line]
) -> Evidence | None:
    """Return an unnamed total that is followed by imports alone, or refuse if one might be."""
    title = sectors.block.panel.grid.title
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
        if set(within) < set(parts) and not _are_purchases(sectors, books, best, within, beyond):
            raise InputError(
                f'In {title}, both "{inner.name}" and "{best.line.name}" add up the rows above '
                "them, and nothing shows which is output: the larger is supply if the table "
                f'includes imports. Choose with output = "{inner.name}" or output = '
                f'"{best.line.name}".'
            )
    return None


def _are_purchases(
    sectors: Sectors, books: Ledgers, best: Evidence, within: list[Line], beyond: list[Line]
) -> bool:
    """Say whether unnamed rows are imports and taxes on products, with value added beyond them.

    Final users pay those too, but no value added.
    """
    uses = [line.position for line in books.uses.finest(best.uses or ()) if line.position]
    numbers = sectors.block.panel.grid.numbers
    paid = [
        [
            line.position is None or np.nansum(np.abs(numbers[line.position, uses])) > 0
            for line in lines
            if line.values.any()
        ]
        for lines in (within, beyond)
    ]
    sizes = [sum(float(np.nansum(line.values)) for line in lines) for lines in (within, beyond)]
    return all(paid[0]) and not any(paid[1]) and sizes[0] < sizes[1]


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
        best.is_named
        and (bool(best.inputs or best.uses) or not (pinned.inputs or pinned.uses))
        and best.line.values.max() > 1
    )
    if is_other and is_surer and not pinned.is_named and not sectors.are_shares:
        raise InputError(
            f'output = "{pin}" points at "{shortened(line.label)}" in {grid.title}, but the sums '
            f'show that output is "{shortened(best.line.label or best.line.name)}". The layout may '
            "have changed: correct output or remove it. To insist on this line, give its code or "
            "label in place of the range."
        )
    return pinned
