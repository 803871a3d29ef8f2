"""Find a satellite that repeats rows of the table, and so would give their hidden cells away."""

import math
from itertools import combinations

import numpy as np
import pandas as pd
from scipy.optimize import nnls

from wassily.analysis.arrays import Array, Mask, ratio
from wassily.export.compiling.auditing import DisclosureError
from wassily.export.compiling.squares import Square
from wassily.phrases import shorten
from wassily.readers.layout.precision import precision_of
from wassily.tables.margins import Margins

_LARGEST_GAP_IN_A_COPY = 1e-3
"""Of a row's figures, all together. It allows for a copy that was rounded."""
_MOST_LOST_BY_ROUNDING = 0.02
"""Likewise, for a satellite whose every figure is within its own rounding of the rows'."""
_LIKELIEST_CHANCE_FIT = 1e-7
"""A small table has a thousand sums of rows, and a few small whole numbers fit one by chance."""
_MOST_ROWS_IN_A_SUM = 12
"""A memorandum row, such as purchases of energy, adds up fewer."""
_MOST_SETS_TRIED = 2000
_STEPS_FOR_EACH_ROW = 100  # of the search for a mixture, which needs about one


def require_no_copy(margins: Margins, whole: Square, is_hidden: Mask) -> None:
    """Stop if a satellite repeats, in any unit, a row that has a hidden cell, alone or in a sum.

    A cell of a final use counts if the satellite has a figure for that final use too.
    """
    sectors = whole.columns.sectors
    figures = np.nan_to_num(whole.figures[:, sectors])
    shapes = _shape_of(figures)
    cell_rows = np.flatnonzero(whole.is_cell[:, sectors].any(axis=1) & figures.any(axis=1))
    for name in margins.satellites.names:
        amounts = np.nan_to_num(margins.satellites.figures[name].to_numpy(dtype=float))
        if not amounts.any():
            continue
        of_users = margins.final_users.get(name, pd.Series()).fillna(0)
        uses = [use for use in of_users.index[of_users != 0] if use in whole.columns.margins]
        columns = whole.columns.positions(uses)  # the sectors', and then these
        copied = np.flatnonzero(
            np.abs(shapes - _shape_of(amounts)).sum(axis=1) < _LARGEST_GAP_IN_A_COPY
        )
        added_up = cell_rows[_rows_that_add_up_to(amounts, figures[cell_rows])]
        for row in (*copied, *added_up):
            if is_hidden[row, columns].any():
                raise DisclosureError(
                    f'The satellite "{shorten(name)}" repeats the row '
                    f'"{shorten(whole.rows.lines[row].label)}", which has a hidden cell, alone or '
                    "in a sum. Satellites are always published. Take it out of its file, or name "
                    "it in skip."
                )


def _rows_that_add_up_to(amounts: Array, rows: Array) -> list[int]:
    """Return the rows of each sum that a satellite repeats."""
    rounding = precision_of(amounts).absolute
    repeated: set[int] = set()
    for members in _sets_to_try(amounts, rows):
        if _repeats(amounts, rounding, rows[list(members)]):
            repeated.update(members)
    return sorted(repeated)


def _sets_to_try(amounts: Array, rows: Array) -> list[tuple[int, ...]]:
    """Return the leading rows of the best mixture of all rows, and every small set of few rows.

    The mixture finds a sum in a large table. In a small one, many mixtures fit equally well.
    """
    weights, _ = nnls(rows.T, amounts, maxiter=_STEPS_FOR_EACH_ROW * len(rows))
    in_order = np.argsort(-weights * np.abs(rows).sum(axis=1), kind="stable").tolist()
    sizes = range(1, min(_MOST_ROWS_IN_A_SUM, len(rows)) + 1)
    sets = [tuple(in_order[:size]) for size in sizes]
    for size in sizes:
        if len(sets) + math.comb(len(rows), size) > _MOST_SETS_TRIED:
            break
        sets += combinations(range(len(rows)), size)
    return sets


def _repeats(amounts: Array, rounding: float, rows: Array) -> bool:
    """Say whether a satellite is the sum of some rows, in any unit and to its rounding."""
    total = rows.sum(axis=0)
    size = np.abs(amounts).sum()
    scaled_gaps = np.abs(amounts - total * ratio(total @ amounts, total @ total, 0))
    # With one figure to spare for the scale, the others must agree.
    chance = min(scaled_gaps.sum() / size, 1.0) ** (len(amounts) - 1)
    may_be_scaled = len(rows) == 1 or chance < _LIKELIEST_CHANCE_FIT
    gaps = scaled_gaps if may_be_scaled else np.abs(amounts - total)
    if gaps.sum() < _LARGEST_GAP_IN_A_COPY * size:
        return True
    return bool((gaps <= 2 * rounding).all() and gaps.sum() < _MOST_LOST_BY_ROUNDING * size)


def _shape_of(figures: Array) -> Array:
    """Return each figure's share of its row."""
    return ratio(figures, np.abs(figures).sum(axis=-1, keepdims=True), 0)
