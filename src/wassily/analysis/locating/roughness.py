"""In a table that is to be balanced, tell an error from the roughness that is everywhere."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from wassily.analysis.arrays import Array, Mask, ratio, spans
from wassily.analysis.locating.accounts import COLUMNS, ROWS, Accounts, Block, Identity
from wassily.analysis.locating.edits import Edit
from wassily.analysis.locating.leftovers import Imbalance, margin_effect
from wassily.analysis.locating.search import Diagnosis

_STANDS_OUT = 7.0  # times the median gap, which is near five standard deviations
_WIDER = 0.85  # the quantile of normal gaps that is twice their median
_MOST_SHRUNK = 0.01
_FEW_LINES = 5.0  # among so many the median is poor, and the limit is doubled


@dataclass(frozen=True, eq=False)
class _Sums:
    """The identity that holds the block on one axis."""

    identity: Identity | None
    gaps: Array
    shares: Array
    """Each gap over the root sum of squares of its line's cells; and of all its figures."""

    @property
    def is_live(self) -> Mask:
        return np.asarray(np.isfinite(self.shares).all(axis=0))


def beyond_roughness(diagnosis: Diagnosis, accounts: Accounts) -> Diagnosis:
    """Return the findings in lines whose gaps stand out. Balancing is for the rest."""
    sums = [_sums(accounts, axis) for axis in (ROWS, COLUMNS)]
    stands_out = _standing_out(sums, 0.5, 1.0)

    def is_clear(edit: Edit) -> bool:
        if not edit.is_from_sums or (edit.lines is not None and edit.cause):
            return True
        return any(
            stands_out[ROWS][patch.rows].any() or stands_out[COLUMNS][patch.columns].any()
            if isinstance(patch.part, Block)
            else stands_out[patch.part.axis][patch.rows].any()
            for patch in edit.patches
        )

    edits = list(filter(is_clear, diagnosis.edits))
    found = [i for i in diagnosis.imbalances if stands_out[i.identity.axis][i.position]]
    return replace(
        diagnosis,
        edits=edits,
        imbalances=found if edits or any(i.effect for i in found) else list(_lone(sums, accounts)),
        discrepancies=[one for one in diagnosis.discrepancies if one.lacks_a_line],
    )


def _lone(sums: list[_Sums], accounts: Accounts) -> Iterator[Imbalance]:
    """Yield the large gaps that stand out from the wider of the others, as a wrong margin does."""
    for axis, stands_out in enumerate(_standing_out(sums, _WIDER, 0.5)):
        own = sums[axis]
        for position in np.flatnonzero(stands_out & own.is_live).tolist():
            gap = float(own.gaps[position])
            if own.identity and (effect := margin_effect(accounts, axis, position, gap)):
                yield Imbalance(own.identity, position, gap, effect, None)


def _standing_out(sums: list[_Sums], quantile: float, to_median: float) -> list[Mask]:
    """Say for each row, and each column, whether its gap is far beyond the usual.

    Rough figures are each out by some share of themselves. That may be so of the block alone, or
    of the margins too, and a gap must stand out on both views.
    """
    known = [own.shares[:, own.is_live] for own in sums if own.is_live.any()]
    # One direction may be exact, as where value added is a residual.
    usual = [np.quantile(own, quantile, axis=1, method="lower") * to_median for own in known]
    times = _STANDS_OUT * (1 + _FEW_LINES / len(sums[COLUMNS].gaps))
    limit = times * np.max([np.zeros(2), *usual], axis=0)[:, None]
    return [np.asarray(~own.is_live | (own.shares > limit).all(axis=0)) for own in sums]


def _sums(accounts: Accounts, axis: int) -> _Sums:
    block, count = accounts.blocks[0], len(accounts.codes[axis])
    sums = block.sums[axis]
    own = [one for one in accounts.identities if sums in one.parts and one.total.role != "total"]
    own = own or [one for one in accounts.identities if sums in one.parts]
    if not own:
        return _Sums(None, np.zeros(count), np.full((2, count), np.nan))
    gaps = np.sum([sign * line.values for line, sign in own[0].signs.items()], axis=0)
    positions, squares = np.arange(count), np.zeros(count)
    for span in spans(count, block.matrix.shape[1 - axis]):
        squares[span] = (block.lines(axis, positions[span]) ** 2).sum(axis=1)
    # A figure that is far too large must not widen its own allowance.
    squares *= np.clip(ratio(sums.values - gaps, sums.values, 1), _MOST_SHRUNK, 1) ** 2
    margins = sum(line.values**2 for line in own[0].parts if line is not sums)
    sizes = np.sqrt([np.where(squares > 0, squares, margins), squares + margins])
    return _Sums(own[0], gaps, ratio(np.abs(gaps), sizes))
