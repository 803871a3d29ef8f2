"""The moves of the search. Each yields blocks that differ a little from the best so far.

A move only proposes. `search.py` tries what it yields, and the sums choose.
"""

from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wassily.analysis.arrays import Mask
from wassily.errors import InputError
from wassily.readers.accounts.direction import Closing, Direction
from wassily.readers.accounts.lines import Line
from wassily.readers.accounts.unmatched import unnamed
from wassily.readers.guessing.evidence import institutions_among, is_flawless, signs_of_sector
from wassily.readers.guessing.labels import (
    MAX_MARGINS,
    is_misspelt,
    named_like_margins,
    shared_words,
)
from wassily.readers.guessing.parents import code_children
from wassily.readers.guessing.position import likely_sizes, sum_edges
from wassily.readers.guessing.sectors import Sectors, equal_neighbours, find_sectors
from wassily.readers.guessing.stacks import Pair, Region
from wassily.readers.guessing.trials import Trial
from wassily.readers.vocabulary import Side, hint, mentions

_MAX_TRIED_SINGLY = 4
"""A table has no more totals than this on both axes: of inputs, uses, output and supply."""
_MAX_OVERRULED = 8
"""More names than this on both axes are no coincidence."""
_ROUNDING = 0.98
"""A total may fall this far short of its parts, in a table of small whole numbers."""
_MOST_SECTORS = 0.75
"""A total covers its parts in this share of the sectors. The others may have subsidies."""


@dataclass(frozen=True, eq=False)
class Neighbour:
    """A block that a move proposes, with what it takes to believe in it."""

    sectors: Sectors
    overruled: Sequence[Pair] = ()
    """The lines that it leaves out although their names are on both axes."""
    parts: Sequence[str] = ()
    """The codes that it leaves out as parts of other sectors."""
    restored: Sequence[Pair] = ()
    """The sectors that it takes in although they are named like margins."""


@dataclass(frozen=True, eq=False)
class SearchState:
    """The best trial so far, and what the moves need beside it."""

    trial: Trial
    ruled_out: Sequence[Pair]
    """The rows and columns that match, but were left out at the start for their names."""
    labelled: Region
    """All the rows and columns that match."""
    exclude: Sequence[str]

    @property
    def sectors(self) -> Sectors:
        """The sectors of the best trial."""
        return self.trial.sectors

    @cached_property
    def is_flawless(self) -> bool:
        """Whether every sum of the best trial holds."""
        return is_flawless(self.trial)

    @cached_property
    def named_like_margins(self) -> list[int]:
        """The sectors with a key such as VA or Households."""
        return named_like_margins(self.sectors.block)

    @cached_property
    def institutions(self) -> list[int]:
        """The sectors that seem to be households, government or the rest of the world."""
        return institutions_among(self.trial)

    @cached_property
    def without_margins(self) -> list[int]:
        """The sectors that may be a primary input and a final use under one name.

        They trade with the others but not with themselves, and lack the margins that sectors have.
        """
        frame = self.sectors.frame
        is_bare = frame.panel.grid.numbers[frame.rows, frame.columns] == 0
        is_bare &= ~_has_margins(self.sectors, "row") & ~_has_margins(self.sectors, "column")
        is_bare &= np.all(self.sectors.lines.totals, axis=0)
        bare = np.flatnonzero(is_bare).tolist()
        return bare if len(bare) <= _MAX_OVERRULED else []


def restore_named_lines(state: SearchState) -> Iterator[Neighbour]:
    """Take back the lines that their names ruled out, if they are no sums of others."""
    pairs = [pair for pair in state.ruled_out if _may_be_sector(state.trial, pair)]
    if state.trial.account is not None:  # adding up is not enough, as any pair of margins does
        pairs = [pair for pair in pairs if signs_of_sector(state.trial, state.labelled, pair)]
    groups = [pairs] if pairs else []
    if len(pairs) > 1:
        groups += [[pair] for pair in pairs[:_MAX_TRIED_SINGLY]]
    for group in groups:
        region = state.labelled.paired([*state.sectors.whole.pairs, *group])
        with suppress(InputError):
            sectors = find_sectors(region, state.exclude, state.sectors.parents)
            if set(group) <= set(sectors.block.pairs):
                yield Neighbour(sectors, restored=group)


def end_block_earlier(state: SearchState) -> Iterator[Neighbour]:
    """Move the last lines to the margins, since numbering may run on past the sectors."""
    if state.is_flawless:
        return
    count = len(state.sectors.block.pairs)
    for size in _earlier_ends(state.sectors):
        if count - size <= MAX_MARGINS:
            yield from _moved_to_margins(state, range(size, count))


