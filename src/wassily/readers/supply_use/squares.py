"""Find the production accounts within a larger square, such as a social accounting matrix.

A column pays a row. Commodities pay the activities that make them, and activities pay the
commodities that they use. So the two trade much with each other, and little among themselves.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from wassily.analysis.arrays import Array, Indices, ratio
from wassily.readers.accounts.notes import note_on_separator
from wassily.readers.guessing.panels import Panel, data_lines
from wassily.readers.guessing.stacks import Region
from wassily.readers.layout.axes import Pairing
from wassily.readers.vocabulary import says
from wassily.tables.table import Note

_MAX_ACCOUNTS = 3000  # a larger square is a world table, and is not copied to find out
_MAX_ACCOUNTS_WITHOUT_MAKE = 600  # likewise, for a square that has no empty diagonal to show
_MAX_RUNS = 4  # of accounts that do not trade. The activities are one of the longest
_BALANCE_TOLERANCE = 0.005  # between an account's receipts and its payments, for rounding
_MIN_PRINCIPAL_SHARE = 0.5  # industries make mostly one product, or products have one main maker
_MIN_SHARE_SOLD_AS_COMMODITIES = 0.5  # the rest is consumed by its makers, or exported directly
_MAX_SHARE_AMONG_ACTIVITIES = 0.01  # of output. In a symmetric table it is about half
_MAX_SHARE_AMONG_COMMODITIES = 0.3  # of output. Commodities pay one another only margins
_MIN_SHARE_OF_USE = 0.01  # of output. Households are paid by factors, and buy none
_MIN_SHARE_OF_FACTORS = 0.05  # of an activity's costs. Other accounts pay factors next to nothing
_SINGLE_PRODUCT_SHARE = 0.8  # of an account's receipts. Taxes and imports come from many payers
_MAX_GAP_OF_A_TOTAL = 0.02  # of its size, which allows for rounding and a wrong cell


@dataclass(frozen=True, eq=False)
class Square:
    """A square that holds a make table and a use table."""

    region: Region
    activities: Sequence[tuple[int, int]]
    """The row and the column of each."""
    commodities: Sequence[tuple[int, int]]
    pins: Mapping[str, object]
    """The locating keys that find it again."""
    notes: Sequence[Note] = ()

    def as_guessed(self, notes: Sequence[Note], separator: str | None) -> "Square":
        """Return the square with the notes on its file, and any separator that its sums settled."""
        if separator is None:
            return replace(self, notes=notes)
        pins = {**self.pins, "decimal": separator}
        return replace(self, pins=pins, notes=[*notes, note_on_separator(separator)])


class _Split(NamedTuple):
    """The places of the activities and of the commodities among a square's accounts."""

    activities: Indices
    commodities: Indices


def square_in_order(panel: Panel, pairings: Sequence[Pairing]) -> Square | None:
    """Return the square whose axes have the same keys in the same order, some of them twice.

    An activity often has the name of its commodity.
    """
    pairing = max(pairings, key=lambda option: len(option.firsts))
    keys = list(pairing.firsts.values())
    if keys != list(pairing.seconds.values()) or len(set(keys)) == len(keys):
        return None
    margins = data_lines(panel, pairing.firsts, pairing.seconds)
    region = Region(panel, pairing, pairing.firsts, pairing.seconds, *margins)
    return make_and_use(region.keeping(pairing.firsts, pairing.seconds))


