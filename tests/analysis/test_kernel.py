import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.polynomial import legendre, polynomial
from scipy import stats

from tests.analysis.test_dynamics import seeds
from wassily import InputError, NotViableError
from wassily.analysis.dynamics.distributed import distributed_inverse
from wassily.analysis.dynamics.kernel import sample_kernel
from wassily.analysis.dynamics.operators import inverse_operator

PROFILES = [
    {},
    {"exponential": 2.0},
    {"erlang": (3, 4.0)},
    {"lead": 1.5},
    {"uniform": 1.0},
    {"weights": (0.3, 0.7)},
    {"density": [(0, 1), (1, 3), (1.5, 1)]},
    {"density": [(0.5, 0), (1, 2), (2, 0)]},
]
# Demand is a smooth bump on 0 < t < 1, so that only a finite stretch of the inverse meets it.
BUMP = polynomial.Polynomial([1, 0, -1], domain=[0, 1]) ** 10


def bump(times, order=0):
    return np.where((times > 0) & (times < 1), BUMP.deriv(order)(times), 0.0)


def gauss_nodes(low, high):
    """Return a rule with panels of half a period, whose edges hold every corner of PROFILES."""
    nodes, weights = legendre.leggauss(20)
    starts = np.arange(low, high, 0.5)
    return np.add.outer(starts, (nodes + 1) / 4).ravel(), np.tile(weights / 4, len(starts))


def output_for_bump(inverse, low, high):
    """Return the function that gives x or a derivative, with a column for each product."""
    lags, weights = gauss_nodes(low, high)
    _, kernels = sample_kernel(inverse, lags)

    def output(times, order=0):
        total = np.tensordot(bump(times[:, None] - lags, order) * weights, kernels, 1)
        for impulse in inverse.impulses:
            total += np.multiply.outer(
                bump(times - impulse.time, impulse.order + order), impulse.matrix
            )
        return total

    return output


def leads_and_masses(profile):
    """Return a profile as point masses, worked out from its definition."""
    if "weights" in profile:
        return np.arange(2.0), np.array(profile["weights"])
    if not profile or "lead" in profile:
        return np.array([profile.get("lead", 0.0)]), np.ones(1)
    leads, weights = gauss_nodes(0, 3.5)  # output ends within 3.5 periods of any time tested
    if "uniform" in profile:
        return leads, weights * stats.uniform.pdf(leads, 0, profile["uniform"])
    if "density" in profile:
        masses = weights * np.interp(leads, *np.transpose(profile["density"]), left=0, right=0)
        return leads, masses / masses.sum()
    shape, rate = profile.get("erlang", (1, profile.get("exponential")))
    return leads, weights * stats.gamma.pdf(leads, shape, scale=1 / rate)


@settings(max_examples=40)
@given(seeds, st.sampled_from(PROFILES), st.sampled_from(PROFILES))
def test_convolution_with_the_operator_gives_back_the_demand(seed, flow_profile, capital_profile):
    random = np.random.default_rng(seed)
    flows = random.random((3, 3)) / 5
    capital = np.outer([1, 0.5, 0], 0.5 + random.random(3))
    inverse = distributed_inverse([(flows, flow_profile)], [(capital, capital_profile, 0.1)], 3.5)
    output = output_for_bump(inverse, -3.5, 0)
    for time in (-2.3, -1.1, -0.2, 0.4):
        leads, masses = leads_and_masses(flow_profile)
        inputs = flows @ np.tensordot(masses, output(time + leads), 1)
        leads, masses = leads_and_masses(capital_profile)
        growth = output(time + leads, 1) + 0.1 * output(time + leads)
        investment = capital @ np.tensordot(masses, growth, 1)
        made = output(np.array([time]))[0]
        error = made - inputs - investment - bump(np.array(time)) * np.eye(3)
        assert np.abs(error).max() < 1e-5 * max(1, np.abs(made).max())


def test_example_of_proposition_1():
    inverse = distributed_inverse([([[0.25]], {"exponential": 1})])
    ((time, order, matrix),) = inverse.impulses
    assert (time, order) == (0, 0)
    assert matrix.item() == pytest.approx(1)
    for time in (-7, -0.5, 0):
        assert inverse.kernel(time).item() == pytest.approx(np.exp(0.75 * time) / 4)
    assert inverse.kernel(0.1).item() == 0


