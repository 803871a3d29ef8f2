"""Find which lines add up to another, and how unlikely their agreement is by chance.

Each line gets a sign of -1, 0 or +1. The evidence for a choice of signs is counted in digits: a
figure of 2,500 that is met to within 0.5 gives 3.7. The digits that it takes to describe the
choice are subtracted, so that a search among many choices earns nothing by luck.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

from wassily.analysis.arrays import Array, Mask
from wassily.analysis.tolerances import CONVINCING, NEAR, NOISE
from wassily.readers.accounts.lines import Line
from wassily.tables.table import Precision

_WRONG_SHARE = 0.2  # wrong cells spoil a few sectors; a wrong reading spoils most
_NEAR_SHARE = 2 / 3
_SAMPLE = 240  # sectors enough to choose among the signs
_ALL_SIGNS_UP_TO = 7  # 2,187 choices
_ALL_SUBSETS_UP_TO = 12  # 4,096 choices
_ALL_RUNS_UP_TO = 24  # 7,500 choices
_REWEIGHTINGS = 6
_TINY = 1e-300


def slack(half_unit: Array | float, terms: Array | int) -> Array:
    """Return the rounding error to expect in a sum, which for many terms is below the worst."""
    return np.asarray(half_unit * np.minimum(terms, 4 * np.sqrt(terms)))


def few(wrong: int, places: int, share: float = _WRONG_SHARE) -> bool:
    """Say whether so many misses are slips. Among three places or more, one always is."""
    return wrong <= share * places or (wrong == 1 and places >= 3)


def agrees(first: Array, second: Array, tolerance: Array | float) -> bool:
    """Say whether two lines are equal, but for slips, where either is more than noise."""
    size = np.maximum(np.abs(first), np.abs(second))
    allowed = tolerance + NOISE * size + _TINY
    with np.errstate(invalid="ignore"):
        is_telling = size > allowed
        differs = np.abs(first - second) > allowed
    places = int(np.count_nonzero(is_telling))
    wrong = int(np.count_nonzero(is_telling & differs))
    return places > 0 and few(wrong, places) and (places > 3 or not wrong)


@dataclass(frozen=True, eq=False)
class Equation:
    """A total, and the terms that may add up to it. The total is the first row of each array."""

    values: Array
    """One column for each sector, with zero where a figure is missing."""
    unknown: Mask
    counts: Array
    """How many rounded figures each row adds up."""
    errors: Array
    """Any rounding error beyond that of the block."""
    precision: Precision
    lowest: Array
    """The least sign of each term."""
    highest: Array

    def sample(self) -> "Equation":
        """Return the equation for a sample of the sectors, which takes in the total's figures."""
        order = np.argsort(self.values[0] == 0, kind="stable")
        if len(order) <= _SAMPLE:
            return self
        take = order[:: max(1, np.count_nonzero(self.values[0]) // _SAMPLE)][: 2 * _SAMPLE]
        return replace(self, values=self.values[:, take], unknown=self.unknown[:, take])

    def test(self, signs: Array) -> "_Outcomes":
        """Return how each row of signs fares in each sector."""
        total = self.values[0]
        terms = self.values[1:]
        used = np.abs(signs)
        gaps = total - signs @ terms
        errors = np.abs(gaps)
        bulk = np.abs(total) + used @ np.abs(terms)
        rounding = slack(self.precision.absolute, self.counts[0] + used @ self.counts[1:])
        rounding = (rounding + self.errors[0] + used @ self.errors[1:])[:, None]
        allowed = rounding + (NOISE / 2 + 4 * self.precision.relative) * bulk + _TINY
        is_within = errors <= allowed
        is_excused = self.unknown[0] | (used @ self.unknown[1:] > 0)
        # What a fixed term explains was never in doubt, unless nothing else is added to it.
        is_fixed = self.lowest == self.highest
        is_bare = ~used[:, 1:].any(axis=1, keepdims=True)
        at_stake = np.abs(np.where(is_bare, total, total - (self.lowest * is_fixed)[0] * terms[0]))
        least = np.maximum(self.precision.absolute, NOISE * bulk / 2) + _TINY
        digits = np.log10(np.maximum(at_stake / np.maximum(errors, least), 1))
        # Figures of the same size agree to a digit by chance, and a near miss proves less.
        digits = np.where(is_within, digits, np.maximum(digits - 1, 0) / 2)
        hits = is_within & (bulk > 2 * allowed)
        return _Outcomes(gaps, is_within, hits, ~is_within & ~is_excused, digits)


class _Outcomes(NamedTuple):
    """What a Fit holds, with a row for each choice of signs, and the digits of each sector."""

    gaps: Array
    within: Mask
    hits: Mask
    misses: Mask
    digits: Array


@dataclass(frozen=True, eq=False)
class Fit:
    """The best signs for an equation, and how they fare in each sector."""

    signs: Array
    gaps: Array
    within: Mask
    hits: Mask
    """Where the gap is within rounding, of figures large enough to tell."""
    misses: Mask
    digits: float
    """The evidence, net of the search."""
    is_near: bool

    def holds(self, share: float = _WRONG_SHARE) -> bool:
        """Say whether the sum is right to its rounding, in all but this share of the sectors."""
        hits = int(self.hits.sum())
        misses = int(self.misses.sum())
        is_mostly = hits > int(np.sum(~self.within))  # missing figures excuse only a few
        return self.digits >= CONVINCING and is_mostly and few(misses, hits + misses, share)


def best_fit(equation: Equation, guesses: Array) -> Fit:
    """Return the signs with most evidence. The guesses are free, and each departure has a price."""
    sample = equation.sample()
    k = len(equation.lowest)
    # Among many sectors, a small line can improve a loose fit by chance alone.
    price = np.log10(2 * k) + sample.values.shape[1] / _SAMPLE

    def merits(signs: Array) -> Array:
        departures = (signs[:, None] != guesses).sum(axis=2).min(axis=1)
        used = signs[:, 1:] != 0
        starts = used[:, :1].sum(axis=1) + (used[:, 1:] & ~used[:, :-1]).sum(axis=1)
        is_run = (starts <= 1) & (signs >= 0).all(axis=1)
        costs = price * np.where(is_run, np.minimum(departures, 2), departures)
        outcomes = sample.test(signs)
        return np.asarray(outcomes.digits.sum(axis=1) - costs - outcomes.misses.mean(axis=1))

    def best_of(options: Array) -> tuple[Array, float]:
        options = np.clip(options, equation.lowest, equation.highest)
        scores = np.fmax(merits(options), -np.inf)
        return options[np.argmax(scores)], float(scores.max())

    signs, merit = best_of(guesses)
    has_choice = (equation.lowest < equation.highest).any()
    if has_choice and (merit < CONVINCING or not sample.test(signs[None]).within.all()):
        signs, merit = best_of(np.vstack([signs, *_likely_signs(sample)]))
        steps = np.vstack([np.zeros(k), np.eye(k), -np.eye(k)])
        while merit > 0:
            neighbour, neighbours_merit = best_of(signs + steps)
            if neighbours_merit <= merit + 1e-9:
                break
            signs = neighbour
            merit = neighbours_merit
    gaps, within, hits, misses, _ = (part[0] for part in equation.test(signs[None]))
    is_close = np.abs(gaps) <= NEAR * np.abs(equation.values[0])
    share = (hits | (~within & is_close)).sum() / max(1, (hits | ~within).sum())
    is_near = bool(merit >= CONVINCING and share >= _NEAR_SHARE)
    return Fit(signs, gaps, within, hits, misses, merit, is_near)


def fit_lines(
    total: Line, terms: Sequence[Line], precision: Precision, bounds: Array, guesses: Array
) -> Fit:
    """Return the best signs with which some lines add up to a total, each between two bounds."""
    lines = [total, *terms]
    equation = Equation(
        values=np.array([line.figures for line in lines]),
        unknown=np.array([line.unknown for line in lines]),
        counts=np.array([line.count for line in lines]),
        errors=np.array([line.error for line in lines]),
        precision=precision,
        lowest=bounds[:, 0],
        highest=bounds[:, 1],
    )
    return best_fit(equation, guesses)


def _likely_signs(equation: Equation) -> Iterator[Array]:
    """Yield likely signs: by regression where sectors are many, and by trial where they are few."""
    free = np.flatnonzero(equation.lowest < equation.highest)
    fixed = np.where(equation.lowest == equation.highest, equation.lowest, 0)
    scale = np.abs(equation.values).sum(axis=0) + 10 * equation.precision.absolute + _TINY
    total = np.nan_to_num((equation.values[0] - fixed @ equation.values[1:]) / scale)
    terms = np.nan_to_num(equation.values[1:][free] / scale)
    k = len(free)
    places = np.count_nonzero(total)
    if not (k and places):
        return
    options = [least_deviations(terms, total).round()[None]] if places > k else []
    if places < 2 * k + 4 and k <= _ALL_RUNS_UP_TO:
        trials = _trials(k)
        gaps = np.abs(trials @ terms - total)
        misfit = gaps.sum(axis=1)
        if places > 2:  # leaving out each trial's worst sector lets one wrong cell go by
            misfit -= gaps.max(axis=1)
        options.append(trials[np.argsort(misfit, kind="stable")[:24]])
    for option in options:
        signs = np.tile(fixed, (len(option), 1))
        signs[:, free] = option
        yield signs


@cache
def _trials(k: int) -> Array:
    """Return every choice of signs; of more lines every subset; of many every run, less a line."""
    if k <= _ALL_SUBSETS_UP_TO:
        signs = (0.0, 1.0, -1.0) if k <= _ALL_SIGNS_UP_TO else (0.0, 1.0)
        trials = np.array(list(product(signs, repeat=k)))
        return trials[np.argsort(np.abs(trials).sum(axis=1), kind="stable")]
    starts, stops = np.triu_indices(k + 1, 1)
    runs = ((np.arange(k) >= starts[:, None]) & (np.arange(k) < stops[:, None])).astype(float)
    return np.vstack([runs, (runs[:, None] - np.eye(k)).reshape(-1, k)])


def may_be_sum(terms: Array, total: Array, rounding: float) -> bool:
    """Say quickly whether some mixture of the terms comes near the total in most sectors."""
    step = 1 + len(total) // _SAMPLE
    terms = terms[:, ::step]
    total = total[::step]
    if np.count_nonzero(total) < len(terms) + 4:
        return True
    scale = np.abs(terms).sum(axis=0) + np.abs(total) + 10 * rounding + _TINY
    gaps = np.abs(total - least_deviations(terms / scale, total / scale, 3) @ terms)
    return bool(np.mean((gaps <= NEAR * np.abs(total) + 4 * rounding)[total != 0]) > 0.5)


def least_deviations(terms: Array, total: Array, rounds: int = _REWEIGHTINGS) -> Array:
    """Return the weights of the terms with the least sum of absolute gaps from the total.

    Reweighted least squares gets near enough to round them, and a wrong cell does not move them.
    """
    sizes = np.linalg.norm(terms, axis=1) + _TINY
    unit = terms / sizes[:, None]
    weights = np.ones(len(total))
    ridge = 1e-12 * np.eye(len(terms))  # lines may be dependent
    for _ in range(rounds):
        weighted = unit * weights
        fitted = np.linalg.solve(weighted @ unit.T + ridge, weighted @ total)
        gaps = np.abs(total - fitted @ unit)
        if gaps.max() < NOISE:
            break
        weights = np.maximum(gaps.min(), NOISE) / np.maximum(gaps, NOISE)
    return np.asarray(np.clip(np.where(np.isfinite(fitted), fitted, 0) / sizes, -1, 1))
