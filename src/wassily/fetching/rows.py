"""Store a query's result as CSV, in an order that owes nothing to the database's.

A database may return the same rows in any order, and even ORDER BY leaves ties and depends on the
server's language. The same rows must give the same file, or a schedule would see a change.
"""

import csv
import re
from collections.abc import Sequence
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np

from wassily.analysis.arrays import Indices
from wassily.errors import InputError

Cell = str | int | float | Decimal


def write_rows(headings: list[str], rows: list[Sequence[Any]], target: Path) -> None:
    """Write the rows sorted by each column in turn, so that code 2 precedes code 10.

    In a table that is laid out wide, the rows that have a column come first, in the columns' order.
    """
    if len(set(headings)) < len(headings):
        raise InputError("Two of its columns have one name. Rename one with AS, or leave it out.")
    columns = [[_cell_of(row[k], heading) for row in rows] for k, heading in enumerate(headings)]
    ranks = [_places_among(headings, columns), *map(_ranks_of, columns)]
    columns[1:] = map(_with_nulls_marked, columns[1:])
    with target.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file:
        writer = csv.writer(file, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
        writer.writerow(headings)
        for position in np.lexsort(ranks[::-1]).tolist():
            writer.writerow(column[position] for column in columns)


def _cell_of(value: object, heading: str) -> Cell:
    if value is None:
        return ""
    if isinstance(value, bytes | memoryview):
        raise InputError(f'The column "{heading}" holds binary data. Leave it out of the query.')
    if isinstance(value, int | float | Decimal) and not isinstance(value, bool):
        is_number = value == value  # NaN cannot be sorted
        return value if is_number else "NaN"
    return str(value)


def _with_nulls_marked(column: list[Cell]) -> list[Cell]:
    """Mark each NULL among numbers, since a blank would be read as zero without proof."""
    if any(column) and all(isinstance(cell, str) for cell in column):
        return column
    return ["NaN" if cell == "" else cell for cell in column]


def _places_among(headings: list[str], columns: list[list[Cell]]) -> Indices:
    """Return the position of the column that each row names. A row that names none comes last."""
    positions = {heading.strip().casefold(): k for k, heading in enumerate(headings)}
    last = len(headings)
    places = [
        np.array([positions.get(str(cell).strip().casefold(), last) for cell in column])
        for column in columns
        if any(isinstance(cell, str) and cell for cell in column) or column is columns[0]
    ]
    return max(places, key=lambda of_column: np.count_nonzero(of_column < last))


def _ranks_of(column: list[Cell]) -> Indices:
    """Return each cell's rank in its column. Cells that are spelled otherwise never tie."""
    distinct = {repr(cell): cell for cell in column}
    order = sorted(distinct, key=lambda spelling: (*_sort_key(distinct[spelling]), spelling))
    ranks = {spelling: rank for rank, spelling in enumerate(order)}
    return np.array([ranks[repr(cell)] for cell in column])


def _sort_key(cell: Cell) -> tuple[int, Any]:
    """Put numbers before text, and blanks last, as margins are. Digits count as their number."""
    if not isinstance(cell, str):
        return 0, cell
    text = re.sub(r"[0-9]+", lambda digits: digits[0].zfill(20), cell.casefold())
    return (1, text) if text else (2, text)
