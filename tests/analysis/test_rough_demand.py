"""The curve of demand, steps in it, depreciation, and the roots beside a profile's pole."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from tests.analysis.test_dynamics import (
    BELL,
    INSTANT,
    PROFILES,
    TIMES,
    planned,
    random_system,
    seeds,
    system_of,
)
from wassily.analysis.dynamics.demand import Demand
from wassily.analysis.dynamics.initial import path_from
from wassily.analysis.dynamics.plan import bounded_plan, output_path, plan
from wassily.analysis.dynamics.profiles import Profile
from wassily.analysis.dynamics.refusals import ImpulseError
from wassily.analysis.dynamics.states import roots
from wassily.analysis.dynamics.steps import solve_steps
from wassily.analysis.dynamics.system import System, Term
from wassily.analysis.solver import solver_of

A, B = [[0.2, 0.3], [0.4, 0.1]], [[1, 1], [0, 0]]
OBSERVED = Profile(observed=((0.5, 0.2), (1.0, 0.6), (3.0, 0.2)))


def step(first=5.0, last=8.0, n=2):
    return Demand(np.zeros(n), 0.02, False, {0: (np.array([first, last]), np.array([10.0, 10]))})


def worn(system, rate):
    terms = [replace(term, depreciation=rate * term.is_capital) for term in system.terms]
    return System(system.matrix, system.leontief, terms, system.discrete)


@given(seeds, st.booleans())
def test_curve_stays_between_each_two_of_its_points(seed, is_whole):
    random = np.random.default_rng(seed)
    times, values = np.cumsum(10 ** random.uniform(-2, 0.5, 7)), random.choice([0.0, 1, 10, 10], 7)
    assume(values.any())
    demand = Demand(np.zeros(1), 0.03, False, {0: (times, values)})
    if is_whole:
        demand = Demand.whole(times, values[:, None], 0.03, False)
    curve = demand.at(np.linspace(times[:-1], times[1:], 30)[1:-1].ravel()).reshape(28, 6)
    assert (curve >= np.minimum(values[:-1], values[1:]) - 1e-5).all()
    assert (curve <= np.maximum(values[:-1], values[1:]) + 1e-5).all()


@settings(max_examples=20)
@given(seeds, st.sampled_from([*PROFILES, OBSERVED]), st.booleans())
def test_depreciation_is_a_flow_with_its_terms_profile(seed, profile, discrete):
    system = worn(random_system(seed, discrete, profile), 0.1)
    assume(system.max_growth_rate > 0.1)
    (term,), flows = system.terms, system.matrix.copy()
    flows[term.rows] += 0.1 * term.cells
    terms = [replace(term, depreciation=0.0), Term(term.rows, 0.1 * term.cells, profile, False)]
    folded = System(flows, solver_of(flows), terms, discrete)
    demand = Demand(
        np.ones(4), 0.02, discrete, {1: (np.arange(2.0, 5), np.ones(3))} if discrete else BELL
    )
    solution = planned(system, demand)
    assert solution.residual < 1e-5
    assert solution.output == pytest.approx(output_path(folded, demand)(TIMES), abs=1e-5)
    assert system.max_growth_rate == pytest.approx(folded.max_growth_rate)


@pytest.mark.slow
@settings(max_examples=6)
@given(seeds, st.sampled_from(PROFILES[:3]))
def test_steps_agree_with_the_exact_state_space(seed, profile):
    system = worn(random_system(seed, False, profile), 0.05)
    assume(system.max_growth_rate > 0.1 and np.abs(roots(system, 0).values).max(initial=0) < 100)
    demand = step(2.5, 6, 4)
    exact, (dynamic, new, replaced) = planned(system, demand), solve_steps(system, demand, TIMES)
    static = (system.leontief @ demand.at(TIMES).T).T
    assert static + dynamic @ system.spread.T == pytest.approx(exact.output, abs=1e-4)
    assert new @ system.basis.T == pytest.approx(exact.investment, abs=1e-3)
    assert replaced @ system.basis.T == pytest.approx(exact.replacement, abs=1e-3)


@pytest.mark.parametrize("first", [5.0, 5.004, 4.996])
def test_step_with_evenly_spread_capital_is_its_difference_equation(first):
    """There x(t) = a x(t) + b [x(t + w) - x(t)] / w + z(t), which jumps at every echo."""
    system, demand = system_of([[0.2]], [[2.0]], False, Profile(width=1.0)), step(first, 7.5, 1)
    expected = np.zeros(10)
    for time in range(8, -1, -1):
        expected[time] = (10 * (first <= time <= 7.5) + 2 * expected[time + 1]) / 2.8
    solution = bounded_plan(system, system.terms, demand, TIMES)
    assert solution.output[:, 0] == pytest.approx(expected[:9], abs=1e-5)
    assert solution.investment[:, 0] == pytest.approx(2 * np.diff(expected), abs=1e-5)
    assert solution.residual < 1e-7


@pytest.mark.parametrize("width", [1e-2, 1e-5])
@pytest.mark.parametrize("profile", [INSTANT, Profile((2.0,))])
def test_ever_steeper_ramps_tend_to_the_step(profile, width):
    system, times = system_of(A, B, False, profile), TIMES + 0.25
    ramps = np.array([5 - width, 5, 8, 8 + width]), np.array([0.0, 10, 10, 0])
    steep, exact = (
        bounded_plan(system, system.terms, demand, times)
        for demand in (Demand(np.zeros(2), 0.02, False, {0: ramps}), step())
    )
    assert steep.residual < 1e-4
    assert steep.output == pytest.approx(exact.output, abs=10 * width + 1e-4)


def test_step_that_would_call_for_an_impulse_ahead_of_it_is_refused():
    system = system_of(np.zeros((2, 2)), [[0, 0], [1, 0]], False, Profile((2.0,)))
    with pytest.raises(ImpulseError, match="would be infinite"):
        bounded_plan(system, system.terms, step(), TIMES)


@pytest.mark.parametrize("shape", [1, 4, 10, 20])
@pytest.mark.parametrize(
    ("flows", "capital", "rank"),
    [
        (A, [[1, 2], [0.5, 1]], 1),
        (A, [[1, 0.2], [0.3, 1]], 2),
        (np.zeros((2, 2)), [[1, 1], [0, 0]], 1),
        (np.zeros((2, 2)), [[0, 1], [0, 0]], 0),
    ],
)
def test_erlang_capital_has_its_shape_times_its_rank_of_roots(flows, capital, rank, shape):
    system = system_of(flows, capital, False, Profile(shape=shape, rate=5.0))
    assert len(roots(system, 0).values) == shape * rank


@pytest.mark.parametrize(("shape", "capital"), [(10, 0.17), (20, 0.2), (20, 0.15)])
def test_true_root_near_the_pole_is_kept_in_a_linked_economy(shape, capital):
    flows = np.array([[0.2, 0.1], [0, 0.2]])
    terms = [
        Term(np.array([0]), np.array([[1.0, 0.3]]), Profile(shape=shape, rate=5.0), True),
        Term(np.array([1]), np.array([[0, capital]]), INSTANT, True),
    ]
    values = roots(System(flows, solver_of(flows), terms, False), 0).values
    assert len(values) == shape + 1
    assert np.abs(values - 0.8 / capital).min() < 1e-9


def test_discrete_path_from_initial_values_is_the_forward_recursion():
    capital = np.array([[0.7, 0.6], [0.5, 0.2]])
    system, demand = worn(system_of(A, capital, True), 0.1), Demand(np.ones(2), 0.02, True, {})
    path = path_from(system, output_path(system, demand), np.array([3.0, 4]))
    expected = [np.array([3.0, 4])]
    for time in range(3):
        left = expected[-1] - (A + 0.1 * capital) @ expected[-1] - 1.02**time
        expected.append(expected[-1] + np.linalg.solve(capital, left))
    assert plan(path, system.matrix, system.terms, demand, TIMES[:4]).output == pytest.approx(
        np.array(expected)
    )


def test_whole_path_that_grows_steadily_around_a_jump_has_no_ripple():
    times = np.arange(11.0)
    demand = Demand.whole(
        times, (np.exp(0.02 * times) * np.where(times < 5, 100, 120))[:, None], 0.02, False
    )
    between = np.array([2.5, 3.5, 5.5, 6.5])
    assert demand.at(between)[:, 0] / np.exp(0.02 * between) == pytest.approx([100, 100, 120, 120])


@pytest.mark.parametrize("shape", [4, 12, 20])
def test_discrete_erlang_roots_are_listed_only_as_far_as_they_are_roots(shape):
    profile = Profile(shape=shape, rate=6.0)
    spectrum = roots(system_of([[0.2]], [[1.5]], True, profile), 0)
    assert 0 < np.abs(spectrum.values - 1).max() <= spectrum.window < np.inf
    # Further out, the series itself has no digits.
    near = spectrum.values[np.abs(spectrum.values) < 5]
    needs = 1.5 * (near - 1) * np.polyval(profile.weights(14)[::-1], near)
    assert needs == pytest.approx(np.full(len(near), 0.8), abs=1e-3)
