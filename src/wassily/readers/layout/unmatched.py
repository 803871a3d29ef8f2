"""Notice sectors that have a row or a column but not both.

A sector whose code is mistyped on one axis would pass for a primary input and a category of
final demand, and every identity would still hold.
"""

import re
from collections.abc import Iterator, Sequence
from difflib import SequenceMatcher

import numpy as np

from wassily.errors import InputError
from wassily.phrases import listed, shortened
from wassily.readers.layout.accounts import Evidence, Ledgers, Line
from wassily.readers.layout.hints import DEMAND_ROLES, INPUT_ROLES, fold, is_only_hints, mentions
from wassily.readers.layout.sectors import Sectors

_MOST_UNNAMED_INPUTS = 12


def lost_sectors(
    sectors: Sectors, books: Ledgers, evidence: Evidence | None = None, used: Sequence[Line] = ()
) -> list[Line]:
    """Return the lines in the margins that look like sectors. `used` are those that a reading
    adds up."""
    chosen = (evidence.line, evidence.twin) if evidence else ()
    rows, columns = (
        [
            line
            for line in margin.addends
            if (not line.optional or line in used)
            and line.position is not None
            and line not in chosen
        ]
        for margin in (books.inputs, books.uses)
    )
    if evidence is None or (
        not evidence.balances and sum(not line.hint for line in rows) > _MOST_UNNAMED_INPUTS
    ):
        return [
            line
            for line in [*rows, *columns]
            if not line.hint
            or not (
                line.hint.total
                or _is_standard(line)
                or (
                    evidence is None
                    and _is_beyond(sectors, line)
                    and line.role not in ("output", "supply")
                )
            )
        ]
    added = [
        line.position for line in rows if line.role == "value_added" and line.position is not None
    ]
    rows, columns = ([line for line in lines if line in used] for lines in (rows, columns))
    odd_rows, odd_columns = (
        [line for line in lines if not _is_standard(line)] for lines in (rows, columns)
    )
    shapes = {_shape(code) for code in [*sectors.names.codes, *sectors.names.column_codes]}
    lost = [line for line in [*odd_rows, *odd_columns] if _has_sector_code(sectors, line, shapes)]
    # One identity cannot tell a margin from a sector whose other half is missing.
    is_unsure = not (evidence.balances or evidence.twin) or (
        sectors.are_shares and evidence.line.position is None and evidence.balances
    )
    lost += [
        lines[0]
        for lines in (rows, columns)
        if is_unsure and lines and _is_unnamed(lines[0]) and not _follows_a_total(books, lines[0])
    ]
    lost += _halves(sectors, books, evidence, rows, columns)
    for column in odd_columns[:300]:
        has_value_added = (
            np.nansum(np.abs(sectors.block.panel.grid.numbers[added, column.position])) > 0
        )
        if (
            has_value_added
            and not column.hint.total
            and not (column.hint and _is_beyond(sectors, column))
        ):
            lost.append(column)
        for row in odd_rows[:50]:
            if _balance_as_a_sector(sectors, books, (row, column), rows, columns):
                lost += [row, column]
    return list(dict.fromkeys(lost))


