"""Set up the ledgers of a block, with the lines that the job names outright."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from wassily.analysis.arrays import Array
from wassily.errors import InputError
from wassily.job.schema import Location
from wassily.phrases import list_of, shorten, suggestion
from wassily.readers.accounts.books import EXCLUDED, Books
from wassily.readers.accounts.ledger import Ledger
from wassily.readers.accounts.lines import Line, line_at, margin_lines
from wassily.readers.grid import parse_range
from wassily.readers.guessing.sectors import Sectors
from wassily.readers.layout.frames import Frame
from wassily.readers.vocabulary import Side, fold

Sums = Mapping[Side, Array]
"""What stands in for the block's own sums."""

_KEYS: dict[Side, str] = {"row": "primary_inputs", "column": "final_demand"}


def books_of(
    sectors: Sectors, at: Location, outlying: Sequence[Line] = (), sums: Sums | None = None
) -> Books:
    """Return the books of a square block. Outlying lines lie elsewhere in the file."""
    frame = sectors.frame
    lines = [*margin_lines(frame, "row"), *margin_lines(frame, "column"), *outlying]
    for side in _KEYS if sectors.excluded else ():
        parts = (line for line in lines if line.side == side and not line.hint.total)
        if any(line.role not in ("output", "supply", "satellite") for line in parts):
            gone = [pair[side != "row"] for pair in sectors.excluded.values()]
            values = np.nansum(frame.values(side, gone), axis=0)
            lines.append(Line(EXCLUDED, EXCLUDED, side, values, count=len(gone)))
    return Books(*ledgers_of(frame, lines, at, sums))


def ledgers_of(
    frame: Frame, lines: Sequence[Line], at: Location, sums: Sums | None = None
) -> tuple[Ledger, Ledger]:
    """Return the ledger of inputs, and that of uses."""
    imports = named_lines(frame, lines, at.imports_line, "imports_line")
    lines = [line.cast_as("imports") if line in imports else line for line in lines]
    found = []
    for side, key in _KEYS.items():
        ledger = Ledger.of(frame, side, [line for line in lines if line.side == side])
        if sums is not None:
            ledger = replace(ledger, base=replace(ledger.base, values=sums[side]))
        if named := named_lines(frame, ledger.lines, getattr(at, key), key):
            # A range may take in subtotals of its own lines.
            named = [n for n in named if not set(ledger.totals.get(n, [ledger.base])) <= set(named)]
            gone = [line for line in ledger.lines if line.name == EXCLUDED]
            ledger = replace(ledger, named=[*named, *gone])
        found.append(ledger)
    return found[0], found[1]


def named_lines(frame: Frame, lines: Sequence[Line], pins: Sequence[str], key: str) -> list[Line]:
    """Return the lines that a key names by code, label or range."""
    found: list[Line] = []
    for pin in pins:
        own = [line for line in lines if fold(pin) in (fold(line.name), fold(line.label))]
        if not own and parse_range(pin) is None:
            names = [line.name for line in lines]
            others = list_of(map(shorten, names), 20) or "none"
            raise InputError(
                f'{key} = "{pin}" is neither a range nor a margin of {frame.panel.grid.title}.'
                + (suggestion(pin, names) or f" It could name {others}.")
            )
        found += own or _in_range(frame, lines, pin, key)
    return list(dict.fromkeys(found))


def _in_range(frame: Frame, lines: Sequence[Line], pin: str, key: str) -> list[Line]:
    grid = frame.panel.grid
    rows, columns = (set(side.tolist()) for side in grid.within(pin, key))
    found = [
        line
        for line in lines
        if line.cells and line.cells[0] is grid
        if rows.issuperset(line.cells[1]) and columns.issuperset(line.cells[2])
    ]
    is_clear = rows.isdisjoint(frame.rows) or columns.isdisjoint(frame.columns)
    if key == "output" and not found and is_clear:  # it may be one that was taken for a label
        found = [line_at(frame, "row", row) for row in rows if columns.issuperset(frame.columns)]
        found += [line_at(frame, "column", c) for c in columns if rows.issuperset(frame.rows)]
    if not found or not is_clear or (key == "output" and len(found) > 1):
        under = f"under all {len(frame.columns)} sectors"
        beside = f"beside all {len(frame.rows)} sectors"
        shape = {
            "primary_inputs": f"rows of figures {under}",
            "final_demand": f"columns of figures {beside}",
        }
        raise InputError(
            f'{key} = "{pin}" must be '
            f"{shape.get(key, f'one row of figures {under}, or one column')}"
            f" in {grid.title} ({frame.region.extent}). Correct it, or remove it to have it found."
        )
    return found
