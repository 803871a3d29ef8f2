"""Compare two editions of a table, and trace the change in a multiplier to its cells."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from wassily.analysis.arrays import Array, Indices, Matrix, dense, is_sparse, largest_cells, ratio

_CELLS = 50
_EXPLAINED = 10
_CAUSES = 5
_CELLS_AT_ONCE = 8_000_000

Columns = Callable[[Indices], Matrix]


@dataclass(frozen=True, eq=False)
class Edition:
    """A table whose matrices are fetched by columns, so that two need not fit in memory."""

    codes: Sequence[str]
    multipliers: Array
    coefficients: Columns
    inverse: Columns
    output: Array | None = None
    final_demand: Array | None = None


def multiplier_changes(old: Edition, new: Edition) -> pd.DataFrame:
    """Return every sector of either edition, with its multipliers; the largest change first."""
    codes = pd.Index(list(dict.fromkeys([*new.codes, *old.codes])))

    def aligned(edition: Edition, values: Array | None) -> Array:
        own = pd.Series(np.nan if values is None else values, list(edition.codes), dtype=float)
        return own.reindex(codes).to_numpy()

    before, after = (aligned(each, each.multipliers) for each in (old, new))
    frame = pd.DataFrame(
        {
            "code": codes,
            "status": np.select([np.isnan(before), np.isnan(after)], ["added", "dropped"], "kept"),
            "previous": before,
            "current": after,
            "change": after - before,
            "relative_change": ratio(after - before, before),
            "previous_output": aligned(old, old.output),
            "output": aligned(new, new.output),
            "previous_final_demand": aligned(old, old.final_demand),
            "final_demand": aligned(new, new.final_demand),
        }
    )
    return frame.sort_values("relative_change", key=lambda change: -change.abs(), kind="stable")


def _placing(places: Indices, size: int) -> Matrix:
    """Return the matrix that moves each row to its place in a longer list."""
    return sparse.csc_array(
        (np.ones(len(places)), (places, np.arange(len(places)))), shape=(size, len(places))
    )


def cell_changes(
    old: Edition, new: Edition, explained: Sequence[str]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the most revised coefficients, and the main causes of these sectors' changes.

    By L1 - L0 = L1 (A1 - A0) L0, cell (i, k) adds m1_i ΔA_ik L0_kj to multiplier j. A sector that
    one edition lacks has no links in it.
    """
    codes = pd.Index(list(dict.fromkeys([*new.codes, *old.codes])), dtype="str")

    def fetch(edition: Edition, columns: Columns, wanted: Indices) -> Matrix:
        found, places = positions[id(edition)]
        if not (is_there := found[wanted] >= 0).any():
            return sparse.csc_array((len(codes), len(wanted)))
        values = columns(found[wanted][is_there])
        if is_there.all() and np.array_equal(places, np.arange(len(codes))):
            return values
        return (
            _placing(places, len(codes))
            @ values
            @ _placing(np.flatnonzero(is_there), len(wanted)).T
        )

    def both(wanted: Indices) -> tuple[Array, Array]:
        return dense(fetch(old, old.coefficients, wanted)), dense(
            fetch(new, new.coefficients, wanted)
        )

    positions = {
        id(each): (
            pd.Index(list(each.codes)).get_indexer(codes),
            codes.get_indexer(pd.Index(list(each.codes))),
        )
        for each in (old, new)
    }
    ones, weights = np.ones(len(codes)), np.ones(len(codes))
    weights[: len(new.codes)] = new.multipliers
    plain, weighted = np.zeros((2, len(codes)))
    are_sparse = all(is_sparse(each.coefficients(np.arange(1))) for each in (old, new))
    for part in np.array_split(
        np.arange(len(codes)),
        8 if are_sparse and len(codes) > 8 else 1 + len(codes) ** 2 // _CELLS_AT_ONCE,
    ):
        sizes = abs(fetch(new, new.coefficients, part) - fetch(old, old.coefficients, part))
        plain[part], weighted[part] = (
            dense(cells.max(axis=0)) for cells in (sizes, sizes * weights[:, None])
        )
    # The largest cells lie in the columns with the largest maxima, so only those are fetched again.
    wanted = np.argsort(-plain, kind="stable")[:_CELLS]
    before, after = both(wanted)
    i, k = largest_cells(after - before, ones, ones[: len(wanted)], _CELLS)
    cells = pd.DataFrame(
        {
            "row": codes[i],
            "column": codes[wanted[k]],
            "previous": before[i, k],
            "current": after[i, k],
            "change": (after - before)[i, k],
        }
    )
    targets = codes.get_indexer(pd.Index(list(explained[:_EXPLAINED])))
    causes = [
        pd.DataFrame(
            {"code": codes[:0], "row": codes[:0], "column": codes[:0], "contribution": ones[:0]}
        )
    ]
    for target, needs in zip(
        targets.tolist(), dense(fetch(old, old.inverse, targets)).T, strict=True
    ):
        wanted = np.argsort(-weighted * np.abs(needs), kind="stable")[:_CAUSES]
        change = -np.subtract(*both(wanted))
        i, k = largest_cells(change, weights, needs[wanted], _CAUSES)
        causes.append(
            pd.DataFrame(
                {
                    "code": codes[[target] * len(i)],
                    "row": codes[i],
                    "column": codes[wanted[k]],
                    "contribution": weights[i] * change[i, k] * needs[wanted[k]],
                }
            )
        )
    return cells, pd.concat(causes)