def move_named_lines_to_margins(state: SearchState) -> Iterator[Neighbour]:
    """Move the sectors that are named like margins there: all together, and then each alone."""
    if state.is_flawless or state.sectors.are_shares:
        return
    yield from _moved_to_margins(state, state.named_like_margins)
    yield from _moved_to_margins(state, state.without_margins)
    for sector in state.named_like_margins[:_MAX_TRIED_SINGLY]:
        yield from _moved_to_margins(state, [sector])


def move_institutions_to_margins(state: SearchState) -> Iterator[Neighbour]:
    """Move the sectors such as Government that have no value added. They close any accounts."""
    yield from _moved_to_margins(state, state.institutions)


def move_grand_totals_to_margins(state: SearchState) -> Iterator[Neighbour]:
    """Move the lines that are larger than all the others together.

    Even flawless accounts leave these in doubt: counted as a sector, a total doubles every sum.
    """
    if state.sectors.are_shares:
        return
    for totals in _largest_lines(state.sectors):
        yield from _moved_to_margins(state, totals)
        yield from _moved_to_margins(state, [*totals, *state.without_margins])


def skip_subtotals_of_one(state: SearchState) -> Iterator[Neighbour]:
    """Skip each sector that repeats the one before it."""
    if copies := [later for _, later in equal_neighbours(state.sectors)]:
        yield Neighbour(state.sectors.without(copies, are_parents=True))


def skip_parts(state: SearchState) -> Iterator[Neighbour]:
    """Skip the sectors whose codes lie under others, as an "of which" does."""
    sectors = state.sectors
    if state.is_flawless or sectors.are_shares:
        return
    codes = sectors.names.codes
    parts = {child for children in code_children(codes).values() for child in children}
    if parts and len(codes) - len(parts) > 1:
        yield Neighbour(sectors.without(parts), parts=[codes[i] for i in sorted(parts)])


def skip_lines_called_parts(state: SearchState) -> Iterator[Neighbour]:
    """Skip the sectors whose labels say "of which", since the sector above holds them already."""
    sectors = state.sectors
    labels = sectors.names.labels
    parts = [i for i, label in enumerate(labels) if mentions("of_which", label)]
    if parts and len(labels) - len(parts) > 1 and not state.is_flawless:
        yield Neighbour(sectors.without(parts, are_parents=True))


def pair_by_position(state: SearchState) -> Iterator[Neighbour]:
    """Pair the first few rows and columns that have no partner, in their order."""
    sectors = state.sectors
    rows = _unmatched(state.trial, state.trial.directions.inputs)
    columns = _unmatched(state.trial, state.trial.directions.uses)
    spare = list(zip(rows, columns, strict=False))
    if not spare:
        return
    frame = sectors.frame
    last_row = max(frame.rows)
    last_column = max(frame.columns)
    if state.is_flawless and rows[0] > last_row and not is_misspelt(sectors.block, spare[0]):
        return
    below = [row for row in sectors.block.margin_rows if row > last_row and row not in rows]
    beside = [c for c in sectors.block.margin_columns if c > last_column and c not in columns]
    sizes = likely_sizes(
        frame.panel.grid, frame.rows + rows + below, frame.columns + columns + beside
    )
    inside = sum(row < last_row or column < last_column for row, column in spare)
    for count in sorted({1, inside, *(size - len(frame.rows) for size in sizes)}):
        if 0 < count <= len(spare):
            with suppress(InputError):
                region = sectors.whole.paired([*sectors.whole.pairs, *spare[:count]])
                yield Neighbour(find_sectors(region, state.exclude, sectors.parents))


MOVES: Sequence[Callable[[SearchState], Iterator[Neighbour]]] = (
    restore_named_lines,
    end_block_earlier,
    move_named_lines_to_margins,
    move_institutions_to_margins,
    move_grand_totals_to_margins,
    skip_subtotals_of_one,
    skip_parts,
    skip_lines_called_parts,
    pair_by_position,
)


def _may_be_sector(trial: Trial, pair: Pair) -> bool:
    """Say whether a row and a column in the margins both hold flows, and are no totals."""
    account = trial.account
    row = trial.margin_at("row", pair[0])
    column = trial.margin_at("column", pair[1])
    if row is None or column is None:
        return False
    if account is not None and {row, column} & {account.line, account.twin}:
        return False
    inputs = account.inputs if account else Closing()
    uses = account.uses if account else Closing()
    rows = trial.sectors.block.rows
    is_among_sectors = min(rows) < pair[0] < max(rows)
    if is_among_sectors and not (row.optional or column.optional or trial.closed):
        return bool(row.size and column.size)  # no grand total stands there, however large it is
    return _is_addend(row, trial.directions.inputs, inputs) and _is_addend(
        column, trial.directions.uses, uses
    )


