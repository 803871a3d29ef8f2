"""Hand on a table's lines as labelled frames."""

from collections.abc import Sequence
from itertools import chain, count

import numpy as np
import pandas as pd

from wassily.readers.accounts.direction import Direction
from wassily.readers.accounts.directions import has_imports
from wassily.readers.accounts.lines import Line
from wassily.readers.accounts.value_added import value_added
from wassily.readers.cells import BLANK, NIL, TEXT
from wassily.readers.vocabulary import DEMAND_ROLES, INPUT_ROLES, is_only_hints, says
from wassily.tables import margins
from wassily.tables.margins import Margin, Margins


def margins_of(
    direction: Direction,
    inputs: Sequence[Line],
    uses: Sequence[Line],
    codes: tuple[Sequence[str], Sequence[str]],
    taken: Sequence[Line | None] = (),
    satellites: Sequence[Line] | None = None,
    direction_of_uses: Direction | None = None,
) -> Margins:
    """Return the margins, for the codes of the rows and of the columns.

    The other rows are subtotals or satellites, but for those that are otherwise `taken`.
    """
    used = {line.key for line in (*inputs, *taken) if line}
    spare = [
        line for line in direction.lines if line.key not in used and _is_input_like(line, direction)
    ]
    supplied = [line for line in spare if _is_supplied(line, direction, inputs, uses)]
    totals = [line for line in spare if line not in supplied]
    supplied += [line for line in direction.lines if line.role == "imports" and line not in totals]
    if satellites is None:
        satellites = [line for line in direction.lines if line.role == "satellite"]

    rows = _by_name([*inputs, *totals])
    added = value_added(direction, inputs, uses)
    parts = _parts_of_subtotals(direction, rows, inputs)
    described = [
        margins.Line(
            name,
            line.label,
            line.role,
            line.unit,
            is_value_added=line in added,
            parts=parts.get(name),
            printed_name=line.printed_name,
        )
        for name, line in rows.items()
    ]
    figures = frame_of([*inputs, *totals], codes[1])
    input_count = len(inputs)
    use_lines = [margins.Line(name, line.label, line.role) for name, line in _by_name(uses).items()]
    satellite_lines = [_satellite_line(name, line) for name, line in _by_name(satellites).items()]
    untraced = untraced_rows(direction, [*inputs, *uses, *taken])
    return Margins(
        final_demand=Margin(frame_of(uses, codes[0])).with_lines(use_lines),
        primary_inputs=Margin(figures.iloc[:, :input_count]).with_lines(described[:input_count]),
        input_totals=Margin(figures.iloc[:, input_count:]).with_lines(described[input_count:]),
        satellites=Margin(frame_of(satellites, codes[1])).with_lines(satellite_lines),
        final_users=_final_users(_by_name(satellites), _by_name(uses)),
        supply_lines=tuple(dict.fromkeys(line.name for line in supplied if line.name not in rows)),
        use_totals=() if direction_of_uses is None else _totals_of_uses(direction_of_uses, uses),
        untraced_rows=tuple(line.whole_name for line in untraced),
    )


def _totals_of_uses(direction: Direction, uses: Sequence[Line]) -> tuple[margins.Line, ...]:
    """Return the printed sums of some final uses, such as of rural and urban households."""
    names = {line.key: name for name, line in _by_name(uses).items()}
    return tuple(
        margins.Line(total.name, total.label, parts={names[part.key]: 1 for part in parts})
        for total, parts in direction.totals.items()
        if total.key not in names and parts
        if all(part.key in names and sign > 0 for part, sign in parts.items())
    )


def untraced_rows(direction: Direction, used: Sequence[Line | None]) -> list[Line]:
    """Return the rows that could be satellites, for all that the table shows."""
    explained = {line.key for line in (*used, *direction.totals) if line}
    explained |= {part.key for parts in direction.totals.values() for part in parts}

    def is_under_accounts(line: Line) -> bool:
        accounts = (other for other in used if other and other.side == "row")
        last = max((other.position or 0 for other in accounts), default=0)
        return line.position is not None and line.position > last and not line.optional

    def is_untraced(line: Line) -> bool:
        if line.key in explained or line.is_stated_total:
            return False
        # "Total personnel" adds up nothing here. A total of the accounts stands among them.
        if line.hint.total and (is_only_hints(line.label) or not is_under_accounts(line)):
            return False
        if line.role not in ("", *DEMAND_ROLES):  # any other is traced, or is no amount
            return False
        if says("check", line.label) or direction.repeats_base(line):
            return False
        return line.is_printed and line.has_name and line.size > 0

    rows = list(filter(is_untraced, direction.lines))
    # So many rows under a heading of their own are another table, such as the inverse.
    if sum(line.optional for line in rows) >= len(direction.base.values):
        return [line for line in rows if not line.optional]
    return rows


def _is_input_like(line: Line, direction: Direction) -> bool:
    """Say whether a row is named as an input, or is the total of intermediate inputs."""
    if line.optional:
        return False
    if line.role in (*INPUT_ROLES, "intermediate"):
        return True
    return line.hint.total and line.role != "supply" and direction.repeats_base(line)


