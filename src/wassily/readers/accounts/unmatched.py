"""Notice sectors that have a row or a column but not both.

A sector whose code is mistyped on one axis would pass for a primary input and a category of
final demand, and every identity would still hold.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from wassily.phrases import amount, list_of, shorten
from wassily.questions import PossibleAnswer, QuestionError
from wassily.readers.accounts.direction import Closing, Direction
from wassily.readers.accounts.directions import Account, Directions
from wassily.readers.accounts.lines import Line, crossing
from wassily.readers.accounts.reading import Reading
from wassily.readers.accounts.value_added import is_named_value_added
from wassily.readers.layout.layout import Layout
from wassily.readers.vocabulary import DEMAND_ROLES, INPUT_ROLES, fold, is_plain_margin, mentions

_SECTOR_LIKE = 0.25
"""Value added, as a share of purchases, that no category of final demand has."""
_MEMO_ROLES = ("intermediate", "of_which", "satellite", "multiplier")
_MARGIN_ROLES = {
    "row": (*INPUT_ROLES, *_MEMO_ROLES),
    "column": (*DEMAND_ROLES, "imports", "taxes", *_MEMO_ROLES),
}
_MAX_MARGINS_OFFERED = 12
"""More unknown lines than this are the products or industries of some other kind of table."""


@dataclass(frozen=True, eq=False)
class UnmatchedLine:
    """A line in the margin that looks like half of a sector."""

    line: Line
    proof: str = ""
    """The figure that shows it. With none, a stated block is believed."""


def unnamed(layout: Layout, direction: Direction) -> list[Line]:
    """Return the lines that neither a name nor a sum marks as margins, in order."""
    if direction.named:
        return []
    return [
        line
        for line in direction.finest
        if line.position is not None and not _has_margins_name(layout, direction, line)
    ]


def _has_margins_name(layout: Layout, direction: Direction, line: Line) -> bool:
    if line.hint.total or line.is_standard or is_plain_margin(line.label):
        return True
    if line.side == "row" and mentions("bare_factor", line.label):
        return not _sells_to_columns(layout, line)
    if line.name.startswith(f"the {line.side} of "):  # it has no name at all, as no sector has
        return True
    if line.role == "demand" and mentions("inventories", line.label):
        if not mentions("sector_word", line.label):  # as "Stock raising" has
            return True
    if line.role == "demand" and mentions("activity", line.label):
        return False
    if line.role == "demand" and is_adjacent(layout, direction, line) and _runs_on_below(line):
        return False
    return line.role in _MARGIN_ROLES[direction.base.side]


def _sells_to_columns(layout: Layout, row: Line) -> bool:
    """Say whether a row has a figure in the column after the block, as a sector's does."""
    last = max(layout.columns.sectors)
    columns = [column for column in layout.columns.margins if column > last][:1]
    return bool(layout.grid.numbers[row.position, columns].any())


def _runs_on_below(line: Line) -> bool:
    """Say whether a column has figures below the block, as a sector's does."""
    if line.side != "column" or line.cells is None:
        return False
    grid, rows, columns = line.cells
    return bool(grid.numbers[max(rows) + 1 :, columns[0]].any())


def is_adjacent(layout: Layout, direction: Direction, line: Line) -> bool:
    """Say whether a line stands before or among the sectors, or straight after them."""
    last = max(layout.placement(line.side).sectors)
    return not any(last < (other.position or 0) < (line.position or 0) for other in direction.lines)


def find_unmatched(
    layout: Layout, directions: Directions, account: Account | None
) -> Iterator[UnmatchedLine]:
    """Yield the lines in the margins that look like sectors."""
    rows = unnamed(layout, directions.inputs)
    columns = unnamed(layout, directions.uses)
    is_dwarfed = _outweigh_block(layout, rows, columns)
    if account is None or is_dwarfed or len(layout.rows.sectors) == 1:
        for line in rows + columns:
            may_be_sector = is_dwarfed or not line.optional or _is_left_over_with(line, rows)
            if line.role != "demand" and may_be_sector:
                yield UnmatchedLine(line)
        return
    if layout.grid.source_line and account.inputs.is_exact and not directions.uses.lines:
        return  # a long table whose inputs add up would list any sector as a buyer
    outputs = account.line, account.twin
    rows = [
        row for row in rows if row not in outputs and is_adjacent(layout, directions.inputs, row)
    ]
    columns = [c for c in columns if c not in outputs and is_adjacent(layout, directions.uses, c)]
    inputs = _counted(account.inputs, directions.inputs)
    uses = _counted(account.uses, directions.uses)
    has_proof = False
    for column in dict.fromkeys([*columns, *_named_on_both_axes(directions, inputs, uses)]):
        if column in uses or not account.uses.closes:
            if proof := sign_of_sector(column, account, inputs, uses):
                has_proof = True
                yield UnmatchedLine(column, proof)
    for line in rows + columns:
        if line.role == "demand" or _lacks_output(line, account):
            continue
        if not account.is_crossed:
            if not _is_explained(line, directions, account):
                yield UnmatchedLine(line)
        elif line.side == "row" and crossing([line], uses) > 0:  # it sells to final users
            is_among_sectors = (line.position or 0) < max(layout.rows.sectors)
            if has_proof or (is_among_sectors and line in inputs) or not account.uses.closes:
                yield UnmatchedLine(line)


