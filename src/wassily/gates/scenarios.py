"""The gate on whether a scenario can happen."""

from collections.abc import Sequence

import numpy as np

from wassily.analysis.arrays import Array, Mask, ratio
from wassily.gates.measurement import Measurement, Skipped
from wassily.phrases import amount, shorten
from wassily.tables.table import Table

_SECTORS_DESCRIBED = 3
_TRACE = 0.001
"""Of the largest change in a scenario. So little moves no figure that is reported."""


def scenarios(
    table: Table, names: Sequence[str], by_type: Sequence[Array], is_fixed: Mask
) -> Measurement | Skipped:
    """Measure by how much each sector's largest loss exceeds its output, as a share of the loss.

    `by_type` has the changes in output of type I, and of type II if there is any. Each array has a
    row for each scenario. A type II loss counts only where that of type I is possible.
    """
    if table.output is None:
        return Skipped("scenarios", "The table gives no output to compare a loss with.")
    output = table.output
    type_i = by_type[0]
    changes = np.where(type_i < -output, type_i, np.min(by_type, axis=0))
    worst = changes.argmin(axis=0)
    losses = np.maximum(-changes[worst, np.arange(len(output))], 0)
    # A sector with no output may still sell imports or stocks, and lose a trace of that.
    is_trace = (output == 0) & (losses <= _TRACE * np.abs(changes).max(axis=1)[worst])
    excess = np.where(is_trace, 0.0, ratio(np.maximum(losses - output, 0), losses, 0))

    def explain(broken: list[int]) -> str:
        sentences = [
            f'In the scenario "{shorten(names[worst[k]], 40)}", {table.codes[k]} loses '
            f"{amount(float(f'{losses[k]:.5g}'))} of an output of {amount(output[k])}."
            for k in broken[:_SECTORS_DESCRIBED]
        ]
        if len(broken) > _SECTORS_DESCRIBED:
            sentences.append(f"The same is true of {len(broken) - _SECTORS_DESCRIBED:,} more.")
        if is_fixed[worst[broken[0]], broken[0]]:
            sentences.append(
                "In impacts.fixed_outputs, give the change in the table's unit, or a closure as "
                "-100%."
            )
        else:
            sentences.append(
                "A fall in final demand also cuts what a sector sells to itself and to its "
                "suppliers. To close a sector, or to cut its output by a given amount, list it in "
                "impacts.fixed_outputs instead."
            )
        return " ".join(sentences)

    passed = "In no scenario does a sector lose more than its output."
    return Measurement("scenarios", table.codes, excess, passed, explain)
