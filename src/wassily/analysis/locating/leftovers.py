"""Weigh the gaps that no edit explains, by what they could do to the results."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from wassily.analysis.arrays import Array, Mask, ratio
from wassily.analysis.locating.accounts import COLUMNS, ROWS, Accounts, Block, Identity, Line
from wassily.analysis.locating.edits import Edit
from wassily.analysis.locating.gaps import DEVIATIONS, Gaps
from wassily.analysis.tolerances import NEAR

_TIMES_TOLERANCE = 1.5  # with no edit to explain it, a smaller gap may be bad luck
_CANCELLED_SHARE = 0.05  # what is left of gaps that only moved from one line to another
_LEAST_SIZE = 1e-3  # of the mean output. A gap that is small beside this matters to no total
_MOST_WEIGHED = 200


@dataclass(frozen=True, eq=False)
class Imbalance:
    """A sum that is out by far more than the table's others."""

    identity: Identity
    position: int
    gap: float
    effect: float
    """About how far it could move a result, as a share of it."""
    moved: int | None
    """The column whose multiplier it could move most; None if it must lie in the margins."""
    hints: Sequence[Edit] = ()
    """Slips that would close it, though chance alone could offer as many."""


@dataclass(frozen=True, eq=False)
class Discrepancy:
    """Gaps on one axis that are small, or are spread over many sectors, as publishers' own are."""

    axis: int
    positions: list[int]
    """The largest share first."""
    share: float
    """The largest, as a share of output."""
    effect: float
    """About how far they would move a multiplier, if they lay in the flows in proportion."""
    lacks_a_line: bool


def margin_effect(accounts: Accounts, axis: int, position: int, gap: float) -> float:
    """Return a wrong margin as a share of output, or nothing if it is only a discrepancy."""
    output = np.abs(accounts.outputs[axis])
    share = abs(gap) / max(output[position], _LEAST_SIZE * output.mean(), 1e-300)
    return float(share) if share > NEAR else 0.0


def _beyond_rounding(gaps: Gaps) -> Array:
    """Return each gap as a multiple of what rounding alone allows."""
    above, below = gaps.rounding
    return np.asarray(np.maximum(gaps.values / above, -gaps.values / below) / DEVIATIONS)


def imbalances(gaps: Gaps) -> Iterator[Imbalance]:
    """Yield the gaps that stand out, the largest of each sector on each axis."""
    is_clear = gaps.is_out & (_beyond_rounding(gaps) > _TIMES_TOLERANCE)
    for axis in (ROWS, COLUMNS):
        sizes = np.abs(gaps.values) * is_clear * (gaps.axes == axis)[:, None]
        largest = sizes.max(axis=0, initial=0)
        shares = ratio(largest, gaps.sizes.max(axis=0, initial=0), np.inf)
        order = np.argsort(-shares * (largest > 0))
        positions = [position for position in order.tolist() if largest[position]]
        for position in positions[:_MOST_WEIGHED]:
            k = int(np.argmax(sizes[:, position] >= (1 - NEAR) * largest[position]))
            imbalance = _weigh_gap(gaps, k, position)
            if imbalance.effect or not gaps.is_rough[k]:
                yield imbalance


def _suspect_lines(gaps: Gaps, k: int, position: int) -> list[Line]:
    """Return the lines that could cause a gap: those that are in no other sum which holds."""
    identity = gaps.identities[k]
    gap = float(gaps.values[k, position])
    tolerances = DEVIATIONS * gaps.deviations.max(axis=0)
    holds = np.abs(gaps.values[:, position]) + tolerances[:, position] < abs(gap) / 2
    holds &= ~gaps.is_rough  # its own gap could have cancelled the error
    suspects = [line for line in identity.signs if not gaps.signature(line).signs[holds].any()]
    if suspects or gaps.is_rough[k]:
        return suspects
    return list(identity.signs)


