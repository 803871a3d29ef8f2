"""Compare two editions of a table, and trace the change in a multiplier to its cells."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from wassily.analysis.arrays import Array, Indices, Matrix, dense, is_sparse, largest_cells, ratio

_CELLS_LISTED = 50
_SECTORS_EXPLAINED = 10
_CAUSES_PER_SECTOR = 5
_LEAST_CHANGE = 1e-12
"""Of a coefficient. A smaller change is arithmetic's."""
_CELLS_AT_ONCE = 8_000_000

Columns = Callable[[Indices], Matrix]


@dataclass(frozen=True, eq=False)
class Edition:
    """A table whose matrices are fetched by columns, so that two need not fit in memory."""

    codes: Sequence[str]
    multipliers: Array | None
    """None for a table whose rows have their own units."""
    coefficients: Columns
    inverse: Columns
    output: Array | None = None
    final_demand: Array | None = None


def multiplier_changes(old: Edition, new: Edition) -> pd.DataFrame:
    """Return every sector of either edition, with its multipliers; the largest change first."""
    codes = pd.Index(list(dict.fromkeys([*new.codes, *old.codes])))

    def align(edition: Edition, values: Array | None) -> Array:
        series = pd.Series(np.nan if values is None else values, list(edition.codes), dtype=float)
        return series.reindex(codes).to_numpy()

    before = align(old, old.multipliers)
    after = align(new, new.multipliers)
    is_new = ~codes.isin(old.codes)
    is_gone = ~codes.isin(new.codes)
    frame = pd.DataFrame(
        {
            "code": codes,
            "status": np.select([is_new, is_gone], ["added", "dropped"], "kept"),
            "previous": before,
            "current": after,
            "change": after - before,
            "relative_change": ratio(after - before, before),
            "previous_output": align(old, old.output),
            "output": align(new, new.output),
            "previous_final_demand": align(old, old.final_demand),
            "final_demand": align(new, new.final_demand),
        }
    )
    return frame.sort_values("relative_change", key=lambda change: -change.abs(), kind="stable")


def _placement_matrix(places: Indices, size: int) -> Matrix:
    """Return the matrix that moves each row to its place in a longer list."""
    return sparse.csc_array(
        (np.ones(len(places)), (places, np.arange(len(places)))), shape=(size, len(places))
    )


class _AlignedEdition:
    """An edition's matrices on the codes of both editions, with zeros where it lacks a sector."""

    def __init__(self, edition: Edition, codes: "pd.Index[str]") -> None:
        self._edition = edition
        self._size = len(codes)
        edition_codes = pd.Index(list(edition.codes))
        self._in_edition = edition_codes.get_indexer(codes)
        self._in_both = codes.get_indexer(edition_codes)

    def coefficients(self, wanted: Indices) -> Matrix:
        """Return some columns of A."""
        return self._fetch(self._edition.coefficients, wanted)

    def inverse(self, wanted: Indices) -> Matrix:
        """Return some columns of L."""
        return self._fetch(self._edition.inverse, wanted)

    def _fetch(self, columns: Columns, wanted: Indices) -> Matrix:
        positions = self._in_edition[wanted]
        is_there = positions >= 0
        if not is_there.any():
            return sparse.csc_array((self._size, len(wanted)))
        values = columns(positions[is_there])
        if is_there.all() and np.array_equal(self._in_both, np.arange(self._size)):
            return values
        place_rows = _placement_matrix(self._in_both, self._size)
        place_columns = _placement_matrix(np.flatnonzero(is_there), len(wanted)).T
        return place_rows @ values @ place_columns


