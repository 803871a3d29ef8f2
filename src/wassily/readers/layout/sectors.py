"""Among the lines whose labels match on both axes, keep those that really are sectors."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from wassily.analysis.arrays import Array, Mask
from wassily.errors import InputError
from wassily.phrases import suggestion
from wassily.readers.layout.hints import INPUT_ROLES, fold, hint, is_only_hints
from wassily.readers.layout.names import Names, name_sectors
from wassily.readers.layout.parents import Lines, block_sums, find_parents
from wassily.readers.layout.precision import block_precision
from wassily.readers.layout.stacks import Block
from wassily.readers.layout.sums import agrees, best_subset, slack
from wassily.table import Precision

# Words that also name sectors in real tables, and so prove nothing alone.
_SECTOR_WORDS = re.compile(
    r"produ|suppl|househ|govern|labo|invest|emplo|hogar|menag|stock|non.profit|npish|multip"
    r"|^(?!import)\w+ (goods|services)$"
)


@dataclass(frozen=True, eq=False)
class Sectors:
    """A block cut down to its sectors. Its other matched lines have joined the margins."""

    block: Block
    names: Names
    precision: Precision
    parents: list[str]
    excluded: dict[str, tuple[int, int]]
    are_shares: bool
    """Whether the cells are as small as coefficients are."""

    @property
    def rows(self) -> list[int]:
        """The sectors' rows in the grid."""
        return [row for row, _ in self.block.pairs]

    @property
    def columns(self) -> list[int]:
        """The sectors' columns in the grid, in the order of the rows."""
        return [column for _, column in self.block.pairs]

    def without(self, dropped: set[int], parents: Sequence[str] = ()) -> "Sectors":
        """Return the block with these sectors gone altogether."""
        kept = [i for i in range(len(self.block.pairs)) if i not in dropped]
        block = replace(self.block, pairs=[self.block.pairs[i] for i in kept])
        return replace(
            self, block=block, names=self.names.only(kept), parents=[*self.parents, *parents]
        )


