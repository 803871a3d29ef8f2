"""In a table that is to be balanced, tell an error from the roughness that is everywhere."""

from dataclasses import replace

import numpy as np

from wassily.analysis.arrays import Array, Mask, ratio, spans
from wassily.analysis.locating.accounts import COLUMNS, ROWS, Accounts, Block
from wassily.analysis.locating.edits import Edit
from wassily.analysis.locating.search import Diagnosis

_STANDS_OUT = 7.0  # times the median gap, which is near five standard deviations
_FEW_LINES = 5.0  # among so many the median is poor, and the limit is doubled


def beyond_roughness(diagnosis: Diagnosis, accounts: Accounts) -> Diagnosis:
    """Return only the findings in lines whose gaps stand out. Balancing is for the rest."""
    stands_out = _standing_out(accounts)

    def is_clear(edit: Edit) -> bool:
        if not edit.is_from_sums or (edit.lines is not None and edit.cause):
            return True
        return any(
            stands_out[ROWS][patch.rows].any() or stands_out[COLUMNS][patch.columns].any()
            if isinstance(patch.part, Block)
            else stands_out[patch.part.axis][patch.rows].any()
            for patch in edit.patches
        )

    return replace(
        diagnosis,
        edits=list(filter(is_clear, diagnosis.edits)),
        imbalances=[i for i in diagnosis.imbalances if stands_out[i.identity.axis][i.position]],
        discrepancies=[one for one in diagnosis.discrepancies if one.lacks_a_line],
    )


def _standing_out(accounts: Accounts) -> list[Mask]:
    """Say for each row, and each column, whether its gap is far beyond the usual.

    Rough figures are each out by some share of themselves. That may be so of the block alone, or
    of the margins too, and a gap must stand out on both views.
    """
    shares = [_shares(accounts, axis) for axis in (ROWS, COLUMNS)]
    is_live = [np.isfinite(own).all(axis=0) for own in shares]
    known = [own[:, live] for own, live in zip(shares, is_live, strict=True) if live.any()]
    # One direction may be exact, as where value added is a residual.
    medians = [np.quantile(own, 0.5, axis=1, method="lower") for own in known]
    usual = np.max([np.zeros(2), *medians], axis=0)
    limit = (
        _STANDS_OUT * (1 + _FEW_LINES / len(accounts.codes[COLUMNS])) * np.reshape(usual, (-1, 1))
    )
    return [
        np.asarray(~live | (own > limit).all(axis=0))
        for own, live in zip(shares, is_live, strict=True)
    ]


def _shares(accounts: Accounts, axis: int) -> Array:
    """Return each line's gap over the root sum of squares of its cells, and of all its figures."""
    block, count = accounts.blocks[0], len(accounts.codes[axis])
    sums = block.sums[axis]
    own = [one for one in accounts.identities if sums in one.parts and one.total.role != "total"]
    own = own or [one for one in accounts.identities if sums in one.parts]
    if not own:
        return np.full((2, count), np.nan)
    gaps = np.sum([sign * line.values for line, sign in own[0].signs.items()], axis=0)
    positions, squares = np.arange(count), np.zeros(count)
    for span in spans(count, block.matrix.shape[1 - axis]):
        squares[span] = (block.lines(axis, positions[span]) ** 2).sum(axis=1)
    # A figure that is far too large must not widen its own allowance.
    squares *= np.clip(ratio(sums.values - gaps, sums.values, 1), 0, 1) ** 2
    margins = sum(line.values**2 for line in own[0].parts if line is not sums)
    return ratio(np.abs(gaps), np.sqrt([squares, squares + margins]))
