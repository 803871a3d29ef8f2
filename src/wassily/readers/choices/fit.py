"""Compare the tables that rival answers give."""

import hashlib
from typing import NamedTuple

import numpy as np

from wassily.analysis.arrays import Array, is_sparse
from wassily.analysis.locating.accounts import COLUMNS, ROWS
from wassily.readers.accounts.failures import failed_identities
from wassily.tables.table import Table

_GAP_SHARE = 0.01
"""A sum fails if it is out by this share of output. Publishers' own gaps are far smaller."""


class Fit(NamedTuple):
    """How well a table's sums bear out its reading. The greater is the better."""

    is_sound: bool
    """Whether it could be an economy, and no sum fails in most sectors."""
    has_every_figure: bool
    axes_that_close: int
    is_confirmed: bool


def fit_of(table: Table) -> Fit:
    """Return the fit of a table. A wrong cell fails in one row and column, and does not count."""
    axes_that_close = {ROWS, COLUMNS}
    if table.accounts is not None:
        for failure in failed_identities(table.accounts, _GAP_SHARE):
            # Coefficients are often printed without their imports or taxes.
            is_short = failure.axis == COLUMNS and failure.shares.max() <= 0
            if table.kind == "coefficients" and is_short:
                continue
            if np.count_nonzero(failure.shares) > len(failure.shares) / 2:
                axes_that_close.discard(failure.axis)
    column_sums = table.matrix.sum(axis=0)
    return Fit(
        is_sound=len(axes_that_close) == 2 and not is_no_economy(table),
        has_every_figure=bool(np.isfinite(column_sums).all()),
        axes_that_close=len(axes_that_close),
        is_confirmed=table.origin.is_confirmed,
    )


def is_no_economy(table: Table) -> bool:
    """Say whether every sector that buys uses up more than it makes, as in flows with no output."""
    if table.is_physical:  # only the diagonal has no unit
        return bool(table.matrix.diagonal().min() > 1 + _GAP_SHARE)
    column_sums = np.ravel(table.matrix.sum(axis=0))
    column_sums = column_sums[column_sums != 0]
    return table.kind != "model" and bool(column_sums.size and column_sums.min() > 1 + _GAP_SHARE)


def digest_of(table: Table) -> bytes:
    """Return a hash that two tables share if every result of theirs would be the same."""
    margins = table.margins
    names = table.codes, table.kind, table.flows, table.value_added, margins.final_demand.roles
    digest = hashlib.sha256(repr(names).encode(errors="backslashreplace"))
    arrays: list[Array] = [table.matrix.data if is_sparse(table.matrix) else table.matrix]
    arrays.append(table.scale)
    for frame in (table.final_demand, table.primary_inputs, table.satellites):
        arrays.append(frame.to_numpy(dtype=float))
    for array in arrays:
        digest.update(np.ascontiguousarray(array).data)
    return digest.digest()
