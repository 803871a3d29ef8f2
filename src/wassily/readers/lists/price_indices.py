"""Read a file of price indices by product: a list of them, or a column for each period."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from wassily.analysis.arrays import Array
from wassily.errors import InputError
from wassily.job.location import Location
from wassily.periods import Coverage
from wassily.phrases import list_of
from wassily.readers.lists.kinds import PRICE_INDICES
from wassily.readers.lists.names import CodeBook
from wassily.readers.lists.reader import read_list
from wassily.readers.lists.records import Records
from wassily.readers.lists.remarks import Remarks
from wassily.tables.table import Note


@dataclass(frozen=True, eq=False)
class PriceIndices:
    """Each period's index of each code. Any base will do, if all of a code's periods share it."""

    title: str
    indices: dict[tuple[str, str], float]
    """By period and code."""

    def has(self, code: str, *periods: str) -> bool:
        """Say whether a code has an index in each of some periods."""
        return all((period, code) in self.indices for period in periods)

    def changes(self, codes: Sequence[str], earlier: str, later: str) -> Array:
        """Return the factor by which each price rose. Raise InputError if any is not given."""
        for period in (earlier, later):
            if missing := [code for code in codes if not self.has(code, period)]:
                raise InputError(
                    f"{self.title} has no price index for {list_of(missing, 8)} in {period}. Give "
                    "every product one, in every period."
                )
        return np.array([self.indices[later, code] / self.indices[earlier, code] for code in codes])


def read_price_indices(
    at: Location, book: CodeBook, periods: Sequence[str], remarks: Remarks
) -> PriceIndices:
    """Return the indices of the series' periods. `book` has the products of all its tables."""
    records = read_list(at, PRICE_INDICES, remarks, book.has, at.exclude)
    title = records.grid.title
    codes = [book.codes[k] for k in records.positions(records["code"], book)]
    period_of = {}
    indices = {}
    for heading, names in _columns_of_indices(records):
        records.distinct(list(zip(codes, names, strict=True)), records["code"], "code")
        values = records.numbers(heading)
        is_given = np.array(records.texts(heading)) != ""
        problem = "is {}, and a price index is above zero. Give levels such as 104.2, not changes."
        records.refuse(is_given & (values <= 0), heading, problem)
        for record in np.flatnonzero(is_given).tolist():
            name = names[record]
            if name not in period_of:
                period_of[name] = _period_named(name, periods)
            key = period_of[name], codes[record]
            if key[0] and key in indices:
                raise InputError(f"{title} gives {key[1]} two indices for {key[0]}. Keep one.")
            indices[key] = float(values[record])
    if others := [name for name, period in period_of.items() if not period]:
        text = f"In {title}, as no periods of the series: {list_of(others, 12)}."
        remarks.notes.append(Note("left out", text))
    if missing := [period for period in periods if period not in period_of.values()]:
        raise InputError(
            f"{title} has no price indices for {list_of(missing, 12)}. Give it a column for each "
            "period, or else the columns code, period and index."
        )
    return PriceIndices(title, indices)


def _columns_of_indices(records: Records) -> Iterator[tuple[str, list[str]]]:
    """Yield each heading of figures, with the period of each record's figure under it."""
    if records.is_wide(PRICE_INDICES):
        for heading in records.figures:
            yield heading, [heading] * len(records.rows)
        return
    if not records.get("index"):
        raise InputError(
            f"{records.grid.title} has the columns {records.describe_headings()}, and none is the "
            'index. Name it, as in headings = { index = "Deflator" }.'
        )
    yield records["index"], records.texts(records["period"])


def _period_named(name: str, periods: Sequence[str]) -> str:
    """Return the period that a text spells, as "2019p" does 2019; or else nothing."""
    spelled = Coverage(name.removesuffix(".0"))
    return next((period for period in periods if spelled.is_same_as(Coverage(period))), "")