def _is_addend(line: Line, direction: Direction, closing: Closing) -> bool:
    if not line.size or line.optional or direction.repeats_base(line):
        return False
    if closing.closes and closing.signs.get(line) == 1:
        return True
    return not direction.covers(line)


def _moved_to_margins(state: SearchState, chosen: Collection[int]) -> Iterator[Neighbour]:
    """Yield the block less some sectors, unless too many of them are named on both axes."""
    sectors = state.sectors
    block = sectors.block
    # A sector with no trade fits any accounts, so only its name can make it a margin.
    has_trade = np.any(sectors.lines.totals, axis=0)
    moved = {
        i
        for i in chosen
        if has_trade[i] or i in state.named_like_margins or not shared_words(block, block.pairs[i])
    }
    if not 0 < len(moved) < len(block.pairs) - 1:
        return
    unexplained = moved - {*state.named_like_margins, *state.without_margins, *state.institutions}
    overruled = [block.pairs[i] for i in unexplained if shared_words(block, block.pairs[i])]
    if len(overruled) > _MAX_OVERRULED:
        return
    gone = {block.pairs[i] for i in moved}
    last = max(pair for pair in block.pairs if pair not in gone)
    kept = [pair for pair in sectors.whole.pairs if pair not in gone]
    if min(gone) > last:  # any subtotals after the last sector go to the margins too
        kept = [pair for pair in kept if pair <= last]
    with suppress(InputError):
        region = sectors.whole.paired(kept)
        yield Neighbour(find_sectors(region, state.exclude, sectors.parents), overruled)


def _earlier_ends(sectors: Sectors) -> list[int]:
    """Return the numbers of sectors after which figures or labels suggest that the block ends."""
    frame = sectors.frame
    block = sectors.block
    grid = frame.panel.grid
    count = len(block.pairs)
    rows = frame.rows + [row for row in block.margin_rows if row > max(frame.rows)]
    columns = frame.columns + [c for c in block.margin_columns if c > max(frame.columns)]
    if sectors.are_shares:  # a few rows of any matrix whose columns add up to one would close it
        sizes = sum_edges(grid.numbers[np.ix_(rows, columns[: max(3, count // 3)])])
    else:
        sizes = likely_sizes(grid, rows, columns)
    if not block.pairing.is_numbered:
        return sizes
    start = max(2, count - MAX_MARGINS)
    labelled_alike = [i for i in range(start - 1, count) if shared_words(block, block.pairs[i])]
    if labelled_alike:
        sizes.append(labelled_alike[-1] + 1)
    if not sectors.are_shares:  # a gap is where a subtotal stands
        after_gaps = start + np.flatnonzero(np.diff(frame.rows[start - 1 :]) > 1)
        sizes += after_gaps[-2:].tolist()
    return sizes


def _largest_lines(sectors: Sectors) -> Iterator[list[int]]:
    """Yield the largest few sectors, where the least of them is no less than all the others."""
    frame = sectors.frame
    sales, purchases = sectors.lines.totals
    order = np.argsort(-sales - purchases, kind="stable").tolist()
    for count in range(1, min(_MAX_TRIED_SINGLY, len(order) - 2) + 1):
        largest = order[:count]
        rows = np.nan_to_num(frame.values("row", [frame.rows[i] for i in largest]))
        columns = np.nan_to_num(frame.values("column", [frame.columns[i] for i in largest]))
        row_covers = rows[-1] >= _ROUNDING * (purchases - rows.sum(axis=0))
        column_covers = columns[-1] >= _ROUNDING * (sales - columns.sum(axis=0))
        others = order[count:]
        if min(row_covers[others].mean(), column_covers[others].mean()) >= _MOST_SECTORS:
            yield largest


def _has_margins(sectors: Sectors, side: Side) -> Mask:
    """Say which sectors have a figure in some margin on this side, other than a total."""
    frame = sectors.frame
    first = min(frame.rows if side == "row" else frame.columns)
    parts = []
    for position in frame.region.margin_rows if side == "row" else frame.region.margin_columns:
        name = hint(frame.axis(side).texts(position), side)
        is_total = name.role in ("output", "supply") or (name.total and not name.role)
        if position > first and not is_total:
            parts.append(position)
    return np.asarray((np.abs(frame.values(side, parts)) > 0).any(axis=0))


def _unmatched(trial: Trial, direction: Direction) -> list[int]:
    """Return where the margins lie that could be halves of sectors."""
    return [
        line.position or 0
        for line in unnamed(trial.sectors.frame.layout, direction)
        if not (line.optional and line.size and direction.covers(line))
    ]
