"""Find the production accounts within a larger square, such as a social accounting matrix."""

import numpy as np

from wassily.analysis.arrays import Array
from wassily.readers.guessing.stacks import Region

_PRINCIPAL = 0.5  # industries make mostly one product, and products come mostly from one industry
_SOLD_AS_PRODUCTS = 0.8  # the rest of an industry's row may be goods that their makers consume
_MOST_ACCOUNTS = 3000
_MOST_CLOSED = 600  # a larger square is a world table, and is not copied to find out
_CLOSED = 0.005


def make_and_use(block: Region) -> tuple[Region, Region] | None:
    """Return the two tables, if industries and products trade only with each other."""
    numbers, rows, columns = block.panel.grid.numbers, list(block.rows), list(block.columns)
    if len(rows) > _MOST_ACCOUNTS or np.count_nonzero(
        np.nan_to_num(numbers[rows, columns]) == 0
    ) < max(4, len(rows) / 2):
        return None
    cells = np.abs(np.nan_to_num(numbers[np.ix_(rows, columns)]))
    # Any total among the accounts is left out of what an industry sells.
    sales = cells[:, cells.sum(axis=0) < cells.sum() / 3].sum(axis=1)
    start = 0
    while start < len(rows) - 3 and cells.max() > 1:
        middle = _empty_until(cells, start)
        first, second = np.arange(start, middle), np.arange(middle, _empty_until(cells, middle))
        start = max(middle, start + 1)
        for makers, made in ((first, second), (second, first)):
            make = cells[np.ix_(makers, made)]
            makers, made = makers[make.any(axis=1)], made[make.any(axis=0)]
            if min(len(makers), len(made)) < 2 or not cells[np.ix_(made, makers)].any():
                continue
            is_principal = max(make.max(axis=k).sum() for k in (0, 1)) > _PRINCIPAL * make.sum()
            if is_principal and make.sum() > _SOLD_AS_PRODUCTS * sales[makers].sum():
                return (
                    block.keeping([rows[i] for i in makers], [columns[i] for i in made]),
                    block.keeping([rows[i] for i in made], [columns[i] for i in makers]),
                )
    return None


def producers(block: Region, pin: str | None) -> Region | None:
    """Return the sectors of a square in which every account spends all that it receives.

    They come first, and end at a factor: an account that they pay, and that buys nothing of them.
    """
    rows, columns = list(block.rows), list(block.columns)
    if not 3 < len(rows) <= _MOST_CLOSED:
        return None
    cells = np.nan_to_num(block.panel.grid.numbers[np.ix_(rows, columns)])
    if cells.max() <= 1 or not np.allclose(cells.sum(axis=0), cells.sum(axis=1), rtol=_CLOSED):
        return None
    factors = (k for k in range(2, len(rows) - 1) if cells[k, :k].any() and not cells[:k, k].any())
    if (count := next(factors, None)) is None:
        return None
    inside = block.rows if pin is None else block.panel.grid.within(pin, "block")[0]
    return block.paired(
        block.pairs[:count] if pin is None else (p for p in block.pairs if p[0] in inside)
    )


def _empty_until(cells: Array, start: int) -> int:
    """Return where the accounts from here on begin to trade with one another."""
    trades = (
        k
        for k in range(start, len(cells))
        if cells[k, start : k + 1].any() or cells[start:k, k].any()
    )
    return next(trades, len(cells))
