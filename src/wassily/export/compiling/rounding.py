"""Round a run's tables to `release.round_to`, so that each adds up and all agree."""

from collections.abc import Mapping
from dataclasses import replace
from decimal import Decimal

import numpy as np
import pandas as pd

from wassily.analysis.arrays import Indices
from wassily.analysis.controlled_rounding import controlled_rounding
from wassily.errors import InputError
from wassily.export.compiling.linking import Links, uses_in
from wassily.export.compiling.squares import DOMESTIC, IMPORTED, WHOLE, Square
from wassily.store.runs import Run

_LARGEST_MISS = 1e-3
"""Of the base. Two figures that differ by more in the source are not made equal by rounding."""
_MOST_BASES_IN_A_FIGURE = 1e12
"""Beyond it, a float cannot tell a sum that holds from one that is out by a base."""


def round_squares(squares: Mapping[str, Square], base: float, run: Run) -> dict[str, Square]:
    """Return the squares with every figure at one of the two multiples of the base beside it."""
    links = Links()
    numbers = {pattern: links.add_square(square) for pattern, square in squares.items()}
    _require_sensible(base, squares[WHOLE])
    is_discrepancy = np.zeros(len(links.values), dtype=bool)
    for pattern, square in squares.items():
        is_discrepancy[numbers[pattern][square.is_discrepancy & square.is_cell]] = True
        if square.table.output is not None:
            in_column = numbers[pattern][square.rows.sectors, -1]
            links.equate([in_column], [numbers[pattern][-1, square.columns.sectors]])
    _link_parts(links, squares, numbers)
    for pattern in squares:
        if pattern.startswith("aggregated"):
            _link_groups(links, squares, numbers, pattern, run.result("groups"))

    sums = links.sums.tocsr()
    sums = sums[np.flatnonzero(np.abs(sums @ links.values) <= _LARGEST_MISS * base)]
    figures = controlled_rounding(links.values, sums, base, is_discrepancy)
    if figures is None:
        raise InputError(
            f"No rounding to {base:g} was found that keeps every sum of these tables and leaves "
            "each multiple of it as it is. Give another release.round_to, or remove it."
        )
    decimals = max(0, -int(Decimal(repr(base)).normalize().as_tuple().exponent))
    return {
        pattern: replace(
            square, figures=figures[numbers[pattern]].round(decimals), decimals=decimals
        )
        for pattern, square in squares.items()
    }


def _require_sensible(base: float, square: Square) -> None:
    largest = np.abs(square.figures).max()
    if largest > _MOST_BASES_IN_A_FIGURE * base:
        raise InputError(
            f"release.round_to is {base:g}, which is finer than the table's totals can be held. "
            "Give a larger one, or remove it."
        )
    if base > np.abs(square.figures[square.is_output]).max():
        raise InputError(
            f"release.round_to is {base:g}, which is more than any sector's output. Give it in the "
            "table's own unit, such as 1 for whole numbers."
        )


def _link_parts(
    links: Links, squares: Mapping[str, Square], numbers: Mapping[str, Indices]
) -> None:
    """Make the domestic and imported parts add up to the total, and agree with its margins."""
    if IMPORTED not in squares:
        return
    whole = squares[WHOLE]
    imported = squares[IMPORTED]
    final_uses = list(imported.table.demand.columns)
    users = imported.columns.positions(final_uses)
    imports_by_user = numbers[IMPORTED][imported.rows.totals["intermediate_inputs"], users]

    def input_cells(pattern: str, name: str) -> Indices:
        square = squares[pattern]
        row = numbers[pattern][square.rows.margins[name]]
        return np.asarray(row[square.columns.positions(final_uses)])

    if DOMESTIC not in squares:
        rows = [input_cells(WHOLE, name) for name in whole.table.inputs_with_role("imports")]
        links.equate([imports_by_user], rows)
        return
    of_whole, of_domestic, of_imports = (
        uses_in(squares[pattern], numbers[pattern], final_uses)
        for pattern in (WHOLE, DOMESTIC, IMPORTED)
    )
    links.equate([of_whole], [of_domestic, of_imports])
    *shared_inputs, imported_inputs = squares[DOMESTIC].table.inputs.columns
    links.equate([imports_by_user], [input_cells(DOMESTIC, imported_inputs)])
    for name in shared_inputs:
        links.equate([input_cells(WHOLE, name)], [input_cells(DOMESTIC, name)])
    sectors = whole.rows.sectors
    links.equate([numbers[WHOLE][sectors, -1]], [numbers[DOMESTIC][sectors, -1]])
    deducted = [
        numbers[WHOLE][sectors, whole.columns.margins[name]] for name in whole.table.import_columns
    ]
    links.equate([numbers[IMPORTED][sectors, -1], *deducted], [])


def _link_groups(
    links: Links,
    squares: Mapping[str, Square],
    numbers: Mapping[str, Indices],
    pattern: str,
    groups: pd.DataFrame,
) -> None:
    """Make each cell of an aggregate the sum of its sectors' cells, unless a sector is split."""
    if "share" in groups:
        return
    whole = squares[WHOLE]
    aggregate = squares[pattern]
    group_of_sector = groups["group" + pattern.partition("{}")[2]].to_numpy()
    members = [np.flatnonzero(group_of_sector == code) for code in aggregate.table.codes]
    rows = dict(enumerate(members))
    rows |= {k: np.array([whole.rows.margins[name]]) for name, k in aggregate.rows.margins.items()}
    columns = dict(enumerate(members))
    columns |= {
        k: np.array([whole.columns.margins[name]]) for name, k in aggregate.columns.margins.items()
    }
    columns[-1] = np.array([-1])  # output
    for i, member_rows in rows.items():
        for j, member_columns in columns.items():
            if i < len(members) or 0 <= j < len(members):
                cells = numbers[WHOLE][np.ix_(member_rows, member_columns)]
                links.equate([numbers[pattern][i, j]], list(cells.ravel()))
