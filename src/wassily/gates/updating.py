"""The gate on a later year's totals, in which no sum may show a typing error."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from wassily.analysis.arrays import Array, ratio
from wassily.gates.identities import Gap, identity_gate
from wassily.gates.measurement import Measurement
from wassily.phrases import amount
from wassily.tables.table import Table

_FAR = 6.0
"""Growth of so many times the usual, or so few, counts as a shift of half of output."""
_NOTED = 0.25  # of output. Ten years gave Germany and Spain a few shifts of up to 0.48
_TURNED = 0.02  # of output. A smaller line, such as net taxes, may well change its sign


def later_totals(old: Table, new: Table, file: str) -> Measurement:
    """Measure how far each margin's share of output moved, and each sector's growth stands out."""
    gaps = [*_growth(old, new)]
    for name, sums in (("final_demand", old.sales), ("primary_inputs", old.purchases)):
        if getattr(old, name).shape[1]:
            gaps += _shifts(old, new, getattr(old, name), getattr(new, name), sums)
    before, after = (pd.DataFrame({"intermediate purchases": t.purchases}) for t in (old, new))
    gaps += _shifts(old, new, before, after, np.zeros(len(old.codes)))
    return identity_gate(
        "later_totals",
        gaps,
        "No sector's growth, and no change in its shares of output, stands out as a slip would.",
        f"Check those figures in {file}, or waive later_totals if they are right.",
    )


def _growth(old: Table, new: Table) -> Iterator[Gap]:
    is_live = old.scale > 0
    growth = ratio(new.scale, old.scale, 1)
    usual = float(np.median(growth[is_live]))
    sizes = np.abs(np.log(np.maximum(ratio(growth, np.array(usual), 1), 1e-9))) / np.log(_FAR) / 2
    for j in np.flatnonzero(is_live & (sizes > _NOTED)):
        yield Gap(
            float(sizes[j]),
            (old.codes[j],),
            f"The output of {old.codes[j]} goes from {amount(old.scale[j])} to "
            f"{amount(new.scale[j])}, where the middle sector's is multiplied by {usual:.3g}.",
        )


def _shifts(
    old: Table, new: Table, before: pd.DataFrame, after: pd.DataFrame, block: Array
) -> Iterator[Gap]:
    growth = ratio(new.scale, old.scale, 1)[:, None]
    was, now = before.to_numpy(dtype=float), after[before.columns].to_numpy(dtype=float)
    # A product that is mostly imported has uses far above its output.
    size = np.maximum(old.scale, np.abs(block) + np.maximum(was, 0).sum(axis=1))[:, None] * growth
    shifts = ratio(np.abs(now - was * growth), size, 0)
    is_steady = [
        old.margins.final_demand.line(name).role != "inventories" for name in before.columns
    ]
    is_turned = (was * now < 0) & (np.abs(now) > _TURNED * size) & is_steady
    for i, k in np.argwhere((shifts > _NOTED) | is_turned):
        yield Gap(
            float(shifts[i, k]),
            (old.codes[i],),
            f'"{before.columns[k]}" of {old.codes[i]} goes from {amount(was[i, k])} to '
            f"{amount(now[i, k])}, for an output of {amount(new.scale[i])}.",
        )
