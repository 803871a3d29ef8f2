"""Read a key that gives each sector a figure: one for all, a table in the job, or a file."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from wassily.analysis.arrays import Array
from wassily.errors import InputError
from wassily.job.location import BySector, Location
from wassily.phrases import list_of
from wassily.readers.lists.kinds import by_sector
from wassily.readers.lists.names import CodeBook
from wassily.readers.lists.reader import read_list
from wassily.readers.lists.remarks import Remarks
from wassily.tables.table import Note


def read_by_sector(
    given: BySector,
    key: str,
    book: CodeBook,
    remarks: Remarks,
    default: float | None = None,
    left_out: Sequence[str] = (),
) -> Array:
    """Return the figures in the book's order. With no `default`, every code needs its own."""
    if isinstance(given, Location):
        kind = by_sector(key.rpartition(".")[2])
        records = read_list(given, kind, remarks, book.has, left_out)
        positions = records.positions(records["code"], book)
        records.distinct(positions, records["code"], "code")
        figures = records.numbers(records["value"], blank=False).tolist()
    elif isinstance(given, dict):
        positions = book.positions_for_key(list(given), key, "which is not among the codes")
        repeated = [position for position, count in Counter(positions).items() if count > 1]
        if repeated:
            raise InputError(f"{key} names {book.codes[repeated[0]]} twice. Keep one.")
        figures = list(given.values())
    else:
        return np.full(len(book.codes), given)
    values = np.full(len(book.codes), np.nan)
    values[positions] = figures
    is_missing = np.isnan(values)
    if is_missing.any():
        missing = list_of((book.codes[k] for k in np.flatnonzero(is_missing)), 12)
        if default is None:
            raise InputError(f"{key} has no figure for {missing}. Give every sector one.")
        remarks.notes.append(Note("interpreted", f"{key} is {default:g} for {missing}."))
        values[is_missing] = default
    return values
