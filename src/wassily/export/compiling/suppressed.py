"""Give a value to each cell that arrived suppressed, so that the table adds up again."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from wassily.analysis.arrays import Mask
from wassily.analysis.disclosure.stand_in import most_even
from wassily.export.compiling.layers import lines_of, usual_signs
from wassily.export.compiling.linking import Links
from wassily.export.compiling.squares import Square
from wassily.tables.confidential import ConfidentialCell


def with_suppressed_cells_filled(
    whole: Square, cells: Sequence[ConfidentialCell]
) -> tuple[Square, Mask]:
    """Return the square with a value for each cell that came without one, and what is unknown.

    Until then such a cell's true value lies in the gaps of its row and its column.
    """
    is_suppressed = np.zeros(whole.figures.shape, dtype=bool)
    for cell in cells:
        if not cell.has_value and len(cell.rows) == len(cell.columns) == 1:
            is_suppressed[np.ix_(*lines_of(whole, cell))] = True
    if not is_suppressed.any():
        return whole, is_suppressed

    is_gap_row = whole.rows.of_kind("discrepancy", "residual")
    if whole.table.residual is not None:
        is_gap_row[whole.rows.margins[whole.table.residual]] = True
    is_gap_column = whole.columns.of_kind("discrepancy", "residual")
    holds_it = is_suppressed.copy()
    holds_it |= np.outer(is_gap_row, is_suppressed.any(axis=0) & whole.columns.of_kind("sector"))
    holds_it |= np.outer(is_suppressed.any(axis=1) & whole.rows.of_kind("sector"), is_gap_column)
    is_affected = whole.with_totals(holds_it)
    is_open = is_affected & ~(whole.is_discrepancy & whole.is_cell)  # a discrepancy should be none

    links = Links()
    numbers = links.add_square(whole)
    targets = links.sums[:, numbers[is_affected]] @ whole.figures[is_affected]
    figures = whole.figures.copy()
    figures[is_open] = most_even(
        links.sums[:, numbers[is_open]].tocsr(),
        targets,
        whole.is_cell[is_open],
        usual_signs(whole)[is_open],
    )
    filled = Square.of(replace(whole, is_hidden=is_suppressed).as_table(figures))
    return filled, whole.with_totals(holds_it & is_open)
