"""Hand on a table's lines as labelled frames."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from wassily.readers.accounts.ledger import Ledger
from wassily.readers.accounts.lines import Line
from wassily.readers.accounts.value_added import value_added
from wassily.readers.cells import BLANK, NIL
from wassily.readers.grid import is_number
from wassily.readers.vocabulary import INPUT_ROLES
from wassily.tables import margins
from wassily.tables.margins import Margin, Margins


def margins_of(
    ledger: Ledger,
    inputs: Sequence[Line],
    uses: Sequence[Line],
    codes: tuple[Sequence[str], Sequence[str]],
    taken: Sequence[Line | None] = (),
    satellites: Sequence[Line] | None = None,
) -> Margins:
    """Return the margins, for the codes of the rows and of the columns.

    The ledger's other lines are subtotals or satellites, but for those that are otherwise `taken`.
    """
    used = {_key(line) for line in (*inputs, *taken) if line}
    totals = [
        line
        for line in ledger.lines
        if _key(line) not in used and not line.optional
        if line.role in (*INPUT_ROLES, "intermediate")
        or (line.hint.total and line.role != "supply" and ledger.repeats_base(line))
    ]
    supplied = [line for line in totals if _is_supplied(line, ledger, inputs, uses)]
    totals = [line for line in totals if line not in supplied]
    supplied += [line for line in ledger.lines if line.role == "imports" and line not in totals]
    below, beside = _named([*inputs, *totals]), _named(uses)
    if satellites is None:
        satellites = [line for line in ledger.lines if line.role == "satellite"]
    tracked = _named(satellites)
    frame, added = frame_of([*inputs, *totals], codes[1]), value_added(ledger, inputs, uses)
    parts = _parts(ledger, below, inputs)
    use_lines = [margins.Line(name, line.label, line.role) for name, line in beside.items()]
    input_lines = [
        margins.Line(name, line.label, line.role, line.unit, line in added, parts=parts.get(name))
        for name, line in below.items()
    ]
    satellite_lines = [_satellite_line(name, line) for name, line in tracked.items()]
    count = len(inputs)
    return Margins(
        final_demand=Margin(frame_of(uses, codes[0])).with_lines(use_lines),
        primary_inputs=Margin(frame.iloc[:, :count]).with_lines(input_lines[:count]),
        input_totals=Margin(frame.iloc[:, count:]).with_lines(input_lines[count:]),
        satellites=Margin(frame_of(satellites, codes[1])).with_lines(satellite_lines),
        final_users=_final_users(tracked, beside),
        supply_lines=tuple(dict.fromkeys(line.name for line in supplied if line.name not in below)),
    )


def _satellite_line(name: str, line: Line) -> margins.Line:
    """Return the description of a satellite."""
    blanks = line.blank if line.blank is not None and line.blank.any() else None
    return margins.Line(name, _in_full(line), unit=line.unit, blanks=blanks)


def _in_full(line: Line) -> str:
    """Return a satellite's label. "CO2 emissions" was parted as if it were a code and a label."""
    if line.name in line.label:
        return line.label
    return (
        f"{line.name} {line.label}" if line.label[:1].islower() else f"{line.label} ({line.name})"
    )


def _final_users(satellites: dict[str, Line], uses: dict[str, Line]) -> pd.DataFrame:
    """Return the satellites' figures under final demand. A blank is none, and a mark is unknown."""

    def figure(row: Line, use: Line) -> float:
        if row.final_users is not None:
            return row.final_users.get(use.name, 0.0)
        if row.cells is None or row.position is None or use.position is None or use.side == "row":
            return 0.0
        grid, cell = row.cells[0], (row.position, use.position)
        return 0.0 if grid.kinds[cell] in (BLANK, NIL) else float(grid.numbers[cell])

    cells = {name: [figure(row, use) for use in uses.values()] for name, row in satellites.items()}
    return pd.DataFrame(cells, index=list(uses), dtype=float)


def corner_of(inputs: Sequence[Line], uses: Sequence[Line]) -> dict[str, dict[str, float]]:
    """Return the figures where inputs and final uses cross, each with the sign of its input."""
    found: dict[str, dict[str, float]] = {}
    for name, row in _named(inputs).items():
        if row.cells is None or row.position is None or row.side != "row":
            continue
        grid = row.cells[0]
        printed = np.nan_to_num(grid.numbers[row.cells[1:]])
        sign = -1 if printed @ row.figures < 0 else 1
        found[name] = {
            heading: sign * float(grid.numbers[row.position, use.position])
            for heading, use in _named(uses).items()
            if use.side == "column" and use.position is not None
            if use.cells
            and use.cells[0].title == grid.title
            and is_number(grid.kinds[row.position, use.position])
        }
    return found


def _key(line: Line) -> tuple[str, int | None]:
    """Return what a line has in common with its signed copy."""
    return line.name, line.position


def _is_supplied(line: Line, ledger: Ledger, inputs: Sequence[Line], uses: Sequence[Line]) -> bool:
    """Say whether a row that is no input holds the imports of each product, or the duty on them."""
    parts = set(map(_key, ledger.totals.get(line, [line])))
    if parts <= {_key(use) for use in uses if use.side == "row"}:
        return True
    is_made_of_inputs = ledger.base in ledger.totals.get(line, ()) or parts <= set(
        map(_key, inputs)
    )
    is_deducted = any(use.role == "imports" and use.size for use in uses)
    is_beyond = any(
        other.role == "output" and (other.position or 0) < (line.position or 0)
        for other in ledger.lines
        if (other.position or 0) > max((own.position or 0 for own in inputs), default=0)
    )
    has_no_role_in_inputs = not any(ledger.same(line, own) for own in inputs)
    return (
        line.role == "imports"
        and (is_deducted or (is_beyond and any(own.role == "imports" for own in inputs)))
        and has_no_role_in_inputs
        and not is_made_of_inputs
    )


def _parts(
    ledger: Ledger, below: dict[str, Line], inputs: Sequence[Line]
) -> dict[str, dict[str, int]]:
    printed = {_key(line): line for line in ledger.lines}
    signed = {
        _key(line): (name, -1 if printed.get(_key(line), line).figures @ line.figures < 0 else 1)
        for name, line in below.items()
        if line in inputs
    } | {_key(ledger.base): ("", 1)}
    return {
        name: {signed[_key(part)][0]: sign * signed[_key(part)][1] for part, sign in parts.items()}
        for name, line in below.items()
        if (parts := ledger.totals.get(line)) and set(map(_key, parts)) <= set(signed)
    }


def _named(lines: Sequence[Line]) -> dict[str, Line]:
    found: dict[str, Line] = {}
    for line in lines:
        options = (line.name, line.label, *(f"{line.name} ({k})" for k in range(2, len(lines) + 2)))
        found[next(name for name in options if name and name not in found)] = line
    return found


def frame_of(lines: Sequence[Line], codes: Sequence[str]) -> pd.DataFrame:
    """Return the lines as the columns of a frame, under names that all differ."""
    index = pd.Index(list(codes), name="code", dtype="str")
    return pd.DataFrame({name: line.values for name, line in _named(lines).items()}, index=index)
