"""Plans from given capacity, against a second programme that is written out line by line."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from wassily.analysis import programme
from wassily.analysis.dynamics import capacity
from wassily.analysis.dynamics.capacity import Start, capacity_plan
from wassily.analysis.dynamics.demand import Demand
from wassily.analysis.dynamics.profiles import Profile
from wassily.analysis.dynamics.system import System, Term
from wassily.analysis.solver import solver_of

N, T = 3, 5
seeds = st.integers(0, 10**6)


class Economy:
    lent = 0

    def __init__(self, seed, is_quiet=False):
        random = np.random.default_rng(seed)
        self.g, self.d = random.choice([0, 0.02, 0.05]), random.choice([0, 0.1])
        self.lead, self.delay = random.integers(0, 3), random.integers(0, 2)
        self.A = random.random((N, N)) / 5
        self.B = random.random((N, N)) * [[0.6], [0.6], [0]] * (random.random((N, N)) < 0.8)
        self.terms = [
            Term(np.arange(N), self.B, Profile((float(self.lead),)), True, depreciation=self.d),
            Term(np.arange(N), self.A, Profile((float(self.delay),)), False),
        ]
        system = System(self.A, solver_of(self.A), self.terms, True)
        assert system.max_growth_rate > self.g
        base, extra = 10 ** random.uniform(0, 2, N), random.uniform(-0.2, 2, 3) * (not is_quiet)
        self.demand = Demand(
            base, self.g, True, {seed % N: (np.arange(1.0, 4), extra * base[seed % N])}
        )
        self.x = system.steady_output(self.g, base)
        self.start = Start(self.x / (1 if is_quiet else random.uniform(0.85, 1, N)), self.x, self.x)

    def planned(self, start=None):
        return capacity_plan(self.A, self.terms, self.demand, start or self.start, T)

    def constraints(self, values):
        """Return what must be zero, what must not be negative, and the two objectives."""
        x, o, s = values.reshape(3, T + 1, N)
        steady = np.outer((1 + self.g) ** np.arange(T + 4), self.x)
        z, c = (
            self.demand.at(np.arange(T + 1.0)),
            self.start.capacity + np.cumsum([0 * self.x, *o], axis=0),
        )
        later, orders = np.vstack([x, steady[T + 1 :]]), np.vstack([o, self.g * steady[T + 1 :]])
        balances = [
            x[t]
            - self.A @ later[t + self.delay]
            - self.B @ (orders[t + self.lead] + self.d * later[t + self.lead])
            - z[t]
            + s[t]
            for t in range(T + 1)
        ]
        slacks = [
            c[:-1] + self.lent - x,
            np.maximum(z, 0) - s,
            (self.g * steady[: T + 1] - o)[: self.lead],
            c[-1:] - steady[T + 1],
            o + self.d * self.B.any(axis=0) * x,
            x,
            s,
        ]
        deflator = (1 + self.g) ** -np.arange(T + 1.0)[:, None]
        return (
            np.ravel(balances),
            np.vstack(slacks).ravel(),
            np.array([(s * deflator).sum(), (c[1:] * deflator).sum()]),
        )

    def cheapest(self):
        size = 3 * (T + 1) * N
        at_zero = self.constraints(np.zeros(size))
        columns = [self.constraints(unit) for unit in np.eye(size)]
        E, U, costs = (np.array([c[k] - at_zero[k] for c in columns]).T for k in range(3))
        first = linprog(costs[0], -U, at_zero[1], E, -at_zero[0], (None, None))
        limits = [*at_zero[1], first.fun + 1e-9]
        second = linprog(costs[1], np.vstack([-U, costs[0]]), limits, E, -at_zero[0], (None, None))
        return [first.fun, second.fun + at_zero[2][1]]


@settings(max_examples=40)
@given(seeds)
def test_every_plan_is_feasible_and_none_is_cheaper(seed):
    economy = Economy(seed)
    solution = economy.planned()
    values = np.ravel([solution.plan.output, solution.ordered, solution.shortfall])
    balances, slacks, costs = economy.constraints(values)
    assert max(np.abs(balances).max(), -slacks.min()) < 1e-6
    assert list(costs) == pytest.approx(economy.cheapest(), rel=1e-6, abs=1e-6)
    assert max(solution.plan.residual, solution.gap) < 1e-7


@settings(max_examples=25)
@given(seeds)
def test_with_no_extra_demand_nothing_falls_short_and_the_path_is_balanced(seed):
    economy = Economy(seed, is_quiet=True)
    solution = economy.planned()
    assert not solution.shortfall.any()
    assert solution.plan.output == pytest.approx(
        np.outer((1 + economy.g) ** np.arange(T + 1), economy.x)
    )


@settings(max_examples=15)
@given(seeds)
def test_shadow_prices_bound_what_more_capacity_is_worth(seed):
    economy = Economy(seed)
    solution = economy.planned()
    dearest = np.unravel_index(solution.prices.argmax(), solution.prices.shape)
    gains = []
    for amount in (1e-3, -1e-3):
        economy.lent = np.zeros((T + 1, N))
        economy.lent[dearest] = amount
        gains.append((solution.least_shortfall - economy.cheapest()[0]) / amount)
    assert gains[0] - 1e-4 <= solution.prices.max() <= gains[1] + 1e-4


def test_checks_catch_a_wrong_plan_and_a_dear_one(monkeypatch):
    economy = Economy(3)
    with monkeypatch.context() as patch:
        uses = capacity._uses
        patch.setattr(capacity, "_uses", lambda matrix, *rest: uses(0.99 * matrix, *rest))
        assert economy.planned().plan.residual > 1e-4
    least = economy.planned().least_shortfall
    monkeypatch.setattr(programme.Programme, "_among_the_best", lambda self, _: self)
    assert economy.planned().least_shortfall == pytest.approx(least, abs=1e-6)  # by the penalty
    monkeypatch.setattr(programme, "_PENALTIES", ())
    assert economy.planned().gap > 1e-3


def test_changing_capital_is_dated_by_the_output_that_it_serves():
    terms = [
        Term(np.arange(1), np.array([[b]]), Profile(), True, *span)
        for b, span in ((2.0, (-math.inf, 3)), (3.0, (4, math.inf)))
    ]
    start = Start(np.array([2.0]), np.array([1 / 0.7]), np.array([1 / 0.65]))
    solution = capacity_plan(
        np.array([[0.2]]), terms, Demand(np.ones(1), 0.05, True, {}), start, 12
    )
    orders = solution.ordered[:, 0]
    assert orders[3:].any()
    assert solution.plan.investment[:, 0] == pytest.approx(
        orders * np.where(np.arange(13) < 3, 2, 3)
    )
    assert solution.plan.residual < 1e-9
