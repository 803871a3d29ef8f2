import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, currently_in_test_context, given, settings
from hypothesis import strategies as st
from scipy import integrate

from wassily import InputError
from wassily.analysis.dynamics.changing import solve_changing
from wassily.analysis.dynamics.demand import Demand
from wassily.analysis.dynamics.fourier import dynamic_inverse, solve_on_line
from wassily.analysis.dynamics.operators import generalised_inverse, inverse_operator
from wassily.analysis.dynamics.plan import CONTINUOUS_TOLERANCE, output_path, plan
from wassily.analysis.dynamics.profiles import Profile
from wassily.analysis.dynamics.rational import solve_rational
from wassily.analysis.dynamics.refusals import ResonanceError, RoughDemandError
from wassily.analysis.dynamics.states import roots
from wassily.analysis.dynamics.system import System, Term
from wassily.analysis.solver import solver_of

INSTANT = Profile()
RATIONAL = [INSTANT, Profile(shape=1, rate=2.0), Profile(shape=3, rate=4.0)]
PROFILES = [*RATIONAL, Profile((1.5,)), Profile(width=2.5), Profile((0.0, 2.0), (0.3, 0.7))]
FINE = np.arange(-60, 141) / 10
BELL = {0: (FINE, np.exp(-((FINE - 4) ** 2) / 2))}
TIMES = np.arange(9.0)
seeds = st.integers(0, 10**6)


def system_of(flows, capital, discrete=False, profile=INSTANT, delay=INSTANT):
    flows, capital = np.array(flows, float), np.array(capital, float)
    rows = np.flatnonzero(capital.any(axis=1))
    terms = [
        Term(rows, capital[rows], profile, True),
        Term(np.arange(len(flows)), flows, delay, False),
    ]
    return System(flows, solver_of(flows), terms, discrete)


def random_system(seed, *options):
    """Four sectors, whose capital has a zero row and a rank of at most two."""
    random = np.random.default_rng(seed)
    capital = (random.random((4, 2)) * [[1], [1], [1], [0]]) @ (
        random.random((2, 4)) * (random.random((2, 4)) < 0.6)
    )
    if currently_in_test_context():
        assume(capital.any())
    return system_of(random.random((4, 4)) / 6, capital, *options)


def planned(system, demand, times=TIMES):
    return plan(output_path(system, demand), system.matrix, system.terms, demand, times)


@pytest.mark.parametrize("profile", PROFILES)
def test_discrete_weights_keep_the_mass_and_the_mean_lead(profile):
    weights, step = profile.weights(40), np.array([1e-20j])
    assert weights.sum() == pytest.approx(1)
    assert weights @ np.arange(41) == pytest.approx(profile.transform(step, False)[0].imag / 1e-20)
    assert profile.transform(np.array([0.1 + 0.4j]), True)[0] == pytest.approx(
        weights @ (1.1 + 0.4j) ** np.arange(41)
    )


@pytest.mark.slow
@settings(max_examples=30)
@given(seeds, st.sampled_from(PROFILES), st.sampled_from(PROFILES))
def test_discrete_path_agrees_with_one_large_linear_system(seed, profile, delay):
    system = random_system(seed, True, profile, delay)
    assume(system.max_growth_rate > 0.15)
    assume(np.abs(np.log(np.abs(roots(system, 0.02).values) / 1.02)).min(initial=1) > 0.08)
    demand = Demand(np.ones(4), 0.02, True, {1: (np.array([-2.0, 5, 30]), np.array([1.0, 3, 2]))})
    solution = planned(system, demand)
    assert solution.residual < 1e-11
    assert solution.output == pytest.approx(
        solve_changing(system.matrix, system.terms, system, system, demand, TIMES), abs=1e-7
    )


@pytest.mark.slow
@settings(max_examples=20)
@given(seeds, st.sampled_from(RATIONAL), st.sampled_from(RATIONAL))
def test_state_space_and_fourier_solutions_agree(seed, profile, delay):
    system = random_system(seed, False, profile, delay)
    demand = Demand(np.ones(4), 0.03, False, BELL)
    assert solve_rational(system, demand, TIMES) == pytest.approx(
        solve_on_line(system, demand, TIMES), abs=1e-5
    )
    assert planned(system, demand).residual < 1e-6


