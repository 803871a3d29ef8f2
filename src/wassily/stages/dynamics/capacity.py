"""Plan from the capacity that exists, and say what falls short and why."""

from collections.abc import Mapping

import numpy as np

from wassily.analysis.arrays import Array, dense
from wassily.analysis.dynamics.capacity import CAPACITY_TOLERANCE, NoPlanError, Start, capacity_plan
from wassily.analysis.dynamics.system import System
from wassily.analysis.tolerances import DUST
from wassily.errors import InputError
from wassily.gates import plans
from wassily.phrases import amount
from wassily.readers.lists.dynamics import DynamicInputs
from wassily.stages.dynamics.paths import by_time, path_findings
from wassily.stages.findings import Findings


def from_capacity(
    dynamic: DynamicInputs, systems: Mapping[float, System], times: Array
) -> Findings:
    """Return the plan with the least shortfall, its bottlenecks, and both of its checks."""
    table, demand, end = dynamic.table, dynamic.demand, int(times[-1]) + 1
    before, after = (_balanced(dynamic, systems, time) for time in (0, end))
    start = Start(before / dynamic.utilisation, before, after)
    try:
        found = capacity_plan(dense(table.matrix), dynamic.terms, demand, start, end - 1)
    except NoPlanError as error:
        what = (
            "more is left over than can be used, even if none is made. Check any negative demand "
            "for it"
            if error.is_surplus
            else "too little can be made for the economy to be back on its balanced path after the "
            "horizon, even if no demand is met. Raise dynamic.periods, or "
            "lower dynamic.utilisation"
        )
        raise InputError(
            f"There is no plan from this capacity. Of {table.codes[error.sector]} at time "
            f"{error.time}, {what}."
        ) from None
    idle = np.maximum(found.capacity - found.plan.output, 0)
    idle[idle < DUST * found.capacity] = 0
    prices = by_time(table, times, shadow_price=found.prices)
    frames = {
        "capacity_path": by_time(
            table,
            times,
            capacity=found.capacity,
            idle=idle,
            ordered=found.ordered,
            shortfall=found.shortfall,
        ),
        "bottlenecks": prices[found.prices.ravel() > 0].sort_values(
            "shadow_price", ascending=False, kind="stable"
        ),
    }
    figures = {
        "total_shortfall": float(found.shortfall.sum()),
        "deflated_shortfall": found.least_shortfall,
        "shortfall_bound": found.bound,
    }
    planned = path_findings(table, times, found.plan) + Findings(
        frames,
        figures,
        [plans.demand_met(table, found.shortfall, found.plan.demand, found.prices)],
        {"its dual bounds": found.gap},
    )
    return planned + Findings(tolerances=dict.fromkeys(planned.residuals, CAPACITY_TOLERANCE))


def _balanced(dynamic: DynamicInputs, systems: Mapping[float, System], time: int) -> Array:
    """Return the output at time 0 of the balanced path for the technology and demand of a time."""
    system = systems[max(start for start in systems if start <= time)]
    output = system.steady_output(dynamic.demand.growth, dynamic.demand.steady_at(time))
    for j in np.flatnonzero(output < -DUST * np.abs(output).max())[:1]:
        raise InputError(
            f"Under steady growth the output of {dynamic.table.codes[j]} is negative "
            f"({amount(output[j])}), so it has no capacity to start from. Check its final demand, "
            "which is net of imports."
        )
    if not output.any():
        raise InputError(
            'method = "capacity" starts from the output that final demand requires, and there is '
            "none. Give final_demand in table.vectors."
        )
    return np.maximum(output, 0)
