"""The gate on what changed since the last release."""

from typing import Any

import numpy as np
import pandas as pd

from wassily.analysis.arrays import Array
from wassily.gates.measurement import Measurement
from wassily.phrases import amount, percent

_LEEWAY_FOR_LEVELS = 5.0
"""How many times further than a multiplier an output or a final demand may move. Prices and growth
move them, and no multiplier."""
_LEAST_DEMAND = 0.25
"""Of output. A smaller final demand is a difference of large figures, and swings by itself."""
_SECTORS_LISTED = 4


def revisions(
    changes: pd.DataFrame, causes: pd.DataFrame, previous: str, limit: float
) -> Measurement:
    """Measure each sector's largest relative change. One added or dropped counts as all of it."""
    multiplier_moves = changes["relative_change"].abs().fillna(1).to_numpy()
    level_moves = _moves_in_levels(changes)

    def describe(i: int) -> str:
        row = changes.iloc[i]
        facts = []
        if row["status"] != "kept":
            facts.append(f"{row['code']} was {row['status']}")
        elif multiplier_moves[i] > limit:
            facts.append(_describe_multiplier(row, causes))
        for name, moves in level_moves.items():
            if moves[i] / _LEEWAY_FOR_LEVELS > limit:
                facts.append(
                    f"the {name.replace('_', ' ')} of {row['code']} went from "
                    f"{amount(row[f'previous_{name}'])} to {amount(row[name])}"
                )
        return ", and ".join(facts)

    def explain(broken: list[int]) -> str:
        cases = [describe(i) for i in broken[:_SECTORS_LISTED]]
        if len(broken) > _SECTORS_LISTED:
            cases.append(f"and {len(broken) - _SECTORS_LISTED:,} more")
        return f"Since {previous}, {'; '.join(cases)}. Check that these revisions are intended."

    largest_move = multiplier_moves.max()
    if multiplier_moves.any():
        passed = f"Since {previous}, no multiplier has moved by more than {largest_move:.2%}."
    else:
        passed = f"Since {previous}, no multiplier has changed."
    if largest_in_levels := max(moves.max() for moves in level_moves.values()):
        passed += f" No output or final demand has moved by more than {percent(largest_in_levels)}."

    scaled_moves = [moves / _LEEWAY_FOR_LEVELS for moves in level_moves.values()]
    values = np.max([multiplier_moves, *scaled_moves], axis=0)
    # The figure reported is the multipliers', unless only an output or a demand trips the gate.
    only_levels_trip = largest_move <= limit < values.max()
    observed = float(values.max() if only_levels_trip else largest_move)
    return Measurement(
        "revisions", list(changes["code"]), values, passed, explain, observed=observed
    )


def _moves_in_levels(changes: pd.DataFrame) -> dict[str, Array]:
    """Return the relative change in each sector's output, and in its final demand."""
    output = changes["previous_output"].abs()
    bases = {
        "output": output,
        "final_demand": np.fmax(changes["previous_final_demand"].abs(), _LEAST_DEMAND * output),
    }
    moves = {}
    for name, base in bases.items():
        shares = (changes[name] - changes[f"previous_{name}"]).abs() / base
        moves[name] = shares.replace(np.inf, 1.0).fillna(0).to_numpy()
    return moves


def _describe_multiplier(row: "pd.Series[Any]", causes: pd.DataFrame) -> str:
    """Say how a sector's multiplier changed, and through which cell it changed most."""
    text = (
        f"the multiplier of {row['code']} went from {row['previous']:.4f} to "
        f"{row['current']:.4f} ({row['relative_change']:+.1%})"
    )
    cells = causes[causes["code"] == row["code"]]
    if len(cells):
        text += f", most through {cells['row'].iloc[0]} to {cells['column'].iloc[0]}"
    return text


def revisions_not_compared(why: str) -> Measurement:
    """Measure revisions that cannot be known as larger than any threshold."""
    message = (
        f"The last release cannot be compared, so any revision would go unseen. {why} To release "
        "without the comparison, waive revisions for one run."
    )
    return Measurement(
        "revisions", ["the last release"], np.array([np.inf]), "", lambda _: message, sectors=()
    )