def unmatched_pairs(layout: Layout, directions: Directions) -> list[UnmatchedLine]:
    """Return a physical table's rows and columns that may be one sector under two names.

    Any other row is an input in its own unit, whatever it is called.
    """
    columns = [
        column
        for column in unnamed(layout, directions.uses)
        if is_adjacent(layout, directions.uses, column)
        and column.role not in ("demand", "value_added")
    ]
    rows = [
        row
        for row in unnamed(layout, directions.inputs)
        if is_adjacent(layout, directions.inputs, row) and not row.optional
    ]
    if not (columns and (rows or any(map(_runs_on_below, columns)))):
        return []
    return [UnmatchedLine(line) for line in (*rows, *columns)]


def _is_left_over_with(line: Line, rows: Sequence[Line]) -> bool:
    """Say whether a column before the block may belong to a row that has no column.

    By itself, such a column is taken for a remark.
    """
    return line.side == "column" and any(not row.optional for row in rows)


def _named_on_both_axes(directions: Directions, inputs: list[Line], uses: list[Line]) -> list[Line]:
    """Return the uses that an input is named like. A government may pay wages, and is no sector."""
    names = {fold(row.name) for row in inputs}
    if directions.uses.named:
        return []
    return [line for line in uses if fold(line.name) in names and line.role not in DEMAND_ROLES]


def _outweigh_block(layout: Layout, rows: Sequence[Line], columns: Sequence[Line]) -> bool:
    """Say whether these lines meet in a filled square as large as the block, and may be it."""
    positions = [line.position or 0 for line in rows], [line.position or 0 for line in columns]
    if min(len(rows), len(columns)) < len(layout.rows.sectors):
        return False
    corner = layout.grid.numbers[np.ix_(*positions)]
    return bool(2 * np.sum(np.abs(corner) > 0) > corner.size)


def _counted(closing: Closing, direction: Direction) -> list[Line]:
    if closing.closes or closing.signs:
        return list(closing.signs)
    return list(direction.expected)


def _lacks_output(line: Line, account: Account) -> bool:
    """Say whether a line crosses a printed output that holds, and has no figure there."""
    output = account.line
    if line.side == output.side or output.position is None or not account.closed:
        return False
    return not crossing([line, output], [line, output])


def _is_explained(line: Line, directions: Directions, account: Account) -> bool:
    """Say whether a line is plainly no sector, where only one direction of the table adds up."""
    direction = directions.on(line.side)
    closing = account.inputs if line.side == "row" else account.uses
    if closing.closes and line not in closing.signs:
        return True
    if line.role in ("output", "supply") and direction.covers(line):
        return True
    return line.optional and bool(account.closed)


def sign_of_sector(column: Line, account: Account, inputs: list[Line], uses: list[Line]) -> str:
    """Return a sentence if a column has value added, or an output beyond its purchases."""
    other_uses = [line for line in uses if line is not column]
    value_added = [
        line
        for line in inputs
        if is_named_value_added(line) or not (line.role or crossing([line], other_uses))
    ]
    purchases = float(column.figures.sum())
    if purchases < 0:
        return ""
    name = shorten(column.name, 40)
    if value_added and (other_uses or not account.uses.closes):
        figure = crossing(value_added, [column])
        if figure > _SECTOR_LIKE * purchases:
            return f'"{name}" has value added of {amount(figure)}, as only a sector does.'
    if not value_added and account.line.side == "row":
        figure = crossing([account.line], [column])
        if figure - crossing(inputs, [column]) > (1 + _SECTOR_LIKE) * purchases:
            return f'"{name}" has an output of {amount(figure)}, as only a sector does.'
    return ""