def _halves(
    sectors: Sectors, books: Ledgers, evidence: Evidence, inputs: list[Line], uses: list[Line]
) -> Iterator[Line]:
    """Yield the lines next to the sectors that trade as sectors do, whatever the sums say."""

    def crossing(rows: Sequence[Line], columns: Sequence[Line]) -> float:
        places = ([line.position or 0 for line in lines] for lines in (rows, columns))
        return float(np.nansum(np.abs(sectors.block.panel.grid.numbers[np.ix_(*places)])))

    rows, columns = (
        [line for line in _adjacent(sectors, lines) if line not in (evidence.line, evidence.twin)]
        for lines in (books.inputs.lines, books.uses.lines)
    )
    columns = [
        line for line in columns if line in uses or not (line.optional and evidence.balances)
    ]
    if not evidence.balances:
        for margin, lines in ((books.inputs, rows), (books.uses, columns)):
            # Such a word keeps a line out of every sum, and a true total would cover the block.
            totals = [line for line in lines if line.role in ("output", "supply")]
            is_printed = evidence.line.position is not None
            yield from (
                t for t in totals if not is_printed or np.mean(t.values < margin.base) > 0.5
            )
    if evidence.line.position is None and not (evidence.inputs or evidence.twin):
        yield from (line for line in columns if line.position == min(sectors.columns) - 1)
    for row in rows:
        others = [line for line in inputs if line is not row]
        is_astray = not _is_beyond(sectors, row) and all(_is_beyond(sectors, o) for o in others)
        breaks_rows = row in inputs and evidence.inputs and not evidence.uses
        # A sector that sells to final demand alone, as domestic service does, breaks no sum.
        is_final = np.nansum(np.abs(row.values)) < 0.05 * crossing([row], uses)
        if others and (is_astray or breaks_rows or is_final) and crossing([row], uses):
            yield row
        for column in columns:
            if _is_misspelt(row.label, column.label):
                yield from (row, column)
    for column in columns:
        others = [line for line in uses if line is not column]
        added = [
            line
            for line in inputs
            if line.role == "value_added" or not (line.role or crossing([line], others))
        ]
        is_total = column not in uses and not column.optional and bool(evidence.uses)
        if (
            others
            and not is_total
            and crossing(added, [column]) > np.nansum(column.values) / 4 >= 0
        ):
            yield column
    if evidence.line.position is not None and not (
        evidence.inputs or evidence.uses or evidence.twin
    ):
        if evidence.line.side == "row":
            yield from (column for column in columns if crossing([evidence.line], [column]))
        else:
            yield from (row for row in rows if crossing([row], [evidence.line]))


def _adjacent(sectors: Sectors, lines: Sequence[Line]) -> list[Line]:
    """Return the unnamed lines that stand before or among the sectors, or straight after them."""
    placed = [line for line in lines if line.position is not None]
    own = sectors.rows if placed and placed[0].side == "row" else sectors.columns
    last = max(own)
    first = min(
        (line.position or 0 for line in placed if (line.position or 0) > last), default=last
    )
    return [
        line
        for line in placed
        if (line.position or 0) <= first
        and not (line.optional and line.name.startswith("the "))
        and not ((line.position or 0) < min(own) and _only_counts(line))
        and (_is_unnamed(line) or (line.position == first and _is_wordy_demand(line)))
    ][:50]


def _only_counts(line: Line) -> bool:
    """Say whether a line holds a year or an order of sorting, rather than figures."""
    steps = np.diff(line.values)
    is_in_order = np.isin(steps, (0, 1)).all() or (len(steps) > 3 and (steps >= 0).all())
    return bool(is_in_order and line.values[1:].all())


def _is_unnamed(line: Line) -> bool:
    """Say whether nothing in a label marks a margin, as "supply" does not in "Water supply"."""
    if line.role == "demand" and not line.hint.total and mentions("activity", line.label):
        return True
    roles = INPUT_ROLES if line.side == "row" else (*DEMAND_ROLES, "imports", "taxes")
    return not (
        line.hint.total
        or line.role in (*roles, "intermediate", "of_which", "satellite", "multiplier")
        or _is_standard(line)
    )


def _is_wordy_demand(line: Line) -> bool:
    is_named = line.hint.total or _is_standard(line)
    return line.side == "column" and line.role == "demand" and not is_named


def _is_misspelt(first: str, second: str) -> bool:
    first, second = fold(first)[:100], fold(second)[:100]
    if first == second or first.startswith("the row of") or sum(map(str.isalpha, first)) < 5:
        return False
    return SequenceMatcher(None, first, second).ratio() > 0.85


def _is_standard(line: Line) -> bool:
    """Say whether a line bears a margin's name, and not just a word such as "households" in a
    longer one."""
    is_code = " " not in line.name and len(line.name) < 12
    return bool(line.hint) and (
        is_only_hints(line.label)
        or is_only_hints(line.name)
        or (is_code and line.label == line.name)
    )


def _is_beyond(sectors: Sectors, line: Line) -> bool:
    return (line.position or 0) > max(sectors.rows if line.side == "row" else sectors.columns)


