"""Weigh the gaps that no edit explains, by what they could do to the results."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from wassily.analysis.arrays import Array, Mask, ratio
from wassily.analysis.locating.accounts import COLUMNS, ROWS, Accounts, Identity
from wassily.analysis.locating.edits import Edit
from wassily.analysis.locating.gaps import DEVIATIONS, Gaps
from wassily.analysis.tolerances import NEAR

_CLEAR = 1.5  # times its tolerance. With no edit to explain it, a smaller gap may be bad luck
_CANCELLED = 0.05  # of their size, what is left of gaps that only moved from one line to another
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
    above, below = gaps.rounding
    return np.asarray(np.maximum(gaps.values / above, -gaps.values / below) / DEVIATIONS)


def imbalances(gaps: Gaps) -> Iterator[Imbalance]:
    """Yield the gaps that stand out, the largest of each sector on each axis."""
    is_clear = gaps.is_out & (_beyond_rounding(gaps) > _CLEAR)
    for axis in (ROWS, COLUMNS):
        sizes = np.abs(gaps.values) * is_clear * (gaps.axes == axis)[:, None]
        largest = sizes.max(axis=0, initial=0)
        order = np.argsort(
            -ratio(largest, gaps.sizes.max(axis=0, initial=0), np.inf) * (largest > 0)
        )
        for position in [p for p in order.tolist() if largest[p]][:_MOST_WEIGHED]:
            k = int(np.argmax(sizes[:, position] >= (1 - NEAR) * largest[position]))
            one = _weighed(gaps, k, position)
            if one.effect or not gaps.is_rough[k]:
                yield one


def _weighed(gaps: Gaps, k: int, position: int) -> Imbalance:
    """A line that is in a sum which holds is not the cause. The rest are suspects."""
    accounts, identity, gap = gaps.accounts, gaps.identities[k], float(gaps.values[k, position])
    tolerances = DEVIATIONS * gaps.deviations.max(axis=0)
    holds = np.abs(gaps.values[:, position]) + tolerances[:, position] < abs(gap) / 2
    holds &= ~gaps.is_rough  # its own gap could have cancelled the error
    suspects = [line for line in identity.signs if not gaps.way(line).signs[holds].any()]
    suspects = suspects or ([] if gaps.is_rough[k] else list(identity.signs))
    output, effects = np.abs(accounts.outputs[COLUMNS]), np.zeros(len(accounts.codes[COLUMNS]))
    for block in accounts.blocks:
        if (sums := block.sums[identity.axis]) not in suspects:
            continue
        excess, printed = gap * identity.signs[sums], block.line(identity.axis, position)
        hosts = _hosts(gaps, gaps.way(block.sums[1 - identity.axis]).signs != 0, k, gap)
        hosts = hosts[: len(printed)]
        if identity.axis == COLUMNS:
            effects[position] += hosts.any() * abs(gap) / max(output[position], abs(gap))
            continue
        room = (
            printed if excess > 0 else output - block.sums[COLUMNS].values + (printed < 0) * output
        )
        in_proportion = abs(gap) * ratio(np.abs(printed), np.abs(printed).sum(), 0)
        effects += ratio(
            np.where(hosts & (room >= abs(gap) / 2), abs(gap), hosts * in_proportion), output, 0
        )
    if any(line.role == "output" for line in suspects):
        effects[position] = max(effects[position], abs(gap) / max(output[position], abs(gap)))
    matters = not gaps.is_rough[k] and any(line.role != "total" for line in suspects)
    in_margin = margin_effect(accounts, identity.axis, position, gap) * matters
    moved = int(effects.argmax()) if effects.any() else None
    return Imbalance(identity, position, gap, max(float(effects.max()), in_margin), moved)


def _hosts(gaps: Gaps, crossing: Mask, k: int, gap: float) -> Mask:
    """Say which of the crossing lines could hold a gap without showing that they do not."""
    shown = np.abs(gaps.values) + DEVIATIONS * gaps.deviations.max(axis=0)
    own = gaps.values[k, gaps.is_out[k]]
    cancel = not gaps.is_rough[k] and abs(own.sum()) < _CANCELLED * np.abs(own).sum()
    return np.asarray(cancel | (shown[crossing] >= abs(gap) / 2).all(axis=0))


def discrepancies(gaps: Gaps, told: list[Imbalance]) -> Iterator[Discrepancy]:
    """Yield the other gaps in the sums that hold the block."""
    accounts = gaps.accounts
    is_out = _beyond_rounding(gaps) > _CLEAR
    is_out &= np.abs(gaps.values) > DEVIATIONS * gaps.estimated
    for one in told:
        is_out[gaps.axes == one.identity.axis, one.position] = False
    for axis in (ROWS, COLUMNS):
        is_own = (gaps.axes == axis) & np.any(
            [gaps.signs(b.sums[axis]) for b in accounts.blocks], 0
        )
        sizes = (np.abs(gaps.values) * is_out)[is_own, : len(accounts.codes[axis])]
        if not sizes.any():
            continue
        largest = sizes.max(axis=0)
        shares = ratio(largest, np.maximum(np.abs(accounts.outputs[axis]), largest), 0)
        effect, block = shares, accounts.blocks[0]
        if axis == ROWS:
            effect = ratio(shares @ abs(block.matrix) * block.scale, accounts.outputs[COLUMNS], 0)
        order = np.argsort(-shares, kind="stable")[: np.count_nonzero(shares)]
        lacks = bool(np.isinf(gaps.deviations[0, is_own & is_out.any(axis=1)]).all(axis=1).any())
        yield Discrepancy(axis, order.tolist(), float(shares.max()), float(effect.max()), lacks)