def unmatched_error(
    layout: Layout, unmatched: Sequence[UnmatchedLine], reading: Reading
) -> QuestionError:
    """Return the question about lines that have no partner on the other axis."""
    lines = list(dict.fromkeys(suspect.line for suspect in unmatched))
    rows = [line for line in lines if line.side == "row"]
    columns = [line for line in lines if line.side == "column"]
    faults = []
    if rows:
        faults.append(f"no column matches {_listed(layout, rows)}")
    if columns:
        faults.append(f"no row matches {_listed(layout, columns)}")
    sentences = [
        f"In {layout.grid.title}, {len(layout.rows.sectors)} codes are on both axes, but "
        f"{', and '.join(faults)}."
    ]
    proofs = [suspect.proof for suspect in unmatched if suspect.proof]
    sentences += proofs[:1]
    if rows and columns:
        sentences.append("Spell each sector's code the same way on both axes.")
    elif layout.grid.cut_short:
        sentences.append("The table is not square, and the file may be truncated.")
    else:
        sentences.append("The table is not square: check that the file is complete.")
    sentences.append("A supply or use table goes under [supply] or [use].")
    answers = list(_as_sectors(layout, rows, columns))
    last_row = max(layout.rows.sectors)
    is_pair_among_sectors = bool(answers) and any((row.position or 0) < last_row for row in rows)
    if not (proofs or is_pair_among_sectors):
        answers += _as_margins(reading, rows, columns)
    return QuestionError(" ".join(sentences), answers)


def _listed(layout: Layout, lines: Sequence[Line]) -> str:
    side = lines[0].side
    code_line = max(layout.placement(side).codes, default=0)
    names = []
    for line in lines:
        position = line.position or 0
        cell = (position, code_line) if side == "row" else (code_line, position)
        names.append(f'"{shorten(line.name, 40)}" ({layout.grid.place(*cell)})')
    noun = side if len(lines) == 1 else f"{side}s"
    return f"the {noun} {list_of(names, 6)}"


def _as_sectors(
    layout: Layout, rows: Sequence[Line], columns: Sequence[Line]
) -> Iterator[PossibleAnswer]:
    """Yield the answer that the lines are sectors, if their order pairs them and no others."""
    if len(rows) != len(columns) or layout.grid.source_line:
        return
    all_rows = sorted([*layout.rows.sectors, *(line.position or 0 for line in rows)])
    all_columns = sorted([*layout.columns.sectors, *(line.position or 0 for line in columns)])
    known_pairs = set(zip(layout.rows.sectors, layout.columns.sectors, strict=True))
    if known_pairs <= set(zip(all_rows, all_columns, strict=True)):
        keys = {"block": layout.grid.extent(all_rows, all_columns), "align": "position"}
        names = f'"{shorten(rows[0].name, 40)}" and "{shorten(columns[0].name, 40)}"'
        yield PossibleAnswer(keys, f"{names} are one sector")


def _as_margins(
    reading: Reading, rows: Sequence[Line], columns: Sequence[Line]
) -> Iterator[PossibleAnswer]:
    """Yield the answer that the lines are primary inputs and final uses."""
    if len(rows) + len(columns) > _MAX_MARGINS_OFFERED or reading.block.size == 1:
        return
    if reading.account is None and crossing(rows, columns):
        return  # they trade with each other, as a sector does with itself
    added: dict[str, list[str]] = {}
    left_out: dict[str, list[str]] = {}
    for key, unmatched, counted in (
        ("primary_inputs", rows, reading.inputs),
        ("final_demand", columns, reading.uses),
    ):
        if not unmatched:
            continue
        side = unmatched[0].side
        lines = [*(counted or reading.directions.on(side).expected), *unmatched]
        printed = [line.name for line in lines if line.side == side and line.is_printed]
        unmatched_names = {line.name for line in unmatched}
        added[key] = list(dict.fromkeys(printed))
        left_out[key] = [name for name in added[key] if name not in unmatched_names]
    names = list_of((f'"{shorten(line.name, 40)}"' for line in (*rows, *columns)), 3)
    answers = [PossibleAnswer(added, f"Count {names} among the primary inputs or final uses")]
    if all(left_out.values()):
        answers.append(PossibleAnswer(left_out, f"Leave {names} out of the accounts"))
    if any(mentions("whole_demand", name) for name in left_out.get("final_demand", ())):
        answers.reverse()  # a column called final demand leaves no room for another
    yield from answers
