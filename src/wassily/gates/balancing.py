"""The gate on what balancing did."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from wassily.analysis.arrays import Array
from wassily.gates.measurement import Measurement, Skipped
from wassily.phrases import amount, count_of, list_of, percent

_OWN_TOTALS = 0.05  # as for a revision: a larger move is no longer the mending of discrepancies
_LATER_TOTALS = 0.25  # ten years moved none of Germany's or Spain's multipliers so far


def balancing(
    codes: Sequence[str], moves: Array | None, changes: pd.DataFrame, is_update: bool
) -> Measurement | Skipped:
    """Measure how far each multiplier moved. A cell that changed its sign is a warning too."""
    if moves is None:
        return Skipped("balancing", "The table has no multipliers before balancing, or none after.")
    turned = changes[
        (changes["before"] > 0) & (changes["after"] < 0) & (changes["part"] == "flows")
    ]

    def explain(found: list[int]) -> str:
        moved = list_of(f"{codes[j]} by {percent(moves[j])}" for j in found)
        cells = list_of(
            f"{row} to {column} ({amount(after)})"
            for row, column, after in turned[["row", "column", "after"]].head(5).to_numpy()
        )
        return (
            f"Balancing moves the multiplier of {moved}. " * bool(found)
            + f"It makes {count_of(len(turned), 'flow')} negative: {cells}. " * bool(cells)
            + "Check the totals, and fix the cells that are known."
        )

    return Measurement(
        "balancing",
        codes,
        moves,
        f"Balancing moves no multiplier by more than {percent(moves.max())}.",
        explain,
        threshold=_LATER_TOTALS if is_update else _OWN_TOTALS,
        is_noted=bool(np.any(turned)),
    )