def assert_plan_holds_at_any_horizon(system, tolerance):
    times = np.arange(0, 12.0, 1 if system.discrete else 0.25)
    path = np.outer(2 + np.tanh(times - 6), [1, 2, 0, 1])
    demand = Demand.whole(times, path, 0.01, system.discrete)
    solution = planned(system, demand)
    assert solution.residual < tolerance
    assert planned(system, demand, TIMES[:3]).output == pytest.approx(solution.output[:3], abs=1e-4)


@settings(max_examples=15)
@given(seeds, st.sampled_from(PROFILES), st.sampled_from(PROFILES))
def test_any_mix_of_profiles_satisfies_the_discrete_equation(seed, profile, delay):
    assert_plan_holds_at_any_horizon(random_system(seed, True, profile, delay), 1e-10)


# In continuous time the mixes are listed, since one takes a second and another half a minute.
@pytest.mark.parametrize(
    ("profile", "delay", "tolerance"),
    [
        (RATIONAL[1], RATIONAL[2], 1e-5),
        pytest.param(Profile(width=2.5), RATIONAL[1], 1e-5, marks=pytest.mark.slow),
        # Instant capital with flows that are delayed by a fixed time is the hardest: 2e-5.
        pytest.param(INSTANT, Profile((1.5,)), CONTINUOUS_TOLERANCE, marks=pytest.mark.slow),
        pytest.param(Profile((1.5,)), INSTANT, 1e-5, marks=pytest.mark.slow),
    ],
)
def test_mixes_of_profiles_satisfy_the_continuous_equation(profile, delay, tolerance):
    assert_plan_holds_at_any_horizon(random_system(0, False, profile, delay), tolerance)


@settings(max_examples=40)
@given(seeds, st.sampled_from(PROFILES), st.sampled_from(PROFILES), st.booleans())
def test_roots_make_the_operator_singular_and_growth_ends_at_radius_one(
    seed, profile, delay, discrete
):
    system = random_system(seed, discrete, profile, delay)
    capital = np.zeros((4, 4))
    capital[system.terms[0].rows] = system.terms[0].cells

    def needs(change):
        a, b = (p.transform(np.array([complex(change)]), discrete)[0] for p in (delay, profile))
        return a * system.matrix + change * b * capital

    assert np.abs(np.linalg.eigvals(needs(system.max_growth_rate))).max() == pytest.approx(1)
    shares, prices = system.turnpike()
    assert needs(system.max_growth_rate) @ shares == pytest.approx(shares)
    assert prices @ needs(system.max_growth_rate) == pytest.approx(prices)
    for root in roots(system, 0).values[:4]:
        assert np.abs(np.linalg.eigvals(needs(root - discrete)) - 1).min() < 1e-4


def test_growth_has_no_bound_or_stops_at_the_profiles_rate():
    nilpotent = [[0, 0], [0, 0]], [[0, 1], [0, 0]]
    assert system_of(*nilpotent).max_growth_rate == math.inf
    assert system_of(*nilpotent, False, Profile(shape=1, rate=0.4)).max_growth_rate == 0.4


def test_proposition_one_example_has_its_printed_kernel():
    system = system_of([[0.25]], [[0]], delay=Profile(shape=1, rate=1.0))
    ahead = integrate.quad(lambda lead: np.exp(-0.75 * lead - (lead - 2) ** 2 / 2) / 4, 0, 20)[0]
    assert planned(system, Demand(np.zeros(1), 0, False, BELL)).output[2, 0] == pytest.approx(
        np.exp(-2) + ahead
    )


def test_fixed_leads_with_no_capital_carry_a_step_exactly():
    step = Demand(np.zeros(1), 0, False, {0: (np.array([4.0, 5]), np.ones(2))})
    solution = planned(system_of([[0.5]], [[0]], delay=Profile((1.5,))), step)
    assert list(solution.output[:, 0]) == [0.125, 0.25, 0.25, 0.5, 1, 1, 0, 0, 0]


