"""Read a file of price indices by product: a list of them, or a column for each period."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from wassily.analysis.arrays import Array
from wassily.errors import InputError
from wassily.job.series import Series
from wassily.periods import Coverage, year_in
from wassily.phrases import list_of
from wassily.readers.lists.kinds import PRICE_INDICES
from wassily.readers.lists.names import CodeBook
from wassily.readers.lists.reader import read_list
from wassily.readers.lists.records import Records
from wassily.readers.lists.remarks import Remarks
from wassily.readers.vocabulary import fold
from wassily.tables.table import Note

_LEAST_INDEX_IN_PERCENT = 50  # prices in general have never halved in a year
_USUAL_FACTORS = 0.8, 1.5  # beyond these, a figure such as 3 is likelier a rate than a factor
_ON_PREVIOUS_PERIOD = re.compile(
    r"(previous|preceding|prior|last) (year|period|quarter)|anterior|precedent|vorjahr|\bt ?- ?1\b"
)
_ON_FIXED_BASE = re.compile(r"\d{4}\S* ?= ?1(00)?\b|\bbase( year)?:? \d{4}")
_OF_VOLUMES = re.compile(r"\b(volume|quantity|volumen) ind|\bindices? de volume")


@dataclass(frozen=True, eq=False)
class PriceIndices:
    """Each period's index of each code."""

    title: str
    indices: dict[tuple[str, str], float]
    """By period and code."""
    previous_equals: float | None
    """100 or 1, if each index is on the period before. None if they are on a fixed base."""

    def has(self, code: str, period: str) -> bool:
        """Say whether a code has an index in a period."""
        return (period, code) in self.indices

    def changes(self, codes: Sequence[str], earlier: str, later: str) -> Array:
        """Return the factor by which each price rose. Raise InputError if any is not given."""
        base = self.previous_equals or self._indices_of(codes, earlier)
        factors = np.asarray(self._indices_of(codes, later) / base)
        if len(codes) > 1 and self.previous_equals is None and (factors == 1).all():
            raise InputError(
                f"In {self.title}, every index for {later} is the same as for {earlier}. Give "
                f"those of {later}."
            )
        return factors

    def _indices_of(self, codes: Sequence[str], period: str) -> Array:
        if missing := [code for code in codes if not self.has(code, period)]:
            raise InputError(
                f"{self.title} has no price index for {list_of(missing, 8)} in {period}. Give "
                "every product one, in every period."
            )
        return np.array([self.indices[period, code] for code in codes])


def read_price_indices(series: Series, book: CodeBook, remarks: Remarks) -> PriceIndices:
    """Return the indices of the series' periods. `book` has the products of all its tables."""
    at = series.price_indices
    assert at is not None
    records = read_list(at, PRICE_INDICES, remarks, book.has, at.exclude)
    title = records.grid.title
    by_name = _indices_by_name(records, book)
    indices: dict[tuple[str, str], float] = {}
    names_by_period: dict[str, str] = {}
    for name, of_period in by_name.items():
        period = _period_named(name, series.periods)
        if period and names_by_period.setdefault(period, name) != name:
            raise InputError(f"{title} has indices for {period} twice, once as {name}. Keep one.")
        if period:
            indices |= {(period, code): index for code, index in of_period.items()}
    if others := [name for name in by_name if name not in names_by_period.values()]:
        text = f"In {title}, as no periods of the series: {list_of(others, 12)}."
        remarks.notes.append(Note("left out", text))

    base = series.index_base or _base_of(records, by_name)
    needed = series.periods if base == "fixed" else series.periods[1:]
    if missing := [period for period in needed if period not in names_by_period]:
        raise InputError(
            f"{title} has no price indices for {list_of(missing, 12)}. Give it a row for each "
            "product and a column for each period, or else the columns code, period and index."
        )
    if base == "fixed":
        remarks.notes.append(Note("interpreted", f"The indices in {title} are on a fixed base."))
        return PriceIndices(title, indices, None)
    _require_one_step_each(series, title)
    previous_equals = _unit_of(list(indices.values()), title)
    text = f"The indices in {title} are on the period before, which is {previous_equals:g}."
    remarks.notes.append(Note("interpreted", text))
    return PriceIndices(title, indices, previous_equals)


def _indices_by_name(records: Records, book: CodeBook) -> dict[str, dict[str, float]]:
    """Return each code's index, under each name that the file gives a period."""
    codes = [book.codes[k] for k in records.positions(records["code"], book)]
    by_name: dict[str, dict[str, float]] = defaultdict(dict)
    for heading, names in _columns_of_indices(records):
        records.distinct(list(zip(codes, names, strict=True)), records["code"], "code")
        values = records.numbers(heading)
        is_given = np.array(records.texts(heading)) != ""
        problem = "is {}, and a price index is above zero. Give levels such as 104.2, not changes."
        records.refuse(is_given & (values <= 0), heading, problem)
        for record in np.flatnonzero(is_given).tolist():
            by_name[names[record]][codes[record]] = float(values[record])
    return by_name


def _base_of(records: Records, by_name: Mapping[str, Mapping[str, float]]) -> str:
    """Return "fixed" or "previous", by the file's words or by its base period. In doubt, ask."""
    grid = records.grid
    above = np.argwhere(grid.kinds[: records.header + 1]).tolist()
    words = fold("; ".join([*grid.preamble, *(grid.text(row, column) for row, column in above)]))
    if _OF_VOLUMES.search(words):
        raise InputError(
            f"{grid.title} is headed as indices of volume, and those of prices are needed. If it "
            "does hold prices, correct its heading."
        )
    if _ON_PREVIOUS_PERIOD.search(words):
        return "previous"
    base_periods = [
        name for name, indices in by_name.items() if set(indices.values()) in ({1}, {100})
    ]
    if len(base_periods) > 1:
        raise InputError(
            f"In {grid.title}, every index is at its base in {list_of(base_periods)}, so they seem "
            "to have been rebased. Put all the periods on one base."
        )
    if base_periods or _ON_FIXED_BASE.search(words):
        return "fixed"
    raise InputError(
        f"{grid.title} does not show what its indices are based on. If one period is the base of "
        'them all, set series.index_base = "fixed". If each is on the period before, set it to '
        '"previous".'
    )


def _require_one_step_each(series: Series, title: str) -> None:
    """Refuse indices on the period before, unless that is the series' own period before."""
    for earlier, later in pairwise(series.periods):
        years = (year_in(later) or 0) - (year_in(earlier) or 0)
        if years > 1 or (years < 1 and series.index_base is None):
            raise InputError(
                f"The indices in {title} are each on the year or period before, and the series "
                f"steps from {earlier} to {later}. Give indices on a fixed base. For quarters that "
                'are each on the quarter before, set series.index_base = "previous".'
            )


def _unit_of(indices: Sequence[float], title: str) -> float:
    """Return what stands for no change of price. Rates, such as 4.2 for a rise, are refused."""
    median = float(np.median(indices))
    if median > _LEAST_INDEX_IN_PERCENT:
        return 100.0
    if _USUAL_FACTORS[0] < median < _USUAL_FACTORS[1]:
        return 1.0
    raise InputError(
        f"The usual figure in {title} is {median:g}, which is no index on the period before. Write "
        "a rise of 4.2% as 104.2."
    )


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
