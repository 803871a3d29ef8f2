"""The gate that takes the place of Hawkins-Simon for a transition matrix."""

import numpy as np

from wassily.gates.measurement import Measurement
from wassily.phrases import count_of
from wassily.tables.table import Table

_MOST_ROUNDING = 1e-3
"""Powers of the matrix magnify a row's error, so coarse printing excuses no more than this."""
_ARITHMETIC_ERROR = 1e-9


def row_sums(table: Table) -> Measurement:
    """Measure how far each row is from a set of shares that sum to one, beyond rounding."""
    sums = table.matrix.sum(axis=1)
    lowest = table.matrix.min(axis=1)
    rounding = min(len(sums) * table.precision.absolute + table.precision.relative, _MOST_ROUNDING)
    gaps = np.maximum(np.maximum(np.abs(sums - 1) - rounding, -lowest) - _ARITHMETIC_ERROR, 0)

    def describe(i: int) -> str:
        if lowest[i] < -_ARITHMETIC_ERROR:
            return f"{table.place(i, int(table.matrix[i].argmin()))} is negative"
        return f"{table.codes[i]} sums to {sums[i]:.7g} (from {table.origin.cell(i, 0)})"

    def explain(broken: list[int]) -> str:
        remedy = "Correct the cells. If they are counts or percentages, divide each row by its sum."
        if np.abs(table.matrix.sum(axis=0) - 1).max() <= rounding + _ARITHMETIC_ERROR:
            remedy = (
                "The columns do sum to one: if they are the states of departure, set transpose = "
                "true."
            )
        return (
            f"In {count_of(len(broken), 'row')}, the cells are not shares that sum to one: "
            f"{'; '.join(map(describe, broken[:5]))}. {remedy}"
        )

    return Measurement(
        "row_sums", table.codes, gaps, "Every row holds shares that sum to one.", explain
    )