def cell_changes(
    old: Edition, new: Edition, explained: Sequence[str]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the most revised coefficients, and the main causes of these sectors' changes.

    By L1 - L0 = L1 (A1 - A0) L0, cell (i, k) adds m1_i ΔA_ik L0_kj to multiplier j. A sector that
    one edition lacks has no links in it.
    """
    codes = pd.Index(list(dict.fromkeys([*new.codes, *old.codes])), dtype="str")
    n = len(codes)
    previous = _AlignedEdition(old, codes)
    current = _AlignedEdition(new, codes)
    multipliers = np.ones(n)
    multipliers[: len(new.codes)] = new.multipliers

    # The largest cells lie in the columns with the largest maxima, so only those are fetched again.
    are_sparse = all(is_sparse(edition.coefficients(np.arange(1))) for edition in (old, new))
    part_count = 8 if are_sparse and n > 8 else 1 + n**2 // _CELLS_AT_ONCE
    maxima, weighted_maxima = np.zeros((2, n))
    for part in np.array_split(np.arange(n), part_count):
        sizes = abs(current.coefficients(part) - previous.coefficients(part))
        maxima[part] = dense(sizes.max(axis=0))
        weighted_maxima[part] = dense((sizes * multipliers[:, None]).max(axis=0))

    cells = _most_revised_cells(previous, current, codes, maxima)
    targets = codes.get_indexer(pd.Index(list(explained[:_SECTORS_EXPLAINED])))
    return cells, _main_causes(previous, current, codes, targets, multipliers, weighted_maxima)


def relative_cell_changes(old: Edition, new: Edition) -> tuple["pd.Series[float]", pd.DataFrame]:
    """Return each column's largest relative change in a coefficient, and the most changed cells.

    A change is a share of the larger of its two figures, so it does not depend on their units.
    """
    codes = pd.Index(list(dict.fromkeys([*new.codes, *old.codes])), dtype="str")
    n = len(codes)
    previous = _AlignedEdition(old, codes)
    current = _AlignedEdition(new, codes)

    def shares_in(columns: Indices) -> tuple[Array, Array, Array]:
        before = dense(previous.coefficients(columns))
        after = dense(current.coefficients(columns))
        shares = ratio(np.abs(after - before), np.maximum(np.abs(before), np.abs(after)), 0)
        return before, after, np.where(shares > _LEAST_CHANGE, shares, 0)

    parts = np.array_split(np.arange(n), 1 + n**2 // _CELLS_AT_ONCE)
    maxima = np.concatenate([shares_in(part)[2].max(axis=0) for part in parts])
    wanted = np.argsort(-maxima, kind="stable")[:_CELLS_LISTED]
    before, after, shares = shares_in(wanted)
    i, k = largest_cells(shares, np.ones(n), np.ones(len(wanted)), _CELLS_LISTED)
    return pd.Series(maxima, codes), _cells_frame(
        codes[i], codes[wanted[k]], before[i, k], after[i, k]
    )


def _cells_frame(
    rows: "pd.Index[str]", columns: "pd.Index[str]", before: Array, after: Array
) -> pd.DataFrame:
    cells = {"row": rows, "column": columns, "previous": before, "current": after}
    return pd.DataFrame({**cells, "change": after - before})


def _most_revised_cells(
    previous: _AlignedEdition, current: _AlignedEdition, codes: "pd.Index[str]", maxima: Array
) -> pd.DataFrame:
    """Tabulate the coefficients that changed most, given the largest change in each column."""
    wanted = np.argsort(-maxima, kind="stable")[:_CELLS_LISTED]
    before = dense(previous.coefficients(wanted))
    after = dense(current.coefficients(wanted))
    change = after - before
    i, k = largest_cells(change, np.ones(len(codes)), np.ones(len(wanted)), _CELLS_LISTED)
    return _cells_frame(codes[i], codes[wanted[k]], before[i, k], after[i, k])


def _main_causes(
    previous: _AlignedEdition,
    current: _AlignedEdition,
    codes: "pd.Index[str]",
    targets: Indices,
    multipliers: Array,
    weighted_maxima: Array,
) -> pd.DataFrame:
    """Tabulate the cells that add most to the change in each target sector's multiplier.

    `weighted_maxima` holds the largest m1_i |ΔA_ik| in each column k.
    """
    no_codes = codes[:0]
    empty = {"code": no_codes, "row": no_codes, "column": no_codes, "contribution": np.zeros(0)}
    causes = [pd.DataFrame(empty)]
    for target, needs in zip(targets.tolist(), dense(previous.inverse(targets)).T, strict=True):
        wanted = np.argsort(-weighted_maxima * np.abs(needs), kind="stable")[:_CAUSES_PER_SECTOR]
        change = dense(current.coefficients(wanted)) - dense(previous.coefficients(wanted))
        i, k = largest_cells(change, multipliers, needs[wanted], _CAUSES_PER_SECTOR)
        causes.append(
            pd.DataFrame(
                {
                    "code": codes[[target] * len(i)],
                    "row": codes[i],
                    "column": codes[wanted[k]],
                    "contribution": multipliers[i] * change[i, k] * needs[wanted[k]],
                }
            )
        )
    return pd.concat(causes)
