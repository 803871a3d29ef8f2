"""The gate on what changed since the last release."""

import pandas as pd

from wassily.gates.measurement import Measurement
from wassily.phrases import listed


def revisions(changes: pd.DataFrame, causes: pd.DataFrame, previous: str) -> Measurement:
    """Measure each multiplier's relative change. A sector added or dropped counts as all of it."""
    sizes = changes["relative_change"].abs().fillna(1).to_numpy()
    rows = changes.to_dict("records")

    def one(i: int) -> str:
        row, own = rows[i], causes[causes["code"] == rows[i]["code"]]
        if row["status"] != "kept":
            return f"{row['code']} was {row['status']}"
        cause = (
            f", most through {own['row'].iloc[0]} to {own['column'].iloc[0]}" if len(own) else ""
        )
        return (
            f"the multiplier of {row['code']} went from {row['previous']:.4f} to "
            f"{row['current']:.4f} ({row['relative_change']:+.1%}){cause}"
        )

    return Measurement(
        "revisions",
        list(changes["code"]),
        sizes,
        f"Since {previous}, "
        + (
            f"no multiplier has moved by more than {sizes.max():.2%}."
            if sizes.any()
            else "no multiplier has changed."
        ),
        lambda found: (
            f"Since {previous}, {listed([*map(one, found[:4]), *found[4:]], 4, '; ')}. Check "
            "that these revisions are intended."
        ),
    )
