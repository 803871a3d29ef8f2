"""Propose other blocks that the same labels and figures allow. The accounts choose among them."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from wassily.analysis.arrays import Mask
from wassily.errors import InputError
from wassily.readers.guessing.parents import code_children
from wassily.readers.guessing.position import likely_sizes, sum_edges
from wassily.readers.guessing.sectors import (
    MOST_MARGINS,
    Sectors,
    find_sectors,
    hinted,
    repeated,
    shared_words,
)
from wassily.readers.guessing.stacks import Pair
from wassily.readers.vocabulary import Side, hint

_MOST_TOTALS = 4
_MOST_OVERRULED = 8  # more names than this on both axes are no coincidence


@dataclass(frozen=True, eq=False)
class Proposal:
    """A block, with what it takes to believe in it."""

    sectors: Sectors
    overruled: Sequence[int] = ()
    """The rows that are left out although their names are on both axes."""
    parts: Sequence[str] = ()
    """The codes that were left out as parts of others."""


def smaller(sectors: Sectors, exclude: Sequence[str], is_flawless: bool) -> Iterator[Proposal]:
    """Yield the block less lines that matched, and may be no sectors all the same.

    Flawless accounts leave only totals in doubt: counted as a sector, they double every sum.
    """
    block, count = sectors.block, len(sectors.block.pairs)
    doubtful, cornerless = hinted(block), _cornerless(sectors)
    choices: list[Sequence[int]] = [] if is_flawless else [*_tails(sectors)]
    if not sectors.are_shares:
        choices += (
            [] if is_flawless else [doubtful, cornerless, *([i] for i in doubtful[:_MOST_TOTALS])]
        )
        choices += [[*tops, *more] for tops in _covering(sectors) for more in ([], cornerless)]
    # A sector with no trade fits any accounts, so only its name can make it a margin.
    idle = np.flatnonzero(~np.any(sectors.lines.totals, axis=0)).tolist()
    idle = [i for i in idle if i not in doubtful and shared_words(block, block.pairs[i])]
    for moved in dict.fromkeys(frozenset(choice) - set(idle) for choice in choices):
        if not 0 < len(moved) < count - 1:
            continue
        gone = {block.pairs[i] for i in moved}
        last = max(pair for pair in block.pairs if pair not in gone)
        is_tail = min(gone) > last
        kept = [p for p in sectors.whole.pairs if p not in gone and not (is_tail and p > last)]
        unexplained = moved - {*doubtful, *cornerless}
        rows = [block.pairs[i][0] for i in unexplained if shared_words(block, block.pairs[i])]
        if len(rows) > _MOST_OVERRULED:
            continue
        with suppress(InputError):
            yield Proposal(find_sectors(sectors.whole.paired(kept), exclude, sectors.parents), rows)
    if copies := [later for _, later in repeated(sectors)]:
        yield Proposal(sectors.without(copies, are_parents=True))
    children = {i for found in code_children(sectors.names.codes).values() for i in found}
    if children and count - len(children) > 1 and not (sectors.are_shares or is_flawless):
        parts = [sectors.names.codes[i] for i in sorted(children)]
        yield Proposal(sectors.without(children), (), parts)


def _tails(sectors: Sectors) -> Iterator[range]:
    """Yield the last pairs, from each place at which the sectors may end."""
    frame, block, count = sectors.frame, sectors.block, len(sectors.block.pairs)
    rows = [*frame.rows, *(row for row in block.margin_rows if row > max(frame.rows))]
    columns = [*frame.columns, *(c for c in block.margin_columns if c > max(frame.columns))]
    if sectors.are_shares:  # a few rows of any matrix whose columns add up to one would close it
        sizes = sum_edges(frame.panel.grid.numbers[np.ix_(rows, columns[: max(3, count // 3)])])
    else:
        sizes = likely_sizes(frame.panel.grid, rows, columns)
    if block.pairing.is_numbered:
        start = max(2, count - MOST_MARGINS)
        agreeing = [i + 1 for i in range(start - 1, count) if shared_words(block, block.pairs[i])]
        skips = start + np.flatnonzero(np.diff(frame.rows[start - 1 :]) > 1)
        sizes += agreeing[-1:] + ([] if sectors.are_shares else skips[-2:].tolist())
    return (range(size, count) for size in sizes if count - size <= MOST_MARGINS)


def _covering(sectors: Sectors) -> Iterator[list[int]]:
    """Yield the largest few lines, where the least of them is no less than all the others."""
    frame, (sales, purchases) = sectors.frame, sectors.lines.totals
    order = np.argsort(-sales - purchases, kind="stable")
    tops = order[:_MOST_TOTALS].tolist()
    rows = np.nan_to_num(frame.values("row", [frame.rows[i] for i in tops]))
    columns = np.nan_to_num(frame.values("column", [frame.columns[i] for i in tops]))
    for k in range(min(len(tops), len(order) - 2)):
        covers = [
            (own[k] >= 0.98 * (sums - own[: k + 1].sum(axis=0)))[order[k + 1 :]].mean() >= 0.75
            for own, sums in ((rows, purchases), (columns, sales))
        ]
        if all(covers):
            yield tops[: k + 1]


def _cornerless(sectors: Sectors) -> list[int]:
    """Return the pairs that are a primary input and a final use under one name, as Households is.

    They trade with the sectors, but not with themselves, and lack the margins that sectors have.
    """
    frame, block = sectors.frame, sectors.block

    def has_margins(side: Side, positions: list[int], first: int) -> Mask:
        found = {p: hint(frame.axis(side).texts(p), side) for p in positions if p > first}
        parts = [
            p
            for p, h in found.items()
            if h.role not in ("output", "supply") and (h.role or not h.total)
        ]
        return np.asarray((np.abs(frame.values(side, parts)) > 0).any(axis=0))

    is_bare = ~has_margins("row", block.margin_rows, min(frame.rows))
    is_bare &= ~has_margins("column", block.margin_columns, min(frame.columns))
    is_bare &= frame.panel.grid.numbers[frame.rows, frame.columns] == 0
    found = np.flatnonzero(is_bare & np.all(sectors.lines.totals, axis=0)).tolist()
    return found if len(found) <= _MOST_OVERRULED else []


def larger(
    sectors: Sectors, rows: list[int], columns: list[int], exclude: Sequence[str]
) -> Iterator[Proposal]:
    """Yield the block with the first few of these unmatched rows and columns paired in order."""
    frame, count = sectors.frame, len(sectors.block.pairs)
    spare: list[Pair] = list(zip(rows, columns, strict=False))
    if not spare:
        return
    below = [r for r in sectors.block.margin_rows if r > max(frame.rows) and r not in rows]
    beside = [
        c for c in sectors.block.margin_columns if c > max(frame.columns) and c not in columns
    ]
    sizes = likely_sizes(
        frame.panel.grid, frame.rows + rows + below, frame.columns + columns + beside
    )
    inside = sum(row < max(frame.rows) or column < max(frame.columns) for row, column in spare)
    for extra in sorted({1, inside, *(size - count for size in sizes)}):
        if 0 < extra <= len(spare):
            with suppress(InputError):
                whole = sectors.whole.paired([*sectors.whole.pairs, *spare[:extra]])
                yield Proposal(find_sectors(whole, exclude, sectors.parents))
