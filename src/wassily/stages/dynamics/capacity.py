"""Plan from the capacity that exists, and say what falls short and why."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from wassily.analysis.arrays import Array, dense
from wassily.analysis.dynamics.capacity import (
    CAPACITY_TOLERANCE,
    CapacityPlan,
    NoPlanError,
    Start,
    capacity_plan,
    capital_before_start,
)
from wassily.analysis.dynamics.system import System
from wassily.analysis.tolerances import DUST
from wassily.errors import InputError
from wassily.gates import plans
from wassily.phrases import amount
from wassily.readers.lists.dynamics import DynamicInputs
from wassily.stages.dynamics.paths import frame_by_time, path_results
from wassily.stages.dynamics.programme import programme_effects
from wassily.stages.findings import Findings
from wassily.tables.table import Table


def plan_from_capacity(
    problem: DynamicInputs, systems: Mapping[float, System], times: Array
) -> Findings:
    """Return the plan with the least shortfall, its bottlenecks, and both of its checks."""
    table = problem.table
    try:
        solution = _solve(problem, systems, int(times[-1]))
    except NoPlanError as error:
        raise InputError(_explain_no_plan(table, error)) from None

    figures = {
        "total_shortfall": float(solution.shortfall.sum()),
        "deflated_shortfall": solution.least_shortfall,
        "shortfall_bound": solution.bound,
    }
    demand_met = plans.demand_met(table, solution.shortfall, solution.plan.demand, solution.prices)
    findings = path_results(problem, times, solution.plan) + Findings(
        _capacity_frames(table, times, solution),
        figures,
        [demand_met],
        residuals={"its dual bounds": solution.gap},
    )
    if problem.has_programme:
        findings += _against_baseline(problem, systems, times, solution)
    return findings + Findings(tolerances=dict.fromkeys(findings.residuals, CAPACITY_TOLERANCE))


def _solve(problem: DynamicInputs, systems: Mapping[float, System], horizon: int) -> CapacityPlan:
    """Return the plan. Several can tie, so the solver gets the sectors sorted by code."""
    table = problem.table
    output_before = _steady_output(problem, systems, 0)
    output_after = _steady_output(problem, systems, horizon + 1)
    capacity = _checked(table, problem.base_year_output(systems[0])) / problem.utilisation
    order = np.arange(len(table.codes))
    if problem.rules.judges_in_standard_form:
        order = np.argsort(table.codes)
    try:
        solution = capacity_plan(
            dense(table.matrix)[np.ix_(order, order)],
            [term.in_order(order) for term in problem.terms],
            problem.demand.for_groups(np.eye(len(order))[order]),
            Start(capacity[order], output_before[order], output_after[order]),
            horizon,
            wears_out=problem.rules.lets_capital_wear_out,
        )
    except NoPlanError as error:
        raise NoPlanError(error.time, order[error.sector], error.is_surplus) from None
    return solution.in_order(np.argsort(order))


def _against_baseline(
    problem: DynamicInputs, systems: Mapping[float, System], times: Array, solution: CapacityPlan
) -> Findings:
    """Return the programme's effects, against the plan from the same capacity without it."""
    try:
        baseline = _solve(problem.without_programme(), systems, int(times[-1]))
    except NoPlanError:
        reason = "Without the extra demand there is no plan from this capacity to compare with."
        return Findings(skipped={"dynamic_impacts": reason})
    more_orders = solution.ordered - baseline.ordered
    figures = {
        "baseline_shortfall": float(baseline.shortfall.sum()),
        "investment_before_start": capital_before_start(problem.terms, problem.demand, more_orders),
    }
    return programme_effects(problem.table, times, solution.plan, baseline.plan) + Findings(
        figures=figures,
        residuals={"the dual bounds without the programme": baseline.gap},
    )


def _steady_output(problem: DynamicInputs, systems: Mapping[float, System], time: int) -> Array:
    """Return the output at time 0 of the balanced path for the technology and demand of a time."""
    system = systems[max(start for start in systems if start <= time)]
    output = system.steady_output(problem.demand.growth, problem.demand.steady_at(time))
    return _checked(problem.table, output)


def _checked(table: Table, output: Array) -> Array:
    """Return a steady output, or refuse one that no capacity can stand for."""
    negative_sectors = np.flatnonzero(output < -DUST * np.abs(output).max())
    if negative_sectors.size:
        sector = negative_sectors[0]
        raise InputError(
            f"Under steady growth the output of {table.codes[sector]} is negative "
            f"({amount(output[sector])}), so it has no capacity to start from. Check its final "
            "demand, which is net of imports."
        )
    if not output.any():
        raise InputError(
            'method = "capacity" starts from the output that final demand requires, and there is '
            "none. Give final_demand in table.vectors."
        )
    return np.maximum(output, 0)


def _explain_no_plan(table: Table, error: NoPlanError) -> str:
    if error.is_surplus:
        reason = (
            "more is left over than can be used, even if none is made. Check any negative demand "
            "for it"
        )
    else:
        reason = (
            "too little can be made for the economy to be back on its balanced path after the "
            "horizon, even if no demand is met. Raise dynamic.periods, or lower dynamic.utilisation"
        )
    return (
        f"There is no plan from this capacity. Of {table.codes[error.sector]} at time "
        f"{error.time}, {reason}."
    )


def _capacity_frames(table: Table, times: Array, solution: CapacityPlan) -> dict[str, pd.DataFrame]:
    idle = np.maximum(solution.capacity - solution.plan.output, 0)
    idle[idle < DUST * solution.capacity] = 0
    prices = frame_by_time(table, times, shadow_price=solution.prices)
    bottlenecks = prices[solution.prices.ravel() > 0]
    return {
        "capacity_path": frame_by_time(
            table,
            times,
            capacity=solution.capacity,
            idle=idle,
            ordered=solution.ordered,
            shortfall=solution.shortfall,
        ),
        "bottlenecks": bottlenecks.sort_values("shadow_price", ascending=False, kind="stable"),
    }