def test_examples_of_propositions_three_and_four():
    singular = np.array([[1.0, 1], [0, 0]])
    assert generalised_inverse(singular) @ singular @ singular == pytest.approx(singular)
    operator = inverse_operator(singular)
    assert operator.impulses[0] == pytest.approx(np.array([[0, -1], [0, 1]]))
    assert operator.kernel(-2) == pytest.approx(np.exp(-2) * singular)
    assert inverse_operator([[2.0]]).kernel(-1) == pytest.approx(np.exp(-0.5) / 2)
    assert np.array(inverse_operator(np.zeros((2, 2))).impulses) == pytest.approx(
        np.array([np.eye(2)])
    )
    assert np.array(inverse_operator([[0, 1], [0, 0]]).impulses) == pytest.approx(
        np.array([np.eye(2), np.eye(2, k=1)])
    )
    with pytest.raises(InputError, match="no generalised inverse"):
        generalised_inverse([[0, 1], [0, 0]])


def test_proposition_five_corrected():
    flows, capital = [[0.2, 0.3], [0.4, 0.1]], [[1, 1], [0, 0]]
    operator = inverse_operator(capital, flows)
    ahead = integrate.quad_vec(lambda lead: operator.kernel(-lead) * np.exp(0.05 * lead), 0, 150)[0]
    for output in (
        (operator.impulses[0] + ahead).sum(axis=1),
        system_of(flows, capital).steady_output(0.05, np.ones(2)),
    ):
        assert list(output) == pytest.approx([2.3364486, 2.1495327], abs=1e-7)


def test_root_inside_the_circle_carries_the_past_and_nothing_explodes():
    system = system_of([[0.2, 0.1], [0.1, 0.3]], [[0.1, 1], [0.8, 0.1]], True)
    spectrum = roots(system, 0)
    assert 1 / np.abs(spectrum.values[~spectrum.anticipate]) == pytest.approx([14.5], abs=0.05)
    needed = dynamic_inverse(system, 0, np.eye(2), np.arange(-40.0, 80))
    assert needed.sum(axis=0) == pytest.approx(
        np.linalg.inv(np.eye(len(system.matrix)) - system.matrix)
    )


def test_step_is_too_rough_for_nilpotent_capital_but_not_for_singular():
    step = Demand(np.ones(2), 0, False, {1: (np.array([2.0, 5]), np.ones(2))})
    with pytest.raises(RoughDemandError, match="infinite at time"):
        planned(system_of(np.zeros((2, 2)), [[0, 1], [0, 0]]), step)
    exact, nearly = (
        planned(system_of(np.zeros((2, 2)), [[1, 1], [1, 1 + gap]]), step) for gap in (0, -1e-9)
    )
    assert exact.residual < 1e-8
    assert nearly.output == pytest.approx(exact.output, abs=1e-6)


def test_root_on_the_dividing_line_is_refused():
    cycle = np.roll(np.eye(4), 1, axis=0)
    with pytest.raises(ResonanceError, match=r"6\.283 periods"):
        planned(system_of(np.zeros((4, 4)), cycle), Demand(np.ones(4), 0, False, BELL))
    pulse = Demand(np.ones(2), 0, True, {0: (np.ones(1), np.ones(1))})
    with pytest.raises(ResonanceError, match="of 2 periods"):
        planned(system_of(np.zeros((2, 2)), [[0, 0.5], [0.5, 0]], True), pulse)


def test_changing_coefficients_agree_with_leontiefs_backward_recursion():
    old, new = system_of([[0.2]], [[2.0]], True), system_of([[0.1]], [[3.0]], True)
    terms = [replace(old.terms[0], end=3), replace(new.terms[0], start=4)]
    terms += [
        Term(np.arange(1), s.matrix, INSTANT, False, *span)
        for s, span in ((old, (-math.inf, 3)), (new, (4, math.inf)))
    ]
    demand = Demand(np.ones(1), 0.05, True, {})
    solution = plan(
        lambda times: solve_changing(old.matrix, terms, old, new, demand, times),
        old.matrix,
        terms,
        demand,
        TIMES,
    )
    output = 1.05**4 / (0.9 - 0.15)
    for time in (3, 2, 1, 0):
        capital = 3 if time == 3 else 2
        output = (1.05**time + capital * output) / (0.8 + capital)
    assert solution.output[0, 0] == pytest.approx(output)
    assert solution.residual < 1e-12


def test_substitution_catches_a_wrong_path():
    system, demand = (
        system_of([[0.2]], [[2.0]], False, RATIONAL[1]),
        Demand(np.ones(1), 0.02, False, BELL),
    )
    wrong = output_path(system_of([[0.2]], [[2.0]]), demand)
    assert plan(wrong, system.matrix, system.terms, demand, TIMES).residual > 1e-3
