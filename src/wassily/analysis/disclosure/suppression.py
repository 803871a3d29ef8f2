"""Hide further figures, of little value, until each sensitive one is uncertain enough.

The least value is a hard problem. This takes the needs one at a time, the largest first. For each
it hides the figures of the cheapest move that meets the need, which is a linear programme. It then
publishes again every figure that the final pattern can do without.

Reference: Kelly, Golden and Assad (1992), Networks 22, 397-417.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from wassily.analysis.arrays import Array, Indices, Mask
from wassily.analysis.disclosure.audit import LinkedFigures
from wassily.analysis.disclosure.programmes import minimise

# Each is a share of the change that is needed.
_COST_OF_A_CELL = 0.25
"""Added to each figure's value, so that one cell is hidden sooner than many tiny ones."""
_SMALLEST_USEFUL_FIGURE = 1e-4
"""A smaller one is priced as if it were this large, which keeps the programme well scaled."""
_LEAST_MOVE = 1e-9
"""Less is the solver's noise."""

_SURCHARGE_FOR_ONE_WAY = 2.0
"""A figure can rise by more than its value, but cannot fall so far when the need is reversed."""


class Need(NamedTuple):
    """A reader must not be able to rule out that a figure is larger by `change`, or smaller."""

    figure: int
    change: float


def with_companions(chosen: Indices, hidden_with: Indices) -> Mask:
    """Mark some figures, and all that have the same number in `hidden_with` as any of them."""
    return np.isin(hidden_with, hidden_with[chosen])


def suppress(
    figures: LinkedFigures,
    needs: Iterable[Need],
    is_named: Mask,
    costs: Array,
    hidden_with: Indices,
) -> Mask:
    """Say which figures to hide: the named ones, and enough to meet every need that can be met.

    `costs` is the loss from hiding each figure, which is infinite for one that must be published.
    Figures with the same number in `hidden_with` are hidden together, as a cell is with its
    imported part.
    """
    is_named = with_companions(np.flatnonzero(is_named), hidden_with)
    is_hidden = is_named.copy()
    moved_for: dict[Need, Indices] = {}
    for need in sorted(needs, key=lambda need: (-abs(need.change), need)):
        moved = _move_among_hidden(figures, need, is_hidden)
        if moved is None:
            moved = _cheapest_move(figures, need, _prices(figures, need, costs, is_hidden))
        if moved is not None:
            moved_for[need] = moved
            is_hidden |= with_companions(moved, hidden_with)

    further = np.flatnonzero(is_hidden & ~is_named)
    dearest_first = further[np.argsort(-costs[further], kind="stable")]
    for number in dict.fromkeys(hidden_with[dearest_first].tolist()):
        still_hidden = is_hidden & (hidden_with != number)
        other_moves = _moves_among_hidden(figures, moved_for, still_hidden)
        if other_moves is not None:
            is_hidden = still_hidden
            moved_for = other_moves
    return is_hidden


def _prices(figures: LinkedFigures, need: Need, costs: Array, is_hidden: Mask) -> Array:
    """Return the cost of hiding each figure, for each share of the need that it can meet."""
    size = abs(need.change)
    share_met = np.clip(np.abs(figures.values) / size, _SMALLEST_USEFUL_FIGURE, 1)
    return np.where(is_hidden, 0.0, (costs / size + _COST_OF_A_CELL) / share_met)


def _moves_among_hidden(
    figures: LinkedFigures, moved_for: dict[Need, Indices], is_hidden: Mask
) -> dict[Need, Indices] | None:
    """Return a move for each need among fewer hidden figures, or None if some need has none."""
    new_moves = dict(moved_for)
    for need, moved in moved_for.items():
        if is_hidden[moved].all():
            continue
        new_move = _move_among_hidden(figures, need, is_hidden)
        if new_move is None:
            return None
        new_moves[need] = new_move
    return new_moves


def _move_among_hidden(figures: LinkedFigures, need: Need, is_hidden: Mask) -> Indices | None:
    return _cheapest_move(figures, need, np.where(is_hidden, 1.0, np.inf))


def _cheapest_move(figures: LinkedFigures, need: Need, prices: Array) -> Indices | None:
    """Return the figures that change in the cheapest move that meets a need, if any move does."""
    size = abs(need.change)
    room = figures.room_above if need.change > 0 else figures.room_below
    if room[need.figure] < size:
        return None
    can_move = np.isfinite(prices) & (figures.room_above + figures.room_below > 0)
    can_move[need.figure] = False
    others = np.flatnonzero(can_move)
    sums = figures.sums_of(np.append(others, need.figure))
    of_others = sums[:, :-1]
    to_offset = -np.sign(need.change) * sums[:, [-1]].toarray().ravel()
    if not len(others):
        return None if to_offset.any() else np.array([need.figure])

    # A figure's change has three parts: towards zero, away by up to as much, and further away.
    above = figures.room_above[others] / size
    below = figures.room_below[others] / size
    inward = np.minimum(above, below)
    further = np.maximum(above, below) - inward
    outward = of_others @ sparse.diags_array(np.where(above >= below, 1.0, -1.0))
    price = prices[others]
    most = np.concatenate([inward, inward, further])
    parts, _ = minimise(
        np.concatenate([price, price, _SURCHARGE_FOR_ONE_WAY * price]),
        sparse.hstack([-outward, outward, outward]),
        to_offset,
        np.column_stack([np.zeros(len(most)), most]),
    )
    if parts is None:
        return None
    has_moved = parts.reshape(3, -1).sum(axis=0) > _LEAST_MOVE
    return np.append(others[has_moved], need.figure)