def test_example_7_gives_equation_8():
    inverse = distributed_inverse(
        [([[0, 0], [1 / 3, 0]], {"exponential": 1})], [([[0, 1], [0, 0]], {})]
    )
    plain, derivative = inverse.impulses
    assert plain.matrix == pytest.approx(np.array([[3 / 4, -3 / 16], [0, 3 / 4]]))
    assert derivative.order == 1
    assert derivative.matrix == pytest.approx(np.array([[0, 3 / 4], [0, 0]]))
    factors = np.array([[3 / 16, 9 / 64], [1 / 4, 3 / 16]])
    assert inverse.kernel(-2) == pytest.approx(factors * np.exp(-1.5))


def test_flows_with_a_fixed_lead_echo_as_the_rounds_of_production():
    flows = np.array([[0.2, 0.3], [0.4, 0.1]])
    inverse = distributed_inverse([(flows, {"lead": 1.5})], horizon=5)
    assert [impulse.time for impulse in inverse.impulses] == [0, -1.5, -3, -4.5]
    assert inverse.impulses[3].matrix == pytest.approx(flows @ flows @ flows)
    assert not inverse.kernel(-2).any()
    with pytest.raises(InputError, match="after -6"):
        inverse.kernel(-6)


def test_instant_terms_give_the_inverse_operator():
    flows, capital = [[0.2, 0.3], [0.4, 0.1]], [[1, 1], [0, 0]]
    inverse = distributed_inverse([(flows, {})], [(capital, {})])
    operator = inverse_operator(capital, flows)
    assert inverse.impulses[0].matrix == pytest.approx(operator.impulses[0])
    assert inverse.kernel(-1.3) == pytest.approx(operator.kernel(-1.3))


def test_bounded_inverse_gives_the_steady_output_where_the_papers_diverges():
    flows, capital = np.array([[0.2, 0.1], [0.1, 0.3]]), np.array([[0.1, 1], [0.8, 0.1]])
    terms = [(flows, {"exponential": 3})], [(capital, {})]
    assert np.abs(distributed_inverse(*terms).kernel(-20)).max() > 1e6
    inverse = distributed_inverse(*terms, growth=0.02)
    lags, weights = gauss_nodes(-60, 40)
    total = np.tensordot(weights * np.exp(-0.02 * lags), sample_kernel(inverse, lags)[1], 1)
    assert inverse.impulses == []
    assert total == pytest.approx(np.linalg.inv(np.eye(2) - flows * 3 / 2.98 - 0.02 * capital))


def test_kernel_beyond_the_range_of_numbers_is_refused():
    inverse = distributed_inverse(capital=[([[0, 0.001], [0.001, 0]], {})])
    with pytest.raises(InputError, match="too large"):
        inverse.kernel(-5)


def test_horizon_that_is_advised_works():
    terms = [([[0.5]], {"lead": 0.01})]
    with pytest.raises(InputError, match=r"Set horizon to 2\.0 or less"):
        distributed_inverse(terms)
    assert distributed_inverse(terms, horizon=2.0).horizon == 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "at least one term"),
        ({"flows": np.eye(2) / 2}, "list of terms"),
        ({"flows": [([[0.5]], {"lag": 1})]}, "not a profile"),
        ({"flows": [([[0.5]], {"lead": -1})]}, "not a profile"),
        ({"flows": [([[0.5]], {"lead": 1j})]}, "not a profile"),
        ({"flows": [([[0.5]], {"weights": (0.5, 0.6)})]}, "not a profile"),
        ({"flows": [([[0.5j]], {})]}, "real numbers"),
        ({"capital": [([[0.5]], {}, -1)]}, "depreciation"),
        ({"flows": [([[0.5]], {})], "capital": [(np.eye(2), {})]}, "same sectors"),
        ({"flows": [(pd.DataFrame(0.1, [c], [c]), {}) for c in "ab"]}, "same sectors"),
        ({"flows": [([[0.5]], {"lead": 1})], "growth": 0.0}, "Leave growth out"),
        ({"flows": [([[0.5]], {})], "horizon": 0}, "positive"),
    ],
)
def test_bad_input_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        distributed_inverse(**arguments)


def test_flows_must_be_viable_together():
    with pytest.raises(NotViableError):
        distributed_inverse([([[0.5]], {}), ([[0.6]], {"lead": 1})])
