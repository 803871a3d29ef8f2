"""The gate on what balancing did."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from wassily.analysis.arrays import Array
from wassily.gates.measurement import Measurement, Skipped
from wassily.phrases import amount, count_of, list_of, percent

_LIMIT_FOR_OWN_TOTALS = 0.05
"""As for a revision. A larger move is more than the mending of discrepancies."""
_LIMIT_FOR_LATER_TOTALS = 0.25
"""Ten years moved none of Germany's or Spain's multipliers so far."""


def balancing(
    codes: Sequence[str], moves: Array | None, changes: pd.DataFrame, is_update: bool
) -> Measurement | Skipped:
    """Measure how far each multiplier moved. A cell that changed its sign is a warning too."""
    if moves is None:
        return Skipped("balancing", "The table has no multipliers before balancing, or none after.")
    is_flow = changes["part"] == "flows"
    made_negative = changes[(changes["before"] > 0) & (changes["after"] < 0) & is_flow]

    def explain(broken: list[int]) -> str:
        sentences = []
        if broken:
            sectors = list_of(f"{codes[j]} by {percent(moves[j])}" for j in broken)
            sentences.append(f"Balancing moves the multiplier of {sectors}.")
        if len(made_negative):
            first_few = made_negative[["row", "column", "after"]].head(5).to_numpy()
            cells = list_of(
                f"{row} to {column} ({amount(after)})" for row, column, after in first_few
            )
            sentences.append(f"It makes {count_of(len(made_negative), 'flow')} negative: {cells}.")
        sentences.append("Check the totals, and fix the cells that are known.")
        return " ".join(sentences)

    return Measurement(
        "balancing",
        codes,
        moves,
        f"Balancing moves no multiplier by more than {percent(moves.max())}.",
        explain,
        threshold=_LIMIT_FOR_LATER_TOTALS if is_update else _LIMIT_FOR_OWN_TOTALS,
        is_noted=bool(np.any(made_negative)),
    )
