"""A plan from given capacity, as a linear programme in discrete time.

    x(t) = Σ A_k x(t + k) + Σ B_k [o(t + k) + d x(t + k)] + z(t) - s(t)
    0 <= x(t) <= c(t),   c(t + 1) = c(t) + o(t),   o(t) >= -d x(t),   0 <= s(t) <= max(z(t), 0)

Here c is capacity, o is capacity ordered and s is demand not met. Capital may wear out unreplaced,
at the lowest rate d of a sector's capital, but is never handed back. The shortfall is made least,
and then the capacity. In both, each period counts divided by (1 + g)^t.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from wassily.analysis.arrays import Array, Indices, Matrix, sizes_of
from wassily.analysis.dynamics.demand import Demand
from wassily.analysis.dynamics.plan import Plan
from wassily.analysis.dynamics.substitution import step_weights, substitute
from wassily.analysis.dynamics.system import Term
from wassily.analysis.dynamics.wear import least_depreciation
from wassily.analysis.programme import InfeasibleError, Programme
from wassily.errors import InputError

CAPACITY_TOLERANCE = 1e-6
"""The error allowed in a constraint or in the dual bound: ten times HiGHS's default."""
MOST_BALANCES = 5_000
MOST_COEFFICIENTS = 1_000_000
_SHARE_BEYOND_LEAD = 0.01
"""The share of a profile with no end that may fall before its longest lead."""
_WORST_CONDITION = 1e6  # beyond it, an inverse would cost more digits than the tolerance has
_CANCELLED = 1e-15  # what rounding leaves of replacement, once it is counted in gross orders
_OUTPUT, _ORDERED, _SHORTFALL, _CAPACITY = range(4)


@dataclass(frozen=True, eq=False)
class Start:
    """What is given. Both paths are balanced ones, each as its output at time 0."""

    capacity: Array
    before: Array
    """The path that the orders already under way were placed for."""
    after: Array
    """The path that is followed after the horizon."""


@dataclass(frozen=True, eq=False)
class CapacityPlan:
    """Each array has a row for every period and a column for every sector."""

    plan: Plan
    capacity: Array
    ordered: Array
    shortfall: Array
    prices: Array
    """The fall in the least shortfall for each further unit of capacity, lent for that period."""
    least_shortfall: float
    bound: float
    """What the dual solution proves that no plan's shortfall can be below."""
    gap: float
    """The distance of either objective from its dual bound, as a share of total output: that of
    one period for the shortfall, and of all periods for the capacity."""

    def in_order(self, order: Indices) -> "CapacityPlan":
        """Return the plan with its sectors in another order."""
        plan = replace(
            self.plan,
            output=self.plan.output[:, order],
            investment=self.plan.investment[:, order],
            replacement=self.plan.replacement[:, order],
            demand=self.plan.demand[:, order],
        )
        return replace(
            self,
            plan=plan,
            capacity=self.capacity[:, order],
            ordered=self.ordered[:, order],
            shortfall=self.shortfall[:, order],
            prices=self.prices[:, order],
        )


class NoPlanError(ValueError):
    """Even with all demand unmet, one product's balance cannot be kept."""

    def __init__(self, time: int, sector: int, is_surplus: bool) -> None:
        super().__init__(f"No plan balances sector {sector} at time {time}.")
        self.time = time
        self.sector = sector
        self.is_surplus = is_surplus


def longest_lead(terms: Sequence[Term]) -> float:
    """Return the time for which capacity is settled by orders that are already under way."""
    leads = (
        term.profile.reach(0, _SHARE_BEYOND_LEAD)
        for term in terms
        if term.is_capital and len(term.rows)
    )
    return max(leads, default=0.0)


def capital_before_start(terms: Sequence[Term], demand: Demand, ordered: Array) -> float:
    """Return the capital goods that some orders of capacity need before time 0.

    `ordered` has a row for each period. The order of period t takes goods in period t - k, where
    k is the lead.
    """
    times = np.arange(float(len(ordered)))
    total = 0.0
    for term in terms:
        if term.is_capital:
            weights = step_weights(term, demand.exponent)
            early_shares = np.array([weights[time + 1 :].sum() for time in range(len(ordered))])
            total += (early_shares * term.holds(times + 1)) @ ordered @ term.cells.sum(axis=0)
    return float(total)


def require_solvable(matrix: Matrix, terms: Sequence[Term], periods: int) -> None:
    """Refuse a programme that would take more than a few minutes."""
    n = matrix.shape[0]
    count = int((matrix != 0).sum())
    for term in terms:
        leads = np.count_nonzero(term.profile.weights(periods))
        entries = int(leads * np.count_nonzero(term.cells))
        count += 2 * entries if term.depreciation else entries
    balances = n * (periods + 1)
    count = count * (periods + 1)
    if balances > MOST_BALANCES or count > MOST_COEFFICIENTS:
        raise InputError(
            f"A capacity plan for {n:,} sectors and {periods:,} periods is too large: it "
            f"has {balances:,} balances with {count:,} coefficients, and the limits are "
            f"{MOST_BALANCES:,} and {MOST_COEFFICIENTS:,}. Plan for broader groups, with an "
            "[aggregation] and dynamic.aggregated = true, or lower dynamic.periods."
        )


