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

    The mask marks those cells, the residuals beside them, and their subtotals. Until it is filled,
    such a cell's true value lies in the gaps of its row and its column.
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
    may_hold_value = is_suppressed.copy()
    may_hold_value |= np.outer(
        is_gap_row, is_suppressed.any(axis=0) & whole.columns.of_kind("sector")
    )
    may_hold_value |= np.outer(
        is_suppressed.any(axis=1) & whole.rows.of_kind("sector"), is_gap_column
    )
    will_change = whole.with_totals(may_hold_value)
    # A discrepancy is not solved for, since it should be none.
    is_solved_for = will_change & ~(whole.is_discrepancy & whole.is_cell)

    links = Links()
    numbers = links.add_square(whole)
    targets = links.sums[:, numbers[will_change]] @ whole.figures[will_change]
    figures = whole.figures.copy()
    figures[is_solved_for] = most_even(
        links.sums[:, numbers[is_solved_for]].tocsr(),
        targets,
        whole.is_cell[is_solved_for],
        usual_signs(whole)[is_solved_for],
    )
    filled = Square.of(replace(whole, is_hidden=is_suppressed).as_table(figures))
    return filled, whole.with_totals(may_hold_value & is_solved_for)