def find_sectors(block: Block, exclude: Sequence[str]) -> Sectors:
    """Set aside totals, margins, parents and the sectors that the job excludes."""
    block = _to_margins(block, _numbered_margins(block))
    block = _to_margins(block, _named_margins(block))
    grid = block.panel.grid
    rows, columns = zip(*block.pairs, strict=True)
    step = max(1, len(rows) // 200)
    sample = np.abs(grid.numbers[np.ix_(rows[::step], columns[::step])])
    shares = bool(np.count_nonzero(sample > 1) <= np.count_nonzero(sample > 0) / 5)
    block = block if shares else _to_margins(block, _cornerless(block))
    names = name_sectors(block)
    gone = _excluded(names, exclude)
    sectors = Sectors(
        block,
        names,
        block_precision(grid, rows, columns),
        [],
        {names.codes[i]: block.pairs[i] for i in sorted(gone)},
        shares,
    ).without(gone)
    if not sectors.block.pairs:
        raise InputError("exclude leaves no sector in the table. Shorten the list.")
    parents = find_parents(_lines(sectors.block, sectors.precision), sectors.names.codes, shares)
    sectors = sectors.without(set(parents), [sectors.names.codes[i] for i in sorted(parents)])
    while not shares and (total := _grand_total(sectors)) is not None:
        sectors = replace(sectors.without({total}), block=_to_margins(sectors.block, {total}))
    return replace(sectors, names=name_sectors(sectors.block)) if not gone else sectors


def _lines(block: Block, precision: Precision) -> Lines:
    rows, columns = (np.array(side) for side in zip(*block.pairs, strict=True))
    right = [column for column in block.margin_columns if column >= block.panel.stub.stop]
    return Lines(
        block.panel.grid,
        rows,
        columns,
        np.array([*rows, *block.margin_rows]),
        np.array([*columns, *right]),
        precision,
    )


def _to_margins(block: Block, moved: set[int]) -> Block:
    if len(moved) == len(block.pairs):
        raise InputError(
            f"{block.panel.grid.title} holds no square table: its rows and columns have only "
            "totals in common. Both axes must list the same sectors."
        )
    return replace(
        block,
        pairs=[pair for i, pair in enumerate(block.pairs) if i not in moved],
        margin_rows=sorted([*block.margin_rows, *(block.pairs[i][0] for i in moved)]),
        margin_columns=sorted([*block.margin_columns, *(block.pairs[i][1] for i in moved)]),
    )


def _excluded(names: Names, exclude: Sequence[str]) -> set[int]:
    known = {
        key(text): i
        for key in (fold, str)
        for texts in (names.labels, names.column_codes, names.codes)
        for i, text in enumerate(texts)
    }
    for code in exclude:
        if code not in known and fold(code) not in known:
            hint_ = suggestion(code, names.codes) or " Use the codes on the table's rows."
            raise InputError(f'exclude names "{code}", which is not a sector of the table.{hint_}')
    return {known[code] if code in known else known[fold(code)] for code in exclude}


def _numbered_margins(block: Block) -> set[int]:
    """Return the pairs that match only because the numbering runs on past the last sector."""
    count = len(block.pairs)
    if not block.pairing.is_numbered or count < 3:
        return set()
    panel = block.panel
    is_margin, is_same = [], []
    for row, column in block.pairs[-60:]:
        down = [text for text in panel.rows.texts(row) if not text.isdigit()]
        across = [text for text in panel.columns.texts(column) if not text.isdigit()]
        found = hint(down, "row")
        differ = not set(map(fold, down)) & set(map(fold, across))
        is_same.append(not differ)
        named = found.role in (*INPUT_ROLES, "intermediate") or found.total
        is_margin.append((named and (differ or found.total)) or any(map(_is_plain_margin, down)))
    offset = count - len(is_margin)
    for i in range(max(0, 2 - offset), len(is_margin)):
        if is_margin[i] and 2 * sum(is_margin[i:]) > len(is_margin) - i:
            return set(range(offset + i, count))
    agreeing = is_same.index(False) if False in is_same else 0
    if agreeing > 1 and not any(is_same[agreeing:]) and len(is_same) - agreeing > 1:
        return set(range(offset + agreeing, count))  # the labels agree up to here, and never again
    rows, columns = (np.array(side) for side in zip(*block.pairs, strict=True))
    cells = panel.grid.numbers[np.ix_(rows, columns[: max(2, min(20, count // 3))])]
    above = cells.cumsum(axis=0) - cells
    for i in range(max(3, count // 2), count - 1):
        if len(np.unique(cells[i])) > 1 and agrees(cells[i], above[i], 2e-3 * np.abs(above[i])):
            return set(range(i, count))
    return set()


def _is_plain_margin(text: str) -> bool:
    found = hint([text], "row")
    return is_only_hints(text) and (found.total or not _SECTOR_WORDS.search(fold(text)))


def _shape(text: str) -> str:
    return re.sub(r"\d+", "9", fold(text))


def _named_margins(block: Block) -> set[int]:
    """Return the pairs, such as Total and Total, whose names say that they are not sectors.

    A short code such as OUT or VA, or the word Production, could name a sector too, so the
    figures must bear it out.
    """
    panel = block.panel
    keys = panel.rows.along(block.pairing.first.lines[-1], [row for row, _ in block.pairs])
    shapes = Counter(map(_shape, keys))
    plain, doubtful = set(), []
    own_labels = _own_labels(block)
    for i in range(len(block.pairs)):
        texts = [line[i] for line in own_labels if line[i]]
        if any(_is_plain_margin(text) and hint([text], "row").role != "of_which" for text in texts):
            plain.add(i)
        elif (found := hint([keys[i]], "row")) and (
            found.total or is_only_hints(keys[i]) or " " not in keys[i]
        ):
            if shapes[_shape(keys[i])] == 1 or len(block.pairing.first.lines) > 1:
                doubtful.append(i)
    rest = [pair for i, pair in enumerate(block.pairs) if i not in plain and i not in doubtful]
    if not doubtful or len(rest) < 2:
        return plain
    rows, columns = (np.array(side) for side in zip(*rest, strict=True))
    sums = block_sums(panel.grid, rows, columns)[::-1]
    for i in doubtful:
        row, column = block.pairs[i]
        own = np.nan_to_num([panel.grid.numbers[row, columns], panel.grid.numbers[rows, column]])
        if _figures_fit_a_margin(keys[i], own, np.array(sums)):
            plain.add(i)
    return plain


def _own_labels(block: Block) -> list[list[str]]:
    """Return the lines that name each pair, and not those that head groups of them."""
    sides = zip(
        (block.panel.rows, block.panel.columns),
        (block.pairing.first, block.pairing.second),
        zip(*block.pairs, strict=True),
        strict=True,
    )
    lines = []
    for axis, form, positions in sides:
        keys = len(set(axis.along(form.lines[-1], positions)))
        for line in axis.lines:
            texts = axis.along(line, positions)
            if line in form.lines or len(set(texts) - {""}) > max(1, 0.6 * keys):
                lines.append(texts)
    return lines


def _cornerless(block: Block) -> set[int]:
    """Return the pairs that are a primary input and a final use under one name, as Households is.

    Their rows and columns cross in the empty corner of the table: they trade with the sectors, but
    have no final demand and no value added of their own.
    """
    panel, numbers = block.panel, block.panel.grid.numbers
    rows, columns = (np.array(side) for side in zip(*block.pairs, strict=True))
    blank = np.flatnonzero(numbers[rows, columns] == 0)
    if not blank.size:
        return set()

    def is_total(texts: list[str]) -> bool:
        found = hint(texts, "row")
        return found.role in ("output", "supply") or (found.total and not found.role)

    right = [column for column in block.margin_columns if column > columns.min()]
    below = [row for row in block.margin_rows if row > rows.min()]
    inputs = [row for row in below if not is_total(panel.rows.texts(row))]
    uses = [column for column in right if not is_total(panel.columns.texts(column))]

    def has_any(down: list[int], across: list[int]) -> Mask:
        return np.asarray(
            (np.abs(numbers[np.ix_(down, columns.tolist())]) > 0).any(axis=0)
            | (np.abs(numbers[np.ix_(rows.tolist(), across)]) > 0).any(axis=1)
        )

    has_margins = has_any(inputs, uses)
    found = blank[~has_margins[blank]]
    if not found.size or not (below and right):
        return set()
    sold, bought = block_sums(panel.grid, rows, columns)
    is_even = np.abs(sold - bought) <= 0.01 * np.abs(sold)
    found = found[((sold != 0) & (bought != 0))[found]]
    if (is_even & has_any(below, right))[found].all():  # sectors that the model is closed over
        return set()
    if numbers[np.ix_(rows[found], columns[found])].any():  # a sector with an empty diagonal cell
        found = found[~is_even[found]]
    rest = np.setdiff1d(np.arange(len(rows)), found)
    if len(rest) < 2 or numbers[np.ix_(rows[found], columns[found])].any():
        return set()
    is_whole = (bool(inputs and uses) and has_margins[rest].mean() > 0.5) or is_even[
        rest
    ].mean() >= 0.8
    return set(found.tolist()) if is_whole else set()


def _figures_fit_a_margin(key: str, own: Array, sums: Array) -> bool:
    """Judge a line by its row and column, beside the column and row sums of the other sectors."""
    found, is_empty = hint([key], "row"), np.count_nonzero(own, axis=1) == 0
    if found.total or found.role in ("output", "supply", "intermediate"):
        covers = (own >= 0.98 * sums).mean(axis=1) >= 0.75
        is_twin = _are_twins(own, sums)
        is_sum = agrees(own.ravel(), sums.ravel(), 0.02 * np.abs(own.ravel()))
        is_sure = is_twin or (len(key) > 1 and (is_empty.any() or own.shape[1] > 4))
        return bool(
            (is_sum and found.total) or ((covers | is_empty).all() and is_sure and own.max() >= 1)
        )
    # Value added or final demand, in a square that lists it on both axes.
    is_one_sided = is_empty[int(found.role in INPUT_ROLES)] and np.abs(own).max() > 1
    return bool(is_one_sided and len(key) > 1 and not _SECTOR_WORDS.search(fold(key)))


def _are_twins(own: Array, sums: Array) -> bool:
    """Say whether a line's row equals its column, as output's does, in a table that is not
    symmetric."""
    is_varied = len(np.unique(own[0])) > 1 and bool((own > sums).mean() >= 0.75)
    return is_varied and agrees(own[0], own[1], 1e-3 * np.abs(own[0])) and not np.allclose(*sums)


def _grand_total(sectors: Sectors) -> int | None:
    """Return a line that no word gives away, but that covers all the others and more."""
    lines = _lines(sectors.block, sectors.precision)
    count = len(lines.rows)
    if count < 3:
        return None
    top, second = np.argsort(-lines.totals[0] - lines.totals[1], kind="stable")[:2].tolist()
    numbers = lines.grid.numbers
    rest = np.delete(np.arange(count), [top, second])
    if len(rest) > 2 and lines.is_telling(second):  # a subtotal would hide the total beyond it
        inner = replace(lines, all_rows=lines.rows[rest], all_columns=lines.columns[rest])
        if all(inner.adds_up(second, rest, direction) for direction in (0, 1)):
            return int(second)
    rest = np.delete(np.arange(count), top)
    row, column = (
        numbers[lines.rows[top], lines.columns[rest]],
        numbers[lines.rows[rest], lines.columns[top]],
    )
    down, across = lines.totals[1][rest] - row, lines.totals[0][rest] - column
    tolerance = slack(sectors.precision.of(row), count + 4)
    if np.mean(row >= down - tolerance) < 0.75 or np.mean(column >= across - tolerance) < 0.75:
        return None
    below = numbers[np.ix_(lines.all_rows[count:], lines.columns[rest])]
    beside = numbers[np.ix_(lines.rows[rest], lines.all_columns[count:])].T
    confirmations = [
        _are_twins(np.array([row, column]), np.array([down, across])),
        agrees(row, down, tolerance)
        and agrees(column, across, tolerance)
        and lines.is_telling(top),
        best_subset(row, down, below, tolerance) is not None
        and best_subset(column, across, beside, tolerance) is not None,
    ]
    return top if any(confirmations) else None
