"""Gates on a dynamic plan."""

import math

import numpy as np

from wassily.analysis.arrays import Array, ratio
from wassily.gates.measurement import Measurement
from wassily.phrases import amount, counted, listed
from wassily.table import Table


def growth_feasible(growth: float, maximum: float) -> Measurement:
    """Measure demand's growth against the maximum. Within rounding of it counts as at it."""
    bound = f"the maximum rate g* = {maximum:.6f}"
    return Measurement(
        "growth_feasible",
        ["growth"],
        np.array([growth + 1e-9 * abs(growth)]),
        f"Growth of {growth:g} is below {bound}."
        if math.isfinite(maximum)
        else "Nothing in this economy bounds its growth.",
        lambda _: (
            f"Growth of {growth:g} is not below {bound}, at which investment and lead times leave "
            "nothing for final demand. Lower dynamic.growth, or check the units of the capital "
            "coefficients."
        ),
        sectors=(),
        threshold=maximum,
        observed=growth,
    )


def nonnegative_output(table: Table, times: Array, output: Array) -> Measurement:
    """Measure each sector's most negative output, relative to the largest output at that time."""
    scale = np.maximum(np.abs(output).max(axis=1, keepdims=True), 1e-3 * np.abs(output).max())
    depths = ratio(-output, scale, 0)

    def one(j: int) -> str:
        when = listed(
            f"{time:g}" for time in times[depths[:, j] > min(1e-8, depths[:, j].max() / 2)]
        )
        return f"{table.codes[j]} at time {when}, down to {amount(output[:, j].min())}"

    return Measurement(
        "nonnegative_output",
        table.codes,
        np.maximum(depths.max(axis=0), 0),
        "No sector's planned output is negative.",
        lambda found: (
            f"The plan needs negative output from {counted(len(found), 'sector')}: "
            f"{'; '.join(map(one, found[:5]))}. It can only be met by running down capital or by "
            "imports. Spread the changes in demand over more time."
        ),
    )


def double_count(treatment: str) -> Measurement:
    """Mark a final demand that may still hold the investment that the model adds."""
    words = {
        "removed": (
            "Fixed capital formation was taken out of final demand, since the model now explains "
            "it."
        ),
        "absent": (
            "Final demand was used as it is given: it holds no investment that the model adds "
            "again."
        ),
        "kept": (
            "Fixed capital formation was kept in final demand, as the job says, so investment is "
            'counted twice. Set dynamic.capital_formation = "remove".'
        ),
        "unknown": (
            "Final demand was used as it is given, since none of its columns is known to be fixed "
            "capital formation. If it includes that, investment is counted twice. If not, set "
            'dynamic.capital_formation = "absent".'
        ),
    }[treatment]
    return Measurement(
        "double_count",
        ["final demand"],
        np.array([float(treatment in ("kept", "unknown"))]),
        words,
        lambda _: words,
        sectors=(),
    )
