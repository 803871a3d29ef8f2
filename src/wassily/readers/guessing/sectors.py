"""Name the sectors of a square region, less the lines that are plainly no sectors."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from wassily.errors import InputError
from wassily.readers.accounts.block import are_shares
from wassily.readers.accounts.sums import agrees, slack
from wassily.readers.guessing.frames import Frame
from wassily.readers.guessing.parents import Lines, find_parents, view_of
from wassily.readers.guessing.stacks import Pair, Region
from wassily.readers.layout.layout import Layout
from wassily.readers.layout.names import Names, excluded_sectors, name_sectors
from wassily.readers.layout.precision import block_precision
from wassily.readers.vocabulary import (
    INPUT_ROLES,
    fold,
    hint,
    is_only_hints,
    is_plain_margin,
    mentions,
)

MOST_MARGINS = 60
"""Numbering is taken to run on past the sectors for no more lines than this."""


@dataclass(frozen=True, eq=False)
class Sectors:
    """A square region cut down to its sectors."""

    whole: Region
    """With the parents and the excluded sectors still in it."""
    frame: Frame
    names: Names
    parents: list[str]
    excluded: dict[str, Pair]
    are_shares: bool
    """Whether the cells are as small as coefficients are."""

    @property
    def block(self) -> Region:
        """The sectors' own rows and columns."""
        return self.frame.region

    @cached_property
    def lines(self) -> Lines:
        """The sectors' whole rows and columns."""
        views = view_of(self.frame, "row"), view_of(self.frame, "column")
        return Lines(views, self.frame.precision)

    @cached_property
    def layout(self) -> Layout:
        """The layout that it proposes."""
        layout = self.frame.layout
        if not self.excluded:
            return layout
        rows, columns = zip(*self.excluded.values(), strict=True)
        return replace(
            layout,
            rows=replace(layout.rows, excluded=rows),
            columns=replace(layout.columns, excluded=columns),
        )

    @property
    def extent(self) -> str | None:
        """The cells that hold the sectors, excluded ones too."""
        grid, pairs = self.frame.panel.grid, [*self.block.pairs, *self.excluded.values()]
        return None if grid.source_line else grid.extent(*zip(*pairs, strict=True))

    def without(self, dropped: Collection[int], are_parents: bool = False) -> "Sectors":
        """Return the block with these sectors gone altogether."""
        if not dropped:
            return self
        gone = [self.block.pairs[i] for i in dropped]
        block = self.block.without({row for row, _ in gone}, {column for _, column in gone})
        kept = [i for i in range(len(self.names.codes)) if i not in dropped]
        parents = self.parents + [self.names.codes[i] for i in sorted(dropped) if are_parents]
        frame = replace(self.frame, region=block)
        return replace(self, frame=frame, names=self.names.only(kept), parents=parents)


