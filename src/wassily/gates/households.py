"""The gate on whether a table is closed with what households really buy and earn."""

from collections.abc import Iterator, Sequence

from wassily.gates.measurement import Measurement, count_doubts
from wassily.phrases import amount, percent
from wassily.tables.table import Table

_LEAST_INCOME = 0.05
"""Of what output leaves after purchases. Wages are half, and a slip of units takes 90% off."""
_MOST_INCOME = 1.02
"""Of the same. No income is more than all of it, but for rounding."""
_LEAST_SPENT = 0.1
"""Of income. Even a small region's households buy three times that from its own sectors."""


def household_income(
    table: Table, doubts_on_names: Sequence[str], earned: float, income: float, spent: float
) -> Measurement:
    """Count the signs that `[type_ii]` names the wrong lines, or figures in the wrong unit.

    `earned` is the sum of the rows of income, and `income` is what `spent` is set against.
    """
    # The sizes of the wrong lines would say nothing more.
    doubts = doubts_on_names or list(_doubts_on_sizes(table, earned, income, spent))
    passed = "The income is of a believable size, and no line is named for something else."
    return count_doubts("household_income", doubts, passed)


def _doubts_on_sizes(table: Table, earned: float, income: float, spent: float) -> Iterator[str]:
    left = float((table.scale - table.purchases).sum())
    if not _LEAST_INCOME * left <= earned <= _MOST_INCOME * left:
        yield (
            f"The income adds up to {amount(earned)}, while output leaves {amount(left)} after "
            "purchases from sectors. Wages are usually about half of that. Check type_ii.income, "
            "and give the row in the table's unit."
        )
        return
    if spent < _LEAST_SPENT * income:
        yield (
            f"Households buy {amount(spent)}, which is only {percent(max(spent, 0) / income)} of "
            f"their income of {amount(income)}, so the induced effects are too small. Name all "
            "their columns in type_ii.households, and give any total_income in the table's unit."
        )