def capacity_plan(
    matrix: Array,
    terms: Sequence[Term],
    demand: Demand,
    start: Start,
    periods: int,
    wears_out: bool = True,
) -> CapacityPlan:
    """Return the plan, checked by substitution and by the dual bound of each objective.

    Unless capital `wears_out`, all of it that is in use must be replaced.
    """
    times = np.arange(periods + 1.0)
    # There is a row for each period, and one more for those after the horizon.
    wear: Array = np.zeros((len(times) + 1, len(matrix)))
    if wears_out:
        wear = least_depreciation(terms, np.arange(periods + 2.0), len(matrix))
    rise = np.exp(demand.exponent * times)[:, None]
    wanted = demand.at(times)
    units = sizes_of(np.abs([start.capacity, start.after, *(wanted / rise)]).max(axis=0))
    programme = _programme(matrix, terms, demand, start, wear, units, times)
    shortfall_costs, capacity_costs = np.zeros((2, 4, *wanted.shape))
    shortfall_costs[_SHORTFALL] = units / units.max()
    capacity_costs[_CAPACITY] = units / units.max()
    reduced = _solve_for_output(programme, *wanted.shape)
    try:
        first = reduced.solve(shortfall_costs.ravel())
    except InfeasibleError:
        gaps = programme.least_gaps(wanted.size).reshape(wanted.shape)
        time, sector = np.argwhere(np.abs(gaps) >= 0.1 * np.abs(gaps).max())[0].tolist()
        raise NoPlanError(time, sector, bool(gaps[time, sector] > 0)) from None
    scales = np.array([1, len(times)]) * units.sum() / units.max()
    second, gap = reduced.solve_next(
        first, shortfall_costs.ravel(), capacity_costs.ravel(), scales, CAPACITY_TOLERANCE / 10
    )
    output, gross_orders, shortfall, _ = second.values.reshape(4, *wanted.shape) * units * rise
    ordered = gross_orders - wear[:-1] * output
    capacity = start.capacity + np.cumsum([0 * units, *ordered], axis=0)
    least = float((shortfall / rise).sum())
    prices = first.prices[: wanted.size].reshape(wanted.shape) * units.max() / (units * rise)
    if not shortfall.any():  # with nothing to gain, any other price is the solver's whim
        prices = 0 * prices
    return CapacityPlan(
        _check_plan(matrix, terms, demand, start, wear, output, capacity, shortfall),
        capacity[:-1],
        ordered,
        shortfall,
        prices,
        least,
        first.bound * units.max(),
        gap,
    )


def _programme(
    matrix: Array,
    terms: Sequence[Term],
    demand: Demand,
    start: Start,
    wear: Array,
    units: Array,
    times: Array,
) -> Programme:
    """Return the constraints on x(t), o(t) + d x(t), s(t) and c(t + 1).

    Each is over (1 + g)^t and its unit. The orders are gross, so that their bound is zero. With net
    orders and an inequality for each, HiGHS is many times slower.
    """
    growth = demand.growth
    count = len(times)
    wanted = demand.at(times) / np.exp(demand.exponent * times)[:, None] / units
    after = start.after / units
    later_orders = np.maximum(growth, -wear[-1]) * after
    uses, later = _uses(matrix, terms, demand, after, later_orders, units, count)
    identity = sparse.eye_array(wanted.size)
    previous = sparse.eye_array(wanted.size, k=-len(units)) / (1 + growth)
    given = np.zeros_like(wanted)
    given[0] = start.capacity / units
    lower = np.zeros((4, *wanted.shape))
    upper = np.full((4, *wanted.shape), np.inf)
    upper[_SHORTFALL] = np.maximum(wanted, 0)
    lower[_CAPACITY, -1] = (1 + growth) * start.after / units
    most_ordered = np.full(wanted.shape, np.inf)
    most_ordered[times < longest_lead(terms)] = np.maximum(growth * start.before, 0) / units
    wears = wear[:-1] > 0
    upper[_ORDERED] = np.where(wears, np.inf, most_ordered)
    capped = np.flatnonzero(wears & np.isfinite(most_ordered))  # these take an inequality

    worn = sparse.diags_array(wear[:-1].ravel(), format="csr")
    worn.eliminate_zeros()
    net_output = sparse.csr_array(identity - uses[_OUTPUT] + uses[_ORDERED] @ worn)
    net_output.data[np.abs(net_output.data) < _CANCELLED] = 0
    net_output.eliminate_zeros()
    zeros = 0 * identity
    equations: Any = [
        [net_output, -uses[_ORDERED], identity, None],  # each product's balance
        [worn, -identity, None, identity - previous],  # orders, less wear, add to capacity
    ]
    within_capacity = sparse.hstack([identity, zeros, zeros, -previous])
    net_orders = sparse.hstack([-worn, identity, zeros, zeros], format="csr")
    return Programme(
        sparse.csr_array(sparse.block_array(equations)),
        np.concatenate([(wanted + later).ravel(), given.ravel()]),
        sparse.csr_array(sparse.vstack([within_capacity, net_orders[capped]])),
        np.append(given, most_ordered.ravel()[capped]),
        lower.ravel(),
        upper.ravel(),
    )