def find_sectors(block: Region, exclude: Sequence[str], known: Collection[str] = ()) -> Sectors:
    """Set aside the parents, some of which may be known, and the sectors that the job excludes."""
    if not block.pairs:
        raise InputError(
            f"{block.panel.grid.title} holds no square table: its rows and columns have only "
            "totals in common. Both axes must list the same sectors."
        )
    grid, rows, columns = block.panel.grid, list(block.rows), list(block.columns)
    step = max(1, len(rows) // 200)
    shares = are_shares(grid.numbers[np.ix_(rows[::step], columns[::step])])
    names = _names(block)
    gone = excluded_sectors(names, exclude)
    precision = block_precision(grid, rows, columns)
    frame = Frame(block, precision, names.code_line)
    excluded = {names.codes[i]: block.pairs[i] for i in sorted(gone)}
    sectors = Sectors(block, frame, names, [], excluded, shares).without(gone)
    sectors = sectors.without(find_parents(sectors.lines, sectors.names.codes, shares), True)
    called = [
        i
        for pair in repeated(sectors)
        for i in pair
        if hint(texts_of(sectors.block, i), "row").total
    ]
    called += [i for i, code in enumerate(sectors.names.codes) if code in known]
    sectors = sectors.without({*called, *_sum_of_shares(sectors)}, True)
    return (
        replace(sectors, names=_names(sectors.block)) if sectors.parents and not gone else sectors
    )


def _names(block: Region) -> Names:
    return name_sectors(
        (block.panel.rows, block.pairing.first, list(block.rows)),
        (block.panel.columns, block.pairing.second, list(block.columns)),
    )


def texts_of(block: Region, sector: int) -> list[str]:
    """Return everything written for a sector, on both axes."""
    row, column = block.pairs[sector]
    return [*block.panel.rows.texts(row), *block.panel.columns.texts(column)]


def repeated(sectors: Sectors) -> list[tuple[int, int]]:
    """Return the neighbours with the same row and column, as a subtotal of one child has."""
    lines = sectors.lines
    alike = np.all([np.isclose(totals[1:], totals[:-1], rtol=1e-3) for totals in lines.totals], 0)
    return [
        (i, i + 1)
        for i in np.flatnonzero(alike & (lines.totals[0][1:] != 0))[:MOST_MARGINS].tolist()
        if lines.is_telling(i) and all(lines.adds_up(i, [i + 1], side) for side in (0, 1))
    ]


def _sum_of_shares(sectors: Sectors) -> list[int]:
    """Return a row of coefficients that adds up all the others. Its column is their average."""
    top, count = int(np.argmax(sectors.lines.totals[0])), len(sectors.names.codes)
    row = sectors.frame.values("row", [sectors.frame.rows[top]])[0]
    is_telling = sectors.are_shares and count > 3 and len(np.unique(row)) > 3
    tolerance = slack(sectors.frame.precision.of(row), count)
    return [top] if is_telling and agrees(2 * row, sectors.lines.totals[1], tolerance) else []


def shared_words(block: Region, pair: Pair) -> bool | None:
    """Say whether a row and a column have a label in common; None unless both have words."""
    down, across = (
        {fold(text) for text in texts if re.search(r"[^\W\d_]", text) and text[0] != "_"}
        for texts in (block.panel.rows.texts(pair[0]), block.panel.columns.texts(pair[1]))
    )
    key = block.rows.get(pair[0], "#")  # numbers match by chance, and run on through the margins
    is_keyed = key[0] != "#" and (bool(block.pairing.first.affix) or not key.isdigit())
    return is_keyed or (bool(down & across) if down and across else None)


def without_named_margins(block: Region) -> Region:
    """Return the block less the pairs, such as Total and Total, that their names rule out."""
    block = block.paired(block.pairs[: _end_of_numbered_sectors(block)])
    named = set(_one_sided(block))
    sides = (
        (block.panel.rows, block.pairing.first, block.rows),
        (block.panel.columns, block.pairing.second, block.columns),
    )
    for axis, form, keyed in sides:
        for line in axis.lines:
            texts = axis.along(line, list(keyed))
            keys = len(set(axis.along(form.lines[-1], list(keyed))))
            # A line with few texts heads groups of sectors, and names none.
            if line in form.lines or len(set(texts) - {""}) > max(1, 0.6 * keys):
                named |= {i for i, text in enumerate(texts) if text and is_plain_margin(text)}
    return block.paired(pair for i, pair in enumerate(block.pairs) if i not in named)


def _end_of_numbered_sectors(block: Region) -> int:
    """Return where margins begin that match only because the numbering runs on through them."""
    count = len(block.pairs)
    start = max(2, count - MOST_MARGINS) if block.pairing.is_numbered else count
    is_margin = []
    for pair in block.pairs[start:]:
        texts = [text for text in block.panel.rows.texts(pair[0]) if not text.isdigit()]
        found = hint(texts, "row")
        is_named = found.role in (*INPUT_ROLES, "intermediate") and not shared_words(block, pair)
        is_margin.append(is_named or found.total or any(map(is_plain_margin, texts)))
    mostly = (i for i, own in enumerate(is_margin) if own and np.mean(is_margin[i:]) > 0.5)
    return next((start + i for i in mostly), count)


def hinted(block: Region) -> list[int]:
    """Return the pairs with a key such as VA or Households, which may or may not be a sector."""
    keys = block.panel.rows.along(block.pairing.first.lines[-1], list(block.rows))
    shapes = [re.sub(r"\d+", "9", fold(key)) for key in keys]
    counts, is_nested = Counter(shapes), len(block.pairing.first.lines) > 1
    return [
        i
        for i, key in enumerate(keys)
        if (counts[shapes[i]] == 1 or is_nested)
        and (found := hint([key], "row"))
        and (found.total or is_only_hints(key) or " " not in key)
    ]


def _one_sided(block: Region) -> list[int]:
    """Return the margins in a square that lists them on both axes, and fills in only one."""
    doubtful, numbers = hinted(block), block.panel.grid.numbers
    rest = [pair for i, pair in enumerate(block.pairs) if i not in doubtful]
    rows, columns = [row for row, _ in rest], [column for _, column in rest]
    found = []
    for i in doubtful if len(rest) > 1 else ():
        row, column = block.pairs[i]
        sizes = np.abs(np.nan_to_num([numbers[row, columns], numbers[rows, column]])).max(axis=1)
        key = block.panel.rows.along(block.pairing.first.lines[-1], [row])[0]
        if sizes.min() == 0 and sizes.max() > 1 and key[1:] and not mentions("sector_word", key):
            found.append(i)
    return found