def _satellite_line(name: str, line: Line) -> margins.Line:
    """Return the description of a satellite."""
    blanks = line.blank if line.blank is not None and line.blank.any() else None
    printed_name = line.printed_name
    if name not in (line.name, line.label):  # it was numbered, since an earlier row took its name
        printed_name = line.whole_name
    return margins.Line(
        name, _full_label(line), unit=line.unit, blanks=blanks, printed_name=printed_name
    )


def _full_label(line: Line) -> str:
    """Return a satellite's label, with its code. In "CO2 emissions", that is a part of it."""
    if line.printed_name:
        return line.printed_name
    if line.name in line.label:
        return line.label
    if line.label[:1].islower():
        return f"{line.name} {line.label}"
    return f"{line.label} ({line.name})"


def _final_users(satellites: dict[str, Line], uses: dict[str, Line]) -> pd.DataFrame:
    """Return the satellites' figures under final demand. A blank is none, and a mark is unknown."""

    def figure(row: Line, use: Line) -> float:
        if row.final_users is not None:
            return row.final_users.get(use.name, 0.0)
        if row.cells is None or row.position is None or use.position is None or use.side == "row":
            return 0.0
        grid = row.cells[0]
        cell = row.position, use.position
        return 0.0 if grid.kinds[cell] in (BLANK, NIL) else float(grid.numbers[cell])

    cells = {name: [figure(row, use) for use in uses.values()] for name, row in satellites.items()}
    return pd.DataFrame(cells, index=list(uses), dtype=float)


def corner_of(inputs: Sequence[Line], uses: Sequence[Line]) -> dict[str, dict[str, float]]:
    """Return the figures where inputs and final uses cross, with the signs that those lines have.

    A blank is left out, and a mark that stands for no number is NaN.
    """
    corner: dict[str, dict[str, float]] = {}
    columns = {name: use for name, use in _by_name(uses).items() if use.side == "column"}
    for name, row in _by_name(inputs).items():
        if row.group is not None:
            grid, positions = row.group
        elif row.cells is not None and row.position is not None and row.side == "row":
            grid, positions = row.cells[0], [row.position]
        else:
            continue
        corner[name] = {}
        for heading, use in columns.items():
            if use.position is None or use.cells is None or use.cells[0].title != grid.title:
                continue
            cells = np.array(positions), use.position
            if not np.isin(grid.kinds[cells], (BLANK, NIL, TEXT)).all():
                corner[name][heading] = (
                    _sign_of(row) * _sign_of(use) * float(grid.numbers[cells].sum())
                )
    return corner


def _sign_of(line: Line) -> int:
    """Return -1 for a line that is deducted, and so has the opposite of its printed figures."""
    if line.cells is None:
        return 1
    printed = np.nan_to_num(line.cells[0].numbers[line.cells[1:]])
    return -1 if printed.sum() * line.figures.sum() < 0 else 1


def _is_supplied(
    line: Line, direction: Direction, inputs: Sequence[Line], uses: Sequence[Line]
) -> bool:
    """Say whether a row that is no input holds the imports of each product, or the duty on them."""
    parts = {part.key for part in direction.totals.get(line, [line])}
    if parts <= {use.key for use in uses if use.side == "row"}:
        return True
    if line.role != "imports" or any(direction.same(line, other) for other in inputs):
        return False
    if direction.base in direction.totals.get(line, ()) or parts <= {other.key for other in inputs}:
        return False
    last_input = max((other.position or 0 for other in inputs), default=0)
    follows_output = any(
        other.role == "output" and last_input < (other.position or 0) < (line.position or 0)
        for other in direction.lines
    )
    has_imported_inputs = any(other.role == "imports" for other in inputs)
    return has_imports(uses) or (follows_output and has_imported_inputs)


def _parts_of_subtotals(
    direction: Direction, rows: dict[str, Line], inputs: Sequence[Line]
) -> dict[str, dict[str, int]]:
    """Return the signed inputs of each subtotal that holds nothing else. "" is the block's sum."""
    names = {line.key: name for name, line in rows.items() if line in inputs}
    names[direction.base.key] = ""
    deducted = {line.key for line in inputs if direction.is_deducted(line)}
    return {
        name: {names[part.key]: -sign if part.key in deducted else sign for part, sign in parts}
        for name, line in rows.items()
        if (parts := direction.totals.get(line, {}).items())
        if all(part.key in names for part, _ in parts)
    }


def _by_name(lines: Sequence[Line]) -> dict[str, Line]:
    """Return the lines under names that all differ."""
    named: dict[str, Line] = {}
    for line in lines:
        numbered = (f"{line.name} ({k})" for k in count(2))
        name = next(n for n in chain((line.name, line.label), numbered) if n and n not in named)
        named[name] = line
    return named


def frame_of(lines: Sequence[Line], codes: Sequence[str]) -> pd.DataFrame:
    """Return the lines as the columns of a frame, under names that all differ."""
    index = pd.Index(list(codes), name="code", dtype="str")
    return pd.DataFrame({name: line.values for name, line in _by_name(lines).items()}, index=index)