def make_and_use(block: Region) -> Square | None:
    """Return the activities and the commodities of a square, if it has them."""
    numbers = block.panel.grid.numbers
    rows = list(block.rows)
    columns = list(block.columns)
    empty_count = np.count_nonzero(np.nan_to_num(numbers[rows, columns]) == 0)
    if len(rows) > _MAX_ACCOUNTS or empty_count < max(4, len(rows) / 2):
        return None
    cells = np.abs(_without_totals(np.nan_to_num(numbers[np.ix_(rows, columns)])))
    # The rest of the world supplies commodities and pays factors, and would pass for an activity.
    cells[:, [says("foreign", *block.panel.rows.texts(row)) for row in rows]] = 0
    split = _best_split(cells, cells) if cells.max() > 1 else None
    if split is None:
        return None
    while further := _further_region(cells, split):
        split = _Split(
            np.union1d(split.activities, further.activities),
            np.union1d(split.commodities, further.commodities),
        )
    activities = [block.pairs[k] for k in split.activities]
    commodities = [block.pairs[k] for k in split.commodities]
    return Square(block, activities, commodities, block.panel.grid.pins)


def _without_totals(cells: Array) -> Array:
    """Empty any row or column that is the sum of all the others."""
    for view in (cells, cells.T):
        gaps = np.abs(2 * view - view.sum(axis=0)).sum(axis=1)
        view[gaps < _MAX_GAP_OF_A_TOTAL * np.abs(view).sum(axis=1)] = 0
    return cells


def _further_region(cells: Array, known: _Split) -> _Split | None:
    """Return the activities and commodities of another region, which trades with those known."""
    rest = cells.copy()
    taken = np.concatenate(known)
    rest[taken] = 0
    rest[:, taken] = 0
    split = _best_split(rest, cells)
    if split is None or np.isin(np.concatenate(split), taken).any():
        return None
    return split if cells[np.ix_(split.commodities, known.activities)].any() else None


def _best_split(open_cells: Array, cells: Array) -> _Split | None:
    """Return the split with most activities. `open_cells` lack the accounts already placed."""
    splits = []
    for middle in _ends_of_idle_runs(open_cells):
        first, second = _trading_runs(open_cells, middle)
        for makers, made in ((first, second), (second, first)):
            split = _without_other_accounts(open_cells, makers, made)
            if split is not None and _is_make_and_use(cells, split):
                splits.append(split)

    def rank(split: _Split) -> tuple[float, int]:
        return float(cells[np.ix_(*split)].max(axis=1).sum()), len(split.activities)

    return max(splits, key=rank, default=None)


def _ends_of_idle_runs(cells: Array) -> list[int]:
    """Return where the longest runs of accounts that do not trade end, read from either end."""
    count = len(cells)
    ends = _run_ends(cells)
    ends += [count - end for end in _run_ends(cells[::-1, ::-1])]
    return list(dict.fromkeys(ends))


def _run_ends(cells: Array) -> list[int]:
    length_by_end = {}
    start = 0
    for k in range(len(cells)):
        if cells[k, start : k + 1].any() or cells[start:k, k].any():
            if k - start >= 2:
                length_by_end[k] = k - start
            start = k
    return sorted(length_by_end, key=lambda end: -length_by_end[end])[:_MAX_RUNS]


def _trading_runs(cells: Array, middle: int) -> tuple[Indices, Indices]:
    """Return the runs on either side of a place that trade most across it, net of trade within."""
    sums = np.pad(cells.cumsum(axis=0).cumsum(axis=1), ((1, 0), (1, 0)))

    def within(start: Indices | int, stop: Indices | int) -> Array:
        return np.asarray(
            sums[stop, stop] - sums[start, stop] - sums[stop, start] + sums[start, start]
        )

    starts = np.arange(middle)[:, None]
    stops = np.arange(len(cells), middle, -1)[None, :]
    net = within(starts, stops) - 2 * within(starts, middle) - 2 * within(middle, stops)
    start, stop = np.unravel_index(np.argmax(net), net.shape)
    return np.arange(start, middle), np.arange(middle, stops[0, stop])


