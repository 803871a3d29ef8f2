"""The gate on what changed since the last release."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from wassily.gates.measurement import Measurement
from wassily.phrases import amount, percent

_LEVELS = 5.0
"""How many times further than a multiplier an output or a final demand may move. Prices and growth
move them, and no multiplier."""
_LEAST_DEMAND = 0.25
"""Of output. A smaller final demand is a difference of large figures, and swings by itself."""
_TOLD = 4


def revisions(
    changes: pd.DataFrame, causes: pd.DataFrame, previous: str, limit: float
) -> Measurement:
    """Measure each sector's largest relative change. One added or dropped counts as all of it."""
    sizes = changes["relative_change"].abs().fillna(1).to_numpy()
    output = changes["previous_output"].abs()
    bases = {
        "output": output,
        "final_demand": np.fmax(changes["previous_final_demand"].abs(), _LEAST_DEMAND * output),
    }
    levels = {
        name: ((changes[name] - changes[f"previous_{name}"]).abs() / base)
        .replace(np.inf, 1.0)
        .fillna(0)
        .to_numpy()
        for name, base in bases.items()
    }
    rows = changes.to_dict("records")

    def facts(i: int) -> Iterator[str]:
        row, own = rows[i], causes[causes["code"] == rows[i]["code"]]
        if row["status"] != "kept":
            yield f"{row['code']} was {row['status']}"
        elif sizes[i] > limit:
            cause = (
                f", most through {own['row'].iloc[0]} to {own['column'].iloc[0]}"
                if len(own)
                else ""
            )
            yield (
                f"the multiplier of {row['code']} went from {row['previous']:.4f} to "
                f"{row['current']:.4f} ({row['relative_change']:+.1%}){cause}"
            )
        for name, moves in levels.items():
            if moves[i] / _LEVELS > limit:
                before, after = amount(row[f"previous_{name}"]), amount(row[name])
                yield f"the {name.replace('_', ' ')} of {row['code']} went from {before} to {after}"

    def explain(found: list[int]) -> str:
        told = [", and ".join(facts(i)) for i in found[:_TOLD]]
        told += [f"and {len(found) - _TOLD:,} more"] * (len(found) > _TOLD)
        return f"Since {previous}, {'; '.join(told)}. Check that these revisions are intended."

    passed = f"Since {previous}, " + (
        f"no multiplier has moved by more than {sizes.max():.2%}."
        if sizes.any()
        else "no multiplier has changed."
    )
    if largest := max(moves.max() for moves in levels.values()):
        passed += f" No output or final demand has moved by more than {percent(largest)}."
    values = np.max([sizes, *(moves / _LEVELS for moves in levels.values())], axis=0)
    observed = float(sizes.max() if sizes.max() > limit or values.max() <= limit else values.max())
    return Measurement(
        "revisions", list(changes["code"]), values, passed, explain, observed=observed
    )


def revisions_not_compared(why: str) -> Measurement:
    """Measure revisions that cannot be known as larger than any threshold."""
    message = (
        f"The last release cannot be compared, so any revision would go unseen. {why} To release "
        "without the comparison, waive revisions for one run."
    )
    return Measurement(
        "revisions", ["the last release"], np.array([np.inf]), "", lambda _: message, sectors=()
    )
