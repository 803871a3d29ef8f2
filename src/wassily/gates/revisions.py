"""The gate on what changed since the last release."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from wassily.analysis.arrays import Array
from wassily.gates.measurement import Measurement
from wassily.phrases import amount, percent
from wassily.tables.editions import EarlierEdition

_LEEWAY_FOR_LEVELS = 5.0
"""How many times further than a multiplier an output or a final demand may move. Prices and growth
move them, and no multiplier."""
_LEAST_DEMAND = 0.25
"""Of output. A smaller final demand is a difference of large figures, and swings by itself."""
_SECTORS_LISTED = 4


def revisions(
    changes: pd.DataFrame, causes: pd.DataFrame, previous: EarlierEdition, limit: float
) -> Measurement:
    """Measure each sector's largest relative change. One added or dropped counts as all of it."""
    multiplier_moves = changes["relative_change"].abs().fillna(1).to_numpy()
    describe = partial(_describe_multiplier, causes=causes)
    return _measure(changes, multiplier_moves, "multiplier", describe, previous, limit)


def revised_coefficients(
    changes: pd.DataFrame,
    moves: "pd.Series[float]",
    cells: pd.DataFrame,
    previous: EarlierEdition,
    limit: float,
) -> Measurement:
    """Measure the same of a physical table, by the coefficient that `moves` most in each column."""

    def describe(row: "pd.Series[Any]") -> str:
        in_column = cells[cells["column"] == row["code"]]
        if in_column.empty:
            return f"a coefficient of {row['code']} moved by {percent(moves[row['code']])}"
        cell = in_column.iloc[0]
        return (
            f"the coefficient from {cell['row']} to {cell['column']} went from "
            f"{cell['previous']:.4g} to {cell['current']:.4g}"
        )

    of_kept = np.where(changes["status"] == "kept", moves[changes["code"]], 1.0)
    return _measure(changes, of_kept, "coefficient", describe, previous, limit)


def _measure(
    changes: pd.DataFrame,
    main_moves: Array,
    noun: str,
    describe_move: Callable[["pd.Series[Any]"], str],
    previous: EarlierEdition,
    limit: float,
) -> Measurement:
    """Measure the moves in what `noun` names, with those in output and final demand."""
    level_moves = _moves_in_levels(changes)
    earlier = previous.name
    what = "revisions"
    if previous.other_period is not None:  # a change between periods is no revision
        earlier = f"{previous.other_period} ({previous.name})"
        what = "changes"

    def describe(i: int) -> str:
        row = changes.iloc[i]
        facts = []
        if row["status"] != "kept":
            facts.append(f"{row['code']} was {row['status']}")
        elif main_moves[i] > limit:
            facts.append(describe_move(row))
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
        return f"Since {earlier}, {'; '.join(cases)}. Check that these {what} are intended."

    largest_move = main_moves.max()
    if main_moves.any():
        passed = f"Since {earlier}, no {noun} has moved by more than {largest_move:.2%}."
    else:
        passed = f"Since {earlier}, no {noun} has changed."
    if largest_in_levels := max(moves.max() for moves in level_moves.values()):
        passed += f" No output or final demand has moved by more than {percent(largest_in_levels)}."

    scaled_moves = [moves / _LEEWAY_FOR_LEVELS for moves in level_moves.values()]
    values = np.max([main_moves, *scaled_moves], axis=0)
    # The figure reported is the main one, unless only an output or a demand trips the gate.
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
