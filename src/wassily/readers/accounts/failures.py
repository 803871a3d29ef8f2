"""Find the sectors in which a table's sums fail."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from wassily.analysis.arrays import Array, ratio
from wassily.analysis.locating.accounts import COLUMNS, ROWS, Accounts
from wassily.analysis.locating.gaps import DEVIATIONS
from wassily.readers.accounts.directions import Account


class FailedSum(NamedTuple):
    """An identity that fails in at least one sector."""

    axis: int
    total_name: str
    shares: Array
    """For each sector, the gap as a share of the total. It is zero where the sum holds."""


def failed_identities(accounts: Accounts, least_share: float) -> Iterator[FailedSum]:
    """Yield the identities that are out by more than rounding and this share of their total."""
    for identity in accounts.identities:
        signs = identity.signs
        with np.errstate(all="ignore"):
            gaps = np.sum([sign * line.values for line, sign in signs.items()], axis=0)
            sizes = np.max([np.abs(line.values) for line in signs], axis=0)
            rounding = DEVIATIONS * np.sqrt(sum(line.variance for line in signs))
            rounding = rounding + sum(line.hidden for line in signs)
            allowed = rounding + (least_share + DEVIATIONS * accounts.relative_error) * sizes
            # The dust in an empty line is no failure.
            is_out = np.abs(gaps) > allowed + least_share**2 * np.nan_to_num(sizes).mean()
            shares = np.where(is_out, _shares_of(identity.total.values, gaps), 0)
        if shares.any():
            yield FailedSum(identity.axis, identity.total.name, shares)


def failed_closings(account: Account, least_share: float) -> Iterator[FailedSum]:
    """Yield the same for a reading that was refused, and so has only its sums to output."""
    for axis, closing in ((COLUMNS, account.inputs), (ROWS, account.uses)):
        if closing.fit is None or len(closing.fit.gaps) != len(account.line.figures):
            continue
        shares = _shares_of(account.line.figures, np.nan_to_num(closing.fit.gaps))
        shares = np.where(closing.fit.within | (np.abs(shares) < least_share), 0, shares)
        if shares.any():
            yield FailedSum(axis, account.line.name, shares)


def _shares_of(totals: Array, gaps: Array) -> Array:
    """Return each gap as a share of its total. Against a total of zero, any gap is the whole."""
    return ratio(gaps, np.abs(np.where(totals == 0, gaps, totals)), 0)
