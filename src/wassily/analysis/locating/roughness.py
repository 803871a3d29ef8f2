"""In a table that is to be balanced, tell an error from the roughness that is everywhere."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from wassily.analysis.arrays import Array, Mask, ratio, spans
from wassily.analysis.locating.accounts import COLUMNS, ROWS, Accounts, Block, Identity
from wassily.analysis.locating.edits import Edit, Patch
from wassily.analysis.locating.leftovers import Imbalance, margin_effect
from wassily.analysis.locating.search import Diagnosis

_TIMES_MEDIAN_GAP = 7.0  # near five standard deviations
_TWICE_MEDIAN_QUANTILE = 0.85  # the quantile of normal gaps that is twice their median
_LEAST_SHRINK_FACTOR = 0.01
_LINES_FOR_DOUBLE_LIMIT = 5.0  # among so many the median is poor, and the limit is doubled


@dataclass(frozen=True, eq=False)
class _Sums:
    """The identity that holds the block on one axis."""

    identity: Identity | None
    gaps: Array
    shares: Array
    """Each gap over the root sum of squares of its line's cells; and of all its figures."""

    @property
    def is_known(self) -> Mask:
        return np.asarray(np.isfinite(self.shares).all(axis=0))


def beyond_roughness(diagnosis: Diagnosis, accounts: Accounts) -> Diagnosis:
    """Return the findings in lines whose gaps stand out. Balancing is for the rest."""
    sums = [_axis_sums(accounts, axis) for axis in (ROWS, COLUMNS)]
    stands_out = _mark_standing_out(sums, 0.5, 1.0)

    def touches_large_gap(patch: Patch) -> bool:
        if isinstance(patch.part, Block):
            in_rows = stands_out[ROWS][patch.rows].any()
            return bool(in_rows or stands_out[COLUMNS][patch.columns].any())
        return bool(stands_out[patch.part.axis][patch.rows].any())

    def is_clear(edit: Edit) -> bool:
        if not edit.is_from_sums or (edit.lines is not None and edit.cause):
            return True
        return any(touches_large_gap(patch) for patch in edit.patches)

    edits = [edit for edit in diagnosis.edits if is_clear(edit)]
    imbalances = [
        imbalance
        for imbalance in diagnosis.imbalances
        if stands_out[imbalance.identity.axis][imbalance.position]
    ]
    if not edits and not any(imbalance.effect for imbalance in imbalances):
        imbalances = list(_lone_imbalances(sums, accounts))
    discrepancies = [
        discrepancy for discrepancy in diagnosis.discrepancies if discrepancy.lacks_a_line
    ]
    return replace(diagnosis, edits=edits, imbalances=imbalances, discrepancies=discrepancies)


def _lone_imbalances(sums: list[_Sums], accounts: Accounts) -> Iterator[Imbalance]:
    """Yield the large gaps that stand out from the wider of the others, as a wrong margin does."""
    for axis, stands_out in enumerate(_mark_standing_out(sums, _TWICE_MEDIAN_QUANTILE, 0.5)):
        identity = sums[axis].identity
        if identity is None:
            continue
        for position in np.flatnonzero(stands_out & sums[axis].is_known).tolist():
            gap = float(sums[axis].gaps[position])
            effect = margin_effect(accounts, axis, position, gap)
            if effect:
                yield Imbalance(identity, position, gap, effect, None)


def _mark_standing_out(sums: list[_Sums], quantile: float, to_median: float) -> list[Mask]:
    """Say for each row, and each column, whether its gap is far beyond the usual.

    Rough figures are each out by some share of themselves. That may be so of the block alone, or
    of the margins too, and a gap must stand out on both views.
    """
    known = [side.shares[:, side.is_known] for side in sums if side.is_known.any()]
    # One direction may be exact, as where value added is a residual.
    usual = [np.quantile(shares, quantile, axis=1, method="lower") * to_median for shares in known]
    times = _TIMES_MEDIAN_GAP * (1 + _LINES_FOR_DOUBLE_LIMIT / len(sums[COLUMNS].gaps))
    limit = times * np.max([np.zeros(2), *usual], axis=0)[:, None]
    return [np.asarray(~side.is_known | (side.shares > limit).all(axis=0)) for side in sums]


def _axis_sums(accounts: Accounts, axis: int) -> _Sums:
    """Measure the gaps of the identity that holds the block on one axis."""
    block = accounts.blocks[0]
    count = len(accounts.codes[axis])
    sums = block.sums[axis]
    identities = [identity for identity in accounts.identities if sums in identity.parts]
    if not identities:
        return _Sums(None, np.zeros(count), np.full((2, count), np.nan))
    # An identity with output is preferred to one with a printed total.
    with_output = [identity for identity in identities if identity.total.role != "total"]
    identity = with_output[0] if with_output else identities[0]
    gaps = identity.gaps()
    positions = np.arange(count)
    squares = np.zeros(count)
    for span in spans(count, block.matrix.shape[1 - axis]):
        squares[span] = (block.lines(axis, positions[span]) ** 2).sum(axis=1)
    # A figure that is far too large must not widen its own allowance.
    squares *= np.clip(ratio(sums.values - gaps, sums.values, 1), _LEAST_SHRINK_FACTOR, 1) ** 2
    margins = sum(line.values**2 for line in identity.parts if line is not sums)
    sizes = np.sqrt([np.where(squares > 0, squares, margins), squares + margins])
    return _Sums(identity, gaps, ratio(np.abs(gaps), sizes))
