"""Give a block's lines the roles and signs that the job states, and set up its two sides."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache

from wassily.errors import InputError
from wassily.job.schema import Location
from wassily.phrases import list_of, shorten, suggestion
from wassily.readers.accounts.block import Block
from wassily.readers.accounts.direction import Direction
from wassily.readers.accounts.directions import Directions
from wassily.readers.accounts.lines import EXCLUDED, Line
from wassily.readers.grid import parse_range
from wassily.readers.vocabulary import DEMAND_ROLES, SIDES, Hint, Side, fold
from wassily.tables.table import Precision

KEYS_OF_LINES = (
    "final_demand",
    "primary_inputs",
    "value_added",
    "satellites",
    "taxes",
    "imports_line",
    "deducted",
    "totals",
    "output",
)
"""The locating keys that give lines their roles."""

SIDES_OF_KEYS: dict[str, Side] = {
    "final_demand": "column",
    "primary_inputs": "row",
    "value_added": "row",
    "satellites": "row",
}
_INPUT_KEYS = {"primary_inputs", "value_added", "taxes"}
_CONFLICTING_KEYS = (
    ("value_added", "imports_line"),
    ("taxes", "imports_line"),
    ("satellites", "primary_inputs"),
    ("satellites", "value_added"),
)


class UnknownLineError(InputError):
    """A key names a line that the table does not have, or that cannot have its role."""


def directions_of(block: Block, at: Location) -> Directions:
    """Return both directions of a square block."""
    lines = list(block.lines)
    for side, excluded in block.excluded_sums.items():
        parts = (line for line in block.lines if line.side == side and not line.hint.total)
        if any(line.role not in ("output", "supply", "satellite") for line in parts):
            lines.append(excluded)
    return Directions(*directions_in(block.sums, lines, block.precision, at, block.where))


def directions_in(
    sums: Mapping[Side, Line], lines: Sequence[Line], precision: Precision, at: Location, where: str
) -> tuple[Direction, Direction]:
    """Return the direction of inputs, and that of uses."""
    keys_of: dict[Line, set[str]] = {line: set() for line in lines}
    for key in KEYS_OF_LINES[:-1]:
        eligible = [line for line in lines if line.side == SIDES_OF_KEYS.get(key, line.side)]
        for line in named_lines(eligible, at.pins_of(key), key, where):
            keys_of[line].add(key)
    stated = {_as_stated(line, keys, at): keys for line, keys in keys_of.items()}
    both_directions = []
    for side in SIDES:
        direction = Direction(sums[side], [line for line in stated if line.side == side], precision)
        if side == "row" and at.primary_inputs:
            direction = _limited_to(
                direction, [n for n in direction.lines if stated[n] & _INPUT_KEYS]
            )
        elif side == "column" and at.final_demand:
            direction = _limited_to(
                direction, [n for n in direction.lines if "final_demand" in stated[n]]
            )
        both_directions.append(direction)
    return both_directions[0], both_directions[1]


def _as_stated(line: Line, keys: set[str], at: Location) -> Line:
    """Return a line with the role and sign that the keys which name it give it."""
    for first, second in _CONFLICTING_KEYS:
        if {first, second} <= keys:
            raise UnknownLineError(
                f'"{shorten(line.name)}" is named in both {first} and {second}. Remove it from one.'
            )
    role = line.role
    is_known_input = "primary_inputs" in keys and role in DEMAND_ROLES  # as "capital consumed" is
    if "imports_line" in keys:
        role = "imports"
    elif "taxes" in keys:
        role = "taxes"
    elif "satellites" in keys:
        role = "satellite"
    elif "value_added" in keys and role not in ("", "taxes") and not is_known_input:
        role = "value_added"
    elif role == "satellite" and (at.satellites or keys & {"primary_inputs", "final_demand"}):
        role = ""
    if keys or role != line.role:
        is_total = keys == {"totals"}
        hint = Hint(role, line.hint.total)
        line = replace(
            line, hint=hint, optional=line.optional and is_total, is_stated_total=is_total
        )
    if "deducted" in keys:
        is_input = keys & _INPUT_KEYS or not (at.primary_inputs or role == "imports")
        line = replace(line, stated_sign=-1, nets_rows=line.side == "row" and not is_input)
    elif line.side == "row" and keys & {"value_added", "taxes"}:
        line = replace(line, stated_sign=1)
    if at.value_added:
        line = replace(line, is_value_added="value_added" in keys)
    return line


def _limited_to(direction: Direction, named: list[Line]) -> Direction:
    """Return the direction in which these lines are added, and no others."""
    excluded = [line for line in direction.lines if line.name == EXCLUDED]
    return replace(direction, named=[*named, *excluded])


def named_lines(lines: Sequence[Line], pins: Sequence[str], key: str, where: str) -> list[Line]:
    """Return the lines that a key names by code, label or range."""
    by_name: dict[str, list[Line]] = {}
    for line in lines:
        for name in line.spellings:
            by_name.setdefault(name, []).append(line)
    named: list[Line] = []
    for pin in pins:
        is_range = parse_range(sheet_and_range(pin)[1]) is not None
        if is_range:
            matches = [line for line in lines if is_named_by(line, pin)]
        else:
            matches = by_name.get(fold(pin), [])
        if is_range and (not matches or (key == "output" and len(matches) > 1)):
            raise UnknownLineError(
                f'{key} = "{pin}" must be {_shape_of(key)} in {where}. Correct it, or remove it '
                "to have it found."
            )
        if not matches:
            names = [line.name for line in lines]
            others = list_of(map(shorten, names), 20) or "none"
            raise UnknownLineError(
                f'{key} = "{pin}" is neither a range nor a margin of {where}.'
                + (suggestion(pin, names) or f" It could name {others}.")
            )
        named += matches
    return list(dict.fromkeys(named))


def _shape_of(key: str) -> str:
    if key not in SIDES_OF_KEYS:
        return "one row of figures under all the sectors, or one column"
    if SIDES_OF_KEYS[key] == "row":
        return "rows of figures under all the sectors"
    return "columns of figures beside all the sectors"


@lru_cache(1 << 12)
def sheet_and_range(pin: str) -> tuple[str | None, str]:
    """Split a place such as Sheet2!B2:B26. One with no sheet is returned as it is."""
    sheet, _, cells = pin.rpartition("!")
    if sheet and parse_range(cells) is not None:
        return sheet.removeprefix("'").removesuffix("'"), cells
    return None, pin


def is_named_by(line: Line, pin: str) -> bool:
    """Say whether a code, a label or a range names a line."""
    if fold(pin) in line.spellings:
        return True
    sheet, cells = sheet_and_range(pin)
    if line.cells is None or parse_range(cells) is None:
        return False
    grid, rows, columns = line.cells
    if sheet is not None and fold(sheet) != fold(grid.sheet or ""):
        return False
    return grid.holds(cells, rows, columns)