def _without_other_accounts(cells: Array, makers: Indices, made: Indices) -> _Split | None:
    """Return two runs less the factors, taxes and institutions that lie at their ends."""
    commodities = _span(made[cells[np.ix_(makers, made)].any(axis=0)])
    if len(commodities) < 2:
        return None
    activities = _span(_activities_among(cells, makers, commodities))
    if len(activities) < 2:
        return None
    commodities = _span(made[cells[np.ix_(activities, made)].any(axis=0)])
    if len(commodities) < 2:
        return None
    return _Split(activities, _with_wholly_imported(cells, activities, commodities))


def _span(places: Indices) -> Indices:
    return np.arange(places.min(), places.max() + 1) if len(places) else places


def _activities_among(cells: Array, makers: Indices, commodities: Indices) -> Indices:
    """Return the accounts that pay factors, or that live by one commodity."""
    make = cells[np.ix_(makers, commodities)]
    is_factor = (cells[:, makers] > 0).mean(axis=1) >= 0.5
    is_factor &= ~cells[commodities].any(axis=0)
    is_factor[commodities] = False
    if not is_factor.any():
        return makers[make.any(axis=1)]
    factor_shares = ratio(cells[is_factor][:, makers].sum(axis=0), cells[:, makers].sum(axis=0), 0)
    main_shares = ratio(make.max(axis=1), cells[makers].sum(axis=1), 0)
    return makers[(factor_shares >= _MIN_SHARE_OF_FACTORS) | (main_shares >= _SINGLE_PRODUCT_SHARE)]


def _with_wholly_imported(cells: Array, activities: Indices, commodities: Indices) -> Indices:
    """Add the neighbours that no activity makes, and that pay what other commodities pay."""
    levies = cells[:, commodities].sum(axis=1)
    levies[activities] = 0

    def is_imported(k: int) -> bool:
        if not 0 <= k < len(cells) or k in activities or levies[k]:
            return False
        pays_levies = 2 * cells[levies > 0, k].sum() > cells[:, k].sum()
        has_final_use = cells[k].sum() > cells[k, activities].sum()
        return bool(pays_levies and (has_final_use or cells[:, k].argmax() == levies.argmax()))

    first = int(commodities[0])
    last = int(commodities[-1])
    while is_imported(first - 1):
        first -= 1
    while is_imported(last + 1):
        last += 1
    return np.arange(first, last + 1)


def _is_make_and_use(cells: Array, split: _Split) -> bool:
    activities, commodities = split
    make = cells[np.ix_(activities, commodities)]
    output = make.sum()
    principal = max(make.max(axis=0).sum(), make.max(axis=1).sum())
    return bool(
        principal > _MIN_PRINCIPAL_SHARE * output
        and output > _MIN_SHARE_SOLD_AS_COMMODITIES * cells[activities].sum()
        and cells[np.ix_(commodities, activities)].sum() > _MIN_SHARE_OF_USE * output
        and cells[np.ix_(activities, activities)].sum() < _MAX_SHARE_AMONG_ACTIVITIES * output
        and cells[np.ix_(commodities, commodities)].sum() < _MAX_SHARE_AMONG_COMMODITIES * output
    )


def producers(block: Region, pin: str | None) -> Region | None:
    """Return the sectors of a square in which every account spends all that it receives.

    They come first, and end at a factor: an account that they pay, and that buys nothing of them.
    """
    count = len(block.pairs)
    if not 3 < count <= _MAX_ACCOUNTS_WITHOUT_MAKE:
        return None
    cells = np.nan_to_num(block.panel.grid.numbers[np.ix_(list(block.rows), list(block.columns))])
    is_closed = np.allclose(cells.sum(axis=0), cells.sum(axis=1), rtol=_BALANCE_TOLERANCE)
    if cells.max() <= 1 or not is_closed:
        return None
    factors = [k for k in range(2, count - 1) if cells[k, :k].any() and not cells[:k, k].any()]
    if not factors:
        return None
    if pin is None:
        return block.paired(block.pairs[: factors[0]])
    stated_rows = block.panel.grid.within(pin, "block")[0]
    return block.paired(pair for pair in block.pairs if pair[0] in stated_rows)
