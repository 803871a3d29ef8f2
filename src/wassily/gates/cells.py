"""Gates on single cells and single sectors."""

from typing import Any

import numpy as np

from wassily.analysis.arrays import Array, cells_where
from wassily.gates.measurement import Measurement, Skipped
from wassily.phrases import amount, count_of, list_of
from wassily.tables.table import Table


def finite_cells(table: Table) -> Measurement:
    """Count, for each sector, the cells of its row that hold no number, and a missing output."""
    no_output = ~np.isfinite(table.scale)
    rows: Any = np.arange(0)
    columns = rows
    with np.errstate(all="ignore"):
        if not np.isfinite(np.ones(len(table.codes)) @ table.matrix).all():
            rows, columns, _ = cells_where(table.matrix, lambda piece: ~np.isfinite(piece))
    if no_output.any():  # a missing output spoils its whole column, but the fault is the one cell
        is_own = ~no_output[columns] | [
            cell in table.origin.marks for cell in zip(rows, columns, strict=True)
        ]
        rows, columns = rows[is_own], columns[is_own]

    def explain(_: list[int]) -> str:
        marks = [
            table.origin.marks.get(cell, "")
            for cell in zip(rows[:8].tolist(), columns[:8].tolist(), strict=True)
        ]
        places = [
            table.place(row, column) + (f' holds "{mark}"' if mark else "")
            for row, column, mark in zip(rows, columns, marks, strict=False)
        ]
        places += [
            f"the output of {table.codes[i]}"
            + (f" ({at})" if (at := table.origin.output_cell(i)) else "")
            for i in np.flatnonzero(no_output)[:8]
        ]
        total = len(rows) + int(no_output.sum())
        mark = next((mark for mark in marks if mark and mark[0] != "#"), None)
        option = f', or say how to read the mark, as in marks = {{ "{mark}" = 0 }}' if mark else ""
        more = f", and {total - len(places):,} more" if total > len(places) else ""
        return (
            f"No number in {count_of(total, 'cell')}: {'; '.join(places)}{more}. A suppressed or "
            f"missing value is not a zero. Fill it in{option}."
        )

    counts = np.bincount(rows, minlength=len(table.codes)) + no_output
    return Measurement(
        "finite_cells", table.codes, counts.astype(float), "Every cell holds a number.", explain
    )


def nonnegative(
    table: Table, gate: str = "nonnegative_coefficients", matrix: Array | None = None
) -> Measurement:
    """Measure each row's most negative cell: of the coefficients, or of the given inverse."""
    cells = table.matrix if matrix is None else matrix
    worst = np.zeros(len(table.codes))
    rows, columns, values = (
        (np.array([], dtype=int),) * 3
        if cells.min() >= 0
        else cells_where(cells, lambda piece: piece < 0)
    )
    np.maximum.at(worst, rows, -values)
    noun = "coefficient" if matrix is None else "entry of the inverse"

    def explain(_: list[int]) -> str:
        places = [
            (
                table.place(rows[k], columns[k])
                if matrix is None
                else f"{table.codes[rows[k]]} to {table.codes[columns[k]]}"
            )
            + f" is {values[k]:.3g}"
            for k in np.argsort(values, kind="stable")[:5]
        ]
        count = count_of(
            len(values),
            f"negative {noun}",
            None if matrix is None else "negative entries in the inverse",
        )
        remedy = (
            "Check that the signs are intended, as they can be for scrap or margins."
            if matrix is None
            else "More demand for the second sector would lower the first one's output. Check "
            "the negative coefficients."
        )
        return f"{count}, the largest first: {'; '.join(places)}. {remedy}"

    return Measurement(gate, table.codes, worst, f"No {noun} is negative.", explain)


def zero_output(table: Table) -> Measurement | Skipped:
    """Measure the purchases and sales of the sectors that have no output."""
    if table.output is None:
        return Skipped("zero_output", "The table gives no output.")
    idle = table.output == 0
    trade = np.where(idle, np.abs(table.sales), 0.0)
    for sector in np.flatnonzero(idle).tolist():
        trade[sector] += abs(table.idle_inputs.get(sector, table.matrix[:, [sector]])).sum()

    def explain(found: list[int]) -> str:
        sectors = list_of((f"{table.codes[i]} ({amount(trade[i])})" for i in found), 8)
        return (
            f"No output, but purchases or sales: {sectors}. Inputs cannot be expressed per unit of "
            "no output, so flows into these sectors are in no coefficient. That is right for a "
            "product that is wholly imported; otherwise correct the output."
        )

    passed = "Every sector has output."
    if idle.any():
        passed = (
            "No output, and no purchases or sales either: "
            f"{list_of(np.array(table.codes)[idle], 8)}."
        )
    return Measurement("zero_output", table.codes, trade, passed, explain)
