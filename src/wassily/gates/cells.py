"""Gates on single cells and single sectors."""

import numpy as np

from wassily.analysis.arrays import Array, Indices, cells_where
from wassily.gates.measurement import Measurement, Skipped
from wassily.phrases import amount, count_of, list_of
from wassily.tables.table import Table, with_address

_PLACES_LISTED = 8


def finite_cells(table: Table) -> Measurement:
    """Count, for each sector, the cells of its row that hold no number, and a missing output."""
    no_output = ~np.isfinite(table.scale)
    rows, columns = _cells_without_a_number(table)

    def explain(_: list[int]) -> str:
        places = []
        marks = []
        for row, column in zip(
            rows[:_PLACES_LISTED].tolist(), columns[:_PLACES_LISTED].tolist(), strict=True
        ):
            place = table.place(row, column)
            if mark := table.origin.marks.get((row, column), ""):
                place += f' holds "{mark}"'
                marks.append(mark)
            places.append(place)
        for i in np.flatnonzero(no_output)[:_PLACES_LISTED]:
            output = f"the output of {table.codes[i]}"
            places.append(with_address(output, table.origin.output_cell(i)))
        total = len(rows) + int(no_output.sum())
        listed = "; ".join(places)
        if total > len(places):
            listed += f", and {total - len(places):,} more"
        remedy = "Fill it in"
        readable = [mark for mark in marks if not mark.startswith("#")]  # not errors, as #REF! is
        if readable:
            remedy += f', or say how to read the mark, as in marks = {{ "{readable[0]}" = 0 }}'
        return (
            f"No number in {count_of(total, 'cell')}: {listed}. A suppressed or missing value is "
            f"not a zero. {remedy}."
        )

    counts = np.bincount(rows, minlength=len(table.codes)) + no_output
    return Measurement(
        "finite_cells", table.codes, counts.astype(float), "Every cell holds a number.", explain
    )


def _cells_without_a_number(table: Table) -> tuple[Indices, Indices]:
    """Return the rows and the columns of the block's cells that hold no number."""
    with np.errstate(all="ignore"):
        if np.isfinite(np.ones(len(table.codes)) @ table.matrix).all():
            return np.arange(0), np.arange(0)
        rows, columns, _ = cells_where(table.matrix, lambda piece: ~np.isfinite(piece))
    has_output = np.isfinite(table.scale)
    if has_output.all():
        return rows, columns
    # A missing output spoils its whole column, where only a cell with a mark is itself at fault.
    has_mark = [cell in table.origin.marks for cell in zip(rows, columns, strict=True)]
    is_at_fault = has_output[columns] | np.array(has_mark, dtype=bool)
    return rows[is_at_fault], columns[is_at_fault]


def nonnegative(
    table: Table, gate: str = "nonnegative_coefficients", matrix: Array | None = None
) -> Measurement:
    """Measure each row's most negative cell: of the coefficients, or of the given inverse."""
    is_inverse = matrix is not None
    cells = table.matrix if matrix is None else matrix
    rows = columns = np.arange(0)
    values: Array = np.zeros(0)
    if not cells.min() >= 0:  # the minimum is NaN if any cell is
        rows, columns, values = cells_where(cells, lambda piece: piece < 0)
    worst = np.zeros(len(table.codes))
    sizes = -values
    if table.is_physical and len(values) and np.isfinite(cells).all():
        units = table.like_units
        sizes = sizes * units[columns] / units[rows]
    np.maximum.at(worst, rows, sizes)

    def describe(k: int) -> str:
        if is_inverse:  # which has no place in the user's file
            return f"{table.codes[rows[k]]} to {table.codes[columns[k]]} is {values[k]:.3g}"
        return f"{table.place(rows[k], columns[k])} is {values[k]:.3g}"

    def explain(_: list[int]) -> str:
        if is_inverse:
            count = count_of(
                len(values), "negative entry of the inverse", "negative entries in the inverse"
            )
            remedy = (
                "More demand for the second sector would lower the first one's output. Check "
                "the negative coefficients."
            )
        else:
            count = count_of(len(values), "negative coefficient")
            remedy = "Check that the signs are intended, as they can be for scrap or margins."
        places = map(describe, np.argsort(-sizes, kind="stable")[:5].tolist())
        return f"{count}, the largest first: {'; '.join(places)}. {remedy}"

    noun = "entry of the inverse" if is_inverse else "coefficient"
    return Measurement(gate, table.codes, worst, f"No {noun} is negative.", explain)


def zero_output(table: Table) -> Measurement | Skipped:
    """Measure the purchases and sales of the sectors that have no output."""
    if table.output is None:
        return Skipped("zero_output", "The table gives no output.")
    is_idle = table.output == 0
    trade = np.where(is_idle, np.abs(table.sales), 0.0)
    for sector in np.flatnonzero(is_idle).tolist():
        purchases = table.idle_inputs.get(sector, table.matrix[:, [sector]])
        trade[sector] += abs(purchases).sum()
    if table.is_physical:  # its purchases are in unlike units, so only their presence counts
        trade = np.sign(trade)

    def describe(i: int) -> str:
        return table.codes[i] if table.is_physical else f"{table.codes[i]} ({amount(trade[i])})"

    def explain(broken: list[int]) -> str:
        sectors = list_of(map(describe, broken), 8)
        return (
            f"No output, but purchases or sales: {sectors}. Inputs cannot be expressed per unit of "
            "no output, so flows into these sectors are in no coefficient. That is right for a "
            "product that is wholly imported; otherwise correct the output."
        )

    passed = "Every sector has output."
    if is_idle.any():
        passed = (
            "No output, and no purchases or sales either: "
            f"{list_of(np.array(table.codes)[is_idle], 8)}."
        )
    return Measurement("zero_output", table.codes, trade, passed, explain)