def _weigh_gap(gaps: Gaps, k: int, position: int) -> Imbalance:
    """Return the gap of identity k at a position, with the most that it could do to a result."""
    accounts = gaps.accounts
    identity = gaps.identities[k]
    gap = float(gaps.values[k, position])
    suspects = _suspect_lines(gaps, k, position)
    output = np.abs(accounts.outputs[COLUMNS])

    def share_of_column() -> float:
        return float(abs(gap) / max(output[position], abs(gap)))

    effects = np.zeros(len(accounts.codes[COLUMNS]))
    for block in accounts.blocks:
        sums = block.sums[identity.axis]
        if sums not in suspects:
            continue
        crossing = block.sums[1 - identity.axis]
        hosts = _possible_hosts(gaps, gaps.signature(crossing).signs != 0, k, gap)
        hosts = hosts[: len(crossing.values)]
        if identity.axis == ROWS:
            effects += _row_effects(block, position, gap * identity.signs[sums], hosts, output)
        elif hosts.any():
            effects[position] += share_of_column()
    if any(line.role == "output" for line in suspects):
        effects[position] = max(effects[position], share_of_column())

    in_margin = 0.0
    if not gaps.is_rough[k] and any(line.role != "total" for line in suspects):
        in_margin = margin_effect(accounts, identity.axis, position, gap)
    moved = int(effects.argmax()) if effects.any() else None
    return Imbalance(identity, position, gap, max(float(effects.max()), in_margin), moved)


def _row_effects(block: Block, row: int, excess: float, hosts: Mask, output: Array) -> Array:
    """Return how much of a row's excess each column could hold, as a share of its output.

    A column with room for half of it could hold it all. The others hold it in proportion.
    """
    printed = block.line(ROWS, row)
    room_to_rise = output - block.sums[COLUMNS].values + (printed < 0) * output
    room = printed if excess > 0 else room_to_rise
    size = abs(excess)
    in_proportion = size * ratio(np.abs(printed), np.abs(printed).sum(), 0)
    return ratio(np.where(hosts & (room >= size / 2), size, hosts * in_proportion), output, 0)


def _possible_hosts(gaps: Gaps, crossing: Mask, k: int, gap: float) -> Mask:
    """Say which of the crossing lines could hold a gap without showing that they do not."""
    shown = np.abs(gaps.values) + DEVIATIONS * gaps.deviations.max(axis=0)
    open_gaps = gaps.values[k, gaps.is_out[k]]
    cancel = (
        not gaps.is_rough[k] and abs(open_gaps.sum()) < _CANCELLED_SHARE * np.abs(open_gaps).sum()
    )
    return np.asarray(cancel | (shown[crossing] >= abs(gap) / 2).all(axis=0))


def discrepancies(gaps: Gaps, reported: list[Imbalance]) -> Iterator[Discrepancy]:
    """Yield the other gaps in the sums that hold the block."""
    accounts = gaps.accounts
    is_out = _beyond_rounding(gaps) > _TIMES_TOLERANCE
    is_out &= np.abs(gaps.values) > DEVIATIONS * gaps.estimated
    for imbalance in reported:
        is_out[gaps.axes == imbalance.identity.axis, imbalance.position] = False
    for axis in (ROWS, COLUMNS):
        block_signs = [gaps.signs(block.sums[axis]) for block in accounts.blocks]
        holds_block = (gaps.axes == axis) & np.any(block_signs, axis=0)
        sizes = (np.abs(gaps.values) * is_out)[holds_block, : len(accounts.codes[axis])]
        if not sizes.any():
            continue
        largest = sizes.max(axis=0)
        shares = ratio(largest, np.maximum(np.abs(accounts.outputs[axis]), largest), 0)
        effect = shares
        block = accounts.blocks[0]
        if axis == ROWS:
            effect = ratio(shares @ abs(block.matrix) * block.scale, accounts.outputs[COLUMNS], 0)
        order = np.argsort(-shares, kind="stable")[: np.count_nonzero(shares)]
        # An identity that lacks a line was given an infinite tolerance throughout.
        deviations = gaps.deviations[0, holds_block & is_out.any(axis=1)]
        lacks_a_line = bool(np.isinf(deviations).all(axis=1).any())
        yield Discrepancy(
            axis, order.tolist(), float(shares.max()), float(effect.max()), lacks_a_line
        )
