"""Read a key that gives each sector a figure: one for all, a table in the job, or a file."""

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from wassily.analysis.arrays import Array
from wassily.errors import InputError
from wassily.job.location import BySector, Location
from wassily.phrases import list_of
from wassily.readers.lists.kinds import by_sector
from wassily.readers.lists.names import CodeBook
from wassily.readers.lists.reader import read_list
from wassily.readers.lists.records import Records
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
        records = read_list(given, by_sector(key.rpartition(".")[2]), remarks, book.has, left_out)
        values = figures_by_code(records, book)
    elif isinstance(given, dict):
        values = figures_in_key(given, book, key, "which is not among the codes")
    else:
        return np.full(len(book.codes), given)
    is_missing = np.isnan(values)
    if is_missing.any():
        missing = list_of((book.codes[k] for k in np.flatnonzero(is_missing)), 12)
        if default is None:
            raise InputError(f"{key} has no figure for {missing}. Give every sector one.")
        remarks.notes.append(Note("interpreted", f"{key} is {default:g} for {missing}."))
        values[is_missing] = default
    return values


def figures_in_key(given: Mapping[str, float], book: CodeBook, key: str, problem: str) -> Array:
    """Return a job key's figure for each code of the book, and NaN for a code that it lacks.

    A code that is named twice is refused. So is an unknown one, with the words of `problem`.
    """
    positions = book.positions_for_key(list(given), key, problem)
    repeated = [position for position, count in Counter(positions).items() if count > 1]
    if repeated:
        raise InputError(f"{key} names {book.codes[repeated[0]]} twice. Keep one.")
    values = np.full(len(book.codes), np.nan)
    values[positions] = list(given.values())
    return values


def figures_by_code(records: Records, book: CodeBook, blank: bool = False) -> Array:
    """Return a list's `value` for each code of the book, and NaN for a code that it lacks.

    Where a `blank` is allowed, it is NaN too.
    """
    positions = records.positions(records["code"], book)
    records.distinct(positions, records["code"], "code")
    has_figure = np.array(records.texts(records["value"])) != ""
    values = np.full(len(book.codes), np.nan)
    values[positions] = np.where(has_figure, records.numbers(records["value"], blank), np.nan)
    return values
