"""The pages that span runs: the index of an output folder, and the report on a series."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from wassily.gates.causes import by_cause
from wassily.report.rendering import rendered
from wassily.store import ledger
from wassily.store.stored import open_run

_LEAST_BREAK, _CERTAIN_BREAK, _UNUSUAL = 0.01, 0.1, 3


def render_index(out: Path) -> bytes:
    """Return the list of every run in the ledger, the newest first."""
    series = sorted((path.name for path in out.glob("series-*.html")), reverse=True)
    return rendered(
        "index.html",
        entries=ledger.entries(out)[::-1],
        series=series,
        head=ledger.head(out),
        repairs=ledger.repairs(out),
    )


def render_series(members: Sequence[Mapping[str, Any]]) -> bytes:
    """Return the report on runs that were made together, each given by its result's fields."""
    rows, multipliers = [], {}
    labels: dict[str, str] = {}
    for position, member in enumerate(members, 1):
        folder = member["run_dir"]
        noted = [cause.gate for cause in by_cause(member["gates"])]
        link = None if folder is None else f"{folder.parent.name}/{folder.name}/report.html"
        rows.append(
            {
                **member,
                "position": position,
                "noted": noted,
                "warnings": sum(gate["status"] == "warn" for gate in noted),
                "link": link,
                "radius": member["figures"].get("spectral_radius"),
            }
        )
        if folder is not None and "multipliers" in (run := open_run(folder)).results:
            multipliers[position] = run.result("multipliers").set_index("code")["output_multiplier"]
            labels |= dict(zip(run.reading["codes"], run.reading["labels"], strict=True))
    frame = pd.DataFrame(multipliers)
    return rendered(
        "series.html", members=rows, multipliers=frame, labels=labels, breaks=breaks(frame)
    )


def breaks(multipliers: pd.DataFrame) -> list[dict[str, Any]]:
    """Return the steps between columns at which sectors come or go, or multipliers move unusually.

    A step is unusual if the mean absolute change is over 10%, or over 1% and three times the
    median of the other steps.
    """
    steps = [
        (multipliers[a], multipliers[b])
        for a, b in zip(multipliers.columns, multipliers.columns[1:], strict=False)
    ]
    changes = [(after / before - 1).dropna() for before, after in steps]
    sizes = np.array([change.abs().mean() if len(change) else 0.0 for change in changes])
    found = []
    for k, ((before, after), change) in enumerate(zip(steps, changes, strict=True)):
        usual = np.median(np.delete(sizes, k)) if len(sizes) > 2 else np.inf
        moved = int((before.isna() != after.isna()).sum())
        if moved or sizes[k] > min(_CERTAIN_BREAK, max(_LEAST_BREAK, _UNUSUAL * usual)):
            most = change.abs().idxmax() if len(change) else None
            found.append(
                {
                    "position": after.name,
                    "size": sizes[k],
                    "moved": moved,
                    "code": most,
                    "change": change.get(most),
                }
            )
    return found
