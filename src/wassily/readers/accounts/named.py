"""Set up the ledgers of a block, with the lines that the job names outright."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from wassily.errors import InputError
from wassily.job.schema import Location
from wassily.phrases import list_of, shorten, suggestion
from wassily.readers.accounts.block import Block
from wassily.readers.accounts.books import Books
from wassily.readers.accounts.ledger import Ledger
from wassily.readers.accounts.lines import EXCLUDED, Line
from wassily.readers.grid import parse_range
from wassily.readers.vocabulary import Side, fold
from wassily.tables.table import Precision

KEYS_OF_LINES = ("final_demand", "primary_inputs", "imports_line")

_KEYS: dict[Side, str] = {"row": "primary_inputs", "column": "final_demand"}


class UnknownLineError(InputError):
    """A key names a line that the table does not have."""


def books_of(block: Block, at: Location) -> Books:
    """Return the books of a square block."""
    lines = list(block.lines)
    for side, excluded in block.excluded_sums.items():
        parts = (line for line in block.lines if line.side == side and not line.hint.total)
        if any(line.role not in ("output", "supply", "satellite") for line in parts):
            lines.append(excluded)
    return Books(*ledgers_of(block.sums, lines, block.precision, at, block.where))


def ledgers_of(
    sums: Mapping[Side, Line], lines: Sequence[Line], precision: Precision, at: Location, where: str
) -> tuple[Ledger, Ledger]:
    """Return the ledger of inputs, and that of uses."""
    imports = named_lines(lines, at.imports_line, "imports_line", where)
    lines = [line.cast_as("imports") if line in imports else line for line in lines]
    ledgers = []
    for side, key in _KEYS.items():
        ledger = Ledger(sums[side], [line for line in lines if line.side == side], precision)
        if named := named_lines(ledger.lines, getattr(at, key), key, where):
            # A range may take in subtotals of its own lines.
            named = [n for n in named if not set(ledger.totals.get(n, [ledger.base])) <= set(named)]
            gone = [line for line in ledger.lines if line.name == EXCLUDED]
            ledger = replace(ledger, named=[*named, *gone])
        ledgers.append(ledger)
    return ledgers[0], ledgers[1]


def named_lines(lines: Sequence[Line], pins: Sequence[str], key: str, where: str) -> list[Line]:
    """Return the lines that a key names by code, label or range."""
    named: list[Line] = []
    for pin in pins:
        namesakes = [line for line in lines if fold(pin) in (fold(line.name), fold(line.label))]
        if not namesakes and parse_range(pin) is None:
            names = [line.name for line in lines]
            others = list_of(map(shorten, names), 20) or "none"
            raise UnknownLineError(
                f'{key} = "{pin}" is neither a range nor a margin of {where}.'
                + (suggestion(pin, names) or f" It could name {others}.")
            )
        named += namesakes or _in_range(lines, pin, key, where)
    return list(dict.fromkeys(named))


def _in_range(lines: Sequence[Line], pin: str, key: str, where: str) -> list[Line]:
    inside = [line for line in lines if _lies_in(line, pin, key)]
    if not inside or (key == "output" and len(inside) > 1):
        shapes = {
            "primary_inputs": "rows of figures under all the sectors",
            "final_demand": "columns of figures beside all the sectors",
        }
        shape = shapes.get(key, "one row of figures under all the sectors, or one column")
        raise UnknownLineError(
            f'{key} = "{pin}" must be {shape} in {where}. Correct it, or remove it to have it '
            "found."
        )
    return inside


def _lies_in(line: Line, pin: str, key: str) -> bool:
    if line.cells is None or line.position is None:
        return False
    grid, rows, columns = line.cells
    pinned_rows, pinned_columns = grid.within(pin, key)
    return bool(np.isin(rows, pinned_rows).all() and np.isin(columns, pinned_columns).all())