def _follows_a_total(books: Ledgers, line: Line) -> bool:
    margin = books.inputs if line.side == "row" else books.uses
    earlier = (other for other in margin.lines if (other.position or 0) < (line.position or 0))
    return any(map(margin.repeats_base, earlier))


def _shape(text: str) -> str:
    return re.sub(r"[^\W\d_]", "a", re.sub(r"\d", "9", text))


def _has_sector_code(sectors: Sectors, line: Line, shapes: set[str]) -> bool:
    if line.hint or "9" not in _shape(line.name) or _shape(line.name) not in shapes:
        return False
    # Where lines are simply numbered, the margins' numbers look like the sectors'.
    return not (line.name.isdigit() and _is_beyond(sectors, line) and line.label != line.name)


def _balance_as_a_sector(
    sectors: Sectors, books: Ledgers, pair: tuple[Line, Line], rows: list[Line], columns: list[Line]
) -> bool:
    """Say whether a row's uses equal a column's inputs, as only a sector's do."""
    row, column = pair
    numbers = sectors.block.panel.grid.numbers
    other_rows = [line.position or 0 for line in rows if line is not row]
    other_columns = [line.position or 0 for line in columns if line is not column]
    if not (other_rows and other_columns):  # total value added equals total final demand anyway
        is_inside = not _is_beyond(sectors, row) and not _is_beyond(sectors, column)
        return bool(other_rows or other_columns) and (
            is_inside or _is_in_totals(sectors, books, pair)
        )
    sold = np.nansum(numbers[row.position or 0, other_columns])
    bought = np.nansum(numbers[other_rows, column.position or 0])
    uses, inputs = np.nansum(row.values) + sold, np.nansum(column.values) + bought
    is_equal = abs(uses - inputs) <= 2 * books.inputs.tolerance.max() + 1e-4 * abs(uses)
    return bool(sold and bought) and (is_equal or _is_in_totals(sectors, books, pair))


def _is_in_totals(sectors: Sectors, books: Ledgers, pair: tuple[Line, Line]) -> bool:
    """Say whether a row and a column come first in their margins, and the column has an output."""
    firsts = [
        min(line.position or 0 for line in m.lines if not line.optional and line.position)
        for m in (books.inputs, books.uses)
    ]
    outputs = [
        line.position
        for line in books.inputs.lines
        if line.role == "output" and line is not pair[0] and line.position
    ]
    has_output = np.nansum(sectors.block.panel.grid.numbers[outputs, pair[1].position or 0]) > 0
    is_first = all((line.position or 0) <= first for line, first in zip(pair, firsts, strict=True))
    return bool(
        is_first
        and has_output
        and np.nansum(sectors.block.panel.grid.numbers[pair[0].position, pair[1].position])
    )


def unmatched_error(sectors: Sectors, lines: Sequence[Line]) -> InputError:
    """Return the error for lines that have no partner on the other axis."""
    block, grid = sectors.block, sectors.block.panel.grid
    parts = []
    for side in ("row", "column"):
        named = [
            f'"{shortened(line.name, 40)}" ({_label_place(sectors, line)})'
            for line in lines
            if line.side == side
        ]
        if named:
            other = "column" if side == "row" else "row"
            parts.append(
                f"no {other} matches the {side}{'s' * (len(named) > 1)} {listed(named, 6)}"
            )
    remedy = "Spell each sector's code the same way on both axes."
    if len(parts) == 1:
        remedy = "The table is not square: check that the file is complete."
        if grid.cut_short:
            remedy = "The table is not square, and the file may be truncated."
    return InputError(
        f"In {grid.title}, {len(block.pairs)} codes are on both axes, but {', and '.join(parts)}. "
        f"{remedy} If these lines are not sectors, give block and output. If this is a supply or "
        "use table, derive the symmetric table first."
    )


def _label_place(sectors: Sectors, line: Line) -> str:
    pairing, grid = sectors.block.pairing, sectors.block.panel.grid
    assert line.position is not None
    if line.side == "row":
        return grid.place(line.position, pairing.first.lines[-1])
    return grid.place(pairing.second.lines[-1], line.position)
