"""What the bounded plan does that no planner can: build before time 0, and hand capital back."""

import math
from dataclasses import replace

import numpy as np

from wassily.analysis.arrays import Array
from wassily.analysis.dynamics.capacity import longest_lead
from wassily.analysis.dynamics.plan import Plan
from wassily.analysis.dynamics.system import System, Term
from wassily.analysis.dynamics.wear import capacity_kept, least_depreciation, worn_shares
from wassily.gates import plans
from wassily.readers.lists.dynamics import DynamicInputs
from wassily.stages.dynamics.paths import frame_by_time, output_noise
from wassily.stages.findings import Findings


def liberties_taken(
    problem: DynamicInputs, system: System, times: Array, bounded: Plan
) -> Findings:
    """Return the capital that the bounded plan builds before time 0, and that it hands back."""
    capital = [term for term in problem.terms if term.is_capital]
    per_unit = np.zeros_like(bounded.output)
    for term in capital:
        per_unit += _capital_per_unit(term, times)
    if not (per_unit.any() and bounded.output.any()):
        return Findings()
    if not problem.rules.lets_capital_wear_out:
        capital = [replace(term, depreciation=0.0) for term in capital]
    early = _early_building(problem, system, times, bounded, per_unit)
    return early + _capital_handed_back(problem, capital, times, bounded, per_unit)


def _capital_per_unit(term: Term, times: Array) -> Array:
    """Return a term's capital per unit of output, by time and holder."""
    return np.outer(term.holds(times), term.cells.sum(axis=0))


def _material(gaps: Array, noise: Array, per_unit: Array) -> Array:
    """Keep the positive gaps that exceed rounding, in the sectors that hold capital."""
    return np.where((gaps > noise) & (per_unit > 0), gaps, 0.0)


def _early_building(
    problem: DynamicInputs, system: System, times: Array, bounded: Plan, per_unit: Array
) -> Findings:
    # Until the longest lead has passed, new capacity would have had to be ordered before time 0.
    lead = longest_lead(problem.terms)
    if system.discrete:
        lead = math.ceil(lead)
    is_early = (times <= lead)[:, None]
    capacity = _capacity_on_steady_growth(problem, system, times)
    noise = output_noise(problem.table, bounded)
    excess = _material(np.where(is_early, bounded.output - capacity, 0.0), noise, per_unit)
    frame = frame_by_time(
        problem.table, times, output=bounded.output, capacity=capacity, capital=excess * per_unit
    )
    return Findings(
        {"early_building": frame[excess.ravel() > 0]},
        measurements=[plans.start_capacity(problem.table, times, excess, capacity)],
    )


def _capacity_on_steady_growth(problem: DynamicInputs, system: System, times: Array) -> Array:
    """Return the capacity of time 0, plus what steady growth adds to it by each time."""
    demand = problem.demand
    steady_output = system.steady_output(demand.growth, demand.steady_at(0))
    additions = np.maximum(np.outer(np.expm1(demand.exponent * times), steady_output), 0)
    return np.asarray(problem.base_year_output(system) / problem.utilisation + additions)


def _capital_handed_back(
    problem: DynamicInputs, capital: list[Term], times: Array, bounded: Plan, per_unit: Array
) -> Findings:
    """Return the falls in output that are faster than capital wears out."""
    output = bounded.output
    noise = output_noise(problem.table, bounded)
    is_discrete = problem.demand.discrete
    earlier_output = np.vstack([output[:1], output[:-1]])
    falls = earlier_output - output
    released = np.zeros_like(output)
    for term in capital:
        worn_since_earlier = np.roll(worn_shares(term.depreciation, times, is_discrete), 1, axis=0)
        beyond_wear = falls - worn_since_earlier * np.maximum(earlier_output, 0)
        released += _material(beyond_wear, noise, per_unit) * _capital_per_unit(term, times)
    frame = frame_by_time(problem.table, times, fall=falls, capital=released)

    rates = least_depreciation(capital, times, output.shape[1])
    kept = capacity_kept(output, worn_shares(rates, times, is_discrete))
    spare = _material(kept - output, noise, per_unit)
    return Findings(
        {"released_capital": frame[released.ravel() != 0]},
        measurements=[plans.disinvestment(problem.table, times, spare, kept)],
    )
