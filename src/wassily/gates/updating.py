"""The gate on a later year's totals, in which no sum may show a typing error."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from wassily.analysis.arrays import Array, ratio
from wassily.gates.identities import Gap, identity_gate
from wassily.gates.measurement import Measurement
from wassily.phrases import amount
from wassily.tables.table import Table

_FAR_FROM_USUAL = 6.0
"""Growth of so many times the usual, or so few, counts as a shift of half of output."""
_LEAST_SHIFT = 0.25
"""Of output, for a warning. Ten years gave Germany and Spain a few shifts of up to 0.48."""
_LEAST_TO_KEEP_SIGN = 0.02
"""Of output. A smaller line, such as net taxes, may well change its sign."""


def later_totals(old: Table, new: Table, file: str) -> Measurement:
    """Measure how far each margin's share of output moved, and each sector's growth stands out."""
    gaps = list(_unusual_growth(old, new))
    if old.final_demand.shape[1]:
        gaps += _shifts_in_shares(old, new, old.final_demand, new.final_demand, old.sales)
    if old.primary_inputs.shape[1]:
        gaps += _shifts_in_shares(old, new, old.primary_inputs, new.primary_inputs, old.purchases)
    old_purchases = pd.DataFrame({"intermediate purchases": old.purchases})
    new_purchases = pd.DataFrame({"intermediate purchases": new.purchases})
    gaps += _shifts_in_shares(old, new, old_purchases, new_purchases, np.zeros(len(old.codes)))
    return identity_gate(
        "later_totals",
        gaps,
        "No sector's growth, and no change in its shares of output, stands out as a slip would.",
        f"Check those figures in {file}, or waive later_totals if they are right.",
    )


def _unusual_growth(old: Table, new: Table) -> Iterator[Gap]:
    """Yield the sectors whose output grew far more, or far less, than the median sector's."""
    had_output = old.scale > 0
    growth = ratio(new.scale, old.scale, 1)
    usual = float(np.median(growth[had_output]))
    relative_growth = np.maximum(ratio(growth, np.array(usual), 1), 1e-9)
    sizes = np.abs(np.log(relative_growth)) / np.log(_FAR_FROM_USUAL) / 2
    for j in np.flatnonzero(had_output & (sizes > _LEAST_SHIFT)):
        yield Gap(
            float(sizes[j]),
            (old.codes[j],),
            f"The output of {old.codes[j]} goes from {amount(old.scale[j])} to "
            f"{amount(new.scale[j])}, where the middle sector's is multiplied by {usual:.3g}.",
        )


def _shifts_in_shares(
    old: Table, new: Table, before: pd.DataFrame, after: pd.DataFrame, block_sums: Array
) -> Iterator[Gap]:
    """Yield the figures of some lines that did not grow with output, or that changed sign."""
    growth = ratio(new.scale, old.scale, 1)[:, None]
    was = before.to_numpy(dtype=float)
    now = after[before.columns].to_numpy(dtype=float)
    # A product that is mostly imported has uses far above its output.
    gross_total = np.abs(block_sums) + np.maximum(was, 0).sum(axis=1)
    size = np.maximum(old.scale, gross_total)[:, None] * growth
    shifts = ratio(np.abs(now - was * growth), size, 0)
    roles = old.margins.final_demand.roles
    should_keep_sign = [roles.get(name) != "inventories" for name in before.columns]
    changed_sign = (was * now < 0) & (np.abs(now) > _LEAST_TO_KEEP_SIGN * size) & should_keep_sign
    for i, k in np.argwhere((shifts > _LEAST_SHIFT) | changed_sign):
        yield Gap(
            float(shifts[i, k]),
            (old.codes[i],),
            f'"{before.columns[k]}" of {old.codes[i]} goes from {amount(was[i, k])} to '
            f"{amount(now[i, k])}, for an output of {amount(new.scale[i])}.",
        )