def _solve_for_output(programme: Programme, count: int, n: int) -> Programme:
    """Multiply each period's balances by the Leontief inverse.

    Output, which is nearly always in the basis, then has unit columns. The factors of the basis
    stay sparse, and HiGHS is about four times as fast.
    """
    block = programme.equations[:n, :n].toarray()
    if not np.linalg.cond(block) < _WORST_CONDITION:
        return programme
    inverses = [sparse.csr_array(np.linalg.inv(block))] * count
    blocks = [*inverses, sparse.eye_array(count * n)]
    return programme.combine_equations(sparse.csr_array(sparse.block_diag(blocks)))


def _uses(
    matrix: Array,
    terms: Sequence[Term],
    demand: Demand,
    after: Array,
    later_orders: Array,
    units: Array,
    count: int,
) -> tuple[list["sparse.csr_array"], Array]:
    """Return what output and orders within the horizon use up, and what those after it do."""
    n = len(units)
    scaling = units / units[:, None]
    instant = matrix.copy()
    later = np.zeros((count, n))
    uses = [sparse.csr_array((count * n, count * n))] * 2
    for term in terms:
        cells = np.zeros((n, n))
        cells[term.rows] = term.cells
        if term.is_in_table:
            instant -= cells
        weights = step_weights(term, demand.exponent)
        weights = weights * np.exp(demand.exponent * np.arange(len(weights)))
        ahead = np.array([np.pad(weights, (time, count - time)) for time in range(count)])
        served = np.arange(float(ahead.shape[1]))
        per_output = term.depreciation if term.is_capital else 1.0
        per_order = 1.0 if term.is_capital else 0.0
        # An order serves the output of the period after it.
        for kind, share, periods, steady in (
            (_OUTPUT, per_output, served, after),
            (_ORDERED, per_order, served + 1, later_orders),
        ):
            dated = share * ahead * term.holds(periods)
            uses[kind] = uses[kind] + sparse.kron(dated[:, :count], cells * scaling, "csr")
            later += np.outer(dated[:, count:].sum(axis=1), cells * scaling @ steady)
    uses[_OUTPUT] = uses[_OUTPUT] + sparse.kron(np.eye(count), instant * scaling, "csr")
    return list(uses), later


def _check_plan(
    matrix: Array,
    terms: Sequence[Term],
    demand: Demand,
    start: Start,
    wear: Array,
    output: Array,
    capacity: Array,
    shortfall: Array,
) -> Plan:
    """Put the plan into its constraints in the table's units, apart from the programme's matrix."""
    times = np.arange(float(len(output)))
    end = len(output)

    def steady_path(at: Array) -> Array:
        return np.outer(np.exp(demand.exponent * at), start.after)

    def output_path(at: Array) -> Array:
        return np.where(
            at[:, None] < end, output[np.minimum(at, end - 1).astype(int)], steady_path(at)
        )

    def capacity_path(at: Array) -> Array:
        planned = capacity[np.minimum(at, end).astype(int)]
        if demand.growth == 0:
            return np.asarray(planned)
        added_since = steady_path(np.maximum(at, end)) - steady_path(np.array([end]))
        # Under a decline, capacity follows output only as far as wear allows.
        share_followed = np.maximum(demand.growth, -wear[-1]) / demand.growth
        return np.asarray(planned + share_followed * added_since)

    uses = substitute(output_path, matrix, terms, demand, times)
    wanted = demand.at(times)
    investment = substitute(capacity_path, matrix, terms, demand, times).investment
    ordered = np.diff(capacity, axis=0)
    rise = np.exp(demand.exponent * times)[:, None]
    under_way = ordered - np.maximum(demand.growth * start.before, 0) * rise
    breaches = [
        np.abs(output - uses.inputs - uses.replacement - investment - wanted + shortfall),
        output - capacity[:-1],
        -np.minimum(np.minimum(output, ordered + wear[:-1] * output), shortfall),
        shortfall - np.maximum(wanted, 0),
        under_way * (times < longest_lead(terms))[:, None],
        (steady_path(np.array([end])) - capacity[-1]) * (times == end - 1)[:, None],
    ]
    size = max(np.abs(output / rise).max(), np.abs(wanted / rise).max()) or 1.0
    residual = float(np.max(breaches / rise) / size)
    return Plan(output, investment, uses.replacement, wanted, residual)
